"""P-values of groups that each have their own draws, which can stop once the answer is plain.

A draw at or above a group's statistic is a *hit*. Besag and Clifford's rule stops at the h-th hit,
in draw L, with p = h/L. Here h is small while that p is large, and the rule stays valid: whether
p ≤ α is always settled by the one h that belongs to α.
"""

import functools
from collections.abc import Callable

import numpy as np

from qdep._nulls import pvalues
from qdep._nulls.moving.schemes import Scheme
from qdep._nulls.resampling import Resampling
from qdep._statistics.scores import with_tolerance
from qdep._statistics.statistic import Statistic
from qdep._tools.outcomes import PValues, PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats, Ints

_STOPS = ((10, 50), (20, 200))
"""Stop at this hit, if it comes within this many draws; and else at the scheme's own."""

_FIRST_DRAWS, _WORTH_STOPPING = 12, 100
_WORTH_A_TAIL = 5000
_GLANCES = {192: 0, 768: 7}
"""After so many draws, so few hits send a value to a quick tail at once."""


def _draw(
    statistic: Statistic, scheme: Scheme, runner: Runner, groups: Ints, numbers: Ints, bars: Floats
) -> Floats:
    """Shaped (groups, numbers)."""
    batch = scheme.batch_size(statistic)
    if numbers.size >= batch or groups.size == 1:
        jobs = [
            (own, numbers[at : at + batch])
            for own in groups[:, None]
            for at in range(0, numbers.size, batch)
        ]
    else:
        jobs = [
            (own, numbers)
            for own in np.array_split(groups, -(-groups.size * numbers.size // batch))
        ]

    def work(part: slice) -> Floats:
        own, some = jobs[part.start]
        return scheme.subset(own).draw(statistic, some, bars[own])

    return np.concatenate(runner.map(work, len(jobs), 1, "resampling")).reshape(groups.size, -1)


def _next_draws(done: int, hits: Ints) -> int:
    if hits.size > 1:
        return max(done // 3, _FIRST_DRAWS)
    if not done:
        return 2 * _FIRST_DRAWS
    # With few hits the end is far off, and each round has a cost.
    return done * max(8 // (1 + 2 * int(hits[0])), 1)


def count_hits(
    draw: Callable[[Ints, Ints, Floats], Floats],
    values: Floats,
    n: int,
    m: int,
    resampling: Resampling,
    glances: bool = False,
) -> tuple[PValues, Bools, Bools]:
    """The p-values, those that rest on few hits, and those that `glances` left to a tail.

    ``draw(active, numbers, bars)`` gives a row of draws for each of the values that are active.
    """
    scheme, found = resampling.scheme, PValues.empty(values.size)
    total = scheme.draw_count(n, m)
    stops = (
        (*_STOPS, (scheme.enough_hits, np.inf))
        if resampling.early_stop and total > _WORTH_STOPPING
        else ()
    )
    active, hits, done = np.arange(values.size), np.zeros(values.size, np.int64), 0
    bars, cut_short = with_tolerance(values, 1e3), np.zeros(values.size, bool)
    while active.size and done < total:
        step = _next_draws(done, hits)
        pause = min((own for own in _GLANCES if own > done and glances), default=total)
        end = min(done + step, total, pause) if stops or not done else total
        drawn = draw(active, np.arange(done, end), bars)
        if not done:
            bars = with_tolerance(
                values,
                np.median(
                    np.abs(np.nan_to_num(drawn[:, :_FIRST_DRAWS], posinf=0, neginf=0)), axis=1
                ),
            )
        so_far = hits[active, None] + np.cumsum(drawn >= bars[active, None], axis=1)
        going = np.ones(active.size, bool)
        for wanted, within in stops:
            at = done + 1 + np.sum(so_far < wanted, axis=1)
            stop = going & (hits[active] < wanted) & (at <= min(end, within)) & (at < total)
            pvalue = wanted / at[stop]
            # At p = 1 the usual formula would claim no error.
            error = pvalue * np.sqrt(np.maximum(1 - pvalue, 1 / wanted) / wanted)
            found.put(active[stop], (pvalue, error, PValueSource.early_stop))
            going &= ~stop
        hits[active], done = so_far[:, -1], end
        if stops and done in _GLANCES and glances:
            cut_short[active] = going & (hits[active] <= _GLANCES[done])
        active = active[going & ~cut_short[active]]
    pvalue, exact = (1 + hits[active]) / (1 + total), scheme.is_exhaustive(n, m)
    found.put(active, (pvalue, np.sqrt(pvalue * (1 - pvalue) / total) * (not exact), scheme.source))
    few = np.zeros(values.size, bool)
    few[active] = pvalue < pvalues.handover(total)
    return found, few, cut_short


def by_counting(
    statistic: Statistic, values: Floats, resampling: Resampling, runner: Runner
) -> PValues:
    """The scheme is bound to the groups whose statistics these are."""
    draw = functools.partial(_draw, statistic, resampling.scheme, runner)
    n, m = statistic.n, statistic.m
    # Above the floor of the plain draws, too, a quick tail saves most of many draws.
    tail = pvalues.tail_kind(statistic, resampling.scheme, floor := resampling.floor(n, m))
    quick = bool(
        tail and tail.is_quick and (resampling.resolution or resampling.draws > _WORTH_A_TAIL)
    )
    if quick and resampling.early_stop and tail and tail.needs_no_glance(statistic, values):
        found, far = PValues.empty(values.size), np.ones(values.size, bool)
    else:
        found, few, cut_short = count_hits(draw, values, n, m, resampling, quick)
        far = cut_short | (few & bool(resampling.resolution))
    pvalues.refine(
        found,
        far,
        values,
        statistic,
        resampling,
        floor,
        runner,
    )
    return found
