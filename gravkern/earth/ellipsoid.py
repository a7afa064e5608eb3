"""Level ellipsoids: their geometry and their normal gravity field, in closed form."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gravkern.arrays import Array
from gravkern.errors import InputError, require_between, require_positive


@dataclass(frozen=True, kw_only=True)
class Ellipsoid:
    """An ellipsoid of revolution that is a level surface of its own gravity field.

    Four constants define it; the rest follow (Heiskanen & Moritz 1967, sections 2-7 to 2-9).
    Latitudes are geodetic, in degrees. Everything else is in SI units, gravity included.

    Parameters
    ----------
    semimajor_axis
        In metres.
    flattening
        (a − b)/a, about 1/298. Zero gives a sphere.
    gm
        Geocentric gravitational constant, atmosphere included, in m³/s².
    angular_velocity
        In rad/s.
    name
        What results record.
    """

    semimajor_axis: float
    flattening: float
    gm: float
    angular_velocity: float
    name: str = "custom"

    def __post_init__(self) -> None:
        require_positive("semimajor_axis", self.semimajor_axis, "metres")
        require_between("flattening", self.flattening, 0, 0.2, "(not its inverse)")
        require_positive("gm", self.gm, "m³/s²")
        require_between("angular_velocity", self.angular_velocity, 0, 1e-2, "rad/s")

    @staticmethod
    def named(name: str) -> "Ellipsoid":
        """A normal field by name, in any letter case.

        The level ellipsoids are GRS80, WGS84, GRS67, Krasovsky, PZ-90, GSK-2011 and International1930.
        Helmert1901 and Cassinis1930 are the gravity formulas of old data.
        """
        from gravkern.earth.normal_fields import as_ellipsoid

        return as_ellipsoid(name)

    @classmethod
    def from_equatorial_gravity(
        cls,
        *,
        semimajor_axis: float,
        flattening: float,
        equatorial_gravity: float,
        angular_velocity: float,
        name: str = "custom",
    ) -> "Ellipsoid":
        """The ellipsoid with this normal gravity on the equator (m/s²), as older ones were defined."""
        shape: dict[str, Any] = {
            "semimajor_axis": semimajor_axis,
            "flattening": flattening,
            "angular_velocity": angular_velocity,
            "name": name,
        }
        area = semimajor_axis**2 * (1 - flattening)
        trial = cls(gm=require_between("equatorial_gravity", equatorial_gravity, 0, 300, "m/s²") * area, **shape)
        # Equatorial gravity is GM/(ab) plus terms without GM.
        return cls(gm=trial.gm + (equatorial_gravity - trial.equatorial_gravity) * area, **shape)

    @property
    def semiminor_axis(self) -> float:
        return self.semimajor_axis * (1 - self.flattening)

    @property
    def eccentricity_squared(self) -> float:
        return self.flattening * (2 - self.flattening)

    @property
    def mean_radius(self) -> float:
        """(2a + b)/3."""
        return self.semimajor_axis * (1 - self.flattening / 3)

    @property
    def equatorial_gravity(self) -> float:
        return float(self.normal_gravity(0.0))

    @property
    def polar_gravity(self) -> float:
        return float(self.normal_gravity(90.0))

    @property
    def potential(self) -> float:
        """U0, the normal potential on the ellipsoid."""
        return float(self.normal_potential(0.0))

    @property
    def j2(self) -> float:
        """The dynamic form factor."""
        spin = (self.angular_velocity * self.semiminor_axis) ** 2 * self.semiminor_axis / self.gm
        return float(self.eccentricity_squared / 3 - spin / 3 / _q(self._focus / self.semiminor_axis)[0])

    @property
    def attributes(self) -> dict[str, Any]:
        """The name and the defining constants, as results record them."""
        constants = ("semimajor_axis", "flattening", "gm", "angular_velocity")
        return {"ellipsoid": self.name, **{f"ellipsoid_{name}": getattr(self, name) for name in constants}}

    def curvature_radii(self, lat: ArrayLike) -> tuple[Array, Array]:
        """The radii of the meridian and of the prime vertical."""
        square = 1 - self.eccentricity_squared * np.sin(_radians(lat)) ** 2
        prime_vertical = self.semimajor_axis / np.sqrt(square)
        return prime_vertical * (1 - self.eccentricity_squared) / square, prime_vertical

    def geocentric(self, lat: ArrayLike, height: ArrayLike = 0.0) -> tuple[Array, Array]:
        """Geocentric latitude in degrees, and distance from the centre, at an ellipsoidal height."""
        axial, polar = self._meridian_plane(lat, height)
        return np.degrees(np.arctan2(polar, axial)), np.hypot(axial, polar)

    def cartesian(self, lat: ArrayLike, lon: ArrayLike, height: ArrayLike = 0.0) -> Array:
        """Earth-fixed coordinates [..., 3]."""
        (axial, polar), turn = self._meridian_plane(lat, height), np.radians(np.asarray(lon, dtype=float))
        return np.stack(np.broadcast_arrays(axial * np.cos(turn), axial * np.sin(turn), polar), axis=-1)

    def geodetic(self, position: ArrayLike) -> tuple[Array, Array, Array]:
        """Latitude, longitude and ellipsoidal height of Earth-fixed coordinates [..., 3], by Bowring's iteration."""
        x, y, z = np.moveaxis(np.asarray(position, dtype=float), -1, 0)
        axial, squeeze, shift = np.hypot(x, y), 1 - self.flattening, self.eccentricity_squared * self.semimajor_axis
        lat = np.arctan2(z, axial * squeeze**2)
        for _ in range(3):
            reduced = np.arctan2(squeeze * np.sin(lat), np.cos(lat))
            lat = np.arctan2(z + shift / squeeze * np.sin(reduced) ** 3, axial - shift * np.cos(reduced) ** 3)
        foot = self.semimajor_axis * np.sqrt(1 - self.eccentricity_squared * np.sin(lat) ** 2)
        return np.degrees(lat), np.degrees(np.arctan2(y, x)), axial * np.cos(lat) + z * np.sin(lat) - foot

    def level_height(self, lat: ArrayLike) -> Array:
        """The height of the surface U = U0 above the ellipsoid: zero, unless this is a `ZonalField`."""
        return np.zeros(np.shape(lat))

    def mean_normal_gravity(self, lat: ArrayLike, height: ArrayLike) -> Array:
        """The mean of γ from the level surface up to a normal height, by Gauss's rule."""
        base, height = self.level_height(lat), np.asarray(height, dtype=float)
        lower, upper = (self.normal_gravity(lat, base + height * (0.5 + side / 12**0.5)) for side in (-1, 1))
        return (lower + upper) / 2

    def normal_potential(self, lat: ArrayLike, height: ArrayLike = 0.0) -> Array:
        """U at an ellipsoidal height, centrifugal part included."""
        minor, sine_squared = self._harmonic_coordinates(lat, height)
        ratio, spin = self._focus / minor, self.angular_velocity**2
        attraction = self.gm / minor * (np.arctan(ratio) / ratio if self.flattening else 1.0)
        bulge = spin * self.semimajor_axis**2 / 2 * self._decay(minor)[0] * (sine_squared - 1 / 3)
        return attraction + bulge + spin * (minor**2 + self._focus**2) * (1 - sine_squared) / 2

    def normal_gravity(self, lat: ArrayLike, height: ArrayLike = 0.0) -> Array:
        """The magnitude γ in m/s² at an ellipsoidal height. On the ellipsoid it is Somigliana's formula."""
        minor, sine_squared = self._harmonic_coordinates(lat, height)
        major_squared, spin = minor**2 + self._focus**2, self.angular_velocity**2
        decay, slope = self._decay(minor)
        equator = spin * self.semimajor_axis**2
        down = (self.gm + equator * slope * (sine_squared / 2 - 1 / 6)) / major_squared
        down -= spin * minor * (1 - sine_squared)
        north_squared = (equator * decay - spin * major_squared) ** 2 / major_squared
        north_squared *= sine_squared * (1 - sine_squared)
        return np.sqrt((down**2 + north_squared) * major_squared / (minor**2 + self._focus**2 * sine_squared))

    def normal_gravity_gradient(self, lat: ArrayLike, height: ArrayLike = 0.0) -> Array:
        """∂γ/∂h in 1/s², about −3.086e-6, by Bruns's formula for the parallel surface at that height."""
        curvature = sum(1 / (radius + np.asarray(height)) for radius in self.curvature_radii(lat))
        return -self.normal_gravity(lat, height) * curvature - 2 * self.angular_velocity**2

    def zonal_coefficients(self, max_degree: int = 20) -> Array:
        """Fully normalised C_n0 of the normal gravitational potential, for its own GM and a."""
        coefficients = np.zeros(max_degree + 1)
        coefficients[0], square = 1.0, self.eccentricity_squared
        for half in range(1, min(max_degree // 2, 40) + 1):
            term = 3 * (-square) ** (half - 1) * ((1 - half) * square + 5 * half * self.j2)
            coefficients[2 * half] = -term / ((2 * half + 1) * (2 * half + 3) * math.sqrt(4 * half + 1))
        return coefficients

    @property
    def _focus(self) -> float:
        return self.semimajor_axis * math.sqrt(self.eccentricity_squared)

    def _meridian_plane(self, lat: ArrayLike, height: ArrayLike) -> tuple[Array, Array]:
        """Distances from the axis and from the equatorial plane."""
        angle, radius, height = _radians(lat), self.curvature_radii(lat)[1], np.asarray(height, dtype=float)
        return (radius + height) * np.cos(angle), (radius * (1 - self.eccentricity_squared) + height) * np.sin(angle)

    def _harmonic_coordinates(self, lat: ArrayLike, height: ArrayLike) -> tuple[Array, Array]:
        """The minor axis of the confocal ellipsoid through a point, and sin² of the reduced latitude on it."""
        axial, polar = self._meridian_plane(lat, height)
        half = (axial**2 + polar**2 - self._focus**2) / 2
        minor_squared = half + np.hypot(half, self._focus * polar)
        return np.sqrt(minor_squared), np.minimum(polar**2 / minor_squared, 1.0)

    def _decay(self, minor: Array) -> tuple[Array, Array]:
        """q/q0 and E q′/q0."""
        value, slope = _q(self._focus / minor)
        scale = (self.semiminor_axis / minor) ** 3 / _q(self._focus / self.semiminor_axis)[0]
        return value * scale, 3 * minor * slope * scale


def _q(ratio: Array | float) -> tuple[Array, Array]:
    """q and q′ at x = E/u, over their leading terms 2x³/15 and 2x²/5. The closed forms cancel badly."""
    square = np.square(ratio)
    terms = math.ceil(-38 / math.log(min(max(np.fmax.reduce(square, axis=None, initial=0), 1e-9), 0.9)))
    value, slope = np.zeros_like(square), np.zeros_like(square)
    for k in range(terms, 0, -1):
        factor = 15 / ((2 * k + 1) * (2 * k + 3))
        value, slope = k * factor - square * value, factor - square * slope
    return value, slope


def _radians(lat: ArrayLike) -> Array:
    latitude = np.asarray(lat, dtype=float)
    if (np.abs(latitude) > 90 + 1e-9).any():
        raise InputError(f"a latitude of {np.nanmax(np.abs(latitude)):g}° is impossible; are lat and lon swapped?")
    return np.radians(latitude)


def define(name: str, axis: float, inverse_flattening: float, gm: float, spin: float = 7.292115e-5) -> Ellipsoid:
    return Ellipsoid(name=name, semimajor_axis=axis, flattening=1 / inverse_flattening, gm=gm, angular_velocity=spin)


GRS80 = define("GRS80", 6378137.0, 298.257222100882711, 3.986005e14)
