"""The one path from columns of numbers to ranks, and to the samples of groups of columns."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdep._kernels import ranks as kernels
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats, Ints

_VALUES_PER_BATCH = 2**17
_ROWS_PER_SURVEY = 2**24
_HARMFUL_DUST = 0.05
"""About how far dust could move T_n."""


class Ranked(NamedTuple):
    """Columns along the first axis. Missing entries have code and rank −1.

    `order` lists the rows by rank. `tie_shares` is the chance that two rows are tied.
    `values` is kept only for tests that need more than ranks, and has no rows otherwise.
    `dusty` holds the distinct values of a column that may be ordered by rounding error, or None.
    """

    keys: Ints
    codes: Ints
    ranks: Ints
    order: Ints
    counts: Ints
    tie_shares: Floats
    values: Floats
    dusty: NDArray[np.object_]

    @property
    def rows(self) -> int:
        return self.codes.shape[1]

    def survey(self, members: Ints, runner: Runner) -> tuple[Ints, Ints]:
        """Each group's number of usable rows, and a column that is constant on them, or −1."""
        sizes, constant = np.empty((2, len(members)), np.int32)

        def work(part: slice) -> None:
            kernels.survey(
                self.codes,
                self.order,
                self.counts,
                members[part],
                sizes[part],
                constant[part],
                np.empty(self.rows, bool),
            )

        runner.map(work, len(members), max(_ROWS_PER_SURVEY // max(self.rows, 1), 1), "counting")
        return sizes, constant

    def samples(self, members: Ints, n: int) -> Ints:
        """The samples of groups that all have n usable rows."""
        perms = np.empty((len(members), members.shape[1] - 1, n), np.int64)
        reranked, kept = np.empty((2, self.rows + 1), np.int32)
        shared = np.empty(self.rows, bool)
        kernels.compose(self.ranks, self.order, self.counts, members, perms, shared, reranked, kept)
        return perms

    def in_key_order(self, members: Ints) -> Ints:
        """Groups in an order that their labels fix, so that not even rounding depends on theirs."""
        keys = self.keys[members]
        if members.shape[1] == 2:
            ordered, swapped = np.empty_like(members), keys[:, 0] > keys[:, 1]
            for axis in (0, 1):
                ordered[:, axis] = np.where(swapped, members[:, 1 - axis], members[:, axis])
            return ordered
        return np.take_along_axis(members, np.argsort(keys, axis=1, kind="stable"), axis=1)

    def has_ties(self, members: Ints) -> Bools:
        return np.any(self.tie_shares[members] > 0, axis=-1)

    def usable_rows(self, group: Ints) -> Bools:
        return np.all(self.codes[group] >= 0, axis=0)

    def tie_blocks(self, group: Ints) -> list[Ints]:
        """For each column, the ranks at which its tie blocks start on the usable rows, and n."""
        rows = self.usable_rows(group)
        counts = [np.bincount(self.codes[column, rows]) for column in group]
        return [np.concatenate([[0], np.cumsum(count[count > 0])]) for count in counts]

    def ranks_by_row(self, group: Ints, sequence: Ints | None = None) -> Ints:
        """The columns' ranks among the usable rows, which are taken in `sequence`."""
        usable = self.usable_rows(group)
        rows = np.flatnonzero(usable) if sequence is None else sequence[usable[sequence]]
        ranks = np.empty((len(group), rows.size), np.int64)
        for axis, column in enumerate(group):
            usable_below = np.cumsum(usable[self.order[column, : self.counts[column]]]) - 1
            ranks[axis] = usable_below[self.ranks[column, rows]]
        return ranks

    def series(self, columns: Ints, sequence: Ints) -> Floats:
        """Centred mid-ranks in this order of the rows. Gaps are closed, and zeros fill the end."""
        series = np.empty((columns.size, self.rows))
        kernels.mid_ranks(self.codes, columns, sequence, series, np.empty(self.rows))
        return series


def rank_columns(
    blocks: Sequence[Floats], keys: Ints, runner: Runner, *, keep_values: bool = False
) -> Ranked:
    """Rank the rows of 2-D blocks, in which NaN is missing. `keys` seed the breaking of ties."""
    columns, rows = len(keys), blocks[0].shape[1]
    codes, ranks, order = np.empty((3, columns, rows), np.int32)
    counts, tie_shares = np.empty(columns, np.int64), np.empty(columns)
    keys, dusty = np.array(keys, np.int64), np.full(columns, None)
    batch = max(_VALUES_PER_BATCH // max(rows, 1), 1)
    starts = np.cumsum([0, *map(len, blocks)])
    pieces = [
        (start + at, block[at : at + batch])
        for start, block in zip(starts, blocks, strict=False)
        for at in range(0, len(block), batch)
    ]

    def work(part: slice) -> None:
        for start, piece in pieces[part]:
            values, at = np.require(piece, np.float64, ["C", "W"]), slice(start, start + len(piece))
            missing = np.isnan(values)
            # NaN would send argsort down its slow path. The kernel skips those rows anyway.
            sorter = np.argsort(np.where(missing, np.inf, values) if missing.any() else values)
            near = np.empty(len(piece))
            outputs = codes[at], ranks[at], order[at], counts[at], tie_shares[at], near
            kernels.rank_sorted(
                values, sorter, keys[at], *outputs, np.empty(rows), np.empty(rows, np.int32)
            )
            harm = near * np.minimum(np.sqrt(counts[at]), counts[at] / 30)  # Pairs do none.
            for own in np.flatnonzero(harm >= _HARMFUL_DUST):
                dusty[start + own] = np.unique(values[own, np.isfinite(values[own])])

    runner.map(work, len(pieces), 1 if columns > batch else max(len(pieces), 1), "ranking")
    values = np.concatenate(blocks) if keep_values else np.empty((columns, 0))
    return Ranked(keys, codes, ranks, order, counts, tie_shares, values, dusty)


def joined(first: Ranked, second: Ranked) -> Ranked:
    return Ranked._make(np.concatenate(parts) for parts in zip(first, second, strict=True))


def _gaps_last(codes: Ints) -> Ints:
    return np.take_along_axis(codes, np.argsort(codes < 0, axis=1, kind="stable"), axis=1)


def with_twins_apart(columns: Ranked, members: Ints, runner: Runner) -> tuple[Ranked, Ints, Ints]:
    """Rank anew the members of a group that have the key and the ties of an earlier one.

    Broken alike, their ties would pass for dependence. Return the columns with the new ones after
    them, the groups, and the original of each column.
    """
    earlier, shares = np.zeros(members.shape, np.int64), columns.tie_shares[members]
    for i, j in itertools.combinations(range(members.shape[1]), 2):
        same_key = columns.keys[members[:, i]] == columns.keys[members[:, j]]
        alike = np.flatnonzero(same_key & (shares[:, i] == shares[:, j]) & (shares[:, i] > 0))
        first, second = (_gaps_last(columns.codes[members[alike, axis]]) for axis in (i, j))
        earlier[alike, j] += (first == second).all(axis=1)
    count, twins = len(columns.keys), members[earlier > 0]
    if twins.size:
        codes, members = columns.codes[twins], members.copy()
        keys = columns.keys[twins] ^ earlier[earlier > 0]
        copies = rank_columns([np.where(codes < 0, np.nan, codes)], keys, runner)
        columns = joined(columns, copies._replace(values=columns.values[twins]))
        members[earlier > 0] = count + np.arange(twins.size)
    return columns, members, np.append(np.arange(count), twins)


def by_size(sizes: Ints, chosen: Bools) -> Iterator[tuple[int, Ints]]:
    """Each size among the chosen groups, with their indices. The largest comes first."""
    indices = np.flatnonzero(chosen)
    if not indices.size:
        return
    own = sizes[indices]
    if own.min() == own.max():
        yield int(own[0]), indices
        return
    indices = indices[np.argsort(-own, kind="stable")]
    for run in np.split(indices, np.flatnonzero(np.diff(sizes[indices])) + 1):
        yield int(sizes[run[0]]), run
