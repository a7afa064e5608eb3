"""The geometry of an evenly spaced grid on the sphere."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gravkern.arrays import Array
from gravkern.grids.axes import Axis, wrap_near


@dataclass(frozen=True)
class Mesh:
    """Rows from south to north and columns from west to east, in degrees. Each node owns a cell."""

    lat: Axis
    lon: Axis

    def __str__(self) -> str:
        return (
            f"{self.lat.size} × {self.lon.size} nodes, latitude {self.lat.start:g} to {self.lat.end:g}, "
            f"longitude {self.lon.start:g} to {self.lon.end:g}, steps {self.lat.step:g}° × {self.lon.step:g}°"
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.lat.size, self.lon.size

    @property
    def coordinates(self) -> xr.Dataset:
        """The nodes, as a grid without values."""
        return xr.Dataset(coords={"lat": np.round(self.lat.nodes, 12), "lon": np.round(self.lon.nodes, 12)})

    @property
    def periodic(self) -> bool:
        """Whether the columns go all the way round."""
        return abs(self.lon.span - 360) < 1e-9

    def pole_inset(self, sign: int) -> float | None:
        """0 or ½ if the rows surround the north (+1) or south (−1) pole and end that many steps from it."""
        inset = (90 - (self.lat.end if sign > 0 else -self.lat.start)) / self.lat.step
        matches = [exact for exact in (0.0, 0.5) if abs(inset - exact) < 1e-3]
        return matches[0] if matches and self.periodic else None

    @property
    def is_global(self) -> bool:
        return self.pole_inset(1) is not None and self.pole_inset(1) == self.pole_inset(-1)

    @property
    def on_poles(self) -> bool:
        """Whether a row lies on a pole."""
        return 0 in (self.pole_inset(1), self.pole_inset(-1))

    @property
    def resolution(self) -> float:
        """The longest step on the ground, in radians."""
        widest = math.cos(math.radians(min(max(0.0, self.lat.start), self.lat.end)))
        return math.radians(max(self.lat.step, self.lon.step * widest))

    @property
    def cell_areas(self) -> Array:
        """The area of a cell in each row, on the unit sphere."""
        south, north = (np.clip(self.lat.nodes + side * self.lat.step / 2, -90, 90) for side in (-1, 1))
        band = 2 * np.cos(np.radians(north + south) / 2) * np.sin(np.radians(north - south) / 2)
        return math.radians(self.lon.step) * band

    def unwrap(self, longitude: Array) -> Array:
        """Longitudes in this mesh's own range, as far as a whole turn can bring them."""
        return wrap_near(longitude, (self.lon.start + self.lon.end) / 2)

    def margin(self, latitude: Array, longitude: Array) -> Array:
        """Distance in degrees from points to the nearest place outside the cells; negative if outside."""
        sine = np.cos(np.radians(latitude)) * self._column_sine(longitude)
        return np.minimum(
            self._row_margin(latitude), np.inf + 0 * sine if self.periodic else np.degrees(np.arcsin(sine))
        )

    def surrounds(self, latitude: Array, longitude: Array, cap: float) -> Array:
        """Whether `margin` is at least `cap` degrees, at less cost for the rows and columns of a grid."""
        cap -= 1e-9
        inside = (self._row_margin(latitude) >= cap) & np.ones(np.shape(longitude), bool)
        if self.periodic or cap >= 90:
            return inside & self.periodic
        return inside & (self._column_sine(longitude) >= math.sin(math.radians(cap)) / np.cos(np.radians(latitude)))

    def _row_margin(self, latitude: Array) -> Array:
        south = latitude - self.lat.start + self.lat.step / 2 if self.pole_inset(-1) is None else np.inf + 0 * latitude
        return np.minimum(south, self.lat.end + self.lat.step / 2 - latitude if self.pole_inset(1) is None else np.inf)

    def _column_sine(self, longitude: Array) -> Array:
        """The sine of the longitude difference to the nearer side."""
        inside = self.lon.span / 2 - np.abs(self.unwrap(longitude) - (self.lon.start + self.lon.end) / 2)
        return np.sin(np.radians(np.clip(inside, -90, 90)))

    def window(self, row: int, rows: int, column: int, columns: int) -> "Mesh":
        """Some consecutive rows and columns."""
        lat, lon = self.lat, self.lon
        return Mesh(
            Axis(lat.start + row * lat.step, lat.step, rows), Axis(lon.start + column * lon.step, lon.step, columns)
        )

    def farthest(self, latitude: Array, longitude: Array) -> float:
        """An upper bound, in radians, on the distance from any of the points to any node, at any latitude."""
        south, north = min(self.lat.start, latitude.min()), max(self.lat.end, latitude.max())
        unwrapped = self.unwrap(longitude)
        width = min(max(unwrapped.max() - self.lon.start, self.lon.end - unwrapped.min()), 180)
        haversine = math.sin(math.radians(north - south) / 2) ** 2 + math.sin(math.radians(width) / 2) ** 2
        return 2 * math.asin(math.sqrt(min(haversine, 1)))
