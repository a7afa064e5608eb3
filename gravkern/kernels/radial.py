"""Kernels of the radial derivatives of a gravity anomaly: Numerov's, and those of higher order."""

import numpy as np
from numpy.polynomial import Polynomial

from gravkern.arrays import Array
from gravkern.kernels.base import Kernel


class RadialKernel(Kernel):
    """R^j ∂^j/∂r^j of a field whose degree n falls off as r^−(n+2). It has no cap."""

    def __init__(self, order: int = 1, *, smoothing: float = 0.0, precision: float = Kernel.precision) -> None:
        self.smoothing, self.precision = smoothing, precision
        # The spectrum (−1)^j (n+2) … (n+1+j), as a polynomial in ν = n + ½.
        self._polynomial = (-1) ** order * Polynomial.fromroots(-1.5 - np.arange(order))

    def whole_spectrum(self, max_degree: int) -> Array:
        return self._polynomial(np.arange(max_degree + 1) + 0.5)

    def evaluate(self, distance: Array) -> tuple[Array, Array]:
        """Even powers of ν act at ψ = 0 only. Odd ones come from 1/ν ↔ 1/s and ν² = ¼ − ∇²."""
        odd = self._polynomial.coef[1::2]
        exponent = np.arange(odd.size + 1) + 0.5
        term, total = np.eye(odd.size + 1)[0], np.zeros(odd.size + 1)
        for coefficient in odd:
            # ∇² u^−a = a² u^−(a+1) − a(a−1) u^−a, with u = s².
            term = (exponent - 0.5) ** 2 * term - np.roll(exponent**2 * term, 1)
            total += coefficient * term
        square = np.sin(distance / 2) ** 2
        powers = square[..., None] ** -exponent
        return powers @ total, powers @ (total * exponent) / (2 * square)
