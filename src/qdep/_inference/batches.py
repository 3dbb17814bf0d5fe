"""Testing column sets in batches. Pairs, matrices, maps and plugins all come through here."""

import dataclasses
import functools
import math
import operator
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from qdep._inference.fields import TestFields, direction_of, turned
from qdep._nulls.plan import NullKind, Plan, plan_for, too_few_hits_below
from qdep._nulls.steps import Observed, run_plan
from qdep._options.settings import Settings
from qdep._statistics.binding import ValueStatistic, rank_statistic
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._statistics.statistic import Statistic, SurfaceStatistic
from qdep._tools.runner import Runner
from qdep._tools.types import Fields, Ints

Bind: TypeAlias = Callable[[Method, Design, Runner], Statistic]
_Job: TypeAlias = Callable[[Runner], None]

_RANKS_MOVED_TOGETHER = 2**17
"""Column sets with own draws share their moves, in lots of this many ranks, which fit the cache."""

_TRIAL_STATISTICS = np.linspace(0, 8, 600)
"""Values of a statistic that span its null, finely enough that a cut-off at one loses little."""


def run_tests(
    column_sets: ColumnSets,
    settings: Settings,
    runner: Runner,
    *,
    bind: Bind = rank_statistic,
    up_to: float = 1.0,
) -> TestFields:
    """Test each column set. The fields are NaN for one that cannot be tested.

    `bind` gives the statistic of a design. A column set whose p-value is surely above `up_to` may
    be left NaN too.
    """
    method = settings.method
    columns = column_sets.columns
    m = column_sets.members.shape[1]
    method.check_columns(m, int(columns.nominal.any()))
    method.check_rows(int(column_sets.sizes.max(initial=0, where=column_sets.testable)))
    settings = settings.for_sizes(column_sets.distinct_sizes())

    # A built-in test is symmetric, so its columns take the order in which most designs are equal.
    asked_first = column_sets.members[:, 0]
    if method.is_builtin:
        members = columns.in_design_order(column_sets.members, method.ties)
        column_sets = column_sets._replace(members=members)
    tested_first = column_sets.members[:, 0]

    fields = _Tester(column_sets, settings, bind, up_to).run(runner)

    fields.direction[:] = direction_of(fields.q_min, fields.q_max)
    if columns.nominal.any():
        fields.direction[columns.nominal[tested_first]] = np.nan
    if fields.pattern is not None:
        was_swapped = tested_first != asked_first
        fields.pattern[was_swapped] = turned("pattern", fields.pattern[was_swapped])
    return fields


def run_tests_by_name(column_sets: ColumnSets, settings: Settings, runner: Runner) -> Fields:
    """Test each column set, as a job that `_execution` can run on cells or chunks."""
    return run_tests(column_sets, settings, runner).by_name()


def _interleaved(*job_lists: list[_Job]) -> list[_Job]:
    """Merge lists evenly, so that jobs which hold the interpreter run beside those which do not."""
    placed = [(index / len(jobs), job) for jobs in job_lists for index, job in enumerate(jobs)]
    return [job for _, job in sorted(placed, key=operator.itemgetter(0))]


class _Tester:
    """Fills in the fields of one call. Throughout, `indices` number some of its column sets."""

    def __init__(
        self, column_sets: ColumnSets, settings: Settings, bind: Bind, up_to: float
    ) -> None:
        self._column_sets = column_sets
        self._method = settings.method
        self._resampling = settings.resampling
        self._bind = bind
        self._up_to = up_to
        self._separate_series = column_sets.conditions.are_separate_series
        self._fields = TestFields.untested(column_sets.sizes, settings)
        # By n: the plan that ignores light ties, and the column sets that wait to take it together.
        self._lightly_tied: dict[int, tuple[Plan, list[int]]] = {}

    def run(self, runner: Runner) -> TestFields:
        """Test every column set that can be tested."""
        column_sets = self._column_sets
        has_own_design = column_sets.needs_own_design(self._method.ties) | self._method.on_values
        shared_jobs: list[_Job] = [
            functools.partial(self._test_together, design, indices)
            for design, indices in column_sets.by_design(column_sets.testable & ~has_own_design)
        ]
        lone_jobs: list[_Job] = [
            functools.partial(self._test_alone, index)
            for index in np.flatnonzero(column_sets.testable & has_own_design).tolist()
        ]

        if not column_sets.columns.nominal.any():
            # There are few shared nulls and they are large, so each gets every thread in turn.
            # Popping frees each job's indices as it ends.
            while shared_jobs:
                shared_jobs.pop(0)(runner)
        jobs = _interleaved(shared_jobs, lone_jobs)
        if jobs:
            runner.each(lambda job, job_runner: job(job_runner), jobs, "testing")

        for plan, waiting in self._lightly_tied.values():
            untied_statistic = self._bind(self._method, plan.design, runner)
            self._add_pvalues(plan, untied_statistic, np.sort(waiting), runner)
        return self._fields

    def _plan_for(self, design: Design, tie_share: float = math.inf) -> Plan:
        return plan_for(
            design,
            self._method,
            self._resampling,
            tie_share=tie_share,
            separate_series=self._separate_series,
        )

    def _test_together(self, design: Design, indices: Ints, runner: Runner) -> None:
        """Test column sets that have one design, and so one statistic."""
        column_sets = self._column_sets
        statistic = self._bind(self._method, design, runner)
        top_mean = self._top_mean_for(statistic, design)
        cut_off = self._cut_off(statistic, design, runner)

        def observe(batch: slice) -> Ints:
            """Record the statistics of a batch, and return the indices that need p-values."""
            kept = indices[batch]
            perms = column_sets.columns.samples(column_sets.members[kept], design.n)
            if cut_off is not None:
                may_reach = statistic.upper_bounds(perms, np.full(kept.size, cut_off)) >= cut_off
                kept = kept[may_reach]
                perms = perms[may_reach]
            if kept.size:
                self._fields.put(kept, top_mean.observe(perms))
            if kept.size and statistic is not top_mean:
                self._fields.put(kept, statistic.observe(perms))
            return kept

        batch_size = min(statistic.batch_size, top_mean.batch_size)
        observed = np.concatenate(runner.map(observe, indices.size, batch_size, "testing"))
        if observed.size:
            self._add_pvalues(self._plan_for(design), statistic, observed, runner)

    def _test_alone(self, index: int, runner: Runner) -> None:
        """Test a column set whose statistic depends on its own ties, gaps or values."""
        columns = self._column_sets.columns
        members = self._column_sets.members[index]
        indices = np.array([index])
        design = columns.design(members, self._method.ties, shared=False)
        perms = columns.samples(members[None], design.n)

        statistic: Statistic
        own_sample: Ints
        if self._method.on_values:
            statistic = self._value_statistic(index)
            own_sample = np.arange(design.n)[None, None]  # The rows as they are.
        else:
            statistic = self._bind(self._method, design, runner)
            own_sample = perms
        top_mean = self._top_mean_for(statistic, design)
        self._fields.put(indices, top_mean.observe(perms))
        if statistic is not top_mean:
            self._fields.put(indices, statistic.observe(own_sample))

        plan = self._plan_for(design, tie_share=columns.tie_shares[members].sum())
        if plan.ignores_ties:
            _, waiting = self._lightly_tied.setdefault(design.n, (plan, []))
            waiting.append(index)
        else:
            self._add_pvalues(plan, statistic, indices, runner)

    def _value_statistic(self, index: int) -> ValueStatistic:
        """Bind a plugin's test on values to one pair's usable rows."""
        column_sets = self._column_sets
        rows = column_sets.usable_rows(index, self._resampling.scheme.in_time)
        x, y = column_sets.columns.values[column_sets.members[index]][:, rows]
        moves_x = column_sets.moves_first_column(np.array([index]))[0]
        return ValueStatistic(self._method, x, y, moves_x=moves_x)

    def _top_mean_for(self, statistic: Statistic, design: Design) -> Statistic:
        """Return what gives the strength and the range of q̄_n. A plugin's test borrows T_n's."""
        if statistic.surface_statistic is not None:
            return statistic
        return SurfaceStatistic(self._method, design)

    def _cut_off(self, statistic: Statistic, design: Design, runner: Runner) -> float | None:
        """Return a statistic below which every p-value exceeds `up_to`, if that is of use.

        A pair whose quick upper bound is below it needs no exact statistic.
        """
        has_quick_bounds = statistic.surface_statistic is not None and design.is_simple
        if self._up_to >= 1 or not has_quick_bounds or self._resampling.scheme.in_time:
            return None
        plan = plan_for(design, self._method, self._resampling.replace(min_pvalue=None))
        plan = dataclasses.replace(plan, tries_bound=False)
        pvalues = run_plan(plan, statistic, Observed(_TRIAL_STATISTICS), runner).value
        # Twice as high, so that no tail estimator would change these, even at a nearby size.
        is_too_large = pvalues > max(self._up_to, 2 * too_few_hits_below(plan.draws))
        return float(_TRIAL_STATISTICS[is_too_large].max(initial=-np.inf))

    def _add_pvalues(self, plan: Plan, statistic: Statistic, indices: Ints, runner: Runner) -> None:
        """Run a plan for column sets whose statistics are recorded."""
        if plan.null is NullKind.NONE:
            return
        if not plan.scheme.in_time:
            self._run(plan, statistic, indices, runner)
            return

        # Shifts and blocks move the rows themselves, and each pair's memory sets its block size.
        lot_size = max(_RANKS_MOVED_TOGETHER // plan.design.n, 1)
        lots = []
        for scheme, served in plan.scheme.fitted_to(self._column_sets, indices):
            self._fields.put(served, scheme.reported)
            for start in range(0, served.size, lot_size):
                lots.append((plan.with_scheme(scheme), served[start : start + lot_size]))

        def run_lot(lot: tuple[Plan, Ints], lot_runner: Runner) -> None:
            lot_plan, lot_indices = lot
            bound_plan = self._bound_to_rows(lot_plan, lot_indices)
            self._run(bound_plan, statistic, lot_indices, lot_runner)

        runner.each(run_lot, lots, "testing")

    def _bound_to_rows(self, plan: Plan, indices: Ints) -> Plan:
        """Give a scheme that moves rows in time the rows of these column sets."""
        if self._method.on_values:
            # Such a statistic holds its own values, so it is only the row numbers that move.
            row_numbers = np.tile(np.arange(plan.design.n), (1, 2, 1))
            return plan.with_scheme(plan.scheme.on_rows(row_numbers))
        moves_first = self._column_sets.moves_first_column(indices)
        ranks_in_time = self._column_sets.ranks_in_time(indices)
        return plan.with_scheme(plan.scheme.on_rows(ranks_in_time, moves_first))

    def _run(self, plan: Plan, statistic: Statistic, indices: Ints, runner: Runner) -> None:
        local = None
        if self._method.is_omnibus:
            local = math.sqrt(plan.design.n) * self._fields.strength[indices]
        observed = Observed(self._fields.statistic[indices], local)
        self._fields.put_pvalues(indices, run_plan(plan, statistic, observed, runner))
