"""From the tests to the findings: each pair's orientation, its rank correlation and its
sentence."""

import functools

import numpy as np
import pandas as pd

from qdep._report import where
from qdep._report.search import Search
from qdep._report.triage import Triaged
from qdep._statistics.omnibus.patterns import WORDS, Pattern, reversed_patterns
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_TIGHT = 0.65
"""A funnel explains less of the other column than this, and a clear curve more."""

_FEW_VALUES = 12
_FEW_GROUPS, _LARGE_GROUP = 12, 20


class Discoveries:
    """`found` lists the significant pairs, strongest first; `members` are their x and y."""

    def __init__(self, table: Triaged, search: Search, alpha: float) -> None:
        self.table, self.search, fields = table, search, search.fields
        found = np.flatnonzero(fields["pvalue_adjusted"] <= alpha)
        self.found: Ints = found[np.argsort(-fields["strength"][found].round(12), kind="stable")]
        self._levels, self._events = (
            functools.cache(self._levels_of),
            functools.cache(self._events_of),
        )
        members, patterns = search.column_sets.members[self.found], fields["pattern"][self.found]
        turned = np.array([self._turns(*own) for own in zip(members, patterns, strict=True)], bool)
        self.members = np.where(turned[:, None], members[:, ::-1], members)
        self.patterns = np.where(turned, reversed_patterns(patterns), patterns)

    def _levels_of(self, column: int) -> Floats:
        """From 0 to 1, as the test ranked them."""
        groups = self.search.column_sets
        levels, rows = (
            np.full(groups.columns.rows, np.nan, np.float32),
            groups.columns.codes[column] >= 0,
        )
        levels[rows] = groups.mid_ranks(column, rows) + 0.5
        return levels  # type: ignore[return-value]

    def _explained(self, x: int, y: int) -> float:
        """The share of the variance of y's levels that those of x explain."""
        across, up = self._levels(x), self._levels(y)
        rows = ~np.isnan(across + up)
        bins, centred = (
            (across[rows] * min(np.sqrt(rows.sum()), 30)).astype(int),
            up[rows] - up[rows].mean(dtype=float),
        )
        return float(
            np.sum(np.bincount(bins, centred) ** 2 / np.maximum(np.bincount(bins), 1))
            / max(np.sum(centred**2), 1e-300)
        )

    def _turns(self, pair: Ints, pattern: int) -> bool:
        """Columns keep their order, unless the later one is the category, or the input of a
        curve."""
        (x, y), nominal = pair.tolist(), self.search.column_sets.columns.nominal
        if self.table.has_target or nominal[x] or nominal[y]:
            return bool(nominal[y] and not nominal[x] and not self.table.has_target)
        if pattern not in (Pattern.widening, Pattern.narrowing, Pattern.wavy):
            return False
        distinct = self.search.column_sets.columns.distinct_counts
        if min(distinct[[x, y]]) <= _FEW_VALUES < max(distinct[[x, y]]):
            return bool(distinct[y] < distinct[x]) and pattern != Pattern.wavy
        return self._explained(y, x) > (
            self._explained(x, y) if pattern == Pattern.wavy else _TIGHT
        )

    def _events_of(self, column: int, group: int | None) -> where.Events:
        own, conditions, rows = (
            self.table.tested[column],
            self.search.column_sets.conditions,
            self.search.rows,
        )
        if group is not None:
            return where.events_of(own, rows[conditions.strata == group])
        coarse = self.search.column_sets.columns.distinct_counts[column] <= _FEW_VALUES
        if own.categories or coarse or not (conditions.within or conditions.given):
            return where.events_of(own, rows)
        fixed = " and ".join(map(str, (*conditions.within, *conditions.given)))
        return where.relative_events(str(own.label), self._levels(column), f"for its {fixed}")

    @functools.cached_property
    def _large_groups(self) -> dict[int, str]:
        """A few groups, of which a sentence can speak in the data's own units."""
        conditions = self.table.conditions
        if conditions.strata is None or conditions.given or conditions.strata.max() >= _FEW_GROUPS:
            return {}
        groups, first, sizes = np.unique(conditions.strata, return_index=True, return_counts=True)
        return {
            int(group): " and ".join(
                f"{name} is {where.exactly(values[row])}"
                for name, values in zip(conditions.within, self.table.groups, strict=True)
            )
            for group, row, size in zip(groups, first, sizes, strict=True)
            if group >= 0 and size >= _LARGE_GROUP
        }

    def _describe(self, place: int) -> tuple[float, str]:
        (x, y), groups, index = (
            self.members[place].tolist(),
            self.search.column_sets,
            self.found[place],
        )
        spearman = np.nan if groups.columns.nominal[[x, y]].any() else groups.spearman(index)
        inside = [
            where.strongest(self._events(x, group), self._events(y, group), None, words)
            for group, words in self._large_groups.items()
        ]
        if inside and max(inside)[0]:
            return spearman, max(inside)[1]
        used = (
            groups.columns.usable_rows(groups.members[index])
            if groups.columns.strata.size
            else None
        )
        return spearman, where.strongest(self._events(x, None), self._events(y, None), used)[1]

    def frame(self, runner: Runner) -> pd.DataFrame:
        fields, labels = (
            self.search.fields,
            pd.Index([own.label for own in self.table.tested], tupleize_cols=False),
        )
        described = runner.each(
            lambda place, _: self._describe(place), range(self.found.size), "describing"
        )
        return findings_frame(
            x=labels.take(self.members[:, 0]).array,
            y=labels.take(self.members[:, 1]).array,
            pattern=WORDS[self.patterns],
            strength=fields["strength"][self.found],
            spearman=[own[0] for own in described],
            pvalue_adjusted=fields["pvalue_adjusted"][self.found],
            n=fields["n"][self.found],
            where=[own[1] for own in described],
        )


def findings_frame(**columns: object) -> pd.DataFrame:
    types = {
        "x": None,
        "y": None,
        "pattern": str,
        "strength": float,
        "spearman": float,
        "pvalue_adjusted": float,
        "n": np.int64,
        "where": str,
    }
    return pd.DataFrame(
        {name: pd.Series(columns.get(name, []), dtype=kind) for name, kind in types.items()}
    )
