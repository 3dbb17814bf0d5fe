"""Tests of groups of columns. Pairs, matrices, maps and plugins all come through here."""

import math
from collections.abc import Callable

import numpy as np

from qdep._nulls import pvalues, sharing
from qdep._nulls.counting import by_counting
from qdep._nulls.outcomes import PValues, PValueSource
from qdep._nulls.resampling import Resampling
from qdep._options.settings import Settings
from qdep._results.fields import untested
from qdep._statistics.groups import Groups
from qdep._statistics.method import Method
from qdep._statistics.ranking import by_size
from qdep._statistics.statistic import Statistic, SurfaceStatistic, ValueStatistic, rank_statistic
from qdep._tools.runner import Runner
from qdep._tools.types import Fields, Floats, Ints

_RANKS_MOVED_TOGETHER = 2**17
_TRIED_VALUES = 400


def run_tests(
    groups: Groups,
    settings: Settings,
    runner: Runner,
    bind: Callable[..., Statistic] = rank_statistic,
    up_to: float = 1.0,
) -> Fields:
    """One entry per group in each of the fields; NaN where a group cannot be tested.

    A group whose p-value is surely above `up_to` may be left NaN too.
    """
    method, testable = settings.method, groups.testable
    method.check_columns(groups.members.shape[1])
    method.check_rows(int(groups.sizes.max(initial=0, where=testable)))
    resampling = settings.for_sizes(groups.distinct_sizes()).resampling
    if method.builtin:
        groups = groups._replace(members=groups.columns.in_key_order(groups.members))
    tests = _Tests(groups, method, resampling, bind)
    alone = testable & (groups.checkerboard(method.ties) | method.on_values)
    for n, indices in by_size(groups.sizes, testable & ~alone):
        tests.run_together(n, indices, up_to, runner)
    if alone.any():
        light, indices = (
            alone & sharing.with_light_ties(groups, method, resampling),
            np.flatnonzero(alone),
        )
        runner.each(
            lambda index, inner: tests.run_alone(index, light[index], inner), indices, "testing"
        )
        for n, indices in by_size(groups.sizes, light & (resampling.draws > 0)):
            tests.take_shared_null(tests.statistic(n, runner), indices, runner)
            tests.fields["pvalue_source"][indices] = PValueSource.shared_nulls
    return tests.fields


class _Tests:
    def __init__(
        self, groups: Groups, method: Method, resampling: Resampling, bind: Callable[..., Statistic]
    ) -> None:
        self._groups, self._method, self._resampling, self._bind = groups, method, resampling, bind
        self._m = groups.members.shape[1]
        self.fields = untested(groups.sizes)

    def statistic(self, n: int, runner: Runner, blocks: list[Ints] | None = None) -> Statistic:
        return self._bind(self._method, n, self._m, runner, blocks)

    def run_together(self, n: int, indices: Ints, up_to: float, runner: Runner) -> None:
        """Groups of one size, which share a statistic."""
        groups, resampling, statistic = self._groups, self._resampling, self.statistic(n, runner)
        describer, shared = self._describer(statistic), resampling.scheme.key is not None
        bar = self._bar(statistic, up_to, runner) if shared and up_to < 1 else None

        def observe(part: slice) -> Ints:
            at = indices[part]
            perms = groups.columns.samples(groups.members[at], n)
            if bar is not None:
                reach = statistic.ceilings(perms, np.full(at.size, bar)) >= bar
                at, perms = at[reach], perms[reach]
            if at.size:
                self._observe(at, statistic, describer, perms)
            return at

        indices = np.concatenate(
            runner.map(observe, indices.size, min(statistic.batch, describer.batch), "testing")
        )
        if resampling.draws and shared:
            self.take_shared_null(statistic, indices, runner)
        elif resampling.draws:
            parts = np.array_split(indices, -(-indices.size // max(_RANKS_MOVED_TOGETHER // n, 1)))
            runner.each(
                lambda at, inner: self._take_own_draws(statistic, at, inner), parts, "testing"
            )

    def _bar(self, statistic: Statistic, up_to: float, runner: Runner) -> float | None:
        """A value below which every p-value exceeds `up_to`."""
        if not isinstance(statistic, SurfaceStatistic):
            return None
        plain, tried = self._resampling.replace(min_pvalue=None), np.linspace(0, 6, _TRIED_VALUES)
        found = sharing.by_any_null(statistic, tried, self._method, plain, runner).value
        # No tail touches these, even at one of two interpolated sizes.
        return float(
            tried[found > max(up_to, 2 * pvalues.handover(plain.draws))].max(initial=-np.inf)
        )

    def take_shared_null(self, statistic: Statistic, at: Ints, runner: Runner) -> None:
        if at.size:
            values = self.fields["statistic"][at]
            self._record(
                at, sharing.by_any_null(statistic, values, self._method, self._resampling, runner)
            )

    def _take_own_draws(self, statistic: Statistic, at: Ints, runner: Runner) -> None:
        groups, scheme = self._groups, self._resampling.scheme
        if isinstance(statistic, ValueStatistic):
            scheme = scheme.on_rows(lambda: np.tile(np.arange(statistic.n), (1, 2, 1)))
        else:
            scheme = scheme.on_rows(lambda: groups.ranks_in_time(at), groups.backwards(at))
        own = self._resampling.replace(scheme=scheme)

        def count(values: Floats) -> PValues:
            return by_counting(statistic, values, own, runner)

        self._record(
            at, pvalues.unless_bounded(statistic, self.fields["statistic"][at], own, runner, count)
        )

    def run_alone(self, index: int, only_observe: bool, runner: Runner) -> None:
        """A group whose statistic depends on its own ties or values."""
        groups, at = self._groups, np.array([index])
        columns, group, n = groups.columns, groups.members[index], int(groups.sizes[index])
        perms = columns.samples(groups.members[at], n)
        statistic: Statistic
        if self._method.on_values:
            x, y = columns.values[group][
                :, groups.usable_rows(index, self._resampling.scheme.in_time)
            ]
            statistic = ValueStatistic(self._method, x, y, moves_x=groups.backwards(at)[0])
            self._describe(at, self._describer(statistic), perms)
            self.fields["statistic"][at] = statistic(np.arange(n)[None, None])
        else:
            statistic = self.statistic(n, runner, columns.tie_blocks(group))
            self._observe(at, statistic, self._describer(statistic), perms)
        if self._resampling.draws and not only_observe:
            self._take_own_draws(statistic, at, runner)

    def _describer(self, statistic: Statistic) -> SurfaceStatistic:
        """What gives the strength and the range of q̄_n: for a plugin's test, T_n."""
        if isinstance(statistic, SurfaceStatistic):
            return statistic
        return SurfaceStatistic(
            self._method, statistic.n, self._method.levels(statistic.n, 2), 2, None
        )

    def _describe(self, at: Ints, describer: SurfaceStatistic, perms: Ints) -> Floats:
        strength, self.fields["q_min"][at], self.fields["q_max"][at] = describer.describe(perms).T
        self.fields["strength"][at] = strength
        return strength

    def _observe(
        self, at: Ints, statistic: Statistic, describer: SurfaceStatistic, perms: Ints
    ) -> None:
        strength = self._describe(at, describer, perms)
        same = statistic is describer
        self.fields["statistic"][at] = (
            math.sqrt(statistic.n) * strength if same else statistic(perms)
        )

    def _record(self, at: Ints, found: PValues) -> None:
        for name, values in zip(("pvalue", "pvalue_error", "pvalue_source"), found, strict=True):
            self.fields[name][at] = values
