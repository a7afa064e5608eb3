"""Quadrature weights, polar rows and cell means: what stands between a grid and the summing engines."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from gravkern.arrays import Array
from gravkern.engines.meridians import clenshaw_curtis, filter_meridians, half_step_response
from gravkern.engines.sources import Sources
from gravkern.errors import InputError
from gravkern.grids.mesh import Mesh
from gravkern.kernels.tables import SPREAD, taper

_PADDING = math.ceil(1.3 * SPREAD)


def weighted_sources(values: Array, mesh: Mesh, weights: Array, latitude: Array | None = None) -> Sources:
    """Fields [field, row, column] times each row's share of the sphere, given as an area per node."""
    return Sources(
        np.ascontiguousarray(values * (weights / (4 * np.pi))[:, None]),
        np.radians(mesh.lat.nodes if latitude is None else latitude),
        math.radians(mesh.lon.start),
        math.radians(mesh.lon.step),
        mesh.periodic,
    )


def exact_sources(values: Array, mesh: Mesh) -> Sources:
    """Sources whose plain sum against a band-limited kernel is the integral.

    Away from the poles that takes the weights cos φ Δφ Δλ. At a pole cos φ has a kink, which needs
    Clenshaw-Curtis weights on rows twice as dense.
    """
    lon_step, lat_step = math.radians(mesh.lon.step), math.radians(mesh.lat.step)
    poles = [sign for sign in (1, -1) if mesh.pole_inset(sign) is not None]
    if not poles:
        weights = np.cos(np.radians(mesh.lat.nodes)) * lat_step * lon_step
        return weighted_sources(values, mesh, np.where(weights > 1e-12 * lat_step * lon_step, weights, mesh.cell_areas))

    def response(frequency: Array) -> Array:
        # On a cap, a tapered filter keeps the edge's ringing from spreading.
        fade = 1.0 if mesh.is_global else 2 * taper(np.abs(frequency) / np.pi) - 1
        return half_step_response(frequency) * fade

    # Rows count from the pole, so a northern cap is turned over.
    flip = slice(None, None, 1 if poles[-1] < 0 else -1)
    on_poles = mesh.pole_inset(poles[-1]) == 0
    own = values[:, flip]
    between = filter_meridians(own if mesh.is_global else _pad_rows(own), response, on_poles)
    rows = own.shape[1]
    dense = np.empty((len(values), 2 * rows + (-1 if on_poles else 1), mesh.lon.size))
    if on_poles:
        dense[:, ::2], dense[:, 1::2] = own, between[:, : rows - 1]
    else:
        dense[:, 1::2], dense[:, 2::2], dense[:, 0] = own, between[:, :rows], between[:, -1]
    count, intervals = np.arange(dense.shape[1]), round(2 * np.pi / lat_step)
    # The step need not divide 180°: borrow the departure from the plain weights from the nearest that does.
    nearest, step = np.pi / intervals, lat_step / 2
    departure = clenshaw_curtis(intervals)[np.minimum(count, intervals)] - nearest * np.sin(nearest * count)
    weights = (step * np.sin(step * count) + departure * (step / nearest) ** 2) * lon_step
    if not (on_poles or mesh.is_global):
        weights[-1] /= 2
    latitude = poles[-1] * (90 - np.degrees(step * count))
    return weighted_sources(dense[:, flip], mesh, weights[flip], latitude[flip])


def point_values(means: Array, mesh: Mesh) -> Array:
    """The values at the nodes of a field whose area-weighted means over the cells are given."""
    if mesh.on_poles:
        raise InputError(
            "a grid of cell means cannot have a row on a pole, as its cells would overlap; use cell centres, "
            "or drop the 'cell_methods' attribute if these are point values"
        )
    along = _filter_rows(means, _undo_mean, periodic=mesh.periodic)
    # A mean weighted by area is the plain mean of f cos φ over that of cos φ.
    cosine = np.cos(np.radians(mesh.lat.nodes))[:, None]
    weighted = along * cosine * np.sinc(mesh.lat.step / 360)
    south, north = (mesh.pole_inset(sign) is not None for sign in (-1, 1))
    if not (south or north):
        return _filter_rows(weighted.T, _undo_mean, periodic=False).T / cosine
    flip = slice(None, None, 1 if south else -1)
    if mesh.is_global:
        filtered = filter_meridians(weighted, lambda turn: 1 / np.sinc(turn / (2 * np.pi)), False, sign=-1.0)
    else:
        padded = np.pad(weighted[flip], ((0, 2 * _PADDING), (0, 0)), mode="reflect", reflect_type="odd")
        filtered = filter_meridians(padded, _undo_mean, False, sign=-1.0)
    return filtered[: mesh.lat.size][flip] / cosine


def _undo_mean(frequency: Array) -> Array:
    """1/sinc, blended with its alias around the Nyquist frequency so that the filter is short."""
    fraction = np.abs(frequency) / np.pi
    alias = np.minimum(2 - fraction, 1.6)
    return taper(fraction) / np.sinc(fraction / 2) + (1 - taper(fraction)) / np.sinc(alias / 2)


def _filter_rows(values: Array, response: Callable[[Array], Array], *, periodic: bool) -> Array:
    pad = 0 if periodic else _PADDING
    padded = np.pad(values, ((0, 0), (pad, pad)), mode="reflect", reflect_type="odd")
    length = padded.shape[1]
    filtered = fft.irfft(fft.rfft(padded) * response(2 * np.pi * fft.rfftfreq(length)), length)
    return filtered[:, pad : length - pad]


def _pad_rows(values: Array) -> Array:
    return np.pad(values, ((0, 0), (0, _PADDING), (0, 0)))
