"""The sets of ranked columns that a call tests, and which of them can be tested."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qdep._statistics.conditions import Conditions
from qdep._statistics.design import Design
from qdep._statistics.ranking import Ranked, mid_ranks_of_counts
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats, Ints, Ties

MIN_ROWS = 4
"""The fewest rows for which the default grid, of 2^⌊log₂(n/2)⌋ − 1 levels, has a level."""


class ColumnSets(NamedTuple):
    """Sets of columns to test together: the pairs of a matrix, or the cells of a map.

    Attributes
    ----------
    columns
        All the ranked columns.
    members
        The columns of each set, shaped (sets, m).
    sizes
        Each set's number of usable rows.
    constant_column
        For each set, a member that is constant on those rows, or −1.
    has_enough_rows
        Whether each set's size reaches `min_periods`.
    conditions
        What is known of the rows.
    """

    columns: Ranked
    members: Ints
    sizes: Ints
    constant_column: Ints
    has_enough_rows: Bools
    conditions: Conditions

    @property
    def time_order(self) -> Ints | None:
        """The order of the rows in time, or None if the conditions give none."""
        return self.conditions.time_order

    @property
    def rows_in_time(self) -> Ints:
        """All the rows, in their order in time."""
        return self.conditions.rows_in_time(self.columns.rows)

    @property
    def cannot_be_adjusted(self) -> Bools:
        """Whether each set has only nominal columns, though there are covariates.

        A nominal column has no residuals, so the covariates' effect would stay in the whole set.
        """
        if self.conditions.covariates is None:
            return np.zeros(len(self.members), bool)
        return np.logical_and.reduce(self.columns.nominal[self.members], axis=1)

    @property
    def testable(self) -> Bools:
        """Whether each set has enough rows, no constant column, and can be adjusted."""
        return self.has_enough_rows & (self.constant_column < 0) & ~self.cannot_be_adjusted

    def distinct_sizes(self) -> list[int]:
        """Return the numbers of usable rows that occur, in increasing order."""
        return np.flatnonzero(np.bincount(self.sizes)).tolist()

    def subset(self, index: int | Ints) -> "ColumnSets":
        """Return the sets with this index, or these indices, over the same columns."""
        indices = np.atleast_1d(index)
        return self._replace(
            members=self.members[indices],
            sizes=self.sizes[indices],
            constant_column=self.constant_column[indices],
            has_enough_rows=self.has_enough_rows[indices],
        )

    def usable_rows(self, index: int, in_time: bool) -> Ints:
        """Return one set's usable rows: in time if `in_time`, or else stratum by stratum."""
        usable = self.columns.usable_rows(self.members[index])
        if in_time:
            order = self.rows_in_time
        elif self.columns.has_strata:
            order = np.argsort(self.columns.strata, kind="stable")
        else:
            return np.flatnonzero(usable)
        return order[usable[order]]

    def ranks_in_time(self, indices: Ints) -> Ints:
        """Return the ranks of sets of one size n in the order of time, shaped (sets, m, n)."""
        members = self.members[indices]
        has_gaps = self.sizes[indices[0]] < self.columns.rows
        if has_gaps:
            order = self.rows_in_time
            reranked = [self.columns.ranks_by_row(column_set, order) for column_set in members]
            return np.stack(reranked).astype(np.int32)
        ranks = self.columns.ranks[members]
        if self.time_order is None:  # They are in order already, which spares a copy.
            return ranks
        return np.take(ranks, self.time_order, axis=-1)

    def moves_first_column(self, indices: Ints) -> Bools:
        """Return whether the null of each of these sets moves its first column, or its second.

        The column with the larger key moves, so that (x, y) and (y, x) get the same p-value.
        """
        keys = self.columns.keys[self.members[indices, :2]]
        return keys[:, 0] > keys[:, 1]

    def mid_ranks(self, column: int, rows: Ints | Bools | slice) -> Floats:
        """Return a column's mid-ranks among these rows, scaled to (−½, ½) inside each stratum."""
        codes = self.columns.codes[column, rows]
        mid_ranks = mid_ranks_of_counts(np.bincount(codes))[codes]
        if not self.columns.has_strata:
            return mid_ranks / max(codes.size, 1) - 0.5
        # Codes, and so mid-ranks, run through one stratum after another.
        strata = self.columns.strata[rows]
        sizes = np.bincount(strata)
        starts = np.cumsum(sizes) - sizes
        return (mid_ranks - starts[strata]) / sizes[strata] - 0.5

    def spearman(self, index: int) -> float:
        """Return Spearman's correlation of one pair, from its mid-ranks inside any strata."""
        pair = self.members[index]
        rows = self.columns.usable_rows(pair)
        x, y = (self.mid_ranks(column, rows) for column in pair)
        return float(np.sum(x * y) / np.sqrt(np.sum(x * x) * np.sum(y * y)))

    def has_checkerboard_ties(self, ties: Ties) -> Bools:
        """Mark the sets whose estimator and null depend on their ties."""
        if ties == "checkerboard":
            return self.columns.has_ties(self.members)
        return np.zeros(len(self.members), bool)

    def needs_own_design(self, ties: Ties) -> Bools:
        """Mark the sets whose design is unlikely to be that of any other.

        Nominal members must come first.
        """
        columns = self.columns
        unshared = self.has_checkerboard_ties(ties)
        if columns.has_strata:
            # A missing value changes the size of a stratum.
            complete_size = self.conditions.usable_rows(np.ones(columns.rows, bool)).sum()
            unshared |= self.sizes < complete_size
        if columns.nominal.any():
            first = self.members[:, 0]
            both_are_nominal = columns.nominal[self.members[:, 1]]  # If the second is, both are.
            unshared |= both_are_nominal
            if not columns.has_strata:
                # A value that the other column misses changes the size of a category.
                unshared |= columns.nominal[first] & (self.sizes < columns.counts[first])
        return unshared

    def by_design(self, chosen: Bools) -> Iterator[tuple[Design, Ints]]:
        """Yield each design among the chosen sets, with the indices of the sets that have it.

        Ties count as broken at random. No chosen set may need its own design for another reason.
        """
        columns = self.columns
        for n, of_one_size in _by_size(self.sizes, chosen):
            for indices in self._by_nominal_column(of_one_size):
                column_set = self.members[indices[0]]
                if columns.has_strata or columns.nominal[column_set[0]]:
                    yield columns.design(column_set, "random", shared=True), indices
                else:
                    yield Design(n, column_set.size), indices

    def _by_nominal_column(self, indices: Ints) -> list[Ints]:
        """Split sets by the nominal column that leads them. Those with none stay together."""
        nominal = self.columns.nominal
        if not nominal.any():
            return [indices]
        first = self.members[indices, 0]
        return _split_by(np.where(nominal[first], first, -1), indices)


def form_column_sets(
    columns: Ranked, members: Ints, conditions: Conditions, min_periods: int, runner: Runner
) -> ColumnSets:
    """Form the sets that `members` lists: count their usable rows, and find constant columns."""
    members = np.require(members, np.int32, ["C", "W"])
    sizes, constant_column = columns.count_usable_rows(members, runner)
    return ColumnSets(columns, members, sizes, constant_column, sizes >= min_periods, conditions)


def _by_size(sizes: Ints, chosen: Bools) -> Iterator[tuple[int, Ints]]:
    """Yield each size among the chosen sets with their indices, from the largest down."""
    indices = np.flatnonzero(chosen)
    if indices.size == 0:
        return
    chosen_sizes = sizes[indices]
    if chosen_sizes.min() == chosen_sizes.max():  # The usual case needs no sort.
        yield int(chosen_sizes[0]), indices
        return
    for of_one_size in _split_by(-chosen_sizes, indices):
        yield int(sizes[of_one_size[0]]), of_one_size


def _split_by(labels: Ints, indices: Ints) -> list[Ints]:
    """Split indices into one array for each of their labels, from the smallest label up."""
    order = np.argsort(labels, kind="stable")
    changes = np.flatnonzero(np.diff(labels[order])) + 1
    return np.split(indices[order], changes)
