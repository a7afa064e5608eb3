"""Sharing the far field among points that lie close together.

The masses outside the 3 × 3 blocks round a block have a field that is smooth within it. Where a block holds many
points, that field is summed only at some proxies, the Chebyshev nodes of a box round them, and is interpolated. The
proxies are points in their turn, and share their own far field at a coarser level. This is the downward half of the
black-box multipole method (Fong & Darve 2009, J. Comput. Phys. 228, 8712-8725); the pyramid is the upward half.
"""

import math
from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.terrain.cells import Cells
from gravkern.engines.terrain.columns import Sum
from gravkern.engines.terrain.descent import NO_LEVEL, Blocks, Points, Zones, field_at
from gravkern.engines.terrain.view import Lattice
from gravkern.runtime.jit import compiled, inlined

# A box is worth its proxies if it has this many times as many points.
_LEAST_GAIN = 1.3
# Blocks that are more slender than this lie too near the edge of their zone for their length.
_MOST_SLENDER = 1.6
# On a lattice wider than this many radians, the blocks at its other end may be near too.
_WIDEST_LATTICE = math.pi
# Boxes up to this many metres long have this many proxies along each side. The potential grows with their size, so
# there is one more proxy for each such factor in length.
_SMALL_BOX = 20e3
_FEWEST_ACROSS = 5
_GROWTH_PER_PROXY = 2.5
# The polynomial in height is right to this many metres over the box's length: 1e-5 for a small box.
_HEIGHT_TOLERANCE = 0.2
_FEWEST_HEIGHTS = 2
# Heights are given this many metres of room, so that no box is flat.
_HEADROOM = 1.0
_MOST_ALONG_AXIS = 12

# The axes of a box, and then a second place on the last: sea level under the point.
_ROW = 0
_COLUMN = 1
_HEIGHT = 2
_UNDER = 3


def _chebyshev_nodes() -> tuple[Array, Array]:
    """Nodes on the unit interval, and one over the product of each one's distances to the others: [count, node]."""
    nodes, scales = np.zeros((2, _MOST_ALONG_AXIS + 1, _MOST_ALONG_AXIS))
    for count in range(1, _MOST_ALONG_AXIS + 1):
        own = (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        nodes[count, :count] = own
        scales[count, :count] = 1 / np.prod(own[:, None] - own + np.eye(count), axis=1)
    return nodes, scales


_NODES, _NODE_SCALES = _chebyshev_nodes()


class _Boxes(NamedTuple):
    """The boxes of one level that have proxies."""

    low: Array  # [box; row, column or height above the ellipsoid]
    high: Array
    counts: Array  # of the proxies along those three axes
    first_proxy: Array  # among all points
    clients: Array  # the points and finer proxies that take their far field from these
    box_of_client: Array


def shared_field_at(lattice: Lattice, blocks: Blocks, cells: Cells, points: Points, wanted: Sum) -> Array:
    """As `field_at`, and quicker where the points are dense."""
    count = points.row.size
    zones = Zones(outer=np.full(count, NO_LEVEL), inner=np.full(count, NO_LEVEL))
    shared = []
    # The rim of a cap moves with the point. Proxies open blocks one level under their own, which must be coarse.
    if wanted.cap == math.inf and lattice.columns * lattice.lon_step < _WIDEST_LATTICE:
        for level in range(blocks.first_coarse_level + 1, len(blocks.levels) - 1):
            boxes = _boxes(lattice, (blocks.rows << level, blocks.columns << level), points, zones, wanted)
            if boxes is not None:
                shared.append(boxes)
                zones.outer[boxes.clients] = level
                points, zones = _with_proxies(points, zones, boxes, level)

    field = field_at(lattice, blocks, cells, points, zones, wanted)
    for boxes in reversed(shared):
        _add_interpolated(boxes, points, wanted.at_sea_level, field)
    return field[:count]


def _boxes(lattice: Lattice, block_shape: tuple[int, int], points: Points, zones: Zones, wanted: Sum) -> _Boxes | None:
    """The blocks in which enough points still lack their far field, each with the range of their heights; if any."""
    rows, columns = block_shape
    length = rows * lattice.lat_step * lattice.semimajor_axis
    across = _FEWEST_ACROSS + max(math.ceil(math.log(length / _SMALL_BOX, _GROWTH_PER_PROXY)), 0)
    fewest_members = _LEAST_GAIN * across**2 * _FEWEST_HEIGHTS
    waiting = np.flatnonzero(zones.outer == NO_LEVEL)
    if waiting.size <= fewest_members:
        return None

    # The blocks are numbered within the rectangle that holds the points.
    row = points.row[waiting].astype(np.int64) // rows
    column = points.column[waiting].astype(np.int64) // columns
    width = np.ptp(column) + 1
    box = (row - row.min()) * width + column - column.min()
    members = np.bincount(box)
    if members.max() <= fewest_members:
        return None
    south = (row.min() + np.arange(members.size) // width) * rows
    west = (column.min() + np.arange(members.size) % width) * columns
    lowest = np.full(members.size, np.inf)
    highest = np.full(members.size, -np.inf)
    levels = [points.height + points.sea_level]
    if wanted.at_sea_level:
        levels.append(np.where(zones.inner == NO_LEVEL, points.sea_level, levels[0]))
    for heights in levels:
        np.minimum.at(lowest, box, heights[waiting] - _HEADROOM)
        np.maximum.at(highest, box, heights[waiting] + _HEADROOM)

    zone_edges = lattice.south + np.array([south - rows, south + 2 * rows]) * lattice.lat_step
    breadths = columns * lattice.lon_step * lattice.semimajor_axis * np.cos(zone_edges)
    is_square = (breadths.min(axis=0) > length / _MOST_SLENDER) & (breadths.max(axis=0) < length * _MOST_SLENDER)
    counts = np.full((members.size, 3), across)
    counts[:, _HEIGHT] = _height_counts(length, np.maximum(highest - lowest, _HEADROOM))
    chosen = is_square & (counts.max(axis=1) <= _MOST_ALONG_AXIS) & (members > _LEAST_GAIN * counts.prod(axis=1))
    if not chosen.any():
        return None

    north = np.minimum(south + rows, lattice.rows)
    east = np.minimum(west + columns, lattice.columns)
    sizes = counts[chosen].prod(axis=1)
    return _Boxes(
        low=np.column_stack([south, west, lowest])[chosen],
        high=np.column_stack([north, east, highest])[chosen],
        counts=counts[chosen],
        first_proxy=points.row.size + np.cumsum(sizes) - sizes,
        clients=waiting[chosen[box]],
        box_of_client=(np.cumsum(chosen) - 1)[box[chosen[box]]],
    )


def _height_counts(length: float, depth: Array) -> Array:
    """How many heights the proxies need in boxes of one length and of these depths."""
    # Each further height gains a factor: the size of Bernstein's ellipse through the nearest masses.
    gain = np.arcsinh(2 * length / _MOST_SLENDER / depth)
    heights = np.ceil(math.log(max(length, _SMALL_BOX) / _HEIGHT_TOLERANCE) / gain)
    return np.maximum(heights, _FEWEST_HEIGHTS)


def _with_proxies(points: Points, zones: Zones, boxes: _Boxes, level: int) -> tuple[Points, Zones]:
    """The points, followed by the proxies of some boxes."""
    row, column, height = _proxy_places(boxes)
    none = np.zeros(row.size, np.int64)
    proxies = Points(row, column, height, sea_level=np.zeros(row.size), first_trodden=none, last_trodden=none)
    own_zones = Zones(outer=np.full(row.size, NO_LEVEL), inner=np.full(row.size, level))
    return (
        Points(*map(np.concatenate, zip(points, proxies, strict=True))),
        Zones(*map(np.concatenate, zip(zones, own_zones, strict=True))),
    )


def _proxy_places(boxes: _Boxes) -> Array:
    """[row, column or height; proxy], box after box, with the height running fastest."""
    sizes = boxes.counts.prod(axis=1)
    box = np.repeat(np.arange(sizes.size), sizes)
    number = np.arange(box.size) + boxes.first_proxy[0] - boxes.first_proxy[box]
    places = np.empty((3, box.size))
    for axis in (_HEIGHT, _COLUMN, _ROW):
        count = boxes.counts[box, axis]
        number, node = np.divmod(number, count)
        places[axis] = boxes.low[box, axis] + _NODES[count, node] * (boxes.high - boxes.low)[box, axis]
    return places


@compiled
def _add_interpolated(boxes: _Boxes, points: Points, at_sea_level: bool, field: Array) -> None:
    """Add to each client's field[point, component] the polynomial through that of its box's proxies."""
    weights = np.zeros((4, boxes.counts.max()))
    for index in range(boxes.clients.size):
        client = boxes.clients[index]
        box = boxes.box_of_client[index]
        sea_level = points.sea_level[client]
        _fill_lagrange(boxes, box, _ROW, points.row[client], weights[_ROW])
        _fill_lagrange(boxes, box, _COLUMN, points.column[client], weights[_COLUMN])
        _fill_lagrange(boxes, box, _HEIGHT, points.height[client] + sea_level, weights[_HEIGHT])
        if at_sea_level:
            _fill_lagrange(boxes, box, _HEIGHT, sea_level, weights[_UNDER])

        potential = down = north = east = under = 0.0
        proxy = np.uint64(boxes.first_proxy[box])
        for row in range(boxes.counts[box, _ROW]):
            for column in range(boxes.counts[box, _COLUMN]):
                across = weights[_ROW, row] * weights[_COLUMN, column]
                for height in range(boxes.counts[box, _HEIGHT]):
                    weight = across * weights[_HEIGHT, height]
                    potential += weight * field[proxy, 0]
                    down += weight * field[proxy, 1]
                    north += weight * field[proxy, 2]
                    east += weight * field[proxy, 3]
                    under += across * weights[_UNDER, height] * field[proxy, 0]
                    proxy += np.uint64(1)
        for component, value in enumerate((potential, down, north, east, under)):
            field[client, component] += value


@inlined
def _fill_lagrange(boxes: _Boxes, box: int, axis: int, place: float, weights: Array) -> None:
    """Lagrange's polynomials of a box's proxies along one axis, at a place on it."""
    count = boxes.counts[box, axis]
    share = (place - boxes.low[box, axis]) / (boxes.high[box, axis] - boxes.low[box, axis])
    before = 1.0
    for node in range(count):
        weights[node] = before * _NODE_SCALES[count, node]
        before *= share - _NODES[count, node]
    after = 1.0
    for node in range(count - 1, -1, -1):
        weights[node] *= after
        after *= share - _NODES[count, node]
