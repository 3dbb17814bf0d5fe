"""Groups of ranked columns, and which of them can be tested."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qdep._statistics.conditions import Conditions
from qdep._statistics.design import Design
from qdep._statistics.ranking import Ranked, by_size
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats, Ints, Ties

MIN_ROWS = 4


class ColumnSets(NamedTuple):
    """A group is a row of `members`: a pair of a matrix, or the variables in one cell of a map.

    `constant_column` names a column that is constant on the group's usable rows, or is −1.
    """

    columns: Ranked
    members: Ints
    sizes: Ints
    constant_column: Ints
    has_enough_rows: Bools
    conditions: Conditions

    @property
    def time_order(self) -> Ints | None:
        """The order in which rows are shifted, unless it is their own."""
        return self.conditions.time_order

    @property
    def rows_in_time(self) -> Ints:
        """All the rows, in their order in time."""
        return self.conditions.rows_in_time(self.columns.rows)

    @property
    def cannot_be_adjusted(self) -> Bools:
        """Two nominal columns have no residuals, so covariates would stay in both."""
        if self.conditions.covariates is None:
            return np.zeros(len(self.members), bool)
        return np.logical_and.reduce(self.columns.nominal[self.members], axis=1)

    @property
    def testable(self) -> Bools:
        return self.has_enough_rows & (self.constant_column < 0) & ~self.cannot_be_adjusted

    def usable_rows(self, index: int, in_time: bool) -> Ints:
        usable, order = self.columns.usable_rows(self.members[index]), self.time_order
        if not in_time and self.columns.strata.size:
            order = np.argsort(self.columns.strata, kind="stable")
        elif not in_time or order is None:
            return np.flatnonzero(usable)
        return order[usable[order]]

    def ranks_in_time(self, indices: Ints) -> Ints:
        """The (m, n) ranks of each of some groups that have equally many usable rows."""
        members, order = self.members[indices], self.time_order
        if self.sizes[indices[0]] < self.columns.rows:
            return np.stack([self.columns.ranks_by_row(group, order) for group in members]).astype(
                np.int32
            )
        ranks = self.columns.ranks[members]
        return ranks if order is None else np.take(ranks, order, axis=-1)

    def moves_first_column(self, indices: Ints) -> Bools:
        """Which column moves is fixed by the labels, so (x, y) and (y, x) meet the same samples."""
        keys = self.columns.keys[self.members[indices, :2]]
        return keys[:, 0] > keys[:, 1]

    def mid_ranks(self, column: int, rows: Any) -> Floats:
        """Mid-ranks among these rows, from −½ to ½ inside each group."""
        codes, strata = self.columns.codes[column, rows], self.columns.strata
        counts = np.bincount(codes)
        middles = (np.cumsum(counts) - counts / 2)[codes]
        if not strata.size:
            return middles / max(codes.size, 1) - 0.5
        sizes = np.bincount(strata[rows])
        return (middles - (np.cumsum(sizes) - sizes)[strata[rows]]) / sizes[strata[rows]] - 0.5

    def spearman(self, index: int) -> float:
        rows = self.columns.usable_rows(self.members[index])
        x, y = (self.mid_ranks(column, rows) for column in self.members[index])
        return float(np.sum(x * y) / np.sqrt(np.sum(x * x) * np.sum(y * y)))

    def distinct_sizes(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.sizes)).tolist()

    def subset(self, index: int | Ints) -> "ColumnSets":
        at = np.atleast_1d(index)
        return ColumnSets(
            self.columns,
            self.members[at],
            self.sizes[at],
            self.constant_column[at],
            self.has_enough_rows[at],
            self.conditions,
        )

    def has_checkerboard_ties(self, ties: Ties) -> Bools:
        """The groups whose estimator and null depend on their own ties."""
        if ties == "checkerboard":
            return self.columns.has_ties(self.members)
        return np.zeros(len(self.members), bool)

    def needs_own_design(self, ties: Ties) -> Bools:
        """The groups whose design is unlikely to be that of any other."""
        columns, alone = self.columns, self.has_checkerboard_ties(ties)
        if columns.strata.size:
            alone |= self.sizes < self.conditions.usable(np.ones(columns.rows, bool)).sum()
        if columns.nominal.any():
            nominal, first = columns.nominal[self.members], self.members[:, 0]
            alone |= nominal[:, 1] | (
                nominal[:, 0] & (self.sizes < columns.counts[first]) & (not columns.strata.size)
            )
        return alone

    def by_design(self, chosen: Bools) -> Iterator[tuple[Design, Ints]]:
        """Each design among groups that are not alone, with their indices."""
        columns, first = self.columns, self.members[:, 0]
        for n, indices in by_size(self.sizes, chosen):
            parts = [indices]
            if columns.nominal.any():
                kinds = np.where(columns.nominal[first[indices]], first[indices], -1)
                order = np.argsort(kinds, kind="stable")
                parts = np.split(indices[order], np.flatnonzero(np.diff(kinds[order])) + 1)
            for at in parts:
                group = self.members[at[0]]
                plain = not (columns.strata.size or columns.nominal[group[0]])
                yield Design(n, group.size) if plain else columns.design(group, "random", True), at


def form_column_sets(
    columns: Ranked, members: Ints, conditions: Conditions, min_periods: int, runner: Runner
) -> ColumnSets:
    members = np.require(members, np.int32, ["C", "W"])
    sizes, constant = columns.survey(members, runner)
    return ColumnSets(columns, members, sizes, constant, sizes >= min_periods, conditions)
