"""Rows that repeat more than chance explains, as after a join or a concatenation."""

import math

import numpy as np

from qdep._statistics.ranking import Ranked
from qdep._tools.types import Ints

_MOST_COLUMNS = 32
_FIRST_LOOK, _GLANCED_ROWS = 12, 2000
_FEWEST_REPEATED = 5
_HARMFUL_SHARE = 0.05
_FINE = 0.8
"""A column with this many values per distinct row has few ties of its own."""


def _row_hashes(codes: Ints) -> Ints:
    hashes = np.zeros(codes.shape[1], np.int64)
    for own in codes:
        hashes = (hashes ^ hashes >> 29) * 0x2545F4914F6CDD1D + own
    return hashes


def _are_copies(counts: Ints) -> bool:
    """Among independent rows, the number seen k times cannot tower over its neighbours."""
    seen = np.bincount(counts, minlength=counts.max() + 2).astype(float)
    k = np.arange(2, seen.size - 1)
    return bool(np.any(seen[k] ** 2 > 12 * (seen[k - 1] + 3) * (seen[k + 1] + 3)))


def _tie_together(codes: Ints, values: Ints) -> bool:
    """Whether two columns that seldom tie do so in the same rows, and one is not the other."""
    fine = codes[values >= _FINE * np.sum(codes >= 0, axis=1)]
    fine = fine[:, (fine >= 0).all(axis=0)]
    if len(fine) < 2 or fine.shape[1] < _FEWEST_REPEATED or not np.ptp(fine, axis=1).all():
        return False
    return bool(np.abs(np.corrcoef(fine)).min() < 0.9)


def repeated_rows(columns: Ranked) -> tuple[Ints, int]:
    """The columns in which rows repeat, and how many rows are repeats. None, if chance will do."""
    none = np.zeros(0, np.int64), 0
    tied = np.flatnonzero(
        (columns.distinct_counts > 1) & (columns.distinct_counts < columns.counts)
    )
    values = columns.distinct_counts[tied]
    # A column that is nearly all distinct, such as a row number, would hide the repeats.
    keep = np.flatnonzero(values <= (1 - _HARMFUL_SHARE) * columns.counts[tied])
    keep = keep[np.argsort(-values[keep], kind="stable")[:_MOST_COLUMNS]]
    if keep.size < 2:
        return none
    tied, values = tied[keep], values[keep]
    # Copies share their finest value, so a choice of those values keeps them together.
    stride = min(columns.rows // _GLANCED_ROWS, values[0] // 50) | 1
    rows = np.flatnonzero(columns.raw_codes[tied[0]] % stride == stride // 2)
    glance = np.sort(_row_hashes(columns.raw_codes[np.ix_(tied[:_FIRST_LOOK], rows)]))
    if (
        np.sum(glance[1:] == glance[:-1])
        < _HARMFUL_SHARE * rows.size * columns.counts[tied].min() / columns.rows
    ):
        return none
    codes = columns.raw_codes[tied]
    if columns.strata.size:
        codes, values = (
            np.vstack([codes, columns.strata]),
            np.append(values, columns.strata.max() + 1),
        )
    codes = codes[:, np.sum(codes >= 0, axis=0) >= 2]
    _, first, counts = np.unique(_row_hashes(codes), return_index=True, return_counts=True)
    if np.sum(counts > 1) < max(_FEWEST_REPEATED, _HARMFUL_SHARE * counts.size):
        return none
    designed = math.prod(values.tolist()) <= 2 * counts.size  # Every combination, replicated.
    if not designed and (_are_copies(counts) or _tie_together(codes[:, first], values)):
        return np.sort(tied), codes.shape[1] - counts.size
    return none
