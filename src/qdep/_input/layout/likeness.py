"""Measures of how alike rows are: inside a unit, and from one time to the next.

Columns are compared by their mid-ranks, so that outliers play no part. Units and times are given as
a code for each row, or −1.
"""

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from qdep._input.layout.column_profiles import ColumnProfile, code_counts
from qdep._tools.types import Floats, Ints

# Likeness is judged on at most this many columns, which caps a wide table's cost.
MOST_COLUMNS = 24

# It is judged on about this many rows, which caps a long table's cost.
MOST_ROWS = 4096

# The chance that a table with no likeness at all shows some, in any of its columns.
_FALSE_ALARM_RATE = 0.01

# Fewer pairs of neighbouring rows than this show nothing.
_FEWEST_NEIGHBOURS = 8

# With fewer degrees of freedom inside the units, a column can be constant in each by chance.
_FEWEST_DF_WITHIN = 8

# This share of serial numbers are one more than another, which allows for rows that were dropped.
_LEAST_SHARE_CONSECUTIVE = 0.9


class Memory(NamedTuple):
    """A correlation between neighbouring rows, and its z-score under independence."""

    correlation: float
    z_score: float


def spread_over(profiles: Sequence[ColumnProfile]) -> Sequence[ColumnProfile]:
    """Return at most `MOST_COLUMNS` of the columns, taken evenly from all over the table."""
    return profiles[:: max(math.ceil(len(profiles) / MOST_COLUMNS), 1)]


def mid_ranks(numbers: Floats) -> Floats:
    return pd.Series(numbers).rank().to_numpy()


def are_serial_numbers(numbers: Floats) -> bool:
    """Return whether numbers merely count the rows off, in any order, and so measure nothing."""
    ordered = np.sort(numbers)
    return bool(np.mean(ordered[1:] == ordered[:-1] + 1) >= _LEAST_SHARE_CONSECUTIVE)


def _measurements(profiles: Sequence[ColumnProfile]) -> list[ColumnProfile]:
    """Return the columns to judge likeness by: a spread of them, without serial numbers."""
    return [
        profile
        for profile in spread_over(profiles)
        if not (profile.is_numeric and are_serial_numbers(profile.numbers))
    ]


def memory_of(series: Floats, units: Ints, lag: int = 1) -> Memory:
    """Correlate the values that are `lag` apart in one unit, about their unit's mean.

    The series has no NaN, and each unit's values are together.
    """
    sizes = np.bincount(units)[units]
    deviations = series - np.bincount(units, series)[units] / sizes
    is_pair = units[lag:] == units[:-lag]
    pair_count = is_pair.sum()
    if pair_count < _FEWEST_NEIGHBOURS:
        return Memory(0, 0)
    earlier = deviations[:-lag][is_pair]
    later = deviations[lag:][is_pair]
    mean_squares = (earlier**2 + later**2) / 2
    if not mean_squares.any():
        return Memory(0, 0)
    # Two deviations from the mean of k independent values have the correlation −1/(k − 1).
    products = earlier * later + mean_squares / (sizes[lag:][is_pair] - 1)
    correlation = products.sum() / mean_squares.sum()
    return Memory(correlation, correlation * math.sqrt(pair_count))


def memories(profiles: Sequence[ColumnProfile], times: Ints, units: Ints | None = None) -> Floats:
    """Return correlations from one time to the next, with 0 for those that may be chance.

    There is one for each numeric column that is examined and varies.
    """
    numeric = _measurements([profile for profile in profiles if profile.is_numeric])
    if units is None:
        units = np.zeros(len(times), int)
    correlations = []
    for series, series_units in series_in_time(numeric, times, units):
        if len(np.unique(series)) <= 1:
            continue
        memory = memory_of(series, series_units)
        is_beyond_chance = memory.z_score > _least_z_score(len(numeric))
        correlations.append(memory.correlation if is_beyond_chance else 0)
    return np.array(correlations, float)


def series_in_time(
    profiles: Sequence[ColumnProfile], times: Ints, units: Ints
) -> Iterator[tuple[Floats, Ints]]:
    """Yield each column's mid-ranks, sorted by unit and time, and the unit of each.

    Rows that share a unit and a time are averaged. Of a long table, only the start is used.
    """
    rows = np.flatnonzero((units >= 0) & (times >= 0))
    keys = units[rows].astype(np.int64) * (times.max() + 1) + times[rows]
    if len(rows) > MOST_ROWS:
        is_early = keys <= np.partition(keys, MOST_ROWS)[MOST_ROWS]
        rows = rows[is_early]
        keys = keys[is_early]
    _, first_rows, cells = np.unique(keys, return_index=True, return_inverse=True)
    unit_of_cell = units[rows[first_rows]]
    for profile in profiles:
        ranks = mid_ranks(profile.numbers_at(rows))
        is_present = ~np.isnan(ranks)
        counts = np.bincount(cells[is_present])
        filled = np.flatnonzero(counts)
        sums = np.bincount(cells[is_present], ranks[is_present])
        yield sums[filled] / counts[filled], unit_of_cell[filled]


class UnitLikeness(NamedTuple):
    """How alike the rows of a unit are, beyond chance."""

    has_effects: bool
    """Whether the units differ in any column."""
    has_constant_column: bool
    """Whether any column differs between units, but not inside one."""


def likeness_in_units(profiles: Sequence[ColumnProfile], units: Ints) -> UnitLikeness:
    """Measure how alike the rows of a unit are, by an analysis of variance of each column."""
    # Whole units are taken until there are enough rows, and at least two, to have a comparison.
    unit_count = max(int(np.searchsorted(np.cumsum(code_counts(units)), MOST_ROWS)) + 1, 2)
    rows = np.flatnonzero((units >= 0) & (units < unit_count))
    examined = _measurements(profiles)
    has_effects = False
    has_constant_column = False
    for profile in examined:
        if profile.is_numeric:
            ranks = mid_ranks(profile.numbers_at(rows))
        else:  # Any numbering of categories shows whether a unit's rows tend to share one.
            ranks = np.where(profile.codes[rows] < 0, np.nan, profile.codes[rows])
        is_present = ~np.isnan(ranks)
        z_score = _z_score_of_units(ranks[is_present], units[rows][is_present])
        has_effects |= z_score > _least_z_score(len(examined))
        has_constant_column |= math.isinf(z_score)
    return UnitLikeness(has_effects, has_constant_column)


def _z_score_of_units(values: Floats, units: Ints) -> float:
    """Return the F statistic of the units as a z-score. It is infinite if each is constant."""
    sizes = np.bincount(units)
    df_between = np.count_nonzero(sizes) - 1
    df_within = len(values) - df_between - 1
    if df_between < 1 or df_within < _FEWEST_DF_WITHIN or np.ptp(values) == 0:
        return 0
    means = np.bincount(units, values)[units] / sizes[units]
    within = np.sum((values - means) ** 2) / df_within
    between = np.sum((means - values.mean()) ** 2) / df_between
    if within == 0:
        return math.inf
    # The cube root of a mean square is nearly normal, with the variance 2 / (9 df).
    root = (between / within) ** (1 / 3)
    variance_between = 2 / (9 * df_between)
    variance_within = 2 / (9 * df_within)
    excess = (1 - variance_within) * root - (1 - variance_between)
    return float(excess / math.sqrt(variance_between + variance_within * root**2))


def _least_z_score(column_count: int) -> float:
    """Return the z-score that one of so many columns must exceed, by Bonferroni's bound."""
    return NormalDist().inv_cdf(1 - _FALSE_ALARM_RATE / column_count)
