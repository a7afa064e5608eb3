"""Maps of results. Importing this module imports Matplotlib."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from gravkern.errors import InputError
from gravkern.formats.files import PathLike, check_writable, replacing, suffix_of
from gravkern.grids.grid import as_grid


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
    units = str(array.attrs.get("units", ""))
    name = str(array.attrs.get("long_name", array.name or ""))
    axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.03, 1)), label=units)
    axes.set(xlabel="longitude (°E)", ylabel="latitude (°N)", title=title or name[:1].upper() + name[1:])


def result_sheet(result: xr.Dataset, misfit: xr.Dataset | None = None, title: str | None = None) -> Figure:
    """The height anomaly, the deflections and, if given, the misfit at the control points."""
    surface = result["height_anomaly"]
    mesh = as_grid(surface, "the grid").mesh
    layout = [["main", "misfit"], ["xi", "eta"]] if misfit is not None else [["main", "main"]] * 2 + [["xi", "eta"]]
    figure = Figure(figsize=(11, len(layout) * (4.1 * _shape(surface) + 0.5) + 0.6), layout="constrained")
    panels = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    figure.suptitle(title or "")
    for name, variable in (("main", "height_anomaly"), ("xi", "xi"), ("eta", "eta")):
        draw_map(panels[name], result[variable])
    if "cap_cut" in result.coords and 0 < result["cap_cut"].mean() < 1:
        cut = as_grid(result["cap_cut"].astype(float), "cap_cut").values
        panels["main"].contour(
            mesh.lon.nodes, mesh.lat.nodes, cut, [0.5], colors="white", linestyles="--", linewidths=1
        )
        panels["main"].set_title("Height anomaly (whole caps inside the dashes)")
    if misfit is not None:
        _draw_misfit(panels["misfit"], panels["main"], mesh.unwrap(misfit["lon"].values), misfit)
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
    bottom.set(xlabel="length levelled (km)", ylabel="standardised residual")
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
