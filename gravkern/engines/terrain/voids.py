"""Carrying the ground a few cells into a void, so that its filling starts without a step."""

import numpy as np

from gravkern.arrays import Array
from gravkern.runtime.jit import compiled, helper

#: Cells over which the edge of a void hands over to the smooth filling.
BLENDING_REACH = 8


@compiled
def blended(departures: Array) -> Array:
    """Values with their NaN replaced by those of the nearest cells in each row and column, fading to zero.

    They are the ground's departures from a smooth surface that has no voids.
    """
    sums = np.zeros(departures.shape, np.float32)
    weights = np.zeros(departures.shape, np.float32)
    for row in range(departures.shape[0]):
        _sweep(departures[row], sums[row], weights[row])
        _sweep(departures[row, ::-1], sums[row, ::-1], weights[row, ::-1])
    for column in range(departures.shape[1]):
        _sweep(departures[:, column], sums[:, column], weights[:, column])
        _sweep(departures[::-1, column], sums[::-1, column], weights[::-1, column])
    filled = departures.copy()
    for row in range(departures.shape[0]):
        for column in range(departures.shape[1]):
            if np.isnan(departures[row, column]):
                # Beside a single known cell this gives the weight of `_sweep`; between several, their weighted mean.
                filled[row, column] = sums[row, column] / max(weights[row, column], np.float32(1))
    return filled


@helper
def _sweep(values: Array, sums: Array, weights: Array) -> None:
    """Add to each void what the last known value before it contributes."""
    known = 0.0
    distance = BLENDING_REACH
    for index in range(values.size):
        if not np.isnan(values[index]):
            known = values[index]
            distance = 0
        elif distance < BLENDING_REACH:
            distance += 1
            weight = (1 - distance / BLENDING_REACH) ** 2
            sums[index] += weight * known
            weights[index] += weight
