"""Standing in for a block of cells by 4 × 4 columns.

A kernel that is smooth over the block is all but its cubic through the Gauss nodes. So each cell hands its density,
and that times its height and the square of its height, to the nodes in the shares of their Lagrange polynomials.
The three sums give each node a weight, a mean height and a variance. Four blocks merge into one in the same way.
"""

import functools
import math

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.terrain.columns import HEIGHT, VARIANCE, WEIGHT
from gravkern.engines.terrain.nodes import GAUSS_NODES, SIDE
from gravkern.runtime.jit import compiled, helper

# [power, node]: the Lagrange polynomials of the nodes on the unit interval.
_LAGRANGE = np.linalg.inv(np.vander(GAUSS_NODES, increasing=True))
# Two Gauss points integrate a cubic over a cell exactly.
_CELL_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def _lagrange(place: Array) -> Array:
    """The four polynomials at places on the unit interval, [..., node]."""
    return (place[..., None] ** np.arange(SIDE)) @ _LAGRANGE


@functools.lru_cache(maxsize=256)  # tiles come in few sizes
def cell_shares(cells: float, per_block: int, *, smooth: bool) -> Array:
    """Along one axis, what each block's nodes take from its cells and from one more at either end: [block, node, cell].

    On a smooth ground a cell is tilted, by half the difference of its neighbours. The last block may be short,
    and end inside a cell.
    """
    blocks = math.ceil(cells / per_block)
    shares = np.zeros((blocks, SIDE, per_block + 2))
    for chosen, length in ((slice(None), per_block), (slice(-1, None), cells - (blocks - 1) * per_block)):
        starts = np.arange(math.ceil(length))[:, None]
        widths = np.minimum(length - starts, 1)
        values = widths[..., None] * _lagrange((starts + widths * _CELL_POINTS) / length)
        count = len(starts)
        shares[chosen] = 0.0
        shares[chosen, :, 1 : count + 1] = values.mean(axis=1).T
        if smooth:
            tilt = ((widths * _CELL_POINTS - 0.5)[..., None] * values).mean(axis=1).T
            shares[chosen, :, 2 : count + 2] += tilt / 2
            shares[chosen, :, :count] -= tilt / 2
    return shares


@compiled
def lump_cells(
    heights: Array,
    densities: Array,
    border: int,
    row_shares: Array,
    column_shares: Array,
    size: int,
    smooth: bool,
    blocks: Array,
    sheet: int,
) -> None:
    """Fill one sheet of blocks[row, column, sheet, weight or height or variance, node].

    The cells start `border` rows and columns, two at least, before the first block. Each is `size` cells of the
    lattice across.
    """
    per_row = row_shares.shape[2] - 2
    per_column = column_shares.shape[2] - 2
    sums = np.empty((SIDE, 3, heights.shape[1]))
    line = np.zeros((3, heights.shape[1]))
    for block_row in range(blocks.shape[0]):
        sums[:] = 0.0
        for offset in range(per_row + 2):
            shares = row_shares[block_row, :, offset]
            if shares.any():
                _moments_of_row(heights, densities, block_row * per_row + offset + border - 1, smooth, line)
                _add_shares(line.ravel(), shares, sums.reshape(SIDE, -1))
        for block_column in range(blocks.shape[1]):
            start = block_column * per_column + border - 1
            block = blocks[block_row, block_column, sheet]
            _lump_columns(sums, start, column_shares[block_column], float(size * size), block)


@helper
def _moments_of_row(heights: Array, densities: Array, row: int, smooth: bool, line: Array) -> None:
    """ρ, ρh and ρh² of a row of cells. A tilted cell's heights have a variance of their own."""
    own = heights[row, 1:]
    south = heights[row - 1, 1:]
    north = heights[row + 1, 1:]
    west = heights[row]
    east = heights[row, 2:]
    density = densities[row, 1:]
    weight = line[0, 1:]
    first = line[1, 1:]
    second = line[2, 1:]
    variance_share = smooth / 48
    for column in range(east.size):
        height = np.float64(own[column])
        slopes = (north[column] - south[column]) ** 2 + (east[column] - west[column]) ** 2
        weight[column] = density[column]
        first[column] = density[column] * height
        second[column] = density[column] * (height * height + variance_share * slopes)


@helper
def _add_shares(line: Array, shares: Array, sums: Array) -> None:
    for node in range(SIDE):
        share = shares[node]
        target = sums[node]
        for index in range(line.size):
            target[index] += share * line[index]


@helper
def _lump_columns(sums: Array, start: int, shares: Array, area: float, block: Array) -> None:
    """Hand sums[node's row, moment, column] on to the nodes of one block."""
    count = np.uint64(min(shares.shape[1], sums.shape[2] - start))
    for row in range(SIDE):
        for node in range(SIDE):
            weight = 0.0
            first = 0.0
            second = 0.0
            for offset in range(count):
                column = np.uint64(start) + offset
                weight += shares[node, offset] * sums[row, 0, column]
                first += shares[node, offset] * sums[row, 1, column]
                second += shares[node, offset] * sums[row, 2, column]
            mean = first / weight if weight != 0 else 0.0
            block[WEIGHT, row * SIDE + node] = weight * area
            block[HEIGHT, row * SIDE + node] = mean
            block[VARIANCE, row * SIDE + node] = second / weight - mean * mean if weight != 0 else 0.0


def node_places(cells: int, per_block: int) -> Array:
    """The places of all nodes along one axis, in cells: [block, node]."""
    starts = np.arange(0, cells, per_block)
    sizes = np.minimum(per_block, cells - starts)
    return starts[:, None] + sizes[:, None] * GAUSS_NODES


def merged(blocks: Array, cells: tuple[int, int], per_block: tuple[int, int]) -> Array:
    """The next level above blocks[row, column, sheet, weight or height or variance, node].

    The lattice has `cells` rows and columns, and one of these blocks `per_block`.
    """
    row_shares = _parent_shares(cells[0], per_block[0])
    column_shares = _parent_shares(cells[1], per_block[1])
    parents = np.empty((-(-blocks.shape[0] // 2), -(-blocks.shape[1] // 2), *blocks.shape[2:]), np.float32)
    _merge(blocks, row_shares, column_shares, parents)
    return parents


def _parent_shares(cells: int, per_block: int) -> Array:
    """What the nodes of each block hand to those of its parent: [block, own node, parent's node]."""
    places = node_places(cells, per_block)
    starts = np.arange(len(places)) // 2 * (2 * per_block)
    sizes = np.minimum(2 * per_block, cells - starts)
    return _lagrange((places - starts[:, None]) / sizes[:, None])


@compiled
def _merge(blocks: Array, row_shares: Array, column_shares: Array, parents: Array) -> None:
    """Fill each parent from the nodes of up to four blocks, as `lump_cells` fills a block from cells."""
    sums = np.empty((SIDE, 3, 2 * SIDE))
    shares = np.zeros((SIDE, 2 * SIDE))
    for parent_row, parent_column, sheet in np.ndindex(parents.shape[:3]):
        sums[:] = 0.0
        for column in range(2 * parent_column, min(2 * parent_column + 2, blocks.shape[1])):
            start = column % 2 * SIDE
            for own, node in np.ndindex(SIDE, SIDE):
                shares[node, start + own] = column_shares[column, own, node]
            for row in range(2 * parent_row, min(2 * parent_row + 2, blocks.shape[0])):
                for own_row, own_column in np.ndindex(SIDE, SIDE):
                    own = own_row * SIDE + own_column
                    weight = np.float64(blocks[row, column, sheet, WEIGHT, own])
                    height = np.float64(blocks[row, column, sheet, HEIGHT, own])
                    second = weight * (height * height + blocks[row, column, sheet, VARIANCE, own])
                    for node in range(SIDE):
                        share = row_shares[row, own_row, node]
                        sums[node, 0, start + own_column] += share * weight
                        sums[node, 1, start + own_column] += share * weight * height
                        sums[node, 2, start + own_column] += share * second
        _lump_columns(sums, 0, shares, 1.0, parents[parent_row, parent_column, sheet])
