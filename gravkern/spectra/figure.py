"""The planet's figure, and statistics and profiles of a grid (Kashcheev 2001)."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from gravkern.earth.ellipsoid import Ellipsoid
from gravkern.earth.model import GravityModel, as_model
from gravkern.earth.normal_fields import as_ellipsoid
from gravkern.errors import InputError
from gravkern.grids.grid import as_grid, fill_gaps
from gravkern.grids.resample import interpolate


def planetary_figure(model: GravityModel, *, ellipsoid: str | Ellipsoid = "GRS80") -> pd.Series:
    """The shape of the geoid from a model's lowest degrees. The ellipsoid supplies the rotation and the size.

    Returns
    -------
    `flattening` of the level ellipsoid with the model's J2, and `inverse_flattening`; `equatorial_flattening`,
    6 sqrt(C22² + S22²) unnormalised; `long_axis_longitude` in degrees; and `asymmetry`, 2 R C30, the metres by which
    degree 3 makes the north polar radius longer than the south one.
    """
    model, figure = as_model(model), as_ellipsoid(ellipsoid)
    if model.max_degree < 3:
        raise InputError("the planetary figure needs a model to degree 3 at least")
    j2 = -math.sqrt(5) * model.cosine[2, 0] * (model.radius / figure.semimajor_axis) ** 2
    flattening = figure.flattening
    for _ in range(8):
        level = Ellipsoid(
            semimajor_axis=figure.semimajor_axis,
            flattening=flattening,
            gm=model.gm,
            angular_velocity=figure.angular_velocity,
        )
        flattening += 1.5 * (j2 - level.j2)
    sectorial = complex(model.cosine[2, 2], model.sine[2, 2]) * math.sqrt(5 / 12)
    return pd.Series(
        {
            "flattening": flattening,
            "inverse_flattening": 1 / flattening,
            "equatorial_flattening": 6 * abs(sectorial),
            "long_axis_longitude": math.degrees(np.angle(sectorial)) / 2,
            "asymmetry": 2 * model.radius * math.sqrt(7) * model.cosine[3, 0],
        },
        name=model.name,
    )


def grid_statistics(grid: xr.DataArray) -> pd.Series:
    """The area-weighted `mean`, `rms` and `standard_deviation`, the extremes with their places, and the `gaps`."""
    given = as_grid(grid, "grid")
    known = np.isfinite(given.values)
    values, weights = fill_gaps(given.values, given.mesh, "zero", "grid"), known * given.mesh.cell_areas[:, None]
    mean = np.average(values, weights=weights)
    figures = {"mean": mean, "rms": np.sqrt(np.average(values**2, weights=weights))}
    figures["standard_deviation"] = np.sqrt(np.average((values - mean) ** 2, weights=weights))
    for name, index in (("minimum", np.nanargmin(given.values)), ("maximum", np.nanargmax(given.values))):
        row, column = np.unravel_index(index, values.shape)
        figures |= {
            name: values[row, column],
            f"{name}_lat": given.mesh.lat.nodes[row],
            f"{name}_lon": given.mesh.lon.nodes[column],
        }
    return pd.Series({**figures, "gaps": np.sum(~known)}, name=grid.name)


def profile(grid: xr.DataArray, *, lat: float | None = None, lon: float | None = None) -> xr.DataArray:
    """A grid along one parallel (``lat=0`` is the equator) or one meridian, by cubic interpolation."""
    given = as_grid(grid, "grid")
    mesh = given.mesh
    if (lat is None) == (lon is None):
        raise InputError("give either lat, for a parallel, or lon, for a meridian")
    places = (mesh.lat.nodes, np.array(lon)) if lat is None else (np.array(lat), mesh.lon.nodes)
    if (mesh.margin(*places) < 0).all():
        raise InputError(f"that line lies outside the grid, which has {mesh}")
    along, fixed = ("lat", "lon") if lat is None else ("lon", "lat")
    coords = {along: (along, places[along == "lon"], {"units": "degrees"}), fixed: places[fixed == "lon"]}
    return xr.DataArray(interpolate(given.values, mesh, *places, order=3), coords, along, grid.name, given.attributes)
