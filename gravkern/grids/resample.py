"""Moving values between meshes and points, and between cell means and point values."""

import numpy as np
from scipy import ndimage, sparse

from gravkern.arrays import Array
from gravkern.grids.axes import Axis
from gravkern.grids.mesh import Mesh

# Enough rows and columns for a cubic spline to forget the edge, to 1e-9.
_HALO = 16


def interpolate(values: Array, mesh: Mesh, latitude: Array, longitude: Array, *, cubic: bool = False) -> Array:
    """Bilinear or spline values at points. In the outer half cells, and outside, the edge value holds."""
    row = (latitude - mesh.lat.start) / mesh.lat.step
    column = (mesh.unwrap(longitude) - mesh.lon.start) / mesh.lon.step
    if not mesh.periodic:
        column = np.clip(column, 0, mesh.lon.size - 1)
    row = np.clip(row, 0, mesh.lat.size - 1)
    # Point reflection keeps the slope at an edge, where a mirror would flatten it.
    padded = np.pad(values, ((_HALO, _HALO), (0, 0)), mode="reflect", reflect_type="odd")
    if mesh.periodic:
        padded = np.pad(padded, ((0, 0), (_HALO, _HALO)), mode="wrap")
    else:
        padded = np.pad(padded, ((0, 0), (_HALO, _HALO)), mode="reflect", reflect_type="odd")
    places = np.array(np.broadcast_arrays(row, column)) + _HALO
    return ndimage.map_coordinates(padded, places, order=3 if cubic else 1, mode="nearest")


def cell_averages(values: Array, source: Mesh, target: Mesh) -> Array:
    """Means over the target's cells, by the share of each source cell that falls in them.

    A gap spoils the cells that it touches.
    """
    centres = source.unwrap(target.lon.nodes)
    rows = _overlaps(source.lat, target.lat.nodes, target.lat.step, periodic=False)
    columns = _overlaps(source.lon, centres, target.lon.step, periodic=source.periodic)
    return (columns @ (rows @ values).T).T


def _overlaps(source: Axis, centres: Array, width: float, *, periodic: bool) -> sparse.csr_array:
    low = (centres - width / 2 - source.start) / source.step + 0.5
    high = low + width / source.step
    cells = np.floor(low).astype(int)[:, None] + np.arange(int(width / source.step) + 2)
    share = np.minimum(cells + 1, high[:, None]) - np.maximum(cells, low[:, None])
    used = (share > 1e-6) & (periodic | ((cells >= 0) & (cells < source.size)))
    share = np.where(used, share, 0.0)
    share /= np.maximum(share.sum(axis=1, keepdims=True), 1e-300)
    return sparse.csr_array(
        (share[used], (np.nonzero(used)[0], cells[used] % source.size)), (centres.size, source.size)
    )
