"""How long blocks must be, from the memory of the ranks and of their distance from the middle.

Cutting into blocks of b rows loses about the share G/b of a cross product's variance, where
G = 2·Σ k·r_k / (1 + 2·Σ r_k), and r_k is the product of the two series' autocorrelations.
"""

from typing import Any

import numpy as np

from qdep._statistics.column_sets import ColumnSets
from qdep._tools.types import Floats, Ints

_FEWEST_BLOCKS = 6
_AIMED_LOSS, _MOST_LOSS = 1 / 40, 1 / 12
_VALUES_AT_ONCE = 2**17


def _reach(series: Floats, counts: Ints) -> Floats:
    """G of each series against another like it."""
    from scipy import fft

    length = series.shape[1]
    size, n = fft.next_fast_len(length + length // 3 + 2, True), np.maximum(counts, 2)[:, None]
    sums = fft.irfft(np.abs(fft.rfft(series, size)) ** 2, size)[:, : length // 3 + 2]
    lagged = sums[:, 1:] / np.maximum(sums[:, :1], 1e-300)
    # Past the first lag that noise could explain, more would add only noise.
    squares = lagged**2 * np.logical_and.accumulate(abs(lagged) > 1 / np.sqrt(n), axis=1)
    summed = (
        2
        * np.sum(squares * np.arange(1, squares.shape[1] + 1), axis=1)
        / (1 + 2 * squares.sum(axis=1))
    )
    # Short series understate their memory, which the first lag shows with the least bias.
    first = np.minimum(abs(lagged[:, 0] + (1 + 3 * lagged[:, 0]) / n[:, 0]), 0.999) ** 2
    return np.maximum(summed, 2 * first / (1 - first**2))


def _memory(groups: ColumnSets, indices: Ints) -> Floats:
    columns = groups.columns
    order = np.arange(columns.rows) if groups.time_order is None else groups.time_order
    which, places = np.unique(groups.members[indices], return_inverse=True)
    reaches = []
    for some in np.array_split(
        which.astype(np.int64),
        min(1 + which.size * columns.rows // _VALUES_AT_ONCE, max(which.size, 1)),
    ):
        series, counts = columns.mid_rank_series(some, order), columns.counts[some]
        present, sizes = np.arange(columns.rows) < counts[:, None], abs(series)
        sizes = present * (sizes - (sizes.sum(axis=1) / np.maximum(counts, 1))[:, None])
        reaches.append(np.column_stack([_reach(series, counts), _reach(sizes, counts)]))
    each = np.concatenate(reaches)[places.reshape(indices.size, groups.members.shape[1])]
    return np.sqrt(np.sort(each, axis=1)[:, -2:].prod(axis=1).max(axis=1))


def longest_block(n: Any) -> Any:
    return np.maximum(n // _FEWEST_BLOCKS, 1)


def shortest_blocks(groups: ColumnSets, indices: Ints) -> Floats:
    return _memory(groups, indices) / _MOST_LOSS


def block_sizes(groups: ColumnSets, indices: Ints) -> Ints:
    """At least √n, and on a coarse ladder, so that many cells of a map meet the same draws."""
    n = groups.sizes[indices]
    wanted = np.maximum(_memory(groups, indices) / _AIMED_LOSS, np.sqrt(n))
    return np.minimum(np.ceil(2 ** (np.ceil(2 * np.log2(wanted)) / 2)), longest_block(n)).astype(
        np.int64
    )
