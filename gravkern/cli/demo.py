"""``gravkern demo``."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

import gravkern as gk

if TYPE_CHECKING:
    import xarray as xr

_STEP = 0.25
_RESULT, _MAP = Path("gravkern-demo.nc"), Path("gravkern-demo.png")


@click.command()
def demo() -> None:
    """Compute a global geoid from the bundled EGM96, and check it.

    Writes gravkern-demo.nc and gravkern-demo.png in the current folder.
    """
    started = time.perf_counter()
    import numpy as np
    import xarray as xr

    from gravkern.cli.jobs import check_outputs
    from gravkern.plot import result_sheet, save

    check_outputs(_RESULT, _MAP)
    model = gk.read_model("EGM96")
    radius = model.radius
    globe = xr.Dataset(coords={"lat": np.arange(-90, 90 + _STEP, _STEP), "lon": np.arange(-180, 180, _STEP)})
    click.echo(f"EGM96 to degree 360 on its own sphere, {globe.sizes['lat']} × {globe.sizes['lon']} nodes")
    anomaly = gk.synthesize(model, "gravity_anomaly", globe, radius=radius)
    integrating = time.perf_counter()
    result = gk.vening_meinesz(anomaly).assign(
        height_anomaly=gk.stokes(anomaly, radius=radius), gravity_anomaly=anomaly
    )
    click.echo(f"Stokes and Vening Meinesz took {time.perf_counter() - integrating:.2f} s")

    click.echo("Largest misfit against the model's own synthesis:")
    for name, factor, unit in (("height_anomaly", 1e3, " mm"), ("xi", 1, "″"), ("eta", 1, "″")):
        misfit = float(abs(result[name] - gk.synthesize(model, name, globe, radius=radius)).max())
        click.echo(f"  {name:<15}{factor * misfit:.1e}{unit}")
    click.echo("Largest misfit against ICGEM's published values at 9 points on GRS80:")
    click.echo(f"  {'height_anomaly':<15}{1e3 * _published_misfit(model, globe):.3f} mm")

    gk.write_grid(result, _RESULT)
    save(result_sheet(result, title="The geoid of EGM96, by Stokes's integral on a sphere"), _MAP)
    click.echo(f"Wrote {_RESULT} and {_MAP}; {time.perf_counter() - started:.1f} s in all")


def _published_misfit(model: "gk.GravityModel", globe: "xr.Dataset") -> float:
    """Stokes's integral holds on a sphere, so each parallel of check points gets the sphere through it."""
    from gravkern.formats.gfc import bundled_file

    ellipsoid, worst = gk.Ellipsoid.named("GRS80"), 0.0
    for _, points in gk.read_points(bundled_file("icgem_egm96_points.csv")).groupby("lat"):
        latitude, radius = map(float, ellipsoid.geocentric(points["lat"].iloc[0]))
        gravity = float(ellipsoid.normal_gravity(points["lat"].iloc[0]))
        anomaly = gk.synthesize(model, "gravity_anomaly", globe, radius=radius)
        heights = gk.stokes(anomaly, at=points.assign(lat=latitude), radius=radius, gravity=gravity)
        zero_degree = (model.gm - ellipsoid.gm) / (radius * gravity)
        worst = max(worst, abs(heights.values + zero_degree - points["height_anomaly_ell"]).max())
    return worst
