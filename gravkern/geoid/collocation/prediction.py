"""The rest of the field at new places, from the sites that screening has kept."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.collocation import lapack
from gravkern.engines.collocation.harmonic import ROUGH_ERROR, rough_predictions
from gravkern.geoid.collocation.sites import GRAVITY, Spots
from gravkern.geoid.collocation.system import System
from gravkern.runtime.tasks import run_tasks

# A patch with a large void takes its spots this many at a time, which keeps the matrix in the processor's cache.
# In single precision the engine sees to that, and the limit only saves memory.
_SPOTS_AT_ONCE = 512
_ROUGH_SPOTS_AT_ONCE = 8192
# Single precision is used where its rounding moves a prediction by less than this many mGal.
_NEGLIGIBLE_ROUNDING = 1e-3


class Draws(NamedTuple):
    """Simulated data, [draw, site]: a signal of strength 1, and noise."""

    signal: Array
    noise: Array


class Prediction(NamedTuple):
    """In mGal, at each spot."""

    signal: Array
    strength: Array  # that of the patch it lies in
    variance: Array | None  # of the error
    draws: Array | None  # the same prediction from simulated data, [draw, spot]


def predict(
    system: System, values: Array, used: Array, spots: Spots, *, draws: Draws | None = None, variance: bool = False
) -> Prediction:
    """Collocate the values at the sites that are marked as used."""
    members = system.patches.members(spots.lat, spots.lon)
    count = 0 if draws is None else len(draws.signal)
    result = Prediction(
        signal=np.empty(len(spots)),
        strength=np.empty(len(spots)),
        variance=np.empty(len(spots)) if variance else None,
        draws=np.empty((count, len(spots)), np.float32) if count else None,
    )
    spots.positions  # noqa: B018 (computed once, before the threads want it)
    work = partial(_predict_patch, system, values, used, spots, members, draws, result)
    run_tasks(work, [number for number, own in enumerate(members) if own.size], "collocation")
    return result


def _predict_patch(
    system: System,
    values: Array,
    used: Array,
    spots: Spots,
    members: list[Array],
    draws: Draws | None,
    result: Prediction,
    number: int,
) -> None:
    """Fill in the result for the spots of one patch."""
    index = system.patches.patches[number].sites
    index = index[used[index]]
    strength = system.strengths[number]
    equations = system.equations(number, index)
    data = values[None, index]
    if draws is not None:
        data = np.vstack([data, np.sqrt(strength) * draws.signal[:, index] + draws.noise[:, index]])
    if result.variance is None:
        weights = lapack.solve(equations.matrix, data)
    else:
        inverse = lapack.invert(equations.matrix)
        weights = data @ inverse

    # Very exact data have large weights of either sign, which magnify the rounding of their ties.
    rounding = ROUGH_ERROR * strength * system.covariance.variance * np.linalg.norm(weights[0])
    is_gravity = np.all(system.sites.kind[index] == GRAVITY) and np.all(spots.kind[members[number]] == GRAVITY)
    is_rough = is_gravity and result.variance is None and rounding < _NEGLIGIBLE_ROUNDING
    at_once = _ROUGH_SPOTS_AT_ONCE if is_rough else _SPOTS_AT_ONCE

    for start in range(0, members[number].size, at_once):
        own = members[number][start : start + at_once]
        probes = system.covariance.probes(spots, own, equations.plane)
        if is_rough:
            predicted = rough_predictions(probes, equations.probes, system.terms(number), weights)
        else:
            ties = system.signal(number, probes, equations.probes)
            predicted = weights @ ties.T
        result.signal[own] = predicted[0]
        result.strength[own] = strength
        if result.draws is not None:
            result.draws[:, own] = predicted[1:]
        if result.variance is not None:
            explained = np.einsum("ij,ij->i", ties @ inverse, ties)
            result.variance[own] = np.maximum(strength * system.covariance.variance_at(probes) - explained, 0)
