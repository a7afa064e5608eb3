"""NOAA's GTX, and the NGS .bin that has the same header and one number more."""

from pathlib import Path

import numpy as np
import xarray as xr

from gravkern.errors import InputError
from gravkern.formats.files import PathLike, read_bytes
from gravkern.formats.raster import (
    binary_header,
    binary_values,
    bounds_and_steps,
    checked_shape,
    from_bounds,
    metres_only,
)

_HEADER = np.dtype(">f8,>f8,>f8,>f8,>i4,>i4")
_MISSING = np.float32(-88.8888)


def read_gtx(path: PathLike, variable: str | None) -> xr.DataArray:
    data = read_bytes(path)
    *corner, rows, columns = binary_header(path, data, _HEADER)
    shape = checked_shape(path, rows, columns)
    old = len(data) == 40 + 8 * rows * columns  # written before October 2009
    values = binary_values(path, data, 40, ">f8" if old else ">f4", shape)
    return _grid(np.where((values.astype("f4") == _MISSING) | (np.abs(values) > 1000), np.nan, values), *corner)


def read_ngs(path: PathLike, variable: str | None) -> xr.DataArray:
    data = read_bytes(path)
    order = {b"\0\0\0\1": ">", b"\1\0\0\0": "<"}.get(data[40:44])
    if order is None:
        raise InputError(f"{path} is cut short or is not an NGS grid: byte 40 does not hold the number 1")
    *corner, rows, columns = binary_header(path, data, _HEADER.newbyteorder("<" if order == "<" else ">"))
    return _grid(binary_values(path, data, 44, order + "f4", checked_shape(path, rows, columns)), *corner)


def write_gtx(grid: xr.DataArray, path: Path) -> None:
    values = metres_only(grid, "GTX").astype("f4")
    if (np.abs(values) > 1000).any():
        raise InputError("GTX takes values beyond 1000 m for gaps; write this grid in another format")
    # The real geoid passes through the marker south of India.
    values[values == _MISSING] = np.nextafter(_MISSING, np.float32(0))
    south, _, west, _, lat_step, lon_step = bounds_and_steps(grid)
    header = np.array([(south, west, lat_step, lon_step, *grid.shape)], _HEADER)
    path.write_bytes(header.tobytes() + np.where(np.isnan(values), _MISSING, values).astype(">f4").tobytes())


def _grid(values: np.ndarray, *corner: float) -> xr.DataArray:
    south, west, lat_step, lon_step = corner
    return from_bounds(
        values, south, south + lat_step * (len(values) - 1), west, west + lon_step * (values.shape[1] - 1), units="m"
    )
