"""Grids as text, one node to a line, in any order."""

import numpy as np
import xarray as xr

from gravkern.arrays import Array
from gravkern.errors import InputError
from gravkern.formats.files import PathLike
from gravkern.formats.points import points_from
from gravkern.formats.text import read_table


def read_xyz(path: PathLike, variable: str | None, axis_order: str | None) -> xr.DataArray:
    """Place each value by its coordinates. Nodes that the file leaves out are NaN."""
    table = read_table(path)
    points = points_from(table, axis_order)
    names = [
        str(name)
        for name in points.select_dtypes("number")
        if name not in ("lat", "lon") and points[name].notna().any()
    ]
    if variable is None and len(names) == 1:
        variable = names[0]
    if variable not in names:
        raise InputError(f"{path} has the value columns {names}; choose one with variable= (--variable)")
    (latitude, row), (longitude, column) = (
        _distinct(points["lat"].to_numpy()),
        _distinct(points["lon"].to_numpy()),
    )
    size = latitude.size * longitude.size
    if size > 4 * len(points):
        raise InputError(
            f"{path} is not a grid: its {len(points)} points have {latitude.size} latitudes and "
            f"{longitude.size} longitudes. Read scattered points with read_points"
        )

    node, values = row * longitude.size + column, points[variable].to_numpy()
    grid = np.full(size, np.nan)
    grid[node] = values
    clash = ~((grid[node] == values) | (np.isnan(values) & np.isnan(grid[node])))
    if clash.any():
        first, second = np.flatnonzero(node == node[clash.argmax()])[[0, -1]]
        raise InputError(
            f"{path}: lines {table.lines[first]} and {table.lines[second]} give one node two values; drop one"
        )
    for scan, length in ((row, longitude.size), (column, latitude.size)):
        last = np.count_nonzero(scan == scan[-1])
        if last < length and len(points) == size - length + last and (scan[-last:] == scan[-1]).all():
            raise InputError(
                f"{path} is cut short: it ends at line {table.lines[-1]}, {length - last} nodes before the end "
                "of a row. Get the whole file, or write NaN for gaps"
            )
    # Units in a header have been converted.
    return xr.DataArray(grid.reshape(latitude.size, -1), {"lat": latitude, "lon": longitude}, name=str(variable))


def write_xyz(grid: xr.DataArray, path: PathLike) -> None:
    """Write longitude, latitude and value under a header, north row first."""
    longitude, latitude = np.meshgrid(grid["lon"], grid["lat"][::-1])
    name = "_".join(str(grid.name or "value").split())
    header = f"lon lat {name}" + (f"[{grid.attrs['units']}]" if grid.attrs.get("units") else "")
    columns = np.column_stack([longitude.ravel(), latitude.ravel(), grid.values[::-1].ravel()])
    np.savetxt(path, columns, fmt=["%.13g", "%.13g", "%.12g"], header=header, comments="", encoding="utf-8")


def _distinct(coordinates: Array) -> tuple[Array, Array]:
    """The distinct coordinates and each node's index in them, allowing for noise in the last digits."""
    ordered, index = np.unique(coordinates, return_inverse=True)
    gaps = np.diff(ordered)
    new = np.concatenate([[True], gaps > min(1e-3 * gaps.max(initial=0), 2e-6)])
    return ordered[new], (np.cumsum(new) - 1)[index]
