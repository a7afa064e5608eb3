"""Runs inside a peer's own environment: ``python peer_jobs.py JOB FILE.npz`` replaces the file with the result."""

import sys
import time

import numpy as np


def geoidlab(anomaly, lat, lon, rows, columns):
    import xarray as xr
    from geoidlab.geoid import ResidualGeoid

    data = xr.Dataset({"Dg": (("lat", "lon"), anomaly)}, {"lat": lat, "lon": lon})
    window = (lon[columns[0]], lon[columns[-1]], lat[rows[0]], lat[rows[-1]])
    return lambda: ResidualGeoid(data, 1.0, window, "ml", "grs80", window_mode="fixed").compute_geoid(), 0


def ducc0(anomaly):
    from ducc0 import sht

    top, options = len(anomaly) - 2, {"spin": 0, "geometry": "CC", "nthreads": 0}
    degree = np.concatenate([np.arange(order, top + 1) for order in range(top + 1)])
    spectrum = (degree > 1) / np.maximum(degree - 1, 1)

    def job():
        found = sht.analysis_2d(map=anomaly[None], lmax=top, **options) * spectrum
        return sht.synthesis_2d(alm=found, lmax=top, ntheta=len(anomaly), nphi=anomaly.shape[1], **options)[0]

    return job, 5


def pyshtools(anomaly):
    from pyshtools.backends import shtools

    def job():
        found = shtools.SHExpandDH(anomaly[:0:-1], sampling=2)
        degree = np.arange(found.shape[1])[:, None]
        return shtools.MakeGridDH(found * (degree > 1) / np.maximum(degree - 1, 1), sampling=2, extend=True)[::-1, :-1]

    return job, 1


def pyharm(cosine, sine, lat, lon, radius, constants):
    import pyharm

    upper = np.triu_indices(len(cosine))
    model = pyharm.shc.Shc.from_arrays(len(cosine) - 1, cosine.T[upper], sine.T[upper], *constants)
    nodes = pyharm.crd.PointGrid.from_arrays(np.radians(lat), np.radians(lon), radius)
    return lambda: pyharm.shs.point(nodes, model, len(cosine) - 1), 2


def harmonica(height, lat, lon, rows, columns):
    """Prisms for every cell, laid out round each point and sunk by the Earth's curvature."""
    import harmonica

    phi, turn, half = np.radians(lat)[:, None], np.radians(lon), np.radians(lat[1] - lat[0]) / 2

    def prisms(row, column):
        own, radius, across = height[row, column], 6371e3 + height[row, column], turn - turn[column]
        x, cosine = (
            np.cos(phi) * np.sin(across),
            np.sin(phi) * np.sin(phi[row]) + np.cos(phi) * np.cos(phi[row]) * np.cos(across),
        )
        y, z = np.sin(phi) * np.cos(phi[row]) - np.cos(phi) * np.sin(phi[row]) * np.cos(across), (cosine - 1) * radius
        sides = np.array([x - half * np.cos(phi), x + half * np.cos(phi), y - half, y + half]) * radius
        bounds = np.stack([*sides, z + np.minimum(height, own), z + np.maximum(height, own)], -1)
        return (0, 0, own), bounds.reshape(-1, 6), 2670 * np.sign(height - own).ravel()

    # Each point runs on one thread, and the layout is not timed.
    layouts = [prisms(*place) for place in zip(rows, columns, strict=True)]
    return lambda: [
        -harmonica.prism_gravity(*layout, "g_z", parallel=False, disable_checks=True).item() for layout in layouts
    ], 1


if __name__ == "__main__":
    job, repeats = globals()[sys.argv[1]](**np.load(sys.argv[2]))
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - started)
    np.savez(sys.argv[2], result=result, seconds=min(times))
