"""Rectangles of the lattice as one computation point sees them."""

import math
from typing import NamedTuple, cast

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.terrain.cells import Foot
from gravkern.engines.terrain.columns import Sum, add_rectangles
from gravkern.engines.terrain.geometry import (
    NEARBY,
    Chords,
    Standpoint,
    distant_chords,
    nearby_chords,
    quick_cosine,
    quick_sine,
)
from gravkern.engines.terrain.nodes import Nodes
from gravkern.runtime.jit import inlined_lean

#: Rectangles are summed in batches of about this many, which fit the processor's first cache.
BATCH = 32
#: Where a count of rectangles starts. For a plain 0, Numba would compile all that takes the count a second time.
NONE_READY = cast(int, np.int64(0))
#: Nothing shorter than this many metres is divided: a square of that size attracts by 0.01 mGal, and is summed to 10 %.
SMALLEST = 0.1


class Lattice(NamedTuple):
    """The cells of the finest grid, in radians, and the ellipsoid that they lie on."""

    south: float  # the outer edge of the first row
    west: float
    lat_step: float
    lon_step: float
    rows: int
    columns: int
    semimajor_axis: float
    eccentricity_squared: float


class Sides(NamedTuple):
    """The edges of a rectangle, in rows and columns."""

    south: float
    north: float
    west: float
    east: float


NOWHERE = Sides(0.0, 0.0, 0.0, 0.0)


class Scratch(NamedTuple):
    """Room for the work on one point after another."""

    open_blocks: Array  # [level's parity; block; row, column]
    stack: Array  # [run of cells; south, north, west, east]
    rectangles: Array
    basis: Array
    gaps: Array


class Place(NamedTuple):
    """A point as the descent sees it."""

    row: float
    column: float
    sea_level: float
    foot: Foot
    standpoint: Standpoint
    square: float  # the largest side or radius, in metres, of a piece of ground that has the point at its corner
    slope: float  # of a smooth ground round the point; 0 for flat-topped cells


class Span(NamedTuple):
    """One axis of a rectangle as seen from the point, in radians of latitude or longitude."""

    start: float  # less the point's own
    width: float
    gap: float  # from the point to its nearest part, as an arc; at the least
    cosine: float  # for latitudes, the largest among them


@inlined_lean
def cell_sides(lattice: Lattice, size: int, point: Standpoint) -> tuple[float, float]:
    """The length along the meridian and the breadth, in metres, of a point's cell of `size` times the lattice's."""
    length = size * lattice.lat_step * point.meridian_radius
    return length, size * lattice.lon_step * point.normal_radius * point.cosine


@inlined_lean
def overlap(one: Sides, other: Sides) -> bool:
    """Whether two rectangles have any area in common."""
    share_rows = (one.south < other.north) & (other.south < one.north)
    return share_rows & (one.west < other.east) & (other.west < one.east)


@inlined_lean
def row_span(lattice: Lattice, place: Place, south: float, north: float) -> Span:
    """The span between two rows of the lattice."""
    start = (south - place.row) * lattice.lat_step
    width = (north - south) * lattice.lat_step
    point = place.standpoint
    cosine = min(point.cosine + max(-point.sine * start, -point.sine * (start + width)), 1.0)
    return Span(start, width, max(start, -start - width, 0.0), cosine)


@inlined_lean
def column_span(lattice: Lattice, place: Place, west: float, east: float) -> Span:
    """The span between two columns of the lattice, the shorter way round the globe."""
    start = (west - place.column) * lattice.lon_step
    width = (east - west) * lattice.lon_step
    if start + width / 2 > math.pi:
        start -= 2 * math.pi
    elif start + width / 2 < -math.pi:
        start += 2 * math.pi
    turn = min(max(start, -start - width, 0.0), math.pi / 2)
    return Span(start, width, place.standpoint.cosine * turn * (1 - turn * turn * (1 / 6)), 1.0)


@inlined_lean
def beyond_rim(rows: Span, columns: Span, point: Standpoint, cap: float) -> float:
    """How many metres the middle of a rectangle lies outside the cap."""
    half_rise = (rows.start + rows.width / 2) / 2
    half_sine = quick_sine(half_rise)
    cosine = point.cosine * (1 - 2 * half_sine**2) - point.sine * 2 * half_sine * quick_cosine(half_rise)
    turn_sine = quick_sine((columns.start + columns.width / 2) / 2)
    square = (point.meridian_radius * half_sine) ** 2 + point.cosine * cosine * (point.normal_radius * turn_sine) ** 2
    return 2 * math.sqrt(max(square, 0.0)) - cap


@inlined_lean
def chords_to(rows: Span, columns: Span, northward: Nodes, eastward: Nodes, point: Standpoint) -> Chords:
    """The chords to the nodes of a rectangle."""
    if max(-rows.start, rows.start + rows.width, -columns.start, columns.start + columns.width) < NEARBY:
        return nearby_chords(northward, eastward, point)
    return distant_chords(northward, eastward, point)


@inlined_lean
def add_ready(rectangles: Array, count: int, place: Place, wanted: Sum, field: Array, are_blocks: bool = False) -> None:
    """Add some rectangles' field at the point and, if that is wanted, their potential at sea level under it."""
    add_rectangles(rectangles, count, are_blocks, place.standpoint, wanted, 0.0, field[:4])
    if wanted.at_sea_level:
        alone = Sum(wanted.sheets, wanted.from_sea_level, False, False, wanted.cap, wanted.rim)
        add_rectangles(rectangles, count, are_blocks, place.standpoint, alone, place.foot.height, field[4:])
