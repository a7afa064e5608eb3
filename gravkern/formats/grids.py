"""Reading and writing grids in whichever format a file has."""

import xarray as xr

from gravkern.errors import InputError
from gravkern.formats import netcdf, xyz
from gravkern.formats.files import PathLike, check_writable, read_start, replacing, suffix_of
from gravkern.grids.grid import ascending, single_array

_NETCDF = (".nc", ".nc4", ".cdf")
_WRITERS = {".xyz": xyz.write_xyz}


def read_grid(path: PathLike, *, variable: str | None = None, axis_order: str | None = None) -> xr.DataArray:
    """Read a grid from netCDF or x-y-z text, which may be compressed (.gz, .xz, .bz2).

    The format is told from the content.

    Parameters
    ----------
    variable
        Which grid, if the file holds several.
    axis_order
        "lat,lon" or "lon,lat": the order of the columns of a text file without a header. It is needed
        unless a value beyond 90° shows which is the longitude.

    Returns
    -------
    The values on (`lat`, `lon`), both ascending and at the nodes, with NaN in the gaps. Longitudes run on
    past 180° or 360° where a region straddles the seam.
    """
    start = read_start(path)
    reader = netcdf.read_netcdf if start.startswith(netcdf.MAGIC) else xyz.read_xyz
    return ascending(reader(path, variable, axis_order), str(path))


def write_grid(grid: xr.DataArray | xr.Dataset, path: PathLike) -> None:
    """Write a grid in the format that the suffix names: CF netCDF (.nc) or x-y-z text (.xyz).

    Only netCDF takes a Dataset of several grids. A further .gz, .xz or .bz2 compresses the file. An
    existing file is replaced only once the new one is complete.
    """
    check_grid_output(path)
    suffix = suffix_of(path)
    if not isinstance(grid, xr.Dataset) or suffix not in _NETCDF:
        grid = single_array(grid, f"the grid for {path}")
    with replacing(path) as scratch:
        if suffix in _NETCDF:
            netcdf.write_netcdf(grid, scratch)
        else:
            _WRITERS[suffix](ascending(grid, "the grid"), scratch)


def check_grid_output(path: PathLike) -> None:
    """Refuse a path that `write_grid` could not write."""
    if suffix_of(path) not in (*_NETCDF, *_WRITERS):
        raise InputError(f"cannot tell a format from the name {path}; end it in one of .nc, {', '.join(_WRITERS)}")
    check_writable(path)


def holds_many(path: PathLike) -> bool:
    """Whether the format that a name asks for holds several grids."""
    return suffix_of(path) in _NETCDF
