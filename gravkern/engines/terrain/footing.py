"""The ground under points, from the cells round them. Rows and columns count from the centre of the first cell."""

import math

import numpy as np

from gravkern.arrays import Array
from gravkern.runtime.jit import compiled, inlined


@compiled
def roughness(heights: Array, rows: Array, columns: Array) -> Array:
    """The RMS of the second differences along the rows and the columns of the 3 × 3 cells round some cells."""
    result = np.empty(rows.size)
    for point in range(rows.size):
        total = 0.0
        for row in range(rows[point] - 1, rows[point] + 2):
            for column in range(columns[point] - 1, columns[point] + 2):
                twice = 2.0 * heights[row, column]
                total += (heights[row, column - 1] - twice + heights[row, column + 1]) ** 2
                total += (heights[row - 1, column] - twice + heights[row + 1, column]) ** 2
        result[point] = math.sqrt(total / 18)
    return result


@compiled
def interpolated(values: Array, rows: Array, columns: Array, is_cubic: bool) -> Array:
    """Values between the nodes, linearly or by cubic convolution (Keys 1981). Both read two nodes on either side."""
    result = np.zeros(rows.size)
    for point in range(rows.size):
        row = math.floor(rows[point])
        column = math.floor(columns[point])
        row_weights = _weights(rows[point] - row, is_cubic)
        column_weights = _weights(columns[point] - column, is_cubic)
        for down in range(4):
            for across in range(4):
                result[point] += (
                    row_weights[down] * column_weights[across] * values[row + down - 1, column + across - 1]
                )
    return result


@inlined
def _weights(fraction: float, is_cubic: bool) -> tuple[float, float, float, float]:
    """Of the two nodes before a place, and of the two after it."""
    rest = 1 - fraction
    bend = fraction * rest / 2 if is_cubic else 0.0
    return -bend * rest, rest + bend * (2 - 3 * fraction), fraction + bend * (2 - 3 * rest), -bend * fraction
