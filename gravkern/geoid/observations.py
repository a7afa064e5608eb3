"""The observations as they were given: tables of stations, and grids."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gravkern.arrays import Array
from gravkern.errors import InputError, require_choice, warn
from gravkern.geoid.layout import natural_spacing
from gravkern.grids.grid import Grid, as_grid, single_array
from gravkern.grids.region import Region
from gravkern.tables.columns import Columns, TableLike
from gravkern.tables.units import ACCELERATION, ANGLE, LENGTH

Data = xr.DataArray | TableLike | Sequence[xr.DataArray | TableLike]

HEIGHT_KINDS = ("normal", "ellipsoidal")
#: What an observation can be, in the order of preference where a row holds more than one.
QUANTITIES = ("anomaly", "disturbance", "gravity", "xi", "eta")
ANOMALY, DISTURBANCE, OBSERVED_GRAVITY, XI, ETA = range(len(QUANTITIES))

#: No anomaly is larger, in mGal.
LARGEST_ANOMALY = 2000.0
_LARGEST_DEFLECTION = 300.0  # arcseconds
# Gravity in mGal lies this close to this, from the deepest mine to the highest flight.
_TYPICAL_GRAVITY = 9.78e5
_GRAVITY_RANGE = 1.2e4
_HIGHEST = 25e3  # metres; no survey aircraft flies higher
_DEEPEST = -12e3
_FEWEST_PLACES = 10


class Heights(NamedTuple):
    """In metres; NaN where a table gives none."""

    values: Array
    is_ellipsoidal: Array
    assumed: str | None  # the kind that they were taken to be, if the table does not say


def read_heights(table: Columns, kind: str | None) -> Heights:
    """A table's normal heights and, where it has none, its ellipsoidal ones. `kind` is that of an unnamed `height`."""
    if kind is not None:
        require_choice("heights", kind, HEIGHT_KINDS)
    ellipsoidal = table.numbers("ellipsoidal_height", np.nan, LENGTH)
    if "height" not in table and "ellipsoidal_height" in table:
        values = np.full(len(table), np.nan)
    else:
        values = table.numbers("height", np.nan, LENGTH)
    is_ellipsoidal = np.isnan(values) & np.isfinite(ellipsoidal)
    assumed = None
    if "height" in table and table.height_kind is None and "ellipsoidal_height" not in table:
        assumed = kind or "normal"
        is_ellipsoidal = np.isfinite(values) & (assumed == "ellipsoidal")
    values = np.where(np.isnan(values), ellipsoidal, values)
    table.refuse((values > _HIGHEST) | (values < _DEEPEST), "the height is not that of a place of survey, in metres")
    return Heights(values, is_ellipsoidal, assumed)


@dataclass(frozen=True)
class SurveyTable:
    """The rows of a table. Each has an observation of gravity, or else one or both deflections."""

    table: Columns
    lat: Array
    lon: Array
    heights: Heights
    survey: Array  # names
    line: Array  # names; empty where there is none
    row: Array  # these have one entry for each observation
    quantity: Array
    value: Array  # in mGal or arcseconds
    sigma: Array

    @classmethod
    def checked(cls, given: TableLike, name: str, height_kind: str | None) -> "SurveyTable":
        """One observation for each quantity that a row holds. `name` labels errors, and rows without a survey."""
        table = Columns(given, name)
        lat, lon = table.positions()
        heights = read_heights(table, height_kind)
        values = _quantities(table)
        row, quantity = np.nonzero(np.isfinite(values.T))
        table.refuse(np.isfinite(values[OBSERVED_GRAVITY]) & np.isnan(heights.values), "gravity needs a height")
        is_deflection = quantity >= XI
        sigma = table.numbers("sigma", 0.0, ANGLE if is_deflection.all() else ACCELERATION)
        table.refuse(sigma < 0, "sigma cannot be negative")
        survey = table.text("survey", name)
        # The offset of a line with one sample would take all that the sample tells.
        line = table.text("line", "")
        number = pd.factorize(line)[0]
        line = np.where(np.bincount(number)[number] > 1, line, "")
        return cls(table, lat, lon, heights, survey, line, row, quantity, values[quantity, row], sigma[row])

    def describe(self, row: int) -> str:
        return self.table.row(row)


def _quantities(table: Columns) -> Array:
    """[quantity, row], NaN but for what each row contributes."""
    present = [name for name in QUANTITIES if name in table]
    values = np.full((len(QUANTITIES), len(table)), np.nan)
    if not present:
        values[ANOMALY] = table.numbers(table.choose("anomaly"), dimension=ACCELERATION)
    taken = np.isfinite(values[ANOMALY])
    for index in (ANOMALY, DISTURBANCE, OBSERVED_GRAVITY):
        if QUANTITIES[index] in present and not taken.all():
            values[index] = np.where(taken, np.nan, table.numbers(QUANTITIES[index], np.nan, ACCELERATION))
            taken |= np.isfinite(values[index])
    if "xi" in present or "eta" in present:
        deflections = np.array([table.numbers(name, np.nan, ANGLE) for name in ("xi", "eta")])
        if np.isfinite(deflections[:, taken]).any():
            warn(f"{table.what} has deflections in rows with gravity; to use them, give them as a table of their own")
        values[XI:] = np.where(taken, np.nan, deflections)

    table.refuse(np.isnan(values).all(axis=0), f"{' or '.join(present)} is missing; fill it in")
    table.refuse(
        (np.abs(values[:OBSERVED_GRAVITY]) > LARGEST_ANOMALY).any(axis=0),
        "no anomaly is that large; state the unit in the header, or drop a no-data row",
    )
    table.refuse(
        np.abs(values[OBSERVED_GRAVITY] - _TYPICAL_GRAVITY) > _GRAVITY_RANGE,
        "gravity must be the whole observed value in mGal",
    )
    table.refuse((np.abs(values[XI:]) > _LARGEST_DEFLECTION).any(axis=0), "the deflection exceeds 300″; check its unit")
    return values


@dataclass(frozen=True)
class SurveyGrid:
    """A grid of anomalies or disturbances on the ground or the sea, with its errors if they are known."""

    name: str
    array: xr.DataArray  # as it was given
    grid: Grid
    sigma: Array | None

    @classmethod
    def checked(cls, given: xr.DataArray | xr.Dataset, name: str, error: xr.DataArray | None = None) -> "SurveyGrid":
        """In mGal, with its errors on the same nodes. Values too large for anomalies are refused."""
        if isinstance(given, xr.Dataset) and "anomaly" in given:  # as from `grid_anomalies`
            if error is None:
                error = given.get("anomaly_error")
            given = given["anomaly"]
        grid = as_grid(given, name, ACCELERATION)
        largest = np.fmax.reduce(np.abs(grid.values), axis=None)
        if largest > LARGEST_ANOMALY:
            raise InputError(
                f"{name} reaches {largest:.0f} mGal, which no gravity anomaly does; if the values are "
                "in another unit, set the 'units' attribute (--units), and mark missing values as NaN"
            )
        sigma = None if error is None else _on_same_nodes(as_grid(error, "anomaly_error", ACCELERATION), grid)
        return cls(str(grid.attributes.get("survey", name)), given, grid, sigma)  # type: ignore[arg-type]

    @property
    def holds_disturbances(self) -> bool:
        """Whether the grid's name says that it holds gravity disturbances, and not anomalies."""
        array = single_array(self.array, self.name)
        labels = (array.name, array.attrs.get("long_name"), array.attrs.get("standard_name"))
        return any("disturbance" in str(label).lower() for label in labels)

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """The rows and columns of those with a value."""
        rows, columns = np.nonzero(np.isfinite(self.grid.values))
        return rows, columns

    @property
    def lat(self) -> Array:
        return self.grid.mesh.lat.nodes[self.nodes[0]]

    @property
    def lon(self) -> Array:
        return self.grid.mesh.lon.nodes[self.nodes[1]]

    def describe(self, row: int) -> str:
        return f"{self.name}, the node at latitude {self.lat[row]:g}, longitude {self.lon[row]:g}"


Survey = SurveyTable | SurveyGrid


def _on_same_nodes(sigma: Grid, grid: Grid) -> Array:
    own = sigma.mesh
    mesh = grid.mesh
    west = float(mesh.unwrap(own.lon.nodes[:1])[0])
    offset = abs(own.lat.start - mesh.lat.start) + abs(west - mesh.lon.start) + abs(own.lat.span - mesh.lat.span)
    if own.shape != mesh.shape or offset > 2e-6:
        raise InputError(f"anomaly_error has {own}, the anomaly {mesh}; give both the same nodes")
    if (sigma.values < 0).any():
        raise InputError("anomaly_error is a standard deviation, so it cannot be negative")
    return sigma.values


def is_table(data: object) -> bool:
    if isinstance(data, xr.Dataset):
        return all(variable.ndim < 2 for variable in data.values())
    return hasattr(data, "keys") and not isinstance(data, xr.DataArray)


def is_one_grid(data: object) -> bool:
    """Whether the data are a single grid, which is integrated as it stands."""
    return not (isinstance(data, list | tuple) or is_table(data))


def read_surveys(data: Data, height_kind: str | None) -> list[Survey]:
    """Tables and grids that are to be collocated together."""
    listed = list(data) if isinstance(data, list | tuple) else [data]
    if not listed:
        raise InputError("the list of observations is empty")
    surveys: list[Survey] = []
    for number, given in enumerate(listed, 1):
        default = "stations" if len(listed) == 1 else f"survey {number}"
        name = str(getattr(given, "attrs", {}).get("survey", default))
        if is_table(given):
            surveys.append(SurveyTable.checked(given, name, height_kind))  # type: ignore[arg-type]
        else:
            surveys.append(SurveyGrid.checked(given, name))  # type: ignore[arg-type]
            if not surveys[-1].lat.size:
                raise InputError(f"{name} is empty: none of its nodes has a value")
    lat, lon = positions_of(surveys)
    if np.unique(lat + 1j * (lon % 360)).size < _FEWEST_PLACES or min(np.ptp(lat), np.ptp(lon % 360)) == 0:
        raise InputError(f"gridding needs at least {_FEWEST_PLACES} stations spread over an area")
    return surveys


def positions_of(surveys: Sequence[Survey]) -> tuple[Array, Array]:
    """The latitudes and longitudes of all rows and nodes."""
    return np.concatenate([survey.lat for survey in surveys]), np.concatenate([survey.lon for survey in surveys])


def bounds_of(surveys: Sequence[Survey]) -> Region:
    return Region.around(*positions_of(surveys))


def ceiling_of(surveys: Sequence[Survey]) -> float:
    """The greatest height that any table gives, in metres."""
    tables = [survey for survey in surveys if isinstance(survey, SurveyTable)]
    return max([float(np.fmax.reduce(table.heights.values, initial=0)) for table in tables], default=0.0)


def natural_step(surveys: Sequence[Survey]) -> float:
    """A round step in degrees that resolves what the observations do. Among several surveys, lines do not count."""
    areal = [survey for survey in surveys if isinstance(survey, SurveyGrid) or not (survey.line != "").all()]
    if sum(survey.lat.size for survey in areal) < _FEWEST_PLACES:
        areal = list(surveys)
    lat, lon = positions_of(areal)
    return natural_spacing(lat, bounds_of(surveys).unwrap(lon))
