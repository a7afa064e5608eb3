"""Geoscience Australia's text grids, with a geoid height and a deflection on each line."""

import re

import numpy as np
import xarray as xr

from gravkern.errors import InputError
from gravkern.formats.files import PathLike, read_text, which_grid
from gravkern.formats.xyz import grid_from_nodes

RECORD = re.compile(
    r"GEO\s*(\S+)\s+([NS])\s*(\d+)\s+(\d+)\s+([\d.]+)\s+([EW])\s*(\d+)\s+(\d+)\s+([\d.]+)\s+(\S+)\s+(\S+\.\d\d+)\s*"
)
_COLUMNS = {"geoid_height": (0, "m"), "xi": (9, "arcsec"), "eta": (10, "arcsec")}


def read_ausgeoid(path: PathLike, variable: str | None) -> xr.DataArray:
    if (variable := variable or "geoid_height") not in _COLUMNS:
        raise which_grid(path, list(_COLUMNS))
    lines = [(number, line) for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
    lines = lines[not lines[0][1].startswith("GEO ") :]
    nodes = []
    for number, line in lines:
        try:
            cells = RECORD.fullmatch(line).groups()  # type: ignore[union-attr]
            angles = [
                (1 - 2 * (cells[at] in "SW")) * np.polyval(list(map(float, cells[at + 3 : at : -1])), 1 / 60)
                for at in (1, 5)
            ]
            nodes.append([*angles, float(cells[_COLUMNS[variable][0]])])
        except (AttributeError, ValueError):
            raise InputError(f"{path}, line {number}: the record is cut short or damaged") from None
    lat, lon, values = np.array(nodes).T
    grid = grid_from_nodes(path, lat, lon, np.where(values <= -999, np.nan, values), [number for number, _ in lines])
    return grid.rename(variable).assign_attrs(units=_COLUMNS[variable][1])
