"""The direct sum over the nodes within reach of each point: the plain reference for the other engines."""

import math

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.convolution.sources import Components, Sources
from gravkern.engines.convolution.table import KernelTable, locate, look_up
from gravkern.runtime.jit import compiled, helper, inlined
from gravkern.runtime.threads import run_blocks
from gravkern.tolerances import ANGLE_ROUNDING, POLE_COSINE

# A block of work takes about 20 ms, but is never so large that a few hundred points keep to one thread.
_PAIRS_PER_BLOCK = 5e6
_MOST_POINTS_PER_BLOCK = 256
# The mean width of a disc over its radius, about π/2.
_MEAN_WIDTH = 1.6
_VALUE, _NORTH, _EAST = range(3)


def sum_directly(sources: Sources, table: KernelTable, latitude: Array, longitude: Array, wanted: Components) -> Array:
    """The sums at scattered points: [field, component, point]."""
    result = np.zeros((latitude.size, len(sources.weighted), 3))

    def evaluate(part: slice) -> None:
        _sum(sources, table, latitude[part], longitude[part], wanted, result[part])

    points = int(_PAIRS_PER_BLOCK / pairs_per_point(sources, table.reach))
    block = min(max(points, 1), _MOST_POINTS_PER_BLOCK)
    run_blocks(evaluate, latitude.size, block, "direct sum")
    return np.moveaxis(result, 0, -1)[:, wanted.selection]


def pairs_per_point(sources: Sources, reach: float) -> float:
    """Roughly how many nodes lie within reach of a point in the middle of the grid."""
    middle = sources.latitude[sources.latitude.size // 2]
    rows = np.count_nonzero(np.abs(sources.latitude - middle) <= reach)
    cell_width = sources.step * max(math.cos(middle), POLE_COSINE)
    columns = min(sources.weighted.shape[2], 1 + _MEAN_WIDTH * reach / cell_width)
    return rows * columns


@compiled
def _sum(
    sources: Sources, table: KernelTable, latitude: Array, longitude: Array, wanted: Components, result: Array
) -> None:
    """Add to result[point, field, value or north or east], by the formulas in `sources`."""
    fields, _, columns = sources.weighted.shape
    half_angle = np.arange(columns) * sources.step / 2
    half_sine = np.sin(half_angle)
    half_cosine = np.cos(half_angle)
    along = np.empty(columns)  # sin²(Δλ/2)
    across = np.empty(columns)  # sin Δλ
    haversine = np.empty(columns)
    interval = np.empty(columns, np.uint32)
    fraction = np.empty(columns)
    kernel = np.empty(columns)
    north = np.empty(columns)
    east = np.empty(columns)

    for point in range(latitude.size):
        sine = math.sin(latitude[point])
        cosine = math.cos(latitude[point])
        offset = (longitude[point] - sources.west) % (2 * math.pi)
        _longitude_terms(half_sine, half_cosine, offset, along, across)

        first_row = np.searchsorted(sources.latitude, latitude[point] - table.reach - ANGLE_ROUNDING)
        stop_row = np.searchsorted(sources.latitude, latitude[point] + table.reach + ANGLE_ROUNDING)
        for row in range(first_row, stop_row):
            rise = sources.latitude[row] - latitude[point]
            row_cosine = math.cos(sources.latitude[row])
            # Along this row, the haversine is base + scale · along.
            base = math.sin(rise / 2) ** 2
            scale = cosine * row_cosine
            if base > table.limit:
                continue
            whole_row = base + scale <= table.limit
            width = math.pi if whole_row else 2 * math.asin(math.sqrt((table.limit - base) / scale))
            # The stretch of the row within reach may show at either end of the columns.
            for turn in range(-1, 2):
                if whole_row:
                    start = 0
                    stop = columns if turn == 0 else 0
                else:
                    centre = offset + 2 * math.pi * turn
                    start = max(math.ceil((centre - width) / sources.step), 0)
                    stop = min(math.floor((centre + width) / sources.step) + 1, columns)
                count = stop - start
                if count <= 0:
                    continue
                near = along[start:stop]
                for index in range(count):
                    haversine[index] = base + scale * near[index]
                locate(table, haversine[:count], interval, fraction)

                if wanted.value:
                    look_up(table, False, haversine[:count], interval, fraction, kernel)
                    if wanted.squared:
                        square(kernel[:count])
                    for field in range(fields):
                        result[point, field, _VALUE] += _dot(sources.weighted[field, row, start:stop], kernel)
                if wanted.gradient:
                    look_up(table, True, haversine[:count], interval, fraction, kernel)
                    straight = math.sin(rise)
                    curved = 2 * sine * row_cosine
                    sideways = across[start:stop]
                    for index in range(count):
                        north[index] = kernel[index] * (straight + curved * near[index])
                        east[index] = kernel[index] * row_cosine * sideways[index]
                    if wanted.squared:
                        square(north[:count])
                        square(east[:count])
                    for field in range(fields):
                        result[point, field, _NORTH] += _dot(sources.weighted[field, row, start:stop], north)
                        result[point, field, _EAST] += _dot(sources.weighted[field, row, start:stop], east)


@compiled
def square(values: Array) -> None:
    """Square in place."""
    for index in range(values.size):
        values[index] *= values[index]


@inlined
def _longitude_terms(half_sine: Array, half_cosine: Array, offset: float, along: Array, across: Array) -> None:
    """Fill in sin²(Δλ/2) and sin Δλ for a point `offset` east of the first column, by the addition theorems."""
    offset_sine = math.sin(offset / 2)
    offset_cosine = math.cos(offset / 2)
    for column in range(along.size):
        sine = half_sine[column] * offset_cosine - half_cosine[column] * offset_sine
        cosine = half_cosine[column] * offset_cosine + half_sine[column] * offset_sine
        along[column] = sine * sine
        across[column] = 2 * sine * cosine


@helper
def _dot(values: Array, kernel: Array) -> float:
    """Σ values · kernel, over the length of the values."""
    total = 0.0
    for index in range(values.size):
        total += values[index] * kernel[index]
    return total
