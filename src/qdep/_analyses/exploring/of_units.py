"""How to compare columns when several rows belong to one unit, such as a subject or a shop.

A pair can be dependent *between* units, whose means go together, and *within* them, whose rows do.
Each is a test of its own. See "Units" in docs/explore.md.
"""

import dataclasses

import numpy as np

from qdep._analyses.exploring.comparisons import (
    Comparison,
    Route,
    Scope,
    SearchedTable,
    StandIn,
    crossed,
    levels_of,
    routes_where,
    settings_for,
)
from qdep._analyses.exploring.of_series import compare_series
from qdep._inference.unit_scores import UnitScores
from qdep._input.between.unit_means import constant_values, means_by_unit
from qdep._input.between.units import Units
from qdep._input.held_fixed import Held
from qdep._input.layout.column_profiles import lie_inside
from qdep._input.row_layout import RowLayout
from qdep._statistics.column_sets import ColumnSets
from qdep._tools import seeds
from qdep._tools.messages import QdepWarning, listing, warn
from qdep._tools.types import Bools, Floats, Ints

_FEWEST_UNITS = 5
"""Four units have 24 orders, so that even a perfect trend between them has p = 1/12."""

_FEWEST_UNITS_FOR_SCORES = 6
_LONG_SERIES = 50
"""Fewer units give a t test too few degrees of freedom. If they are this long, blocks do better."""

_ROWS_THAT_SHOW_MEMORY = 200
"""A column with no memory can be shuffled, which has more power. Telling takes this many rows."""

_MOST_TIES_FOR_A_NORMAL_LAW = 0.6
"""A column in which two rows tie more often has rare values, whose scores are far from normal."""

# A pair's tests share its false discovery rate by these weights, against 1 for the main test inside
# units. A trend there is the commonest finding, and rests on many more cases than one between them.
_WEIGHT_OF_OTHER_SHAPES = 0.4
_WEIGHT_BETWEEN = 0.25


def compare_units(table: SearchedTable, pairs: ColumnSets) -> list[Comparison]:
    """Plan the tests within the table's units and between them. `pairs` are those of its rows."""
    assert table.units is not None
    units = table.units
    conditions = table.conditions
    holds_the_unit_fixed = lie_inside(conditions.strata, units)
    if holds_the_unit_fixed:
        inside = pairs
    else:
        with_units = dataclasses.replace(
            conditions,
            strata=crossed(units, _varying_strata(table)),
            within=(*conditions.within, table.unit_name),
            seasonal=False,
        )
        inside = table.pairs_of(table.values, with_units)

    scores = None
    if not table.in_time:
        routes = routes_where(inside, {Route.PERMUTATIONS: inside.testable})
        comparisons = [Comparison(Scope.WITHIN, inside, routes)]
    else:
        scores = _unit_scores(table, inside)
        comparisons = _within_series(table, inside, scores)

    if holds_the_unit_fixed:
        _note_constants(table, inside)
    elif units.max() + 1 >= _FEWEST_UNITS:
        for between in _between(table, scores):
            comparisons.append(dataclasses.replace(between, weight=_WEIGHT_BETWEEN))
    else:
        warn("So few units cannot be compared with each other, but only inside.", QdepWarning)
    return comparisons


def _note_constants(table: SearchedTable, inside: ColumnSets) -> None:
    constants = np.flatnonzero(inside.columns.tie_shares == 1)
    if constants.size:
        warn(
            f"Nothing varies inside a unit in {listing(table.labels_of(constants))}. To compare "
            "the units with each other too, leave within= out.",
            QdepWarning,
        )


def _varying_strata(table: SearchedTable) -> Ints:
    """Return the strata that split each unit further: the user's, unless they are the times."""
    strata = table.conditions.strata
    if strata is None:
        return np.zeros(table.values[0].size, np.int32)
    if _strata_are_times(table):
        return np.minimum(strata, 0)  # `UnitScores` takes out each time's mean instead.
    return strata


def _strata_are_times(table: SearchedTable) -> bool:
    """Tell whether `within=` names the time, so that a unit has one row in each stratum."""
    strata = table.conditions.strata
    if strata is None or table.times is None:
        return False
    return constant_values(table.times, strata, strata.max() + 1) is not None


def _unit_scores(table: SearchedTable, inside: ColumnSets) -> UnitScores:
    """Prepare the test that takes each unit's own series as one independent case."""
    assert table.units is not None
    # Ranks over all the rows keep the sizes of the steps inside a unit, which its own ranks lose.
    overall = table.pairs_of(table.values, dataclasses.replace(table.conditions, strata=None))
    columns = [
        values if is_nominal else levels_of(overall, column)
        for column, (values, is_nominal) in enumerate(
            zip(table.values, table.is_nominal, strict=True)
        )
    ]
    times = table.times
    if times is None:
        # The rows of each unit are in order, so they are timed by their place in it.
        first_rows = np.searchsorted(np.where(table.units < 0, np.inf, table.units), table.units)
        times = (np.arange(table.units.size) - first_rows).astype(float)
    return UnitScores(
        columns,
        table.is_nominal,
        inside.columns.strata,
        table.units,
        times,
        holds_time_fixed=_strata_are_times(table),
    )


def _within_series(
    table: SearchedTable, inside: ColumnSets, scores: UnitScores
) -> list[Comparison]:
    """Plan the tests inside units that are series in time."""
    assert table.units is not None
    members = inside.members
    unit_sizes = np.bincount(table.units[table.units >= 0])
    has_clock = scores.is_clock[members].any(axis=1)
    # What all the units share, such as the weather, is a single series however many they are. Its
    # link with a column that moves with the time may be chance, so only the time itself is tested.
    follow_the_time = (scores.is_clock | scores.moves_with_time)[members].all(axis=1)
    time_count = table.is_time[members].sum(axis=1)
    is_unknowable = has_clock & follow_the_time & (time_count != 1)
    wanted = inside.testable & ~is_unknowable

    are_few_and_long = (
        unit_sizes.size < _FEWEST_UNITS_FOR_SCORES and np.median(unit_sizes) >= _LONG_SERIES
    )
    if are_few_and_long:
        # Blocks move the series in step, which would leave no power against the time.
        against_time = routes_where(inside, {Route.UNIT_SCORES: wanted & has_clock})
        return [
            Comparison(Scope.WITHIN, inside, against_time, unit_scores=scores),
            *compare_series(table, inside, wanted & ~has_clock, Scope.WITHIN),
        ]

    share_the_times = wanted & scores.takes_out_times(members)
    can_be_shuffled = np.zeros_like(wanted)
    if unit_sizes.sum() >= _ROWS_THAT_SHOW_MEMORY:
        has_memory = RowLayout(inside).may_have_memory() | scores.is_clock
        has_memory |= [scores.shows_memory(column) for column in range(has_memory.size)]
        can_be_shuffled = wanted & ~share_the_times & ~has_memory[members].all(axis=1)
    is_fine = ~table.is_nominal & (inside.columns.tie_shares <= _MOST_TIES_FOR_A_NORMAL_LAW)
    has_trend_test = can_be_shuffled & is_fine[members].all(axis=1)
    has_trend_test &= inside.sizes >= _ROWS_THAT_SHOW_MEMORY

    main_routes = {
        Route.UNIT_SCORES: wanted & ~share_the_times & ~can_be_shuffled,
        Route.POOLED_TREND: has_trend_test,
        Route.PERMUTATIONS: can_be_shuffled & ~has_trend_test,
    }
    other_shapes = routes_where(inside, {Route.PERMUTATIONS: has_trend_test})
    comparisons = [
        Comparison(Scope.WITHIN, inside, routes_where(inside, main_routes), unit_scores=scores),
        Comparison(Scope.WITHIN, inside, other_shapes, weight=_WEIGHT_OF_OTHER_SHAPES),
    ]
    if share_the_times.any():
        comparisons.append(_without_times(table, inside, scores, share_the_times))
    return comparisons


def _without_times(
    table: SearchedTable, inside: ColumnSets, scores: UnitScores, wanted: Bools
) -> Comparison:
    """Compare what is left of the columns when each unit's mean and each time's are taken out."""
    involved = np.unique(inside.members[wanted])
    values = list(table.values)
    for column in involved[~table.is_nominal[involved]].tolist():
        values[column] = scores.less_unit_and_time(column)

    conditions = dataclasses.replace(inside.conditions, covariates=None)
    holds_time_fixed = _strata_are_times(table)
    if not holds_time_fixed:
        conditions = dataclasses.replace(conditions, within=(*conditions.within, table.time_name))
    both_move = wanted & scores.moves_with_time[inside.members].all(axis=1)
    if both_move.any() and not holds_time_fixed:
        warn(
            f"{listing(table.labels_of(inside.members[both_move]))} move with the time in all the "
            "units alike, which would look like dependence. So inside units, each was compared "
            "after taking out its mean at each time.",
            QdepWarning,
        )
    pairs = table.pairs_of(values, conditions)
    routes = routes_where(pairs, {Route.UNIT_SCORES: wanted})
    return Comparison(Scope.WITHIN, pairs, routes, unit_scores=scores)


def _between(table: SearchedTable, scores: UnitScores | None) -> list[Comparison]:
    """Plan the tests in which each unit is one case, as with ``between=``."""
    units = _units_of(table)
    try:
        conditions = units.conditions(table.conditions.categories)
    except ValueError:  # The strata or the covariates use the units up.
        return []

    seed = settings_for(table.options).seed
    summaries = []
    stand_ins = {}
    is_a_mode = np.zeros(len(table.values), bool)
    for column, values in enumerate(table.values):
        constants = constant_values(values, units.codes, units.count)
        if constants is not None:
            summaries.append(constants)
            rows = _a_row_of_each(values, units.codes, units.count)
            stand_ins[column] = StandIn("{}", constants, rows)
        elif _is_set_by_the_time(table, column):
            summaries.append(np.full(units.count, np.nan))  # It says nothing of a unit.
        elif table.is_nominal[column]:
            is_a_mode[column] = True
            modes = _modes(values, units.codes, units.count)
            summaries.append(modes)
            stand_ins[column] = StandIn("the usual {}", modes)
        else:
            key = seeds.column_key(seed, column)
            strata = units.strata
            if scores is not None and scores.moves_with_time[column]:
                # Or else a unit's mean would depend on the times at which it was seen.
                strata = crossed(strata, scores.time_codes)
            summary = units.summarise(values, strata, conditions, key)
            summaries.append(summary)
            if table.is_numeric[column]:
                means, _ = means_by_unit(values, units.codes, units.count)
                stand_ins[column] = StandIn("the mean of {}", means)
            else:
                stand_ins[column] = StandIn("the mean rank of {}", summary)

    pairs = table.pairs_of(summaries, conditions)
    # A small unit has a rare mode more often, in every column alike, so two modes are not compared.
    wanted = (pairs.sizes >= _FEWEST_UNITS) & ~is_a_mode[pairs.members].all(axis=1)
    routes = routes_where(pairs, {Route.PERMUTATIONS: wanted})
    return [Comparison(Scope.BETWEEN, pairs, routes, stand_ins)]


def _units_of(table: SearchedTable) -> Units:
    """Return the table's units, with what the user holds fixed."""
    assert table.units is not None
    conditions = table.conditions
    held = [Held("between", table.unit_name, table.units, missing=(-1,))]
    # The strata are crossed already, so they stand for each of their labels.
    held += [Held("within", label, conditions.strata, missing=(-1,)) for label in conditions.within]
    if conditions.covariates is not None:
        for label, values in zip(conditions.given, conditions.covariates, strict=True):
            held.append(Held("given", label, values))
    return Units.of(held, nan_policy="omit")


def _is_set_by_the_time(table: SearchedTable, column: int) -> bool:
    """Tell whether a column is the time, or has one value at each of the times, which recur."""
    if table.times is None:
        return False
    values = table.values[column]
    if table.is_time[column]:
        return True
    distinct, codes = np.unique(table.times, return_inverse=True)
    times_recur = distinct.size <= codes.size / 2
    return times_recur and constant_values(values, codes, distinct.size) is not None


def _modes(codes: Floats, units: Ints, unit_count: int) -> Floats:
    """Return each unit's most frequent category, or NaN if it has none."""
    is_usable = (units >= 0) & ~np.isnan(codes)
    counts = np.zeros((unit_count, int(np.nanmax(codes)) + 1), np.int32)
    np.add.at(counts, (units[is_usable], codes[is_usable].astype(np.int64)), 1)
    return np.where(counts.any(axis=1), counts.argmax(axis=1), np.nan)


def _a_row_of_each(values: Floats, units: Ints, unit_count: int) -> Ints:
    """Return a row in which each unit has its value. A unit that has none gets the row 0."""
    rows = np.flatnonzero((units >= 0) & ~np.isnan(values))
    row_of_unit = np.zeros(unit_count, np.int64)
    row_of_unit[units[rows]] = rows
    return row_of_unit
