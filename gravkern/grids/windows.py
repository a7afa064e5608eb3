"""Reading a grid window by window, so that a large one is never in memory whole."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from gravkern.arrays import Array
from gravkern.grids.lazy import DecodedWindows
from gravkern.grids.mesh import Mesh
from gravkern.grids.storage import Storage, as_slice, check_seam, locate, single_array
from gravkern.tables.units import Dimension


@dataclass(frozen=True, eq=False)
class GridSource:
    """A grid on an ascending mesh whose values are read when asked for.

    Threads may share one. If the values lie in a file, it pickles without them.
    """

    mesh: Mesh
    attributes: dict[str, object]
    _values: DecodedWindows
    # The stored row and column of each node.
    _rows: Array
    _columns: Array

    @property
    def dtype(self) -> np.dtype:
        return self._values.dtype

    @property
    def shape(self) -> tuple[int, int]:
        return self._rows.size, self._columns.size

    @property
    def is_in_memory(self) -> bool:
        return self._values.stored._in_memory

    def read(self, rows: slice, columns: slice) -> Array:
        """The decoded values[rows, columns], from the south-west, with NaN in gaps. The caller owns the array."""
        wanted_rows = self._rows[rows]
        wanted_columns = self._columns[columns]
        if not wanted_rows.size or not wanted_columns.size:
            return np.empty((wanted_rows.size, wanted_columns.size), self.dtype)
        row = int(wanted_rows.min())
        column = int(wanted_columns.min())
        values = self._values.read(slice(row, int(wanted_rows.max()) + 1), slice(column, int(wanted_columns.max()) + 1))
        return np.ascontiguousarray(values[as_slice(wanted_rows - row)][:, as_slice(wanted_columns - column)])


def as_source(data: object, what: str, dimension: Dimension | None = None) -> GridSource:
    """Any DataArray as a source of float32 windows, in gravkern's unit if a dimension is given.

    The array may be in memory, lazily indexed from a file, or in Dask chunks. Nothing is copied or loaded.
    """
    storage = locate(single_array(data, what), what, dimension)
    if storage.array.variable._in_memory:
        check_seam(storage, storage.by_rows.values, what)
    return source_of(storage, np.float32)


def source_of(storage: Storage, dtype: DTypeLike, *, keep_seam: bool = False) -> GridSource:
    """Windows of a located grid. With `keep_seam`, columns that repeat a meridian follow those of the mesh."""
    array, description = storage.array, storage.description
    transposed = array.dims[0] != storage.lat_dimension
    values = DecodedWindows(array.variable, description.decoder, transposed, np.dtype(dtype))
    columns = storage.all_columns if keep_seam else storage.columns
    return GridSource(storage.mesh, description.attributes, values, storage.rows, columns)
