"""The statistic of a mutual test: the maximum or the sum over all the pairs of columns."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qdep._kernels.ranks import pair_of
from qdep._statistics.statistic import Statistic
from qdep._statistics.surface import samples_per_batch
from qdep._tools.types import Combine, Floats, Ints

_PAIR_BATCHES_PER_BATCH = 32
"""A batch runs every pair's statistic. It may last this many times as long as a pair's batch."""

_RANK_BATCHES_PER_BATCH = 8
"""A batch may hold this many times the usual ranks, since a kernel reads only two columns."""


def combined(statistics: ArrayLike, combine: Combine) -> Floats:
    """Take the maximum or the sum along the first axis."""
    if combine == "max":
        return np.max(statistics, axis=0)
    return np.sum(statistics, axis=0)


def statistic_of_pair(statistic: Statistic, perms: Ints, first: int, second: int) -> Floats:
    """Apply a pair's statistic to two of the columns of each sample, with ``first < second``."""
    pair_perms = np.empty((len(perms), 1, statistic.n), np.int64)
    pair_of(perms, first, second, pair_perms)
    return statistic(pair_perms)


class AllPairs(Statistic):
    """The combined statistics of the pairs of m columns.

    `of_pairs` has the statistic of each pair, in the order (0, 1), (0, 2), ..., (1, 2), ...
    If they all have a key it must be the same one, since only the first's enters `key`.
    """

    def __init__(self, of_pairs: Sequence[Statistic], m: int, combine: Combine) -> None:
        first = of_pairs[0]
        self._of_pairs = of_pairs
        self._combine = combine
        self.n = first.n
        self.m = m

        most_for_time = max(_PAIR_BATCHES_PER_BATCH * first.batch_size // len(of_pairs), 1)
        most_for_memory = _RANK_BATCHES_PER_BATCH * samples_per_batch(self.n, m, work=1)
        self.batch_size = min(first.batch_size, most_for_time, most_for_memory)

        is_shared = all(statistic.key is not None for statistic in of_pairs)
        self.key = (combine, m, first.key) if is_shared else None

    def __call__(self, perms: Ints) -> Floats:
        pairs = itertools.combinations(range(self.m), 2)
        statistics = [
            statistic_of_pair(statistic, perms, *pair)
            for statistic, pair in zip(self._of_pairs, pairs, strict=True)
        ]
        return combined(statistics, self._combine)


class BothWays(Statistic):
    """A pair's statistic that is not symmetric, combined over (x, y) and (y, x)."""

    def __init__(self, one_way: Statistic, combine: Combine) -> None:
        self._one_way = one_way
        self._combine = combine
        self.n = one_way.n
        self.m = one_way.m
        self.batch_size = one_way.batch_size
        self.key = ("both ways", combine, one_way.key)

    def __call__(self, perms: Ints) -> Floats:
        swapped = np.argsort(perms)  # The inverse permutation is the sample of (y, x).
        return combined([self._one_way(perms), self._one_way(swapped)], self._combine)
