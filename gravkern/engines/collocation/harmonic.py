"""Covariances of gravity and of horizontal gradients that are harmonic in both points.

With s the horizontal distance, Z = D + z₁ + z₂ and r = √(s² + Z²), one term gives the potential the covariance
−A ln(Z + r), whose spectrum is that of white gravity at the depth D/2. Its derivatives are

    gravity with gravity          A Z/r³
    gradient at 1 with gravity    −A (u₁·d)/r³
    gradient with gradient        A (u₁·u₂)/(r (Z + r)) − A (u₁·d)(u₂·d)(Z + 2r)/(r³ (Z + r)²)

where u is a gradient's direction and d the horizontal offset of point 1 from point 2.
"""

import math
from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.lanes import WIDTH, aligned, load, rough_inverse_root, spread, store
from gravkern.runtime.jit import compiled, compiled_lean, compiled_rough, helper

#: The RMS error of a covariance in single precision, as a share of the variance.
ROUGH_ERROR = 3e-7
_SPOTS_IN_CACHE = 256


class Terms(NamedTuple):
    """A sum of such terms."""

    depth: Array  # D, in metres
    strength: Array  # A, in mGal² m²
    follows_ground: Array  # whether z is `clearance`, and not `height`


class Probes(NamedTuple):
    """Points in a plane, in metres, and what is measured at each."""

    x: Array
    y: Array
    height: Array  # above one level
    clearance: Array  # above the ground
    along_x: Array  # the direction of a horizontal gradient; both parts are 0 for gravity
    along_y: Array


@compiled
def covariances(left: Probes, right: Probes, terms: Terms, lower_only: bool) -> Array:
    """The matrix [left, right] in mGal². With `lower_only`, what lies above its diagonal is left at zero."""
    matrix = np.empty((left.x.size, right.x.size))
    # The lanes read whole vectors, so the right side is padded to a whole number of those.
    padded_size = -(-right.x.size // WIDTH) * WIDTH
    padded = aligned(4 * padded_size).reshape(4, padded_size)
    for column in range(padded_size):
        own = min(column, right.x.size - 1)
        padded[0, column] = right.x[own]
        padded[1, column] = right.y[own]
        padded[2, column] = right.height[own]
        padded[3, column] = right.clearance[own]
    line = aligned(padded_size)
    gradients = np.flatnonzero((right.along_x != 0) | (right.along_y != 0))
    for row in range(left.x.size):
        count = row + 1 if lower_only else right.x.size
        matrix[row, count:] = 0.0
        if left.along_x[row] != 0 or left.along_y[row] != 0:
            for column in range(count):
                matrix[row, column] = _with_gradient(left, row, right, column, terms)
            continue
        _fill_gravity(left.x[row], left.y[row], left.height[row], left.clearance[row], padded, count, terms, line)
        target = matrix[row]
        for column in range(np.uint64(count)):
            target[column] = line[column]
        for gradient in gradients:
            if gradient < count:
                matrix[row, gradient] = _with_gradient(left, row, right, gradient, terms)
    return matrix


@compiled_lean
def _fill_gravity(
    x: float, y: float, height: float, clearance: float, others: Array, count: int, terms: Terms, line: Array
) -> None:
    """The covariances of gravity at one probe with that at `count` of others[x, y, height or clearance; probe]."""
    size = others.shape[1]
    for start in range(0, count, WIDTH):
        along_x = load(others, start) - x
        along_y = load(others, size + start) - y
        across = along_x * along_x + along_y * along_y
        total = spread(0.0)
        for term in range(terms.depth.size):
            if terms.follows_ground[term]:
                rise = load(others, 3 * size + start) + (terms.depth[term] + clearance)
            else:
                rise = load(others, 2 * size + start) + (terms.depth[term] + height)
            square = across + rise * rise
            inverse = rough_inverse_root(square)
            inverse_square = inverse * inverse
            # One of Newton's steps takes the cube to 1e-13.
            refined = 2.5 * terms.strength[term] - (1.5 * terms.strength[term]) * (square * inverse_square)
            total += rise * inverse * inverse_square * refined
        store(line, start, total)


@compiled
def rough_predictions(spots: Probes, sites: Probes, terms: Terms, weights: Array) -> Array:
    """weights[draw, site] times the covariances of gravity at the sites and the spots: [draw, spot].

    In single precision, which is three times as quick, and holds the covariances to `ROUGH_ERROR`.
    """
    by_site = np.ascontiguousarray(weights.T.astype(np.float32))
    predicted = np.empty((spots.x.size, len(weights)), np.float32)
    for first in range(0, spots.x.size, _SPOTS_IN_CACHE):
        stop = min(first + _SPOTS_IN_CACHE, spots.x.size)
        np.dot(_rough_covariances(spots, first, stop, sites, terms), by_site, predicted[first:stop])
    return predicted.T


@compiled_rough
def _rough_covariances(left: Probes, first: int, stop: int, right: Probes, terms: Terms) -> Array:
    """As `covariances` of gravity alone, for the left probes from `first` to `stop`."""
    matrix = np.zeros((stop - first, right.x.size), np.float32)
    across = np.empty(right.x.size, np.float32)
    heights = right.height.astype(np.float32)
    clearances = right.clearance.astype(np.float32)
    for row in range(first, stop):
        line = matrix[row - first]
        for column in range(across.size):
            across[column] = (right.x[column] - left.x[row]) ** 2 + (right.y[column] - left.y[row]) ** 2
        for term in range(terms.depth.size):
            strength = np.float32(terms.strength[term])
            follows_ground = terms.follows_ground[term]
            depth = np.float32(terms.depth[term] + (left.clearance[row] if follows_ground else left.height[row]))
            for column in range(across.size):
                rise = depth + (clearances[column] if follows_ground else heights[column])
                inverse = np.float32(1) / np.sqrt(across[column] + rise * rise)
                line[column] += strength * (rise * inverse) * (inverse * inverse)
    return matrix


@helper
def _with_gradient(left: Probes, row: int, right: Probes, column: int, terms: Terms) -> float:
    """One covariance of which at least one side is a horizontal gradient."""
    x = left.x[row] - right.x[column]
    y = left.y[row] - right.y[column]
    left_offset = left.along_x[row] * x + left.along_y[row] * y
    right_offset = right.along_x[column] * x + right.along_y[column] * y
    alignment = left.along_x[row] * right.along_x[column] + left.along_y[row] * right.along_y[column]
    left_is_gradient = left.along_x[row] != 0 or left.along_y[row] != 0
    right_is_gradient = right.along_x[column] != 0 or right.along_y[column] != 0
    total = 0.0
    for term in range(terms.depth.size):
        if terms.follows_ground[term]:
            rise = terms.depth[term] + left.clearance[row] + right.clearance[column]
        else:
            rise = terms.depth[term] + left.height[row] + right.height[column]
        distance = math.sqrt(x * x + y * y + rise * rise)
        if left_is_gradient and right_is_gradient:
            bend = left_offset * right_offset * (rise + 2 * distance) / (distance**2 * (rise + distance))
            total += terms.strength[term] * (alignment - bend) / (distance * (rise + distance))
        else:
            total += terms.strength[term] * (right_offset - left_offset) / distance**3
    return total


@compiled
def add_correlated(matrix: Array, x: Array, y: Array, size: Array, group: Array, length: float) -> None:
    """Add to a lower triangle errors of these sizes that correlate as (1 + s²/length²)^(−3/2) within each group."""
    for row in range(x.size):
        if size[row] == 0:
            continue
        target = matrix[row]
        for column in range(np.uint64(row + 1)):
            square = 1 + ((x[column] - x[row]) ** 2 + (y[column] - y[row]) ** 2) / length**2
            shared = size[column] * (group[column] == group[row])
            target[column] += size[row] * shared / (square * math.sqrt(square))
