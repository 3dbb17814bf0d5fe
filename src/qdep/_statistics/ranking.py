"""The one path from columns of numbers to ranks, and to the samples of groups of columns."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdep._kernels import ranks as kernels
from qdep._statistics.conditions import without_singletons
from qdep._statistics.design import Design
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats, Ints, Ties

_VALUES_PER_BATCH = 2**17
_ROWS_PER_SURVEY = 2**24
_HARMFUL_DUST = 0.05
"""About how far dust could move T_n."""


class Ranked(NamedTuple):
    """Columns along the first axis. Missing entries have code and rank −1.

    `order` lists the rows by rank. `tie_shares` is the chance that two rows are tied.
    `values` is kept only for tests that need more than ranks, and has no rows otherwise.
    `rounding_suspects` holds the distinct values of a column that may be ordered by rounding
    error, or None.

    Inside `strata`, which gives each row's group or is empty, codes and ranks run through one group
    after another, and `tie_shares` is for two rows of a group. `raw_codes` holds the codes from
    before groups and covariates, and `distinct_counts` counts them; for a `nominal` column they are
    its categories, and its ties do not count. `adjustment_faults` are those of the covariates.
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
        return self.codes.shape[1]

    def survey(self, members: Ints, runner: Runner) -> tuple[Ints, Ints]:
        """Each group's number of usable rows, and a column that is constant on them, or −1."""
        sizes, constant = np.empty((2, len(members)), np.int32)

        def work(part: slice) -> None:
            kernels.survey(
                self.codes,
                self.order,
                self.counts,
                self.strata,
                members[part],
                sizes[part],
                constant[part],
                np.empty(self.rows, bool),
                np.empty(self.rows, np.int32),
            )

        runner.map(work, len(members), max(_ROWS_PER_SURVEY // max(self.rows, 1), 1), "counting")
        return sizes, constant

    def samples(self, members: Ints, n: int) -> Ints:
        """The samples of groups that all have n usable rows."""
        perms = np.empty((len(members), members.shape[1] - 1, n), np.int64)
        reranked, kept = np.empty((2, self.rows + 1), np.int32)
        shared = np.empty(self.rows, bool)
        kernels.compose(
            self.ranks, self.order, self.counts, self.strata, members, perms, shared, reranked, kept
        )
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
        return without_singletons(np.all(self.codes[group] >= 0, axis=0), self.strata)

    def design(self, group: Ints, ties: Ties, shared: bool) -> Design:
        """On the group's usable rows. Its nominal columns must come first."""
        complete = not self.strata.size and self.counts[group].min() == self.rows
        rows: Any = slice(None) if complete else self.usable_rows(group)

        def starts(codes: Ints) -> Ints:
            counts = np.bincount(codes[rows])
            return np.append(0, np.cumsum(counts[counts > 0]))

        tied = self.nominal[group] | ((self.tie_shares[group] > 0) & (ties == "checkerboard"))
        blocks = tuple(
            starts(self.codes[own]) if is_tied else None
            for own, is_tied in zip(group, tied, strict=True)
        )
        categories = []
        for column in group[self.nominal[group]]:
            by_code = np.full(self.codes[column].max() + 1, -1)
            by_code[self.codes[column, rows]] = self.raw_codes[column, rows]
            categories.append(by_code[by_code >= 0])
        strata = starts(self.strata) if self.strata.size else None
        n = self.rows if complete else int(rows.sum())
        return Design(n, len(group), blocks, tuple(categories), strata, shared)

    def in_design_order(self, members: Ints, ties: Ties) -> Ints:
        """In key order; but in a pair a nominal column leads, or else the one with fewer blocks."""
        members = self.in_key_order(members)
        if members.shape[1] > 2 or not (ties == "checkerboard" or self.nominal.any()):
            return members
        blocks = np.where(self.nominal, 0, self.distinct_counts if ties == "checkerboard" else 1)[
            members
        ]
        swapped = (blocks[:, 1] < blocks[:, 0]) & (self.has_ties(members) | (blocks[:, 1] == 0))
        return np.where(swapped[:, None], members[:, ::-1], members)

    def ranks_by_row(self, group: Ints, sequence: Ints | None = None) -> Ints:
        """The columns' ranks among the usable rows, which are taken in `sequence`."""
        usable = self.usable_rows(group)
        rows = np.flatnonzero(usable) if sequence is None else sequence[usable[sequence]]
        ranks = np.empty((len(group), rows.size), np.int64)
        for axis, column in enumerate(group):
            usable_below = np.cumsum(usable[self.order[column, : self.counts[column]]]) - 1
            ranks[axis] = usable_below[self.ranks[column, rows]]
        return ranks

    def mid_rank_series(self, columns: Ints, sequence: Ints) -> Floats:
        """Centred mid-ranks in this order of the rows. Gaps are closed, and zeros fill the end."""
        series = np.empty((columns.size, self.rows))
        kernels.mid_ranks(self.codes, columns, sequence, series, np.empty(self.rows))
        if self.strata.size:
            for own, column in zip(series, columns, strict=True):
                groups = self.strata[sequence[self.codes[column, sequence] >= 0]]
                sizes, present = np.bincount(groups)[groups], own[: groups.size]
                present -= np.bincount(groups, present)[groups] / sizes
                present *= groups.size / sizes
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
    distinct, full = np.zeros(columns, np.int64), np.flatnonzero(counts)
    distinct[full] = codes[full, order[full, counts[full] - 1]] + 1
    unconditioned = np.zeros(columns, bool), np.zeros(columns, np.int8), np.zeros(0, np.int32)
    return Ranked(
        keys,
        codes,
        ranks,
        order,
        counts,
        tie_shares,
        values,
        dusty,
        codes,
        distinct,
        *unconditioned,
    )


def joined(first: Ranked, second: Ranked) -> Ranked:
    parts = zip(first[:-1], second[:-1], strict=True)
    return Ranked._make([*map(np.concatenate, parts), first.strata])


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
        originals = Ranked._make([*(own[twins] for own in columns[:-1]), columns.strata])
        columns = joined(
            columns, originals._replace(keys=keys, ranks=copies.ranks, order=copies.order)
        )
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
