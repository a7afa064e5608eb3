"""Natural Resources Canada's BYN."""

from pathlib import Path

import numpy as np
import xarray as xr

from gravkern.earth.tides import tide_system_name
from gravkern.errors import InputError
from gravkern.formats.files import PathLike, read_bytes
from gravkern.formats.raster import (
    binary_header,
    binary_values,
    bounds_and_steps,
    checked_shape,
    from_bounds,
    in_standard_units,
)

_FIELDS = (
    "south:i4 north:i4 west:i4 east:i4 lat_step:i2 lon_step:i2 is_global:i2 kind:i2 factor:f8 size:i2 datum:i2 "
    "spare:i4 content:i2 subtype:i2 frame:i2 ellipsoid:i2 little_endian:i2 scaled:i2 potential:f8 gm:f8 tide:i2 "
    "realisation:i2 epoch:f4 means:i2 end:i2"
)
_HEADER = np.dtype([(name, "<" + kind) for name, kind in (field.split(":") for field in _FIELDS.split())])
_TIDES = ("tide_free", "mean_tide", "zero_tide")
_UNITS = {1: "m", 2: "arcsec", 3: "arcsec", 4: "mGal", 5: "m"}


def read_byn(path: PathLike, variable: str | None) -> xr.DataArray:
    data = read_bytes(path)
    layout = _HEADER if data[32:34] in (b"\2\0", b"\4\0") else _HEADER.newbyteorder(">")
    header = dict(zip(_HEADER.names or (), binary_header(path, data, layout), strict=True))
    if header["size"] not in (2, 4) or not header["factor"] > 0 or min(header["lat_step"], header["lon_step"]) <= 0:
        raise InputError(f"{path} is not a BYN grid: bytes 16 to 33 hold no steps, factor and size of a value")
    if header["scaled"] == 1:
        raise InputError(
            f"{path} has scaled bounds (byte 50), on whose meaning readers disagree; convert it at its source"
        )
    south, north, west, east = (header[name] for name in ("south", "north", "west", "east"))
    shape = checked_shape(path, (north - south) / header["lat_step"] + 1, (east - west) / header["lon_step"] + 1)
    stored = binary_values(path, data, 80, f"{'<' if header['little_endian'] else '>'}i{header['size']}", shape)[::-1]
    missing = stored == (32767 if header["size"] == 2 else 9999 * header["factor"])
    # Other writers leave these bytes zero or as junk, so they count only beside a GM.
    described = 3.9e14 < header["gm"] < 4.1e14
    return from_bounds(
        np.where(missing, np.nan, stored / header["factor"]),
        *(bound / 3600 for bound in (south, north, west, east)),
        units=_UNITS.get(header["kind"]),
        tide_system=dict(enumerate(_TIDES)).get(header["tide"]) if described else None,
        cell_methods="area: mean" if header["means"] == 1 else None,
    )


def write_byn(grid: xr.DataArray, path: Path) -> None:
    seconds = np.array(bounds_and_steps(grid)) * 3600
    if np.abs(seconds - seconds.round()).max() > 1e-5 or seconds[4:].max() > 32767:
        raise InputError(
            "BYN needs nodes and steps in whole arcseconds, and steps under 9°; regrid, or write another format"
        )
    values, unit = in_standard_units(grid)
    if (np.abs(values) >= 9999).any():
        raise InputError("BYN takes 9999 for a gap; write this grid in another format")
    tide = tide_system_name(grid.attrs.get("tide_system"))
    fields = dict(zip(_HEADER.names or (), seconds.round(), strict=False))
    fields |= {
        "factor": 1000,
        "size": 4,
        "little_endian": 1,
        "is_global": seconds[3] - seconds[2] + seconds[5] > 1295999,
    }
    fields |= {"kind": {"xi": 2, "eta": 3}.get(str(grid.name), {"m": 1, "mGal": 4}.get(unit, 0))}
    fields |= {"subtype": grid.name == "height_anomaly", "ellipsoid": grid.attrs.get("ellipsoid") == "WGS84"}
    fields |= {"means": "mean" in grid.attrs.get("cell_methods", "")}
    if tide in _TIDES:
        fields |= {"tide": _TIDES.index(tide), "gm": grid.attrs.get("model_gm", 3.986004415e14)}
    header = np.zeros(1, _HEADER)
    for name, value in fields.items():
        header[name] = value
    path.write_bytes(header.tobytes() + np.round(1000 * np.nan_to_num(values[::-1], nan=9999)).astype("<i4").tobytes())
