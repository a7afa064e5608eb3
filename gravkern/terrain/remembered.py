"""Keeping what has been read of a raster in a file."""

import functools
import itertools
import operator
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.grids.mesh import Mesh
from gravkern.runtime.memory import machine_memory
from gravkern.terrain.rasters import Raster

# Chunks have this many rows and columns. Those that are kept take at most so many bytes, and this share of the memory.
_CHUNK = 512
_KEPT_BYTES = 400e6
_KEPT_SHARE = 1 / 16


class _Overlap(NamedTuple):
    """Of a chunk and a window, along one axis."""

    start: int  # of the chunk
    own: slice
    in_window: slice


class RememberedRaster:
    """Another raster, whose latest chunks are kept for all threads. A job goes through its tiles five times or more."""

    def __init__(self, raster: Raster) -> None:
        self._raster = raster
        self._kept = int(min(_KEPT_BYTES, _KEPT_SHARE * machine_memory()) / (np.float32().nbytes * _CHUNK**2))
        self._chunk = functools.lru_cache(self._kept)(functools.partial(_read_chunk, raster))
        self._locks: dict[tuple[int, int], threading.Lock] = {}

    def __reduce__(self) -> tuple[object, ...]:
        """A worker of a cluster gets one tile at a time, and so the plain raster."""
        return operator.getitem, ([self._raster], 0)

    @property
    def mesh(self) -> Mesh:
        return self._raster.mesh

    def read(self, rows: slice, columns: slice) -> Array:
        chunks = list(itertools.product(_chunks_along(rows), _chunks_along(columns)))
        if len(chunks) > self._kept // 2:
            return self._raster.read(rows, columns)
        values = np.empty((rows.stop - rows.start, columns.stop - columns.start), np.float32)
        while chunks:
            # A chunk that another thread is reading comes last, so that neither waits nor reads it a second time.
            row, column = min(chunks, key=lambda chunk: self._lock(*chunk).locked())
            chunks.remove((row, column))
            with self._lock(row, column):
                chunk = self._chunk(row.start, column.start)
            values[row.in_window, column.in_window] = chunk[row.own, column.own]
        return values

    def _lock(self, row: _Overlap, column: _Overlap) -> threading.Lock:
        return self._locks.setdefault((row.start, column.start), threading.Lock())


def _chunks_along(window: slice) -> Iterator[_Overlap]:
    for start in range(window.start // _CHUNK * _CHUNK, window.stop, _CHUNK):
        first = max(start, window.start)
        stop = min(start + _CHUNK, window.stop)
        yield _Overlap(start, slice(first - start, stop - start), slice(first - window.start, stop - window.start))


def _read_chunk(raster: Raster, row: int, column: int) -> Array:
    rows, columns = raster.mesh.shape
    return raster.read(slice(row, min(row + _CHUNK, rows)), slice(column, min(column + _CHUNK, columns)))
