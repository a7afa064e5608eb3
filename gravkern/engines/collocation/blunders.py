"""Finding the blunders among some values, alone and in clusters, from the inverse Q of their covariance.

With w = Q y, the shift of a set G against what the others predict is Σ_G w / Σ_GG Q, and its variance is 1/Σ_GG Q.
For one value that is its leave-one-out misfit (Dubrule 1983, Math. Geol. 15, 687-699). The worst set is taken out by
sweeping Q, and the search goes on until nothing stands out.
"""

import math
from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.robust import MEDIAN_TO_DEVIATION
from gravkern.runtime.jit import compiled

# Standard deviations by which one value, or a cluster, must miss. A horst or a basin between two faults is a real
# cluster, and reaches a dozen.
_SINGLE_SCORE = 5.0
_CLUSTER_SCORE = 18.0
# Values this many times the size of the field elsewhere are suspect for that alone. A step round them of this many
# standard deviations then condemns them, whatever their number and the shape that they make.
_OUTSIZE = 5.0
_OUTSIZE_SCORE = 8.0
# A cluster is looked for round values that miss by this many: its edge always shows.
_SUSPECT_SCORE = 3.5
# A cluster must explain the misfit this much better than its worst member alone.
_CLUSTER_GAIN = 1.4
_LARGEST_CLUSTER = 40
# In mGal. What misses by less does no harm, however exact its neighbours are.
_LEAST_BLUNDER = 1.0
_LEAST_CLUSTER_SHIFT = 4.0
# Where the scores of this many neighbours are larger than they should be, the bar rises with them.
_NEIGHBOURS = 24
# At most this share of the values goes as outsized, and at least this share of the others is kept.
_MOST_OUTSIZED = 0.7
_KEPT_SHARE = 0.6


class Screened(NamedTuple):
    """Each value less its prediction from the other good ones, the variance of that, and which are blunders."""

    misfit: Array
    variance: Array
    rejected: Array


@compiled
def screen(inverse: Array, values: Array, x: Array, y: Array, survey: Array, typical: float) -> Screened:
    """Find the blunders. Their rows and columns are swept in `inverse`, whose others then leave them out.

    `typical` is the standard deviation of the values over the whole region.
    """
    weights = inverse @ values
    rejected = np.zeros(values.size, np.bool_)
    cleared = np.zeros(values.size, np.bool_)
    for sign in (1.0, -1.0, 1.0, -1.0):
        for member in _outsized(inverse, weights, np.where(rejected, 0.0, sign * values / typical), sign):
            sweep(inverse, weights, member)
            rejected[member] = True

    most = rejected.sum() + (1 - _KEPT_SHARE) * (~rejected).sum()
    while rejected.sum() < most:
        scores = np.where(rejected, 0.0, np.abs(weights) / np.sqrt(np.abs(np.diag(inverse))))
        worst = np.argmax(np.where(cleared, 0.0, scores))
        if cleared[worst] or scores[worst] < _SUSPECT_SCORE:
            break
        nearest = _nearest_of_survey(x, y, survey, rejected, worst)
        candidates = nearest[: 2 * _LARGEST_CLUSTER]
        least = max(_CLUSTER_GAIN * scores[worst], _CLUSTER_SCORE * _roughness(scores, candidates))
        if _joint_score(inverse, weights, candidates) > least:
            cluster, cluster_score = _best_cluster(inverse, weights, x, y, candidates)
            if cluster.size > 1 and cluster_score > least:
                for member in cluster:
                    sweep(inverse, weights, member)
                    rejected[member] = True
                continue
        is_large = abs(weights[worst]) > _LEAST_BLUNDER * inverse[worst, worst]
        if is_large and scores[worst] > _SINGLE_SCORE * _roughness(scores, nearest[:_NEIGHBOURS]):
            sweep(inverse, weights, worst)
            rejected[worst] = True
        else:
            cleared[worst] = True
    diagonal = np.diag(inverse)
    return Screened(
        np.where(rejected, weights, weights / diagonal), np.where(rejected, -diagonal, 1 / diagonal), rejected
    )


@compiled
def sweep(inverse: Array, weights: Array, index: int) -> None:
    """Take one value out (Goodnight 1979, Am. Stat. 33, 149-158). Its weight becomes its misfit."""
    pivot = inverse[index, index]
    own = inverse[index].copy()
    misfit = weights[index] / pivot
    for row in range(own.size):
        factor = own[row] / pivot
        target = inverse[row]
        for column in range(own.size):
            target[column] -= factor * own[column]
        weights[row] -= own[row] * misfit
    for other in range(own.size):
        inverse[index, other] = inverse[other, index] = own[other] / pivot
    inverse[index, index] = -1 / pivot
    weights[index] = misfit


@compiled
def _outsized(inverse: Array, weights: Array, sizes: Array, sign: float) -> Array:
    """The largest values of one sign, as many as make the most significant step; none if that is too small."""
    if not (sizes > _OUTSIZE).any():
        return np.empty(0, np.int64)
    order = np.argsort(-sizes)[: min((sizes > _OUTSIZE).sum(), int(_MOST_OUTSIZED * sizes.size))]
    scores = np.abs(weights) / np.sqrt(np.abs(np.diag(inverse)))
    best = _OUTSIZE_SCORE * _roughness(scores, np.flatnonzero(sizes))
    chosen = 0
    pull = 0.0
    stiffness = 0.0
    for count in range(order.size):
        new = order[count]
        pull += sign * weights[new]
        stiffness += inverse[new, new] + 2 * inverse[new][order[:count]].sum()
        if pull > max(best * math.sqrt(abs(stiffness)), _LEAST_CLUSTER_SHIFT * stiffness):
            best = pull / math.sqrt(abs(stiffness))
            chosen = count + 1
    return order[:chosen]


@compiled
def _roughness(scores: Array, among: Array) -> float:
    return max(MEDIAN_TO_DEVIATION * np.median(scores[among]), 1.0)


@compiled
def _nearest_of_survey(x: Array, y: Array, survey: Array, rejected: Array, centre: int) -> Array:
    """The good values of the same survey, nearest first."""
    members = np.flatnonzero((survey == survey[centre]) & ~rejected)
    return members[np.argsort((x[members] - x[centre]) ** 2 + (y[members] - y[centre]) ** 2)]


@compiled
def _joint_score(inverse: Array, weights: Array, members: Array) -> float:
    """√(w Q⁻¹ w) over a set: its score if each member may shift as it likes. No cluster within it can score more."""
    size = members.size
    matrix = np.empty((size, size + 1))
    for row in range(size):
        for column in range(row, size):
            matrix[row, column] = inverse[members[row], members[column]]
        matrix[row, size] = weights[members[row]]
    square = 0.0
    for step in range(size):
        pivot = matrix[step]
        if pivot[step] <= 0:  # rounding has spoilt the bound
            return math.inf
        square += pivot[size] ** 2 / pivot[step]
        for row in range(step + 1, size):
            factor = pivot[row] / pivot[step]
            for column in range(np.uint64(row), np.uint64(size + 1)):
                matrix[row, column] -= factor * pivot[column]
    return math.sqrt(square)


@compiled
def _best_cluster(inverse: Array, weights: Array, x: Array, y: Array, candidates: Array) -> tuple[Array, float]:
    """The set whose common shift is most significant, and its score: the best disc, and then single changes to it."""
    inside = np.zeros(candidates.size, np.bool_)
    best = 0.0
    for centre in candidates[:_NEIGHBOURS]:
        order = np.argsort((x[candidates] - x[centre]) ** 2 + (y[candidates] - y[centre]) ** 2)[:_LARGEST_CLUSTER]
        pull = 0.0
        stiffness = 0.0
        for count in range(order.size):
            new = candidates[order[count]]
            pull += weights[new]
            stiffness += inverse[new, new]
            for before in range(count):
                stiffness += 2 * inverse[new, candidates[order[before]]]
            if stiffness > 0 and pull * pull > best * stiffness:
                best = pull * pull / stiffness
                inside[:] = False
                inside[order[: count + 1]] = True

    pull = 0.0
    stiffness = 1.0
    for _ in range(_LARGEST_CLUSTER):
        members = candidates[inside]
        ties = np.zeros(candidates.size)
        for index in range(candidates.size):
            for member in members:
                ties[index] += inverse[candidates[index], member]
        pull = weights[members].sum()
        stiffness = ties[inside].sum()
        change = -1
        for index in range(candidates.size):
            own = candidates[index]
            sign = -1 if inside[index] else 1
            new_stiffness = stiffness + 2 * sign * ties[index] + inverse[own, own]
            is_allowed = 1 <= members.size + sign <= _LARGEST_CLUSTER and new_stiffness > 0
            if is_allowed and (pull + sign * weights[own]) ** 2 > best * new_stiffness * (1 + 1e-9):
                best = (pull + sign * weights[own]) ** 2 / new_stiffness
                change = index
        if change < 0:
            break
        inside[change] = not inside[change]
    if abs(pull) < _LEAST_CLUSTER_SHIFT * stiffness:
        return candidates[:0], 0.0
    return candidates[inside], math.sqrt(best)
