"""The grid on which a quasigeoid is delivered."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from gravkern.errors import InputError, require_positive
from gravkern.grids.axes import Axis
from gravkern.grids.grid import single_array
from gravkern.grids.mesh import Mesh
from gravkern.grids.targets import Targets, as_targets, mesh_targets

Spacing = float | tuple[float, float]
Region = Sequence[float]


def output_targets(anomaly: xr.DataArray, mesh: Mesh, spacing: Spacing | None, region: Region | None) -> Targets:
    """The anomaly's own nodes, those of them in a region, or a new grid from the region's south-west corner."""
    if spacing is None and region is None:
        return as_targets(anomaly)
    bounds = (mesh.lon.start, mesh.lon.end, mesh.lat.start, mesh.lat.end) if region is None else checked_region(region)
    west, east, south, north = bounds
    across = np.linspace(west, east, 721)
    # A region may be drawn round the cells of a node-registered grid, or the other way round.
    if (mesh.margin(np.array([[south], [north]]), across) < -1e-6).any():
        raise InputError(
            f"the region (west, east, south, north) = {bounds} reaches outside the anomalies, which have {mesh}"
        )
    if spacing is not None:
        return mesh_targets(mesh_over(bounds, spacing))

    own = as_targets(anomaly)
    rows = np.flatnonzero((own.lat > south - 1e-9) & (own.lat < north + 1e-9))
    columns = np.flatnonzero((own.lon - west + 1e-9) % 360 <= east - west + 2e-9)
    if not (rows.size and columns.size):
        raise InputError(f"the region {bounds} holds no node of the anomaly grid; widen it, or give a spacing")
    return as_targets(single_array(anomaly, "anomaly").isel({own.dims[0]: rows, own.dims[1]: columns}))


def checked_region(region: Region) -> tuple[float, float, float, float]:
    """West, east, south and north, with east above west even across the antimeridian."""
    try:
        west, east, south, north = map(float, region)
    except (TypeError, ValueError):
        west = east = south = north = math.nan
    if not (-90 <= south < north <= 90 and 0 < abs(east - west) <= 360):
        raise InputError(f"region must be (west, east, south, north) in degrees, not {region!r}")
    return west, east if east > west else east + 360, south, north


def mesh_over(region: Region, spacing: Spacing, *, snap: bool = False) -> Mesh:
    """Nodes from the south-west corner or, with `snap`, on the multiples of the step that enclose the region."""
    west, east, south, north = checked_region(region)
    pair = list(spacing) if isinstance(spacing, tuple | list) else [spacing, spacing]
    if len(pair) != 2:
        raise InputError(f"spacing must be one step or (latitude step, longitude step), not {spacing!r}")
    steps = [require_positive("spacing", step, "degrees") for step in pair]
    if snap:
        south, west = (math.floor(low / step) * step for low, step in zip((south, west), steps, strict=True))
        north, east = (math.ceil(high / step) * step for high, step in zip((north, east), steps, strict=True))
        south, north, east = south + steps[0] * (south < -90), min(north, 90), min(east, west + 360 - steps[1])
    counts = [
        math.floor(span / step + 1e-3) + 1 for span, step in zip((north - south, east - west), steps, strict=True)
    ]
    if min(counts) < 2 or math.prod(counts) > 2e9:
        raise InputError(
            f"a spacing of {spacing}° gives {counts[0]} × {counts[1]} nodes; it is in degrees, so 1′ is 1/60"
        )
    return Mesh(Axis(south, steps[0], counts[0]), Axis(west, steps[1], counts[1]))


def round_step(step: float) -> float:
    """The largest customary step, in degrees, that is no larger."""
    seconds = [1, 2, 3, 5, 10, 15, 30, 60, 90, 120, 150, 180, 300, 600, 900, 1800, 3600]
    return max([size for size in seconds if size <= step * 3600], default=1) / 3600
