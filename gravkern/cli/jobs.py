"""Reading a job's input and writing its output. Importing this module imports the library."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click
import pandas as pd
import xarray as xr

from gravkern.formats.grids import check_grid_output, holds_many, read_grid, write_grid
from gravkern.formats.points import check_table_output, read_points, write_points


def read_input_grid(path: Path, axis_order: str | None, options: dict[str, Any]) -> xr.DataArray:
    """The main grid of a job, labelled as the options say. Those options are taken out of `options`."""
    grid = read_grid(path, variable=options.pop("variable", None), axis_order=axis_order)
    if units := options.pop("units"):
        grid.attrs["units"] = units
    if options.pop("cell_means", False):
        grid.attrs["cell_methods"] = "area: mean"
    return grid


def check_outputs(output: Path, plot: Path | None) -> None:
    """Fail before the work, and not after it."""
    check_grid_output(output)
    check_tables([], plot)


def check_tables(outputs: Iterable[Path | None], plot: Path | None) -> None:
    """As `check_outputs`, for a job that writes tables."""
    for output in filter(None, outputs):
        check_table_output(output)
    if plot:
        from gravkern.plot import check_plot_output

        check_plot_output(plot)


def table_along(result: xr.Dataset, dimension: str) -> pd.DataFrame:
    """The coordinates and variables that lie along one dimension."""
    columns = {**result.coords, **result.data_vars}
    return pd.DataFrame(
        {
            str(name).removeprefix(f"{dimension}_"): array.values
            for name, array in columns.items()
            if array.dims == (dimension,)
        }
    )


def prepare_output(at: Path | None, output: Path, plot: Path | None, axis_order: str | None) -> pd.DataFrame | None:
    """Check the outputs of a job that makes a grid or, with `--at`, a table; and read those points."""
    if at and plot:
        raise click.UsageError("--plot draws grids; leave it out with --at")
    check_tables([output], None) if at else check_outputs(output, plot)
    return read_points(at, axis_order=axis_order) if at else None


def print_ranges(result: xr.Dataset) -> None:
    for name, values in result.items():
        low, high, mean = (float(figure) for figure in (values.min(), values.max(), values.mean()))
        click.echo(f"{name}: {low:.6g} to {high:.6g}, mean {mean:.6g} {values.attrs.get('units', '')}")


def write_result(result: xr.Dataset, path: Path, main: str, points: pd.DataFrame | None = None) -> None:
    """Write all of a result, or its main variable if the format holds one grid only.

    A result at `points` is written as more columns of their table.
    """
    if points is not None:
        columns = {str(name): values.values for name, values in result.variables.items() if values.dims == ("point",)}
        added = {name: values for name, values in columns.items() if name not in ("point", "lat", "lon")}
        # An input column of the same name is an observation, and is kept.
        write_table(points.rename(columns={name: f"{name}_given" for name in added}).assign(**added), path)
    elif holds_many(path):
        write_grid(result, path)
        click.echo(f"Wrote {path}")
    else:
        write_grid(result[main], path)
        click.echo(f"Wrote {path}" + (f" ({main} only; netCDF holds everything)" if len(result) > 1 else ""))


def write_table(table: pd.DataFrame, path: Path) -> None:
    write_points(table, path)
    click.echo(f"Wrote {path}")


def draw(plot: Path | None, sheet: str, *arguments: Any) -> None:
    """Save the figure that the function `sheet` of `gravkern.plot` makes, if one was asked for."""
    if plot:
        import gravkern.plot

        gravkern.plot.save(getattr(gravkern.plot, sheet)(*arguments), plot)
        click.echo(f"Wrote {plot}")


def solver_summary(used: dict[Any, Any]) -> str:
    """How Molodensky's problem was solved, from a result's attributes."""
    if used["method"] == "series":
        return f"Molodensky's series to order {used['order']}"
    return f"integral equation, {used['iterations']} iterations, residual {used['residual']:.1e}"
