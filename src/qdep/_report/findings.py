"""The findings of all a table's comparisons in one list, and the tables that users get of them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qdep._analyses.exploring.comparisons import Scope
from qdep._analyses.exploring.search import Search
from qdep._report.discoveries import Discoveries, FindingDescription
from qdep._report.reading.triage import Triaged
from qdep._statistics.omnibus.patterns import WORDS
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Ints

_STRENGTH_DECIMALS = 12
"""Strengths that differ only by rounding error tie, so that their pairs keep the table's order."""

# The columns of ``Report.findings`` and ``Report.unconfirmed``. Labels keep their own type.
_FINDING_TYPES = {
    "x": None,
    "y": None,
    "pattern": str,
    "strength": float,
    "spearman": float,
    "pvalue_adjusted": float,
    "n": np.int64,
    "where": str,
    "scope": str,
}
_UNCONFIRMED_TYPES = {"x": None, "y": None, "strength": float, "reason": str}


class Origin(NamedTuple):
    """The comparison that describes a finding, and the finding's place among its discoveries."""

    discoveries: Discoveries
    place: int


class Findings:
    """The significant pairs of a table, strongest first.

    A pair that is significant both between and within units is one finding. It is described by the
    comparison within units, which no difference between the units can explain.

    Attributes
    ----------
    origins
        Where each finding is described.
    members, patterns
        As in `Discoveries`.
    """

    def __init__(self, table: Triaged, search: Search, alpha: float) -> None:
        self.table = table
        self.search = search
        self.floor = search.floor

        # A pair is described by the first comparison in which it is significant. Any comparison
        # between units comes last, so one within units is preferred.
        is_significant = self._stacked("pvalue_adjusted") <= alpha
        indices = np.flatnonzero(is_significant.any(axis=0))
        comparisons = is_significant[:, indices].argmax(axis=0)
        strengths = self._stacked("strength")[comparisons, indices].round(_STRENGTH_DECIMALS)
        strongest_first = np.argsort(-strengths, kind="stable")
        self._indices = indices[strongest_first]
        self._comparisons = comparisons[strongest_first]
        self._is_found_between: Bools = np.zeros(indices.size, bool)
        if search.outcomes[-1].comparison.scope is Scope.BETWEEN:
            self._is_found_between = is_significant[-1, self._indices]

        self.members: Ints = np.zeros((indices.size, 2), np.int32)
        self.patterns: Ints = np.zeros(indices.size, np.int8)
        origins = {}
        for number in np.unique(self._comparisons).tolist():
            described = np.flatnonzero(self._comparisons == number)
            discoveries = Discoveries(table, search.outcomes[number], self._indices[described])
            self.members[described] = discoveries.members
            self.patterns[described] = discoveries.patterns
            for place, finding in enumerate(described.tolist()):
                origins[finding] = Origin(discoveries, place)
        self.origins = [origins[finding] for finding in range(indices.size)]

    def field(self, name: str) -> np.ndarray:
        """Return one field of the tests, with an entry for each finding."""
        return self._stacked(name)[self._comparisons, self._indices]

    def frame(self, runner: Runner) -> pd.DataFrame:
        """Return the table that users get as ``Report.findings``."""

        def describe(origin: Origin, _: Runner) -> FindingDescription:
            return origin.discoveries.describe(origin.place)

        descriptions = runner.each(describe, self.origins, "describing")
        return findings_frame(
            x=self._labels(self.members[:, 0]),
            y=self._labels(self.members[:, 1]),
            pattern=WORDS[self.patterns],
            strength=self.field("strength"),
            spearman=[description.spearman for description in descriptions],
            pvalue_adjusted=self.field("pvalue_adjusted"),
            n=self.field("n"),
            where=[description.where for description in descriptions],
            scope=self._scopes(),
        )

    def unconfirmed(self) -> pd.DataFrame:
        """Return the table that users get as ``Report.unconfirmed``."""
        members, strengths, reasons = self.search.unconfirmed
        x = self._labels(members[:, 0])
        y = self._labels(members[:, 1])
        return unconfirmed_frame(x=x, y=y, strength=strengths, reason=reasons)

    def _stacked(self, name: str) -> np.ndarray:
        """Return one field of all the tests, shaped (comparisons, pairs)."""
        return np.stack([outcome.fields[name] for outcome in self.search.outcomes])

    def _labels(self, columns: Ints) -> pd.api.extensions.ExtensionArray:
        labels = pd.Index([column.label for column in self.table.tested], tupleize_cols=False)
        return labels.take(columns).array

    def _scopes(self) -> list[str]:
        of_comparisons = np.array(
            [outcome.comparison.scope.value for outcome in self.search.outcomes]
        )
        scopes = of_comparisons[self._comparisons]
        is_both = self._is_found_between & (scopes != Scope.BETWEEN.value)
        return np.where(is_both, Scope.BETWEEN_AND_WITHIN.value, scopes).tolist()


def findings_frame(**columns: object) -> pd.DataFrame:
    """Build ``Report.findings`` from its columns. With none, it is empty but has their types."""
    return _typed_frame(columns, _FINDING_TYPES)


def unconfirmed_frame(**columns: object) -> pd.DataFrame:
    """Build ``Report.unconfirmed`` in the same way."""
    return _typed_frame(columns, _UNCONFIRMED_TYPES)


def _typed_frame(columns: dict[str, object], types: dict[str, Any]) -> pd.DataFrame:
    series = {name: pd.Series(columns.get(name, []), dtype=dtype) for name, dtype in types.items()}
    return pd.DataFrame(series)
