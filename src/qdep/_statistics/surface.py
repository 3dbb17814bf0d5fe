"""q̄_n over a grid, for batches of samples of one size, by the fastest kernel for that size."""

import functools
import math
import statistics
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from qdep._kernels.draws import permutations
from qdep._kernels.ramp_walk import RampWalk
from qdep._kernels.reduce import BIN_RANGES, TOP_MEAN, WHOLE_GRID, Reduction, reduce_grids
from qdep._kernels.select import PADDING, Scratch
from qdep._kernels.simd import LANES
from qdep._kernels.strata import Ramps
from qdep._kernels.sweep import Samples
from qdep._kernels.table import Table, count_grids
from qdep._kernels.walk import MAX_LEVELS, Walk, walk_bounds, walk_top_means
from qdep._statistics import grids
from qdep._statistics.design import Design
from qdep._statistics.engines import setups
from qdep._statistics.engines.dense import Crosstab, Products
from qdep._statistics.engines.grouped import ramps_plan, reduce_ramps
from qdep._statistics.engines.sweeping import Sweeper, Tables, scratch_for
from qdep._tools.cache import CACHE
from qdep._tools.types import Alternative, Floats, Ints

# Where a sweep overtakes a walk: in observations, and for null draws in levels too.
_WALK_UP_TO = 1023
_WALK_NULLS_UP_TO = 127
_BAR = 0.87
"""Near this share of a top mean lies the smallest value in it."""

_Plan = TypeVar("_Plan")

_BATCH_WORK = 2**22
_BATCH_RANKS = 2**17
_SIDES = {"two-sided": 0, "greater": 1, "less": -1}


def bin_ranges(x_bins: Ints, y_bins: Ints) -> Reduction:
    return Reduction(BIN_RANGES, x_bins=x_bins.astype(np.int64), y_bins=y_bins.astype(np.int64))


def shuffles(seed: int, draws: Ints, n: int, m: int) -> Ints:
    """The samples of numbered draws from the null."""
    perms = np.empty((draws.size, m - 1, n), np.int64)
    permutations.shuffle(seed, draws, perms)
    return perms


def samples_per_batch(n: int, m: int, work: int) -> int:
    """Enough to hide Python's overhead, and few enough for the cache and for Ctrl-C."""
    return max(1, min(_BATCH_WORK // work, _BATCH_RANKS // (n * (m - 1))))


def _room(size: int, dtype: type = np.float64) -> tuple[Any, Scratch]:
    return setups.aligned(size, dtype), scratch_for(size)


class Surface:
    """The estimator for a design, with the levels of each axis. A nominal axis has its categories
    in their place."""

    def __init__(self, design: Design, levels: Sequence[Floats], *, copula: bool = False) -> None:
        self.design, self.n, self.m = design, (n := design.n), design.m
        self.levels = levels = [
            *(
                design.present_categories(axis).astype(float)
                for axis in range(design.nominal_count)
            ),
            *levels[design.nominal_count :],
        ]
        self.points, self._copula = math.prod(map(len, levels)), copula
        self.batch_size = samples_per_batch(n, self.m, self.points // (4 if self.m == 2 else 1) + n)
        axes = [level.tobytes() for level in levels]
        self.key: Hashable = design.key and (design.key, copula, *axes)
        d = len(levels[-1])
        self.even = design.is_plain and axes == [grids.dyadic(n, d).tobytes()] * 2
        self._walks = self.even and d <= MAX_LEVELS and n <= min(_WALK_UP_TO, 24 * max(d, 16))
        alike = axes == axes[:1] * 2 and not copula and not design.nominal_count
        self.sweeps = design.strata_starts is None and (alike or design.nominal_count == 1)
        self.dense: Crosstab | Products | None = None
        if design.nominal_count == 2:
            self.dense = Crosstab(design)
        elif design.strata_starts is not None and (copula or self.m > 2):
            self.dense, self.batch_size = (
                Products(design, levels, copula),
                samples_per_batch(n, self.m, n * self.points // 16 + 1),
            )

    @functools.cached_property
    def sweeper(self) -> Sweeper:
        return Sweeper(self.design, self.levels[1], self.even, self.key)

    @property
    def sweeps_nulls(self) -> bool:
        return self.sweeps and not (self._walks and len(self.levels[0]) <= _WALK_NULLS_UP_TO)

    @property
    def null_batch_size(self) -> int:
        engine = self.sweeper if self.sweeps_nulls else self.dense
        if isinstance(engine, Sweeper | Crosstab):
            return max(_BATCH_WORK // 2 // (engine.null_work + 256), 1)
        return self.batch_size

    def _planned(self, what: str, build: Callable[[], _Plan]) -> _Plan:
        return build() if self.key is None else CACHE.get((what, self.key), build)

    @functools.cached_property
    def _walk(self) -> Walk:
        return self._planned("walk", lambda: setups.walk_plan(self.n, len(self.levels[0])))

    @functools.cached_property
    def _table(self) -> Table:
        return self._planned(
            "table", lambda: setups.table_plan(self.design, self.levels, self._copula)
        )

    @functools.cached_property
    def _ramps(self) -> Ramps | RampWalk:
        return self._planned("ramps", lambda: ramps_plan(self.design, self.levels))

    def top_mean(self, top: int, alternative: Alternative) -> Reduction:
        side = _SIDES[alternative]
        share = min(top / self.points, 0.99) / (1 if side else 2)
        # Neighbouring values are alike, so in most samples they spread less than N(0, 1) does.
        guess = -0.9 * statistics.NormalDist().inv_cdf(share) / math.sqrt(self.n)
        return Reduction(TOP_MEAN, top, side, guess)

    def reduce(
        self, perms: Ints, how: Reduction, *, ranged: bool = False, rough: bool = False
    ) -> Floats:
        """One row per sample. The range that follows a top mean is true only if `ranged`, and a
        `rough` top mean only to six digits."""
        if self.dense:
            return self.reduce_values(self.dense.values(perms), how)
        out = self._output(len(perms), how)
        if self.design.strata_starts is not None:
            reduce_ramps(perms, self._ramps, how, out)
        elif not self.sweeps or (how.kind != TOP_MEAN and not self.design.nominal_count):
            count_grids(perms, self._table, how, *_room(self._table.centre.size), out)
        elif not self._walks:
            self.sweeper.reduce(perms, how, out, rough)
        else:
            room = _room(LANES * self._walk.level.size, np.float32)
            walk_top_means(perms, self._walk, how, ranged, *room, out)
            if (inexact := np.flatnonzero(np.isnan(out[:, 0]))).size:
                swept = self._output(inexact.size, how)
                self.sweeper.reduce(perms[inexact], how, swept)
                out[inexact] = swept
        return out

    def upper_bounds(self, perms: Ints, how: Reduction, near: Floats) -> Floats:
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

    def reduce_values(self, values: Floats, how: Reduction) -> Floats:
        out, room = self._output(len(values), how), _room(-(-self.points // PADDING) * PADDING)
        reduce_grids(values.reshape(len(values), -1), values.shape[-1], how, *room, out)
        return out

    @property
    def tables(self) -> Tables | None:
        """Where a null draw is a table of counts."""
        if isinstance(self.dense, Crosstab):
            return self.dense.tables
        return self.sweeper.tables if self.sweeps_nulls else None

    def reduce_tables(self, tables: Ints, how: Reduction) -> Floats:
        if isinstance(self.dense, Crosstab):
            return self.reduce_values(self.dense.of_tables(tables), how)
        return self.reduce_drawn(self.sweeper.as_samples(tables), how)

    def reduce_drawn(self, samples: Samples, how: Reduction) -> Floats:
        self.sweeper.reduce_drawn(samples, how, out := self._output(len(samples.deck), how))
        return out

    def null_values(self, seed: int, draws: Ints) -> Floats:
        if isinstance(self.dense, Crosstab) and self.tables:
            return self.dense.of_tables(self.tables.draw(seed, draws))
        return self.values(shuffles(seed, draws, self.n, self.m))

    def reduce_null(self, seed: int, draws: Ints, how: Reduction) -> Floats:
        """As `reduce`, for numbered uniform permutations."""
        if self.dense:
            return self.reduce_values(self.null_values(seed, draws), how)
        if not self.sweeps_nulls:
            return self.reduce(shuffles(seed, draws, self.n, self.m), how)
        return self.reduce_drawn(self.sweeper.draw(seed, draws), how)

    def values(self, perms: Ints) -> Floats:
        if self.dense:
            return self.dense.values(perms)
        flat = self.reduce(perms, Reduction(WHOLE_GRID))
        return flat.reshape(len(perms), *map(len, self.levels))

    def _output(self, samples: int, how: Reduction) -> Floats:
        cells = (how.x_bins.size - 1) * (how.y_bins.size - 1)
        widths = {TOP_MEAN: 3, BIN_RANGES: 2 * cells, WHOLE_GRID: self.points}
        return np.empty((samples, widths[how.kind]))
