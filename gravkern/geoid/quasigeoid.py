"""The main job: from gravity, a global model and the topography to the quasigeoid, the geoid and deflections."""

import numpy as np
import xarray as xr

from gravkern.arrays import Array
from gravkern.earth.constants import CRUST_DENSITY
from gravkern.earth.ellipsoid import Ellipsoid
from gravkern.earth.model import GravityModel, as_model
from gravkern.earth.normal_fields import as_ellipsoid
from gravkern.earth.results import labelled
from gravkern.earth.synthesis import model_attributes
from gravkern.earth.tides import require_same_tide_system
from gravkern.errors import InputError, require_choice
from gravkern.geoid import findings
from gravkern.geoid.geopotential import potentials
from gravkern.geoid.layout import Bounds, Spacing, targets_for_stations, targets_on_grid
from gravkern.geoid.observations import (
    HEIGHT_KINDS,
    Data,
    Survey,
    SurveyGrid,
    bounds_of,
    is_one_grid,
    natural_step,
    read_surveys,
)
from gravkern.geoid.outputs import Outputs
from gravkern.geoid.placing import on_ground
from gravkern.geoid.reference import Datum, ModelAndMasses
from gravkern.geoid.removal import require_covered
from gravkern.geoid.restoring import GEOIDS, Restored, has_fine_relief, helmert_geoid, restore, rigorous_geoid
from gravkern.geoid.solution import Method, Solution, solve_grid, solve_surveys
from gravkern.geoid.stated_errors import (
    ModelError,
    as_deviations,
    checked_model_error,
    model_variances,
)
from gravkern.geoid.unresolved import error_variances
from gravkern.grids.targets import Places
from gravkern.integrals.machinery.problem import cut_caps
from gravkern.integrals.molodensky import Solver
from gravkern.kernels.base import Kernel
from gravkern.kernels.stokes import Degree
from gravkern.runtime.stages import stage, stage_attributes, staged_job
from gravkern.terrain.topography import Elevation, Topography, optional_topography


def quasigeoid(
    anomaly: Data,
    model: GravityModel,
    elevation: Elevation | None = None,
    *,
    kernel: str | Kernel = "heck-gruninger",
    cap: float | None = None,
    degree: Degree | None = None,
    spacing: Spacing | None = None,
    region: Bounds | None = None,
    ellipsoid: str | Ellipsoid = "GRS80",
    max_degree: int | None = None,
    tide_system: str | None = None,
    potential: float | None = None,
    method: str = "series",
    order: int = 2,
    low_pass: float | None = None,
    density: float | xr.DataArray = CRUST_DENSITY,
    negative_heights: str | None = None,
    anomaly_error: xr.DataArray | float | None = None,
    correlation_length: float = 0.0,
    outliers: str = "reject",
    gaps: str = "error",
    quadrature: str = "band-limited",
    engine: str = "auto",
    at: Places | None = None,
    relief: str = "smooth",
    geoid: str = "helmert",
    sea_mask: xr.DataArray | None = None,
    lake_depth: xr.DataArray | None = None,
    ice_thickness: xr.DataArray | None = None,
    estimate_density: bool = True,
    heights: str | None = None,
    model_error: ModelError = None,
    diagnostics: bool = False,
) -> xr.Dataset:
    """Height anomalies, the geoid and deflections from gravity, a global model and the topography.

    The field is taken as (model − masses to the model's degree) + masses + rest. The masses are the whole topography
    and bathymetry of a window. They and the model are removed at each observation, the small and smooth rest is
    collocated and integrated, and both are restored at each output point. Latitudes are geodetic.

    The integrals are those of Heiskanen & Moritz 1967, and the collocation and Molodensky's series those of Moritz
    1980. The manual's page on theory derives the whole.

    Parameters
    ----------
    anomaly
        A grid of free-air anomalies on the ground, as for `stokes`; a table of observations; or a list of tables
        and grids, each one survey unless it has a column `survey`. A table has `lat`, `lon`, a height in metres
        (`height` or `ellipsoidal_height`; without one, on the ground), and `anomaly`, `disturbance` or observed
        `gravity` in mGal, or `xi` and `eta` in arcseconds. `sigma`, `survey` and, for ships and aircraft, `line`
        are optional. Observed gravity gets the atmospheric correction here; the others must already have it.
    model
        The global model.
    elevation
        Heights in metres: a grid, or a list of grids of which the finest that covers a place is used there. For a
        grid of anomalies it must have the same nodes or finer ones. Without it there are no masses, and the result
        is on the ellipsoid.
    kernel, cap, degree
        As for `StokesKernel`. The default cap is 2°, or a quarter of the data's extent if that is less;
        ``cap=180`` means none. The default degree is 180, or 180°/cap if that is more, tapered over its
        last fifth; with stations or elevations, over as many more degrees as the cap needs. Both give way for a
        model that is shorter or noisy.
    spacing
        Step of the result in degrees, or (latitude step, longitude step). By default the anomaly's nodes;
        for stations, the elevation's or a third of their own spacing.
    region
        (west, east, south, north) of the result in degrees. The data outside it are still used.
    ellipsoid
        That of the anomalies' normal gravity and of the result.
    max_degree
        Use the model up to this degree only.
    tide_system
        "tide_free", "zero_tide" or "mean_tide". By default the model's own, which must then not conflict with
        a `tide_system` attribute of the anomalies.
    potential
        W0 of the height datum in m²/s². It adds the zero-degree term (δGM/r − (W0 − U0))/γ. By default there
        is no such term, and the result has a mean of zero over the globe.
    method, order, low_pass
        As for `molodensky`. They need `elevation`.
    density, negative_heights, sea_mask, lake_depth, ice_thickness
        As for `terrain_correction`.
    anomaly_error, correlation_length
        Errors of a grid of anomalies, as for `propagate_errors`; one number will do. A Dataset from
        `grid_anomalies` brings its own. For tables the collocation supplies them.
    outliers
        "reject" leaves out, with a warning, stations and clusters that their neighbours predict wrongly by
        5 standard deviations, and bad lines. "keep" only marks them.
    gaps
        "error" refuses NaN in a single grid of anomalies; with "zero" the known field stands in for them.
    quadrature, engine
        As for `stokes`.
    at
        A table of `lat` and `lon`, with `height` or `ellipsoidal_height` if known, or a grid: compute there, in
        place of `spacing` and `region`. On rough ground this is better than interpolating a grid.
    relief
        "smooth": the ground is a spline whose means over the cells are the heights, moved to pass through each
        point. "steps": the cells have flat tops.
    geoid
        "helmert": ζ + Δg_B H/γ with the simple Bouguer anomaly, which goes with Helmert's orthometric heights.
        "rigorous": the level surface itself.
    estimate_density
        If `density` is a number and the stations clearly show that it varies, estimate how, and use that.
    heights
        "normal" (the default) or "ellipsoidal": the kind of a column `height` or `h` whose name does not say.
    model_error
        For the stated errors, in place of the model's sigmas: "egm2008" for errors like that model's, or the
        standard deviation in metres of what the model supplies. A model without sigmas needs it, or draws a warning.
    diagnostics
        Add tables along `survey`, `line`, `crossover` and `observation`: biases, noise, and each observation's fate.

    Returns
    -------
    `height_anomaly` in metres, and `xi` and `eta` in arcseconds against normal gravity at the point. With elevations,
    `geoid_height`, and `density` if it was estimated. Where the errors of the data are known, `height_anomaly_error`,
    `xi_error` and `eta_error` are standard deviations. Points with ellipsoidal heights get `gravity_potential`,
    `geopotential_number` and `ihrf_geopotential_number` in m²/s². The coordinate `cap_cut` marks the places whose
    cap reaches past the data.

    Raises
    ------
    InputError
        For inputs that do not belong together or cannot be right; the message names the row or the node.

    Examples
    --------
    >>> import numpy as np, xarray as xr, gravkern as gk
    >>> model = gk.read_model("EGM96")
    >>> nodes = xr.Dataset(coords={"lat": np.arange(44, 48, 0.1), "lon": np.arange(0, 6, 0.1)})
    >>> anomaly = gk.synthesize(model, "ellipsoidal_gravity_anomaly", nodes)
    >>> round(gk.quasigeoid(anomaly, model, at={"lat": 46, "lon": 3}).height_anomaly.item(), 1)
    50.9
    """
    require_choice("geoid", geoid, GEOIDS)
    if heights is not None:
        require_choice("heights", heights, HEIGHT_KINDS)
    model_error = checked_model_error(model_error)
    model = as_model(model).truncated(max_degree).in_tide_system(tide_system)
    topography = optional_topography(
        elevation,
        density=density,
        relief=relief,
        negative_heights=negative_heights,
        sea_mask=sea_mask,
        lake_depth=lake_depth,
        ice_thickness=ice_thickness,
    )
    if topography is None and geoid == "rigorous":
        raise InputError("geoid='rigorous' needs an elevation grid")
    if at is not None and (spacing is not None or region is not None):
        raise InputError("spacing and region lay out a grid; leave them out with at")
    datum = Datum.checked(as_ellipsoid(ellipsoid), model, potential)
    steps = Method(
        model,
        datum,
        topography,
        Solver(method, order, low_pass),
        kernel=kernel,
        cap=cap,
        degree=degree,
        outliers=outliers,
        estimate_density=estimate_density,
        gaps=gaps,
        quadrature=quadrature,
        engine=engine,
    )

    with staged_job() as seconds:
        surveys = _read(anomaly, anomaly_error, heights, model if tide_system is None else None)
        outputs = None if at is None else Outputs.at(at, heights)
        if isinstance(surveys[0], SurveyGrid) and is_one_grid(anomaly):
            if outputs is None:
                outputs = Outputs(targets_on_grid(surveys[0].array, surveys[0].grid.mesh, spacing, region))
            error = None if isinstance(anomaly_error, xr.DataArray) else anomaly_error
            solution = solve_grid(surveys[0], error, correlation_length, outputs, steps)
        else:
            step = natural_step(surveys)
            if outputs is None:
                outputs = _grid_for_surveys(surveys, step, topography, spacing, region)
            solution = solve_surveys(surveys, step, outputs, steps)
        with stage("restoring the known field"):
            restored = restore(solution, outputs.placed(solution.reference), geoid=geoid == "rigorous")
            results = {"height_anomaly": restored.height_anomaly, "xi": restored.xi, "eta": restored.eta}
            if topography is not None:
                results["geoid_height"] = _geoid(solution, outputs, restored, geoid)

    attributes = _attributes(solution, steps, outputs, potential, geoid)
    if solution.variances is not None:
        of_model, attributes["model_error"] = model_variances(
            model, model_error, solution.kernel, omitted=solution.collocated is None
        )
        of_terrain = error_variances(restored.placed, solution.reference.relief)
        results |= as_deviations(solution.variances + of_model[:, None] + of_terrain, restored.known.gravity)
    if solution.collocated is not None and solution.collocated.density_scatter:
        results["density"] = restored.placed.footing.density
    ellipsoidal = outputs.ellipsoidal_heights
    if ellipsoidal is not None:
        results |= potentials(datum, model, outputs.targets.lat, ellipsoidal, restored.height_anomaly)

    result = labelled(
        results, outputs.targets, attributes, cut_caps(solution.observed, solution.kernel, outputs.targets)
    )
    result.attrs |= stage_attributes(seconds)
    if solution.collocated is not None:
        result.attrs |= findings.summary_of(solution.collocated)
        if diagnostics:
            result.update(findings.diagnostics_of(solution.collocated))
            result["observation_less_model"] = "observation", findings.less_model(solution.collocated, model)
    return result


def _read(
    data: Data, error: xr.DataArray | float | None, height_kind: str | None, model: GravityModel | None
) -> list[Survey]:
    """The observations, checked; and against a model's tide system, if one is given."""
    if is_one_grid(data):
        own_error = error if isinstance(error, xr.DataArray) else None
        surveys: list[Survey] = [SurveyGrid.checked(data, "anomaly", own_error)]  # type: ignore[arg-type]
    elif error is not None:
        raise InputError("anomaly_error is for a single grid; give stations a column 'sigma' instead")
    else:
        surveys = read_surveys(data, height_kind)
    for survey in surveys:
        if model is not None and isinstance(survey, SurveyGrid):
            stated = survey.grid.attributes.get("tide_system")
            require_same_tide_system(stated, model.tide_system, "the anomalies", f"the model {model.name}")
    return surveys


def _grid_for_surveys(
    surveys: list[Survey], step: float, topography: Topography | None, spacing: Spacing | None, region: Bounds | None
) -> Outputs:
    """The grid of the result, for observations with this `natural_step`."""
    bounds = bounds_of(surveys)
    elevation = None
    if topography is not None:
        require_covered(surveys, topography, quietly=True)
        elevation = topography.mesh_covering(bounds)
    return Outputs(targets_for_stations(step, bounds, elevation, spacing, region))


def _geoid(solution: Solution, outputs: Outputs, restored: Restored, kind: str) -> Array:
    if kind == "rigorous":
        return rigorous_geoid(solution, restored)
    if restored.placed.clearance.any():  # Helmert's formula starts from the ground under a point in the air
        under = helmert_geoid(restore(solution, on_ground(solution.reference, outputs.targets)))
        return np.where(restored.placed.clearance > 0, under, helmert_geoid(restored))
    return helmert_geoid(restored)


def _attributes(
    solution: Solution, steps: Method, outputs: Outputs, potential: float | None, geoid: str
) -> dict[str, object]:
    """What each variable records of how it was made."""
    rest = solution.integrated.rest
    observed = solution.observed.margin(rest.mesh.lat.nodes[:, None], rest.mesh.lon.nodes) >= 0
    attributes = {
        **solution.kernel.attributes,
        **steps.datum.ellipsoid.attributes,
        **solution.integrated.record,
        **solution.attributes,
        **model_attributes(steps.model),
        "model_surface": "ellipsoid" if steps.topography is None else "ground",
        "quadrature": steps.quadrature,
        "zero_degree_term": float(steps.datum.zero_degree_term(outputs.targets.lat.mean())),
        "potential": "none" if potential is None else potential,
        "residual_mean": float(rest.anomaly[observed].mean()),
        "residual_standard_deviation": float(rest.anomaly[observed].std()),
    }
    if outputs.heights is not None and outputs.heights.assumed:
        attributes["heights"] = outputs.heights.assumed
    relief = solution.reference.relief
    if steps.topography is not None and relief is not None:
        is_restored = isinstance(solution.reference, ModelAndMasses) or has_fine_relief(solution)
        attributes |= steps.topography.attributes
        attributes |= {"residual_terrain": "restored" if is_restored else "none", "geoid": geoid}
        attributes["filled_cells"] = relief.filled_cells
    return attributes
