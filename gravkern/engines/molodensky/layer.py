"""The near zone of a single layer spread on the ground.

With D0 = 2 sin(ψ/2), τ the difference in ln r and D² = D0² + τ², the sums are those of
1/D − 1/D0 (what relief adds to the potential) and of τ/D³ (its radial derivative), each times m dσ/2π.
They are the two integrals of Molodensky's equation (Eremeev & Yurkina 1972, eq. IV.18.3) in logarithmic heights.
"""

import math
from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.molodensky.zones import fade_at, half_width
from gravkern.runtime.jit import compiled, helper, inlined
from gravkern.runtime.threads import run_blocks

_ROWS_PER_BLOCK = 8
# A shorter chord of the unit sphere is a node's distance from itself, but for rounding.
_OWN_NODE = 1e-11
# The columns of an array of fades.
_WEIGHT, _INNER, _OUTER = range(3)


class Sheet(NamedTuple):
    """A layer sampled on rows of even columns."""

    level: Array  # ln r, [row, column]
    latitude: Array
    area: Array  # of a cell in each row
    step: float
    shift: float  # of the columns east of the targets', in steps
    periodic: bool


def add_near_zone(sheet: Sheet, density: Array, targets: Sheet, fades: Array, sums: Array) -> None:
    """Add to sums[potential or derivative, row, column]. A node that coincides with its target is left out.

    Each row of `fades` is (weight, inner, outer); the kernel is multiplied by their weighted sum.
    """

    def add_rows(part: slice) -> None:
        _add(sheet, density, targets, fades, part.start, part.stop, sums)

    run_blocks(add_rows, len(targets.level), _ROWS_PER_BLOCK, "near zone")


@compiled
def _add(sheet: Sheet, density: Array, targets: Sheet, fades: Array, first: int, stop: int, sums: Array) -> None:
    """Sum for some rows of targets. All pairs of two rows and one column offset have the same D0, and go together."""
    columns = density.shape[1]
    reach = fades[:, _OUTER].max()
    for row in range(first, stop):
        for other in range(sheet.latitude.size):
            # Between the two rows, D0² = base + 4 scale sin²(Δλ/2).
            base = 4 * math.sin((sheet.latitude[other] - targets.latitude[row]) / 2) ** 2
            if base >= reach * reach:
                continue
            scale = math.cos(sheet.latitude[other]) * math.cos(targets.latitude[row])
            widest = int(half_width(reach, base, scale) / sheet.step) + 1
            most_west = columns // 2 if sheet.periodic else columns - 1
            most_east = (columns - 1) // 2 if sheet.periodic else columns - 1
            for offset in range(-min(widest, most_west), min(widest, most_east) + 1):
                chord = math.sqrt(base + 4 * scale * math.sin((offset + sheet.shift) * sheet.step / 2) ** 2)
                weight = _faded_weight(fades, chord)
                if weight == 0 or chord < _OWN_NODE:
                    continue
                # Columns that the offset carries past the edge come round again, if the rows are closed.
                wrapped = offset - columns if offset > 0 else offset + columns
                for moved in (offset, wrapped):
                    start = max(-moved, 0)
                    end = min(columns - moved, columns)
                    if end > start and (moved == offset or sheet.periodic):
                        _add_run(
                            sheet.level[other, start + moved : end + moved],
                            density[other, start + moved : end + moved],
                            targets.level[row, start:end],
                            chord,
                            weight * sheet.area[other] / (2 * np.pi),
                            sums[0, row, start:end],
                            sums[1, row, start:end],
                        )


@inlined
def _faded_weight(fades: Array, chord: float) -> float:
    weight = 0.0
    for index in range(fades.shape[0]):
        weight += fades[index, _WEIGHT] * fade_at(chord, fades[index, _INNER], fades[index, _OUTER])
    return weight


@helper
def _add_run(
    level: Array, density: Array, own: Array, chord: float, weight: float, potential: Array, derivative: Array
) -> None:
    """Add m (1/D − 1/D0) and m τ/D³ for pairs of a source at `level` and a target at `own`, all D0 = `chord` apart."""
    square = chord * chord
    flat = 1 / chord
    for index in range(level.size):
        rise = level[index] - own[index]
        inverse = 1 / math.sqrt(square + rise * rise)
        mass = weight * density[index]
        potential[index] += mass * (inverse - flat)
        derivative[index] += mass * rise * inverse * inverse * inverse
