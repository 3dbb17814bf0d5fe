"""P-values at several lags, from draws that move a series whole and then lag it.

Each draw's largest statistic over the lags gives the adjusted p-values (Westfall and Young).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdep._kernels.draws.lag_pairs import LagSide, lagged_samples
from qdep._nulls.counting import count_hits
from qdep._nulls.resampling import Resampling
from qdep._statistics.design import Design
from qdep._statistics.statistic import Statistic
from qdep._tools.outcomes import PValues
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints


class Lag(NamedTuple):
    """The two `sides` in the order of the design, and the group of each pair of rows."""

    statistic: Statistic
    design: Design
    sides: tuple[LagSide, LagSide]
    homes: Ints

    def draw(self, places: Ints) -> Floats:
        n = self.design.n
        perms, starts = (
            np.empty((len(places), 1, n), np.int64),
            self.design.stratum_edges[:-1],
        )
        lagged_samples(places, *self.sides, self.homes, starts, np.empty((3, n), np.int64), perms)
        return self.statistic(perms)


def lag_pvalues(
    lags: Sequence[Lag], values: Floats, moved: int, resampling: Resampling, runner: Runner
) -> tuple[PValues, Floats]:
    """Each lag's own p-value and its adjusted one. The series has this many values to move."""
    count, scheme = len(lags), resampling.scheme

    def draw(active: Ints, numbers: Ints, bars: Floats) -> Floats:
        needed = range(count) if active[-1] >= count else active

        def work(part: slice) -> Floats:
            sources = scheme.moved_rows(numbers[part], moved, 2)[:, 0]
            places, drawn = (
                np.empty(sources.shape, np.int32),
                np.full((count, len(sources)), -np.inf),
            )
            np.put_along_axis(places, sources, np.arange(moved), axis=1)
            for lag in needed:
                drawn[lag] = lags[lag].draw(places)
            return drawn

        drawn = np.hstack(
            runner.map(work, numbers.size, max(lags[0].statistic.batch_size // 4, 1), "resampling")
        )
        return np.vstack([drawn, drawn.max(axis=0)])[np.minimum(active, count)]

    found = count_hits(draw, np.tile(values, 2), moved, 2, resampling)[0]
    return PValues._make(own[:count] for own in found), found.value[count:]
