"""Following a plan: a bound, then plain draws, then a tail estimator."""

import functools
import math
from typing import NamedTuple

import numpy as np

from qdep._nulls import counting, many_pairs
from qdep._nulls.far import aimed, bounds
from qdep._nulls.far.splitting import Splitting
from qdep._nulls.plan import NullKind, Plan
from qdep._nulls.pvalues import draw_null, shared
from qdep._statistics.binding import rank_statistic
from qdep._statistics.statistic import Statistic
from qdep._tools.outcomes import PValues, PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats

_LOOK_UPS_PER_BATCH = 2**15
"""Looking up this many statistics in a null takes a few milliseconds, as a batch should."""


class Observed(NamedTuple):
    """What the data gave.

    `statistics` has an entry for each column set. `local` holds their T_n, where that is only a
    part of the statistic; the bound needs it. `digest` is a hash of a mutual test's ranks.
    """

    statistics: Floats
    local: Floats | None = None
    digest: str = ""


def run_plan(plan: Plan, statistic: Statistic, observed: Observed, runner: Runner) -> PValues:
    """Return the p-values of the observed statistics, by the plan's route.

    `statistic` is bound to the plan's design. With Bonferroni's bound or moments, it is one pair's.
    """
    statistics = observed.statistics
    if plan.null is NullKind.NONE:
        return PValues.unanswered(statistics.size)
    if plan.null is NullKind.MOMENTS:
        return many_pairs.by_moments(plan, statistic, statistics, observed.digest, runner)
    if plan.null is NullKind.BONFERRONI:
        of_one_pair = run_plan(plan.inner[0], statistic, observed, runner)
        return many_pairs.by_bonferroni(plan, of_one_pair)

    if plan.tries_bound:
        is_proved = bounds.proves_floor(statistic, statistics, observed.local, plan.floor)
        if is_proved.any():
            pvalues = PValues.of(np.full(statistics.size, plan.floor), 0.0, PValueSource.bound)
            if not is_proved.all():
                pvalues.put(
                    ~is_proved, _after_bound(plan, statistic, statistics[~is_proved], runner)
                )
            return pvalues
    return _after_bound(plan, statistic, statistics, runner)


def _after_bound(plan: Plan, statistic: Statistic, statistics: Floats, runner: Runner) -> PValues:
    """Answer by plain draws, and then by the tail estimator where too few of them are hits."""
    if plan.null is NullKind.NEARBY_SIZES:
        return _between_nearby_sizes(plan, statistics, runner)

    if plan.null is NullKind.SHARED:
        pvalues = _from_shared_null(plan, statistic, statistics, runner)
    else:
        pvalues = _from_own_draws(plan, statistic, statistics, runner)

    if plan.tail is not None:
        is_far = _needs_tail(plan, pvalues)
        if is_far.any():
            pvalues.put(is_far, _from_tail(plan, statistic, statistics[is_far], runner))
    return pvalues


def _from_shared_null(
    plan: Plan, statistic: Statistic, statistics: Floats, runner: Runner
) -> PValues:
    """Look each statistic up in one null."""
    null = draw_null(statistic, plan.scheme, runner)
    pvalues = PValues.unanswered(statistics.size)

    def look_up(batch: slice) -> None:
        pvalues.put(batch, counting.after_all_draws(plan, null.hits(statistics[batch])))

    runner.map(look_up, statistics.size, _LOOK_UPS_PER_BATCH, "p-values")
    return pvalues


def _from_own_draws(
    plan: Plan, statistic: Statistic, statistics: Floats, runner: Runner
) -> PValues:
    """Count each statistic's hits among its own draws. It is NaN if it is left to the tail."""
    if plan.aims_at_once and aimed.is_worth_aiming(statistic, statistics):
        return PValues.unanswered(statistics.size)
    draw = functools.partial(counting.draw_for_each, statistic, plan.scheme, runner)
    return counting.count_hits(plan, draw, statistics)


def _needs_tail(plan: Plan, pvalues: PValues) -> Bools:
    """Mark the p-values that the plain draws left unanswered, or rest on too few hits."""
    # Own draws leave a statistic unanswered at the checkpoint, or when they are skipped.
    is_unanswered = pvalues.source == PValueSource.none
    # Draws that stopped early did so because they had enough hits.
    drew_all = pvalues.source != PValueSource.early_stop
    return is_unanswered | (drew_all & (pvalues.value < plan.hand_over_below))


def _from_tail(plan: Plan, statistic: Statistic, statistics: Floats, runner: Runner) -> PValues:
    """Estimate p-values with the plan's tail estimator, which is cached wherever its null is."""
    assert plan.tail is not None
    build = functools.partial(plan.tail, statistic, plan.scheme, plan.floor)
    # Splitting goes deeper on demand, but importance sampling tilts its draws for one floor.
    built_for = None if plan.tail is Splitting else plan.floor
    tail = shared((plan.tail, built_for), statistic, plan.scheme, build)
    estimates = tail.pvalues(statistics, plan.floor, runner)

    # In one null, a larger statistic must never get a larger p-value.
    largest = plan.hand_over_below if plan.null is NullKind.SHARED else 1.0
    return estimates._replace(value=np.minimum(estimates.value, largest))


def _between_nearby_sizes(plan: Plan, statistics: Floats, runner: Runner) -> PValues:
    """Interpolate log p between two sizes, after bringing each null to the scale at n."""
    lower_plan, upper_plan = plan.inner
    lower_statistic = rank_statistic(lower_plan.method, lower_plan.design, runner)
    upper_statistic = rank_statistic(upper_plan.method, upper_plan.design, runner)

    # The weight is where n lies between the two sizes, from 0 to 1 on a log scale.
    lower_n = lower_plan.design.n
    weight = math.log(plan.design.n / lower_n) / math.log(upper_plan.design.n / lower_n)

    # The growth is how much wider the upper null is than the lower.
    lower_scale = draw_null(lower_statistic, lower_plan.scheme, runner).scale
    upper_scale = draw_null(upper_statistic, upper_plan.scheme, runner).scale
    growth = upper_scale / lower_scale if lower_scale and upper_scale else 1.0

    lower = _after_bound(lower_plan, lower_statistic, statistics / growth**weight, runner)
    upper = _after_bound(upper_plan, upper_statistic, statistics * growth ** (1 - weight), runner)
    values = lower.value * (upper.value / lower.value) ** weight
    relative_errors = np.hypot(
        (1 - weight) * lower.error / lower.value, weight * upper.error / upper.value
    )
    pvalues = PValues.of(values, values * relative_errors, PValueSource.shared_nulls, plan.draws)

    # Where a tail estimator answered at either size, it is the source: the nearer size's, if both.
    farther_first = (upper, lower) if weight < 1 - weight else (lower, upper)
    for answers in farther_first:
        is_from_tail = answers.source != plan.scheme.source
        pvalues.source[is_from_tail] = answers.source[is_from_tail]
        pvalues.draws[is_from_tail] = 0
    return pvalues
