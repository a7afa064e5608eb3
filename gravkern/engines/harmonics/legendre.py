"""The Legendre stage of spherical-harmonic transforms: sums over the degree, order by order.

P_nm has a mean square of 1 over the sphere at every order, and no Condon-Shortley phase. With
x = sin(latitude) and ε_n = sqrt((n² − m²)/(4n² − 1)), one step covers two degrees (Ishioka 2018,
J. Meteor. Soc. Japan 96, 241-249). For n = m + 2k + 1:

    p_(k+1) = (a_k x² + b_k) p_k − p_(k−1)
    P_n = x α_k p_k            P_(n−1) = ε_n α_k p_k + ε_(n−1) α_(k−1) p_(k−1)

A ring stands for a parallel and its mirror image, so sums come in an even and an odd part. Rings
run from the equator to the pole, `WIDTH` at a time.

The first value, cos^m(latitude), can be far below the smallest double. Such a ring is "asleep": it
carries a count of factors `_TINY` that it owes, and contributes nothing until it has grown out of them.
"""

import math
from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.lanes import REGISTER, WIDTH, add_products, aligned, load, store
from gravkern.runtime.jit import compiled, helper, inlined

# Scaled values stay between 2^−300 and 2^300, far from both ends of a double's range of 2^±1023.
_BITS = 600
_TINY = 2.0**-_BITS
_LIMIT = 2.0 ** (_BITS // 2)
# Steps between looks at sleeping rings. They cannot grow by more than 2^240 in that time.
_NAP = 16

# Where the array `state` holds p_(k−1), p_k, x² and ratio² of a block of rings.
_PREVIOUS, _CURRENT, _SINE_SQUARED, _RATIO_SQUARED = range(0, 4 * WIDTH, WIDTH)
# Where the arrays `totals` and `samples` hold the parts that go with the degrees n, n − 1 and n + 1. On a sphere,
# the last two are one: the even part.
_ODD_REAL, _ODD_IMAGINARY, _EVEN_REAL, _EVEN_IMAGINARY, _ABOVE_REAL, _ABOVE_IMAGINARY = range(0, 6 * WIDTH, WIDTH)
# The analysis keeps one register of partial sums for each of the first four parts, at every step.
_PARTIALS_PER_STEP = 4 * REGISTER


class _Recursion(NamedTuple):
    """The constants of one order, by step k."""

    slope: Array  # a_k
    shift: Array  # b_k
    weights: Array  # of p_k in the degrees n, n − 1 and n + 1: [step, 3]


@compiled
def synthesize_orders(
    coefficients: Array, first_order: int, sine: Array, cosine: Array, ratio: Array, sums: Array
) -> None:
    """Fill sums[row, parity, ring] with Σ_n coefficients[row, n] ratio^n P_nm, m = first_order + row.

    `ratio` is the reference radius over each ring's; an empty one selects the cheaper loop for a sphere.
    """
    top = coefficients.shape[1] - 1
    solid = ratio.size > 0
    base = cosine * ratio if solid else cosine
    power, debts = _first_power(base, first_order)
    state = aligned(4 * WIDTH)
    totals = aligned(6 * WIDTH)
    debt = np.empty(WIDTH, np.int64)
    for row in range(coefficients.shape[0]):
        order = first_order + row
        sums[row] = 0
        if order > top:
            continue
        slope, shift, weights = _recursion(order, top)
        terms = _fold_coefficients(coefficients[row], order, weights, solid)
        for start in range(0, _live_rings(cosine, order, top), WIDTH):
            asleep = _begin(state, debt, power, debts, sine, start)
            if solid:
                for lane in range(WIDTH):
                    state[_RATIO_SQUARED + lane] = ratio[start + lane] ** 2
            totals[:] = 0.0
            step = 0
            while step < slope.size:
                stop = min(step + _NAP, slope.size) if asleep else slope.size
                if solid:
                    _sum_solid(slope, shift, terms, step, stop, state, totals)
                else:
                    _sum_surface(slope, shift, terms, step, stop, state, totals)
                if asleep:
                    _mute(totals, debt, totals)
                    asleep = _wake(state, debt)
                step = stop
            for lane in range(WIDTH):
                ring = start + lane
                odd = complex(totals[_ODD_REAL + lane], totals[_ODD_IMAGINARY + lane]) * sine[ring]
                even = complex(totals[_EVEN_REAL + lane], totals[_EVEN_IMAGINARY + lane])
                if solid:
                    odd *= ratio[ring]
                    even += complex(totals[_ABOVE_REAL + lane], totals[_ABOVE_IMAGINARY + lane]) * ratio[ring] ** 2
                sums[row, 0, ring] = even
                sums[row, 1, ring] = odd
        _next_power(power, debts, base, order + 1)


@compiled
def analyze_orders(sums: Array, first_order: int, sine: Array, cosine: Array, coefficients: Array) -> None:
    """The transpose of `synthesize_orders` on a sphere: add Σ_rings sums · P_nm to the coefficients."""
    top = coefficients.shape[1] - 1
    power, debts = _first_power(cosine, first_order)
    state = aligned(4 * WIDTH)
    debt = np.empty(WIDTH, np.int64)
    samples = aligned(4 * WIDTH)
    audible = aligned(4 * WIDTH)  # the samples of the rings that are awake
    most_steps = (top - first_order) // 2 + 1
    partial = aligned(_PARTIALS_PER_STEP * most_steps)
    for row in range(coefficients.shape[0]):
        order = first_order + row
        slope, shift, weights = _recursion(order, top)
        partial[:] = 0.0
        for start in range(0, _live_rings(cosine, order, top), WIDTH):
            asleep = _begin(state, debt, power, debts, sine, start)
            for lane in range(WIDTH):
                even = sums[row, 0, start + lane]
                odd = sums[row, 1, start + lane] * sine[start + lane]
                samples[_ODD_REAL + lane] = odd.real
                samples[_ODD_IMAGINARY + lane] = odd.imag
                samples[_EVEN_REAL + lane] = even.real
                samples[_EVEN_IMAGINARY + lane] = even.imag
            step = 0
            while asleep and step < slope.size:
                stop = min(step + _NAP, slope.size)
                _mute(samples, debt, audible)
                _project(slope, shift, audible, step, stop, state, partial)
                asleep = _wake(state, debt)
                step = stop
            _project(slope, shift, samples, step, slope.size, state, partial)
        _unfold_coefficients(partial, order, weights, coefficients[row])
        _next_power(power, debts, cosine, order + 1)


# The three hot loops. Their indices are unsigned, which spares Numba's test for negative ones.


@inlined
def _sum_surface(slope: Array, shift: Array, terms: Array, first: int, stop: int, state: Array, totals: Array) -> None:
    """Run the recursion from step `first` to `stop`, and add Σ terms[k] p_k to the totals."""
    previous = load(state, _PREVIOUS)
    current = load(state, _CURRENT)
    square = load(state, _SINE_SQUARED)
    odd_real = load(totals, _ODD_REAL)
    odd_imaginary = load(totals, _ODD_IMAGINARY)
    even_real = load(totals, _EVEN_REAL)
    even_imaginary = load(totals, _EVEN_IMAGINARY)
    for step in range(np.uint64(first), np.uint64(stop)):
        odd_real += terms[step, 0] * current
        odd_imaginary += terms[step, 1] * current
        even_real += terms[step, 2] * current
        even_imaginary += terms[step, 3] * current
        previous, current = current, (slope[step] * square + shift[step]) * current - previous
    _store_pair(state, _PREVIOUS, previous, current)
    _store_pair(totals, _ODD_REAL, odd_real, odd_imaginary)
    _store_pair(totals, _EVEN_REAL, even_real, even_imaginary)


@inlined
def _sum_solid(slope: Array, shift: Array, terms: Array, first: int, stop: int, state: Array, totals: Array) -> None:
    """As `_sum_surface` with ratio^(n−1) inside p_k. The degrees n − 1 and n + 1 then need separate sums."""
    previous = load(state, _PREVIOUS)
    current = load(state, _CURRENT)
    square = load(state, _SINE_SQUARED)
    damping = load(state, _RATIO_SQUARED)
    odd_real = load(totals, _ODD_REAL)
    odd_imaginary = load(totals, _ODD_IMAGINARY)
    below_real = load(totals, _EVEN_REAL)
    below_imaginary = load(totals, _EVEN_IMAGINARY)
    above_real = load(totals, _ABOVE_REAL)
    above_imaginary = load(totals, _ABOVE_IMAGINARY)
    for step in range(np.uint64(first), np.uint64(stop)):
        odd_real += terms[step, 0] * current
        odd_imaginary += terms[step, 1] * current
        below_real += terms[step, 2] * current
        below_imaginary += terms[step, 3] * current
        above_real += terms[step, 4] * current
        above_imaginary += terms[step, 5] * current
        damped = damping * current
        previous, current = damped, (slope[step] * square + shift[step]) * damped - damping * previous
    _store_pair(state, _PREVIOUS, previous, current)
    _store_pair(totals, _ODD_REAL, odd_real, odd_imaginary)
    _store_pair(totals, _EVEN_REAL, below_real, below_imaginary)
    _store_pair(totals, _ABOVE_REAL, above_real, above_imaginary)


@inlined
def _project(slope: Array, shift: Array, samples: Array, first: int, stop: int, state: Array, partial: Array) -> None:
    """Run the recursion from step `first` to `stop`, and add Σ_rings samples · p_k to each step's partial sums."""
    previous = load(state, _PREVIOUS)
    current = load(state, _CURRENT)
    square = load(state, _SINE_SQUARED)
    odd_real = load(samples, _ODD_REAL)
    odd_imaginary = load(samples, _ODD_IMAGINARY)
    even_real = load(samples, _EVEN_REAL)
    even_imaginary = load(samples, _EVEN_IMAGINARY)
    for step in range(np.uint64(first), np.uint64(stop)):
        offset = _PARTIALS_PER_STEP * np.int64(step)
        add_products(partial, offset, odd_real, current)
        add_products(partial, offset + REGISTER, odd_imaginary, current)
        add_products(partial, offset + 2 * REGISTER, even_real, current)
        add_products(partial, offset + 3 * REGISTER, even_imaginary, current)
        previous, current = current, (slope[step] * square + shift[step]) * current - previous
    _store_pair(state, _PREVIOUS, previous, current)


@inlined
def _store_pair(array: Array, offset: int, first: object, second: object) -> None:
    """Store two vectors of lanes, one after the other."""
    store(array, offset, first)
    store(array, offset + WIDTH, second)


@helper
def _recursion(order: int, top: int) -> _Recursion:
    """a_k = α_k² and b_k = −α_k² (ε_n² + ε_(n+1)²), with α_0 = 1/ε_(m+1) and α_(k+1) = 1/(α_k ε_(n+1) ε_(n+2))."""
    steps = (top - order) // 2 + 1
    epsilon = np.empty(2 * steps + 2)  # from degree m
    for index in range(epsilon.size):
        degree = float(order + index)
        epsilon[index] = math.sqrt(abs((degree * degree - order * order) / (4 * degree * degree - 1)))
    slope = np.empty(steps)
    shift = np.empty(steps)
    weights = np.empty((steps, 3))
    alpha = 1 / epsilon[1]
    for step in range(steps):
        below = epsilon[2 * step + 1]
        above = epsilon[2 * step + 2]
        slope[step] = alpha * alpha
        shift[step] = -alpha * alpha * (below * below + above * above)
        weights[step, 0] = alpha
        weights[step, 1] = alpha * below
        weights[step, 2] = alpha * above
        alpha = 1 / (alpha * above * epsilon[2 * step + 3])
    return _Recursion(slope, shift, weights)


@helper
def _fold_coefficients(coefficients: Array, order: int, weights: Array, solid: bool) -> Array:
    """The factors of p_k in each of the sums, real and imaginary parts side by side."""
    terms = np.empty((weights.shape[0], 6))
    for step in range(weights.shape[0]):
        degree = order + 2 * step + 1
        odd = weights[step, 0] * coefficients[degree] if degree < coefficients.size else 0j
        below = weights[step, 1] * coefficients[degree - 1]
        above = weights[step, 2] * coefficients[degree + 1] if degree + 1 < coefficients.size else 0j
        if not solid:
            below += above
        terms[step, 0], terms[step, 1] = odd.real, odd.imag
        terms[step, 2], terms[step, 3] = below.real, below.imag
        terms[step, 4], terms[step, 5] = above.real, above.imag
    return terms


@helper
def _unfold_coefficients(partial: Array, order: int, weights: Array, coefficients: Array) -> None:
    """The transpose of `_fold_coefficients`: finish each step's partial sums, and share them among its degrees."""
    for step in range(weights.shape[0]):
        odd, even = 0j, 0j
        for lane in range(REGISTER):
            at = np.uint64(_PARTIALS_PER_STEP * step + lane)
            odd += complex(partial[at], partial[at + np.uint64(REGISTER)])
            even += complex(partial[at + np.uint64(2 * REGISTER)], partial[at + np.uint64(3 * REGISTER)])
        degree = order + 2 * step + 1
        coefficients[degree - 1] += weights[step, 1] * even
        if degree < coefficients.size:
            coefficients[degree] += weights[step, 0] * odd
        if degree + 1 < coefficients.size:
            coefficients[degree + 1] += weights[step, 2] * even


@helper
def _live_rings(cosine: Array, order: int, top: int) -> int:
    """How many rings matter.

    Past its turning latitude, where n cos φ = m, P_nm dies like an Airy function, over a range of orders that grows
    as the cube root of n. The margin lets it fall to 1e-17.
    """
    least_cosine = (order - 10 - 13 * top ** (1 / 3)) / max(top, 1)
    count = cosine.size
    while count > 0 and cosine[count - 1] < least_cosine:
        count -= 1
    return count


@helper
def _first_power(base: Array, order: int) -> tuple[Array, Array]:
    """P_mm = sqrt(Π_(j≤m) (1 + 1/2j)) base^m on every ring, and the factors `_TINY` that each owes."""
    norm = 1.0
    for lower in range(1, order + 1):
        norm *= 1 + 0.5 / lower
    power = np.zeros(base.size)
    debts = np.zeros(base.size, np.int64)
    for ring in range(base.size):
        if order == 0:
            power[ring] = 1.0
        elif base[ring] > 0:
            exponent = order * math.log2(base[ring])
            debts[ring] = max(int(0.5 - exponent / _BITS), 0)
            power[ring] = math.sqrt(norm) * 2.0 ** (exponent + _BITS * debts[ring])
    return power, debts


@helper
def _next_power(power: Array, debts: Array, base: Array, order: int) -> None:
    """Step P_mm up to this order. A ring that becomes too small borrows another factor."""
    growth = math.sqrt(1 + 0.5 / order)
    for ring in range(base.size):
        power[ring] *= growth * base[ring]
        if 0 < power[ring] < 1 / _LIMIT:
            power[ring] /= _TINY
            debts[ring] += 1


@inlined
def _begin(state: Array, debt: Array, power: Array, debts: Array, sine: Array, start: int) -> bool:
    """Load a block of rings, and tell whether any is asleep."""
    owed = 0
    for lane in range(WIDTH):
        ring = np.uint64(start + lane)
        state[_PREVIOUS + lane] = 0.0
        state[_CURRENT + lane] = power[ring]
        state[_SINE_SQUARED + lane] = sine[ring] * sine[ring]
        debt[lane] = debts[ring]
        owed += debts[ring]
    return owed > 0


@inlined
def _wake(state: Array, debt: Array) -> bool:
    """Let rings that have grown pay a factor back, and tell whether any is still asleep."""
    owed = 0
    for lane in range(WIDTH):
        grown = (abs(state[_CURRENT + lane]) > _LIMIT) & (debt[lane] > 0)
        factor = _TINY if grown else 1.0
        state[_PREVIOUS + lane] *= factor
        state[_CURRENT + lane] *= factor
        debt[lane] -= grown
        owed += debt[lane]
    return owed > 0


@inlined
def _mute(values: Array, debt: Array, muted: Array) -> None:
    """Copy the values, with zero for sleeping rings."""
    for start in range(0, values.size, WIDTH):
        for lane in range(WIDTH):
            at = np.uint64(start + lane)
            muted[at] = values[at] if debt[lane] == 0 else 0.0
