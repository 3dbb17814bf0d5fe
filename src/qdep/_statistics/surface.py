"""q̄_n over a grid, for batches of samples of one size, by the fastest kernel for that size."""

import functools
import math
import statistics
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from qdep._kernels.draws import permutations
from qdep._kernels.reduce import BIN_RANGES, TOP_MEAN, WHOLE_GRID, Reduction
from qdep._kernels.select import Scratch
from qdep._kernels.simd import LANES
from qdep._kernels.table import Table, count_grids
from qdep._kernels.walk import MAX_LEVELS, Walk, walk_bounds, walk_top_means
from qdep._statistics import grids, plans
from qdep._statistics.sweeping import Sweeper, scratch_for
from qdep._tools.cache import CACHE
from qdep._tools.types import Alternative, Floats, Ints

# Where a sweep overtakes a walk: in observations, and for null draws in levels too.
_WALK_UP_TO = 1023
_WALK_NULLS_UP_TO = 127
_BAR = 0.87
"""Near this share of a top mean lies the smallest value in it."""

_BATCH_WORK = 2**22
_BATCH_RANKS = 2**17
_NO_BINS = np.zeros(0, np.int64)
_SIDES = {"two-sided": 0, "greater": 1, "less": -1}


def bin_ranges(bins: Ints) -> Reduction:
    return Reduction(BIN_RANGES, 0, 0, 0.0, bins.astype(np.int64))


def shuffles(seed: int, draws: Ints, n: int, m: int) -> Ints:
    """The samples of numbered draws from the null."""
    perms = np.empty((draws.size, m - 1, n), np.int64)
    permutations.shuffle(seed, draws, perms)
    return perms


def samples_per_batch(n: int, m: int, work: int) -> int:
    """Enough to hide Python's overhead, and few enough for the cache and for Ctrl-C."""
    return max(1, min(_BATCH_WORK // work, _BATCH_RANKS // (n * (m - 1))))


def _room(size: int, dtype: type = np.float64) -> tuple[Any, Scratch]:
    return plans.aligned(size, dtype), scratch_for(size)


class Surface:
    """The estimator for m variables of n observations, with the levels of each axis.

    `blocks` gives each variable's tie blocks, for the checkerboard estimator.
    """

    def __init__(
        self,
        n: int,
        levels: Sequence[Floats],
        blocks: Sequence[Ints] | None = None,
        *,
        copula: bool = False,
    ) -> None:
        self.n, self.m, self.levels = n, len(levels), levels
        self.points = math.prod(map(len, levels))
        self.batch = samples_per_batch(n, self.m, self.points // (4 if self.m == 2 else 1) + n)
        self._blocks, self._copula = blocks, copula
        axes = [level.tobytes() for level in levels]
        self.key: Hashable = (n, copula, *axes) if blocks is None else None
        d = len(levels[0])
        self.even = blocks is None and axes == [grids.dyadic(n, d).tobytes()] * 2
        self._walks = self.even and d <= MAX_LEVELS and n <= min(_WALK_UP_TO, 24 * max(d, 16))
        self.sweeps = axes == axes[:1] * 2 and not copula

    @functools.cached_property
    def sweeper(self) -> Sweeper:
        return Sweeper(self.n, self.levels[0], self._blocks, self.even, self.key)

    @property
    def _sweeps_nulls(self) -> bool:
        return self.sweeps and not (self._walks and len(self.levels[0]) <= _WALK_NULLS_UP_TO)

    @property
    def null_batch(self) -> int:
        return (
            max(_BATCH_WORK // 2 // (self.sweeper.null_work + 256), 1)
            if self._sweeps_nulls
            else self.batch
        )

    @functools.cached_property
    def _walk(self) -> Walk:
        return CACHE.get(("walk", self.key), lambda: plans.walk_plan(self.n, len(self.levels[0])))

    @functools.cached_property
    def _table(self) -> Table:
        build = functools.partial(plans.table_plan, self.n, self.levels, self._blocks, self._copula)
        return build() if self.key is None else CACHE.get(("table", self.key), build)

    def top_mean(self, top: int, alternative: Alternative) -> Reduction:
        side = _SIDES[alternative]
        share = min(top / self.points, 0.99) / (1 if side else 2)
        # Neighbouring values are alike, so in most samples they spread less than N(0, 1) does.
        guess = -0.9 * statistics.NormalDist().inv_cdf(share) / math.sqrt(self.n)
        return Reduction(TOP_MEAN, top, side, guess, _NO_BINS)

    def reduce(self, perms: Ints, how: Reduction, *, ranged: bool = False) -> Floats:
        """One row per sample. The range that follows a top mean is true only if `ranged`."""
        out = self._output(len(perms), how)
        if how.kind != TOP_MEAN or not self.sweeps:
            count_grids(perms, self._table, how, *_room(self._table.centre.size), out)
        elif not self._walks:
            self.sweeper.reduce(perms, how, out)
        else:
            room = _room(LANES * self._walk.level.size, np.float32)
            walk_top_means(perms, self._walk, how, ranged, *room, out)
            if (inexact := np.flatnonzero(np.isnan(out[:, 0]))).size:
                swept = self._output(inexact.size, how)
                self.sweeper.reduce(perms[inexact], how, swept)
                out[inexact] = swept
        return out

    def ceilings(self, perms: Ints, how: Reduction, near: Floats) -> Floats:
        """Cheap upper bounds on the top means, which are tightest near these values."""
        bounds = np.full(len(perms), np.inf)
        if self._walks:
            walk_bounds(
                perms,
                self._walk,
                how,
                np.clip(near, 0, 1) * (_BAR if how.top > 1 else 0.999),
                bounds,
            )
        return bounds

    def reduce_null(self, seed: int, draws: Ints, how: Reduction, at_least: float = 0.0) -> Floats:
        """As `reduce`, for numbered draws from the null. A top mean below `at_least` may be
        rough."""
        if not self._sweeps_nulls:
            return self.reduce(shuffles(seed, draws, self.n, self.m), how)
        out = self._output(draws.size, how)
        self.sweeper.reduce_null(seed, draws, how, at_least, out)
        return out

    def values(self, perms: Ints) -> Floats:
        flat = self.reduce(perms, Reduction(WHOLE_GRID, 0, 0, 0.0, _NO_BINS))
        return flat.reshape(len(perms), *map(len, self.levels))

    def _output(self, samples: int, how: Reduction) -> Floats:
        widths = {TOP_MEAN: 3, BIN_RANGES: 2 * (how.bins.size - 1) ** 2, WHOLE_GRID: self.points}
        return np.empty((samples, widths[how.kind]))
