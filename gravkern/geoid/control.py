"""Comparing a computed surface with GNSS/levelling."""

import numpy as np
import pandas as pd
import xarray as xr

from gravkern.errors import InputError, warn
from gravkern.grids.grid import as_grid
from gravkern.grids.resample import interpolate
from gravkern.grids.targets import as_targets
from gravkern.grids.units import LENGTH

_OBSERVED = ("height_anomaly", "geoid_height", "n", "value")


def compare(surface: xr.DataArray | xr.Dataset, control: pd.DataFrame) -> xr.Dataset:
    """The misfit of a quasigeoid at GNSS/levelling points, before and after a 4-parameter fit.

    Parameters
    ----------
    surface
        Heights in metres on a grid, or the result of `quasigeoid`.
    control
        A table with `lat`, `lon`, and the observed height anomaly in metres: as `height_anomaly`, as the only
        other column, or as the ellipsoidal height `h` and the levelled height `H`.

    Returns
    -------
    Per point `observed`, `computed`, `misfit` (observed − computed) and `residual` after the fit of
    1, cos φ cos λ, cos φ sin λ and sin φ (Heiskanen & Moritz 1967, eq. 5-55). Points outside the grid get NaN
    and a warning. The attributes `count`, `mean`, `standard_deviation` and `fit_rms` sum them up.
    """
    grid = as_grid(surface["height_anomaly"] if isinstance(surface, xr.Dataset) else surface, "surface", LENGTH)
    points, observed = as_targets(control, "control"), observed_heights(control)
    inside = covered(grid.mesh.margin(points.lat, points.lon), str(grid.mesh))
    computed = np.where(inside, interpolate(grid.values, grid.mesh, points.lat, points.lon, order=3), np.nan)
    misfit = observed - computed
    lat, lon = np.radians(points.lat), np.radians(points.lon)
    design = np.column_stack([np.ones_like(lat), np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    count = int(inside.sum())
    residual = misfit - design @ np.linalg.lstsq(design[inside], misfit[inside])[0] if count > 4 else misfit * np.nan
    columns = {"observed": observed, "computed": computed, "misfit": misfit, "residual": residual}
    return xr.Dataset(
        {name: points.label(values, name, {"units": "m"}) for name, values in columns.items()},
        attrs={
            "count": count,
            "mean": float(misfit[inside].mean()),
            "standard_deviation": float(misfit[inside].std(ddof=1)) if count > 1 else np.nan,
            "fit_rms": float(np.sqrt(np.mean(residual[inside] ** 2))),
        },
    )


def covered(margin: np.ndarray, grid: str) -> np.ndarray:
    """Which control points lie on the grid."""
    inside = margin >= 0
    if not inside.any():
        raise InputError(f"no control point lies on the grid, which has {grid}; check the axis order")
    if not inside.all():
        warn(f"{np.sum(~inside)} of {inside.size} control points lie outside the grid and are left out")
    return inside


def observed_heights(control: pd.DataFrame) -> np.ndarray:
    """The column of observed height anomalies."""
    others = [name for name in control.select_dtypes("number") if name not in ("lat", "lon", "name")]
    named = [name for name in _OBSERVED if name in others and "value_2" not in others]
    if named or len(others) == 1:
        observed = control[(named or others)[0]].to_numpy(float)
    elif {"h", "H"} <= set(others):
        observed = (control["h"] - control["H"]).to_numpy(float)
    else:
        raise InputError(f"control has the columns {others}; name the observed one 'height_anomaly', or give h and H")
    wrong = ~(np.abs(observed) < 500)
    if wrong.any():
        raise InputError(
            f"control point {wrong.argmax() + 1} has the height anomaly {observed[wrong][0]:g}; mend or drop it"
        )
    return observed
