"""The field of vertical columns of mass on an ellipsoid.

Let r be the point's distance from the centre of curvature, and r′ that of a mass. In the height z = r ln(r′/r) and
the chord c between their verticals at the point's level, their distance is exp(z/2r) √(c² + z²), and a column widens
as exp(3z/r). So, with D = √(c² + z²), a column of unit density and cross-section from the point's level to z has

    potential   V = ∫ exp(5z/2r) dz/D  = arsinh(z/c) + 5 (D − c)/2r
    downward    1/D − 1/c + 5z/(2rD) − 2V/r
    towards it  z/(cD) + 5 (1 − c/D)/2r

to first order in z/r, at any distance. The second order matters only for the many far columns, where z ≪ c. It adds
25 z³/(24 r² D) to V, and 25 z²/(8 r² D) to the downward attraction.

The ground that a column stands for is not level: its heights have a variance, half of which multiplies the second
derivative of each formula.
"""

import math
from typing import NamedTuple

from gravkern.arrays import Array
from gravkern.engines.terrain.geometry import Chords, Standpoint
from gravkern.engines.terrain.nodes import (
    Nodes,
    all_below,
    binary_scale,
    inverse_root,
    larger,
    load,
    smaller,
    spread,
    store,
    total,
    with_sign,
)
from gravkern.runtime.jit import compiled_lean, inlined_lean

# A rectangle is handed over as rows of nodes. These come first:
NORTH = 0  # these four are the fields of `Chords`
EAST = 1
SQUARE = 2
AREA = 3
SEA_LEVEL = 4  # the height of sea level above the point, in metres
FIRST_SHEET = 5
# Then each sheet has three:
WEIGHT = 0  # the density, times the node's share of what `AREA` measures
HEIGHT = 1  # mean height above sea level
VARIANCE = 2  # of the heights; only blocks have one
ROWS_PER_SHEET = 3

# Columns whose tops are seen at a slope of less than this take series in it, which hold to 2e-6 and are twice as quick.
_GENTLE_SLOPE = 0.3
_LOGARITHM_OF_TWO = math.log(2)
_ROOT_OF_TWO = math.sqrt(2)


class Sum(NamedTuple):
    """What to sum."""

    sheets: int
    from_sea_level: bool  # masses start at sea level; otherwise at the point's own level
    gradient: bool  # without it, only the potential is computed
    at_sea_level: bool  # whether the potential there is wanted as well
    cap: float  # a chord on the ellipsoid in metres, or infinity
    rim: float  # rectangles on the cap's rim are at most this many metres long, and fade out over half of that


@inlined_lean
def store_chords(rectangles: Array, first: int, chords: Chords, scale: Nodes, sea_level: Nodes) -> None:
    """Begin the rectangle whose rows start at `first`. Its weights count in units of `scale` square radians."""
    store(rectangles, first + NORTH, chords.north)
    store(rectangles, first + EAST, chords.east)
    store(rectangles, first + SQUARE, chords.square)
    store(rectangles, first + AREA, chords.area * scale)
    store(rectangles, first + SEA_LEVEL, sea_level)


@compiled_lean
def add_rectangles(
    rectangles: Array, count: int, are_blocks: bool, point: Standpoint, wanted: Sum, drop: float, field: Array
) -> None:
    """Add the first `count` of rectangles[rectangle, row, node] to field[potential, down, north, east], without G.

    The field is that `drop` metres under the point. Without the gradient, `field` needs one entry only.
    """
    potential = spread(0.0)
    down = spread(0.0)
    northward = spread(0.0)
    eastward = spread(0.0)
    curvature = 1 / (point.radius - drop)
    shrinkage = (1 - drop / point.radius) ** 2
    cap = wanted.cap * point.stretch * math.sqrt(shrinkage)
    rim_slope = 2 / wanted.rim
    for rectangle in range(count):
        first = rectangle * rectangles.shape[1]
        sea_level = load(rectangles, first + SEA_LEVEL) + drop
        square = load(rectangles, first + SQUARE) * shrinkage
        inverse = inverse_root(square)
        parts = _Parts(spread(0.0), spread(0.0), spread(0.0))
        all_weights = spread(0.0)
        for sheet in range(wanted.sheets):
            row = first + FIRST_SHEET + ROWS_PER_SHEET * sheet
            weight = load(rectangles, row + WEIGHT)
            rise = sea_level + load(rectangles, row + HEIGHT)
            top = _logarithmic(rise, curvature)
            if are_blocks:
                variance = load(rectangles, row + VARIANCE)
                # The variance lowers the mean of the logarithmic height by ½, and the widening raises that by 5/4.
                sight = _sight(top + 0.75 * curvature * variance, square, inverse)
                parts = _plus(parts, weight, _roughened(_column(sight, curvature), sight, variance))
            else:
                parts = _plus(parts, weight, _column(_sight(top, square, inverse), curvature))
            all_weights += weight
        if wanted.from_sea_level:  # sea level takes away all that the sheets have put below it
            sight = _sight(_logarithmic(sea_level, curvature), square, inverse)
            parts = _plus(parts, 0.0 - all_weights, _column(sight, curvature))

        area = load(rectangles, first + AREA)
        if cap < math.inf:
            area = area * _inside_cap((square * inverse - cap) * rim_slope)
        potential += area * parts.potential
        down += area * parts.down
        northward += area * parts.pull * load(rectangles, first + NORTH)
        eastward += area * parts.pull * load(rectangles, first + EAST)
    field[0] += total(potential) * shrinkage
    if wanted.gradient:
        field[1] += total(down) * shrinkage
        field[2] += total(northward) * shrinkage * math.sqrt(shrinkage)
        field[3] += total(eastward) * shrinkage * math.sqrt(shrinkage)


@inlined_lean
def _inside_cap(beyond: Nodes) -> Nodes:
    """The share of a node that counts, falling smoothly from 1 to 0 as `beyond` goes from −½ to ½."""
    inside = smaller(larger(0.5 - beyond, 0.0), 1.0)
    return inside * inside * (3 - 2 * inside)


class _Sight(NamedTuple):
    """The top of a column as seen from the point, in the symbols of this module's formulas."""

    top: Nodes  # z
    inverse_chord: Nodes  # 1/c
    inverse_slant: Nodes  # 1/D
    steepness: Nodes  # z/D
    excess: Nodes  # D − c
    nearer: Nodes  # 1/c − 1/D
    arsinh: Nodes  # of z/c


class _Parts(NamedTuple):
    """The module's three formulas, the last one over the chord."""

    potential: Nodes
    down: Nodes
    pull: Nodes


@inlined_lean
def _plus(parts: _Parts, weight: Nodes, more: _Parts) -> _Parts:
    return _Parts(
        parts.potential + weight * more.potential, parts.down + weight * more.down, parts.pull + weight * more.pull
    )


@inlined_lean
def _logarithmic(rise: Nodes, curvature: float) -> Nodes:
    """z = r ln(1 + rise/r)."""
    return rise + rise * rise * (rise * (curvature * curvature / 3) - curvature / 2)


@inlined_lean
def _sight(top: Nodes, square: Nodes, inverse: Nodes) -> _Sight:
    """From z, c² and 1/c, without cancellation."""
    slope = top * inverse
    slope_square = slope * slope
    if all_below(slope_square, _GENTLE_SLOPE**2):
        return _gentle_sight(top, inverse, slope, slope_square)
    chord = square * inverse
    slant_square = square + top * top
    inverse_slant = inverse_root(slant_square)
    excess = top * top / (slant_square * inverse_slant + chord)
    nearer = excess * inverse_slant * inverse
    return _Sight(
        top, inverse, inverse_slant, top * inverse_slant, excess, nearer, _arsinh(top, excess, chord, inverse)
    )


@inlined_lean
def _gentle_sight(top: Nodes, inverse: Nodes, slope: Nodes, slope_square: Nodes) -> _Sight:
    """By series in the slope z/c. The excess only enters small terms, and needs fewer."""
    fourth = slope_square * slope_square
    shortfall = slope_square * ((1 / 2 - 3 / 8 * slope_square) + fourth * (5 / 16 - 35 / 128 * slope_square))
    bend = slope_square * ((1 / 6 - 3 / 40 * slope_square) + fourth * (5 / 112 - 35 / 1152 * slope_square))
    nearer = inverse * shortfall
    excess = top * slope * (1 / 2 - 1 / 8 * slope_square)
    return _Sight(top, inverse, inverse - nearer, slope - slope * shortfall, excess, nearer, slope - slope * bend)


@inlined_lean
def _column(sight: _Sight, curvature: float) -> _Parts:
    """The field of a column with a level top."""
    second_order = (25 / 8 * curvature * curvature) * sight.top * sight.steepness
    potential = sight.arsinh + 2.5 * curvature * sight.excess + second_order * (sight.top * (1 / 3))
    down = curvature * (2.5 * sight.steepness - 2 * potential) - sight.nearer + second_order
    pull = sight.steepness * sight.inverse_chord * sight.inverse_chord + 2.5 * curvature * sight.nearer
    return _Parts(potential, down, pull)


@inlined_lean
def _roughened(level: _Parts, sight: _Sight, variance: Nodes) -> _Parts:
    """The field of a column whose top has a variance."""
    inverse_square = sight.inverse_slant * sight.inverse_slant
    roughness = 0.5 * variance * inverse_square
    return _Parts(
        level.potential - roughness * sight.steepness,
        level.down + roughness * sight.inverse_slant * (3 * sight.steepness * sight.steepness - 1),
        level.pull - 3 * roughness * sight.steepness * inverse_square,
    )


@inlined_lean
def _arsinh(top: Nodes, excess: Nodes, chord: Nodes, inverse: Nodes) -> Nodes:
    """arsinh(z/c) = ±ln((D + |z|)/c), as a whole power of two and twice the artanh of what remains."""
    gain = with_sign(top, 1.0) + excess
    exponent, power = binary_scale(_ROOT_OF_TWO * (1 + gain * inverse))
    argument = (gain + chord * (1 - power)) / (gain + chord * (1 + power))
    square = argument * argument
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7)))
    return with_sign(exponent * _LOGARITHM_OF_TWO + argument * series, top)
