"""Rows that repeat more than chance explains, as after a join or a concatenation.

Columns with few values repeat their rows by chance, and so does a replicated experiment. So repeats
are reported only if their pattern gives them away as copies.
"""

import math
from typing import NamedTuple

import numpy as np

from qdep._statistics.ranking import Ranked
from qdep._tools.types import Ints

# Repeats matter from this share of the distinct rows, and are never judged from fewer rows.
_HARMFUL_SHARE = 0.05
_FEWEST_REPEATED = 5

# Rows are compared on the columns with the most values. More would cost time, and add little.
_MOST_COLUMNS = 32

# Every call pays for the quick screen, so it takes few columns, and about this many of the rows.
# It keeps enough of the first column's values for those rows to be typical.
_SCREENED_COLUMNS = 12
_SCREENED_ROWS = 2000
_FEWEST_SCREENED_VALUES = 50

# The square of a count of rows must be this many times the product of its neighbours to be a spike.
# The cushion is added to each neighbour, so that small counts make no spike by chance.
_SPIKE_RATIO = 12
_SPIKE_CUSHION = 3

# A column with this many values for each distinct row has few ties of its own.
_FINE_SHARE = 0.8

# Columns that correlate this well may be one quantity in two units, which would tie together.
_SAME_QUANTITY_CORRELATION = 0.9

# The constants of a xorshift-and-multiply hash.
_HASH_SHIFT = 29
_HASH_MULTIPLIER = 0x2545F4914F6CDD1D


class Repeats(NamedTuple):
    """The columns in which rows repeat, and how many rows are copies of an earlier one."""

    columns: Ints
    copies: int


def repeated_rows(columns: Ranked) -> Repeats | None:
    """Find rows that are copies of others. Return None if chance or design explains any repeats."""
    compared = _columns_to_compare(columns)
    if compared.size <= 1 or not _may_have_repeats(columns, compared):
        return None

    codes = columns.raw_codes[compared]
    value_counts = columns.distinct_counts[compared]
    if columns.strata.size:  # Equal rows in different strata are no copies.
        codes = np.vstack([codes, columns.strata])
        value_counts = np.append(value_counts, columns.strata.max() + 1)
    has_several_values = np.sum(codes >= 0, axis=0) > 1
    codes = codes[:, has_several_values]

    _, first_rows, times_seen = np.unique(_row_hashes(codes), return_index=True, return_counts=True)
    distinct_rows = times_seen.size
    if np.sum(times_seen > 1) < max(_FEWEST_REPEATED, _HARMFUL_SHARE * distinct_rows):
        return None
    # A replicated experiment has most of the combinations of its factors' values.
    if math.prod(value_counts.tolist()) <= 2 * distinct_rows:
        return None
    if _has_spike(times_seen) or _fine_columns_tie_together(codes[:, first_rows], value_counts):
        return Repeats(np.sort(compared), copies=codes.shape[1] - distinct_rows)
    return None


def _columns_to_compare(columns: Ranked) -> Ints:
    """Return the columns in which rows could repeat. Those with the most values come first."""
    value_counts = columns.distinct_counts
    # A column that is nearly all distinct, such as a row number, would hide the repeats.
    has_enough_ties = value_counts <= (1 - _HARMFUL_SHARE) * columns.counts
    candidates = np.flatnonzero((value_counts > 1) & has_enough_ties)
    finest_first = np.argsort(-value_counts[candidates], kind="stable")
    return candidates[finest_first[:_MOST_COLUMNS]]


def _may_have_repeats(columns: Ranked, compared: Ints) -> bool:
    """Screen some rows, in some of the `compared` columns, for a harmful share of repeats."""
    # Copies share their value in the finest column, so choosing rows by it keeps them together.
    finest = compared[0]
    stride = min(
        columns.rows // _SCREENED_ROWS, columns.distinct_counts[finest] // _FEWEST_SCREENED_VALUES
    )
    stride |= 1  # Odd, and so at least 1.
    rows = np.flatnonzero(columns.raw_codes[finest] % stride == stride // 2)

    codes = columns.raw_codes[np.ix_(compared[:_SCREENED_COLUMNS], rows)]
    hashes = np.sort(_row_hashes(codes))
    repeat_count = np.sum(hashes[1:] == hashes[:-1])
    harmful_count = _HARMFUL_SHARE * rows.size * columns.counts[compared].min() / columns.rows
    return bool(repeat_count >= harmful_count)


def _row_hashes(codes: Ints) -> Ints:
    """Reduce codes shaped (columns, rows) to one integer for each row."""
    hashes = np.zeros(codes.shape[1], np.int64)
    for column_codes in codes:
        hashes = (hashes ^ (hashes >> _HASH_SHIFT)) * _HASH_MULTIPLIER + column_codes
    return hashes


def _has_spike(times_seen: Ints) -> bool:
    """Return whether, for some k > 1, far more rows are seen k times than k − 1 or k + 1 times.

    That cannot happen among independent rows. A table that was stacked on itself has it at k = 2.
    """
    rows_seen = np.bincount(times_seen, minlength=times_seen.max() + 2).astype(float)
    k = np.arange(2, rows_seen.size - 1)
    below = rows_seen[k - 1] + _SPIKE_CUSHION
    above = rows_seen[k + 1] + _SPIKE_CUSHION
    return bool(np.any(rows_seen[k] ** 2 > _SPIKE_RATIO * below * above))


def _fine_columns_tie_together(codes: Ints, value_counts: Ints) -> bool:
    """Return whether two different quantities seldom tie, except in the rows that repeat.

    `codes` holds each distinct row once, shaped (columns, distinct rows).
    """
    is_fine = value_counts >= _FINE_SHARE * np.sum(codes >= 0, axis=1)
    fine = codes[is_fine]
    fine = fine[:, (fine >= 0).all(axis=0)]
    column_count, row_count = fine.shape
    if column_count <= 1 or row_count < _FEWEST_REPEATED:
        return False
    if not np.ptp(fine, axis=1).all():  # A constant has no correlation.
        return False
    return bool(np.abs(np.corrcoef(fine)).min() < _SAME_QUANTITY_CORRELATION)
