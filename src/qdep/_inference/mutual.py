"""Mutual independence of many columns, from the maximum or the sum of the pairs' statistics."""

import functools
import hashlib

import numpy as np

from qdep._inference.batches import run_tests
from qdep._inference.fields import TestFields, direction_of
from qdep._nulls.plan import NullKind, plan_for
from qdep._nulls.resampling import Resampling
from qdep._nulls.steps import Observed, run_plan
from qdep._options.settings import Settings
from qdep._statistics.all_pairs import AllPairs, BothWays, combined
from qdep._statistics.binding import rank_statistic
from qdep._statistics.column_sets import ColumnSets, form_column_sets
from qdep._statistics.conditions import Conditions
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._statistics.ranking import rank_columns
from qdep._statistics.statistic import Statistic
from qdep._tools.outcomes import PValues
from qdep._tools.runner import Runner
from qdep._tools.types import Combine


def run_mutual(
    combine: Combine, column_sets: ColumnSets, settings: Settings, runner: Runner
) -> TestFields:
    """Make one test of each column set, on the rows that all its columns have."""
    fields = TestFields.untested(column_sets.sizes, settings)
    bind = functools.partial(_pair_statistic, combine)
    for index in np.flatnonzero(column_sets.testable).tolist():
        pairs = _pairs_of(column_sets, index, settings, runner)
        of_pairs = run_tests(pairs, settings.without_null(), runner, bind=bind)
        fields.statistic[index] = combined(of_pairs.statistic, combine)
        fields.strength[index] = combined(of_pairs.strength, combine)
        fields.q_min[index] = of_pairs.q_min.min()
        fields.q_max[index] = of_pairs.q_max.max()

        indices = np.array([index])
        scheme, _ = next(settings.resampling.scheme.fitted_to(column_sets, indices))
        fields.put(indices, scheme.reported)
        if settings.resampling.draws:
            resampling = settings.resampling.replace(scheme=scheme)
            observed = float(fields.statistic[index])
            pvalue = _pvalue(observed, pairs, combine, settings.method, resampling, runner)
            fields.put_pvalues(indices, pvalue)

    fields.direction[:] = direction_of(fields.q_min, fields.q_max)
    return fields


def _pairs_of(
    column_sets: ColumnSets, index: int, settings: Settings, runner: Runner
) -> ColumnSets:
    """Rank one column set's columns again, on its usable rows, and list all their pairs."""
    columns = column_sets.columns
    members = columns.in_key_order(column_sets.members[[index]])[0]
    rows = column_sets.usable_rows(index, settings.reading.in_time)
    # Codes keep the ties, and ranks keep the way in which they were broken.
    values = columns.codes if settings.method.ties == "checkerboard" else columns.ranks
    usable_values = values[members][:, rows].astype(np.float64)
    ranked = rank_columns([usable_values], columns.keys[members], runner)
    pairs = np.stack(np.triu_indices(members.size, 1), axis=1)
    return form_column_sets(ranked, pairs, Conditions(), settings.reading.min_periods, runner)


def _pair_statistic(combine: Combine, method: Method, design: Design, runner: Runner) -> Statistic:
    """Bind the method to a pair's design, so that it does not matter which column comes first."""
    one_way = rank_statistic(method, design, runner)
    return one_way if method.record.symmetric else BothWays(one_way, combine)


def _pvalue(
    observed: float,
    pairs: ColumnSets,
    combine: Combine,
    method: Method,
    resampling: Resampling,
    runner: Runner,
) -> PValues:
    """Return the p-value of the combined statistic of these pairs."""
    columns = pairs.columns
    m, n = columns.codes.shape
    is_tied = pairs.has_checkerboard_ties(method.ties)
    # This design serves only the plan, which needs no tie blocks: those belong to each pair.
    design = Design(n, m, shared=not is_tied.any())
    plan = plan_for(design, method, resampling, combine=combine)
    of_untied_pair = _pair_statistic(combine, method, Design(n), runner)

    if plan.null in (NullKind.BONFERRONI, NullKind.MOMENTS):
        digest = hashlib.blake2b(columns.ranks.tobytes()).hexdigest()
        return run_plan(plan, of_untied_pair, Observed(np.array([observed]), digest=digest), runner)

    of_pairs = [of_untied_pair] * len(pairs.members)
    for index in np.flatnonzero(is_tied):
        tied_design = columns.design(pairs.members[index], "checkerboard", shared=False)
        of_pairs[index] = rank_statistic(method, tied_design, runner)
    plan = plan.with_scheme(plan.scheme.on_rows(columns.ranks[None]))
    return run_plan(plan, AllPairs(of_pairs, m, combine), Observed(np.array([observed])), runner)
