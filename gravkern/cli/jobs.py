"""Reading a job's input and writing its output. Importing this module imports the library."""

from pathlib import Path
from typing import Any

import click
import xarray as xr

from gravkern.formats.grids import check_grid_output, holds_many, read_grid, write_grid


def read_input_grid(path: Path, axis_order: str | None, options: dict[str, Any]) -> xr.DataArray:
    """The main grid of a job, labelled as the options say. Those options are taken out of `options`."""
    grid = read_grid(path, variable=options.pop("variable"), axis_order=axis_order)
    if units := options.pop("units"):
        grid.attrs["units"] = units
    if options.pop("cell_means"):
        grid.attrs["cell_methods"] = "area: mean"
    return grid


def check_outputs(output: Path, plot: Path | None) -> None:
    """Fail before the work, and not after it."""
    check_grid_output(output)
    if plot:
        from gravkern.plot import check_plot_output

        check_plot_output(plot)


def write_result(result: xr.Dataset, path: Path, main: str) -> None:
    """Write all of a result, or its main variable if the format holds one grid only."""
    write_grid(result if holds_many(path) else result[main], path)
    click.echo(f"Wrote {path}" + ("" if holds_many(path) else f" ({main} only; netCDF holds everything)"))
