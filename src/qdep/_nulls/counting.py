"""Counting the hits among a column set's own draws, which can stop once the answer is plain.

Besag and Clifford's rule stops at the h-th hit, in draw L, with p = h/L. A plan has several such
stops, with a small h while that p is large. The rule stays valid: whether p ≤ α is always settled
by the one h that belongs to α.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from qdep._nulls.moving.schemes import Scheme
from qdep._nulls.plan import Plan, Stop
from qdep._nulls.pvalues import pvalue_from_hits
from qdep._statistics.scores import with_tolerance
from qdep._statistics.statistic import Statistic
from qdep._tools.outcomes import PValues, PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

Draw: TypeAlias = Callable[[Ints, Ints, Floats], Floats]
"""``draw(tests, numbers, thresholds)`` gives the numbered draws of these tests, a row for each.

A draw that is below its test's threshold may be replaced by any other value below it.
"""

_SHORTEST_ROUND = 12
"""A round of draws has at least this many: just enough for the first stop, at ten hits."""

_GENEROUS_SCALE = 1e3
"""The first round allows for rounding as if statistics were this large. Then it measures them."""

_FASTEST_GROWTH = 8
"""A lone test's next round is at most this many times all its draws so far."""


def after_all_draws(plan: Plan, hits: Ints) -> PValues:
    """Return the p-values of statistics with these hits among all of a plan's plain draws."""
    draws = plan.draws
    values = pvalue_from_hits(hits, draws)
    source = PValueSource.shared_nulls if plan.ignores_ties else plan.scheme.source
    if plan.scheme.is_exhaustive(plan.design.n, plan.design.m):
        return PValues.of(values, 0.0, source, draws)
    return PValues.of(values, np.sqrt(values * (1 - values) / draws), source, draws)


def count_hits(plan: Plan, draw: Draw, statistics: Floats) -> PValues:
    """Draw in rounds, until each test has stopped, has left for the tail, or has all its draws.

    A test that left at the plan's checkpoint stays unanswered.
    """
    total = plan.draws
    pvalues = PValues.unanswered(statistics.size)
    thresholds = with_tolerance(statistics, _GENEROUS_SCALE)
    hits = np.zeros(statistics.size, np.int64)
    active = np.arange(statistics.size)
    done = 0
    while active.size and done < total:
        end = min(_end_of_round(plan, done, hits), total)
        drawn = draw(active, np.arange(done, end), thresholds)
        if done == 0:
            thresholds = with_tolerance(statistics, _typical_sizes(drawn))
        is_hit = drawn >= thresholds[active, None]
        running_hits = hits[active, None] + np.cumsum(is_hit, axis=1)

        goes_on = np.ones(active.size, bool)
        for stop in plan.stops:
            # The draw, counted from 1, that brought the stop's last hit; or end + 1 if none did.
            stopping_draw = done + 1 + np.sum(running_hits < stop.hits, axis=1)
            is_in_this_round = (hits[active] < stop.hits) & (stopping_draw <= end)
            is_early = (stopping_draw <= stop.within) & (stopping_draw < total)
            stops_here = goes_on & is_in_this_round & is_early
            if stops_here.any():
                pvalues.put(active[stops_here], _after_stop(stop, stopping_draw[stops_here]))
                goes_on &= ~stops_here

        hits[active] = running_hits[:, -1]
        done = end
        if plan.checkpoint is not None and done == plan.checkpoint.draws:
            goes_on &= hits[active] > plan.checkpoint.most_hits
        active = active[goes_on]

    if active.size:
        pvalues.put(active, after_all_draws(plan, hits[active]))
    return pvalues


def _after_stop(stop: Stop, draws: Ints) -> PValues:
    """Return Besag and Clifford's p-values for tests that met a stop after these many draws."""
    values = stop.hits / draws
    # At p = 1 the usual formula would claim no error.
    miss_rate = np.maximum(1 - values, 1 / stop.hits)
    errors = values * np.sqrt(miss_rate / stop.hits)
    return PValues.of(values, errors, PValueSource.early_stop, draws)


def _typical_sizes(drawn: Floats) -> Floats:
    """Return the median size of each test's first draws, against which rounding is judged."""
    finite = np.nan_to_num(drawn[:, :_SHORTEST_ROUND], posinf=0, neginf=0)
    return np.median(np.abs(finite), axis=1)


def _end_of_round(plan: Plan, done: int, hits: Ints) -> int:
    """Return the number of draws after the next round.

    A round must end at any checkpoint. Otherwise its length affects only the time taken.
    """
    if done > 0 and not plan.stops:
        return plan.draws

    if hits.size > 1:
        # Many tests share the cost of a round, so short rounds pay: they waste few draws.
        length = max(done // 3, _SHORTEST_ROUND)
    elif done == 0:
        length = 2 * _SHORTEST_ROUND
    else:
        # A lone test bears that cost alone. The fewer its hits, the further off is its end.
        length = done * max(_FASTEST_GROWTH // (1 + 2 * int(hits[0])), 1)

    if plan.checkpoint is not None and done < plan.checkpoint.draws:
        return min(done + length, plan.checkpoint.draws)
    return done + length


def draw_for_each(
    statistic: Statistic,
    scheme: Scheme,
    runner: Runner,
    tests: Ints,
    numbers: Ints,
    thresholds: Floats,
) -> Floats:
    """Make the numbered draws for some of the column sets to which the scheme is bound.

    With its first three arguments filled in, this is a `Draw`.
    """
    batches = _in_batches(tests, numbers, scheme.batch_size(statistic))

    def draw_batch(position: slice) -> Floats:
        batch_tests, batch_numbers = batches[position.start]
        return scheme.subset(batch_tests).draw(statistic, batch_numbers, thresholds[batch_tests])

    drawn = runner.map(draw_batch, len(batches), 1, "resampling")
    return np.concatenate(drawn).reshape(tests.size, -1)


def _in_batches(tests: Ints, numbers: Ints, batch_size: int) -> list[tuple[Ints, Ints]]:
    """Split tests × draws into batches: some draws of one test, or all the draws of some tests."""
    if numbers.size < batch_size and tests.size > 1:
        count = math.ceil(tests.size * numbers.size / batch_size)
        return [(batch_tests, numbers) for batch_tests in np.array_split(tests, count)]
    return [
        (single_test, numbers[start : start + batch_size])
        for single_test in tests[:, None]
        for start in range(0, numbers.size, batch_size)
    ]
