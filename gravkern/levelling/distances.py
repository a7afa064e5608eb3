"""Heights from slope distances (chapter II, section 4)."""

import numpy as np
from numpy.typing import ArrayLike

from gravkern.arrays import Array
from gravkern.earth.ellipsoid import Ellipsoid
from gravkern.earth.frames import dot, local_axes
from gravkern.earth.normal_fields import as_ellipsoid
from gravkern.errors import InputError, warn
from gravkern.levelling.sights import End, Point, refuse


def height_from_distance(
    distance: ArrayLike,
    point_1: Point,
    point_2: Point,
    height_1: ArrayLike,
    *,
    above: ArrayLike,
    ellipsoid: str | Ellipsoid = "GRS80",
) -> Array:
    """The ellipsoidal height of point 2 less that of point 1, in metres, from one slope distance (eq. II.2.4).

    Points are (lat, lon) in degrees. `above` picks the upper or the lower of the two solutions. The error is that
    of the distance over the sine of the slope, so lines flatter than 10° get a warning.
    """
    one, two = End(point_1, ellipsoid), End(point_2, ellipsoid)
    reach, level = two.split(one.at(height_1) - two.foot)
    length = np.asarray(distance, dtype=float)
    refuse(~(length >= reach), "the distance is shorter than the horizontal separation of the points")
    if np.any(reach > length * np.cos(np.radians(10))):
        warn("a line is flatter than 10°, so its height is at least 6 times less accurate than its distance")
    return level + np.where(above, 1, -1) * np.sqrt(length**2 - reach**2) - np.asarray(height_1)


def trilaterate(stations: ArrayLike, distances: ArrayLike, *, ellipsoid: str | Ellipsoid = "GRS80") -> Array:
    """The two points at given slope distances from three stations (eqs. II.4.1-8).

    Parameters
    ----------
    stations
        [..., 3 stations, (lat, lon, ellipsoidal height)], in degrees and metres.
    distances
        [..., 3], in metres.

    Returns
    -------
    [..., 2 solutions, (lat, lon, height)]: mirror images in the stations' plane, the higher one first.
    """
    normal, given, squares = (
        as_ellipsoid(ellipsoid),
        np.asarray(stations, dtype=float),
        np.asarray(distances, dtype=float) ** 2,
    )
    if given.shape[-2:] != (3, 3) or squares.shape[-1:] != (3,):
        raise InputError("trilaterate needs three stations of (lat, lon, height) and three distances")
    corners = normal.cartesian(*np.moveaxis(given, -1, 0))
    first, second = corners[..., 1, :] - corners[..., 0, :], corners[..., 2, :] - corners[..., 0, :]
    axis = np.cross(first, second)
    area = dot(axis, axis)
    # The Earth's curvature alone bends a straight row of stations by about this much.
    refuse(
        ~(area > 1e-6 * dot(first, first) * dot(second, second)),
        "the three stations are collinear, so they fix no point",
    )
    along = [
        (squares[..., 0] - squares[..., index] + dot(side, side))[..., None] / 2
        for index, side in ((1, first), (2, second))
    ]
    foot = (along[0] * np.cross(second, axis) + along[1] * np.cross(axis, first)) / area[..., None]
    rise = squares[..., 0] - dot(foot, foot)
    refuse(~(rise >= 0), "the three spheres do not meet; check the distances")
    upward = np.where(dot(axis, local_axes(given[..., 0, 0], given[..., 0, 1])[2]) < 0, -1, 1) * np.sqrt(rise / area)
    solutions = [corners[..., 0, :] + foot + side * upward[..., None] * axis for side in (1, -1)]
    return np.stack(normal.geodetic(np.stack(solutions, axis=-2)), axis=-1)
