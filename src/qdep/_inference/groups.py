"""Groups of ranked columns, and which of them can be tested."""

from typing import NamedTuple

import numpy as np

from qdep._inference.ranks import Ranked
from qdep._inference.runner import Runner
from qdep._inference.settings import Settings
from qdep._types import Bools, Ints

_STRONG_LAG_CORRELATION = 0.3


class Groups(NamedTuple):
    """A group is a row of `members`: a pair of a matrix, or the variables in one cell of a map.

    `constant` names a column that is constant on the group's usable rows, or is −1.
    `sequence` lists the rows in time order, and is None if they are not in time.
    """

    columns: Ranked
    members: Ints
    sizes: Ints
    constant: Ints
    enough: Bools
    sequence: Ints | None

    @property
    def testable(self) -> Bools:
        return self.enough & (self.constant < 0)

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
            self.sequence,
        )

    def checkerboard(self, settings: Settings) -> Bools:
        """The groups whose estimator and null depend on their own ties."""
        if settings.ties == "checkerboard":
            return self.columns.has_ties(self.members)
        return np.zeros(len(self.members), bool)

    def autocorrelated(self) -> Bools:
        """The groups in which two or more series are strongly autocorrelated."""
        if self.sequence is None:
            return np.zeros(len(self.members), bool)
        # Four standard errors, so that thousands of independent columns raise no alarm.
        noise = 4 / np.sqrt(np.maximum(self.columns.counts, 1))
        correlations = np.abs(self.columns.lag_correlations(self.sequence))
        strong = correlations > np.clip(noise, _STRONG_LAG_CORRELATION, None)
        return self.testable & (strong[self.members].sum(axis=1) >= 2)


def form_groups(
    columns: Ranked, members: Ints, sequence: Ints | None, settings: Settings, runner: Runner
) -> Groups:
    members = np.require(members, np.int32, ["C", "W"])
    sizes, constant = columns.survey(members, runner)
    return Groups(columns, members, sizes, constant, sizes >= settings.min_periods, sequence)
