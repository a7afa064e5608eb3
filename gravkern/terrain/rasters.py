"""Reading any grid on the cells of another mesh, one window at a time."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from gravkern.arrays import Array
from gravkern.grids.axes import Axis, wrap_near
from gravkern.grids.mesh import Mesh
from gravkern.grids.region import Region

# Cells whose edges agree to this share of a step are the same cells.
_ALIGNED = 1e-4
# A cell has a value if at least this share of its length lies on the grid.
_LEAST_COVER = 0.499
# So many ways from one axis to another are kept.
_KEPT_AXES = 256


class Raster(Protocol):
    """Values on an ascending mesh, read by windows as float32 with NaN in the gaps."""

    @property
    def mesh(self) -> Mesh: ...

    def read(self, rows: slice, columns: slice) -> Array: ...


@dataclass(frozen=True)
class MemoryRaster:
    """A raster whose values are at hand."""

    values: Array
    mesh: Mesh

    def read(self, rows: slice, columns: slice) -> Array:
        return self.values[rows, columns].astype(np.float32)


@dataclass(frozen=True)
class CleanedRaster:
    """Another raster, with each window put through a function."""

    raster: Raster
    clean: Callable[[Array], Array]

    @property
    def mesh(self) -> Mesh:
        return self.raster.mesh

    def read(self, rows: slice, columns: slice) -> Array:
        return self.clean(self.raster.read(rows, columns))


class _Shares(NamedTuple):
    """Along one axis: the cells to read, and each new cell's shares of them."""

    runs: list[slice]  # more than one across a seam
    matrix: sparse.csr_array
    is_copy: bool  # each covered new cell is one old cell
    covered: Array
    covers_all: bool


def resampled(raster: Raster, mesh: Mesh, *, smooth: bool, extend: bool = False) -> Array:
    """A raster's values on the cells of a mesh, as float32.

    Finer cells are averaged, leaving out gaps. Coarser ones are interpolated linearly if `smooth`, and taken as flat
    otherwise. Outside the raster the result is NaN or, with `extend`, the value at its edge.
    """
    source = raster.mesh
    rows = _row_shares(source.lat, mesh.lat, smooth, extend)
    columns = _column_shares(source.lon, mesh.lon, source.periodic, smooth, extend)
    if not (rows.runs and columns.runs):
        return np.full(mesh.shape, np.nan, np.float32)
    values = _read(raster, slice(rows.runs[0].start, rows.runs[-1].stop), columns.runs)

    covers_all = rows.covers_all and columns.covers_all
    if rows.is_copy and columns.is_copy:
        if covers_all:
            return values
        padded = np.full(mesh.shape, np.nan, np.float32)
        padded[np.outer(rows.covered, columns.covered)] = values.ravel()
        return padded

    def mean_of(part: Array) -> Array:
        # Of the two products, the one that needs transposing gets the fewer rows.
        if len(part) < mesh.lat.size:
            return rows.matrix @ (columns.matrix @ part.T).T
        return np.ascontiguousarray((columns.matrix @ (rows.matrix @ part).T).T)

    gaps = np.isnan(values)
    if gaps.any():
        known = mean_of((~gaps).astype(np.float32))
        result = mean_of(np.where(gaps, 0, values)) / np.where(known > 0, known, np.nan)
    else:
        result = mean_of(values)
    if not covers_all:
        result[~rows.covered] = np.nan
        result[:, ~columns.covered] = np.nan
    return result


def covers(source: Mesh, mesh: Mesh) -> Array:
    """Which nodes of a mesh lie in the cells of another."""
    cells = Region.of_cells(source)
    return cells.contains(mesh.lat.nodes[:, None], mesh.lon.nodes)


def reaches(source: Mesh, mesh: Mesh) -> bool:
    """Whether any node of a mesh lies in the cells of another."""
    return _has_node_in(source.lat, mesh.lat, wraps=False) and _has_node_in(source.lon, mesh.lon, wraps=True)


@functools.lru_cache(maxsize=_KEPT_AXES)
def _has_node_in(source: Axis, wanted: Axis, *, wraps: bool) -> bool:
    middle = (source.start + source.end) / 2
    nodes = wrap_near(wanted.nodes, middle) if wraps else wanted.nodes
    return bool((np.abs(nodes - middle) <= source.span / 2).any())


def overlap(one: Mesh, other: Mesh) -> bool:
    """Whether the cells of two meshes have any area in common."""
    cells = Region.of_cells(one)
    near = Region.of_cells(other).turned_towards(cells)
    share_latitudes = cells.south < near.north and near.south < cells.north
    return share_latitudes and cells.west < near.east and near.west < cells.east


# All tiles in a band have the same rows, and a job goes through its tiles several times.
@functools.lru_cache(maxsize=_KEPT_AXES)
def _row_shares(source: Axis, wanted: Axis, smooth: bool, extend: bool) -> _Shares:
    return _shares(source, wanted.nodes, wanted.step, False, smooth, extend)


@functools.lru_cache(maxsize=_KEPT_AXES)
def _column_shares(source: Axis, wanted: Axis, periodic: bool, smooth: bool, extend: bool) -> _Shares:
    centres = wrap_near(wanted.nodes, (source.start + source.end) / 2)
    return _shares(source, centres, wanted.step, periodic, smooth, extend)


def _shares(source: Axis, centres: Array, step: float, periodic: bool, smooth: bool, extend: bool) -> _Shares:
    """For new cells of one step, about some centres on a source's axis."""
    middle = (centres - source.start) / source.step
    width = step / source.step
    covered = np.ones(centres.size, bool)
    if not (periodic or extend):
        inside = np.minimum(middle + width / 2, source.size - 0.5) - np.maximum(middle - width / 2, -0.5)
        covered = inside >= _LEAST_COVER * min(width, 1)
    # A box one cell wide interpolates linearly.
    if smooth:
        width = max(width, 1.0)
    low = middle + 0.5 - width / 2
    cells = np.floor(low).astype(int)[:, None] + np.arange(int(width) + 2)
    share = np.minimum(cells + 1, low[:, None] + width) - np.maximum(cells, low[:, None])
    used = (share > _ALIGNED * min(width, 1)) & covered[:, None]
    if periodic:
        cells %= source.size
    elif extend:
        cells = np.clip(cells, 0, source.size - 1)
    else:
        used &= (cells >= 0) & (cells < source.size)
    share = np.where(used, share, 0.0)
    share /= np.maximum(share.sum(axis=1, keepdims=True), np.finfo(float).tiny)

    is_copy = used.sum() == covered.sum() and abs(width - 1) < _ALIGNED and not extend
    if is_copy:
        needed, position = cells[used], np.arange(used.sum())
    else:
        needed, position = np.unique(cells[used], return_inverse=True)
    entries = share[used].astype(np.float32)
    matrix = sparse.csr_array((entries, (np.nonzero(used)[0], position)), (centres.size, needed.size))
    runs = np.split(needed, np.flatnonzero(np.diff(needed) != 1) + 1)
    slices = [slice(int(run[0]), int(run[-1]) + 1) for run in runs if run.size]
    return _Shares(slices, matrix, is_copy, covered, bool(covered.all()))


def _read(raster: Raster, rows: slice, runs: list[slice]) -> Array:
    """Some rows of some runs of columns, side by side."""
    parts = [raster.read(rows, columns) for columns in runs]
    if len(parts) == 1:
        return parts[0]
    return np.hstack(parts)
