"""Normal fields other than a level ellipsoid's, and the names by which all are known."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gravkern.arrays import Array
from gravkern.earth.ellipsoid import GRS80, Ellipsoid, define
from gravkern.errors import InputError, require_choice, require_whole


@dataclass(frozen=True, kw_only=True)
class ZonalField(Ellipsoid):
    """The normal field U = (GM/r) [1 − Σ J_n (a/r)^n P_n] + ω²(x² + y²)/2 (Meshcheryakov & Ageev).

    It serves wherever an `Ellipsoid` does. The ellipsoid of its first four parameters gives the geodetic
    coordinates, but is no level surface: normal heights and height anomalies count from `level_height`.

    Parameters
    ----------
    zonals
        The unnormalised J_n by degree, such as {2: 1.0826e-3, 3: −2.5e-6}.
    level_potential
        U0 in m²/s². By default U on the ellipsoid's equator.
    """

    zonals: Mapping[int, float] = field(hash=False)
    level_potential: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        zonals = {
            require_whole("a zonal degree", degree, 1): float(value) for degree, value in dict(self.zonals).items()
        }
        if not np.isfinite(list(zonals.values())).all():
            raise InputError("zonals must be finite numbers")
        object.__setattr__(self, "zonals", zonals)

    @property
    def potential(self) -> float:
        return self.level_potential or float(self.normal_potential(0.0))

    @property
    def j2(self) -> float:
        return self.zonals.get(2, 0.0)

    @property
    def attributes(self) -> dict[str, Any]:
        return {**super().attributes, "ellipsoid_zonals": str(self.zonals), "ellipsoid_potential": self.potential}

    def potential_and_gradient(self, position: ArrayLike) -> tuple[Array, Array]:
        """U and its gradient [..., 3] at Earth-fixed positions [..., 3] in metres; regular at the poles."""
        position = np.asarray(position, dtype=float)
        radius = np.linalg.norm(position, axis=-1)
        sine, ratio = position[..., 2] / radius, self.semimajor_axis / radius
        previous, legendre, slope = 0.0 * sine, 1.0 + 0 * sine, 0.0 * sine
        value, sideways, axial = 0.0, 0.0, 0.0
        for n in range(max(self.zonals, default=0) + 1):
            weight = (1.0 if n == 0 else -self.zonals.get(n, 0.0)) * ratio**n
            value = value + weight * legendre
            slope = sine * slope + (n + 1) * legendre  # dP_(n+1)/d(sine)
            previous, legendre = legendre, ((2 * n + 1) * sine * legendre - n * previous) / (n + 1)
            sideways, axial = sideways + weight * slope, axial + weight * (n + 1) * legendre
        spin = self.angular_velocity**2
        gradient = position * (spin - self.gm * sideways / radius**3)[..., None]
        gradient[..., 2] = -self.gm * axial / radius**2
        return self.gm * value / radius + spin * (position[..., :2] ** 2).sum(axis=-1) / 2, gradient

    def normal_potential(self, lat: ArrayLike, height: ArrayLike = 0.0) -> Array:
        return self.potential_and_gradient(self.cartesian(lat, 0.0, height))[0]

    def normal_gravity(self, lat: ArrayLike, height: ArrayLike = 0.0) -> Array:
        return np.linalg.norm(self.potential_and_gradient(self.cartesian(lat, 0.0, height))[1], axis=-1)

    def normal_gravity_gradient(self, lat: ArrayLike, height: ArrayLike = 0.0) -> Array:
        above, below = (self.normal_gravity(lat, np.asarray(height) + step) for step in (50.0, -50.0))
        return (above - below) / 100

    def level_height(self, lat: ArrayLike) -> Array:
        height = np.zeros(np.shape(lat))
        for _ in range(4):
            height = height + (self.normal_potential(lat, height) - self.potential) / self.normal_gravity(lat, height)
        return height

    def zonal_coefficients(self, max_degree: int = 20) -> Array:
        values = [1.0] + [-self.zonals.get(n, 0.0) for n in range(1, max_degree + 1)]
        return np.array(values) / np.sqrt(2 * np.arange(max_degree + 1) + 1)


@dataclass(frozen=True, kw_only=True)
class _GravityFormula(Ellipsoid):
    """A legacy formula γe (1 + β sin²B − β1 sin²2B) on an ellipsoid, whose field gives the change with height."""

    terms: tuple[float, float, float]

    def normal_gravity(self, lat: ArrayLike, height: ArrayLike = 0.0) -> Array:
        return super().normal_gravity(lat, height) + self._excess(lat)

    def normal_potential(self, lat: ArrayLike, height: ArrayLike = 0.0) -> Array:
        return super().normal_potential(lat, height) - self._excess(lat) * np.asarray(height)

    def zonal_coefficients(self, max_degree: int = 20) -> Array:
        raise InputError(f"{self.name} is a gravity formula without a potential to take from a model; use an ellipsoid")

    def _excess(self, lat: ArrayLike) -> Array:
        equator, first, second = self.terms
        angle = np.radians(lat)
        return equator * (1 + first * np.sin(angle) ** 2 - second * np.sin(2 * angle) ** 2) - super().normal_gravity(
            lat
        )


@functools.cache
def named_fields() -> dict[str, Ellipsoid]:
    """Every normal field that has a name."""
    # These two are figures only. Equatorial gravity makes them fields (Eremeev & Yurkina 1972, section 9).
    krasovsky, hayford = (
        Ellipsoid.from_equatorial_gravity(
            name=name, semimajor_axis=axis, flattening=1 / inverse, equatorial_gravity=gravity, angular_velocity=spin
        )
        for name, axis, inverse, gravity, spin in (
            ("Krasovsky", 6378245.0, 298.3, 9.78030, 7.2921151e-5),
            ("International1930", 6378388.0, 297.0, 9.78049, 7.292115e-5),
        )
    )
    fields = [
        GRS80,
        define("WGS84", 6378137.0, 298.257223563, 3.986004418e14),
        define("GRS67", 6378160.0, 298.247167427, 3.98603e14, 7.2921151467e-5),
        krasovsky,
        define("PZ-90", 6378136.0, 298.25784, 3.986004418e14),
        define("GSK-2011", 6378136.5, 298.2564151, 3.986004415e14),
        hayford,
        _GravityFormula(**{**vars(krasovsky), "name": "Helmert1901"}, terms=(9.78030, 0.005302, 0.000007)),
        _GravityFormula(**{**vars(hayford), "name": "Cassinis1930"}, terms=(9.78049, 0.0052884, 0.0000059)),
    ]
    return {normal.name: normal for normal in fields}


def as_ellipsoid(ellipsoid: str | Ellipsoid) -> Ellipsoid:
    """The normal field itself, or the one of that name."""
    if isinstance(ellipsoid, Ellipsoid):
        return ellipsoid
    key = str(ellipsoid).upper().replace("-", "").replace(" ", "").replace("_", "")
    name = next((known for known in named_fields() if known.upper().replace("-", "") == key), ellipsoid)
    require_choice("ellipsoid", name, named_fields())
    return named_fields()[name]
