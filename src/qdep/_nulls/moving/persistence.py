"""How long blocks must be, from the memory of the ranks and of their distance from the middle.

Cutting into blocks of b rows loses about the share G/b of a cross product's variance, where
G = 2·Σ k·r_k / (1 + 2·Σ r_k), and r_k is the product of the two series' autocorrelations at lag k.
G is in rows, and is called the *memory* here. See "Blocks, lags and intervals" in docs/method.md.

`series` holds centred mid-ranks, shaped (columns, rows), and `counts` the number of values in each.
"""

import functools
from typing import Any

import numpy as np

from qdep._nulls.moving.rank_series import TINY_VARIANCE, distances_from_middle, measure_each
from qdep._statistics.column_sets import ColumnSets
from qdep._tools.types import Floats, Ints

# Longer blocks keep more of the memory, but fewer blocks than this have too few arrangements.
_FEWEST_BLOCKS = 6

# The share of the variance, G/b, that the chosen block size aims to lose.
_AIMED_LOSS = 1 / 40

# Users are warned if even the longest block would lose more than this share.
_TOLERATED_LOSS = 1 / 12

# An autoregression's memory is infinite at a correlation of 1.
_HIGHEST_CORRELATION = 0.999


def longest_block(n: Any) -> Any:
    """Return the longest block that is chosen for n rows. `n` is an integer, or an array."""
    return np.maximum(n // _FEWEST_BLOCKS, 1)


def shortest_blocks(column_sets: ColumnSets, indices: Ints) -> Floats:
    """Return the shortest block whose loss is tolerable, for each of these column sets."""
    return _memory_of_sets(column_sets, indices) / _TOLERATED_LOSS


def block_sizes(column_sets: ColumnSets, indices: Ints, lengths: Ints) -> Ints:
    """Choose a block size for each of these column sets, whose longest series has these `lengths`.

    It is √length or more, capped at `longest_block`. Separate series are often short, and that cap
    would cut each into pieces that lose much. So their blocks grow beyond it until the loss is
    tolerable, if need be to the whole series, which is then only rotated.
    """
    memory = _memory_of_sets(column_sets, indices)
    wanted = _rounded_up(np.maximum(memory / _AIMED_LOSS, np.sqrt(lengths)))
    longest = longest_block(lengths)
    if column_sets.conditions.are_separate_series:
        tolerable = _rounded_up(np.maximum(memory / _TOLERATED_LOSS, 1))
        longest = np.clip(tolerable, longest, lengths)
    return np.minimum(wanted, longest).astype(np.int64)


def _rounded_up(sizes: Floats) -> Floats:
    """Round up to a power of √2, so that many cells of a map get one size and the same draws."""
    exponent = np.ceil(2 * np.log2(sizes)) / 2
    return np.ceil(2**exponent)


def share_lost_by_levels(column_sets: ColumnSets) -> Floats:
    """Return the share of the variance that each column's longest blocks lose, against its like.

    A pair loses about the geometric mean of its two. Only the memory of the ranks counts, which
    comparing changes can cure, and not that of the spreads.
    """
    columns = column_sets.columns
    all_columns = np.arange(len(columns.counts))
    series_count = _series_count(column_sets)
    measure = functools.partial(_memory, series_count=series_count)
    memory = measure_each(measure, columns, all_columns, column_sets.rows_in_time)
    return memory / longest_block(columns.counts // series_count)


def _series_count(column_sets: ColumnSets) -> int:
    series_lengths = column_sets.conditions.series_lengths
    return 1 if series_lengths is None else series_lengths.size


def _memory_of_sets(column_sets: ColumnSets, indices: Ints) -> Floats:
    """Estimate G for each column set, from the two of its columns that have the most memory."""
    distinct, places = np.unique(column_sets.members[indices], return_inverse=True)
    series_count = _series_count(column_sets)
    by_column = measure_each(
        functools.partial(_memory_of_ranks_and_distances, series_count=series_count),
        column_sets.columns,
        distinct.astype(np.int64),
        column_sets.rows_in_time,
    )
    m = column_sets.members.shape[1]
    by_member = by_column[places.reshape(indices.size, m)]  # Shaped (column sets, m, 2).
    two_longest = np.sort(by_member, axis=1)[:, -2:]
    # The geometric mean of the two columns, for the ranks or the distances, whichever is larger.
    return np.sqrt(two_longest.prod(axis=1).max(axis=1))


def _memory_of_ranks_and_distances(series: Floats, counts: Ints, series_count: int) -> Floats:
    """Estimate G of each series and of its distances from the middle, shaped (columns, 2)."""
    distances = distances_from_middle(series, counts)
    return np.column_stack(
        [_memory(series, counts, series_count), _memory(distances, counts, series_count)]
    )


def _memory(series: Floats, counts: Ints, series_count: int) -> Floats:
    """Estimate G of each series against an independent one with the same autocorrelations.

    Each is made of `series_count` separate ones, which lie end to end.
    """
    n = np.maximum(counts, 2)
    correlations = _autocorrelations(series)
    lags = np.arange(1, correlations.shape[1] + 1)

    # Sum only up to the first lag that is within one standard error of 0. Later ones add noise.
    above_noise = abs(correlations) > 1 / np.sqrt(n[:, None])
    products = correlations**2 * np.logical_and.accumulate(above_noise, axis=1)
    from_all_lags = 2 * np.sum(products * lags, axis=1) / (1 + 2 * products.sum(axis=1))

    # Short series understate their memory, which the first lag shows with the least bias. So also
    # take G of the AR(1) process that has this first lag φ, whose bias is about −(1 + 3φ)/n. There
    # r_k = φ^(2k), and so G = 2·r_1 / (1 − r_1²).
    first = correlations[:, 0]
    # Separate series are each centred by themselves, so the bias is that of their mean length.
    mean_length = np.maximum(n / series_count, 2)
    unbiased = first + (1 + 3 * first) / mean_length
    first_product = np.minimum(abs(unbiased), _HIGHEST_CORRELATION) ** 2
    from_first_lag = 2 * first_product / (1 - first_product**2)
    return np.maximum(from_all_lags, from_first_lag)


def _autocorrelations(series: Floats) -> Floats:
    """Return the autocorrelations at the lags 1 to rows // 3 + 1, shaped (columns, lags)."""
    from scipy import fft

    rows = series.shape[1]
    lag_count = rows // 3 + 2  # With lag 0.
    # The padding keeps the end of a series from wrapping round to its start.
    padded_length = fft.next_fast_len(rows + lag_count, real=True)
    power = np.abs(fft.rfft(series, padded_length)) ** 2
    sums = fft.irfft(power, padded_length)[:, :lag_count]
    return sums[:, 1:] / np.maximum(sums[:, :1], TINY_VARIANCE)
