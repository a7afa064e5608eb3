"""The FFT along parallels, made low-rank in latitude.

As a function of row and column offsets, the kernel changes smoothly from one output row to the next.
So it is evaluated at a few anchor rows, each convolution is two-dimensional, and the results are blended
row by row with Lagrange weights.

How many anchors it takes depends on the data: the rim of a cap moves across the columns with latitude,
which only the short waves notice. Anchors are therefore added one by one, at Leja points, and each block
of wavenumbers stops once the next anchor no longer changes some probe rows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from gravkern.arrays import Array
from gravkern.engines.jit import compiled
from gravkern.engines.memory import current_store
from gravkern.engines.parallels import (
    Stencil,
    column_groups,
    fill_kernel,
    make_stencil,
    stencil_key,
    sum_along_parallels,
)
from gravkern.engines.sources import Components, Sources
from gravkern.engines.table import Table
from gravkern.engines.threads import run_blocks

_WAVES_PER_BLOCK = 32
_ROWS_PER_BLOCK = 64
_PROBES = 5
_FEWEST_ROWS = 24
_KEPT_BYTES = 2**30


def sum_low_rank(
    sources: Sources,
    table: Table,
    latitude_of: Callable[[Array], Array],
    rows: Array,
    longitude: Array,
    wanted: Components,
    tolerance: Array,
) -> Array:
    """As `sum_along_parallels`, to an RMS error of about tolerance[field, component].

    `latitude_of` gives the latitude of any row number, even beyond the grid. The output `rows` are such
    numbers, all with the same fractional part.
    """
    result = np.zeros((len(sources.weighted), wanted.size, rows.size, longitude.size))
    reach = math.ceil(table.reach / np.diff(sources.latitude).min()) + 1
    order = np.argsort(rows)
    # Taller bands need more anchors; shorter ones spend their FFTs on the rows above and below.
    bands = np.array_split(order, math.ceil((np.ptp(rows) + 1) / max(6 * reach, 400)))
    while bands:
        band = bands.pop()
        first = max(math.floor(rows[band[0]]) - reach, 0)
        stop = min(math.floor(rows[band[-1]]) + reach + 1, sources.latitude.size)
        if stop <= first:
            continue
        whole = np.floor(rows[band] + 1e-6).astype(int) - first
        offsets = np.arange(max(-reach, -whole[-1]), min(reach, stop - first - 1 - whole[0]) + 1)
        near = sources._replace(weighted=sources.weighted[:, first:stop], latitude=sources.latitude[first:stop])
        # An anchor's offsets must not run over a pole, where its rows would turn round.
        polar = np.abs(latitude_of(np.array([rows[band[0]] + offsets[0], rows[band[-1]] + offsets[-1]]))).max() > 1.56
        if band.size <= _FEWEST_ROWS or (polar and band.size <= 4 * _FEWEST_ROWS):
            result[:, :, band] = sum_along_parallels(near, table, latitude_of(rows[band]), longitude, wanted)
        elif polar:
            bands += np.array_split(band, 2)
        else:
            latitudes = (
                latitude_of(rows[band]),
                latitude_of(first + np.arange(whole[0] + offsets[0], whole[-1] + offsets[-1] + 1.0)),
            )
            for group, columns, shift in column_groups(sources, longitude):
                stencil = make_stencil(sources, table.reach, latitudes[0], columns, shift)
                spectra = _Band(table, stencil, wanted, whole, offsets, *latitudes).convolve(near.weighted, tolerance)
                _transform_back(spectra, stencil.length, columns, band, group, result)
    return result


def _transform_back(spectra: Array, length: int, columns: Array, band: Array, group: Array, result: Array) -> None:
    def transform(part: slice) -> None:
        result[:, :, band[part, None], group] = fft.irfft(spectra[:, :, part], length)[..., columns % length]

    run_blocks(transform, band.size, _ROWS_PER_BLOCK, "low rank")


@dataclass
class _Band:
    """Output rows that share their anchors."""

    table: Table
    stencil: Stencil
    wanted: Components
    rows: Array  # of the outputs, among the band's source rows
    offsets: Array  # from an output row to its source rows
    latitude: Array  # of the outputs
    around: Array  # latitudes of the source rows from the first offset of the first output

    def convolve(self, weighted: Array, tolerance: Array) -> Array:
        """The sums as [field, component, row, wavenumber]."""
        waves = self.stencil.length // 2 + 1
        needed = max(weighted.shape[1] - self.rows[0] - self.offsets[0], self.rows[-1] + self.offsets[-1] + 1)
        length = fft.next_fast_len(int(max(needed, weighted.shape[1], self.offsets.size)))
        # Wavenumbers go in blocks, so that a block's columns lie together in memory.
        data = np.zeros((-(-waves // _WAVES_PER_BLOCK), len(weighted), length, _WAVES_PER_BLOCK), complex)

        def transform_rows(part: slice) -> None:
            _scatter(fft.rfft(weighted[:, part], self.stencil.length), np.arange(len(data)), part.start, data)

        run_blocks(transform_rows, weighted.shape[1], _ROWS_PER_BLOCK, "low rank")
        anchors, ranks, kept = self._choose_anchors(data, tolerance)
        weights = {rank: _lagrange(self.rows[anchors[:rank]], self.rows) for rank in set(ranks)}
        total = np.zeros((len(weighted), self.wanted.size, self.rows.size, len(data) * _WAVES_PER_BLOCK), complex)
        # The kernel is stored from its last offset to its first, which delays the convolution.
        picked = (self.rows + self.offsets[-1]) % length

        def transform_columns(part: slice) -> None:
            data[part] = fft.fft(data[part], axis=2, overwrite_x=True)

        def blend(kernels: dict[int, Array], part: slice) -> None:
            for block in (block for block in range(part.start, part.stop) if ranks[block] > min(kernels)):
                sums = np.zeros((*total.shape[:3], _WAVES_PER_BLOCK), complex)
                for index in filter(lambda index: index < ranks[block], kernels):
                    kernel = fft.fft(kernels[index][np.count_nonzero(ranks[:block] > index)], length, axis=1)
                    convolved = fft.ifft(data[block][:, None] * kernel, axis=2, overwrite_x=True)
                    _add_rows(convolved, picked, weights[ranks[block]][index], sums)
                total[..., block * _WAVES_PER_BLOCK : (block + 1) * _WAVES_PER_BLOCK] += sums

        run_blocks(transform_columns, len(data), 1, "low rank")
        run_blocks(lambda part: blend(kept, part), len(data), 1, "low rank")
        for index in range(len(kept), ranks.max()):
            kept = {index: self._kernel(anchors[index], np.flatnonzero(ranks > index))}
            run_blocks(lambda part: blend(kept, part), len(data), 1, "low rank")  # noqa: B023
        return total[..., :waves]

    def _choose_anchors(self, data: Array, tolerance: Array) -> tuple[Array, Array, dict[int, Array]]:
        """Anchors as indices of output rows, how many each block needs, and the kernels that fit in memory."""
        probes = self.rows[np.round(np.linspace(0, self.rows.size - 1, _PROBES)).astype(int)]
        # By Parseval's theorem, with the tolerance shared evenly among the blocks.
        allowed = tolerance**2 * _PROBES * self.stencil.length**2 / (2 * len(data))
        ranks, active = np.zeros(len(data), int), np.arange(len(data))
        settled = np.zeros(len(data), bool)
        anchors: list[int] = []
        kept: dict[int, Array] = {}
        history: list[Array] = []
        spread = np.zeros(self.rows.size)
        while active.size and np.isfinite(spread.max()):
            anchor = int(spread.argmax())
            kernel = self._kernel(anchor, active)
            if len(kept) == len(anchors) and sum(part.nbytes for part in kept.values()) < _KEPT_BYTES:
                kept[len(anchors)] = kernel
            values = np.zeros((len(data), data.shape[1], self.wanted.size, _PROBES, _WAVES_PER_BLOCK), complex)
            sample = self._prober(kernel, data, active, probes, values)
            run_blocks(sample, active.size, 8, "low rank")
            ranks[active] += 1
            if anchors:
                weights = _lagrange(self.rows[anchors], self.rows[[anchor]])[:, 0]
                change = values[active] - sum(
                    weight * past[active] for weight, past in zip(weights, history, strict=True)
                )
                small = ((np.abs(change) ** 2).sum(axis=(3, 4)) <= allowed).all(axis=(1, 2))
                # One small change may be luck.
                done, settled[active] = small & settled[active], small
                active = active[~done]
            anchors.append(anchor)
            history.append(values)
            with np.errstate(divide="ignore"):
                spread += np.log(np.abs(self.rows - self.rows[anchor]))
        return np.array(anchors), ranks, kept

    def _prober(
        self, kernel: Array, data: Array, active: Array, probes: Array, values: Array
    ) -> Callable[[slice], None]:
        return lambda part: _probe(kernel[part], data, active[part], probes + self.offsets[-1], values)

    def _kernel(self, anchor: int, blocks: Array) -> Array:
        """Some blocks of an anchor's kernel: [block, component, offset from last to first, wavenumber]."""
        start = self.rows[anchor] - self.rows[0]
        latitudes = self.around[start : start + self.offsets.size][::-1].copy()
        store, every = current_store(), np.arange(-(-(self.stencil.length // 2 + 1) // _WAVES_PER_BLOCK))
        if not store.room:
            return self._transform_kernel(anchor, latitudes, blocks)
        # Other data may need other blocks, so a plan keeps them all.
        key = stencil_key(self.table, self.stencil, self.wanted), self.latitude[anchor], latitudes.tobytes()
        kernel = store.get(key, lambda: self._transform_kernel(anchor, latitudes, every))
        return kernel if blocks.size == every.size else kernel[blocks]

    def _transform_kernel(self, anchor: int, latitudes: Array, blocks: Array) -> Array:
        kernel = np.empty((blocks.size, self.wanted.size, latitudes.size, _WAVES_PER_BLOCK), complex)

        def transform(part: slice) -> None:
            buffer = np.empty((part.stop - part.start, self.wanted.size, self.stencil.length))
            fill_kernel(self.table, self.stencil, self.latitude[anchor], latitudes[part], self.wanted, buffer)
            _scatter(fft.rfft(buffer.swapaxes(0, 1)), blocks, part.start, kernel)

        run_blocks(transform, latitudes.size, _ROWS_PER_BLOCK, "low rank")
        return kernel


def _lagrange(nodes: Array, places: Array) -> Array:
    """Weights [node, place] of the polynomial through the nodes, in the barycentric form."""
    gaps = (nodes[:, None] - nodes).astype(float) + np.eye(nodes.size)
    logarithm = np.log(np.abs(gaps)).sum(axis=1)
    barycentric = np.sign(gaps).prod(axis=1) * np.exp(logarithm.min() - logarithm)
    distance = places - nodes[:, None]
    weights = np.where(
        (distance == 0).any(axis=0), distance == 0, barycentric[:, None] / np.where(distance, distance, 1)
    )
    return weights / weights.sum(axis=0)


@compiled
def _scatter(spectra: Array, blocks: Array, first_row: int, target: Array) -> None:
    """Copy spectra[layer, row, wavenumber] into target[block, layer, row, wavenumber in the block]."""
    for layer in range(spectra.shape[0]):
        for row in range(spectra.shape[1]):
            for index in range(blocks.size):
                start = blocks[index] * _WAVES_PER_BLOCK
                source, copy = (
                    spectra[layer, row, start : start + _WAVES_PER_BLOCK],
                    target[index, layer, first_row + row],
                )
                for wave in range(source.size):
                    copy[wave] = source[wave]
                copy[source.size :] = 0


@compiled
def _probe(kernel: Array, data: Array, blocks: Array, last_rows: Array, values: Array) -> None:
    for index in range(blocks.size):
        for field in range(data.shape[1]):
            for component in range(kernel.shape[1]):
                for probe in range(last_rows.size):
                    total, last = values[blocks[index], field, component, probe], last_rows[probe]
                    for offset in range(max(last - data.shape[2] + 1, 0), min(last + 1, kernel.shape[2])):
                        left, right = kernel[index, component, offset], data[blocks[index], field, last - offset]
                        for wave in range(_WAVES_PER_BLOCK):
                            total[wave] += left[wave] * right[wave]


@compiled
def _add_rows(convolved: Array, picked: Array, weights: Array, sums: Array) -> None:
    for field in range(sums.shape[0]):
        for component in range(sums.shape[1]):
            for row in range(picked.size):
                source, target = convolved[field, component, picked[row]], sums[field, component, row]
                for wave in range(_WAVES_PER_BLOCK):
                    target[wave] += complex(weights[row] * source[wave].real, weights[row] * source[wave].imag)
