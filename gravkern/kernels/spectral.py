"""Kernels known only by their spectrum."""

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.zonal import differentiate_series, legendre_series
from gravkern.kernels.base import Kernel


class FiniteKernel(Kernel):
    """A polynomial kernel: the given k_0 … k_N and nothing above."""

    def __init__(self, spectrum: Array) -> None:
        self._spectrum = np.array(spectrum, dtype=float)

    @property
    def roughness(self) -> float:
        return self._spectrum.size - 1

    def whole_spectrum(self, max_degree: int) -> Array:
        return np.pad(self._spectrum, (0, max(max_degree + 1 - self._spectrum.size, 0)))[: max_degree + 1]

    def evaluate(self, distance: Array) -> tuple[Array, Array]:
        return sum_spectrum(self._spectrum, distance)


def sum_spectrum(spectrum: Array, distance: Array) -> tuple[Array, Array]:
    """K and dK/d(cos ψ) from k_n."""
    series = (2 * np.arange(spectrum.size) + 1) * spectrum
    return legendre_series(series, distance), legendre_series(differentiate_series(series), distance)


class FarAnomalyKernel(Kernel):
    """The part of an anomaly that a capped Stokes kernel does not turn into potential: 1 − (n−1) k_n."""

    has_closed_form = False

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def whole_spectrum(self, max_degree: int) -> Array:
        return 1 - (np.arange(max_degree + 1) - 1) * self._kernel.spectrum(max_degree)
