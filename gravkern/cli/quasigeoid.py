"""``gravkern quasigeoid``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import gravkern as gk
from gravkern.cli import options
from gravkern.cli.shell import protect_inputs

if TYPE_CHECKING:
    import xarray as xr


@click.command()
@click.argument("anomaly", type=options.INPUT)
@click.option("--model", required=True, metavar="FILE", help="Global model: an ICGEM .gfc file, or EGM96.")
@click.option("--elevation", type=options.INPUT, help="Grid of ground heights in metres.")
@click.option("--control", type=options.INPUT, help="GNSS/levelling points; prints the misfit.")
@options.output("The result: netCDF (.nc), or another format for the height anomaly alone.")
@options.plot
@options.axis_order
@options.layout
@options.kernel
@options.solver
@options.density
@options.anomaly_grid
@options.ellipsoid
@options.max_degree
@options.tide_system
@click.option("--potential", type=float, help="W0 in m²/s²; adds the zero-degree term. Default: no such term.")
@options.threads
def quasigeoid(
    anomaly: Path,
    model: str,
    elevation: Path | None,
    control: Path | None,
    output: Path,
    plot: Path | None,
    axis_order: str | None,
    **settings: Any,
) -> None:
    """Compute a quasigeoid from free-air anomalies.

    ANOMALY is a grid in mGal. The method is remove-compute-restore, by default with the Heck-Grüninger
    kernel and a cap and degree that follow from the model and the extent of the data.
    """
    from gravkern.cli.jobs import check_outputs, draw, read_input_grid, write_result
    from gravkern.geoid.control import observed_heights

    protect_inputs([anomaly, model, elevation, control], [output, plot])
    check_outputs(output, plot)
    grid = read_input_grid(anomaly, axis_order, settings)
    ground = gk.read_grid(elevation, axis_order=axis_order) if elevation else None
    points = gk.read_points(control, axis_order=axis_order) if control else None
    if points is not None:
        observed_heights(points)
    result = gk.quasigeoid(grid, gk.read_model(model), ground, **options.given(settings))
    misfit = None if points is None else gk.compare(result, points)

    _report(result, misfit)
    write_result(result, output, "height_anomaly")
    draw(plot, "result_sheet", result, misfit, f"Quasigeoid from {anomaly.name} and {result.attrs['model']}")


def _report(result: "xr.Dataset", misfit: "xr.Dataset | None") -> None:
    from gravkern.cli.jobs import solver_summary

    used, heights = result.attrs, result["height_anomaly"]
    degree = "-".join(str(used[key]) for key in ("taper_from_degree", "degree") if key in used)
    zero = "none" if used["potential"] == "none" else f"{used['zero_degree_term']:.3f} m"
    click.echo(
        f"Model     {used['model']} to degree {used['max_degree']}, on the {used['model_surface']}\n"
        f"Datum     {used['ellipsoid']}, tide system {used['tide_system']}, zero-degree term {zero}\n"
        f"Kernel    {used['kernel']}, cap {used['cap']:g}°{degree and ', degree ' + degree}\n"
        f"Residual  mean {used['residual_mean']:.2f} mGal, sd {used['residual_standard_deviation']:.2f} mGal\n"
        f"Result    {' × '.join(map(str, heights.shape))} nodes, {float(heights.min()):.3f} to "
        f"{float(heights.max()):.3f} m; the data's edge cuts the cap of {float(result['cap_cut'].mean()):.0%}"
    )
    if "method" in used:
        click.echo(f"Relief    {solver_summary(used)}")
    if misfit is not None:
        figures = misfit.attrs
        click.echo(
            f"Control   {figures['count']} points, GNSS/levelling minus result: mean {figures['mean']:.4f} m, "
            f"sd {figures['standard_deviation']:.4f} m"
        )
        if figures["count"] > 4:
            click.echo(f"          after a 4-parameter fit: rms {figures['fit_rms']:.4f} m")
