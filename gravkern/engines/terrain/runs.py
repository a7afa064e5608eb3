"""Cutting the cells near a point into patches that are small for their distance.

Runs of cells are halved, and then the cells themselves. The squares that meet under the point are summed as triangles
with their apex there, which takes the pole out of Newton's kernel (Duffy 1982, SIAM J. Numer. Anal. 19, 1260-1262).
"""

import math

from gravkern.arrays import Array
from gravkern.engines.terrain.cells import (
    COLUMN_RULES,
    ROW_RULES,
    SMOOTH,
    Cells,
    Foot,
    Patch,
    fill_sheets,
    fill_whole_cells,
)
from gravkern.engines.terrain.columns import Sum, store_chords
from gravkern.engines.terrain.nodes import Nodes, load, spread
from gravkern.engines.terrain.view import (
    BATCH,
    NONE_READY,
    SMALLEST,
    Lattice,
    Place,
    Scratch,
    Sides,
    Span,
    add_ready,
    beyond_rim,
    chords_to,
    column_span,
    overlap,
    row_span,
)
from gravkern.runtime.jit import inlined_lean

# Two cells with two nodes each are used from this many times their length away. So is part of one cell, on which
# Gauss's rule has its full order.
_TWO_CELL_GAP = 0.85
_PATCH_GAP = 0.6
# A spline steeper than this bends too much within a cell for two nodes, until it is farther away.
_RUGGED_SLOPE = 0.2
_RUGGED_TWO_CELL_GAP = 1.5
# A rectangle under the point counts as a square up to this ratio of its sides.
_NEARLY_SQUARE = 1.5


@inlined_lean
def add_run(
    lattice: Lattice,
    cells: Cells,
    run: Sides,
    left_out: Sides,
    place: Place,
    wanted: Sum,
    scratch: Scratch,
    ready: int,
    field: Array,
) -> int:
    """Add a run of cells, less those in another. Return how many rectangles now wait in `scratch`."""
    foot = place.foot
    # Across the seam of a grid round the globe, and on the rim of a cap, nothing is taken for granted.
    is_plain = abs(run.west - foot.column) * cells.size * lattice.lon_step < math.pi / 2
    if wanted.cap < math.inf:
        rows = row_span(lattice, place, run.south * cells.size, run.north * cells.size)
        columns = column_span(lattice, place, run.west * cells.size, run.east * cells.size)
        size = (rows.width + columns.width * rows.cosine) * place.standpoint.radius
        is_plain &= beyond_rim(rows, columns, place.standpoint, wanted.cap) < -size

    for south in range(int(run.south), int(run.north), 2):
        north = min(south + 2, run.north)
        rows = row_span(lattice, place, south * cells.size, north * cells.size)
        for west in range(int(run.west), int(run.east), 2):
            pair = Sides(float(south), north, float(west), min(west + 2, run.east))
            columns = column_span(lattice, place, pair.west * cells.size, pair.east * cells.size)
            least = _two_cell_gap(place) * max(rows.width, columns.width * rows.cosine)
            is_far = rows.gap**2 + columns.gap**2 >= least**2 and _lies_clear(foot, pair)
            if is_plain and is_far and not overlap(pair, left_out):
                _fill_whole(cells, pair, rows, columns, place, scratch.rectangles, ready)
                ready += 1
                waiting = 0
            else:
                waiting = _push(scratch.stack, 0, pair.south, pair.north, pair.west, pair.east)
            while waiting > 0 or ready >= BATCH:
                if ready >= BATCH:
                    add_ready(scratch.rectangles, ready, place, wanted, field)
                    ready = NONE_READY
                else:
                    waiting, ready = _visit_cells(lattice, cells, left_out, place, wanted, scratch, waiting - 1, ready)
    return ready


@inlined_lean
def _two_cell_gap(place: Place) -> float:
    return _RUGGED_TWO_CELL_GAP if place.slope > _RUGGED_SLOPE else _TWO_CELL_GAP


@inlined_lean
def _lies_clear(foot: Foot, sides: Sides) -> bool:
    """Whether a rectangle lies a cell or more from the point, beyond the ground that is moved to meet it."""
    return not overlap(sides, Sides(foot.row - 1, foot.row + 1, foot.column - 1, foot.column + 1))


@inlined_lean
def _fill_whole(
    cells: Cells, sides: Sides, rows: Span, columns: Span, place: Place, rectangles: Array, ready: int
) -> None:
    """Write up to 2 × 2 whole cells that lie clear of the point to the next rectangle."""
    two_rows = sides.north - sides.south > 1
    two_columns = sides.east - sides.west > 1
    northward = rows.start + rows.width * load(ROW_RULES, 2 * two_rows)
    eastward = columns.start + columns.width * load(COLUMN_RULES, 2 * two_columns)
    share = load(ROW_RULES, 2 * two_rows + 1) * load(COLUMN_RULES, 2 * two_columns + 1)
    chords = chords_to(rows, columns, northward, eastward, place.standpoint)
    first = ready * rectangles.shape[1]
    store_chords(rectangles, first, chords, share * (rows.width * columns.width), spread(-place.foot.height))
    fill_whole_cells(cells, int(sides.south), int(sides.west), two_rows, two_columns, rectangles, first)


@inlined_lean
def _push(stack: Array, waiting: int, south: float, north: float, west: float, east: float) -> int:
    """Put a run of cells on the stack, unless it is empty."""
    stack[waiting, 0] = south
    stack[waiting, 1] = north
    stack[waiting, 2] = west
    stack[waiting, 3] = east
    return waiting + ((north > south) & (east > west))


@inlined_lean
def _push_remainder(stack: Array, waiting: int, run: Sides, left_out: Sides) -> int:
    """Put on the stack the parts of a run that lie south, north, west and east of an overlapping one."""
    south = max(run.south, left_out.south)
    north = min(run.north, left_out.north)
    waiting = _push(stack, waiting, run.south, south, run.west, run.east)
    waiting = _push(stack, waiting, north, run.north, run.west, run.east)
    waiting = _push(stack, waiting, south, north, run.west, left_out.west)
    return _push(stack, waiting, south, north, left_out.east, run.east)


@inlined_lean
def _visit_cells(
    lattice: Lattice,
    cells: Cells,
    left_out: Sides,
    place: Place,
    wanted: Sum,
    scratch: Scratch,
    waiting: int,
    ready: int,
) -> tuple[int, int]:
    """Use or cut the run of cells just taken from the stack. Return the new numbers of waiting and ready ones."""
    stack = scratch.stack
    sides = Sides(stack[waiting, 0], stack[waiting, 1], stack[waiting, 2], stack[waiting, 3])
    if overlap(sides, left_out):
        return _push_remainder(stack, waiting, sides, left_out), ready
    south, north, west, east = sides
    rows = row_span(lattice, place, south * cells.size, north * cells.size)
    columns = column_span(lattice, place, west * cells.size, east * cells.size)
    point = place.standpoint
    length = rows.width * point.radius
    breadth = columns.width * rows.cosine * point.radius
    foot = place.foot
    within_one_cell = north - south <= 1 and east - west <= 1
    is_underfoot = within_one_cell and south <= foot.row <= north and west <= foot.column <= east

    if is_underfoot:
        row, column = _cut_underfoot(cells, place, sides, length, breadth)
    else:
        longest = math.inf
        if length > wanted.rim and abs(beyond_rim(rows, columns, point, wanted.cap)) < max(length, breadth):
            longest = wanted.rim
        distance_squared = (rows.gap**2 + columns.gap**2) * point.radius**2
        row = _cut(place, south, north, length, distance_squared, longest)
        column = _cut(place, west, east, breadth, distance_squared, longest)
    if south < row < north or west < column < east:
        waiting = _push(stack, waiting, row, north, column, east)
        waiting = _push(stack, waiting, row, north, west, column)
        waiting = _push(stack, waiting, south, row, column, east)
        return _push(stack, waiting, south, row, west, column), ready

    lat_step = lattice.lat_step * cells.size
    lon_step = lattice.lon_step * cells.size
    # On a grid that goes round the globe, the point may lie a whole turn from these cells.
    turn = (west - foot.column) * lon_step - columns.start
    if abs(turn) > math.pi:
        foot = Foot(foot.row, foot.column + turn / lon_step, foot.height, foot.first_trodden, foot.last_trodden)
    if north - south >= 1 and east - west >= 1 and _lies_clear(foot, sides):
        _fill_whole(cells, sides, rows, columns, place, scratch.rectangles, ready)
        return waiting, ready + 1
    for part in range(2 if is_underfoot else 1):
        if is_underfoot:
            northward, eastward, share = _triangle(foot, sides, part)
        else:
            northward, eastward, share = _patch(foot, sides)
        first = ready * scratch.rectangles.shape[1]
        chords = chords_to(rows, columns, northward * lat_step, eastward * lon_step, point)
        store_chords(scratch.rectangles, first, chords, share * (rows.width * columns.width), spread(-foot.height))
        patch = Patch(int(south), int(west), northward, eastward)
        fill_sheets(cells, foot, patch, scratch.gaps, scratch.basis, scratch.rectangles, first)
        ready += 1
    return waiting, ready


@inlined_lean
def _cut(place: Place, start: float, stop: float, metres: float, distance_squared: float, longest: float) -> float:
    """Where to cut one axis of a run of cells; at its end if it is short enough."""
    cells = stop - start
    gap = _two_cell_gap(place) if cells > 1 else _PATCH_GAP
    too_long = metres > longest or distance_squared < (gap * metres) ** 2
    if too_long and (cells > 1 or metres > SMALLEST):
        return start + cells / 2
    return stop


@inlined_lean
def _cut_underfoot(cells: Cells, place: Place, sides: Sides, length: float, breadth: float) -> tuple[float, float]:
    """Where to cut a patch that holds the point: at the point, and then round a small square at that corner."""
    south, north, west, east = sides
    foot = place.foot
    if south < foot.row < north or west < foot.column < east:
        return foot.row, foot.column
    largest = place.square
    if cells.contact == SMOOTH:  # the mound must be smooth on the square too
        largest = min(largest, cells.mound_radius * length / (north - south))
    side = max(min(length, breadth, largest), SMALLEST)
    row = north
    if length > _NEARLY_SQUARE * side:
        row = foot.row + (south + north - 2 * foot.row) * side / length
    column = east
    if breadth > _NEARLY_SQUARE * side:
        column = foot.column + (west + east - 2 * foot.column) * side / breadth
    return row, column


@inlined_lean
def _patch(foot: Foot, sides: Sides) -> tuple[Nodes, Nodes, Nodes]:
    """The nodes of a patch, in cells north and east of the point, and their shares of its area."""
    south, north, west, east = sides
    row_rule = 2 * (north - south > 1)
    column_rule = 2 * (east - west > 1)
    northward = (south - foot.row) + (north - south) * load(ROW_RULES, row_rule)
    eastward = (west - foot.column) + (east - west) * load(COLUMN_RULES, column_rule)
    return northward, eastward, load(ROW_RULES, row_rule + 1) * load(COLUMN_RULES, column_rule + 1)


@inlined_lean
def _triangle(foot: Foot, sides: Sides, half: int) -> tuple[Nodes, Nodes, Nodes]:
    """As `_patch`, for either half of a square with the point at one corner."""
    south, north, west, east = sides
    to_far_row = south + north - 2 * foot.row
    to_far_column = west + east - 2 * foot.column
    outward = load(ROW_RULES, 0)
    sideways = outward * load(COLUMN_RULES, 0)
    share = outward * load(ROW_RULES, 1) * load(COLUMN_RULES, 1)
    if half == 0:
        return to_far_row * outward, to_far_column * sideways, share
    return to_far_row * sideways, to_far_column * outward, share
