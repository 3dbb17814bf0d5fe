"""q̄_n over a grid, for batches of samples of one size, by the fastest kernel for that size."""

import functools
import math
import statistics
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from qdep._kernels.draws import permutations
from qdep._kernels.draws.contingency import draw_grids
from qdep._kernels.draws.dealing import Hand, deal_grids
from qdep._kernels.reduce import BIN_RANGES, TOP_MEAN, WHOLE_GRID, Reduction
from qdep._kernels.select import Scratch
from qdep._kernels.simd import LANES
from qdep._kernels.table import Table, count_grids
from qdep._kernels.walk import MAX_LEVELS, Walk, walk_top_means
from qdep._statistics import grids, plans
from qdep._tools.cache import CACHE
from qdep._tools.types import Alternative, Floats, Ints

# Where one kernel overtakes another, in observations per level and per grid point.
_WALK_UP_TO = 24
_DEAL_FROM = 1
_DRAW_CELLS_FROM = 8
_DEAL_UP_TO = 2048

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
    """A padded grid, and the scratch for reducing it. Pages that are never used cost nothing."""
    blocks, places = np.empty(size // LANES, np.int64), np.empty(2 * size, np.int64)
    flags = np.empty(size // LANES + 4 * LANES, np.int16)
    scratch = Scratch(plans.aligned(size, np.int16), flags, blocks, places, np.empty(2 * size))
    return plans.aligned(size, dtype), scratch


@functools.cache
def _log_factorials() -> Floats:
    return np.array([math.lgamma(count + 1) for count in range(2**16)])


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
        self.batch = samples_per_batch(n, self.m, self.points + n)
        self._blocks, self._copula = blocks, copula
        axes = [level.tobytes() for level in levels]
        self.key: Hashable = (n, copula, *axes) if blocks is None else None
        d = len(levels[0])
        plain = blocks is None and axes == [grids.dyadic(n, d).tobytes()] * 2
        self._walks = plain and d <= MAX_LEVELS and n <= _WALK_UP_TO * max(d, 16)
        per_cell = n / (d + 1) ** 2
        self._deals = plain and not self._walks and _DEAL_FROM <= per_cell <= _DEAL_UP_TO
        self.null_batch = (
            max(_BATCH_WORK // (4 * self.points + 256), 1) if self._deals else self.batch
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
        if not (self._walks and how.kind == TOP_MEAN):
            count_grids(perms, self._table, how, *_room(self._table.centre.size), out)
            return out
        room = _room(LANES * self._walk.level.size, np.float32)
        walk_top_means(perms, self._walk, how, ranged, *room, out)
        if (inexact := np.flatnonzero(np.isnan(out[:, 0]))).size:
            counted = self._output(inexact.size, how)
            count_grids(perms[inexact], self._table, how, *_room(self._table.centre.size), counted)
            out[inexact] = counted
        return out

    def reduce_null(self, seed: int, draws: Ints, how: Reduction) -> Floats:
        """As `reduce`, for numbered draws from the null."""
        if self._deals:
            return self._dealt(seed, draws, how)
        if self.m > 2 or self.n < _DRAW_CELLS_FROM * max(self.points, 128):
            return self.reduce(shuffles(seed, draws, self.n, self.m), how)
        out = self._output(draws.size, how)
        draw_grids(
            seed, draws, self._table, _log_factorials(), how, *_room(self._table.centre.size), out
        )
        return out

    def _dealt(self, seed: int, draws: Ints, how: Reduction) -> Floats:
        table, d, out = self._table, len(self.levels[0]), self._output(draws.size, how)
        law = CACHE.get(("poisson", self.n, d), lambda: plans.poisson_plan(self.n, d))
        counts, loose = np.empty((table.size.shape[1], d + 1), np.int16), np.empty(self.n, np.int16)
        hand = Hand(counts, np.empty(d + 1, np.int32), np.empty(d + 1, np.int16), loose)
        deal_grids(seed, draws, table, law, hand, how, *_room(table.centre.size), out)
        return out

    def values(self, perms: Ints) -> Floats:
        flat = self.reduce(perms, Reduction(WHOLE_GRID, 0, 0, 0.0, _NO_BINS))
        return flat.reshape(len(perms), *map(len, self.levels))

    def _output(self, samples: int, how: Reduction) -> Floats:
        widths = {TOP_MEAN: 3, BIN_RANGES: 2 * (how.bins.size - 1) ** 2, WHOLE_GRID: self.points}
        return np.empty((samples, widths[how.kind]))
