"""Whether the rows of a table with no time are a series, in the order in which they come.

Neighbouring rows are alike for other reasons too, and each leaves its own trace.

- Rows of one household, or one batch, share a label. Inside its runs they have no order.
- A value that a household shares stays the same, and then jumps anywhere. A rounded series stays
  the same too, but then moves to a value nearby.
- A table that is sorted has a column that goes one way. The columns that follow it jitter as much
  in one step as in four, where a series goes further in four.
"""

import math
from collections.abc import Sequence

import numpy as np

from qdep._input.layout import likeness
from qdep._input.layout.profiles import Profile
from qdep._tools.types import Floats, Ints

# A shorter column can look smooth by chance.
_FEWEST_ROWS = 20

# A column with fewer values could hardly be seen to wander, and has no say.
_FEWEST_VALUES = 4

# A column goes one way if it turns back in under this share of its changes.
_MOST_TURNS_IF_SORTED = 0.05

# A label comes in runs if it changes under this share as often as it would in shuffled rows.
_MOST_CHANGES_IN_RUNS = 0.6

# Noise on a slow series lowers the correlation at every lag alike, so a few lags are pooled.
_POOLED_LAGS = (1, 2, 3)

# A column has memory if its correlation is this large, and has this z-score. The columns that have
# it must reach the second z-score together.
_LEAST_CORRELATION = 0.25
_LEAST_Z_SCORE = 2
_LEAST_JOINT_Z_SCORE = 4.5

# A column wanders if it has this correlation, and goes this much further in four steps than in one,
# in squared distance. Jitter goes as far, and a random walk four times as far.
_LEAST_WANDERING_CORRELATION = 0.6
_LEAST_GROWTH = 1.8


def is_series_in_row_order(profiles: Sequence[Profile], units: Ints | None = None) -> bool:
    """Return whether the columns are series in the order of the rows, inside each unit if any."""
    if not profiles or len(profiles[0].values) < _FEWEST_ROWS:
        return False
    if units is None:
        rows = np.arange(min(len(profiles[0].values), likeness.MOST_ROWS))
        row_units = np.zeros(len(rows), int)
    else:
        rows = np.argsort(units, kind="stable")[np.sum(units < 0) :][: likeness.MOST_ROWS]
        row_units = units[rows]

    numeric = likeness.spread_over([profile for profile in profiles if profile.is_numeric])
    all_ranks = [likeness.mid_ranks(profile.numbers_at(rows)) for profile in numeric]
    sort_keys = [ranks for ranks in all_ranks if _goes_one_way(ranks, row_units)]
    measures = [
        ranks
        for ranks in all_ranks
        if _value_count(ranks) >= _FEWEST_VALUES and not _goes_one_way(ranks, row_units)
    ]
    may_be_sorted = any(
        not _counts_rows(profile.numbers_at(rows))
        for profile, ranks in zip(numeric, all_ranks, strict=True)
        if any(ranks is key for key in sort_keys)
    )
    if not _are_series(measures, row_units, may_be_sorted=may_be_sorted):
        return False

    texts = likeness.spread_over([profile for profile in profiles if not profile.is_numeric])
    few_valued = [ranks for ranks in all_ranks if _value_count(ranks) < _FEWEST_VALUES]
    labels = [*sort_keys, *few_valued, *(profile.codes[rows] for profile in texts)]
    for label in labels:
        if _comes_in_runs(label):
            runs = np.cumsum(_is_change(label) | _is_change(row_units))
            if not _are_series(measures, runs, may_be_sorted=False):
                return False
    return True


def wander(columns: Sequence[tuple[Floats, Ints]]) -> bool:
    """Return whether two of these series, each given with its units, wander like prices."""
    return sum(_wanders(series, units) for series, units in columns) > 1


def _are_series(measures: Sequence[Floats], units: Ints, *, may_be_sorted: bool) -> bool:
    """Return whether two columns wander; or, unless sorting would explain it, most have memory."""
    columns = [_without_repeats(ranks, units) for ranks in measures]
    wandering_count = sum(_wanders(*column) for column in columns)
    if wandering_count >= max(min(2, len(columns)), len(columns) / 5, 1):
        return True
    if may_be_sorted:
        return False
    z_scores = [
        z for z in (_z_score_of_memory(*column) for column in columns) if z > _LEAST_Z_SCORE
    ]
    if len(z_scores) < max(min(2, len(columns)), len(columns) / 2, 1):
        return False
    return sum(z_scores) / math.sqrt(len(z_scores)) > _LEAST_JOINT_Z_SCORE


def _z_score_of_memory(series: Floats, units: Ints) -> float:
    """Return the z-score of a column's memory, or 0 if the memory is too weak to matter."""
    by_lag = [likeness.memory_of(series, units, lag) for lag in _POOLED_LAGS]
    if max(memory.correlation for memory in by_lag) < _LEAST_CORRELATION:
        return 0
    pooled = sum(memory.z_score for memory in by_lag) / math.sqrt(len(by_lag))
    return max(by_lag[0].z_score, pooled)


def _wanders(series: Floats, units: Ints) -> bool:
    if len(series) < _FEWEST_ROWS:
        return False
    if likeness.memory_of(series, units).correlation < _LEAST_WANDERING_CORRELATION:
        return False
    single_steps = _steps(series, units, 1)
    fourfold_steps = _steps(series, units, 4)
    if len(fourfold_steps) < _FEWEST_ROWS / 2:
        return False
    return bool(np.mean(fourfold_steps**2) > _LEAST_GROWTH * np.mean(single_steps**2))


def _steps(series: Floats, units: Ints, lag: int) -> Floats:
    """Return the changes over `lag` rows, inside the units."""
    return (series[lag:] - series[:-lag])[units[lag:] == units[:-lag]]


def _without_repeats(ranks: Floats, units: Ints) -> tuple[Floats, Ints]:
    """Drop the missing values, and those that repeat the row before. Return the units too."""
    is_present = ~np.isnan(ranks)
    ranks = ranks[is_present]
    units = units[is_present]
    is_new = _is_change(ranks) | _is_change(units)
    return ranks[is_new], units[is_new]


def _is_change(values: Floats | Ints) -> np.ndarray:
    """Flag the first row, and each that differs from the row before."""
    return np.diff(values, prepend=np.nan) != 0


def _value_count(ranks: Floats) -> int:
    return len(np.unique(ranks[~np.isnan(ranks)]))


def _goes_one_way(ranks: Floats, units: Ints) -> bool:
    steps = _steps(*_without_repeats(ranks, units), lag=1)
    turns = min(np.sum(steps > 0), np.sum(steps < 0))
    return bool(turns < _MOST_TURNS_IF_SORTED * len(steps))


def _counts_rows(numbers: Floats) -> bool:
    """Return whether a column merely numbers the rows, so that sorting by it explains nothing."""
    return bool(np.mean(abs(np.diff(numbers)) == 1) > 1 - _MOST_TURNS_IF_SORTED)


def _comes_in_runs(label: Floats | Ints) -> bool:
    shares = np.unique(label, return_counts=True)[1] / len(label)
    changes_by_chance = 1 - np.sum(shares**2)
    return bool(np.mean(_is_change(label)) < _MOST_CHANGES_IN_RUNS * changes_by_chance)
