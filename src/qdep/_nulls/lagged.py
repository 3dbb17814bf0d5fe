"""P-values at several lags, from draws that move a series whole and then lag it.

Each draw's largest statistic over the lags gives the adjusted p-values (Westfall and Young).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdep._kernels.draws.lag_pairs import LagSide, lagged_samples
from qdep._nulls.counting import count_hits
from qdep._nulls.plan import Plan
from qdep._statistics.design import Design
from qdep._statistics.statistic import Statistic
from qdep._tools.outcomes import PValues
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_BATCH_DIVISOR = 4
"""A draw costs a statistic at every lag, so its batches are smaller than one statistic's."""


class Lag(NamedTuple):
    """The test at one lag, on the pairs of rows that meet at that lag.

    `sides` has the two series in the order of the design. `strata` has each pair's stratum.
    """

    statistic: Statistic
    design: Design
    sides: tuple[LagSide, LagSide]
    strata: Ints

    def draw(self, destinations: Ints) -> Floats:
        """Return the statistic after each move. A row of `destinations` says where values go."""
        n = self.design.n
        stratum_starts = self.design.stratum_edges[:-1]
        scratch = np.empty((3, n), np.int64)
        perms = np.empty((len(destinations), 1, n), np.int64)
        lagged_samples(destinations, *self.sides, self.strata, stratum_starts, scratch, perms)
        return self.statistic(perms)


def lag_pvalues(
    plan: Plan, lags: Sequence[Lag], statistics: Floats, runner: Runner
) -> tuple[PValues, Floats]:
    """Return each lag's own p-value, and its adjusted one.

    The plan's design is that of the whole series that moves. Each lag counts as two tests: first
    come all the lags against their own draws, and then all against the largest draw of any lag.
    """
    count = len(lags)
    length = plan.design.n
    batch_size = max(lags[0].statistic.batch_size // _BATCH_DIVISOR, 1)

    def draw(tests: Ints, numbers: Ints, thresholds: Floats) -> Floats:
        needs_largest = tests[-1] >= count
        needed_lags = range(count) if needs_largest else tests.tolist()

        def draw_batch(batch: slice) -> Floats:
            # The scheme says where each place's value comes from, and the kernel needs the inverse.
            origins = plan.scheme.moved_rows(numbers[batch], length, plan.design.m)[:, 0]
            destinations = np.empty(origins.shape, np.int32)
            np.put_along_axis(destinations, origins, np.arange(length), axis=1)
            drawn = np.full((count, len(origins)), -np.inf)
            for lag in needed_lags:
                drawn[lag] = lags[lag].draw(destinations)
            return drawn

        by_lag = np.hstack(runner.map(draw_batch, numbers.size, batch_size, "resampling"))
        with_largest = np.vstack([by_lag, by_lag.max(axis=0)])
        return with_largest[np.minimum(tests, count)]

    pvalues = count_hits(plan, draw, np.tile(statistics, 2))
    return pvalues.take(slice(count)), pvalues.value[count:]
