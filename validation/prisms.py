"""The field of a whole elevation grid, by harmonica's prisms."""

import harmonica
import numpy as np

from validation import truth
from validation.cells import cartesian, radii
from validation.truth import RADIUS

DENSITY = 2670.0


def brute_force(top, bottom, lat, lon, height, field, cap=180):
    """Harmonica's prisms for every cell, laid out round the point and sunk by the Earth's curvature."""
    up, north, east = truth.unit_vectors(lat, lon)
    cells = truth.unit_vectors(top.lat.values[:, None], top.lon.values)[0]
    radius, upper, lower = RADIUS + height, top.values, np.broadcast_to(bottom, top.shape)
    x, y, z = cells @ east * radius, cells @ north * radius, (cells @ up - 1) * radius
    half = radius * np.radians(float(top.lat[1] - top.lat[0])) / 2
    breadth = half * np.cos(np.radians(top.lat.values))[:, None]
    prisms = np.stack(
        [x - breadth, x + breadth, y - half, y + half, z + np.minimum(upper, lower), z + np.maximum(upper, lower)], -1
    )
    inside = cells @ up >= np.cos(np.radians(cap))
    return harmonica.prism_gravity(
        (0, 0, height), prisms[inside], (DENSITY * np.sign(upper - lower))[inside], field, parallel=False
    ).item()


def at_nodes(elevation, rows, columns):
    return zip(elevation.lat.values[rows], elevation.lon.values[columns], elevation.values[rows, columns], strict=True)


def upright_prisms(ground, lat, lon, height, slices=4):
    """The potential and the attraction down, north and east in SI units, of rock from GRS80 up to a grid's heights.

    Each cell is a pile of prisms that stands on its own normal and widens upward. Harmonica sees the point from each
    prism's own axes. It can only sum, so the turn to the point's axes is put into the densities.
    """
    cell_lat, cell_lon, level = np.meshgrid(ground.lat, ground.lon, (np.arange(slices) + 0.5) / slices, indexing="ij")
    middle = (level * ground.values[..., None]).ravel()
    thickness = np.repeat(ground.values.ravel(), slices) / slices
    cell_lat, cell_lon = cell_lat.ravel(), cell_lon.ravel()
    meridian, parallel = radii(cell_lat, middle)
    length = meridian * np.radians(float(ground.lat[1] - ground.lat[0]))
    breadth = parallel * np.radians(float(ground.lon[1] - ground.lon[0]))

    up, north, east = truth.unit_vectors(cell_lat, cell_lon)
    offset = cartesian(cell_lat, cell_lon, middle) - cartesian(lat, lon, height)
    sides = []
    for axis, size in ((east, breadth), (north, length), (up, thickness)):
        centre = (offset * axis).sum(axis=-1)
        sides += [centre - size / 2, centre + size / 2]
    prisms = np.column_stack(sides)

    def summed(field, share):
        return harmonica.prism_gravity((0, 0, 0), prisms, DENSITY * share, field, parallel=False).item()

    own_up, own_north, own_east = truth.unit_vectors(lat, lon)
    attraction = [
        summed("g_z", -up @ axis) + summed("g_n", north @ axis) + summed("g_e", east @ axis)
        for axis in (-own_up, own_north, own_east)
    ]
    return np.array([summed("potential", np.ones(len(prisms))), *(1e-5 * np.array(attraction))])
