"""Slopes of a Gaussian log-likelihood, and Fisher's information, from the inverse Q of a covariance.

For a part B of the covariance and w = Q y, the slope by a factor on B is (w·Bw − tr QB)/2. The information on the
factors of two parts is tr(QB QB′)/2.
"""

import math
from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.collocation import lapack
from gravkern.engines.collocation.blunders import Screened, roughness, screen
from gravkern.runtime.jit import compiled, helper

#: No site is taken to be more exact than this, in mGal². It also keeps the equations well conditioned.
LEAST_VARIANCE = 1e-5
# A value that misses by this many of its block's own deviations is suspect, and must not set the fit.
_SUSPECT_SCORE = 4.5
# In the estimate of the noise, no squared score counts for more than this.
_LARGEST_SQUARE = 16.0


class Score(NamedTuple):
    slope: Array  # by each factor
    information: Array  # [factor, factor]


class PatchData(NamedTuple):
    """The values of one patch, and what is known of each."""

    values: Array
    x: Array
    y: Array
    survey: Array
    is_far: Array
    white: Array  # the variance of its white noise
    share: Array  # of its survey's white variance


@compiled
def block_score(fixed: Array, parts: Array, variances: Array, values: Array, suspicion: Array) -> Score:
    """For the variances in the covariance fixed + Σ variances[part] · parts[part].

    A value that the others predict far too badly is given the square of its misfit as noise. `suspicion` holds those
    squares from the last call, and is brought up to date.
    """
    matrix = fixed.copy()
    for part in range(len(parts)):
        for row in range(values.size):
            for column in range(row + 1):
                matrix[row, column] += variances[part] * parts[part, row, column]
    inverse = _inverse_with_noise(matrix, suspicion)
    if _renew_suspicion(inverse, values, suspicion):
        inverse = _inverse_with_noise(matrix, suspicion)
    return _parts_score(inverse, values, parts)


@helper
def _inverse_with_noise(matrix: Array, variances: Array) -> Array:
    noisy = matrix.copy()
    for index in range(variances.size):
        noisy[index, index] += variances[index]
    return lapack.invert(noisy)


@helper
def _renew_suspicion(inverse: Array, values: Array, suspicion: Array) -> bool:
    """Bring `suspicion` up to date from an inverse that holds the old one. Tell whether it has changed."""
    misfits = lapack.times(inverse, values)
    scores = np.empty(values.size)
    for index in range(values.size):
        misfits[index] /= inverse[index, index]
        variance = max(1 / inverse[index, index] - suspicion[index], LEAST_VARIANCE)
        scores[index] = abs(misfits[index]) / math.sqrt(variance)
    bar = _SUSPECT_SCORE * roughness(scores)
    has_changed = False
    for index in range(values.size):
        square = misfits[index] ** 2 if scores[index] > bar else 0.0
        has_changed |= square != suspicion[index]
        suspicion[index] = square
    return has_changed


@helper
def _parts_score(inverse: Array, values: Array, parts: Array) -> Score:
    """For factors on parts[part, row, column] of the covariance."""
    count, size, _ = parts.shape
    weights = lapack.times(inverse, values)
    products = np.empty((count, size, size))
    np.dot(parts.reshape(count * size, size), inverse, products.reshape(count * size, size))
    slope = np.zeros(count)
    transposed = np.empty((count, size, size))
    for part in range(count):
        pulls = lapack.times(parts[part], weights)
        for row in range(size):
            slope[part] += (weights[row] * pulls[row] - products[part, row, row]) / 2
            for column in range(size):
                transposed[part, row, column] = products[part, column, row] / 2
    information = np.empty((count, count))
    np.dot(products.reshape(count, size * size), transposed.reshape(count, size * size).T, information)
    return Score(slope, information)


@compiled
def examine(matrix: Array, data: PatchData, own: int, typical: float, surveys: int) -> tuple[Screened, Score, Score]:
    """A patch's blunders; the score of its near values, given its far ones, as `_scale_score`; and that of its noise.

    The covariance matrix is destroyed. The patch's `own` values come first, and `typical` is as for `screen`.
    """
    far_part = lapack.part(matrix, data.is_far)
    inverse = lapack.invert(matrix)
    found = screen(inverse, data.values, data.x, data.y, data.survey, typical)
    good = ~found.rejected
    scales = _scale_score(inverse, data.values, data.white, good)
    far = data.is_far & good
    if far.any():
        far_inverse = lapack.invert(lapack.part(far_part, good[data.is_far]))
        of_far = _scale_score(far_inverse, data.values[far], data.white[far], good[far])
        scales = Score(scales.slope - of_far.slope, scales.information - of_far.information)
    return found, scales, _noise_score(inverse, found, data, own, surveys)


@helper
def _scale_score(inverse: Array, values: Array, white: Array, used: Array) -> Score:
    """For factors on all but the white noise N, whose variances are given, and on that. Only `used` values count.

    The two parts add up to the covariance, so they need only w·y, w·Nw, tr QN and tr QNQN.
    """
    values = values * used
    white = white * used
    misfit = noise_misfit = trace = double_trace = 0.0
    for row in range(values.size):
        weight = squares = 0.0
        for column in range(values.size):
            weight += inverse[row, column] * values[column]
            squares += inverse[row, column] ** 2 * white[column]
        misfit += weight * values[row]
        noise_misfit += weight * weight * white[row]
        trace += inverse[row, row] * white[row]
        double_trace += squares * white[row]
    count = used.sum()
    of_noise = noise_misfit - trace
    mixed = trace - double_trace
    score = Score(np.empty(2), np.empty((2, 2)))
    score.slope[0] = (misfit - count - of_noise) / 2
    score.slope[1] = of_noise / 2
    score.information[0, 0] = (count - trace - mixed) / 2
    score.information[0, 1] = score.information[1, 0] = mixed / 2
    score.information[1, 1] = double_trace / 2
    return score


@helper
def _noise_score(inverse: Array, found: Screened, data: PatchData, own: int, surveys: int) -> Score:
    """The part of a patch's own good values in the score of each survey's white variance: [survey] in both fields."""
    shares = data.share * ~found.rejected
    slope = np.zeros(surveys)
    information = np.zeros(surveys)
    for row in range(own):
        survey = data.survey[row]
        excess = min(found.misfit[row] ** 2 / found.variance[row], _LARGEST_SQUARE) - 1
        slope[survey] += excess / found.variance[row] * shares[row] / 2
        squares = 0.0
        for column in range(shares.size):
            squares += inverse[row, column] ** 2 * shares[column] * (data.survey[column] == survey)
        information[survey] += squares * shares[row] / 2
    return Score(slope, information)
