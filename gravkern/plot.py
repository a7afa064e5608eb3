"""Maps, profiles and spectra. Each function returns a Matplotlib figure, and needs no display."""

import math
import re

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from gravkern.errors import InputError
from gravkern.formats.files import PathLike, check_writable, replacing, suffix_of
from gravkern.grids.grid import as_grid
from gravkern.spectra.figure import profile

__all__ = ["astro_profile", "curves", "levelling_profile", "map_sheet", "planet_sheet", "result_sheet"]

_AXES = {"lat": "latitude (°N)", "lon": "longitude (°E)"}
_SUPERSCRIPTS = str.maketrans("-123456789", "⁻¹²³⁴⁵⁶⁷⁸⁹")


def check_plot_output(path: PathLike) -> None:
    """Refuse a path that `save` could not write."""
    if suffix_of(path)[1:] not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot tell a picture format from the name {path}; end it in .png, .pdf or .svg")
    check_writable(path)


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure, replacing any old file only once it is complete."""
    check_plot_output(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)


def draw_map(axes: Axes, array: xr.DataArray, title: str | None = None) -> None:
    """One grid with its colour bar. A field of both signs gets a diverging scale centred on zero."""
    grid = as_grid(array, "the grid")
    lat, lon = grid.mesh.lat, grid.mesh.lon
    low, high = np.nanpercentile(grid.values, [0.2, 99.8] if array.name in ("xi", "eta") else [0, 100])
    signed = min(-low, high) > 0.15 * (high - low)
    limit = max(-low, high)
    image = axes.imshow(
        grid.values,
        origin="lower",
        extent=(
            lon.start - lon.step / 2,
            lon.end + lon.step / 2,
            lat.start - lat.step / 2,
            lat.end + lat.step / 2,
        ),
        aspect=_aspect(array),
        cmap="RdBu_r" if signed else "viridis",
        vmin=-limit if signed else low,
        vmax=limit if signed else high,
    )
    units = _units(array)
    name = str(array.attrs.get("long_name", array.name or ""))
    axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.03, 1)), label=units)
    axes.set(xlabel=_AXES["lon"], ylabel=_AXES["lat"], title=title or name[:1].upper() + name[1:])


def result_sheet(result: xr.Dataset, misfit: xr.Dataset | None = None, title: str | None = None) -> Figure:
    """A result of `quasigeoid`, with its uncertainty if it has one, and with a result of `compare` if given."""
    surface = result["height_anomaly"]
    mesh = as_grid(surface, "the grid").mesh
    extras = ["height_anomaly_error"] * ("height_anomaly_error" in result) + ["misfit"] * (misfit is not None)
    rows = [["height_anomaly"] * 2] * 2 if not extras else [["height_anomaly", extras[0]]]
    rows += [["xi", "eta"]]
    if len(extras) == 2:
        rows = [["height_anomaly", *extras], ["xi", "eta", "geoid_separation" if "geoid_height" in result else "."]]
    figure = Figure(figsize=(5.4 * len(rows[0]), len(rows) * (4.0 * _shape(surface) + 0.5) + 0.6), layout="constrained")
    panels = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    figure.suptitle(title or "")
    for name, axes in panels.items():
        if name == "geoid_separation":
            draw_map(axes, (result["geoid_height"] - surface).assign_attrs(units="m"), "Geoid less quasigeoid")
        elif name != "misfit":
            draw_map(axes, result[name])
    if "cap_cut" in result.coords and 0 < result["cap_cut"].mean() < 1:
        cut = as_grid(result["cap_cut"].astype(float), "cap_cut").values
        panels["height_anomaly"].contour(
            mesh.lon.nodes, mesh.lat.nodes, cut, [0.5], colors="white", linestyles="--", linewidths=1
        )
        panels["height_anomaly"].set_title("Height anomaly (whole caps inside the dashes)")
    if misfit is not None:
        _draw_misfit(panels["misfit"], panels["height_anomaly"], mesh.unwrap(misfit["lon"].values), misfit)
    return figure


def map_sheet(result: xr.Dataset) -> Figure:
    """A map of every grid in a result."""
    arrays = [array for array in result.data_vars.values() if array.ndim == 2]
    columns = min(len(arrays), 2)
    rows = -(-len(arrays) // columns)
    figure = Figure(figsize=(6 * columns + 1, rows * (4.6 * _shape(arrays[0]) + 0.7)), layout="constrained")
    for index, array in enumerate(arrays):
        draw_map(figure.add_subplot(rows, columns, index + 1), array)
    return figure


def curves(*series: xr.DataArray) -> Figure:
    """Results of `degree_variances`, `covariance_function` or `profile`, or the parts of an `error_budget`."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes, along = figure.subplots(), series[0][series[0].dims[0]]
    for values in series:
        shown = values.where(values > 0).sel(degree=slice(2, None)) if along.name == "degree" else values
        fixed = [f"{name} {float(place):g}°" for name, place in values.coords.items() if place.ndim == 0]
        axes.plot(shown[along.name], shown, label=", ".join(fixed) or str(values.name))
    if along.name == "degree":
        axes.set(xscale="log", yscale="log")
    axes.set(xlabel=_caption(along), ylabel=_caption(series[0]) if len(series) == 1 else _units(series[0]))
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def planet_sheet(geoid: xr.DataArray, figure_of: pd.Series) -> Figure:
    """A global geoid with the long axis of its `planetary_figure`, and two profiles through that axis."""
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    panels = figure.subplot_mosaic("mm;mm;ep")
    polar, equatorial = 1 / figure_of[["flattening", "equatorial_flattening"]]
    title = f"Flattening 1/{polar:.3f}, of the equator 1/{equatorial:.0f}"
    draw_map(panels["m"], geoid, title)
    axis = as_grid(geoid, "the grid").mesh.unwrap(figure_of["long_axis_longitude"] + np.array([0, 180]))
    panels["m"].plot(axis, [0, 0], "k+", markersize=12, label="long axis")
    panels["m"].legend(loc="lower left")
    for name, line, where in (
        ("e", profile(geoid, lat=0), "Equator"),
        ("p", profile(geoid, lon=axis[0]), "Meridian of the long axis"),
    ):
        panels[name].plot(line[line.dims[0]], line)
        panels[name].set(title=where, xlabel=_caption(line[line.dims[0]]), ylabel=_caption(line))
    return figure


def _caption(array: xr.DataArray) -> str:
    name, units = array.attrs.get("long_name", array.name), _units(array)
    return _AXES.get(str(array.name)) or (f"{name} ({units})" if units else str(name))


def _units(array: xr.DataArray) -> str:
    return re.sub(
        r"(?<=[a-z)])-?\d", lambda power: power[0].translate(_SUPERSCRIPTS), str(array.attrs.get("units", ""))
    )


def astro_profile(result: xr.Dataset) -> Figure:
    """The height anomaly and the deflections along an astro-gravimetric line."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    for axes, name, label in ((top, "height_anomaly", "ζ"), (bottom, "xi", "ξ"), (bottom, "eta", "η")):
        (line,) = axes.plot(result["profile_distance"] / 1e3, result[f"profile_{name}"], label=label)
        if "distance" in result.coords:
            axes.plot(result["distance"] / 1e3, result[name], "o", color=line.get_color())
    if "distance" in result.coords:
        plain = np.append(0, result["astronomical_term"].cumsum())
        top.plot(result["distance"] / 1e3, plain, "s--", color="0.5", markersize=4, label="astronomical term alone")
    top.set(ylabel="height anomaly (m)", title="Astro-gravimetric levelling (dots are stations)")
    bottom.set(xlabel="distance along the line (km)", ylabel="deflection (arcsec)")
    for axes in (top, bottom):
        axes.legend()
    return figure


def levelling_profile(points: pd.DataFrame, sections: pd.DataFrame) -> Figure:
    """Heights, corrections and standardised residuals along the sections, in the order of their table."""
    figure = Figure(figsize=(9, 7), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True)
    height, end = points.set_index("name")["height"], sections["length"].cumsum().to_numpy() / 1e3
    along = np.column_stack([np.append(0, end[:-1]), end, end * np.nan]).ravel()
    ends = [height[sections[side]].to_numpy() for side in ("from", "to", "to")]
    top.plot(along, np.column_stack(ends).ravel(), ".-")
    middle.plot(np.append(0, end), np.append(0, sections["correction"].cumsum() * 1e3), ".-")
    bottom.scatter(end, sections["standardised_residual"], 12, np.where(sections["outlier"], "tab:red", "tab:blue"))
    top.set(ylabel="height (m)", title="Adjusted levelling (flagged sections are red)")
    middle.set(ylabel="summed correction (mm)")
    limit = max(4.0, 1.1 * sections["standardised_residual"].abs().max())
    bottom.set(xlabel="length levelled (km)", ylabel="standardised residual", ylim=(-limit, limit))
    return figure


def _shape(array: xr.DataArray) -> float:
    """Height over width of a map."""
    mesh = as_grid(array, "the grid").mesh
    return min(max(mesh.lat.span * _aspect(array) / mesh.lon.span, 0.3), 1.5)


def _draw_misfit(axes: Axes, like: Axes, longitude: np.ndarray, misfit: xr.Dataset) -> None:
    centimetres = 100 * (misfit["misfit"].values - misfit.attrs["mean"])
    limit = max(np.nanmax(np.abs(centimetres)), 0.1)
    dots = axes.scatter(
        longitude, misfit["lat"], c=centimetres, cmap="RdBu_r", vmin=-limit, vmax=limit, edgecolors="0.3"
    )
    axes.figure.colorbar(dots, cax=axes.inset_axes((1.02, 0, 0.03, 1)), label="cm")
    axes.set(xlim=like.get_xlim(), ylim=like.get_ylim(), aspect=like.get_aspect())
    axes.set(xlabel=like.get_xlabel(), ylabel=like.get_ylabel())
    axes.set_title(f"Control − result, mean removed: sd {100 * misfit.attrs['standard_deviation']:.1f} cm")


def _aspect(array: xr.DataArray) -> float:
    """True at the middle latitude, except round a pole, where no rectangle is."""
    mesh = as_grid(array, "the grid").mesh
    if mesh.periodic and mesh.lat.span < 90:
        return 120 / mesh.lat.span
    return 1 / math.cos(math.radians(mesh.lat.start + mesh.lat.end) / 2)
