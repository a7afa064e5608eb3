"""Where results are wanted, and how to hand them back in the caller's own layout."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gravkern.arrays import Array
from gravkern.errors import InputError
from gravkern.grids.axes import tidy
from gravkern.grids.grid import coordinates
from gravkern.grids.mesh import Mesh
from gravkern.grids.names import find_axes

Places = xr.DataArray | xr.Dataset | pd.DataFrame | Mapping[str, Any]


@dataclass(frozen=True)
class Targets:
    """Either the rows and columns of a grid or a flat list of points, in degrees."""

    lat: Array
    lon: Array
    gridded: bool
    dims: tuple[Hashable, ...]  # of the values that `label` takes
    sizes: tuple[int, ...]
    order: tuple[Hashable, ...]  # the caller's order of the dimensions
    coords: Mapping[Any, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.lat.size, self.lon.size) if self.gridded else (self.lat.size,)

    @property
    def latitudes(self) -> Array:
        """The latitudes, shaped to broadcast against the longitudes and the results."""
        return self.lat[:, None] if self.gridded else self.lat

    def points(self) -> tuple[Array, Array]:
        """Latitude and longitude of every target, flat."""
        latitude, longitude = np.broadcast_arrays(self.latitudes, self.lon)
        return latitude.ravel(), longitude.ravel()

    def label(self, values: Array, name: str, attributes: Mapping[str, Any]) -> xr.DataArray:
        """Values of this `shape` as a DataArray with the caller's coordinates and order."""
        array = xr.DataArray(values.reshape(self.sizes), self.coords, self.dims, name, dict(attributes))
        return array.transpose(*self.order)


def as_targets(at: Places, what: str = "at") -> Targets:
    """The places of a grid or a table."""
    data = as_labelled(at, what)
    lat_name, lon_name = find_axes(data, what)
    lat, lon = data[lat_name], data[lon_name]
    gridded = lat.ndim == lon.ndim == 1 and lat.dims != lon.dims
    if gridded:
        dims, sizes = lat.dims + lon.dims, lat.shape + lon.shape
        latitude, longitude = tidy(lat.values, longitude=False), tidy(lon.values, longitude=True)
    else:
        pair = xr.broadcast(lat, lon)
        dims, sizes = pair[0].dims, pair[0].shape
        latitude, longitude = (np.ravel(part.values).astype(float) for part in pair)

    layouts = [data] if isinstance(data, xr.DataArray) else data.data_vars.values()
    layout = next((array.dims for array in layouts if set(dims) <= set(array.dims)), dims)
    coords = {
        name: coordinate.variable
        for name, coordinate in {**data.coords, lat_name: lat, lon_name: lon}.items()
        if set(coordinate.dims) <= set(dims) and name != "cap_cut"
    }
    order = tuple(name for name in layout if name in dims)
    return Targets(np.clip(latitude, -90, 90), longitude, gridded, dims, sizes, order, coords)


def as_labelled(at: Places, what: str) -> xr.DataArray | xr.Dataset:
    """A grid or table as an xarray object. The rows of a DataFrame become the dimension `point`."""
    if isinstance(at, xr.DataArray | xr.Dataset):
        return at
    if isinstance(at, Mapping):
        try:
            at = pd.DataFrame(dict(zip(at, np.broadcast_arrays(*map(np.atleast_1d, at.values())), strict=True)))
        except ValueError as error:
            raise InputError(f"{what}: the columns must be one-dimensional and of one length") from error
    if not isinstance(at, pd.DataFrame):
        raise InputError(f"{what} must be a grid or a table with 'lat' and 'lon', not {type(at).__name__}")
    columns = {name: ("point", at[name].to_numpy()) for name in at.columns if name != "point"}
    return xr.Dataset(columns, {"point": at.index.to_numpy()})


def grid_targets(latitude: Array, longitude: Array) -> Targets:
    """The nodes of a new grid."""
    coords = {name: (name, values, attributes) for name, values, attributes in coordinates(latitude, longitude)}
    dims = ("lat", "lon")
    return Targets(np.clip(latitude, -90, 90), longitude, True, dims, (latitude.size, longitude.size), dims, coords)


def mesh_targets(mesh: Mesh) -> Targets:
    """The nodes of a mesh."""
    return grid_targets(mesh.lat.nodes, mesh.lon.nodes)
