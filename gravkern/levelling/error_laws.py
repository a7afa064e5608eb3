"""The error laws of levelling, and the spacing of gravity stations that follows from them."""

import numpy as np
from numpy.typing import ArrayLike

from gravkern.arrays import Array
from gravkern.errors import require_choice


def levelling_error(length: ArrayLike, *, random: float = 0.5, systematic: float = 0.05) -> Array:
    """The standard deviation sqrt(η²L + σ²L²) in metres over a length in metres (eq. III.14.12).

    `random` is η in mm/√km and `systematic` is σ in mm/km. The defaults are first-order levelling; second
    order has 1.2 and 0.16.
    """
    kilometres = np.asarray(length) / 1e3
    return np.sqrt(random**2 * kilometres + (systematic * kilometres) ** 2) / 1e3


def gravity_interpolation_error(
    length: ArrayLike, spacing: ArrayLike, slope: ArrayLike, anomaly_error: ArrayLike
) -> Array:
    """The error in metres of a normal height from independent errors of the sections' anomalies (eq. III.14.3).

    The line's `length` and the `spacing` of gravity stations are in metres, `slope` is the RMS tangent, and
    `anomaly_error` is in mGal.
    """
    return np.asarray(anomaly_error) * 1e-6 * np.asarray(slope) * np.sqrt(np.multiply(length, spacing))


def gravity_station_spacing(slope: ArrayLike, roughness: ArrayLike, *, random: float = 0.5, law: str = "root") -> Array:
    """The largest spacing in metres at which interpolated gravity does not spoil levelling (section 14).

    Parameters
    ----------
    slope
        RMS tangent along the line: about 0.005 on plains, 0.01 in hills and 0.03 in high mountains.
    roughness
        k in the interpolation error, in mGal for a spacing s in km. For those three it is 1, 2 and 3 under the
        "root" law k √s, and 0.27, 0.54 and 0.81 under the "linear" law k s.
    random
        The levelling's random error in mm/√km. The first law allows gravity half of it, the second 1/√10.
    """
    require_choice("law", law, ("root", "linear"))
    ratio = random / np.multiply(slope, roughness)
    return 1e3 * (ratio / 2 if law == "root" else (ratio / np.sqrt(10)) ** (2 / 3))
