"""Local axes, and directions along the sphere."""

import numpy as np
from numpy.typing import ArrayLike

from gravkern.arrays import Array


def local_axes(lat: ArrayLike, lon: ArrayLike) -> tuple[Array, Array, Array]:
    """The Earth-fixed unit vectors north, east and up, each [..., 3], at positions in degrees."""
    lat, lon = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    sine, cosine, east = np.sin(lat), np.cos(lat), np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=-1)
    north = np.stack([-sine * east[..., 1], sine * east[..., 0], cosine], axis=-1)
    return north, east, np.stack([cosine * east[..., 1], -cosine * east[..., 0], sine], axis=-1)


def dot(left: Array, right: Array) -> Array:
    return np.einsum("...i,...i->...", left, right)


def arc_between(lat_1: Array, lon_1: Array, lat_2: Array, lon_2: Array) -> tuple[Array, Array]:
    """The great circle's length and its azimuth at the first point, in radians, from degrees."""
    one, other, turn = np.radians(lat_1), np.radians(lat_2), np.radians(np.subtract(lon_2, lon_1))
    versine = 2 * np.sin(turn / 2) ** 2 * np.cos(other)
    north, east = np.sin(other - one) + np.sin(one) * versine, np.cos(other) * np.sin(turn)
    return np.arctan2(np.hypot(north, east), np.cos(other - one) - np.cos(one) * versine), np.arctan2(east, north)
