"""What the ground round a point asks of the sum: how finely it must be cut there, and how steep it is."""

import math

from gravkern.arrays import Array
from gravkern.engines.terrain.cells import SMOOTH, Cells, Foot, measure_gaps, range_round
from gravkern.engines.terrain.columns import Sum
from gravkern.engines.terrain.view import SMALLEST, Lattice, Place, Scratch, cell_sides
from gravkern.runtime.jit import inlined_lean

# A sheet within this many metres of the point is taken to pass through it.
_TOUCHING = 0.02
# For the potential alone, squares of this many metres under the point are small enough.
_POTENTIAL_SQUARE = 100.0
# The ground's slope is taken within this many cells of the point's own.
_SLOPE_REACH = 2


@inlined_lean
def with_ground(lattice: Lattice, cells: Cells, place: Place, wanted: Sum, scratch: Scratch) -> Place:
    """A place with its `square` and its `slope`. Its heights above the sheets are left in `scratch.gaps`."""
    measure_gaps(cells, place.foot, scratch.basis, scratch.gaps)
    square = _smooth_square(cells, place.foot, scratch.gaps, wanted)
    return Place(
        place.row, place.column, place.sea_level, place.foot, place.standpoint, square, _slope(lattice, cells, place)
    )


@inlined_lean
def _smooth_square(cells: Cells, foot: Foot, gaps: Array, wanted: Sum) -> float:
    """The side in metres of the largest square under a point that needs no cutting. `gaps` are to the sheets."""
    # Seen from the point, a sheet at a depth d is smooth only over a square of side d.
    square = math.inf
    if wanted.from_sea_level and abs(foot.height) > _TOUCHING:
        square = abs(foot.height)
    for sheet in range(wanted.sheets):
        is_trodden = foot.first_trodden <= sheet < foot.last_trodden
        if not is_trodden and abs(gaps[sheet]) > _TOUCHING:
            square = min(square, abs(gaps[sheet]))
    if cells.contact != SMOOTH:
        square = min(square, _least_step(cells, foot))
    return max(square, SMALLEST if wanted.gradient else _POTENTIAL_SQUARE)


@inlined_lean
def _least_step(cells: Cells, foot: Foot) -> float:
    """For a point right on the edge of a flat-topped cell, the least step up or down across that edge."""
    own_row = math.floor(foot.row)
    own_column = math.floor(foot.column)
    least = math.inf
    for row in range(math.ceil(foot.row) - 1, own_row + 1):
        for column in range(math.ceil(foot.column) - 1, own_column + 1):
            if row == own_row and column == own_column:
                continue
            for sheet in range(len(cells.heights)):
                step = abs(cells.heights[sheet, row - cells.first_row, column - cells.first_column] - foot.height)
                if step > _TOUCHING:
                    least = min(least, step)
    return least


@inlined_lean
def _slope(lattice: Lattice, cells: Cells, place: Place) -> float:
    """The range of a smooth ground's heights round a point, over the shorter way across those cells."""
    if cells.contact != SMOOTH:
        return 0.0
    relief = 0.0
    for sheet in range(len(cells.heights)):
        relief = max(relief, range_round(cells, cells.heights, sheet, place.foot, _SLOPE_REACH))
    return relief / (2 * _SLOPE_REACH * min(cell_sides(lattice, cells.size, place.standpoint)))
