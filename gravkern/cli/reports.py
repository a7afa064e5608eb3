"""What the jobs print."""

from typing import Any

import click
import xarray as xr


def print_ranges(result: xr.Dataset) -> None:
    for name, values in result.items():
        low, high, mean = (float(figure) for figure in (values.min(), values.max(), values.mean()))
        click.echo(f"{name}: {low:.8g} to {high:.8g}, mean {mean:.8g} {values.attrs.get('units', '')}")


def solver_summary(used: dict[Any, Any]) -> str:
    """How Molodensky's problem was solved, from a result's attributes."""
    if used["method"] == "series":
        return f"Molodensky's series to order {used['order']}"
    return f"integral equation, {used['iterations']} iterations, residual {used['residual']:.1e}"


def gridding_summary(used: dict[Any, Any]) -> str:
    return (
        f"{used['stations']} stations, {used['duplicate_stations']} duplicates, {used['outlier_count']} outliers; "
        f"signal {used['signal_standard_deviation']:.1f} mGal over {used['signal_correlation_length'] / 1e3:.1f} km, "
        f"cross-validation {used['cross_validation_rms']:.2f} mGal"
    )


def print_quasigeoid(result: xr.Dataset) -> None:
    used, heights = result.attrs, result["height_anomaly"]
    degree = "-".join(str(used[key]) for key in ("taper_from_degree", "degree") if key in used)
    zero = "none" if used["potential"] == "none" else f"{used['zero_degree_term']:.3f} m"
    lines = {
        "Stations": gridding_summary(used) if "stations" in used else None,
        "Model": f"{used['model']} to degree {used['max_degree']}, on the {used['model_surface']}",
        "Datum": f"{used['ellipsoid']}, tide system {used['tide_system']}, zero-degree term {zero}",
        "Kernel": f"{used['kernel']}, cap {used['cap']:g}°{degree and ', degree ' + degree}",
        "Relief": solver_summary(used) if "method" in used else None,
        "Residual": f"mean {used['residual_mean']:.2f} mGal, spread {used['residual_standard_deviation']:.2f} mGal",
        "Result": f"{' × '.join(map(str, heights.shape))} nodes, {float(heights.min()):.3f} to "
        f"{float(heights.max()):.3f} m; the data's edge cuts the cap of {float(result['cap_cut'].mean()):.0%}",
    }
    if "height_anomaly_error" in result:
        lines["Error"] = f"median {float(result['height_anomaly_error'].median()):.3f} m"
    click.echo("\n".join(f"{title:<10}{text}" for title, text in lines.items() if text))


def print_misfit(compared: xr.Dataset) -> None:
    figures, fits = compared.attrs, compared["rms_after"].to_series().dropna()
    click.echo(
        f"Control   {figures['count']} points, GNSS/levelling minus result: mean {figures['mean']:.4f} m, "
        f"sd {figures['standard_deviation']:.4f} m, {figures['minimum']:.3f} to {figures['maximum']:.3f} m"
    )
    for parameters, rms in fits.items():
        click.echo(f"          after a {parameters}-parameter fit: rms {rms:.4f} m")


def print_deflection_misfit(compared: xr.Dataset) -> None:
    for name, symbol in (("xi", "ξ"), ("eta", "η")):
        figures = compared[f"{name}_misfit"].attrs
        click.echo(
            f"{symbol:<10}{figures['count']} stations, observed minus result: mean {figures['mean']:.2f}″, "
            f"sd {figures['standard_deviation']:.2f}″"
        )
