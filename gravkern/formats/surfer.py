"""Golden Software's Surfer grids: text, binary 6 and binary 7."""

import numpy as np
import xarray as xr

from gravkern.errors import InputError
from gravkern.formats.files import PathLike, read_bytes, read_start, read_text
from gravkern.formats.raster import (
    binary_header,
    binary_values,
    checked_shape,
    from_bounds,
    require_count,
    text_numbers,
)

MAGIC = (b"DSAA", b"DSBB", b"DSRB")
_BLANK = 1.7014e38


def read_surfer(path: PathLike, variable: str | None) -> xr.DataArray:
    kind, blank = read_start(path, 4), _BLANK
    if kind == b"DSBB":
        data = read_bytes(path)
        _, columns, rows, west, east, south, north, *_ = binary_header(path, data, np.dtype("S4,<u2,<u2" + ",<f8" * 6))
        values = binary_values(path, data, 56, "<f4", checked_shape(path, rows, columns))
    elif kind == b"DSRB":
        data = read_bytes(path)
        header = binary_header(path, data, np.dtype("S12,S4,<i4,<i4,<i4" + ",<f8" * 8 + ",S4,<u4"))
        _, section, _, rows, columns, west, south, lon_step, lat_step, _, _, rotation, blank, block, size = header
        if (section, block, rotation) != (b"GRID", b"DATA", 0):
            raise InputError(f"{path} is rotated, or lacks its GRID section at byte 12 or its DATA at byte 92")
        values = binary_values(path, data[: 100 + size], 100, "<f8", checked_shape(path, rows, columns))
        north, east = south + lat_step * (rows - 1), west + lon_step * (columns - 1)
    else:
        text = read_text(path)
        numbers = text_numbers(path, text, text.index("DSAA") + 4)
        require_count(path, text + "\n", min(numbers.size, 8), 8)
        columns, rows, west, east, south, north = numbers[:6]
        shape = checked_shape(path, rows, columns)
        require_count(path, text, numbers.size - 8, shape[0] * shape[1])
        values = numbers[8:].reshape(shape)
    return from_bounds(np.where((values >= _BLANK) | (values == blank), np.nan, values), south, north, west, east)
