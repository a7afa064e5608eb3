"""Elevation grids: checking that they cover the data, and bringing them to its nodes."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gravkern.arrays import Array
from gravkern.errors import InputError
from gravkern.grids.grid import Grid, as_grid, describe_gaps
from gravkern.grids.mesh import Mesh
from gravkern.grids.resample import cell_averages
from gravkern.grids.units import LENGTH


def as_elevation(elevation: xr.DataArray) -> Grid:
    """An elevation grid in metres, with NaN in its voids."""
    grid = as_grid(elevation, "elevation", LENGTH)
    return replace(grid, values=np.where(np.abs(grid.values) < 12_000, grid.values, np.nan))


def on_mesh(elevation: Grid, mesh: Mesh) -> Array:
    """Heights at a mesh's nodes: the grid's own if it has those nodes, or the cell means of a finer one."""
    source = elevation.mesh
    outside = source.margin(mesh.lat.nodes[:, None], mesh.lon.nodes) < -1e-9
    if outside.any():
        row, column = np.unravel_index(outside.argmax(), outside.shape)
        raise InputError(
            f"elevation does not cover the anomaly grid, for instance at latitude {mesh.lat.nodes[row]:g}, "
            f"longitude {mesh.lon.nodes[column]:g}: it has {source}, the anomaly {mesh}; "
            "use a larger elevation grid or crop the anomalies"
        )
    for own, wanted, start in (
        (source.lat, mesh.lat, mesh.lat.start),
        (source.lon, mesh.lon, source.unwrap(mesh.lon.nodes[:1])[0]),
    ):
        drift = (own.step - wanted.step) * wanted.size / wanted.step
        offset = (start - own.start) / own.step
        if drift > 0.01 or (drift > -0.01 and abs(offset - round(offset)) > 0.01):
            raise InputError(
                f"the grids do not match: elevation has {source}, the anomaly {mesh}; "
                "give elevation the same nodes, or finer ones"
            )
    heights = cell_averages(elevation.values, source, mesh)
    if np.isnan(heights).any():
        raise InputError(f"elevation has voids: {describe_gaps(np.isnan(heights), mesh)}; fill them first")
    return heights
