"""Reading and writing grids in whichever format a file has."""

import re
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from gravkern.errors import InputError, optional
from gravkern.formats import ausgeoid, byn, esri, gdf, geotiff, gravsoft, gtx, isg, netcdf, surfer, xyz, zarr_store
from gravkern.formats.files import PathLike, check_writable, detect_encoding, read_start, replacing, suffix_of
from gravkern.grids.grid import ascending, single_array

Reader = Callable[[PathLike, str | None], xr.DataArray]

_NETCDF = (".nc", ".nc4", ".cdf", ".zarr")
_WRITERS: dict[str, Callable[[xr.DataArray, Path], None]] = {
    ".tif": geotiff.write_geotiff,
    ".tiff": geotiff.write_geotiff,
    ".gtx": gtx.write_gtx,
    ".isg": isg.write_isg,
    ".gri": gravsoft.write_gravsoft,
    ".byn": byn.write_byn,
    ".xyz": xyz.write_xyz,
}
# Binary formats without a magic number, and text formats when too little is left of them to tell.
_BY_SUFFIX: dict[str, Reader] = {
    ".gtx": gtx.read_gtx,
    ".bin": gtx.read_ngs,
    ".byn": byn.read_byn,
    ".err": byn.read_byn,
    ".gri": gravsoft.read_gravsoft,
    ".isg": isg.read_isg,
    ".gdf": gdf.read_gdf,
}


def read_grid(
    path: PathLike, *, variable: str | None = None, axis_order: str | None = None, chunks: int | None = None
) -> xr.DataArray:
    """Read a grid, which may be compressed (.gz, .xz, .bz2).

    netCDF, Zarr, GeoTIFF, ICGEM .gdf, ISG, GRAVSOFT, Surfer, ESRI ASCII, AUSGeoid and x-y-z text are told from
    their content; GTX (.gtx), NGS (.bin) and BYN (.byn, .err) from the suffix.

    Parameters
    ----------
    variable
        Which grid, if the file holds several.
    axis_order
        "lat,lon" or "lon,lat": the order of the columns of x-y-z text without a header. It is needed
        unless a value beyond 90° shows which is the longitude.
    chunks
        Give a lazy grid in Dask chunks of this many nodes a side. Only netCDF-4 and Zarr are then read piecemeal.

    Returns
    -------
    The values on (`lat`, `lon`), both ascending and at the nodes, with NaN in the gaps. Longitudes run on
    past 180° or 360° where a region straddles the seam.
    """
    reader = grid_reader(path)
    if reader is netcdf.read_netcdf:
        return ascending(netcdf.read_netcdf(path, variable, chunks), str(path))
    grid = ascending(reader(path, variable) if reader else xyz.read_xyz(path, variable, axis_order), str(path))
    return grid.chunk(chunks) if chunks and optional("dask", "cluster") else grid


def grid_reader(path: PathLike) -> Reader | None:
    """The reader of a file's format; None for a text table."""
    start = netcdf.MAGIC[0] if Path(path).is_dir() else read_start(path)
    for magic, reader in (
        (netcdf.MAGIC, netcdf.read_netcdf),
        (geotiff.MAGIC, geotiff.read_geotiff),
        (surfer.MAGIC, surfer.read_surfer),
    ):
        if start.startswith(magic):
            return reader
    if suffix_of(path) in _BY_SUFFIX:
        return _BY_SUFFIX[suffix_of(path)]
    text = start.decode(detect_encoding(start), "replace").lstrip("\ufeff")
    patterns = {
        r"\ADSAA": surfer.read_surfer,
        r"(?i)\A\s*n(cols|rows)\s": esri.read_esri,
        "latlimit_north": gdf.read_gdf,
        "begin_of_head": isg.read_isg,
    }
    for pattern, reader in {**patterns, ausgeoid.RECORD.pattern: ausgeoid.read_ausgeoid}.items():
        if re.search(pattern, text):
            return reader
    return gravsoft.read_gravsoft if gravsoft.looks_like_gravsoft(text) else None


def write_grid(grid: xr.DataArray | xr.Dataset, path: PathLike, *, resume: bool = False) -> None:
    """Write a grid in the format that the suffix names.

    These are CF netCDF (.nc), Zarr (.zarr), GeoTIFF in PROJ's profile (.tif), GTX (.gtx), ISG 2.0 (.isg), GRAVSOFT
    (.gri), BYN (.byn) and x-y-z text (.xyz). The first two take a Dataset of several grids, and stream a lazy one;
    the others take its `height_anomaly`. A further .gz, .xz or .bz2 compresses a file. An existing file is replaced
    only once the new one is complete. With `resume`, the blocks that an interrupted write to Zarr finished are kept.
    """
    check_grid_output(path)
    if not (isinstance(grid, xr.Dataset) and holds_many(path)):
        grid = single_array(
            grid.get("height_anomaly", grid) if isinstance(grid, xr.Dataset) else grid, f"the grid for {path}"
        )
    if suffix_of(path) == ".zarr":
        zarr_store.write_zarr(netcdf.cf_dataset(grid), path, resume=resume)
        return
    if resume:
        raise InputError("only a run that writes to .zarr can be resumed")
    with replacing(path) as scratch:
        if holds_many(path):
            netcdf.write_netcdf(grid, scratch)
        else:
            _WRITERS[suffix_of(path)](ascending(grid, "the grid"), scratch)


def check_grid_output(path: PathLike) -> None:
    """Refuse a path that `write_grid` could not write."""
    if suffix_of(path) not in (*_NETCDF, *_WRITERS):
        raise InputError(
            f"cannot tell a format from the name {path}; end it in one of .nc, .zarr, {', '.join(_WRITERS)}"
        )
    if suffix_of(path).startswith(".tif"):
        optional("rasterio", "geotiff")
    check_writable(path)


def holds_many(path: PathLike) -> bool:
    """Whether the format that a name asks for holds several grids."""
    return suffix_of(path) in _NETCDF
