"""From the tests to the findings: each pair's orientation, rank correlation and sentence."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from qdep._analyses.search import Search
from qdep._report import where
from qdep._report.triage import Triaged
from qdep._statistics.omnibus.patterns import WORDS, Pattern, reversed_patterns
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_STRENGTH_DECIMALS = 12
"""Strengths that differ only by rounding error tie, so that their pairs keep the table's order."""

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

_FINDING_TYPES = {
    "x": None,
    "y": None,
    "pattern": str,
    "strength": float,
    "spearman": float,
    "pvalue_adjusted": float,
    "n": np.int64,
    "where": str,
}
"""The columns of ``Report.findings``. The labels `x` and `y` keep whatever type they have."""


class _FindingDescription(NamedTuple):
    """A finding's rank correlation, which is NaN with a nominal column, and its sentence."""

    spearman: float
    where: str


class Discoveries:
    """The significant pairs of a table, strongest first.

    An argument `finding` is a pair's place in that order, from 0. A column is passed as its
    position in ``table.tested``.

    Attributes
    ----------
    table, search
        The table, and the tests of all its pairs.
    indices
        Each finding's index among the pairs of the `search`.
    members
        Shaped (findings, 2): the columns x and y, in the order in which the report shows them.
    patterns
        How each finding's y behaves against its x, as the code of a `Pattern`.
    """

    def __init__(self, table: Triaged, search: Search, alpha: float) -> None:
        self.table = table
        self.search = search
        # Many findings share a column, so what depends only on the column is computed once.
        self._levels = functools.cache(self._compute_levels)
        self._events = functools.cache(self._compute_events)

        significant = np.flatnonzero(search.fields["pvalue_adjusted"] <= alpha)
        strengths = search.fields["strength"][significant].round(_STRENGTH_DECIMALS)
        self.indices: Ints = significant[np.argsort(-strengths, kind="stable")]

        members = search.column_sets.members[self.indices]
        patterns = search.fields["pattern"][self.indices]
        swapped = np.zeros(len(members), bool)
        for finding, (x, y) in enumerate(members.tolist()):
            swapped[finding] = self._reads_better_swapped(x, y, patterns[finding])
        self.members = np.where(swapped[:, None], members[:, ::-1], members)
        self.patterns = np.where(swapped, reversed_patterns(patterns), patterns)

    def field(self, name: str) -> np.ndarray:
        """Return one field of the tests, with an entry for each finding."""
        return self.search.fields[name][self.indices]

    def frame(self, runner: Runner) -> pd.DataFrame:
        """Return the table that users get as ``Report.findings``."""
        labels = pd.Index([column.label for column in self.table.tested], tupleize_cols=False)
        findings = range(self.indices.size)
        descriptions = runner.each(self._describe, findings, "describing")
        return findings_frame(
            x=labels.take(self.members[:, 0]).array,
            y=labels.take(self.members[:, 1]).array,
            pattern=WORDS[self.patterns],
            strength=self.field("strength"),
            spearman=[description.spearman for description in descriptions],
            pvalue_adjusted=self.field("pvalue_adjusted"),
            n=self.field("n"),
            where=[description.where for description in descriptions],
        )

    def _reads_better_swapped(self, x: int, y: int, pattern: int) -> bool:
        """Tell whether the report should show x against y, rather than y against x.

        The columns come in the table's order, and keep it unless y is the more natural input: it
        alone is nominal, or it alone is discrete and they form a funnel, or x is a curve in y.
        """
        if self.table.has_target:
            return False  # The target is always y.

        columns = self.search.column_sets.columns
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

    def _is_discrete(self, column: int) -> bool:
        return bool(self.search.column_sets.columns.distinct_counts[column] <= _FEW_VALUES)

    def _compute_levels(self, column: int) -> Floats:
        """Return each row's mid-rank, scaled to (0, 1) in its stratum, or NaN if it is missing."""
        column_sets = self.search.column_sets
        present = column_sets.columns.codes[column] >= 0
        levels = np.full(column_sets.columns.rows, np.nan, np.float32)
        levels[present] = column_sets.mid_ranks(column, present) + 0.5  # They come centred on 0.
        return levels  # type: ignore[return-value]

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

    def _describe(self, finding: int, runner: Runner) -> _FindingDescription:
        """Compute a finding's rank correlation and its sentence, as a job of `Runner.each`."""
        column_sets = self.search.column_sets
        spearman = np.nan
        if not column_sets.columns.nominal[self.members[finding]].any():
            spearman = column_sets.spearman(self.indices[finding])
        return _FindingDescription(spearman, self._where_sentence(finding))

    def _where_sentence(self, finding: int) -> str:
        """Say where a finding is strongest: in the best named stratum, or else in all the rows."""
        x, y = self.members[finding].tolist()

        contrasts = []
        for stratum, name in self._named_strata.items():
            x_events = self._events(x, stratum)
            y_events = self._events(y, stratum)
            contrasts.append(where.strongest_contrast(x_events, y_events, stratum_name=name))
        strongest = max(contrasts, default=None)  # Contrasts compare by their χ² first.
        if strongest is not None and strongest.chi_squared > 0:
            return strongest.sentence

        column_sets = self.search.column_sets
        usable = None
        if column_sets.columns.strata.size:
            # The test leaves out a row that is alone in its stratum, and so must the counts.
            usable = column_sets.columns.usable_rows(column_sets.members[self.indices[finding]])
        x_events = self._events(x, None)
        y_events = self._events(y, None)
        return where.strongest_contrast(x_events, y_events, usable=usable).sentence

    def _compute_events(self, position: int, stratum: int | None) -> where.Events:
        """Return the events of a tested column, in one stratum or, with None, in all the rows.

        In all the rows, a column of many values is worded relative to whatever is held fixed.
        """
        column = self.table.tested[position]
        conditions = self.search.column_sets.conditions
        rows = self.search.rows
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
        if conditions.strata is None or conditions.given:
            return {}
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


def findings_frame(**columns: object) -> pd.DataFrame:
    """Build ``Report.findings`` from its columns. With none, it is empty but has their types."""
    series = {
        name: pd.Series(columns.get(name, []), dtype=dtype)
        for name, dtype in _FINDING_TYPES.items()
    }
    return pd.DataFrame(series)
