"""The 3 × 3 cells round a point on smooth ground, summed along rays from the point.

Along a ray the pole of Newton's kernel cancels, and the spline is smooth enough to be crossed at its knots. So a few
rings about the point, and eight sectors from there to the edge of those cells, do the work of a hundred patches.
"""

import math
from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.terrain.cells import COLUMN_RULES, ROW_RULES, SMOOTH, Cells, Patch, fill_sheets, range_round
from gravkern.engines.terrain.columns import Sum, store_chords
from gravkern.engines.terrain.geometry import NEARBY, nearby_chords
from gravkern.engines.terrain.nodes import SIDE, Nodes, by_column, inverse_root, load, spread
from gravkern.engines.terrain.view import (
    BATCH,
    NONE_READY,
    NOWHERE,
    Lattice,
    Place,
    Scratch,
    Sides,
    add_ready,
    cell_sides,
)
from gravkern.runtime.jit import inlined_lean

# Cells may be this many times longer than broad, or the reverse.
_MOST_SLENDER = 3.0
# The lattice's last blocks may be so small that the descent takes them whole. A fan keeps this many cells from them.
_EDGE_MARGIN = 3
# The rays cross steps of density unaware. The density's range times a cell's side may be this many kg/m².
_LARGEST_STEP = 1000.0
# The mound that meets the point may be this high for the shorter side of a cell.
_STEEPEST_MOUND = 0.05
# The rays are too few for ground that is steeper than this.
_STEEPEST_GROUND = 0.35
# The outermost ring ends at this share of that side, and each is this many times wider than the one inside it.
_LAST_RING = 0.9
_RING_GROWTH = 3.0
# A sector is cut across its rays if they end this many times farther out than they start,
_LONGEST_RAYS = 3.0
# and along them if it is wider than this. Widths count in the arsinh of the tangent, in which the rays are spread.
_WIDEST_SECTOR = 1.3

# The rays of a ring are evenly spaced, which is the best rule for a whole circle.
_ANGLES = (np.arange(SIDE) + 0.5) * (np.pi / 2 / SIDE)
_RING_RAYS = by_column(np.array([np.cos(_ANGLES), np.sin(_ANGLES)]))
_RING_ANGLE = np.pi / 2 / SIDE
_SINE_SERIES = tuple(1 / math.factorial(power) for power in range(15, 0, -2))


class _Quadrant(NamedTuple):
    """The part of the fan on one side of the point's meridian and of its parallel. It lies within 2 × 2 cells."""

    row: int  # of the south-western of those
    column: int
    rows_per_metre: float  # negative towards the south
    columns_per_metre: float


class _Rays(NamedTuple):
    """Four directions in a quadrant, one for each column of nodes."""

    along_meridian: Nodes  # the parts of a unit vector
    along_parallel: Nodes
    angle: Nodes  # that each stands for, in radians


@inlined_lean
def fan_cells(lattice: Lattice, cells: Cells, place: Place, wanted: Sum, gaps: Array) -> Sides:
    """The cells that a fan can sum for this point: the nine round it, or none."""
    if cells.contact != SMOOTH or place.slope > _STEEPEST_GROUND:
        return NOWHERE
    row = math.floor(place.foot.row)
    column = math.floor(place.foot.column)
    sides = Sides(row - 1.0, row + 2.0, column - 1.0, column + 2.0)
    is_near_north_edge = (sides.north + _EDGE_MARGIN) * cells.size > lattice.rows
    is_near_east_edge = (sides.east + _EDGE_MARGIN) * cells.size > lattice.columns
    if min(row, column) < 1 or is_near_north_edge or is_near_east_edge:
        return NOWHERE

    length, breadth = cell_sides(lattice, cells.size, place.standpoint)
    shorter = min(length, breadth)
    longer = max(length, breadth)
    if longer > _MOST_SLENDER * shorter or 2 * cells.size * max(lattice.lat_step, lattice.lon_step) > NEARBY:
        return NOWHERE
    if wanted.cap < math.inf and wanted.cap - wanted.rim < 2 * math.hypot(length, breadth):
        return NOWHERE
    for sheet in range(wanted.sheets):
        is_trodden = place.foot.first_trodden <= sheet < place.foot.last_trodden
        if is_trodden and abs(gaps[sheet]) > _STEEPEST_MOUND * shorter:
            return NOWHERE
        if range_round(cells, cells.densities, sheet, place.foot, 1) * longer > _LARGEST_STEP:
            return NOWHERE
    return sides


@inlined_lean
def add_fan(
    lattice: Lattice, cells: Cells, sides: Sides, place: Place, wanted: Sum, scratch: Scratch, field: Array
) -> int:
    """Add the cells that `fan_cells` has named. Return how many rectangles are left waiting in `scratch`."""
    foot = place.foot
    length, breadth = cell_sides(lattice, cells.size, place.standpoint)
    last_ring = _LAST_RING * min(length, breadth)
    ready = NONE_READY
    for corner in range(4):
        is_north = corner // 2
        is_east = corner % 2
        quadrant = _Quadrant(
            row=int(sides.south) + is_north,
            column=int(sides.west) + is_east,
            rows_per_metre=(2 * is_north - 1) / length,
            columns_per_metre=(2 * is_east - 1) / breadth,
        )
        rays = _Rays(load(_RING_RAYS, 0), load(_RING_RAYS, 1), spread(_RING_ANGLE))
        outer = last_ring
        while outer > 0:
            # A sheet at a depth d under the point is smooth only within d of it.
            is_innermost = outer <= place.square and outer < last_ring
            inner = 0.0 if is_innermost else outer / _RING_GROWTH
            _fill(lattice, cells, quadrant, rays, spread(inner), spread(outer), place, scratch, ready)
            ready += 1
            if ready >= BATCH:
                add_ready(scratch.rectangles, ready, place, wanted, field)
                ready = NONE_READY
            outer = inner

        to_row = length * abs((sides.north if is_north else sides.south) - foot.row)
        to_column = breadth * abs((sides.east if is_east else sides.west) - foot.column)
        for half in range(2):
            ahead, aside = (to_row, to_column) if half == 0 else (to_column, to_row)
            ready = _fill_sector(lattice, cells, quadrant, half, last_ring, ahead, aside, place, scratch, ready)
            if ready >= BATCH:
                add_ready(scratch.rectangles, ready, place, wanted, field)
                ready = NONE_READY
    return ready


@inlined_lean
def _fill_sector(
    lattice: Lattice,
    cells: Cells,
    quadrant: _Quadrant,
    half: int,
    start: float,
    ahead: float,
    aside: float,
    place: Place,
    scratch: Scratch,
    ready: int,
) -> int:
    """Half of a quadrant outside the rings, as one to four rectangles.

    It ends on a line `ahead` metres away, which it follows for `aside` metres. For half 0 that line is a parallel.
    """
    diagonal = math.sqrt(ahead * ahead + aside * aside)
    width = math.log((aside + diagonal) / ahead)
    parts = 1 if width < _WIDEST_SECTOR else 2
    for part in range(parts):
        tangent = _hyperbolic_sine((part + load(COLUMN_RULES, 0)) * (width / parts))
        cosine = inverse_root(1 + tangent * tangent)
        angle = cosine * load(COLUMN_RULES, 1) * (width / parts)
        rays = _Rays(cosine, tangent * cosine, angle)
        if half == 1:
            rays = _Rays(tangent * cosine, cosine, angle)
        inner = spread(start)
        end = ahead / cosine
        if diagonal > _LONGEST_RAYS * start:
            middle = start * end * inverse_root(start * end)
            _fill(lattice, cells, quadrant, rays, inner, middle, place, scratch, ready)
            ready += 1
            inner = middle
        _fill(lattice, cells, quadrant, rays, inner, end, place, scratch, ready)
        ready += 1
    return ready


@inlined_lean
def _hyperbolic_sine(argument: Nodes) -> Nodes:
    """To 1e-7 for arguments up to 2.6."""
    square = argument * argument
    series = spread(0.0)
    for factor in _SINE_SERIES:
        series = series * square + factor
    return argument * series


@inlined_lean
def _fill(
    lattice: Lattice,
    cells: Cells,
    quadrant: _Quadrant,
    rays: _Rays,
    inner: Nodes,
    outer: Nodes,
    place: Place,
    scratch: Scratch,
    rectangle: int,
) -> None:
    """Write the ground along some rays, between two distances in metres, to one rectangle."""
    distance = inner + (outer - inner) * load(ROW_RULES, 0)
    northward = distance * rays.along_meridian * quadrant.rows_per_metre
    eastward = distance * rays.along_parallel * quadrant.columns_per_metre
    lat_step = lattice.lat_step * cells.size
    lon_step = lattice.lon_step * cells.size
    area = distance * (outer - inner) * load(ROW_RULES, 1) * rays.angle
    per_square_metre = abs(quadrant.rows_per_metre * quadrant.columns_per_metre) * lat_step * lon_step

    first = rectangle * scratch.rectangles.shape[1]
    chords = nearby_chords(northward * lat_step, eastward * lon_step, place.standpoint)
    store_chords(scratch.rectangles, first, chords, area * per_square_metre, spread(-place.foot.height))
    patch = Patch(quadrant.row, quadrant.column, northward, eastward)
    fill_sheets(cells, place.foot, patch, scratch.gaps, scratch.basis, scratch.rectangles, first)
