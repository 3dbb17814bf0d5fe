"""Rows that repeat more than chance explains, as after a join or a concatenation.

Columns with few values repeat their rows by chance, and so does a replicated experiment. So repeats
are reported only if their pattern gives them away as copies.

Rows are compared by their `raw_codes`, which are from before any adjustment for strata or
covariates. The more distinct values a column has, the *finer* it is.
"""

import math
from typing import NamedTuple

import numpy as np

from qdep._statistics.ranking import Ranked
from qdep._tools.types import Ints

# Repeats matter once this share of the distinct rows is seen more than once. The quick screens
# before that count take it as a share of all the rows. A lower one would warn of slighter harm.
_HARMFUL_SHARE = 0.05

# In a small table, at least this many distinct rows must repeat, since fewer may be chance.
_FEWEST_REPEATED = 5

# Rows are compared on the columns with the most values. More would cost time, and add little.
_MOST_COLUMNS = 32

# Every call pays for the quick screen, so it takes few columns, and about this many of the rows.
_SCREENED_COLUMNS = 12
_SCREENED_ROWS = 2000

# It takes more rows if needed to cover about this many of the finest column's values.
_FEWEST_SCREENED_VALUES = 50

# If f_k distinct rows are seen k times, a spike is f_k² > this ratio × f_(k−1) × f_(k+1). For
# independent rows k is a mixture of Poisson counts, so the expected f have a ratio of at most
# (k + 1)/k ≤ 1.5. The rest is a margin for noise, which trades missed copies against false alarms.
_SPIKE_RATIO = 12

# This is added to f_(k−1) and f_(k+1), so that small counts seldom make a spike by chance.
_SPIKE_CUSHION = 3

# A column is fine if it has this many distinct values per distinct row, and so few ties of its own.
_FINE_SHARE = 0.8

# A correlation from fewer rows says too little.
_FEWEST_CORRELATED_ROWS = 5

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
    """Find rows that are copies of others. Return None if they are few, or may be no copies."""
    compared = _columns_to_compare(columns)
    if compared.size <= 1 or not _may_have_repeats(columns, compared):
        return None

    codes = columns.raw_codes[compared]
    distinct_counts = columns.distinct_counts[compared]
    if columns.strata.size:  # Equal rows in different strata are no copies.
        codes = np.vstack([codes, columns.strata])
        distinct_counts = np.append(distinct_counts, columns.strata.max() + 1)
    # Rows that are blank, or have only one value, are alike without being copies.
    has_two_present = np.sum(codes >= 0, axis=0) > 1
    codes = codes[:, has_two_present]

    _, first_rows, times_seen = np.unique(_row_hashes(codes), return_index=True, return_counts=True)
    distinct_rows = times_seen.size
    if np.sum(times_seen > 1) < max(_FEWEST_REPEATED, _HARMFUL_SHARE * distinct_rows):
        return None
    # A table with half or more of the possible combinations of values passes for a replicated
    # experiment. So true copies in such a table go unreported.
    possible_combinations = math.prod(distinct_counts.tolist())
    if possible_combinations <= 2 * distinct_rows:
        return None
    if _has_spike(times_seen) or _has_two_fine_quantities(codes[:, first_rows], distinct_counts):
        return Repeats(np.sort(compared), copies=codes.shape[1] - distinct_rows)
    return None


def _columns_to_compare(columns: Ranked) -> Ints:
    """Return the columns in which rows could repeat. Those with the most values come first."""
    distinct_counts = columns.distinct_counts
    # A column that is nearly all distinct, such as a row number, would hide the repeats.
    has_enough_ties = distinct_counts <= (1 - _HARMFUL_SHARE) * columns.counts
    candidates = np.flatnonzero((distinct_counts > 1) & has_enough_ties)
    finest_first = np.argsort(-distinct_counts[candidates], kind="stable")
    return candidates[finest_first[:_MOST_COLUMNS]]


def _may_have_repeats(columns: Ranked, compared: Ints) -> bool:
    """Screen some rows, in some of the `compared` columns, for a harmful share of repeats."""
    # Copies share their value in the finest column, so choosing rows by it keeps them together.
    finest = compared[0]
    stride = min(
        columns.rows // _SCREENED_ROWS, columns.distinct_counts[finest] // _FEWEST_SCREENED_VALUES
    )
    # Take the middle one of every `stride` codes. An odd stride is at least 1, and from 3 up its
    # middle is neither the lowest code nor the remainder of −1, the code of a missing value.
    stride |= 1
    rows = np.flatnonzero(columns.raw_codes[finest] % stride == stride // 2)

    codes = columns.raw_codes[np.ix_(compared[:_SCREENED_COLUMNS], rows)]
    hashes = np.sort(_row_hashes(codes))
    repeat_count = np.sum(hashes[1:] == hashes[:-1])
    # Gaps leave fewer rows that could be copies, so scale by the emptiest column's share of values.
    harmful_count = _HARMFUL_SHARE * rows.size * columns.counts[compared].min() / columns.rows
    return bool(repeat_count >= harmful_count)


def _row_hashes(codes: Ints) -> Ints:
    """Reduce codes shaped (columns, rows) to one integer for each row."""
    hashes = np.zeros(codes.shape[1], np.int64)
    for column_codes in codes:
        hashes = (hashes ^ (hashes >> _HASH_SHIFT)) * _HASH_MULTIPLIER + column_codes
    return hashes


def _has_spike(times_seen: Ints) -> bool:
    """Return whether, for some k > 1, the number of distinct rows seen k times stands out.

    It is compared with the geometric mean of the numbers seen k − 1 and k + 1 times. A spike is
    unlikely among independent rows. A table that was stacked on itself has one at k = 2.
    """
    rows_seen = np.bincount(times_seen, minlength=times_seen.max() + 2).astype(float)
    k = np.arange(2, rows_seen.size - 1)
    below = rows_seen[k - 1] + _SPIKE_CUSHION
    above = rows_seen[k + 1] + _SPIKE_CUSHION
    return bool(np.any(rows_seen[k] ** 2 > _SPIKE_RATIO * below * above))


def _has_two_fine_quantities(codes: Ints, distinct_counts: Ints) -> bool:
    """Return whether two columns seldom tie among the distinct rows, and are not one quantity.

    Chance would hardly make rows agree in both, so rows that do are copies. `codes` holds each
    distinct row once, shaped (columns, distinct rows).
    """
    is_fine = distinct_counts >= _FINE_SHARE * np.sum(codes >= 0, axis=1)
    fine = codes[is_fine]
    fine = fine[:, (fine >= 0).all(axis=0)]
    column_count, row_count = fine.shape
    if column_count <= 1 or row_count < _FEWEST_CORRELATED_ROWS:
        return False
    if not np.ptp(fine, axis=1).all():  # A constant has no correlation.
        return False
    return bool(np.abs(np.corrcoef(fine)).min() < _SAME_QUANTITY_CORRELATION)
