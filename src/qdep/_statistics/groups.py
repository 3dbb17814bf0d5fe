"""Groups of ranked columns, and which of them can be tested."""

from typing import NamedTuple

import numpy as np

from qdep._statistics.ranking import Ranked
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Ints, Ties, TimeOrders

MIN_ROWS = 4


class Groups(NamedTuple):
    """A group is a row of `members`: a pair of a matrix, or the variables in one cell of a map.

    `constant` names a column that is constant on the group's usable rows, or is −1.
    """

    columns: Ranked
    members: Ints
    sizes: Ints
    constant: Ints
    enough: Bools
    time_orders: TimeOrders

    @property
    def sequence(self) -> Ints | None:
        """The order in which rows are shifted, unless it is their own."""
        return self.time_orders[0] if self.time_orders else None

    @property
    def testable(self) -> Bools:
        return self.enough & (self.constant < 0)

    def usable_rows(self, index: int, in_time: bool) -> Ints:
        usable, order = self.columns.usable_rows(self.members[index]), self.sequence
        return order[usable[order]] if in_time and order is not None else np.flatnonzero(usable)

    def ranks_in_time(self, indices: Ints) -> Ints:
        """The (m, n) ranks of each of some groups that have equally many usable rows."""
        members, order = self.members[indices], self.sequence
        if self.sizes[indices[0]] < self.columns.rows:
            return np.stack([self.columns.ranks_by_row(group, order) for group in members]).astype(
                np.int32
            )
        ranks = self.columns.ranks[members]
        return ranks if order is None else np.take(ranks, order, axis=-1)

    def backwards(self, indices: Ints) -> Bools:
        """Which column moves is fixed by the labels, so (x, y) and (y, x) meet the same samples."""
        keys = self.columns.keys[self.members[indices, :2]]
        return keys[:, 0] > keys[:, 1]

    def distinct_sizes(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.sizes)).tolist()

    def only(self, index: int) -> "Groups":
        at = slice(index, index + 1)
        return Groups(
            self.columns,
            self.members[at],
            self.sizes[at],
            self.constant[at],
            self.enough[at],
            self.time_orders,
        )

    def checkerboard(self, ties: Ties) -> Bools:
        """The groups whose estimator and null depend on their own ties."""
        if ties == "checkerboard":
            return self.columns.has_ties(self.members)
        return np.zeros(len(self.members), bool)


def form_groups(
    columns: Ranked, members: Ints, time_orders: TimeOrders, min_periods: int, runner: Runner
) -> Groups:
    members = np.require(members, np.int32, ["C", "W"])
    sizes, constant = columns.survey(members, runner)
    return Groups(columns, members, sizes, constant, sizes >= min_periods, time_orders)
