"""Grids from the ICGEM calculation service (.gdf)."""

import re

import numpy as np
import xarray as xr

from gravkern.errors import InputError
from gravkern.formats.files import PathLike, read_text, which_grid
from gravkern.formats.raster import checked_shape, from_bounds, text_values


def read_gdf(path: PathLike, variable: str | None) -> xr.DataArray:
    text = read_text(path)
    end = re.search(r"^\s*end_of_head.*\n?", text, re.MULTILINE)
    lines = [words for words in map(str.split, text[: end.start() if end else None].split("\n")) if len(words) > 1]
    fields = {words[0]: words[1] for words in lines}
    try:
        bounds = [
            float(fields[key]) for key in ("latlimit_south", "latlimit_north", "longlimit_west", "longlimit_east")
        ]
        rows, columns, gap = (float(fields[key]) for key in ("latitude_parallels", "longitude_parallels", "gapvalue"))
        names, units = lines[-2:]
        if not end or names[:2] != ["longitude", "latitude"] or len(names) < 3:
            raise ValueError("column names")
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{path} is cut short or has a broken header before line {len(lines) + 2}: {error} is missing"
        ) from None
    shape = checked_shape(path, rows, columns)
    if variable is not None and variable not in names[2:]:
        raise which_grid(path, names[2:])
    index = names.index(variable) if variable else len(names) - 1
    table = text_values(path, text, end.end(), (shape[0] * shape[1], len(names)))
    values = np.where(table[:, index] == gap, np.nan, table[:, index]).reshape(shape)[::-1]
    unit = units[index].strip("[]") if len(units) == len(names) else fields.get("unit")
    grid = from_bounds(
        values, *bounds, units=unit, tide_system=fields.get("tide_system"), model=fields.get("modelname")
    )
    stray = (
        np.abs(table[:, :2] - np.stack(np.meshgrid(grid["lon"], grid["lat"][::-1]), -1).reshape(-1, 2)).max(axis=1)
        > 2e-4
    )
    if stray.any():
        line = text.count("\n", 0, end.end()) + stray.argmax() + 1
        raise InputError(f"{path}, line {line}: the node is not where the header puts it")
    return grid.rename(names[index])
