"""Picking the summing engine by its expected cost."""

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.convolution.direct import pairs_per_point
from gravkern.engines.convolution.sources import Sources
from gravkern.engines.convolution.stencil import column_groups
from gravkern.engines.convolution.table import KernelTable

# Seconds on one thread, from `python -m bench.scaling threads`. Only their ratios matter much.
_PER_PAIR = 4e-9  # direct sum: a target and a node
_PER_COLUMN = 4e-9  # FFT: a target row, a source row and a column
_PER_CELL = 2.5e-7  # low rank: a cell of the padded grid, all anchors together
# Below this many seconds, exactness is worth more than speed.
_NEGLIGIBLE = 0.2


def cheapest_engine(
    sources: Sources, table: KernelTable, latitude: Array, longitude: Array, inexact: bool, *, prefer_exact: bool = True
) -> str:
    """The engine for targets on a grid: "direct", "fft" or, if `inexact` allows it, "low-rank"."""
    _, rows, columns = sources.weighted.shape
    passes = len(column_groups(sources, longitude))
    rows_in_reach = np.count_nonzero(np.abs(sources.latitude - np.median(sources.latitude)) <= table.reach)
    padding = 0 if sources.periodic else min(table.reach / sources.step, columns)
    padded_columns = columns + padding
    costs = {
        "direct": _PER_PAIR * latitude.size * longitude.size * pairs_per_point(sources, table.reach),
        "fft": _PER_COLUMN * passes * latitude.size * rows_in_reach * padded_columns,
    }
    if inexact and not (prefer_exact and min(costs.values()) <= _NEGLIGIBLE):
        rows_of_targets = np.count_nonzero((sources.latitude >= latitude.min()) & (sources.latitude <= latitude.max()))
        padded_rows = min(rows_of_targets + rows_in_reach, rows + rows_in_reach / 2)
        costs["low-rank"] = _PER_CELL * passes * padded_rows * padded_columns
    return min(costs, key=lambda engine: costs[engine])
