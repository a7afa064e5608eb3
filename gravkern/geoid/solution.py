"""The steps of the main job, from checked inputs to the rest's solution under the output points."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.earth.ellipsoid import GRS80
from gravkern.earth.model import GravityModel
from gravkern.errors import InputError, require_between, require_choice
from gravkern.geoid import findings
from gravkern.geoid.collocated import OUTLIERS, Collocated
from gravkern.geoid.defaults import choose_kernel
from gravkern.geoid.layout import mesh_over
from gravkern.geoid.observations import Survey, SurveyGrid, bounds_of, ceiling_of
from gravkern.geoid.outputs import Outputs
from gravkern.geoid.reference import Datum, Reference, known_field
from gravkern.geoid.removal import require_covered
from gravkern.geoid.rest import Integrated, Rest, mesh_for_sites, rest_of_grid
from gravkern.geoid.simulation import Simulation
from gravkern.grids.elevation import require_matching
from gravkern.grids.grid import GAPS
from gravkern.grids.mesh import Mesh
from gravkern.grids.region import Region
from gravkern.grids.resample import interpolate_stack
from gravkern.integrals.machinery.convolution import Convolution
from gravkern.integrals.machinery.problem import input_attributes
from gravkern.integrals.molodensky import Solver
from gravkern.integrals.propagation import checked_errors, checked_length, data_variance, variances_for
from gravkern.kernels.base import Kernel
from gravkern.kernels.stokes import Degree
from gravkern.runtime.stages import stage
from gravkern.terrain.topography import Topography

# Errors that are not known are taken as this many mGal, correlated over this many metres. Only the least-squares
# kernel looks at them.
_ASSUMED_ERROR = 1.0
_ASSUMED_LENGTH = 10e3
_LARGEST_ERROR = 1000.0
# Output points may lie this many degrees beyond the observations; farther ones are a slip.
_FARTHEST_OUTPUT = 5.0


@dataclass(frozen=True)
class Method:
    """The options of `quasigeoid` that say how the rest is found and integrated."""

    model: GravityModel
    datum: Datum
    topography: Topography | None
    solver: Solver
    kernel: str | Kernel = "heck-gruninger"
    cap: float | None = None
    degree: Degree | None = None
    outliers: str = "reject"
    estimate_density: bool = True
    gaps: str = "error"
    quadrature: str = "band-limited"
    engine: str = "auto"

    def __post_init__(self) -> None:
        require_choice("outliers", self.outliers, OUTLIERS)
        require_choice("gaps", self.gaps, GAPS)
        if self.topography is None and self.solver not in (Solver(), Solver(order=0)):
            raise InputError("method, order and low_pass solve Molodensky's problem, which needs an elevation grid")

    def kernel_for(self, observed: Mesh, error: float, length: float, *, wide_taper: bool = True) -> Kernel:
        """For data on a mesh, with errors in mGal that correlate over a length in metres."""
        variances = variances_for(self.model, error, length, float(observed.cell_areas.mean()))
        return choose_kernel(self.kernel, self.cap, self.degree, self.model, observed, variances, wide_taper=wide_taper)

    def known_field(self, data: Region, outputs: Outputs, ceiling: float) -> Reference:
        if self.topography is not None:
            targets = outputs.targets
            margin = self.topography.margin(targets.latitudes, targets.lon)
            outputs.require(margin, f"the elevation grid, which has {self.topography}")
        region = data if data.east - data.west > 359 else data.union(outputs.bounds)
        return known_field(self.model, self.datum, self.topography, region, max(ceiling, outputs.ceiling))

    def convolution(self, mesh: Mesh) -> Convolution:
        return Convolution(mesh, self.engine, self.quadrature, None if mesh.is_global else self.datum.ellipsoid)

    def integrate(self, rest: Rest, outputs: Outputs, kernel: Kernel) -> Integrated:
        with stage("integration"):
            # A rest that was collocated is far less exact than any engine.
            convolution = replace(self.convolution(rest.mesh), prefer_exact=not rest.is_oversampled)
            return Integrated.of(rest, outputs.targets, kernel, self.solver, convolution, self.datum.ellipsoid)


class Solution(NamedTuple):
    """All that is needed to restore the field at the output points."""

    reference: Reference
    kernel: Kernel
    integrated: Integrated
    observed: Mesh  # the area that has observations
    variances: Array | None  # from the data, as `data_variance` gives them: [component, point]
    collocated: Collocated | None
    attributes: dict[str, object]


def solve_grid(survey: SurveyGrid, error: float | None, length: float, outputs: Outputs, method: Method) -> Solution:
    """From one grid of anomalies. Its errors are its own, or else one number; they correlate over `length` metres."""
    grid = survey.grid
    mesh = grid.mesh
    sigma = survey.sigma
    if error is not None:
        sigma = np.full(mesh.shape, require_between("anomaly_error", error, 0, _LARGEST_ERROR, "mGal"))
    size = _ASSUMED_ERROR if sigma is None else math.sqrt(np.mean(checked_errors(sigma, mesh) ** 2))
    reach = _ASSUMED_LENGTH if sigma is None else checked_length(length)
    # A bare grid is the textbook case, and gets the textbook's short taper.
    kernel = method.kernel_for(mesh, size, reach, wide_taper=method.topography is not None)
    method.convolution(mesh)  # refuses its options before the work
    outputs.require(mesh.margin(outputs.targets.latitudes, outputs.targets.lon), f"the anomalies, which have {mesh}")
    if method.topography is not None:
        require_matching([grid.mesh for grid in method.topography.grids], mesh)

    reference = method.known_field(Region.of_cells(mesh), outputs, 0.0)
    with stage("removing the known field"):
        rest, reference, are_means = rest_of_grid(survey, reference, method.gaps)
    integrated = method.integrate(rest, outputs, kernel)

    attributes = input_attributes(grid, method.gaps)
    if are_means and not grid.holds_means:
        attributes["input_values"] = "cell means, by their roughness"
    variances = None
    if sigma is not None:
        with stage("propagating the uncertainty"):
            variances = data_variance(mesh, sigma, length / GRS80.mean_radius, kernel, outputs.targets).reshape(3, -1)
        attributes["error_correlation_lengths"] = [length]
    return Solution(reference, kernel, integrated, mesh, variances, None, attributes)


def solve_surveys(
    surveys: list[Survey], step: float, outputs: Outputs, method: Method, *, errors: bool = True
) -> Solution:
    """From tables, or tables and grids, with their `natural_step`, by collocation."""
    bounds = bounds_of(surveys)
    observed = mesh_over(bounds, step, snap=True)
    kernel = method.kernel_for(observed, _ASSUMED_ERROR, _ASSUMED_LENGTH)
    method.convolution(observed)  # refuses its options before the work
    is_near = bounds.padded(_FARTHEST_OUTPUT).contains(outputs.targets.latitudes, outputs.targets.lon)
    if outputs.table is not None:
        outputs.require(is_near - 0.5, f"the observations by more than {_FARTHEST_OUTPUT:g}°; they span {bounds}")
    if method.topography is not None:
        require_covered(surveys, method.topography)

    reference = method.known_field(bounds, outputs, ceiling_of(surveys))
    collocated = Collocated.of(surveys, reference, outliers=method.outliers, estimate_density=method.estimate_density)
    findings.warn_of_faults(collocated)
    attributes = findings.attributes_of(collocated)
    if method.kernel == "least-squares":
        error = math.sqrt(np.mean(collocated.screening.misfit[collocated.used] ** 2))
        kernel = method.kernel_for(observed, error, collocated.sites.spacing / 2)

    mesh, ground = mesh_for_sites(collocated, outputs.bounds)
    simulation = None
    if errors:
        with stage("propagating the uncertainty"):
            simulation = Simulation.of(collocated, mesh, ground, kernel)
    predicted = collocated.on_mesh(mesh, ground, draws=simulation.draws if simulation else None)
    rest = Rest(mesh, predicted.signal.reshape(mesh.shape), ground if method.topography else None, is_oversampled=True)
    integrated = method.integrate(rest, outputs, kernel)

    variances = None
    if simulation is not None:
        with stage("propagating the uncertainty"):
            on_mesh = simulation.variances(predicted, kernel, method.model.max_degree)
            variances = interpolate_stack(on_mesh, mesh, outputs.targets.latitudes, outputs.targets.lon).reshape(3, -1)
    lengths = [collocated.sites.spacing / 2, attributes["signal_correlation_length"]]
    attributes |= {"gaps": method.gaps, "input_values": "points", "error_correlation_lengths": lengths}
    return Solution(collocated.reference, kernel, integrated, observed, variances, collocated, attributes)
