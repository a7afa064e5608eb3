"""The part of the field that is known before any gravity is measured: a global model, and the topography.

    T = (model − masses to the model's degree) + masses + rest

The first two parts are removed from the observations and restored at the output points, by the same code.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gravkern.arrays import Array
from gravkern.earth.constants import GRAVITATIONAL_CONSTANT
from gravkern.earth.ellipsoid import Ellipsoid
from gravkern.earth.model import GravityModel
from gravkern.earth.regional import Attraction, SampledField
from gravkern.earth.series import Series
from gravkern.earth.synthesis import Field
from gravkern.errors import require_between
from gravkern.geoid.band_limit import BandLimit
from gravkern.geoid.tail import Tail
from gravkern.grids.region import Region
from gravkern.grids.resample import interpolate
from gravkern.grids.targets import Targets
from gravkern.runtime.stages import stage
from gravkern.runtime.tasks import run_by_points
from gravkern.runtime.threads import run_blocks
from gravkern.tables.units import ARCSECOND, MILLIGAL
from gravkern.terrain.expansion import longest_block, mass_coefficients
from gravkern.terrain.pyramid import Masses, Pyramid, Stands
from gravkern.terrain.relief import Footing, Relief
from gravkern.terrain.tiling import Tiling
from gravkern.terrain.topography import Topography

# Sea level is taken from the model up to this degree. An error of 1 m in it moves a result by 0.05 mm.
_SEA_LEVEL_DEGREE = 360
_DEGREE_WITHOUT_MODEL = 360
# The masses count in full to this many degrees beyond the data. Then they fade out over this many of the model's
# shortest wavelengths, so that the window's edge adds nothing that the model lacks; within these limits in degrees.
_SOLID_MARGIN = 0.25
_FADE_WAVELENGTHS = 2.2
_NARROWEST_FADE = 0.4
_WIDEST_FADE = 6.0
_WIDEST_WINDOW = 300.0
# The model is prepared for heights this many metres beyond those of the points, which covers any geoid.
_HEIGHT_MARGIN = 150.0
# The masses' tail is taken out of the known field if the observations lack more than this share of it.
_MISSING_SHARE = 0.5
# A plate this many metres thick attracts by 0.002 mGal.
_NEGLIGIBLE_DEPTH = 0.02
# W0 is within this many m²/s² of U0; a value farther off is a difference, or in another unit.
_POTENTIAL_RANGE = 5e3
_ORDERS_PER_BLOCK = 64


class Points(NamedTuple):
    """Places and their heights. The arrays are flat."""

    targets: Targets
    height: Array  # normal, or ellipsoidal where so marked
    is_ellipsoidal: Array | bool = False
    on_ground: Array | bool = True


class Known(NamedTuple):
    """The known field at some points."""

    height_anomaly: Array  # metres
    anomaly: Array  # mGal, as it would be observed
    disturbance: Array
    xi: Array  # arcseconds
    eta: Array
    normal_height: Array
    gravity: Array  # normal gravity in m/s², by which the potential was divided
    masses: Array  # their own downward attraction, in mGal
    geoid: Array | None = None  # T/γ at sea level under each point, inside the masses, if that was asked for


@dataclass(frozen=True)
class Datum:
    """The ellipsoid, and the zero-degree term if the potential W0 of the height datum is given."""

    ellipsoid: Ellipsoid
    extra_gm: float  # the model's GM less the ellipsoid's
    extra_potential: float  # W0 − U0

    @classmethod
    def checked(cls, ellipsoid: Ellipsoid, model: GravityModel | None, potential: float | None) -> "Datum":
        if potential is None or model is None:
            return cls(ellipsoid, 0.0, 0.0)
        normal = round(ellipsoid.potential, -3)
        limits = normal - _POTENTIAL_RANGE, normal + _POTENTIAL_RANGE
        require_between("potential", potential, *limits, "m²/s² (it is W0 itself)")
        return cls(ellipsoid, model.gm * model.cosine[0, 0] - ellipsoid.gm, potential - ellipsoid.potential)

    def zero_degree_term(self, latitude: Array | float) -> Array:
        """(δGM/r − (W0 − U0))/γ in metres."""
        radius = self.ellipsoid.geocentric(latitude)[1]
        return (self.extra_gm / radius - self.extra_potential) / self.ellipsoid.normal_gravity(latitude)

    def with_zero_degree(self, field: Attraction, lat: Array, height: Array) -> Attraction:
        """The field with δGM/r, and with its potential counted from W0."""
        if not (self.extra_gm or self.extra_potential):
            return field
        radius = self.ellipsoid.geocentric(lat, height)[1]
        potential = field.potential + self.extra_gm / radius - self.extra_potential
        return field._replace(potential=potential, down=field.down + self.extra_gm / radius**2)


@dataclass(frozen=True)
class ModelAlone:
    """A model without masses. The ground is the ellipsoid, unless there is a relief to give its heights."""

    model: GravityModel | None
    datum: Datum
    weights: Array | float = 1.0
    relief: Relief | None = None

    @property
    def has_model(self) -> bool:
        return self.model is not None

    def footing(self, lat: Array, lon: Array) -> Footing:
        if self.relief is None:
            return Footing(*np.zeros((len(Footing._fields), lat.size)))
        return self.relief.footing(lat, lon, order=1)

    def sea_level(self, targets: Targets) -> Array:
        """Its height above the ellipsoid, flat."""
        if self.model is None:
            return np.zeros(math.prod(targets.shape))
        coarse = self.model.truncated(min(self.model.max_degree, _SEA_LEVEL_DEGREE))
        field = Field(coarse, self.datum.ellipsoid, targets, 0.0)
        return (field.potential / field.gravity + self.datum.zero_degree_term(targets.latitudes)).ravel()

    def at(self, points: Points) -> Known:
        """The model's field at some points, with the anomaly linear in T."""
        targets = points.targets
        ellipsoid = self.datum.ellipsoid
        lat = targets.points()[0]
        normal_height = points.height
        height = points.height
        if self.relief is not None or np.any(points.height):
            sea_level = self.sea_level(targets)
            normal_height = points.height - sea_level * points.is_ellipsoidal
            height = normal_height + sea_level
        field = Attraction(*np.zeros((4, lat.size)))
        if self.model is not None:
            own = Field(
                self.model, ellipsoid, targets, height.reshape(targets.shape), gradient=True, weights=self.weights
            )
            field = Attraction(own.potential.ravel(), -own.up.ravel(), own.north.ravel(), own.east.ravel())
        field = self.datum.with_zero_degree(field, lat, height)

        gravity = ellipsoid.normal_gravity(lat, normal_height)
        free_air = ellipsoid.normal_gravity_gradient(lat, height) / ellipsoid.normal_gravity(lat, height)
        return Known(
            height_anomaly=field.potential / gravity,
            anomaly=(field.down + free_air * field.potential) / MILLIGAL,
            disturbance=field.down / MILLIGAL,
            xi=-field.north / gravity / ARCSECOND,
            eta=-field.east / gravity / ARCSECOND,
            normal_height=normal_height,
            gravity=gravity,
            masses=np.zeros(lat.size),
        )


@dataclass(frozen=True)
class ModelAndMasses:
    """A model, and all the masses of a window less what the model already holds of them."""

    series: Series  # of the model
    band: BandLimit
    datum: Datum
    region: Region  # in which the field can be had
    sea: SampledField  # the model's T on the ellipsoid, to a low degree
    pyramid: Pyramid
    smooth: SampledField  # the model less the masses' harmonics
    tail: Tail | None  # the masses' harmonics in the degrees of a model's tail, which `smooth` leaves in

    @classmethod
    def of(
        cls, model: GravityModel | None, datum: Datum, topography: Topography, region: Region, ceiling: float
    ) -> "ModelAndMasses":
        """For points in a region, up to the ground or to a height in metres, whichever is higher.

        Without a model, the masses' long waves are left to the rest.
        """
        degree = _DEGREE_WITHOUT_MODEL if model is None else model.max_degree
        solid = region.padded(_SOLID_MARGIN)
        window = solid.padded(fade_width(degree))
        with stage("reading the elevation"):
            tiling = Tiling.over(topography.grids[0].mesh, window, longest_block=longest_block(degree))
            relief = Relief.read(topography, tiling, region, solid=solid)
        with stage("preparing the model"):
            if model is None:
                band = BandLimit(np.ones(degree + 1), None)
                nothing = np.zeros((degree + 1, degree + 1), complex)
                series = Series(nothing, band.weights, datum.ellipsoid.gm, datum.ellipsoid.semimajor_axis, tide=0.0)
            else:
                band = BandLimit.of(model, region, datum.ellipsoid)
                series = Series.of(model, datum.ellipsoid, weights=band.weights)
            sea = series.truncated(_SEA_LEVEL_DEGREE).potential_over(
                Region.of_cells(tiling.mesh), 0, 0, datum.ellipsoid
            )
        heights = min(relief.lowest, 0.0) - _HEIGHT_MARGIN, max(relief.highest, ceiling) + _HEIGHT_MARGIN
        return cls._with_masses(series, band, datum, region, sea, relief, heights)

    def with_topography(self, topography: Topography) -> "ModelAndMasses":
        """The same with other densities."""
        relief = replace(self.relief, topography=topography)
        heights = self.smooth.heights
        return self._with_masses(
            self.series, self.band, self.datum, self.region, self.sea, relief, (heights.low, heights.high)
        )

    @classmethod
    def _with_masses(
        cls,
        series: Series,
        band: BandLimit,
        datum: Datum,
        region: Region,
        sea: SampledField,
        relief: Relief,
        heights: tuple[float, float],
    ) -> "ModelAndMasses":
        """Lump the masses, and take their harmonics from the model, for points between two heights in metres."""
        ellipsoid = datum.ellipsoid
        with stage("lumping the masses"):
            masses = Masses(relief, ellipsoid, relief.sheets_on, relief.topography.sheet_count, from_sea_level=True)
            pyramid = Pyramid.of(masses, lambda lat, lon: _sea_level(sea, datum, lat[:, None], lon))
        with stage("expanding the masses"):
            held = mass_coefficients(pyramid, series.max_degree, series.gm, series.radius)
        with stage("synthesis"):
            tail = None
            if band.ellipsoidal_end is not None:
                first = band.ellipsoidal_end + 1
                tail = Tail.of(replace(series, coefficients=held), first, region, ellipsoid)
                held[:, first:] = 0
            _take_from(series.coefficients, held)
            smooth = replace(series, coefficients=held, weights=band.weights).potential_over(
                region, *heights, ellipsoid
            )
        return cls(series, band, datum, region, sea, pyramid, smooth, tail)

    @property
    def has_model(self) -> bool:
        return bool(self.sea.series.any())

    @property
    def relief(self) -> Relief:
        return self.pyramid.masses.relief

    def footing(self, lat: Array, lon: Array) -> Footing:
        return self.relief.footing(lat, lon, order=3 if self.relief.topography.smooth else 0)

    def sea_level(self, targets: Targets) -> Array:
        """Its height above the ellipsoid, flat."""
        return _sea_level(self.sea, self.datum, targets.latitudes, targets.lon).ravel()

    def at(self, points: Points, *, geoid: bool = False) -> Known:
        """The masses' field and the model's at some points. With `geoid`, also the level surface under them."""
        lat, lon = points.targets.points()
        sea_level = self.sea_level(points.targets)
        above_sea = points.height - sea_level * points.is_ellipsoidal
        stands = Stands(lat, lon, above_sea, points.on_ground, sea_level)
        level_surface = None
        if geoid:
            masses, inside = self.pyramid.field_and_foot(stands)
            level_surface = self._level_surface(stands, inside)
        else:
            masses = self.pyramid.field(stands)
        masses = self._continued_under_sea_level(masses, stands)
        is_ellipsoidal = np.broadcast_to(points.is_ellipsoidal, lat.shape)

        def with_model(part: slice) -> list[Array]:
            """The fields of `Known` for some of the points, but for the last: the geoid, which is added below."""
            own = Attraction(*(component[part] for component in masses))
            known = self._with_model(
                own, lat[part], lon[part], points.height[part], is_ellipsoidal[part], sea_level[part]
            )
            return [values for values in known if values is not None]

        return Known(*run_by_points(with_model, lat.size, "model"))._replace(geoid=level_surface)

    def _with_model(
        self, masses: Attraction, lat: Array, lon: Array, given_height: Array, is_ellipsoidal: Array, sea_level: Array
    ) -> Known:
        """Without linearisation: gravity is the length of the whole vector, and ζ uses the mean γ across it."""
        ellipsoid = self.datum.ellipsoid
        above_sea = given_height - sea_level * is_ellipsoidal
        height = above_sea + sea_level
        field = masses.plus(self.smooth.attraction(lat, lon, height, ellipsoid))
        field = self.datum.with_zero_degree(field, lat, height)

        gravity = ellipsoid.normal_gravity(lat, above_sea + sea_level / 2)
        gradient = -gravity * sum(1 / (radius + height) for radius in ellipsoid.curvature_radii(lat))
        gradient -= 2 * ellipsoid.angular_velocity**2
        # The point really lies ζ above its normal height, and not the sea level that was assumed.
        lift = field.potential / gravity - sea_level
        height_anomaly = (field.potential - field.down * lift * ~is_ellipsoidal) / gravity
        disturbance = field.down + (field.north**2 + field.east**2) / (2 * gravity)
        at_point = gravity + gradient * sea_level / 2 + field.down
        return Known(
            height_anomaly=height_anomaly,
            anomaly=(disturbance + gradient * height_anomaly) / MILLIGAL,
            disturbance=disturbance / MILLIGAL,
            xi=-field.north / at_point / ARCSECOND,
            eta=-field.east / at_point / ARCSECOND,
            normal_height=np.where(is_ellipsoidal, given_height - height_anomaly, given_height),
            gravity=gravity,
            masses=masses.down / MILLIGAL,
        )

    def _level_surface(self, stands: Stands, inside: Array) -> Array:
        """T/γ at sea level, given the masses' potential there."""
        ellipsoid = self.datum.ellipsoid
        sea_level = np.asarray(stands.sea_level)
        smooth = self.smooth.attraction(stands.lat, stands.lon, sea_level, ellipsoid)
        potential = inside + self.datum.with_zero_degree(smooth, stands.lat, sea_level).potential
        return potential / ellipsoid.normal_gravity(stands.lat, sea_level / 2)

    def without_tail(self) -> "ModelAndMasses":
        """For a model that holds the masses to its last spherical degree after all."""
        assert self.tail is not None
        heights = self.smooth.heights
        tail = self.tail.potential_over(self.region, heights.low, heights.high, self.datum.ellipsoid)
        smooth = replace(self.smooth, series=self.smooth.series - tail.series)
        return replace(self, smooth=smooth, tail=None, band=self.band._replace(ellipsoidal_end=None))

    def _continued_under_sea_level(self, field: Attraction, stands: Stands) -> Attraction:
        """A point under sea level lies inside the missing rock. The masses' field from above is continued to it."""
        below = np.flatnonzero(stands.height < -_NEGLIGIBLE_DEPTH)
        if below.size:
            depth = -stands.height[below]
            density = self.relief.footing(stands.lat[below], stands.lon[below], order=0).density
            plate = 4 * np.pi * GRAVITATIONAL_CONSTANT * density * depth
            field.potential[below] -= plate * depth / 2
            field.down[below] -= plate
        return field


Reference = ModelAlone | ModelAndMasses


def known_field(
    model: GravityModel | None, datum: Datum, topography: Topography | None, region: Region, ceiling: float
) -> Reference:
    """For points in a region, up to the ground or to a height in metres.

    Masses are modelled in a window round the region. One that goes round the globe has the heights of the ground only.
    """
    # The cells of a row on a pole reach past it.
    region = replace(region, south=max(region.south, -90), north=min(region.north, 90))
    degree = _DEGREE_WITHOUT_MODEL if model is None else model.max_degree
    window = region.padded(_SOLID_MARGIN + fade_width(degree))
    if topography is not None and window.east - window.west < _WIDEST_WINDOW:
        return ModelAndMasses.of(model, datum, topography, region, ceiling)
    weights = 1.0 if model is None else BandLimit.of(model, region, datum.ellipsoid).weights
    if topography is None:
        return ModelAlone(model, datum, weights)
    with stage("reading the elevation"):
        whole = topography.bounds
        return ModelAlone(
            model, datum, weights, Relief.read(topography, Tiling.over(topography.grids[0].mesh, whole), region)
        )


def lacks_tail(reference: Reference, lat: Array, lon: Array, height: Array, rest: Array) -> bool:
    """Whether the model holds the masses in the degrees of its tail after all, so that they have been counted twice."""
    known = np.isfinite(rest)
    if isinstance(reference, ModelAlone) or reference.tail is None or not known.any():
        return False
    tail = reference.tail.rough_gravity(lat[known], lon[known], height[known]) / MILLIGAL
    # Blunders must not decide it.
    centred = rest[known] - np.median(rest[known])
    limit = np.percentile(np.abs(centred), 99)
    return bool(-tail @ np.clip(centred, -limit, limit) > _MISSING_SHARE * (tail @ tail))


def fade_width(degree: int) -> float:
    """The width in degrees over which the masses fade out, for a model of this degree."""
    return min(max(_FADE_WAVELENGTHS * 360 / max(degree, 1), _NARROWEST_FADE), _WIDEST_FADE)


def _take_from(model: Array, masses: Array) -> None:
    """Turn the masses' coefficients [order, degree] into the model's less them. The model starts at degree 2."""

    def subtract(orders: slice) -> None:
        filled = orders, slice(max(orders.start, 2), None)
        np.subtract(model[filled], masses[filled], out=masses[filled])

    run_blocks(subtract, len(masses), _ORDERS_PER_BLOCK, "model")
    masses[:2, :2] *= -1


def _sea_level(sea: SampledField, datum: Datum, lat: Array, lon: Array) -> Array:
    potential = interpolate(sea.series[..., 0], sea.mesh, lat, lon)
    return potential / datum.ellipsoid.normal_gravity(lat) + datum.zero_degree_term(lat)
