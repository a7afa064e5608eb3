"""Models of degree variances, in mGal², which weigh one degree against another."""

from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array


class Variances(NamedTuple):
    """By degree from 0: the errors of the terrestrial data, and of whatever stands in for the far zone.

    That is the model's error up to its last degree, and the whole signal above.
    """

    data: Array
    far: Array


def tscherning_rapp(degree: Array) -> Array:
    """The Earth's anomaly degree variances, from degree 3 (Tscherning & Rapp 1974, model 4)."""
    n = np.maximum(degree, 3)
    return np.where(degree >= 3, 425.28 * (n - 1) / ((n - 2) * (n + 24)) * 0.999617 ** (n + 2), 0.0)


def markov_spectrum(degree: Array, length: float) -> Array:
    """Degree variances over 2n + 1 of a unit variance whose correlation (1 + x) exp(−x) halves at `length` radians."""
    scale = length / 1.6783
    return 1.5 * scale**2 / (1 + (scale * (degree + 0.5)) ** 2) ** 2.5


def markov_tail(degree: Array | float, length: float) -> Array | float:
    """The share of that variance that lies above a degree."""
    return (1 + (length / 1.6783 * degree) ** 2) ** -1.5


def expected_variances(
    model_errors: Array, data_error: float, length: float, cell: float, max_degree: int
) -> Variances:
    """For data with one error, correlated over `length` radians, on cells of `cell` steradians."""
    degree, white = np.arange(max_degree + 1.0), cell / (4 * np.pi)
    density = markov_spectrum(degree, length) + markov_tail(white**-0.5, length) * white
    far = tscherning_rapp(degree)
    far[: model_errors.size] = model_errors[: far.size]
    return Variances(data_error**2 * (2 * degree + 1) * density * (degree <= white**-0.5), far)
