"""Tests of groups of columns. Pairs, matrices, maps and plugins all come through here."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from qdep._inference.fields import direction_of, field_types, turned, untested
from qdep._nulls import pvalues, sharing
from qdep._nulls.counting import by_counting
from qdep._nulls.far.bounds import Bound
from qdep._nulls.moving.schemes import Scheme
from qdep._nulls.resampling import Resampling
from qdep._options.defaults import ALPHA
from qdep._options.settings import Settings
from qdep._statistics.binding import ValueStatistic, rank_statistic
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._statistics.statistic import Statistic, SurfaceStatistic
from qdep._tools.outcomes import PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Fields, Ints

_Job = Callable[[Runner], None]

_RANKS_MOVED_TOGETHER = 2**17
_TRIED_VALUES = 600


def run_tests(
    groups: ColumnSets,
    settings: Settings,
    runner: Runner,
    bind: Callable[..., Statistic] = rank_statistic,
    up_to: float = 1.0,
) -> Fields:
    """One entry per group in each of the fields; NaN where a group cannot be tested.

    A group whose p-value is surely above `up_to` may be left NaN too.
    """
    method, testable = settings.method, groups.testable
    method.check_columns(groups.members.shape[1], int(groups.columns.nominal.any()))
    method.check_rows(int(groups.sizes.max(initial=0, where=testable)))
    resampling = settings.for_sizes(groups.distinct_sizes()).resampling
    asked = groups.members
    if method.is_builtin:
        groups = groups._replace(members=groups.columns.in_design_order(asked, method.ties))
    tests = _Tests(groups, method, resampling, bind, untested(groups.sizes, field_types(settings)))
    alone = testable & (groups.needs_own_design(method.ties) | method.on_values)
    light = alone & sharing.with_light_ties(groups, method, resampling) if alone.any() else alone
    together: list[_Job] = [
        partial(tests.run_together, *own, up_to) for own in groups.by_design(testable & ~alone)
    ]
    singly: list[_Job] = [
        partial(tests.run_alone, index, light[index]) for index in np.flatnonzero(alone).tolist()
    ]
    if not groups.columns.nominal.any():  # Few large nulls, which each get every thread.
        while together:
            together.pop(0)(runner)
    if jobs := _interleaved(together, singly):
        runner.each(lambda job, inner: job(inner), jobs, "testing")
    if light.any():
        for design, indices in groups.by_design(light & (resampling.draws > 0)):
            tests.take_shared_null(bind(method, design, runner), design, indices, runner)
            tests.fields["pvalue_source"][indices] = PValueSource.shared_nulls
    return _finished(tests.fields, groups, asked)


def _interleaved(*lists: list[_Job]) -> list[_Job]:
    """So that jobs which hold the interpreter run beside those which do not."""
    placed = ((at / len(own), job) for own in lists for at, job in enumerate(own))
    return [job for _, job in sorted(placed, key=itemgetter(0))]


def _finished(fields: Fields, groups: ColumnSets, asked: Ints) -> Fields:
    fields["direction"] = direction_of(fields["q_min"], fields["q_max"])
    if groups.columns.nominal.any():
        fields["direction"][groups.columns.nominal[groups.members[:, 0]]] = np.nan
    if "pattern" in fields:
        own = np.where(
            groups.members[:, 0] == asked[:, 0],
            fields["pattern"],
            turned("pattern", fields["pattern"]),
        )
        fields["pattern"] = own * ~(fields["pvalue"] > ALPHA)
    return fields


class _Tests:
    def __init__(
        self,
        groups: ColumnSets,
        method: Method,
        resampling: Resampling,
        bind: Callable[..., Statistic],
        fields: Fields,
    ) -> None:
        self._groups, self._method, self._resampling, self._bind = groups, method, resampling, bind
        self._separate, self.fields = groups.conditions.are_separate_series, fields

    def run_together(self, design: Design, indices: Ints, up_to: float, runner: Runner) -> None:
        """Groups of one design, which share a statistic."""
        groups, n, statistic = self._groups, design.n, self._bind(self._method, design, runner)
        describer, shared = (
            self._describer(statistic, design),
            self._resampling.scheme.key is not None,
        )
        bar = self._bar(statistic, design, up_to, runner) if shared and up_to < 1 else None

        def observe(part: slice) -> Ints:
            at = indices[part]
            perms = groups.columns.samples(groups.members[at], n)
            if bar is not None:
                reach = statistic.upper_bounds(perms, np.full(at.size, bar)) >= bar
                at, perms = at[reach], perms[reach]
            if at.size:
                self._observe(at, statistic, describer, perms)
            return at

        indices = np.concatenate(
            runner.map(
                observe, indices.size, min(statistic.batch_size, describer.batch_size), "testing"
            )
        )
        if self._resampling.draws and shared:
            self.take_shared_null(statistic, design, indices, runner)
        elif self._resampling.draws:
            self._take_own_draws(statistic, design, indices, runner)

    def _bar(
        self, statistic: Statistic, design: Design, up_to: float, runner: Runner
    ) -> float | None:
        """A value below which every p-value exceeds `up_to`."""
        if not statistic.surface_statistic or not design.is_plain:
            return None
        plain, tried = self._resampling.replace(min_pvalue=None), np.linspace(0, 8, _TRIED_VALUES)
        found = sharing.by_any_null(statistic, design, tried, self._method, plain, runner).value
        # No tail touches these, even at one of two interpolated sizes.
        return float(
            tried[found > max(up_to, 2 * pvalues.handover(plain.draws))].max(initial=-np.inf)
        )

    def _not_bounded(self, statistic: Statistic, at: Ints, runner: Runner) -> Ints:
        """Give the floor to the groups for which a bound proves it, and return the others."""
        scheme, floor = self._resampling.scheme, self._resampling.floor(statistic.n, statistic.m)
        if not Bound.serves(statistic, scheme, floor):
            return at
        local = math.sqrt(statistic.n) * self.fields["strength"][at]
        proved = ~np.isnan(Bound(statistic, scheme, floor).pvalues(local, floor, runner)[0])
        proved &= self.fields["statistic"][at] >= statistic.needed_for(floor)
        self._record(at[proved], (floor, 0.0, Bound.source))
        return at[~proved]

    def take_shared_null(
        self, statistic: Statistic, design: Design, at: Ints, runner: Runner
    ) -> None:
        if (at := self._not_bounded(statistic, at, runner)).size:
            values, resampling = (
                self.fields["statistic"][at],
                self._resampling.on_design(design, False),
            )
            self._record(
                at, sharing.by_any_null(statistic, design, values, self._method, resampling, runner)
            )

    def _take_own_draws(
        self, statistic: Statistic, design: Design, indices: Ints, runner: Runner
    ) -> None:
        groups, together = self._groups, max(_RANKS_MOVED_TOGETHER // design.n, 1)

        def count(job: tuple[Scheme, Ints], runner: Runner) -> None:
            scheme, at = job
            if isinstance(statistic, ValueStatistic):
                scheme = scheme.on_rows(lambda: np.tile(np.arange(design.n), (1, 2, 1)))
            else:
                scheme = scheme.on_rows(
                    lambda: groups.ranks_in_time(at), groups.moves_first_column(at)
                )
            own = self._resampling.replace(scheme=scheme)
            self._record(at, by_counting(statistic, self.fields["statistic"][at], own, runner))
            for name, value in scheme.reported.items():
                self.fields[name][at] = value

        if (indices := self._not_bounded(statistic, indices, runner)).size:
            fits = self._resampling.scheme.on_design(design, self._separate).fitted_to(
                groups, indices
            )
            runner.each(
                count,
                [
                    (own, at[start : start + together])
                    for own, at in fits
                    for start in range(0, at.size, together)
                ],
                "testing",
            )

    def run_alone(self, index: int, only_observe: bool, runner: Runner) -> None:
        """A group whose statistic depends on its own ties, gaps or values."""
        groups, at = self._groups, np.array([index])
        columns, group = groups.columns, groups.members[index]
        design = columns.design(group, self._method.ties, False)
        perms = columns.samples(groups.members[at], design.n)
        statistic: Statistic
        if self._method.on_values:
            x, y = columns.values[group][
                :, groups.usable_rows(index, self._resampling.scheme.in_time)
            ]
            statistic = ValueStatistic(self._method, x, y, moves_x=groups.moves_first_column(at)[0])
            self._store(
                at,
                self._describer(statistic, design).observe(perms)
                | statistic.observe(np.arange(design.n)[None, None]),
            )
        else:
            statistic = self._bind(self._method, design, runner)
            self._observe(at, statistic, self._describer(statistic, design), perms)
        if self._resampling.draws and not only_observe:
            self._take_own_draws(statistic, design, at, runner)

    def _describer(self, statistic: Statistic, design: Design) -> Statistic:
        """What gives the strength and the range of q̄_n: for a plugin's test, T_n."""
        return statistic if statistic.surface_statistic else SurfaceStatistic(self._method, design)

    def _observe(self, at: Ints, statistic: Statistic, describer: Statistic, perms: Ints) -> None:
        found = describer.observe(perms)
        self._store(at, found if statistic is describer else found | statistic.observe(perms))

    def _store(self, at: Ints, found: Mapping[str, Any]) -> None:
        for name, values in found.items():
            self.fields[name][at] = values

    def _record(self, at: Ints, found: Iterable[Any]) -> None:
        self._store(at, dict(zip(("pvalue", "pvalue_error", "pvalue_source"), found, strict=True)))
