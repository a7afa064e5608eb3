"""Recovering an exact, evenly spaced axis from stored coordinates."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gravkern.arrays import Array
from gravkern.errors import InputError

# Coordinates that are even to this many degrees are taken as they stand.
_EXACT = 1e-10


@dataclass(frozen=True)
class Axis:
    """Evenly spaced, ascending nodes, in degrees."""

    start: float
    step: float
    size: int

    @property
    def nodes(self) -> Array:
        return self.start + self.step * np.arange(self.size)

    @property
    def end(self) -> float:
        return self.start + self.step * (self.size - 1)

    @property
    def span(self) -> float:
        """From the outer edge of the first cell to that of the last."""
        return self.step * self.size


def latitude_axis(stored: Array, what: str) -> tuple[Axis, Array]:
    """The axis, and the node that each stored latitude stands for."""
    axis, index = _fit(stored.astype(float), _rounding(stored), f"{what}: latitudes")
    # An end that lies on a pole, or half a step from it, must do so exactly.
    slack = max(2 * _rounding(stored), 1e-3 * axis.step)
    for inset in (0.0, 0.5):
        south, north = (abs(90 - end - inset * axis.step) < slack for end in (-axis.start, axis.end))
        if south and north:
            step = 180 / (axis.size - 1 + 2 * inset)
            return Axis(-90 + inset * step, step, axis.size), index
    return axis, index


def longitude_axis(stored: Array, what: str) -> tuple[Axis, Array]:
    """The axis, unwrapped across any seam, and the node that each stored longitude stands for.

    Columns that repeat others a full turn away share their node.
    """
    values, rounding = stored.astype(float), _rounding(stored)
    ordered = np.sort(values)
    if values.size > 2 and ordered[-1] - ordered[0] < 360:
        gaps = np.diff(ordered)
        if gaps.max() > 1.5 * np.median(gaps) and gaps.max() > ordered[0] + 360 - ordered[-1]:
            values = np.where(values <= ordered[gaps.argmax()], values + 360, values)
    axis, index = _fit(values, rounding, f"{what}: longitudes")
    period = round(360 / axis.step)
    if axis.size >= period and abs(period * axis.step - 360) < max(4 * rounding, 0.1 * axis.step):
        return Axis(axis.start, 360 / period, period), index % period
    if axis.span > 360:
        raise InputError(f"{what}: longitudes overlap, as a step of {axis.step:g}° does not divide 360°; regrid")
    return axis, index


def wrap_near(longitude: Array, centre: Array | float) -> Array:
    """The same longitudes, within 180° of `centre`."""
    return longitude - 360 * np.floor((longitude - centre + 180) / 360)


def tidy(stored: Array, *, longitude: bool) -> Array:
    """The coordinates without their rounding if they are evenly spaced, otherwise as they stand."""
    if stored.size < 8 and stored.dtype != np.float32:  # so few can be nearly even by chance
        return stored.astype(float)
    try:
        axis, index = (longitude_axis if longitude else latitude_axis)(stored, "")
    except InputError:
        return stored.astype(float)
    nodes = axis.nodes[index]
    return nodes + 360 * np.round((stored - nodes) / 360)


def _rounding(stored: Array) -> float:
    """How far storage, as float32 or with few decimals, may have moved the coordinates."""
    values = stored.astype(float)
    single = np.array_equal(values.astype(np.float32), values)
    noise = float(np.spacing(np.float32(np.abs(values).max()))) if single else _EXACT
    for decimals in range(2, 10):
        if np.abs(values - np.round(values, decimals)).max() <= noise:
            return 0.5 * 10.0**-decimals + noise
    return noise


def _fit(values: Array, rounding: float, what: str) -> tuple[Axis, Array]:
    if values.size < 2:
        raise InputError(f"{what}: a grid needs at least two, but there is {values.size}")
    order = np.argsort(values, kind="stable")
    ordered, count = values[order], np.arange(values.size)
    step = (ordered[-1] - ordered[0]) / count[-1]
    gaps = np.diff(ordered)
    if gaps.min() <= _EXACT:
        raise InputError(f"{what} repeat {ordered[gaps.argmin()]:g}°; drop the duplicate")
    index = np.argsort(order)
    rounding = min(rounding, 0.1 * step)
    misfit = np.abs(ordered - ordered[0] - step * count).max()
    if misfit > max(2 * rounding, 1e-3 * step):
        worst = np.abs(gaps - np.median(gaps)).argmax()
        raise InputError(
            f"{what} are unevenly spaced: the step from {ordered[worst]:.8g}° to {ordered[worst + 1]:.8g}° is "
            f"{gaps[worst]:.6g}°, the usual one {np.median(gaps):.6g}°; interpolate to an evenly spaced grid"
        )

    # Grids are laid out in round numbers: take the simplest fractions that explain the stored values.
    if misfit > _EXACT or rounding < 1e-4 * step:
        simple = _simplest_axis(ordered, step, max(rounding, misfit if misfit > 2 * rounding else 0))
        # An axis that is even as it stands moves only onto the multiples of half its step.
        if simple and (misfit > _EXACT or abs(math.remainder(simple.start, simple.step / 2)) < _EXACT):
            return simple, index
    if misfit > _EXACT:
        step, start = np.polyfit(count, ordered, 1)
        return Axis(float(start), float(step), values.size), index
    return Axis(float(ordered[0]), float(step), values.size), index


def _simplest_axis(ordered: Array, step: float, tolerance: float) -> Axis | None:
    count = np.arange(ordered.size)
    slack = 2 * tolerance / count[-1]
    # Steps are round in degrees (0.02), in arcseconds (37″), or divide the circle (360/1024).
    candidates = [_simplest(step - slack, step + slack, unit) for unit in (60, 1, 3600)]
    candidates += [round(step, decimals) for decimals in range(2, 6)] + [360 / round(360 / step)]
    for candidate in sorted(candidates, key=_complexity):
        starts = ordered - candidate * count
        low, high = starts.max() - tolerance, starts.min() + tolerance
        if low <= high:
            aligned = round((low + high) / candidate) * candidate / 2
            start = aligned if low <= aligned <= high else _simplest(low, high, 60)
            return Axis(float(start), candidate, ordered.size)
    return None


def _complexity(step: float) -> int:
    """Small for a step that is round in arcseconds."""
    fraction = Fraction(step * 3600).limit_denominator(10**6)
    return fraction.denominator * 10**6 // math.gcd(fraction.numerator, 3600)


def _simplest(low: float, high: float, unit: int) -> float:
    """The fraction of 1/`unit` with the smallest denominator between two bounds."""

    def between(low: Fraction, high: Fraction) -> Fraction:
        if math.ceil(low) <= high:
            return Fraction(min(max(round((low + high) / 2), math.ceil(low)), math.floor(high)))
        whole = math.floor(low)
        return whole + 1 / between(1 / (high - whole), 1 / (low - whole))

    return float(between(Fraction(low) * unit, Fraction(high) * unit) / unit)
