"""From the tests to the findings: each pair's orientation, rank correlation and sentence."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from qdep._analyses.exploring.comparisons import Comparison, Outcome, Scope, levels_of
from qdep._report import where
from qdep._report.reading.triage import Column, Triaged
from qdep._statistics.omnibus.patterns import Pattern, reversed_patterns
from qdep._tools.types import Floats, Ints

_CLEAR_CURVE = 0.65
"""If y explains over this share of the variance of x's levels, a widening or narrowing is taken for
a curve on its side. A lower share would turn true funnels too, and a higher one miss noisy curves.
"""

_MOST_BINS = 30
"""A share of variance is estimated from √n bins, up to this many. More bins follow finer curves,
but also mistake more noise for a curve."""

_TINY_VARIANCE = 1e-300
"""Keeps a constant column from dividing by zero."""

_FEW_VALUES = 12
"""A column with at most this many distinct values is taken as discrete, like a dose or a month."""

_MOST_NAMED_STRATA = 12
"""With more strata, no sentence singles one out, since the best of many would owe much to chance.
"""

_SMALLEST_NAMED_STRATUM = 20
"""In rows. No sentence singles out a smaller stratum, whose percentages would rest on too little.
"""


class FindingDescription(NamedTuple):
    """A finding's rank correlation, which is NaN with a nominal column, and its sentence."""

    spearman: float
    where: str


class Discoveries:
    """The findings that one comparison of a table gave.

    An argument `finding` is a place in `indices`. A column is passed as its position in
    ``table.tested``.

    Attributes
    ----------
    table
        The table as the comparison saw it: its columns may be changes, or its rows units.
    pairs
        All the pairs of that table.
    indices
        Each finding's index among the `pairs`.
    members
        Shaped (findings, 2): the columns x and y, in the order in which the report shows them.
    patterns
        How each finding's y behaves against its x, as the code of a `Pattern`.
    is_within_units
        Whether the rows of each unit were compared with each other.
    cases
        What sentences call the rows of the table.
    """

    def __init__(self, table: Triaged, outcome: Outcome, indices: Ints) -> None:
        comparison = outcome.comparison
        self.table = _as_compared(table, comparison)
        self.pairs = comparison.pairs
        self.indices = indices
        self.is_within_units = comparison.scope is Scope.WITHIN
        self.cases = "units" if comparison.scope is Scope.BETWEEN else "rows"
        # Many findings share a column, so what depends only on the column is computed once.
        self._levels = functools.cache(self._compute_levels)
        self._events = functools.cache(self._compute_events)

        members = self.pairs.members[indices]
        patterns = outcome.fields["pattern"][indices]
        swapped = np.zeros(len(members), bool)
        for finding, (x, y) in enumerate(members.tolist()):
            swapped[finding] = self._reads_better_swapped(x, y, patterns[finding])
        self.members = np.where(swapped[:, None], members[:, ::-1], members)
        self.patterns = np.where(swapped, reversed_patterns(patterns), patterns)

    def _reads_better_swapped(self, x: int, y: int, pattern: int) -> bool:
        """Tell whether the report should show x against y, rather than y against x.

        The columns come in the table's order, and keep it unless y is the more natural input: it is
        the time, or it alone is nominal, or it alone is discrete and they form a funnel, or x is a
        curve in y.
        """
        if self.table.has_target:
            return False  # The target is always y.
        if self._is_time(x) != self._is_time(y):
            return self._is_time(y)

        columns = self.pairs.columns
        if columns.nominal[x] or columns.nominal[y]:
            return not columns.nominal[x]

        # A curve on its side has one of these patterns: if x is U-shaped in y, y widens with x.
        if pattern not in (Pattern.widening, Pattern.narrowing, Pattern.wavy):
            return False
        is_wavy = pattern == Pattern.wavy

        x_is_discrete = self._is_discrete(x)
        y_is_discrete = self._is_discrete(y)
        if x_is_discrete != y_is_discrete:
            return y_is_discrete and not is_wavy

        explained_by_y = self._explained_share(of=x, by=y)
        if is_wavy:
            return explained_by_y > self._explained_share(of=y, by=x)
        return explained_by_y > _CLEAR_CURVE

    def plotted(self, position: int) -> Column:
        """Return what a scatter plot shows of a column.

        Differences between units would hide what happens inside them. So there, a column of many
        values is shown by each row's place in its unit.
        """
        column = self.table.tested[position]
        has_own_axis = self._is_time(position) or self._is_discrete(position)
        if not self.is_within_units or has_own_axis or column.categories is not None:
            return column
        percentiles = (100 * levels_of(self.pairs, position)).round(1)
        return Column(f"{column.label}: % rank in unit", pd.array(percentiles), percentiles, None)

    def _is_time(self, column: int) -> bool:
        layout = self.table.layout
        label = self.table.tested[column].label
        return layout.time is not None and label in (layout.time, *layout.time_columns)

    def _is_discrete(self, column: int) -> bool:
        return bool(self.pairs.columns.distinct_counts[column] <= _FEW_VALUES)

    def _compute_levels(self, column: int) -> Floats:
        """Return each row's mid-rank, scaled to (0, 1) in its stratum, or NaN if it is missing."""
        return levels_of(self.pairs, column).astype(np.float32)

    def _explained_share(self, *, of: int, by: int) -> float:
        """Return the share of the variance of one column's levels that bins of another explain."""
        predictor = self._levels(by)
        response = self._levels(of)
        complete = ~np.isnan(predictor + response)

        bin_count = min(np.sqrt(complete.sum()), _MOST_BINS)
        bins = (predictor[complete] * bin_count).astype(int)
        centred = response[complete] - response[complete].mean(dtype=float)

        bin_sums = np.bincount(bins, weights=centred)
        bin_sizes = np.maximum(np.bincount(bins), 1)
        between_bins = np.sum(bin_sums**2 / bin_sizes)
        total = max(np.sum(centred**2), _TINY_VARIANCE)
        return float(between_bins / total)

    def describe(self, finding: int) -> FindingDescription:
        """Compute a finding's rank correlation and its sentence."""
        spearman = np.nan
        if not self.pairs.columns.nominal[self.members[finding]].any():
            spearman = self.pairs.spearman(self.indices[finding])
        return FindingDescription(spearman, self._where_sentence(finding))

    def _where_sentence(self, finding: int) -> str:
        """Say where a finding is strongest: in the best named stratum, or else in all the rows."""
        x, y = self.members[finding].tolist()

        contrasts = []
        for stratum, name in self._named_strata.items():
            x_events = self._events(x, stratum)
            y_events = self._events(y, stratum)
            contrasts.append(
                where.strongest_contrast(x_events, y_events, stratum_name=name, cases=self.cases)
            )
        strongest = max(contrasts, default=None)  # Contrasts compare by their χ² first.
        if strongest is not None and strongest.chi_squared > 0:
            return strongest.sentence

        usable = None
        if self.pairs.columns.strata.size:
            # The test leaves out a row that is alone in its stratum, and so must the counts.
            usable = self.pairs.columns.usable_rows(self.pairs.members[self.indices[finding]])
        x_events = self._events(x, None)
        y_events = self._events(y, None)
        return where.strongest_contrast(
            x_events, y_events, usable=usable, cases=self.cases
        ).sentence

    def _compute_events(self, position: int, stratum: int | None) -> where.Events:
        """Return the events of a tested column, in one stratum or, with None, in all the rows.

        In all the rows, a column of many values is worded relative to whatever is held fixed.
        """
        column = self.table.tested[position]
        conditions = self.pairs.conditions
        rows = np.arange(self.table.rows)
        if stratum is not None:
            return where.events_of(column, rows[conditions.strata == stratum])

        held_fixed = (*conditions.within, *conditions.given)
        has_few_values = column.categories is not None or self._is_discrete(position)
        if has_few_values or not held_fixed:
            return where.events_of(column, rows)
        names = " and ".join(str(label) for label in held_fixed)
        return where.relative_events(str(column.label), self._levels(position), f"for its {names}")

    @functools.cached_property
    def _named_strata(self) -> dict[int, str]:
        """The strata that a sentence may speak of, each with a name such as "species is Adelie".

        Inside one stratum, a sentence can use the data's own units. With covariates it cannot.
        """
        conditions = self.table.conditions
        if not self.table.within_values or conditions.given:
            return {}
        assert conditions.strata is not None
        if conditions.strata.max() + 1 > _MOST_NAMED_STRATA:
            return {}

        strata, first_rows, sizes = np.unique(
            conditions.strata, return_index=True, return_counts=True
        )
        names = {}
        for stratum, row, size in zip(strata, first_rows, sizes, strict=True):
            is_missing = stratum < 0
            if not is_missing and size >= _SMALLEST_NAMED_STRATUM:
                names[int(stratum)] = self._stratum_name(row)
        return names

    def _stratum_name(self, row: int) -> str:
        """Name the stratum that a row of the table is in, by its values of `within=`."""
        labels = self.table.conditions.within
        clauses = [
            f"{label} is {where.value_in_words(values[row])}"
            for label, values in zip(labels, self.table.within_values, strict=True)
        ]
        return " and ".join(clauses)


def _as_compared(table: Triaged, comparison: Comparison) -> Triaged:
    """Return the table with the comparison's stand-ins for its columns, and its conditions."""
    tested = list(table.tested)
    for position, stand_in in comparison.stand_ins.items():
        column = tested[position]
        shown = pd.array(stand_in.values) if stand_in.rows is None else column.shown[stand_in.rows]
        name = stand_in.wording.format(column.label)
        tested[position] = Column(name, shown, stand_in.values, column.categories)

    conditions = comparison.pairs.conditions
    # A stratum can be named only if it is one of the user's own.
    has_own_strata = conditions.strata is table.conditions.strata
    has_own_strata &= conditions.within == table.conditions.within
    return dataclasses.replace(
        table,
        tested=tested,
        conditions=conditions,
        within_values=table.within_values if has_own_strata else [],
        rows=comparison.pairs.columns.rows,
    )
