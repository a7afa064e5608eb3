"""From gravity observations to a grid of anomalies."""

import numpy as np
import xarray as xr
from scipy import ndimage

from gravkern.earth.constants import CRUST_DENSITY
from gravkern.earth.ellipsoid import Ellipsoid
from gravkern.earth.model import GravityModel, as_model
from gravkern.earth.normal_fields import as_ellipsoid
from gravkern.earth.results import labelled
from gravkern.earth.synthesis import model_attributes
from gravkern.geoid import findings
from gravkern.geoid.collocated import Collocated
from gravkern.geoid.layout import Bounds, Spacing, mesh_over
from gravkern.geoid.node_values import known_on_mesh, resolves_cells
from gravkern.geoid.observations import Data, SurveyTable, bounds_of, ceiling_of, natural_step, read_surveys
from gravkern.geoid.placing import without_ground_heights
from gravkern.geoid.reference import Datum, known_field
from gravkern.geoid.removal import require_covered
from gravkern.grids.region import Region
from gravkern.grids.targets import mesh_targets, require_inside
from gravkern.runtime.stages import stage, stage_attributes, staged_job
from gravkern.terrain.topography import Elevation, optional_topography


def grid_anomalies(
    stations: Data,
    model: GravityModel | None = None,
    elevation: Elevation | None = None,
    *,
    spacing: Spacing | None = None,
    region: Bounds | None = None,
    outliers: str = "reject",
    density: float | xr.DataArray = CRUST_DENSITY,
    negative_heights: str | None = None,
    ellipsoid: str | Ellipsoid = "GRS80",
    relief: str = "smooth",
    sea_mask: xr.DataArray | None = None,
    lake_depth: xr.DataArray | None = None,
    ice_thickness: xr.DataArray | None = None,
    estimate_density: bool = True,
    heights: str | None = None,
    diagnostics: bool = False,
) -> xr.Dataset:
    """Grid free-air anomalies on the ground by least-squares collocation (Moritz 1980, Advanced Physical Geodesy).

    The model and the topography are removed, the rest is collocated, and both are restored, just as in `quasigeoid`.
    Far from all stations the result is therefore the model plus the terrain, and its error is that of the whole rest.

    Parameters
    ----------
    stations
        A table of observations, or a list of tables and grids, as for `quasigeoid`.
    model, elevation
        What to remove. Without a model, the mean is. Without an elevation grid the nodes have no heights, so those
        of stations on the ground are not used either.
    spacing, region
        As for `quasigeoid`. By default a third of the stations' spacing, over their extent.
    outliers, ellipsoid, estimate_density, heights, diagnostics
        As for `quasigeoid`.
    density, negative_heights, relief, sea_mask, lake_depth, ice_thickness
        As for `quasigeoid`: kg/m³ for the density, and metres for the depth and the thickness.

    Returns
    -------
    The grids `anomaly` and `anomaly_error` in mGal. They are means over their cells, and say so in `cell_methods`,
    if the elevation grid is finer. Along `station`, in the tables' order: `station_misfit` (observed less predicted
    from the others), `station_score` and `station_outlier`.

    Raises
    ------
    InputError
        For fewer than ten stations, and as for `quasigeoid`.

    Examples
    --------
    >>> import numpy as np, gravkern as gk
    >>> lat, lon = np.random.default_rng(0).uniform(0, 1, (2, 200))
    >>> grid = gk.grid_anomalies({"lat": lat, "lon": lon, "anomaly": 20 * np.sin(6 * lat)}, spacing=0.25)
    >>> round(grid.anomaly.sel(lat=0.25, lon=0.5).item())
    20
    """
    normal = as_ellipsoid(ellipsoid)
    model = None if model is None else as_model(model)
    topography = optional_topography(
        elevation,
        density=density,
        relief=relief,
        negative_heights=negative_heights,
        sea_mask=sea_mask,
        lake_depth=lake_depth,
        ice_thickness=ice_thickness,
    )
    with staged_job() as seconds:
        surveys = read_surveys(stations, heights)
        bounds = bounds_of(surveys)
        step = spacing or natural_step(surveys)
        mesh = mesh_over(region or bounds, step, snap=region is None)
        targets = mesh_targets(mesh)
        if topography is not None:
            require_covered(surveys, topography)
            if region is not None:
                require_inside(topography.margin(targets.latitudes, targets.lon), targets)
        else:
            surveys = [without_ground_heights(own, normal) if isinstance(own, SurveyTable) else own for own in surveys]

        extent = bounds.union(Region.of_cells(mesh))
        reference = known_field(model, Datum.checked(normal, model, None), topography, extent, ceiling_of(surveys))
        collocated = Collocated.of(surveys, reference, outliers=outliers, estimate_density=estimate_density)
        findings.warn_of_faults(collocated)
        reference = collocated.reference
        with stage("restoring the known field"):
            known = known_on_mesh(reference, mesh, means=resolves_cells(reference, mesh))
        predicted = collocated.on_mesh(mesh, known.height, variance=True)

    rest = predicted.signal.reshape(mesh.shape)
    attributes = {
        **normal.attributes,
        **(model_attributes(model) if model else {}),
        **findings.attributes_of(collocated),
    }
    if known.are_means:
        rest = rest + ndimage.laplace(rest, mode="nearest") / 24
        attributes["cell_methods"] = "area: mean"
    if topography is not None:
        attributes |= topography.attributes
    if reference.relief is not None:
        attributes["filled_cells"] = reference.relief.filled_cells
    assert predicted.variance is not None
    grids = {"anomaly": known.anomaly + rest, "anomaly_error": np.sqrt(predicted.variance)}
    by_station = {
        "station_misfit": findings.misfits(collocated),
        "station_score": collocated.screening.score[collocated.averaged.site],
        "station_outlier": findings.is_outlier(collocated),
    }
    result = labelled(grids, targets, attributes).assign({name: ("station", own) for name, own in by_station.items()})
    result.attrs |= stage_attributes(seconds)
    if diagnostics:
        result.update(findings.diagnostics_of(collocated))
    return result
