"""How to compare columns whose rows follow one another in time.

A pair takes the first of these that serves. See "Series" in docs/explore.md.

1. If either column has no memory, its rows can be shuffled.
2. If both follow one seasonal cycle, each row is compared only with those of its season.
3. If their memory is short enough, and they do not both trend, blocks of rows are moved.
4. Otherwise they trend or wander, and their changes are compared, in blocks.
"""

import dataclasses

import numpy as np
from scipy import stats

from qdep._analyses.exploring.comparisons import (
    Comparison,
    Route,
    Scope,
    SearchedTable,
    StandIn,
    crossed,
    levels_of,
    routes_where,
)
from qdep._analyses.exploring.cycles import Cycle, find_cycle
from qdep._input.health.seasons_and_trends import trend_scores
from qdep._input.row_layout import RowLayout
from qdep._nulls.moving import persistence
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.conditions import Conditions
from qdep._tools.messages import QdepWarning, listing, warn
from qdep._tools.types import Bools, Floats, Ints

_LOSS_IN_LEVELS = 1 / 12
"""Levels are compared if blocks lose at most this share of the null's variance, as elsewhere."""

_LOSS_IN_CHANGES = 1 / 6
"""Changes may lose more, since nothing else is left to try. That makes 5% about 7%, at worst."""

_POSSIBLE_TREND = 2
"""The t statistic of a slope in time. It is low, since even two slight trends mislead blocks."""

_LIKE_A_CLOCK = 0.9999
"""A column whose correlation with the time is above this only tells the time."""

_SIGNIFICANT_DIGITS = 12
"""Changes are rounded to this many digits of the values, so that 0.3 − 0.2 ties with 0.2 − 0.1."""


def compare_series(
    table: SearchedTable, pairs: ColumnSets, wanted: Bools, scope: Scope
) -> list[Comparison]:
    """Plan the tests of the `wanted` pairs. `scope` is that of the columns as they are."""
    is_clock = _clocks(table)
    cycle = find_cycle(table.values, ~table.is_nominal & ~is_clock, _steps_of(table))
    row_layout = RowLayout(pairs)
    has_memory = row_layout.possible_series() | is_clock
    if cycle is not None:
        has_memory |= cycle.is_seasonal
    wanted = wanted & pairs.testable
    has_clock = is_clock[pairs.members].any(axis=1)
    are_series = wanted & ~has_clock & has_memory[pairs.members].all(axis=1)

    comparisons = []
    are_seasonal = np.zeros_like(wanted)
    if cycle is not None:
        in_seasons = table.pairs_of(table.values, _inside_seasons(pairs.conditions, cycle))
        # A column that only names the season is constant in each, and is compared as it is.
        are_seasonal = are_series & cycle.is_seasonal[pairs.members].all(axis=1)
        are_seasonal &= in_seasons.testable
        comparisons += _levels_or_changes(table, in_seasons, are_seasonal, scope)
    comparisons += _levels_or_changes(table, pairs, are_series & ~are_seasonal, scope)

    _note_series(table, pairs, comparisons)
    if cycle is not None and are_seasonal.any():
        _note_cycle(table, cycle, pairs.members[are_seasonal])

    # One series cannot tell a trend from wandering, and against the clock the least memory
    # misleads. So a column is tested against it only if no column shows a sign of either.
    shows_a_sign = (
        has_memory | row_layout.may_have_memory() | (trend_scores(pairs) > _POSSIBLE_TREND)
    )
    can_be_shuffled = ~are_series
    if (shows_a_sign & ~is_clock).any():
        can_be_shuffled &= ~has_clock
    shuffled = routes_where(pairs, {Route.PERMUTATIONS: wanted & can_be_shuffled})
    return [Comparison(scope, pairs, shuffled), *comparisons]


def _levels_or_changes(
    table: SearchedTable, pairs: ColumnSets, wanted: Bools, scope: Scope
) -> list[Comparison]:
    """Compare pairs of series in blocks: as they are if blocks can serve, or else their changes."""
    if not wanted.any():
        return []
    both_trend = (trend_scores(pairs) > _POSSIBLE_TREND)[pairs.members].all(axis=1)
    blocks_serve = ~both_trend & (_share_lost(pairs) <= _LOSS_IN_LEVELS)
    comparisons = [
        Comparison(scope, pairs, routes_where(pairs, {Route.BLOCKS: wanted & blocks_serve}))
    ]

    are_ordered = ~table.is_nominal[pairs.members].any(axis=1)
    drifting = wanted & ~blocks_serve & are_ordered
    if drifting.any():
        stand_ins = {
            column: _changes_of(table, pairs, column)
            for column in np.unique(pairs.members[drifting]).tolist()
        }
        values = list(table.values)
        for column, stand_in in stand_ins.items():
            values[column] = stand_in.values
        # Any covariates were taken out before the changes were.
        changes = table.pairs_of(values, dataclasses.replace(pairs.conditions, covariates=None))
        are_settled = _share_lost(changes) <= _LOSS_IN_CHANGES
        routes = routes_where(changes, {Route.BLOCKS: drifting & are_settled})
        comparisons.append(Comparison(Scope.CHANGES, changes, routes, stand_ins))
    return comparisons


def _share_lost(pairs: ColumnSets) -> Floats:
    """Return the share of its null's variance that each pair loses in its longest blocks."""
    return np.sqrt(persistence.share_lost_by_levels(pairs)[pairs.members].prod(axis=1))


def _clocks(table: SearchedTable) -> Bools:
    """Mark the columns that only tell the time, as a date, a year or a count of the rows does."""
    times = np.arange(table.values[0].size) if table.times is None else table.times
    is_clock = np.zeros(len(table.values), bool)
    for column, values in enumerate(table.values):
        is_known = np.isfinite(values) & np.isfinite(times)
        if table.is_nominal[column] or is_known.sum() <= 1 or np.ptp(values[is_known]) == 0:
            continue
        if table.is_time[column]:
            # A year beside a month moves in steps, but it never goes back, as the month does.
            is_clock[column] = np.all(np.diff(values[is_known]) >= 0)
        if np.ptp(times[is_known]) > 0:
            correlation = np.corrcoef(values[is_known], times[is_known])[0, 1]
            is_clock[column] |= abs(correlation) > _LIKE_A_CLOCK
    return is_clock


def _steps_of(table: SearchedTable) -> Ints:
    """Count the steps of time up to each row, where a step is the usual distance between times."""
    if table.times is None:
        return np.arange(table.values[0].size)
    times = np.nan_to_num(table.times, nan=np.nanmax(table.times))
    distinct, places = np.unique(times, return_inverse=True)
    distances = np.diff(distinct)
    if not distances.size:
        return places
    # Each distance is rounded by itself, since months differ in length.
    steps = np.maximum(np.round(distances / np.median(distances)), 1).astype(np.int64)
    return np.append(0, np.cumsum(steps))[places]


def _inside_seasons(conditions: Conditions, cycle: Cycle) -> Conditions:
    """Split any strata by season. Blocks then run on through the seasons, as in one series."""
    return dataclasses.replace(
        conditions,
        strata=crossed(conditions.strata, cycle.seasons),
        within=(*conditions.within, "season"),
        seasonal=True,
    )


def _changes_of(table: SearchedTable, pairs: ColumnSets, column: int) -> StandIn:
    """Return a column's change from each row to the next, which never crosses into another unit."""
    values = table.values[column]
    wording = "the change in {}"
    if pairs.conditions.covariates is not None or not table.is_numeric[column]:
        values = levels_of(pairs, column)
        wording = "the change in the rank of {}"

    values = np.where(np.isfinite(values), values, np.nan)
    previous = np.append(np.nan, values[:-1])
    if table.units is not None:
        previous[1:][np.diff(table.units) != 0] = np.nan
    if table.times is not None:
        previous[np.isnan(table.times)] = np.nan

    largest = np.nanmax(abs(values), initial=np.finfo(float).tiny)
    scale = 10.0 ** np.ceil(np.log10(largest))
    changes = ((values - previous) / scale).round(_SIGNIFICANT_DIGITS) * scale
    if table.is_numeric[column] and _grows_in_proportion(changes, previous):
        percentages = (100 * changes / previous).round(_SIGNIFICANT_DIGITS)
        return StandIn(wording.replace("change", "% change"), percentages)
    return StandIn(wording, changes)


def _grows_in_proportion(changes: Floats, previous: Floats) -> bool:
    """Tell whether a positive series' changes are steadier as shares of its level."""
    is_known = ~np.isnan(changes)
    if not is_known.any() or np.nanmin(previous) <= 0:
        return False
    level_ranks = stats.rankdata(previous[is_known])
    level_ranks -= level_ranks.mean()
    sizes = abs(changes[is_known])
    absolute_trend = abs(np.sum(level_ranks * stats.rankdata(sizes)))
    relative_trend = abs(np.sum(level_ranks * stats.rankdata(sizes / previous[is_known])))
    return bool(relative_trend < absolute_trend / 2)


def _note_series(table: SearchedTable, pairs: ColumnSets, comparisons: list[Comparison]) -> None:
    """Say which columns were moved in blocks as they are, and which were compared by changes."""
    in_levels = np.zeros(len(table.values), bool)
    in_changes = np.zeros(len(table.values), bool)
    for comparison in comparisons:
        marks = in_changes if comparison.scope is Scope.CHANGES else in_levels
        marks[comparison.pairs.members[comparison.is_tested]] = True
    # A pair goes to changes if one column drifts enough. Its partner need not.
    wanders = persistence.share_lost_by_levels(pairs) > _LOSS_IN_LEVELS
    drifts = in_changes & (wanders | (trend_scores(pairs) > _POSSIBLE_TREND))
    if not drifts.any():
        drifts = in_changes

    if drifts.any():
        warn(
            f"Trends or wandering in {listing(table.labels_of(np.flatnonzero(drifts)))} would look "
            "like dependence. So the changes from one time to the next were compared, in blocks, "
            "wherever the levels could not be. Those findings have the scope 'changes'.",
            QdepWarning,
        )
    steady = np.flatnonzero(in_levels & ~drifts)
    if steady.size:
        warn(
            f"Neighbouring rows are alike in {listing(table.labels_of(steady))}, as in series in "
            "time. Such columns were compared by moving blocks of rows, which allows for that.",
            QdepWarning,
        )


def _note_cycle(table: SearchedTable, cycle: Cycle, members: Ints) -> None:
    warn(
        f"{listing(table.labels_of(members))} share a cycle of {cycle.period} steps, which would "
        "look like dependence. So each row was compared with those of its season.",
        QdepWarning,
    )
