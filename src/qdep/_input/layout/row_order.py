"""Whether the rows of a table with no time are a series, in the order in which they come.

Neighbouring rows are alike for other reasons too, and each leaves its own trace.

- Rows of one household, or one batch, share a label. Inside its runs they have no order.
- A value that a household shares stays the same, and then jumps anywhere. A rounded series stays
  the same too, but then moves to a value nearby.
- A table that is sorted has a column that goes one way. The columns that follow it jitter as much
  in one step as in four, where a series goes further in four.
- Rows that have names are places or things, and their neighbours may be alike as on a map.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdep._input.layout import likeness
from qdep._input.layout.column_profiles import ColumnProfile
from qdep._tools.types import Bools, Floats, Ints

# A shorter column can look smooth by chance.
_FEWEST_ROWS = 20

# A column with fewer values could hardly be seen to wander, and has no say.
_FEWEST_VALUES = 4

# A rounded series has this many values, and this share of its changes lead to the next value.
_FEWEST_ROUNDED_VALUES = 3
_LEAST_SHARE_OF_NEXT_VALUES = 0.9

# A column is sorted, as a whole or in pieces, if under this share of its changes go the other way.
_MOST_TURNS_IF_SORTED = 0.05

# Text names the rows if it has this many different values for each row.
_LEAST_SHARE_OF_NAMES = 0.9

# A label comes in runs if it changes under this share as often as it would in shuffled rows.
_MOST_CHANGES_IN_RUNS = 0.7

# Noise on a slow series lowers the correlation at every lag alike, so a few lags are pooled.
_POOLED_LAGS = (1, 2, 3)

# A column has memory if its correlation is this large, and has this z-score. The columns that have
# it must reach the second z-score together.
_LEAST_CORRELATION = 0.25
_LEAST_Z_SCORE = 2
_LEAST_JOINT_Z_SCORE = 4.5

# Memory is a series' own, and not that of unlabelled batches, if rows further apart differ more:
# in a typical change, this many times as much as neighbours. They are a share of the rows apart.
_LEAST_FADING = 1.25
_SHARE_OF_ROWS_APART = 0.08

# The largest changes are left out of a typical one, since they may be jumps between batches.
_SHARE_OF_CHANGES_KEPT = 0.75

# In a shorter table, likeness is too often chance or a rough sorting, so its columns must wander.
_FEWEST_ROWS_FOR_MEMORY = 55

# A column wanders if it has this correlation, and goes this much further in four steps than in one,
# in squared distance. Jitter goes as far, and a random walk four times as far.
_LEAST_WANDERING_CORRELATION = 0.6
_LEAST_GROWTH = 1.8


class _Roles(NamedTuple):
    """The mid-ranks of a table's numeric columns, by what they could be."""

    measures: list[Floats]
    labels: list[Floats]
    has_sorted_column: bool


class _Steps:
    """A column's mid-ranks from row to row, inside the units, without its gaps.

    A value that merely repeats the row before is dropped, unless the column is a rounded series.
    """

    def __init__(self, ranks: Floats, units: Ints) -> None:
        is_present = ~np.isnan(ranks)
        self._ranks = ranks[is_present]
        self._units = units[is_present]

        distinct, codes = np.unique(self._ranks, return_inverse=True)
        moves = abs(np.diff(codes))
        moves_to_next_value = np.sum(moves == 1) > _LEAST_SHARE_OF_NEXT_VALUES * np.sum(moves > 0)
        self.value_count = len(distinct)
        self.is_rounded = self.value_count >= _FEWEST_ROUNDED_VALUES and moves_to_next_value
        if not self.is_rounded:
            is_new = _is_change(self._ranks) | _is_change(self._units)
            self._ranks = self._ranks[is_new]
            self._units = self._units[is_new]

    def turn_share(self) -> float:
        """Return the share of the changes that go against the usual direction."""
        changes, _ = self._changes(lag=1)
        turn_count = np.minimum(np.sum(changes > 0), np.sum(changes < 0))
        return float(turn_count / max(np.count_nonzero(changes), 1))

    def z_score_of_memory(self) -> float:
        """Return the z-score of the column's memory, or 0 if that is too weak to matter."""
        by_lag = [likeness.memory_of(self._ranks, self._units, lag) for lag in _POOLED_LAGS]
        if max(memory.correlation for memory in by_lag) < _LEAST_CORRELATION:
            return 0
        pooled = sum(memory.z_score for memory in by_lag) / math.sqrt(len(by_lag))
        return max(by_lag[0].z_score, pooled)

    def jumps_anywhere(self) -> bool:
        """Return whether a new value, when one comes, has nothing to do with the last."""
        memory = likeness.memory_of(self._ranks, self._units)
        has_memory = memory.correlation >= _LEAST_CORRELATION and memory.z_score > _LEAST_Z_SCORE
        return not self.is_rounded and not has_memory

    def fading(self) -> float:
        """Return how much larger a typical change is over many rows than over one."""
        rows_per_unit = len(self._ranks) / len(np.unique(self._units))
        long_lag = math.ceil(_SHARE_OF_ROWS_APART * rows_per_unit)
        return self._typical_change(long_lag) / self._typical_change(lag=1)

    def _typical_change(self, lag: int) -> float:
        sizes = np.sort(abs(self._changes(lag)[0]))
        kept = sizes[: math.ceil(_SHARE_OF_CHANGES_KEPT * len(sizes))]
        # Ranks that differ do so by at least 1. Most changes of a rounded series are 0.
        return float(max(kept.sum() / max(len(kept), 1), 1))

    def wanders(self) -> bool:
        """Return whether the column strays ever further from where it was, apart from any drift."""
        correlation = likeness.memory_of(self._ranks, self._units).correlation
        if correlation < _LEAST_WANDERING_CORRELATION:
            return False
        single_steps, single_units = self._changes(lag=1)
        fourfold_steps, fourfold_units = self._changes(lag=4)
        if len(fourfold_steps) < _FEWEST_ROWS / 2:
            return False
        drifts = np.bincount(single_units, single_steps) / np.bincount(single_units).clip(min=1)
        single_squares = np.mean((single_steps - drifts[single_units]) ** 2)
        fourfold_squares = np.mean((fourfold_steps - 4 * drifts[fourfold_units]) ** 2)
        return bool(fourfold_squares > _LEAST_GROWTH * single_squares)

    def _changes(self, lag: int) -> tuple[Floats, Ints]:
        """Return the changes over `lag` steps inside the units, and the unit of each."""
        is_inside = self._units[lag:] == self._units[:-lag]
        changes = self._ranks[lag:] - self._ranks[:-lag]
        return changes[is_inside], self._units[lag:][is_inside]


def is_series_in_row_order(profiles: Sequence[ColumnProfile], units: Ints | None = None) -> bool:
    """Return whether the columns are series in the order of the rows, inside each unit if any."""
    if not profiles or len(profiles[0].values) < _FEWEST_ROWS:
        return False
    if units is None:
        rows = np.arange(min(len(profiles[0].values), likeness.MOST_ROWS))
        row_units = np.zeros(len(rows), int)
    else:
        rows = np.argsort(units, kind="stable")[np.sum(units < 0) :][: likeness.MOST_ROWS]
        row_units = units[rows]

    measures, labels, has_sorted_column = _roles_of_numbers(profiles, rows, row_units)

    # Most tables end here, before any text is read.
    if not _most_have_memory(measures, row_units) and not _some_wander(measures, row_units):
        return False

    texts = likeness.spread_over([column for column in profiles if column.values.dtype.kind == "O"])
    if any(_names_rows(profile) for profile in texts):
        return False
    labels += [profile.codes[rows].astype(float) for profile in texts]
    batches = [label for label in labels if _comes_in_runs(label, row_units)]
    is_plain = not batches and not has_sorted_column and not texts
    if is_plain and len(rows) >= _FEWEST_ROWS_FOR_MEMORY:
        return True
    # Chance, sorting, batches or categories could explain mere likeness, so ask for more.
    all_runs = [np.cumsum(_is_change(label) | _is_change(row_units)) for label in batches]
    return all(_most_wander(measures, runs) for runs in [row_units, *all_runs])


def _roles_of_numbers(profiles: Sequence[ColumnProfile], rows: Ints, units: Ints) -> _Roles:
    """Tell the numeric columns that could be series from those that could mark batches."""
    measures = []
    labels = []
    has_sorted_column = False
    for profile in likeness.spread_over([column for column in profiles if column.is_numeric]):
        numbers = profile.numbers_at(rows)
        ranks = likeness.mid_ranks(numbers)
        steps = _Steps(ranks, units)
        turn_share = steps.turn_share()
        is_sorted = turn_share < _MOST_TURNS_IF_SORTED and not _counts_rows(numbers)
        if steps.value_count < _FEWEST_VALUES and (is_sorted or not steps.is_rounded):
            labels.append(ranks)
        elif is_sorted:
            has_sorted_column = True
            labels.append(ranks)
            if turn_share > 0:  # A price that seldom falls is a series all the same.
                measures.append(ranks)
        elif _comes_in_runs(ranks, units) and steps.jumps_anywhere():
            labels.append(ranks)
        elif turn_share >= _MOST_TURNS_IF_SORTED:
            measures.append(ranks)
    return _Roles(measures, labels, has_sorted_column)


def wanders_in_time(profiles: Sequence[ColumnProfile], times: Ints) -> bool:
    """Return whether most columns wander along these times, and do not merely rise with them."""
    numeric = likeness.spread_over([profile for profile in profiles if profile.is_numeric])
    verdicts = []
    for ranks, units in likeness.series_in_time(numeric, times, np.zeros_like(times)):
        steps = _Steps(ranks, units)
        if steps.value_count >= _FEWEST_VALUES and len(ranks) >= _FEWEST_ROWS_FOR_MEMORY:
            verdicts.append(steps.turn_share() >= _MOST_TURNS_IF_SORTED and steps.wanders())
    return _are_enough(sum(verdicts), len(verdicts), share=1 / 2)


def _most_have_memory(measures: Sequence[Floats], units: Ints) -> bool:
    """Return whether most columns have a memory that fades, however noisy they are."""
    if len(units) < _FEWEST_ROWS_FOR_MEMORY:
        return False
    z_scores = []
    fadings = []
    for ranks in measures:
        steps = _Steps(ranks, units)
        z_score = steps.z_score_of_memory()
        if z_score > _LEAST_Z_SCORE:
            z_scores.append(z_score)
            fadings.append(steps.fading())
    if not _are_enough(len(z_scores), len(measures), share=1 / 2):
        return False
    joint_z_score = sum(z_scores) / math.sqrt(len(z_scores))
    return bool(joint_z_score > _LEAST_JOINT_Z_SCORE and np.mean(fadings) > _LEAST_FADING)


def _most_wander(measures: Sequence[Floats], units: Ints) -> bool:
    return _are_enough(_wandering_count(measures, units), len(measures), share=1 / 2)


def _some_wander(measures: Sequence[Floats], units: Ints) -> bool:
    return _are_enough(_wandering_count(measures, units), len(measures), share=1 / 5)


def _wandering_count(measures: Sequence[Floats], units: Ints) -> int:
    return sum(_Steps(ranks, units).wanders() for ranks in measures)


def _are_enough(count: int, total: int, share: float) -> bool:
    """Return whether so many columns are this share of all, and are a pair: one is no finding."""
    return count > 1 and count >= share * total


def _is_change(values: Floats | Ints) -> Bools:
    """Flag the first row, and each that differs from the row before."""
    return np.diff(values, prepend=np.nan) != 0


def _counts_rows(numbers: Floats) -> bool:
    """Return whether a column merely numbers the rows, so that sorting by it explains nothing."""
    return bool(np.mean(abs(np.diff(numbers)) == 1) > 1 - _MOST_TURNS_IF_SORTED)


def _names_rows(profile: ColumnProfile) -> bool:
    """Return whether nearly every row has its own text. With digits, that might be a time."""
    if len(profile.distinct) < _LEAST_SHARE_OF_NAMES * len(profile.values):
        return False
    has_digits = [any(sign.isdigit() for sign in str(value)) for value in profile.preview()]
    return not all(has_digits)


def _comes_in_runs(label: Floats, units: Ints) -> bool:
    """Return whether a label keeps its value over stretches of rows, shorter than the units."""
    is_present = ~np.isnan(label)
    label = label[is_present]
    is_change = _is_change(label)
    if not np.any(is_change & ~_is_change(units[is_present])):
        return False
    shares = np.unique(label, return_counts=True)[1] / len(label)
    changes_by_chance = 1 - np.sum(shares**2)
    return bool(is_change.mean() < _MOST_CHANGES_IN_RUNS * changes_by_chance)
