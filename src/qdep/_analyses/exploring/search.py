"""From a table to the tests of all its pairs."""

from typing import NamedTuple

import numpy as np

from qdep._analyses.exploring.comparisons import (
    Comparison,
    Outcome,
    Route,
    Scope,
    SearchedTable,
    routes_where,
    settings_for,
)
from qdep._analyses.exploring.of_series import compare_series
from qdep._analyses.exploring.of_units import compare_units
from qdep._analyses.exploring.rounds import Rounds
from qdep._analyses.exploring.unconfirmed import Unconfirmed, find_unconfirmed
from qdep._input.health.data_checks import DataChecks
from qdep._options.defaults import ALPHA
from qdep._statistics.column_sets import ColumnSets
from qdep._tools.types import Bools


class Search(NamedTuple):
    """The tests of all the pairs. `floor` is the smallest p-value that draws could give."""

    outcomes: list[Outcome]
    unconfirmed: Unconfirmed
    floor: float

    @property
    def is_tested(self) -> Bools:
        """Whether each pair has a p-value in any comparison."""
        return np.any([outcome.comparison.is_tested for outcome in self.outcomes], axis=0)

    @property
    def used_blocks(self) -> bool:
        """Whether any pair was tested by moving blocks of rows."""
        return any((outcome.comparison.routes == Route.BLOCKS).any() for outcome in self.outcomes)


def search(table: SearchedTable, alpha: float) -> Search:
    """Test the table's pairs, and correct their p-values for the false discovery rate."""
    pairs = table.pairs_of(table.values, table.conditions)
    _check_data(table, pairs)
    if table.units is not None:
        comparisons = compare_units(table, pairs)
    elif table.in_time:
        comparisons = compare_series(table, pairs, pairs.testable, Scope.ROWS)
    else:
        routes = routes_where(pairs, {Route.PERMUTATIONS: pairs.testable})
        comparisons = [Comparison(Scope.ROWS, pairs, routes)]

    rounds = Rounds(comparisons, table.options)
    floor = rounds.run(alpha)
    adjusted = rounds.adjusted_pvalues()
    outcomes = []
    for comparison, tested, pvalues in zip(comparisons, rounds.fields, adjusted, strict=True):
        # Every finding keeps its pattern, even with an alpha that is above the usual one.
        weakest_finding = tested.pvalue[pvalues <= alpha].max(initial=ALPHA)
        fields = tested.by_name(alpha=weakest_finding) | {"pvalue_adjusted": pvalues}
        outcomes.append(Outcome(comparison, fields))

    return Search(outcomes, find_unconfirmed(table, pairs, outcomes, alpha), floor)


def _check_data(table: SearchedTable, pairs: ColumnSets) -> None:
    """Note the faults of the columns. Series need no note if the comparisons allow for them."""
    # What is constant in a unit repeats in each of its rows, which is no fault.
    checks = DataChecks(
        single=False,
        resamples=table.units is None,
        checks_series=not table.in_time,
        autocorrelation_consequence=(
            "their p-values may be too small. If the rows follow one another in time, name a "
            "column that orders them in time=."
        ),
    )
    if table.units is not None:
        pairs = pairs.subset(np.flatnonzero(pairs.constant_column < 0))
    checks.report(pairs, table.labels.__getitem__, settings_for(table.options))
