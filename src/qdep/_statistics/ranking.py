"""The one path from columns of numbers to ranks, and on to the samples of column sets.

See "Ties" in docs/method.md.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdep._kernels import ranks as kernels
from qdep._statistics.conditions import without_singletons
from qdep._statistics.design import PAIR_SIZE, Design
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats, Ints, Ties

_VALUES_PER_RANKING_BATCH = 2**17
"""Enough to hide Python's overhead, and few enough that Ctrl-C is heard."""

_ROWS_PER_COUNTING_BATCH = 2**24
"""The rows of all a batch's column sets. Counting is far cheaper than sorting, so it takes more."""

_HARMFUL_SHIFT = 0.05
"""A column is suspect if ordering by rounding error could move T_n by about this much."""

_SHORT_COLUMN_DIVISOR = 30
"""Under 30² rows, n/30 replaces √n in that shift, so that a few near ties raise no alarm."""


class Ranked(NamedTuple):
    """Ranked columns. Every field but `strata` has the columns along its first axis.

    With covariates, it is the residuals that are ranked. With strata, codes and ranks run through
    one stratum after another.

    Attributes
    ----------
    keys
        The seed that breaks each column's ties. Keys also sort columns, so that a result does not
        depend on the order in which they were given.
    codes, ranks
        Each row's code and rank, or −1 where its value is missing.
    order
        The row that has each rank. Only a column's first `counts` entries are meaningful.
    counts
        Each column's number of values that are not missing.
    tie_shares
        The chance that two rows of one stratum have equal values. It is 0 for a nominal column,
        unless that is constant.
    values
        The values, for tests that need more than ranks: adjusted for any covariates, and centred
        inside any strata. Unless they were kept, the shape is (columns, 0).
    rounding_suspects
        For a column in which rounding error may have ordered many rows, its distinct finite
        values. For any other, None.
    raw_codes
        The codes from before strata and covariates. For a nominal column, its categories.
    distinct_counts
        The number of distinct raw codes.
    nominal
        Whether the column is nominal.
    adjustment_faults
        What went wrong in adjusting the column for covariates, as a `Fault`.
    strata
        Each row's stratum. It is empty if there are no strata.
    """

    keys: Ints
    codes: Ints
    ranks: Ints
    order: Ints
    counts: Ints
    tie_shares: Floats
    values: Floats
    rounding_suspects: NDArray[np.object_]
    raw_codes: Ints
    distinct_counts: Ints
    nominal: Bools
    adjustment_faults: Ints
    strata: Ints

    @property
    def rows(self) -> int:
        """The number of rows, with or without values."""
        return self.codes.shape[1]

    @property
    def has_strata(self) -> bool:
        return self.strata.size > 0

    def has_ties(self, members: Ints) -> Bools:
        """Return whether any column of each column set has ties."""
        return np.any(self.tie_shares[members] > 0, axis=-1)

    def usable_rows(self, column_set: Ints) -> Bools:
        """Mark the rows that miss none of these columns, and are not alone in their stratum."""
        is_complete = np.all(self.codes[column_set] >= 0, axis=0)
        return without_singletons(is_complete, self.strata)

    def count_usable_rows(self, members: Ints, runner: Runner) -> tuple[Ints, Ints]:
        """Return each column set's number of usable rows, and a member constant on them, or −1."""
        sizes = np.empty(len(members), np.int32)
        constant_column = np.empty(len(members), np.int32)

        def count_batch(batch: slice) -> None:
            inputs = (self.codes, self.order, self.counts, self.strata, members[batch])
            scratch = (np.empty(self.rows, bool), np.empty(self.rows, np.int32))
            kernels.count_usable_rows(*inputs, sizes[batch], constant_column[batch], *scratch)

        batch_size = max(_ROWS_PER_COUNTING_BATCH // max(self.rows, 1), 1)
        runner.map(count_batch, len(members), batch_size, "counting")
        return sizes, constant_column

    def samples(self, members: Ints, n: int) -> Ints:
        """Return the samples of column sets that all have n usable rows: (sets, m − 1, n)."""
        set_count, m = members.shape
        perms = np.empty((set_count, m - 1, n), np.int64)
        inputs = (self.ranks, self.order, self.counts, self.strata, members)
        scratch = (np.empty(self.rows, bool), *np.empty((2, self.rows + 1), np.int32))
        kernels.write_samples(*inputs, perms, *scratch)
        return perms

    def in_key_order(self, members: Ints) -> Ints:
        """Sort each column set by its keys, so that not even rounding depends on its order."""
        keys = self.keys[members]
        if members.shape[1] != PAIR_SIZE:
            return np.take_along_axis(members, np.argsort(keys, axis=1, kind="stable"), axis=1)
        # Pairs come in their millions, and a comparison is cheaper than a sort of each.
        is_reversed = keys[:, 0] > keys[:, 1]
        ordered = np.empty_like(members)
        ordered[:, 0] = np.where(is_reversed, members[:, 1], members[:, 0])
        ordered[:, 1] = np.where(is_reversed, members[:, 0], members[:, 1])
        return ordered

    def in_design_order(self, members: Ints, ties: Ties) -> Ints:
        """Order each column set as its design needs, and otherwise by its keys.

        In a pair a nominal column leads. Failing that, in a pair with checkerboard ties, the column
        with fewer distinct raw codes leads.
        """
        members = self.in_key_order(members)
        keeps_ties = ties == "checkerboard"
        if members.shape[1] > PAIR_SIZE or not (keeps_ties or self.nominal.any()):
            return members
        # The lower precedence leads, and only a nominal column has 0.
        if keeps_ties:
            precedence = np.where(self.nominal, 0, self.distinct_counts)
        else:
            precedence = np.where(self.nominal, 0, 1)
        first_precedence, second_precedence = precedence[members].T
        order_matters = self.has_ties(members) | (second_precedence == 0)
        must_swap = (second_precedence < first_precedence) & order_matters
        return np.where(must_swap[:, None], members[:, ::-1], members)

    def design(self, column_set: Ints, ties: Ties, shared: bool) -> Design:
        """Return the design of a column set on its usable rows. Nominal columns must come first."""
        rows: slice | Bools
        if not self.has_strata and self.counts[column_set].min() == self.rows:
            rows = slice(None)
            n = self.rows
        else:
            rows = self.usable_rows(column_set)
            n = int(rows.sum())

        tie_blocks: list[Ints | None] = []
        categories = []
        for column in column_set:
            keeps_ties = ties == "checkerboard" and self.tie_shares[column] > 0
            if keeps_ties or self.nominal[column]:
                tie_blocks.append(block_edges(self.codes[column, rows]))
            else:
                tie_blocks.append(None)
            if self.nominal[column]:
                categories.append(self._category_by_block(column, rows))

        strata_starts = block_edges(self.strata[rows]) if self.has_strata else None
        m = len(column_set)
        return Design(n, m, tuple(tie_blocks), tuple(categories), strata_starts, shared)

    def _category_by_block(self, column: int, rows: slice | Bools) -> Ints:
        """Return the category of each tie block that a nominal column has on these rows."""
        category_by_code = np.full(self.codes[column].max() + 1, -1)
        category_by_code[self.codes[column, rows]] = self.raw_codes[column, rows]
        return category_by_code[category_by_code >= 0]

    def ranks_by_row(self, column_set: Ints, sequence: Ints | None = None) -> Ints:
        """Return a column set's ranks among its usable rows, shaped (m, n).

        The rows are taken in the order `sequence`, if there is one.
        """
        usable = self.usable_rows(column_set)
        rows = np.flatnonzero(usable) if sequence is None else sequence[usable[sequence]]
        ranks = np.empty((len(column_set), rows.size), np.int64)
        for axis, column in enumerate(column_set):
            rows_by_rank = self.order[column, : self.counts[column]]
            new_rank_by_rank = np.cumsum(usable[rows_by_rank]) - 1
            ranks[axis] = new_rank_by_rank[self.ranks[column, rows]]
        return ranks

    def mid_rank_series(self, columns: Ints, sequence: Ints) -> Floats:
        """Return each column's centred mid-ranks, with the rows in the order `sequence`.

        The shape is (columns, rows). Gaps are skipped, and zeros pad the end. Each stratum is
        centred by itself, and stretched to the range of the whole column.
        """
        all_series = np.empty((columns.size, self.rows))
        kernels.mid_ranks(self.codes, columns, sequence, all_series, np.empty(self.rows))
        if not self.has_strata:
            return all_series
        for series, column in zip(all_series, columns, strict=True):
            rows = sequence[self.codes[column, sequence] >= 0]
            strata = self.strata[rows]
            stratum_size = np.bincount(strata)[strata]
            present = series[: rows.size]
            present -= np.bincount(strata, weights=present)[strata] / stratum_size
            present *= rows.size / stratum_size
        return all_series


_PER_COLUMN_FIELDS = tuple(name for name in Ranked._fields if name != "strata")


def mid_ranks_of_counts(counts: Ints) -> Floats:
    """Return the middle of each tie block, between 0 and n, from the blocks' sizes in order."""
    return np.cumsum(counts) - counts / 2


def block_edges(codes: Ints) -> Ints:
    """Return the rank at which each code that occurs starts, followed by the number of rows."""
    counts = np.bincount(codes)
    return np.append(0, np.cumsum(counts[counts > 0]))


def rank_columns(
    blocks: Sequence[Floats], keys: Ints, runner: Runner, *, keep_values: bool = False
) -> Ranked:
    """Rank columns, with no strata or covariates.

    `blocks` are arrays shaped (columns, rows), with NaN where a value is missing. Their columns
    are numbered on from one array to the next, and `keys` has a seed for each, to break its ties.
    """
    column_count = len(keys)
    rows = blocks[0].shape[1]
    codes, ranks, order = np.empty((3, column_count, rows), np.int32)
    ranked = Ranked(
        keys=np.array(keys, np.int64),
        codes=codes,
        ranks=ranks,
        order=order,
        counts=np.empty(column_count, np.int64),
        tie_shares=np.empty(column_count),
        values=np.empty((column_count, 0)),
        rounding_suspects=np.full(column_count, None),
        raw_codes=codes,
        distinct_counts=np.zeros(column_count, np.int64),
        nominal=np.zeros(column_count, bool),
        adjustment_faults=np.zeros(column_count, np.int8),
        strata=np.zeros(0, np.int32),
    )

    columns_per_piece = max(_VALUES_PER_RANKING_BATCH // max(rows, 1), 1)
    pieces = _cut_into_pieces(blocks, columns_per_piece)

    def rank_pieces(batch: slice) -> None:
        for first_column, values in pieces[batch]:
            _rank_into(ranked, first_column, values)

    # If all the pieces together are small, threads would cost more than they save.
    batch_size = 1 if column_count > columns_per_piece else max(len(pieces), 1)
    runner.map(rank_pieces, len(pieces), batch_size, "ranking")

    not_empty = np.flatnonzero(ranked.counts)
    row_of_largest = order[not_empty, ranked.counts[not_empty] - 1]
    ranked.distinct_counts[not_empty] = codes[not_empty, row_of_largest] + 1
    if keep_values:
        return ranked._replace(values=np.concatenate(blocks))
    return ranked


def _cut_into_pieces(blocks: Sequence[Floats], most_columns: int) -> list[tuple[int, Floats]]:
    """Return views of a few columns each, with the number of each view's first column."""
    pieces = []
    columns_before = 0
    for block in blocks:
        for start in range(0, len(block), most_columns):
            pieces.append((columns_before + start, block[start : start + most_columns]))
        columns_before += len(block)
    return pieces


def _rank_into(ranked: Ranked, first_column: int, values: Floats) -> None:
    """Rank some columns, and write the results into `ranked` from `first_column` on."""
    values = np.require(values, np.float64, ["C", "W"])
    column_count, rows = values.shape
    columns = slice(first_column, first_column + column_count)

    # NaN would send argsort down its slow path. The kernel skips those rows anyway.
    missing = np.isnan(values)
    sorter = np.argsort(np.where(missing, np.inf, values) if missing.any() else values)

    counts = ranked.counts[columns]
    near_tie_shares = np.empty(column_count)
    outputs = (
        ranked.codes[columns],
        ranked.ranks[columns],
        ranked.order[columns],
        counts,
        ranked.tie_shares[columns],
        near_tie_shares,
    )
    scratch = (np.empty(rows), np.empty(rows, np.int32))
    kernels.rank_sorted(values, sorter, ranked.keys[columns], *outputs, *scratch)

    # Two rows are nearly tied if rounding error could explain their difference. The shift in T_n is
    # taken to be √n times the share of such pairs.
    possible_shift = near_tie_shares * np.minimum(np.sqrt(counts), counts / _SHORT_COLUMN_DIVISOR)
    for index in np.flatnonzero(possible_shift >= _HARMFUL_SHIFT):
        column = values[index]
        ranked.rounding_suspects[first_column + index] = np.unique(column[np.isfinite(column)])


def joined(first: Ranked, second: Ranked) -> Ranked:
    """Return the columns of `first` followed by those of `second`, which has the same rows."""
    fields = {
        name: np.concatenate([getattr(first, name), getattr(second, name)])
        for name in _PER_COLUMN_FIELDS
    }
    return first._replace(**fields)


class TwinsApart(NamedTuple):
    """The result of `with_twins_apart`: column sets in which no member has a twin.

    Attributes
    ----------
    columns
        The columns as they were, followed by the copies that were ranked anew.
    members
        The column sets, with the copies in place of their originals.
    originals
        For each of the columns, the one that it is a copy of, or else itself.
    """

    columns: Ranked
    members: Ints
    originals: Ints


def with_twins_apart(columns: Ranked, members: Ints, runner: Runner) -> TwinsApart:
    """Rank anew each member of a column set that is the twin of an earlier member.

    Twins are tied columns with the same key and, but for gaps, the same codes. Their ties would be
    broken alike, and pass for dependence.
    """
    column_count = len(columns.keys)
    earlier_twins = _count_earlier_twins(columns, members)
    is_twin = earlier_twins > 0
    twins = members[is_twin]
    originals = np.append(np.arange(column_count), twins)
    if twins.size == 0:
        return TwinsApart(columns, members, originals)

    copies = columns._replace(
        **{name: getattr(columns, name)[twins] for name in _PER_COLUMN_FIELDS}
    )
    new_keys = copies.keys ^ earlier_twins[is_twin]  # A different key for each twin in a set.
    reranked = rank_columns([np.where(copies.codes < 0, np.nan, copies.codes)], new_keys, runner)
    copies = copies._replace(keys=new_keys, ranks=reranked.ranks, order=reranked.order)

    members = members.copy()
    members[is_twin] = column_count + np.arange(twins.size)
    return TwinsApart(joined(columns, copies), members, originals)


def _count_earlier_twins(columns: Ranked, members: Ints) -> Ints:
    """Count, for each member of each column set, its twins among the members before it."""
    counts = np.zeros(members.shape, np.int64)
    tie_shares = columns.tie_shares[members]
    for i, j in itertools.combinations(range(members.shape[1]), 2):
        same_key = columns.keys[members[:, i]] == columns.keys[members[:, j]]
        equally_tied = (tie_shares[:, i] == tie_shares[:, j]) & (tie_shares[:, i] > 0)
        candidates = np.flatnonzero(same_key & equally_tied)
        earlier_codes = _gaps_last(columns.codes[members[candidates, i]])
        later_codes = _gaps_last(columns.codes[members[candidates, j]])
        counts[candidates, j] += (earlier_codes == later_codes).all(axis=1)
    return counts


def _gaps_last(codes: Ints) -> Ints:
    """Move each column's missing values to its end, since they play no part in breaking ties."""
    return np.take_along_axis(codes, np.argsort(codes < 0, axis=1, kind="stable"), axis=1)
