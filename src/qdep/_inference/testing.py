"""Tests of groups of columns. Pairs, matrices, maps and plugins all come through here."""

import math

import numpy as np

from qdep._inference import pvalues, sharing
from qdep._inference.groups import Groups
from qdep._inference.pvalues import PValues, Source
from qdep._inference.ranks import by_size
from qdep._inference.runner import Runner
from qdep._inference.settings import Settings
from qdep._inference.statistics import Statistic, SurfaceStatistic, ValueStatistic, rank_statistic
from qdep._types import Fields, Floats, Ints

FIELD_TYPES = {
    "statistic": np.float64,
    "pvalue": np.float64,
    "pvalue_error": np.float64,
    "pvalue_source": np.int8,
    "strength": np.float64,
    "q_min": np.float64,
    "q_max": np.float64,
    "n": np.int64,
}


def untested(sizes: Ints) -> Fields:
    """The fields of groups with these numbers of rows, before any test."""
    fields = {name: np.full(sizes.shape, np.nan) for name in FIELD_TYPES}
    return fields | {
        "pvalue_source": np.full(sizes.shape, Source.none, np.int8),
        "n": sizes.astype(np.int64),
    }


def run_tests(groups: Groups, settings: Settings, runner: Runner) -> Fields:
    """One entry per group in each of the fields; NaN where a group cannot be tested."""
    settings.check_columns(groups.members.shape[1])
    testable = groups.testable
    settings.check_rows(int(groups.sizes.max(initial=0, where=testable)))
    settings = sharing.settled(settings, groups.distinct_sizes())
    if settings.builtin:
        groups = groups._replace(members=groups.columns.in_key_order(groups.members))
    tests = _Tests(groups, settings)
    shifts = settings.resample == "shift" and settings.n_resamples > 0
    alone = groups.checkerboard(settings) | (settings.on_values or shifts)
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
    def __init__(self, groups: Groups, settings: Settings) -> None:
        self._groups, self._settings = groups, settings
        self._m = groups.members.shape[1]
        self.fields = untested(groups.sizes)

    def run_together(self, n: int, indices: Ints, runner: Runner) -> None:
        """Groups of one size, which share a null."""
        groups, settings = self._groups, self._settings
        statistic = rank_statistic(settings, n, self._m, runner)
        describer = self._describer(statistic, n)

        def observe(part: slice) -> None:
            perms = groups.columns.samples(groups.members[indices[part]], n)
            self._observe(indices[part], statistic, describer, perms)

        runner.map(observe, indices.size, min(statistic.batch, describer.batch), "testing")
        if not settings.n_resamples:
            return
        values = self.fields["statistic"][indices]
        if rungs := sharing.rungs_around(settings, n, self._m):
            found = sharing.by_interpolation(n, self._m, rungs, values, settings, runner)
        else:
            found = pvalues.by_permutation(statistic, values, settings, runner)
        self._record(indices, found)

    def run_alone(self, index: int, runner: Runner) -> None:
        """A group whose null depends on its own ties, values or order in time."""
        groups, settings, at = self._groups, self._settings, np.array([index])
        columns, group, n = groups.columns, groups.members[index], int(groups.sizes[index])
        perms = columns.samples(groups.members[at], n)
        # Which column moves is fixed by the labels, so (x, y) and (y, x) meet the same samples.
        backwards = bool(columns.keys[group[0]] > columns.keys[group[1]])
        sequence = groups.sequence if settings.resample == "shift" else None
        statistic: Statistic
        ranks: Ints
        if settings.on_values:
            x, y = self._values(group, sequence)
            statistic = ValueStatistic(settings, x, y, moves_x=backwards)
            ranks, backwards = np.tile(np.arange(n), (2, 1)), False
            self._describe(at, self._describer(statistic, n), perms)
            self.fields["statistic"][at] = statistic(ranks[None, 1:])
        else:
            tied = settings.ties == "checkerboard" and columns.has_ties(group)
            blocks = columns.tie_blocks(group) if tied else None
            statistic = rank_statistic(settings, n, self._m, runner, blocks)
            self._observe(at, statistic, self._describer(statistic, n), perms)
        if not settings.n_resamples:
            return
        value = self.fields["statistic"][index]
        if settings.resample == "shift":
            if not settings.on_values:
                ranks = columns.ranks_by_row(group, sequence)
            found = pvalues.by_shifting(
                statistic, value, ranks, settings, runner, backwards=backwards
            )
        elif settings.early_stop:
            found = pvalues.by_early_stopping(statistic, value, settings, runner)
        else:
            found = pvalues.by_permutation(statistic, np.array([value]), settings, runner)
        self._record(at, found)

    def _values(self, group: Ints, sequence: Ints | None) -> Floats:
        values = self._groups.columns.values[group]
        values = values if sequence is None else values[:, sequence]
        return values[:, ~np.isnan(values).any(axis=0)]

    def _describer(self, statistic: Statistic, n: int) -> SurfaceStatistic:
        """What gives the strength and the range of q̄_n: for a plugin's test, T_n."""
        if isinstance(statistic, SurfaceStatistic):
            return statistic
        return SurfaceStatistic(self._settings, n, self._settings.levels(n, 2), 2, None)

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
