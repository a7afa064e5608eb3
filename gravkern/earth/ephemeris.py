"""Where the Sun and the Moon are, from ERFA, which needs no files and no network."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from gravkern.arrays import Array
from gravkern.errors import InputError, optional

_J2000 = 2451545.0
_ASTRONOMICAL_UNIT = 1.495978707e11
# TT − UTC in days. A minute of error moves the Moon by 0.01°.
_TERRESTRIAL_TIME = 69 / 86400


def days_since_2000(time: Any) -> Array:
    """Days of UTC since noon on 1 January 2000, for times that carry their zone."""
    if not isinstance(getattr(time, "dtype", None), pd.DatetimeTZDtype):
        given = np.ravel(np.asarray(time))
        codes, distinct = pd.factorize(
            given.astype(object) if given.dtype.kind != "M" else given, use_na_sentinel=False
        )
        stamps = [_with_zone(value) for value in distinct]
        return days_since_2000(pd.to_datetime(stamps, utc=True))[codes].reshape(np.shape(time))
    days = np.asarray((time - pd.Timestamp("2000-01-01T12:00Z")) / pd.Timedelta(days=1), dtype=float)
    if np.isnan(days).any():
        raise InputError(f"time is missing at position {np.isnan(days).argmax() + 1}")
    return days


def _with_zone(value: Any) -> pd.Timestamp:
    try:
        stamp = pd.Timestamp(value) if not isinstance(value, str) else pd.to_datetime(value, format="ISO8601")
    except (ValueError, TypeError):
        raise InputError(f"the time {value!r} is not like 2024-05-17T09:30+02:00") from None
    if stamp.tzinfo is None:
        raise InputError(
            f"the time {str(value)!r} has no zone, and an hour changes the tide; add Z or an offset such as +02:00"
        )
    return stamp


def moon_and_sun(days: Array) -> Array:
    """Earth-fixed positions [Moon or Sun, ..., 3] in metres, good to 0.01°.

    The slow celestial positions are computed twice a day and interpolated; only the Earth's rotation is
    worked out for each time.
    """
    erfa = optional("erfa", "tides")
    whole = np.floor(2 * days)
    distinct, index = np.unique(whole, return_inverse=True)
    nodes, around = np.unique(distinct[:, None] + np.arange(-1, 3), return_inverse=True)
    moment = _J2000, nodes / 2 + _TERRESTRIAL_TIME
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # outside 1900-2100 the Sun is still far better than needed
        celestial = np.array([erfa.moon98(*moment)["p"], -erfa.epv00(*moment)[0]["p"]])
    table = np.einsum("nij,bnj->bni", erfa.c2i00b(*moment), celestial) * _ASTRONOMICAL_UNIT
    first, x = around.reshape(-1, 4)[index.reshape(days.shape), 0], (2 * days - whole)[..., None]
    weights = (-x * (x - 1) * (x - 2) / 6, (x * x - 1) * (x - 2) / 2, -x * (x + 1) * (x - 2) / 2, x * (x * x - 1) / 6)
    position = np.sum([weight * table[:, first + step] for step, weight in enumerate(weights)], axis=0)
    equator = (position[..., 0] + 1j * position[..., 1]) * np.exp(-1j * erfa.era00(_J2000, days))
    return np.stack([equator.real, equator.imag, position[..., 2]], axis=-1)
