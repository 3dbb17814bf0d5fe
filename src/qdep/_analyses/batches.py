"""Tests of groups of columns. Pairs, matrices, maps and plugins all come through here."""

import math
from collections.abc import Callable

import numpy as np

from qdep._nulls import pvalues, sharing
from qdep._nulls.outcomes import PValues
from qdep._nulls.resampling import Resampling
from qdep._options.settings import Settings
from qdep._results.fields import untested
from qdep._statistics.groups import Groups
from qdep._statistics.method import Method
from qdep._statistics.ranking import by_size
from qdep._statistics.statistic import Statistic, SurfaceStatistic, ValueStatistic, rank_statistic
from qdep._tools.runner import Runner
from qdep._tools.types import Fields, Floats, Ints


def run_tests(
    groups: Groups,
    settings: Settings,
    runner: Runner,
    bind: Callable[..., Statistic] = rank_statistic,
) -> Fields:
    """One entry per group in each of the fields; NaN where a group cannot be tested."""
    method, testable = settings.method, groups.testable
    method.check_columns(groups.members.shape[1])
    method.check_rows(int(groups.sizes.max(initial=0, where=testable)))
    resampling = settings.for_sizes(groups.distinct_sizes()).resampling
    if method.builtin:
        groups = groups._replace(members=groups.columns.in_key_order(groups.members))
    tests = _Tests(groups, method, resampling, bind)
    own_draws = resampling.scheme.key is None and resampling.draws > 0
    alone = groups.checkerboard(method.ties) | (method.on_values or own_draws)
    for n, indices in by_size(groups.sizes, testable & ~alone):
        tests.run_together(n, indices, runner)
    indices = np.flatnonzero(testable & alone)
    if indices.size == 1:
        tests.run_alone(indices[0], runner)
    elif indices.size:
        runner.map(
            lambda part: tests.run_alone(indices[part.start], runner.inner()),
            indices.size,
            1,
            "testing",
        )
    return tests.fields


class _Tests:
    def __init__(
        self, groups: Groups, method: Method, resampling: Resampling, bind: Callable[..., Statistic]
    ) -> None:
        self._groups, self._method, self._resampling, self._bind = groups, method, resampling, bind
        self._m = groups.members.shape[1]
        self.fields = untested(groups.sizes)

    def run_together(self, n: int, indices: Ints, runner: Runner) -> None:
        """Groups of one size, which share a null."""
        groups, method, resampling = self._groups, self._method, self._resampling
        statistic = self._bind(method, n, self._m, runner)
        describer = self._describer(statistic, n)

        def observe(part: slice) -> None:
            perms = groups.columns.samples(groups.members[indices[part]], n)
            self._observe(indices[part], statistic, describer, perms)

        runner.map(observe, indices.size, min(statistic.batch, describer.batch), "testing")
        if not resampling.draws:
            return
        values = self.fields["statistic"][indices]
        if rungs := sharing.rungs_around(method, resampling, n, self._m):
            found = sharing.by_interpolation(n, self._m, rungs, values, method, resampling, runner)
        else:
            found = pvalues.by_drawing(statistic, values, resampling, runner)
        self._record(indices, found)

    def run_alone(self, index: int, runner: Runner) -> None:
        """A group whose null depends on its own ties, values or order in time."""
        groups, method, resampling, at = (
            self._groups,
            self._method,
            self._resampling,
            np.array([index]),
        )
        columns, group, n = groups.columns, groups.members[index], int(groups.sizes[index])
        perms, scheme = columns.samples(groups.members[at], n), resampling.scheme
        # Which column moves is fixed by the labels, so (x, y) and (y, x) meet the same samples.
        backwards = bool(columns.keys[group[0]] > columns.keys[group[1]])
        statistic: Statistic
        if method.on_values:
            x, y = columns.values[group][:, groups.usable_rows(index, scheme.in_time)]
            statistic, ranks = (
                ValueStatistic(method, x, y, moves_x=backwards),
                np.tile(np.arange(n), (2, 1)),
            )
            scheme = scheme.on_rows(lambda: ranks)
            self._describe(at, self._describer(statistic, n), perms)
            self.fields["statistic"][at] = statistic(ranks[None, 1:])
        else:
            tied = method.ties == "checkerboard" and columns.has_ties(group)
            statistic = self._bind(
                method, n, self._m, runner, columns.tie_blocks(group) if tied else None
            )
            scheme = scheme.on_rows(lambda: groups.ranks_in_time(index), backwards)
            self._observe(at, statistic, self._describer(statistic, n), perms)
        if not resampling.draws:
            return
        value, resampling = self.fields["statistic"][at], resampling.replace(scheme=scheme)
        if resampling.early_stop and not scheme.in_time:
            self._record(at, pvalues.by_early_stopping(statistic, value[0], resampling, runner))
        else:
            self._record(at, pvalues.by_drawing(statistic, value, resampling, runner))

    def _describer(self, statistic: Statistic, n: int) -> SurfaceStatistic:
        """What gives the strength and the range of q̄_n: for a plugin's test, T_n."""
        if isinstance(statistic, SurfaceStatistic):
            return statistic
        return SurfaceStatistic(self._method, n, self._method.levels(n, 2), 2, None)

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
