"""Slopes of a Gaussian log-likelihood, and Fisher's information, from the inverse Q of a covariance.

For a part B of the covariance and w = Q y, the slope by a factor on B is (w·Bw − tr QB)/2. The information on the
factors of two parts is tr(QB QB′)/2.
"""

from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.collocation import lapack
from gravkern.engines.collocation.blunders import Screened, screen
from gravkern.robust import MEDIAN_TO_DEVIATION
from gravkern.runtime.jit import compiled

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
    matrix = fixed + (variances @ parts.reshape(len(parts), -1)).reshape(fixed.shape)
    inverse = lapack.invert(matrix + np.diag(suspicion))
    precision = np.diag(inverse)
    misfit = inverse @ values / precision
    scores = np.abs(misfit) / np.sqrt(np.maximum(1 / precision - suspicion, LEAST_VARIANCE))
    is_suspect = scores > _SUSPECT_SCORE * max(MEDIAN_TO_DEVIATION * np.median(scores), 1.0)
    if is_suspect.any() or suspicion.any():
        suspicion[:] = misfit * misfit * is_suspect
        inverse = lapack.invert(matrix + np.diag(suspicion))
    return _parts_score(inverse, values, parts)


@compiled
def _parts_score(inverse: Array, values: Array, parts: Array) -> Score:
    """For factors on parts[part, row, column] of the covariance."""
    count, size, _ = parts.shape
    weights = inverse @ values
    stacked = parts.reshape(count * size, size)
    slope = (stacked @ weights).reshape(count, size) @ weights
    products = (stacked @ inverse).reshape(count, size, size)
    transposed = np.empty_like(products)
    for part in range(count):
        for row in range(size):
            slope[part] -= products[part, row, row]
            for column in range(size):
                transposed[part, row, column] = products[part, column, row]
    information = products.reshape(count, size * size) @ transposed.reshape(count, size * size).T
    return Score(slope / 2, information / 2)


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


@compiled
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
    slope = np.array([misfit - count - of_noise, of_noise])
    return Score(slope / 2, np.array([[count - trace - mixed, mixed], [mixed, double_trace]]) / 2)


@compiled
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
