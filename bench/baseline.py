"""Stokes's integral by the one-dimensional FFT, as a careful user would write it in NumPy and SciPy."""

import numpy as np
from scipy import fft


def stokes_function(sine):
    cosine = 1 - 2 * sine**2
    return 1 / sine - 6 * sine + 1 - cosine * (5 + 3 * np.log(sine + sine**2))


def meissl_by_fft(anomaly, lat, lon, cap, radius, gravity):
    """Height anomalies in metres from mGal, with a disc for the inner zone.

    The data are transformed once, only rows and columns within the cap are evaluated, the kernel's
    symmetry is used, and the FFTs run on every processor.
    """
    latitude, cap = np.radians(lat), np.radians(cap)
    lat_step, lon_step = latitude[1] - latitude[0], np.radians(lon[1] - lon[0])
    half_width = min(int(np.arcsin(np.sin(cap) / np.cos(np.abs(latitude).max())) / lon_step) + 1, lon.size - 1)
    length = fft.next_fast_len(lon.size + half_width, real=True)
    area = np.cos(latitude) * lat_step * lon_step
    spectra = fft.rfft(anomaly * area[:, None], length, workers=-1)
    along, rim = np.sin(np.arange(half_width + 1) * lon_step / 2) ** 2, np.sin(cap / 2)
    result = np.zeros_like(anomaly)
    for row in range(lat.size):
        near = slice(*np.searchsorted(latitude, [latitude[row] - cap, latitude[row] + cap]))
        rise = np.sin((latitude[near, None] - latitude[row]) / 2) ** 2
        sine = np.sqrt(rise + np.cos(latitude[row]) * np.cos(latitude[near, None]) * along)
        inside = (sine > 0) & (sine <= rim)
        kernel = np.zeros((len(sine), length))
        kernel[:, : half_width + 1][inside] = stokes_function(sine[inside]) - stokes_function(rim)
        kernel[:, -half_width:] = kernel[:, half_width:0:-1]
        total = np.einsum("ij,ij->j", fft.rfft(kernel, workers=-1), spectra[near])
        result[row] = fft.irfft(total, length)[: lon.size] / (4 * np.pi) + np.sqrt(area[row] / np.pi) * anomaly[row]
    return result * 1e-5 * radius / gravity
