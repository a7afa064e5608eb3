"""Interpolating a smooth field, with its derivatives, from an oversampled grid of polynomials in height."""

import numpy as np

from gravkern.arrays import Array
from gravkern.runtime.jit import compiled, helper
from gravkern.runtime.threads import run_blocks

#: Nodes along each axis that one point uses.
STENCIL = 10
#: Nodes to the shortest wavelength. Lagrange's polynomial then holds that wave to 2e-5, and its slope to 1e-4.
OVERSAMPLING = 8

_OFFSETS = np.arange(STENCIL) - (STENCIL - 1) / 2
# [power, node]: Lagrange's polynomials in the distance from the stencil's middle.
_POLYNOMIALS = np.linalg.inv(np.vander(_OFFSETS, increasing=True))
_POINTS_PER_BLOCK = 16_384


def interpolate_with_slopes(series: Array, row: Array, column: Array, level: Array) -> Array:
    """The field and its derivatives by row, by column and by level: [4, point].

    series[row, column, term] are Chebyshev coefficients in the level, which runs from −1 to 1.
    """
    result = np.empty((row.size, 4))

    def evaluate(part: slice) -> None:
        _interpolate(series, row[part], column[part], level[part], result[part])

    run_blocks(evaluate, row.size, _POINTS_PER_BLOCK, "model")
    return result.T


@compiled
def _interpolate(series: Array, rows: Array, columns: Array, levels: Array, result: Array) -> None:
    """Fill result[point] as in `interpolate_with_slopes`: across the rows, and then along columns and levels."""
    terms = series.shape[2]
    lines = series.reshape(series.shape[0], -1)
    by_row = np.empty((2, STENCIL))
    by_column = np.empty((2, STENCIL))
    by_level = np.empty((2, terms + 1))
    values = np.empty(STENCIL * terms)
    slopes = np.empty(STENCIL * terms)
    for point in range(rows.size):
        first_row = _fill_lagrange(rows[point], series.shape[0], by_row)
        first_column = _fill_lagrange(columns[point], series.shape[1], by_column)
        _fill_chebyshev(levels[point], by_level)

        values[:] = 0.0
        slopes[:] = 0.0
        start = np.uint64(first_column * terms)
        for offset in range(STENCIL):
            row = np.uint64(first_row + offset)
            weight = by_row[0, offset]
            slope = by_row[1, offset]
            for index in range(np.uint64(values.size)):
                values[index] += weight * lines[row, start + index]
                slopes[index] += slope * lines[row, start + index]

        value = along_rows = along_columns = along_levels = 0.0
        for offset in range(STENCIL):
            for term in range(terms):
                entry = np.uint64(offset * terms + term)
                value += by_column[0, offset] * by_level[0, term] * values[entry]
                along_rows += by_column[0, offset] * by_level[0, term] * slopes[entry]
                along_columns += by_column[1, offset] * by_level[0, term] * values[entry]
                along_levels += by_column[0, offset] * by_level[1, term] * values[entry]
        result[point, 0] = value
        result[point, 1] = along_rows
        result[point, 2] = along_columns
        result[point, 3] = along_levels


@helper
def _fill_lagrange(place: float, size: int, weights: Array) -> int:
    """Fill weights[value or slope, node] for a place on an axis, and return the stencil's first node."""
    first = min(max(int(place) - STENCIL // 2 + 1, 0), size - STENCIL)
    offset = place - first - (STENCIL - 1) / 2
    for node in range(STENCIL):
        value = 0.0
        slope = 0.0
        for power in range(STENCIL - 1, -1, -1):
            slope = slope * offset + value
            value = value * offset + _POLYNOMIALS[power, node]
        weights[0, node] = value
        weights[1, node] = slope
    return first


@helper
def _fill_chebyshev(level: float, weights: Array) -> None:
    """Fill weights[value or slope, term] with Chebyshev's polynomials."""
    weights[0, 0] = 1.0
    weights[1, 0] = 0.0
    weights[0, 1] = level
    weights[1, 1] = 1.0
    for term in range(2, weights.shape[1]):
        weights[0, term] = 2 * level * weights[0, term - 1] - weights[0, term - 2]
        weights[1, term] = 2 * (weights[0, term - 1] + level * weights[1, term - 1]) - weights[1, term - 2]
