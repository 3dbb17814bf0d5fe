"""Whether the rows of a table with no time are a series, in the order in which they come.

Neighbouring rows are alike for other reasons too, and each reason leaves its own trace.

- In a table that is sorted, by a column or by something that it does not hold, a column is a steady
  trend with independent noise. A series differs in either of two ways. It *strays*: it departs
  further from its trend over many rows than over one. Or, which is more, it *wanders*: it is
  smoother from row to row than over just a few rows.
- Rows of one household, or one batch, share a label. Inside its runs they have no order.
- A value that a household shares stays the same, and then jumps anywhere. A rounded series stays
  the same too, but then moves to a value nearby.
- Rows that have names are places or things, and their neighbours may be alike as on a map.

The thresholds are judgements. They would rather miss a faint series than take cases for one.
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

# In a shorter table, mere memory is too often chance, so its columns must wander.
_FEWEST_ROWS_FOR_MEMORY = 55

# A column with fewer values is a label, unless it is a rounded series.
_FEWEST_VALUES = 4

# With fewer values than this, every change leads to the next value, which then shows nothing.
_FEWEST_ROUNDED_VALUES = 3

# In a rounded series, over this share of the changes lead to the next value up or down.
_LEAST_SHARE_OF_NEXT_VALUES = 0.9

# A column is sorted, as a whole or in pieces, if under this share of its changes go the other way.
_MOST_TURNS_IF_SORTED = 0.05

# Text names the rows if it has this many different values for each row.
_LEAST_SHARE_OF_NAMES = 0.9

# A label comes in runs if it changes under this share as often as it would in shuffled rows.
_MOST_CHANGES_IN_RUNS = 0.7

# Noise on a slow series lowers the correlation at every lag alike, so a few lags are pooled.
_POOLED_LAGS = (1, 2, 3)

# A weaker correlation is common among separate cases that are listed by place or by interviewer.
_LEAST_CORRELATION = 0.25

# One column's evidence counts from this z-score. It is lenient, as several columns must agree.
_LEAST_Z_SCORE = 2

# The columns that have memory must reach this z-score together.
_LEAST_JOINT_Z_SCORE = 4.5

# Departures from the trend are compared between neighbours and rows this share of a series apart.
_SHARE_OF_ROWS_APART = 0.08

# Only this share of the departures count, since the largest may be jumps between batches.
_SHARE_OF_DEPARTURES_KEPT = 0.75

# A series departs this many times as far over many rows as over one. A trend with noise has 1.
_LEAST_STRAYING = 1.25

# A column that wanders has this correlation between neighbours.
_LEAST_WANDERING_CORRELATION = 0.6

# Bends over this many rows are compared with bends over one. A random walk's are twice as large.
_WIDE_LAG = 4

# The wide bend is the larger in this share of the rows: 0.5 for noise, and 0.7 for a random walk.
_LEAST_SHARE_OF_WIDER_BENDS = 0.6

# The columns that wander must reach this z-score together.
_LEAST_JOINT_Z_SCORE_OF_BENDS = 3


class _Roles(NamedTuple):
    """A table's numeric columns, by what they could be."""

    measures: list[Floats]
    """Those that could be series."""
    labels: list[Floats]
    """Those that could mark batches of rows, the sorted ones among them."""
    has_sorted_column: bool


class _Path:
    """A column's course from row to row inside the units, each of which has its rows together.

    Missing values are dropped. So is a value that repeats the row before, as a household's do,
    unless the column is a rounded series.
    """

    def __init__(self, numbers: Floats, units: Ints) -> None:
        is_present = ~np.isnan(numbers)
        numbers = numbers[is_present]
        units = units[is_present]

        distinct, codes = np.unique(numbers, return_inverse=True)
        moves = abs(np.diff(codes))
        moves_to_next_value = np.sum(moves == 1) > _LEAST_SHARE_OF_NEXT_VALUES * np.sum(moves > 0)
        self.value_count = len(distinct)
        self.is_rounded = self.value_count >= _FEWEST_ROUNDED_VALUES and moves_to_next_value

        is_kept = _is_change(codes) | _is_change(units) | self.is_rounded
        self._ranks = likeness.mid_ranks(numbers)[is_kept]
        self._units = units[is_kept]

    def is_sorted(self) -> bool:
        """Return whether nearly all the changes go one way."""
        changes = self._changes_of_rank(lag=1)
        turn_count = min(np.count_nonzero(changes > 0), np.count_nonzero(changes < 0))
        return bool(turn_count <= _MOST_TURNS_IF_SORTED * np.count_nonzero(changes))

    def jumps_anywhere(self) -> bool:
        """Return whether a new value, when one comes, has nothing to do with the last."""
        memory = likeness.memory_of(self._ranks, self._units)
        has_memory = memory.correlation >= _LEAST_CORRELATION and memory.z_score > _LEAST_Z_SCORE
        return not self.is_rounded and not has_memory

    def z_score_of_memory(self) -> float:
        """Return the z-score of the column's memory, or 0 if that is too weak to matter."""
        by_lag = [likeness.memory_of(self._ranks, self._units, lag) for lag in _POOLED_LAGS]
        if max(memory.correlation for memory in by_lag) < _LEAST_CORRELATION:
            return 0
        z_score = max(by_lag[0].z_score, _joint_z_score([memory.z_score for memory in by_lag]))
        return z_score if z_score > _LEAST_Z_SCORE else 0

    def straying(self) -> float:
        """Return the typical departure from the trend over many rows, divided by that over one."""
        rows_per_unit = len(self._ranks) / len(np.unique(self._units))
        long_lag = max(math.ceil(_SHARE_OF_ROWS_APART * rows_per_unit), _WIDE_LAG)
        return self._typical_departure(long_lag) / self._typical_departure(lag=1)

    def z_score_of_wandering(self) -> float:
        """Return the z-score of a sign test of wide bends against narrow ones, or 0 if it is weak.

        The bend of the ranks x at row i over k rows is |x[i − k] − 2 x[i] + x[i + k]|. A steady
        trend adds nothing to it.
        """
        if likeness.memory_of(self._ranks, self._units).correlation < _LEAST_WANDERING_CORRELATION:
            return 0
        if self.is_rounded and self.straying() <= _LEAST_STRAYING:
            return 0  # The steps of a rounded trend would pass for bends.
        rows = np.arange(_WIDE_LAG, len(self._units) - _WIDE_LAG)
        rows = rows[self._units[rows - _WIDE_LAG] == self._units[rows + _WIDE_LAG]]
        x = self._ranks
        narrow = abs(x[rows - 1] - 2 * x[rows] + x[rows + 1])
        wide = abs(x[rows - _WIDE_LAG] - 2 * x[rows] + x[rows + _WIDE_LAG])
        is_wider = (wide > narrow)[wide != narrow]
        if is_wider.sum() <= _LEAST_SHARE_OF_WIDER_BENDS * len(is_wider):
            return 0
        return float((2 * is_wider.mean() - 1) * math.sqrt(len(is_wider)))

    def _typical_departure(self, lag: int) -> float:
        """Return how far a change of rank over `lag` rows typically departs from the trend."""
        changes = self._changes_of_rank(lag)
        if not changes.size:
            return 1
        if self.is_rounded:
            # A rounded trend moves in steps, so only the changes that go against it count.
            departure = min(changes.clip(min=0).mean(), -changes.clip(max=0).mean())
        else:
            departures = np.sort(abs(changes - np.median(changes)))
            departure = departures[: math.ceil(_SHARE_OF_DEPARTURES_KEPT * len(changes))].mean()
        return float(max(departure, 1))  # It is a divisor, and less than a rank means nothing.

    def _changes_of_rank(self, lag: int) -> Floats:
        is_inside_unit = self._units[lag:] == self._units[:-lag]
        return (self._ranks[lag:] - self._ranks[:-lag])[is_inside_unit]


def is_series_in_row_order(profiles: Sequence[ColumnProfile], units: Ints | None = None) -> bool:
    """Return whether the columns are series in the order of the rows, inside each unit if any."""
    if not profiles or len(profiles[0].values) < _FEWEST_ROWS:
        return False
    if units is None:
        units = np.zeros(len(profiles[0].values), int)
    rows_by_unit = np.argsort(units, kind="stable")
    rows = rows_by_unit[units[rows_by_unit] >= 0][: likeness.MOST_ROWS]
    row_units = units[rows]

    measures, labels, has_sorted_column = _roles_of_numbers(profiles, rows, row_units)
    # Most tables end here, before any text is read.
    if not _most_have_memory(measures, row_units) and not _most_wander(measures, row_units):
        return False

    texts = likeness.spread_over([column for column in profiles if column.values.dtype.kind == "O"])
    if any(_names_rows(profile) for profile in texts):
        return False
    labels += [profile.codes[rows].astype(float) for profile in texts]
    batch_labels = [label for label in labels if _comes_in_runs(label, row_units)]
    if not batch_labels and not has_sorted_column and not texts:
        return True
    # Sorting, batches or categories could explain mere memory. So the columns must wander, and do
    # so inside the runs of each label too.
    all_runs: list[Ints] = [
        np.cumsum(_is_change(label) | _is_change(row_units)) for label in batch_labels
    ]
    return all(_most_wander(measures, runs) for runs in [row_units, *all_runs])


def wanders_in_time(profiles: Sequence[ColumnProfile], times: Ints) -> bool:
    """Return whether most columns wander along these times, and do not merely rise with them."""
    numeric = likeness.spread_over([profile for profile in profiles if profile.is_numeric])
    z_scores = []
    for ranks, units in likeness.series_in_time(numeric, times, np.zeros_like(times)):
        path = _Path(ranks, units)
        if path.value_count >= _FEWEST_VALUES and not path.is_sorted():
            z_scores.append(path.z_score_of_wandering())
    return _most_agree(z_scores, _LEAST_JOINT_Z_SCORE_OF_BENDS)


def _roles_of_numbers(profiles: Sequence[ColumnProfile], rows: Ints, units: Ints) -> _Roles:
    """Give each numeric column a role. One that ranks the rows as another does is left out."""
    measures = []
    labels = []
    has_sorted_column = False
    seen_rankings = set()
    for profile in likeness.spread_over([column for column in profiles if column.is_numeric]):
        numbers = profile.numbers_at(rows)
        ranking = likeness.mid_ranks(numbers).tobytes()
        if ranking in seen_rankings or likeness.are_serial_numbers(numbers):
            continue
        seen_rankings.add(ranking)

        path = _Path(numbers, units)
        has_few_values = path.value_count < _FEWEST_VALUES
        if has_few_values and (path.is_sorted() or not path.is_rounded):
            labels.append(numbers)
        elif path.is_sorted():
            labels.append(numbers)
            has_sorted_column = True
        elif _comes_in_runs(numbers, units) and path.jumps_anywhere():
            labels.append(numbers)
        else:
            measures.append(numbers)
    return _Roles(measures, labels, has_sorted_column)


def _most_have_memory(measures: Sequence[Floats], units: Ints) -> bool:
    """Return whether most columns have memory and stray, however noisy they are."""
    if len(units) < _FEWEST_ROWS_FOR_MEMORY:
        return False
    paths = [_Path(numbers, units) for numbers in measures]
    z_scores = [path.z_score_of_memory() for path in paths]
    if not _most_agree(z_scores, _LEAST_JOINT_Z_SCORE):
        return False
    strayings = [
        path.straying() for path, z_score in zip(paths, z_scores, strict=True) if z_score > 0
    ]
    return bool(np.mean(strayings) > _LEAST_STRAYING)


def _most_wander(measures: Sequence[Floats], units: Ints) -> bool:
    """Return whether most of the measures wander inside these units."""
    z_scores = [_Path(numbers, units).z_score_of_wandering() for numbers in measures]
    return _most_agree(z_scores, _LEAST_JOINT_Z_SCORE_OF_BENDS)


def _most_agree(z_scores: Sequence[float], least_joint_z_score: float) -> bool:
    """Return whether half of the columns, and at least two, show evidence that is strong in sum.

    A column with no evidence has the z-score 0.
    """
    evidence = [z_score for z_score in z_scores if z_score > 0]
    if len(evidence) <= 1 or len(evidence) < len(z_scores) / 2:
        return False
    return _joint_z_score(evidence) > least_joint_z_score


def _joint_z_score(z_scores: Sequence[float]) -> float:
    return sum(z_scores) / math.sqrt(len(z_scores))


def _is_change(values: Floats | Ints) -> Bools:
    """Flag the first row, and each that differs from the row before."""
    is_change = np.ones(len(values), bool)
    is_change[1:] = values[1:] != values[:-1]
    return is_change


def _names_rows(profile: ColumnProfile) -> bool:
    """Return whether nearly every row has its own text, unless all have digits, as times do."""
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
