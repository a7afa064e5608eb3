"""Carrying the rest of the field from the smoothed ground, on which it was solved for, up or down to each point.

Over a rise z a wave of the anomaly changes the potential by −Δg z (1 − exp(−kz))/(kz). That is worked out on the mesh,
in the plane, for a few rises, and interpolated with its gradient. Its first order, −Δg z, needs no plane.
"""

import math

import numpy as np
from scipy import fft

from gravkern.arrays import Array
from gravkern.earth.chebyshev import ChebyshevAxis
from gravkern.earth.ellipsoid import GRS80
from gravkern.earth.regional import Attraction, SampledField
from gravkern.engines.harmonics.stencils import STENCIL
from gravkern.grids.mesh import Mesh
from gravkern.runtime.tasks import run_tasks
from gravkern.runtime.threads import thread_count
from gravkern.tables.units import MILLIGAL

# On the way down no wave's exponent grows beyond this, since the shortest waves on a mesh are mostly noise.
_LARGEST_EXPONENT = 2.0
# The rises are enough to hold waves of six cells to this share.
_TOLERANCE = 3e-3
_WAVE_CELLS = 6
_FEWEST_RISES = 3
_MOST_RISES = 12
_LEAST_RANGE = 10.0  # metres
_BORDER = STENCIL // 2


def change_with_height(anomaly: Array, mesh: Mesh, lat: Array, lon: Array, rise: Array) -> Attraction:
    """What the potential and its gradient gain, in SI units, at flat points so many metres above the anomaly's ground.

    `down` is the whole of the anomaly there, and not a gain.
    """
    metres_per_degree = math.radians(GRS80.mean_radius)
    row_step = mesh.lat.step * metres_per_degree
    column_step = mesh.lon.step * metres_per_degree * math.cos(math.radians((mesh.lat.start + mesh.lat.end) / 2))
    low = min(float(rise.min()), -_LEAST_RANGE)
    high = max(float(rise.max()), _LEAST_RANGE)
    needed = ChebyshevAxis.for_heights(low, high, 2 * np.pi / (_WAVE_CELLS * row_step), _TOLERANCE)
    rises = ChebyshevAxis(low, high, min(max(needed.size + 1, _FEWEST_RISES), _MOST_RISES))

    wider = mesh.window(-_BORDER, mesh.lat.size + 2 * _BORDER, -_BORDER, mesh.lon.size + 2 * _BORDER)
    # The cosine transform mirrors the field at the edges, and so sees no step there.
    spectrum = fft.dctn(np.pad(anomaly * MILLIGAL, _BORDER, mode="symmetric"), workers=thread_count())
    rows, columns = spectrum.shape
    wavenumber = np.pi * np.hypot(
        np.arange(rows)[:, None] / (rows * row_step), np.arange(columns) / (columns * column_step)
    )

    def gain(own_rise: float) -> Array:
        exponent = -wavenumber * own_rise
        if own_rise < 0:
            exponent = _LARGEST_EXPONENT * np.tanh(exponent / _LARGEST_EXPONENT)
        mean_growth = np.divide(np.expm1(exponent), exponent, out=np.ones_like(exponent), where=exponent != 0)
        return fft.idctn(spectrum * (-own_rise * mean_growth))

    series = np.stack(run_tasks(gain, list(rises.nodes), "continuation"), axis=-1) @ rises.to_series.T
    field = SampledField(wider, rises, series)
    return field.attraction(lat, mesh.unwrap(lon), rise, GRS80)
