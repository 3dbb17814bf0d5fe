"""P-values for many sample sizes from the nulls of a few."""

import dataclasses
import math
from collections.abc import Collection

import numpy as np

from qdep._nulls.far.bounds import Bound
from qdep._nulls.pvalues import by_drawing, draw_null, tail_kind
from qdep._nulls.resampling import Resampling
from qdep._statistics import grids
from qdep._statistics.binding import rank_statistic
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._statistics.statistic import Statistic
from qdep._tools.outcomes import PValues, PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats

MOST_EXACT_SIZES = 8
_LOWEST_RUNG = 200
_RUNG_RATIO = 1.1
_SLOW_FROM_RUNG = 20
_LIGHT_TIES = 0.005
"""The two columns' chances that two rows are tied, added."""
# Coarser grids and shorter tops give nulls with atoms, which move erratically with n.
_FEWEST_LEVELS = 31
_SHORTEST_TOP = 10
_BEFORE_A_TAIL = 2499
"""These give a p-value of 0.05 to a tenth of itself, which is better than a pair's own draws do."""


def depends_on_sizes(method: Method, resampling: Resampling, rows: int) -> bool:
    """Whether the sizes that a call meets must be known before its p-values."""
    draws_nulls = resampling.draws > 0 and resampling.scheme.key is not None
    return (
        resampling.share_nulls == "auto"
        and draws_nulls
        and method.has_smooth_null
        and rows > _LOWEST_RUNG
    )


def settled(method: Method, resampling: Resampling, sizes: Collection[int]) -> Resampling:
    if resampling.share_nulls != "auto":
        return resampling
    return resampling.replace(share_nulls=method.has_smooth_null and len(sizes) > MOST_EXACT_SIZES)


def _rung(index: int) -> int:
    return round(_LOWEST_RUNG * _RUNG_RATIO**index)


def _rungs_around(method: Method, resampling: Resampling, n: int, m: int) -> tuple[int, int] | None:
    """The sizes between which this one is interpolated; None if it has a null of its own."""
    if resampling.share_nulls is not True or n <= _LOWEST_RUNG:
        return None
    index = int(math.log(n / _LOWEST_RUNG, _RUNG_RATIO)) + 1
    while _rung(index) > n:
        index -= 1
    # On the finest default grid, T_n's null changes ever more slowly.
    step = 2 if method.is_builtin and index >= _SLOW_FROM_RUNG else 1
    low, high = _rung(index - index % step), _rung(index - index % step + step)
    if n == low or high > (method.record.max_n or high):
        return None
    if method.uses_grid:
        d = method.levels(n, m).size
        t = method.trimming(n)
        if d < _FEWEST_LEVELS or t > grids.default_t(n) or grids.top_count(d**m, t) < _SHORTEST_TOP:
            return None
        if n % (d + 1) == 0:  # No rank straddles a level, so this null is wider than those near it.
            return None
    return low, high


def with_light_ties(groups: ColumnSets, method: Method, resampling: Resampling) -> Bools:
    """The tied groups that may take the untied null, which is a little too wide for them."""
    shares = (
        resampling.shares_light_ties and resampling.scheme.is_uniform and method.has_smooth_null
    )
    light = groups.columns.tie_shares[groups.members].sum(axis=1) <= _LIGHT_TIES
    light &= ~groups.columns.nominal[groups.members[:, 0]]
    return light & (groups.sizes > _LOWEST_RUNG) & (shares and not groups.columns.strata.size)


def by_own_null(
    statistic: Statistic, values: Floats, resampling: Resampling, runner: Runner
) -> PValues:
    """The floor where a bound proves it, and the others from the draws."""
    floor = resampling.floor(statistic.n, statistic.m)
    found = PValues(
        np.full(values.size, floor),
        np.zeros(values.size),
        np.full(values.size, Bound.source, np.int8),
    )
    rest = np.ones(values.size, bool)
    if statistic.surface_statistic is statistic and Bound.serves(
        statistic, resampling.scheme, floor
    ):
        rest = np.isnan(
            Bound(statistic, resampling.scheme, floor).pvalues(values, floor, runner)[0]
        )
    if rest.any():
        found.put(rest, by_drawing(statistic, values[rest], resampling, runner))
    return found


def _stopped_for_tail(statistic: Statistic, resampling: Resampling) -> Resampling:
    """A nominal column's null serves few pairs, so it stops where a quick tail can take over."""
    tail = tail_kind(statistic, resampling.scheme, resampling.resolution)
    if tail and tail.is_quick:
        return resampling.with_draws(min(resampling.draws, _BEFORE_A_TAIL))
    return resampling


def by_any_null(
    statistic: Statistic,
    design: Design,
    values: Floats,
    method: Method,
    resampling: Resampling,
    runner: Runner,
) -> PValues:
    """From the nulls of nearby sizes, where that is allowed."""
    n, m = design.n, design.m
    if design.is_plain and (rungs := _rungs_around(method, resampling, n, m)):
        return _interpolated(n, m, rungs, values, method, resampling, runner)
    if design.nominal_count and resampling.early_stop:
        resampling = _stopped_for_tail(statistic, resampling)
    return by_drawing(statistic, values, resampling, runner)


def _interpolated(
    n: int,
    m: int,
    rungs: tuple[int, int],
    values: Floats,
    method: Method,
    resampling: Resampling,
    runner: Runner,
) -> PValues:
    """Interpolate log p between the rungs, after bringing each null to the scale at n."""
    # A rung may lie across a step of the default d.
    method = dataclasses.replace(method, default_d=grids.default_d(n, m), scaled_for=n)
    statistics = [rank_statistic(method, Design(rung, m), runner) for rung in rungs]
    nulls = [draw_null(statistic, resampling.scheme, runner) for statistic in statistics]
    weight = math.log(n / rungs[0]) / math.log(rungs[1] / rungs[0])
    growth = nulls[1].scale / nulls[0].scale if nulls[0].scale and nulls[1].scale else 1.0
    low = by_drawing(statistics[0], values / growth**weight, resampling, runner)
    high = by_drawing(statistics[1], values * growth ** (1 - weight), resampling, runner)
    pvalues = low.value * (high.value / low.value) ** weight
    relative = np.hypot((1 - weight) * low.error / low.value, weight * high.error / high.value)
    return PValues(
        pvalues, pvalues * relative, np.full(values.shape, PValueSource.shared_nulls, np.int8)
    )
