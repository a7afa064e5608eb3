"""FFT along parallels (Haagmans, de Min & van Gelderen 1993, Manuscripta Geodaetica 18, 227-241).

Between two rows the kernel depends on the longitude difference alone, so their sum is a convolution.
It is exact on the sphere: no planar or mean-latitude approximation.
"""

import math
from collections.abc import Hashable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from gravkern.arrays import Array
from gravkern.engines.jit import compiled
from gravkern.engines.memory import current_store
from gravkern.engines.sources import Components, Sources
from gravkern.engines.table import Table, locate, look_up
from gravkern.engines.threads import run_blocks

_PAIRS_PER_FFT = 32


class Stencil(NamedTuple):
    """The column offsets that a row of the kernel covers, nearest first, and their place in the FFT."""

    length: int
    along: Array  # the distinct sin²(Δλ/2), ascending
    distinct: Array  # for each offset, its index in `along`
    across: Array  # for each offset, sin Δλ
    position: Array  # for each offset, its index in the FFT


def column_groups(sources: Sources, longitude: Array) -> Iterator[tuple[Array, Array, float]]:
    """Split longitudes by their fraction of a step past a column: (which, whole steps, fraction).

    Each group costs one pass of the engine.
    """
    middle = sources.step * (sources.weighted.shape[2] - 1) / 2
    steps = ((longitude - sources.west - middle + np.pi) % (2 * np.pi) - np.pi + middle) / sources.step
    whole = np.floor(steps + 1e-6)
    fraction = steps - whole
    order = np.argsort(fraction)
    for group in np.split(order, np.flatnonzero(np.diff(fraction[order]) > 1e-8) + 1):
        shift = float(fraction[group].mean())
        yield group, whole[group].astype(int), shift if abs(shift) > 1e-8 else 0.0


def make_stencil(sources: Sources, reach: float, latitude: Array, whole: Array, shift: float) -> Stencil:
    """The stencil for outputs `whole + shift` steps east of the first column, with the least padding."""
    columns = sources.weighted.shape[2]
    if sources.periodic:
        length, offset = columns, np.arange(columns) - columns // 2
    else:
        offset = np.arange(whole.min() - columns + 1, whole.max() + 1)
        poleward = np.abs(latitude).max()
        if poleward + reach < np.pi / 2:
            widest = math.sin(reach) / math.cos(poleward)
            half_width = math.asin(widest) + sources.step
            kept = offset[np.cos((offset + shift) * sources.step) >= math.cos(half_width)]
            offset = kept if kept.size else offset[:1]
        # No output may meet a source through the wrap of the circular convolution.
        needed = max(whole.max() - offset[0], offset[-1] - whole.min() + columns - 1, columns - 1) + 1
        length = fft.next_fast_len(int(needed), real=True)
    difference = -(offset + shift) * sources.step
    along, distinct = np.unique(np.sin(difference / 2) ** 2, return_inverse=True)
    order = np.argsort(distinct, kind="stable")
    return Stencil(
        length,
        along,
        distinct[order].astype(np.uint32),
        np.sin(difference[order]),
        (offset[order] % length).astype(np.uint32),
    )


def stencil_key(table: Table, stencil: Stencil, wanted: Components) -> Hashable:
    """What, with the latitudes, determines a row of the kernel."""
    return (
        table.value[::64].tobytes(),
        table.reach,
        stencil.length,
        stencil.across.tobytes(),
        stencil.position.tobytes(),
        wanted,
    )


def sum_along_parallels(sources: Sources, table: Table, latitude: Array, longitude: Array, wanted: Components) -> Array:
    """The sums on a grid: [field, component, latitude, longitude]."""
    result = np.empty((len(sources.weighted), wanted.size, latitude.size, longitude.size))
    for group, whole, shift in column_groups(sources, longitude):
        stencil = make_stencil(sources, table.reach, latitude, whole, shift)
        _sum_group(sources, table, latitude, stencil, wanted, whole % stencil.length, group, result)
    return result


def _sum_group(
    sources: Sources,
    table: Table,
    latitude: Array,
    stencil: Stencil,
    wanted: Components,
    picked: Array,
    group: Array,
    result: Array,
) -> None:
    starts = np.searchsorted(sources.latitude, latitude - table.reach - 1e-9)
    stops = np.searchsorted(sources.latitude, latitude + table.reach + 1e-9)
    spectra = fft.rfft(sources.weighted, stencil.length)

    store, key = current_store(), stencil_key(table, stencil, wanted)

    def kernel_spectra(output: float, rows: Array) -> Array:
        buffer = np.empty((rows.size, wanted.size, stencil.length))
        fill_kernel(table, stencil, output, rows, wanted, buffer)
        return fft.rfft(buffer)

    def evaluate(part: slice) -> None:
        totals = np.zeros((part.stop - part.start, len(spectra), wanted.size, spectra.shape[2]), complex)
        for total, output in zip(totals, range(part.start, part.stop), strict=True):
            for start in range(starts[output], stops[output], _PAIRS_PER_FFT):
                rows = sources.latitude[start : min(start + _PAIRS_PER_FFT, stops[output])]
                kernel = store.get(
                    (key, latitude[output], rows.tobytes()), partial(kernel_spectra, latitude[output], rows)
                )
                _accumulate(kernel, spectra, start, total)
        result[:, :, part, group] = np.moveaxis(fft.irfft(totals, stencil.length)[..., picked], 0, 2)

    run_blocks(evaluate, latitude.size, 4, "parallels")


@compiled
def fill_kernel(
    table: Table, stencil: Stencil, latitude: float, rows: Array, wanted: Components, kernel: Array
) -> None:
    """Fill kernel[row, component, position] between an output latitude and the latitudes `rows`."""
    limit = table.limit
    size = stencil.along.size
    haversine, fraction, values = np.empty(size), np.empty(size), np.empty(size)
    interval = np.empty(size, np.uint32)
    along, distinct, across, position = stencil.along, stencil.distinct, stencil.across, stencil.position
    for row in range(rows.size):
        kernel[row] = 0.0
        rise, cosine = rows[row] - latitude, math.cos(rows[row])
        base, scale = math.sin(rise / 2) ** 2, math.cos(latitude) * cosine
        if base > limit:
            continue
        count = size if base + scale <= limit else np.searchsorted(along, (limit - base) / scale, "right")
        offsets = np.searchsorted(distinct, count)
        for index in range(count):
            haversine[index] = base + scale * along[index]
        locate(table, haversine[:count], interval, fraction)
        if wanted.value:
            look_up(table, False, haversine[:count], interval, fraction, values)
            plain = kernel[row, 0]
            for index in range(offsets):
                plain[position[index]] = values[distinct[index]]
        if wanted.gradient:
            look_up(table, True, haversine[:count], interval, fraction, values)
            north, east = kernel[row, -2], kernel[row, -1]
            straight, curved = math.sin(rise), 2 * math.sin(latitude) * cosine
            for index in range(offsets):
                which = distinct[index]
                north[position[index]] = values[which] * (straight + curved * along[which])
                east[position[index]] = values[which] * cosine * across[index]
        if wanted.squared:
            kernel[row] *= kernel[row]


@compiled
def _accumulate(kernel: Array, spectra: Array, first_row: int, total: Array) -> None:
    for row in range(kernel.shape[0]):
        for field in range(spectra.shape[0]):
            for component in range(kernel.shape[1]):
                left, right = kernel[row, component], spectra[field, first_row + row]
                target = total[field, component]
                for order in range(target.size):
                    target[order] += left[order] * right[order]
