"""The tests of a pair of series at several lags, which all take the same draws."""

import dataclasses

import numpy as np

from qdep._inference.batches import run_tests
from qdep._inference.fields import field_types
from qdep._kernels.draws.lag_pairs import LagSide
from qdep._nulls.lagged import Lag, lag_pvalues
from qdep._nulls.plan import Plan, plan_for
from qdep._options.settings import Settings
from qdep._statistics.binding import rank_statistic
from qdep._statistics.column_sets import ColumnSets, form_column_sets
from qdep._statistics.conditioning.conditioned import rank_under
from qdep._statistics.design import Design
from qdep._statistics.ranking import block_edges
from qdep._tools import seeds
from qdep._tools.runner import Runner
from qdep._tools.types import Fields, Floats, Ints

_SCORE_DIGITS = 12
"""Mid-ranks are rounded, so that those of different strata tie where they should."""


def lag_field_types(settings: Settings) -> dict[str, type[np.generic]]:
    """Return the type of each field of `LagTests`."""
    return field_types(settings) | {"pvalue_adjusted": np.float64}


@dataclasses.dataclass(frozen=True, eq=False)
class LagTests:
    """A job that gives each field with a row for each cell, and a column for each lag.

    ``partners[k, row]`` is the row of y that meets this row of x at the k-th lag, or −1. If y is a
    copy of x, the series is tested `against_itself`, and each draw moves both alike.
    """

    partners: Ints
    against_itself: bool

    def __call__(self, column_sets: ColumnSets, settings: Settings, runner: Runner) -> Fields:
        def test_cell(index: int, cell_runner: Runner) -> Fields:
            return self._test_cell(column_sets.subset(index), settings, cell_runner)

        cells = runner.each(test_cell, range(len(column_sets.members)), "testing")
        lag_count = len(self.partners)
        return {
            name: np.array([cell[name] for cell in cells]).reshape(-1, lag_count)
            for name in lag_field_types(settings)
        }

    def _test_cell(self, cell: ColumnSets, settings: Settings, runner: Runner) -> Fields:
        scores = _scores_of(cell)
        lagged = self._lagged_pairs(cell, scores, settings, runner)
        fields = run_tests(lagged, settings.without_null(), runner)
        adjusted = np.full(len(self.partners), np.nan)

        tested = np.flatnonzero(lagged.testable)
        if settings.resampling.draws and tested.size and not cell.cannot_be_adjusted[0]:
            x_rows, y_rows = _present_rows(cell, scores, settings.resampling.scheme.in_time)
            plan = _plan_for_moving(cell, y_rows, settings)
            lags = self._lags(lagged, scores, (x_rows, y_rows), settings, runner)
            pvalues, adjusted[tested] = lag_pvalues(plan, lags, fields.statistic[tested], runner)
            fields.put_pvalues(tested, pvalues)
            fields.put(tested, plan.scheme.reported)
        return fields.by_name() | {"pvalue_adjusted": adjusted}

    def _lagged_pairs(
        self, cell: ColumnSets, scores: Floats, settings: Settings, runner: Runner
    ) -> ColumnSets:
        """Return a pair for each lag, ranked as a test of just those rows would rank them."""
        lag_count = len(self.partners)
        has_partner = self.partners >= 0
        x_by_lag = np.where(has_partner, scores[0], np.nan)
        y_by_lag = np.where(has_partner, scores[1][self.partners], np.nan)

        # The scores are already free of the covariates.
        conditions = dataclasses.replace(cell.conditions, covariates=None)
        keys = np.repeat(cell.columns.keys[cell.members[0]], lag_count)
        nominal = np.repeat(cell.columns.nominal[cell.members[0]], lag_count)
        columns = rank_under(
            conditions, [x_by_lag, y_by_lag], keys, nominal, runner, keep_values=False
        )

        # The columns are x at every lag, and then y at every lag.
        members = np.column_stack([np.arange(lag_count), lag_count + np.arange(lag_count)])
        return form_column_sets(columns, members, conditions, settings.reading.min_periods, runner)

    def _lags(
        self,
        lagged: ColumnSets,
        scores: Floats,
        present_rows: tuple[Ints, Ints],
        settings: Settings,
        runner: Runner,
    ) -> list[Lag]:
        """Prepare each testable lag, so that its sample can be made again after any move."""
        method = settings.method
        x_rows, y_rows = present_rows
        row_count = scores.shape[1]

        # Each series' present values from the lowest up, with ties broken once for all the lags.
        generator = np.random.default_rng(seeds.derive(settings.seed, "lags"))
        x_noise, y_noise = generator.random((2, row_count))
        x_places_by_value = np.lexsort((x_noise[: x_rows.size], scores[0, x_rows]))
        y_places_by_value = np.lexsort((y_noise[: y_rows.size], scores[1, y_rows]))

        members = lagged.members
        if method.is_builtin:
            members = lagged.columns.in_design_order(members, method.ties)
        lags = []
        for index in np.flatnonzero(lagged.testable):
            # Number the pairs of rows that meet at this lag, and find the pair that each row is in.
            paired_rows = np.flatnonzero(lagged.columns.usable_rows(members[index]))
            pair_of_x, pair_of_y = np.full((2, row_count), -1)
            pair_of_x[paired_rows] = np.arange(paired_rows.size)
            pair_of_y[self.partners[index, paired_rows]] = np.arange(paired_rows.size)
            x = LagSide(x_places_by_value, pair_of_x[x_rows], moves=self.against_itself)
            y = LagSide(y_places_by_value, pair_of_y[y_rows], moves=True)

            strata = np.zeros(paired_rows.size, np.int64)
            if lagged.columns.strata.size:
                _, strata = np.unique(lagged.columns.strata[paired_rows], return_inverse=True)
            design = lagged.columns.design(members[index], method.ties, shared=False)
            x_comes_first = members[index, 0] == index
            sides = (x, y) if x_comes_first else (y, x)
            lags.append(Lag(rank_statistic(method, design, runner), design, sides, strata))
        return lags


def _scores_of(cell: ColumnSets) -> Floats:
    """Return x and y as mid-ranks inside their strata, or as categories. NaN is missing."""
    columns = cell.columns
    scores = np.full((2, columns.rows), np.nan)
    for axis, column in enumerate(cell.members[0]):
        is_present = columns.codes[column] >= 0
        if columns.nominal[column]:
            scores[axis, is_present] = columns.raw_codes[column, is_present]
        else:
            scores[axis, is_present] = cell.mid_ranks(column, is_present).round(_SCORE_DIGITS)
    return scores


def _present_rows(cell: ColumnSets, scores: Floats, in_time: bool) -> tuple[Ints, Ints]:
    """Return the rows at which x has values, and those of y, in the order that draws move them."""
    rows = cell.rows_in_time
    strata = cell.columns.strata
    if strata.size and not in_time:
        # A permutation inside strata takes them one after another.
        rows = rows[np.argsort(strata[rows], kind="stable")]
    x_is_present, y_is_present = ~np.isnan(scores[:, rows])
    return rows[x_is_present], rows[y_is_present]


def _plan_for_moving(cell: ColumnSets, y_rows: Ints, settings: Settings) -> Plan:
    """Plan the draws, each of which moves all the values of y."""
    strata_starts = None
    if cell.columns.strata.size:
        strata_starts = block_edges(cell.columns.strata[y_rows])
    plan = plan_for(
        Design(y_rows.size, strata_starts=strata_starts, shared=False),
        settings.method,
        settings.resampling,
        separate_series=cell.conditions.are_separate_series,
        lagged=True,
    )
    # Blocks are fitted to the length of y, which may exceed the rows that the pair has in common.
    whole_series = cell._replace(sizes=np.array([y_rows.size]))
    fitted, _ = next(plan.scheme.fitted_to(whole_series, np.array([0])))
    return plan.with_scheme(fitted)
