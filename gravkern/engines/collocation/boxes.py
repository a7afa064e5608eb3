"""How far sites lie from a box on the map."""

import math

import numpy as np

from gravkern.arrays import Array
from gravkern.runtime.jit import compiled


@compiled
def distances_to_box(places: Array, chosen: Array, low: Array, high: Array) -> Array:
    """From some of places[axis, site] to the box between two corners; 0 inside it."""
    distances = np.empty(chosen.size)
    for index, site in enumerate(chosen):
        north = max(low[0] - places[0, site], places[0, site] - high[0], 0.0)
        east = max(low[1] - places[1, site], places[1, site] - high[1], 0.0)
        distances[index] = math.sqrt(north * north + east * east)
    return distances
