"""The pairs that look dependent, but that few units or a short series cannot confirm."""

from typing import NamedTuple

import numpy as np

from qdep._analyses.exploring.comparisons import (
    Comparison,
    Outcome,
    Route,
    Scope,
    SearchedTable,
    settings_for,
)
from qdep._inference.batches import run_tests
from qdep._input.health.seasons_and_trends import trend_scores
from qdep._statistics.column_sets import ColumnSets
from qdep._tools.types import Floats, Ints

_STRONG = 0.5
_MODERATE = 0.35
"""The strengths that the manual calls so. A pair that had no test is listed from the lower one."""

_CLEAR_TREND = 3
"""The t statistic of a slope in time, which a steady series has once in about 400."""

_BEYOND_NOISE = 3
"""Independent rows seldom give a strength above this over √n. Their usual one is 2.5/√n."""


class Unconfirmed(NamedTuple):
    """Pairs that are strong row by row, and were not found. `members` has each one's columns."""

    members: Ints
    strengths: Floats
    reasons: list[str]


def find_unconfirmed(
    table: SearchedTable, pairs: ColumnSets, outcomes: list[Outcome], alpha: float
) -> Unconfirmed:
    """List the pairs that would be strong findings if the rows were separate cases."""
    doubtful = _doubtful(table, pairs, outcomes, alpha)
    if not doubtful.size:
        return Unconfirmed(pairs.members[:0], np.zeros(0), [])

    comparisons = [outcome.comparison for outcome in outcomes]
    strengths = _strengths(table, pairs, outcomes, doubtful)
    strong = np.flatnonzero(strengths >= _least_strengths(table, pairs, comparisons)[doubtful])
    strong = strong[np.argsort(-strengths[strong], kind="stable")]
    indices = doubtful[strong]
    reasons = [_reason(table, comparisons, index) for index in indices.tolist()]
    return Unconfirmed(pairs.members[indices], strengths[strong], reasons)


def _doubtful(
    table: SearchedTable, pairs: ColumnSets, outcomes: list[Outcome], alpha: float
) -> Ints:
    """Return the pairs that were not found, and did not have the full test of their rows."""
    is_settled = ~pairs.testable | table.is_time[pairs.members].all(axis=1)
    for comparison, fields in outcomes:
        is_settled |= fields["pvalue_adjusted"] <= alpha
        if comparison.pairs is pairs:
            is_settled |= comparison.routes == Route.PERMUTATIONS
    return np.flatnonzero(~is_settled)


def _strengths(
    table: SearchedTable, pairs: ColumnSets, outcomes: list[Outcome], indices: Ints
) -> Floats:
    """Return some pairs' strengths over all the rows, or inside units if they are larger there."""
    settings = settings_for(table.options).without_null()
    strengths = run_tests(pairs.subset(indices), settings, settings.running.runner()).strength
    for comparison, fields in outcomes:
        is_scored = comparison.routes[indices] == Route.UNIT_SCORES
        strengths = np.where(is_scored, np.fmax(strengths, fields["strength"][indices]), strengths)
    return strengths


def _least_strengths(
    table: SearchedTable, pairs: ColumnSets, comparisons: list[Comparison]
) -> Floats:
    """Return the strength from which each of the pairs is worth listing."""
    is_tested = np.any([comparison.is_tested for comparison in comparisons], axis=0)
    beyond_noise = _BEYOND_NOISE / np.sqrt(np.maximum(pairs.sizes, 1))
    least = np.maximum(np.where(is_tested, _STRONG, _MODERATE), beyond_noise)
    if table.in_time and table.units is None:
        # A clear trend is never tested against the time, so it is listed however weak it is.
        both_trend = (trend_scores(pairs) > _CLEAR_TREND)[pairs.members].all(axis=1)
        least[both_trend & ~is_tested] = 0
    return least


def _reason(table: SearchedTable, comparisons: list[Comparison], index: int) -> str:
    """Say why a strong pair could not be confirmed."""
    scopes = {comparison.scope for comparison in comparisons if comparison.is_tested[index]}
    if Scope.CHANGES in scopes:
        return "Both trend or wander, as unrelated series often do, and their changes show nothing."
    if table.units is not None:
        return _reason_in_units(table, comparisons, index)
    if scopes:
        return "The series are short for how slowly they change, so this could be chance."
    return "Both change slowly over the time, and one series cannot tell that from chance."


def _reason_in_units(table: SearchedTable, comparisons: list[Comparison], index: int) -> str:
    assert table.units is not None
    count = table.units.max() + 1
    for comparison in comparisons:
        scores = comparison.unit_scores
        if scores is None:
            continue
        members = comparison.pairs.members[index]
        was_tested_inside = any(
            entry.is_tested[index] for entry in comparisons if entry.scope is not Scope.BETWEEN
        )
        if scores.is_clock[members].any() and not was_tested_inside:
            return "Both follow the time in every unit alike, so more units add no evidence."
        if scores.moves_with_time[members].all():
            return f"Both move with the time, and {count:,} units show nothing beyond that."
    return f"The rows of a unit are alike, and {count:,} units are too few to rule out chance."
