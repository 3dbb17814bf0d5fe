"""The tests behind `explore`: all the pairs, with as many draws as the correction needs.

A first round gives every pair a few draws. If the correction then needs p-values near or below
their floor, a second round tests the most promising pairs again, with a lower one.
"""

import dataclasses
import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from qdep._analyses.matrix import ranked_pairs
from qdep._inference.batches import run_tests
from qdep._inference.fields import TestFields
from qdep._input.health.correction import Correction
from qdep._input.health.data_checks import DataChecks
from qdep._input.row_layout import RowLayout
from qdep._nulls.pvalues import pvalue_from_hits
from qdep._options.call_options import CallOptions
from qdep._options.defaults import ALPHA
from qdep._options.settings import Settings
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.conditions import Conditions
from qdep._statistics.method import N_RESAMPLES
from qdep._tools.messages import QdepWarning, listing, warn
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Fields, Floats, Ints

_FIXED_OPTIONS: CallOptions = {
    "method": "omnibus",
    "ties": "checkerboard",
    "early_stop": True,
    "share_nulls": "auto",
}
"""The test that has the most power on an ordinary table."""

_DRAWS_IN_ALL = 10**6
"""The first round deals this many draws among the pairs, which takes a few seconds."""

_FEWEST_DRAWS = 400
"""However many pairs there are, the first round must tell which of them are promising."""

_PROMISING = 0.01
"""The second round takes the p-values up to this. Larger ones stay rough, but are valid."""

_FLOOR_MARGIN = 8
"""The floor is kept this many times below the p-value that decides, so that one has a few hits."""

_MOST_BLOCK_DRAWS = 99_999
"""Blocks have no tail estimator, and each of their draws is costly."""


class SearchedTable(NamedTuple):
    """The columns to be paired. If there is a target, it is the last, and is in every pair.

    The categories in `conditions` go by a column's position, and not by its label.
    """

    labels: Sequence[Hashable]
    values: Sequence[Floats]
    conditions: Conditions
    has_target: bool


class Search(NamedTuple):
    """Every pair and its test.

    `rows` gives, for each row of the `column_sets`, its position in the table. `in_blocks` marks
    the pairs that were tested as series in time. `floor` is the smallest p-value possible.
    """

    column_sets: ColumnSets
    fields: Fields
    rows: Ints
    in_blocks: Bools
    floor: float


def settings_for(options: CallOptions) -> Settings:
    """Return the settings of `explore`, given the few options that it takes."""
    return Settings.of(options | _FIXED_OPTIONS)


def search(table: SearchedTable, alpha: float, options: CallOptions) -> Search:
    """Test the table's pairs, and correct their p-values for the false discovery rate."""
    settings = settings_for(options)
    runner = settings.running.runner()
    rows = np.arange(table.values[0].size)
    pairs = _pairs_of(table, rows, settings, runner)

    row_layout = RowLayout(pairs)
    is_series = row_layout.possible_series()
    in_blocks = is_series[pairs.members].all(axis=1) & pairs.testable
    order_matters = in_blocks.any() or row_layout.has_time_axis
    if table.conditions.covariates is not None and not order_matters:
        # The adjustment breaks ties at random, so the rows first get an order of their own.
        rows = np.lexsort([*table.values, *table.conditions.covariates])
        pairs = _pairs_of(table, rows, settings, runner)
        row_layout = RowLayout(pairs)

    if in_blocks.any():
        _say_that_blocks_are_used(table, is_series, row_layout)
    rounds = _Rounds(pairs, in_blocks, options, runner)
    rounds.check_data(table.labels, row_layout)
    floor = rounds.run(alpha)

    pvalues = rounds.fields.pvalue
    adjusted = rounds.correct(pvalues)
    # Every finding keeps its pattern, even with an alpha that is above the usual one.
    weakest_finding = pvalues[adjusted <= alpha].max(initial=ALPHA)
    fields = rounds.fields.by_name(alpha=weakest_finding)
    fields["pvalue_adjusted"] = adjusted
    return Search(pairs, fields, rows, in_blocks, floor)


def _pairs_of(table: SearchedTable, rows: Ints, settings: Settings, runner: Runner) -> ColumnSets:
    """Rank and pair the columns, with their rows in this order."""
    conditions = table.conditions
    if conditions.strata is not None:
        conditions = dataclasses.replace(conditions, strata=conditions.strata[rows])
    if conditions.covariates is not None:
        conditions = dataclasses.replace(conditions, covariates=conditions.covariates[:, rows])
    values = np.stack([column[rows] for column in table.values])

    positions = np.arange(len(values))
    sides = (positions[:-1], positions[-1:]) if table.has_target else (positions, positions)
    # Positions serve as labels, so that the columns' names play no part in the result.
    return ranked_pairs(values, range(len(values)), sides, conditions, settings, runner).column_sets


def _say_that_blocks_are_used(
    table: SearchedTable, is_series: Bools, row_layout: RowLayout
) -> None:
    series = listing(table.labels[position] for position in np.flatnonzero(is_series).tolist())
    message = (
        f"{series} are autocorrelated, like series in time: each row resembles the one before. "
        "Their pairs were tested by moving blocks of rows, which allows for that."
    )
    if row_layout.pools_series:
        message += " The rows pool several series: name what tells them apart in within=."
    warn(message, QdepWarning)


class _Rounds:
    """Tests the pairs that are `in_blocks` by moving blocks, and the others by permutation."""

    def __init__(
        self, pairs: ColumnSets, in_blocks: Bools, options: CallOptions, runner: Runner
    ) -> None:
        self._pairs = pairs
        self._in_blocks = in_blocks
        self._options = options
        self._runner = runner
        self._data_checks = DataChecks(
            single=False,
            resamples=True,
            autocorrelation_consequence="their p-values may be too small.",
        )
        settings = settings_for(options)
        self.fields = TestFields.untested(pairs.sizes, settings)
        self.correct = Correction(
            "fdr_bh", settings.resampling, pairs.columns.rows, m=2, data_checks=self._data_checks
        )

    def check_data(self, labels: Sequence[Hashable], row_layout: RowLayout) -> None:
        """Warn of what could make the p-values wrong, under the scheme that each pair gets."""
        if self._in_blocks.any():
            series_pairs = self._pairs.subset(np.flatnonzero(self._in_blocks))
            with_blocks = settings_for(self._options | {"resample": "blocks"})
            self._data_checks.report(series_pairs, labels.__getitem__, with_blocks)
        other_pairs = self._pairs.subset(np.flatnonzero(~self._in_blocks))
        with_permutations = settings_for(self._options)
        self._data_checks.report(other_pairs, labels.__getitem__, with_permutations, row_layout)

    def run(self, alpha: float) -> float:
        """Fill in the fields, in one round or two, and return the floor of the p-values."""
        pair_count = max(int(self._pairs.testable.sum()), 1)
        # Less one, since the observed sample counts too: 9,999 draws have a floor of 1/10,000.
        draws = min(max(_DRAWS_IN_ALL // pair_count, _FEWEST_DRAWS) - 1, N_RESAMPLES)
        self._test(self._pairs.testable, draws, min_pvalue=None)
        floor = pvalue_from_hits(0, draws)

        # The more findings there are, the larger are the p-values that the correction lets through.
        findings = int(np.sum(self.correct(self.fields.pvalue) <= alpha))
        deciding_pvalue = alpha * max(findings, 1) / pair_count
        if deciding_pvalue >= _FLOOR_MARGIN * floor:
            return floor

        draws = math.ceil(_FLOOR_MARGIN / deciding_pvalue) - 1
        floor = pvalue_from_hits(0, draws)
        self._test(self.fields.pvalue <= _PROMISING, draws, min_pvalue=floor)
        return floor

    def _test(self, chosen: Bools, draws: int, min_pvalue: float | None) -> None:
        """Test some pairs. Permutations leave to a tail estimator what would take many draws."""
        by_permutation: CallOptions = {
            "n_resamples": min(draws, N_RESAMPLES),
            "min_pvalue": min_pvalue,
        }
        by_blocks: CallOptions = {
            "resample": "blocks",
            "n_resamples": min(draws, _MOST_BLOCK_DRAWS),
        }
        self._test_with(by_permutation, np.flatnonzero(chosen & ~self._in_blocks))
        self._test_with(by_blocks, np.flatnonzero(chosen & self._in_blocks))

    def _test_with(self, null_options: CallOptions, indices: Ints) -> None:
        if indices.size:
            settings = settings_for(self._options | null_options)
            tested = run_tests(self._pairs.subset(indices), settings, self._runner)
            self.fields.put_all(indices, tested)
