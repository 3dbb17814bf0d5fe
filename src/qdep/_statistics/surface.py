"""q̄_n over a grid, for batches of samples of one design, by the fastest engine for that design.

See "Kernels" in docs/architecture.md for what each kernel serves and costs.
"""

import functools
import math
import statistics
from collections.abc import Hashable, Sequence

import numpy as np

from qdep._kernels.draws import permutations
from qdep._kernels.ramp_walk import RampWalk
from qdep._kernels.reduce import BIN_RANGES, TOP_MEAN, WHOLE_GRID, Reduction, reduce_grids
from qdep._kernels.simd import LANES
from qdep._kernels.strata import Ramps
from qdep._kernels.sweep import Samples
from qdep._kernels.table import Table, count_grids
from qdep._kernels.walk import MAX_LEVELS, Walk, walk_bounds, walk_top_means
from qdep._statistics import grids
from qdep._statistics.design import Design
from qdep._statistics.engines import buffers, setups
from qdep._statistics.engines.dense import Crosstab, WeightProducts
from qdep._statistics.engines.random_tables import Tables
from qdep._statistics.engines.stratified import reduce_stratified, stratified_setup
from qdep._statistics.engines.sweeping import Sweeper
from qdep._tools.types import Alternative, Floats, Ints

_WALK_ROWS_PER_LEVEL = 24
"""Up to about this n/d, a walk's n·d steps take less time than a sweep's n + d² slower ones.

A grid of under `LANES` levels counts as one of `LANES`, since it still takes whole vectors.
"""

_WALK_MOST_ROWS = 1023
"""Up to here a walk's float32 is exact for every sample on the default grid."""

_WALK_NULLS_MOST_LEVELS = 127
"""On finer grids a sweep, which has cheaper ways to draw, is the faster for null draws."""

_THRESHOLD_SHARE = 0.87
"""A guess at the smallest value in a top mean, as a share of that mean.

A walk's bound holds with any threshold, but is tightest when the threshold is that value.
"""

_THRESHOLD_SHARE_OF_MAXIMUM = 0.999
"""Where the top is one value, the threshold lies just under it."""

_TYPICAL_SPREAD = 0.9
"""A guess at the standard deviation of √n·q̄_n over one null surface. It affects only speed.

It is under 1, since neighbouring points are alike.
"""

_LARGEST_TOP_SHARE = 0.99
"""This keeps a normal quantile finite where the top is the whole grid."""

_BATCH_WORK = 2**22
"""The work of a batch, where handling a row is 1. It takes milliseconds, so Ctrl-C is heard."""

_BATCH_RANKS = 2**17
"""The most ranks in a batch, which at 1 MiB can stay in the processor's cache."""

_DRAW_OVERHEAD = 256
"""The work that any null draw costs, however small its design."""

_SIDES = {"two-sided": 0, "greater": 1, "less": -1}
"""The kernels' code for which values count as large: |q̄_n|, q̄_n or −q̄_n."""


def bin_ranges(x_bins: Ints, y_bins: Ints) -> Reduction:
    """Return the reduction to each diagram cell's minimum and maximum.

    On each axis, the bin b holds the levels with the indices ``bins[b]:bins[b + 1]``.
    """
    return Reduction(BIN_RANGES, x_bins=x_bins.astype(np.int64), y_bins=y_bins.astype(np.int64))


def shuffles(seed: int, draws: Ints, n: int, m: int) -> Ints:
    """Return the uniform permutations that have the numbers `draws`, shaped (draws, m − 1, n)."""
    perms = np.empty((draws.size, m - 1, n), np.int64)
    permutations.shuffle(seed, draws, perms)
    return perms


def samples_per_batch(n: int, m: int, work: int) -> int:
    """Return the size of a batch of samples that each cost as much as handling `work` rows.

    It is large enough to hide Python's overhead, and small enough for the cache and for Ctrl-C.
    """
    by_work = _BATCH_WORK // work
    by_memory = _BATCH_RANKS // (n * (m - 1))
    return max(1, min(by_work, by_memory))


class Surface:
    """The estimator q̄_n, or the empirical copula C̄_n if `copula`, for one design and one grid.

    Most callers want a `Reduction` of each surface, such as its top mean, which the kernels give
    without handing back the grid. The engine depends on the design:

    - two nominal columns: `Crosstab`;
    - strata: the stratified sweep or walk, or `WeightProducts` for a copula or more than a pair;
    - a nominal column against an ordered one: `Sweeper`;
    - the top mean of an ordered pair with the same levels on both axes: the walk if it is small,
      untied and on an even grid, and otherwise `Sweeper`;
    - anything else: the kernel `table`.

    Attributes
    ----------
    levels
        The levels of each axis. A nominal axis has the codes of its categories in their place.
    points
        The number of points in the grid.
    batch_size
        How many samples to pass in one call.
    key
        The surface's share of a cache key, or None if nothing should be cached for it.
    """

    def __init__(self, design: Design, levels: Sequence[Floats], *, copula: bool = False) -> None:
        self.design = design
        self.n = design.n
        self.m = design.m
        self._copula = copula

        # Nominal axes come first. Their entries in `levels` are ignored.
        self.levels = [
            design.present_categories(axis).astype(float) for axis in range(design.nominal_count)
        ]
        self.levels += levels[design.nominal_count :]
        self.points = math.prod(len(axis_levels) for axis_levels in self.levels)

        level_bytes = [axis_levels.tobytes() for axis_levels in self.levels]
        self.key: Hashable = None
        if design.key is not None:
            self.key = (design.key, copula, *level_bytes)

        d = len(self.levels[-1])
        is_square = design.is_pair and level_bytes[0] == level_bytes[1]
        # Even: a simple pair, with the levels j/(d + 1) on both axes.
        self._is_even = (
            design.is_simple and is_square and level_bytes[0] == grids.dyadic(self.n, d).tobytes()
        )
        most_rows_to_walk = min(_WALK_MOST_ROWS, _WALK_ROWS_PER_LEVEL * max(d, LANES))
        self._can_walk = self._is_even and d <= MAX_LEVELS and self.n <= most_rows_to_walk

        is_ordered_square = is_square and not copula and design.nominal_count == 0
        self._can_sweep = not design.has_strata and (is_ordered_square or design.nominal_count == 1)

        self._dense: Crosstab | WeightProducts | None = None
        if design.is_crosstab:
            self._dense = Crosstab(design)
        elif design.has_strata and (copula or not design.is_pair):
            self._dense = WeightProducts(design, self.levels, copula)

        self.batch_size = samples_per_batch(self.n, self.m, self._work_per_sample())

    def _work_per_sample(self) -> int:
        """Estimate the cost of one surface. The divisors allow for vector instructions."""
        if isinstance(self._dense, WeightProducts):
            return self.n * self.points // 16 + 1
        if self.design.is_pair:
            return self.points // 4 + self.n
        return self.points + self.n

    # The engines and their setups, which are built on first use.

    @functools.cached_property
    def sweeper(self) -> Sweeper:
        return Sweeper(self.design, self.levels[1], self._is_even, self.key)

    @functools.cached_property
    def _walk_setup(self) -> Walk:
        d = len(self.levels[0])
        return setups.cached("walk", self.key, lambda: setups.walk_setup(self.n, d))

    @functools.cached_property
    def _table_setup(self) -> Table:
        return setups.cached(
            "table", self.key, lambda: setups.table_setup(self.design, self.levels, self._copula)
        )

    @functools.cached_property
    def _stratified_setup(self) -> Ramps | RampWalk:
        return setups.cached("ramps", self.key, lambda: stratified_setup(self.design, self.levels))

    # Surfaces of the samples that a caller hands in.

    def top_mean(self, top: int, alternative: Alternative) -> Reduction:
        """Return the reduction to the mean of the `top` largest values."""
        tail_share = min(top / self.points, _LARGEST_TOP_SHARE)
        if alternative == "two-sided":
            tail_share /= 2
        # The kernel starts its search for the smallest of those values where the null would put it.
        guess = -_TYPICAL_SPREAD * statistics.NormalDist().inv_cdf(tail_share) / math.sqrt(self.n)
        return Reduction(TOP_MEAN, top, _SIDES[alternative], guess)

    def values(self, perms: Ints) -> Floats:
        """Return the whole surface of each sample, shaped (samples, levels of each axis...)."""
        if self._dense is not None:
            return self._dense.values(perms)
        grid_shape = [len(axis_levels) for axis_levels in self.levels]
        return self.reduce(perms, Reduction(WHOLE_GRID)).reshape(len(perms), *grid_shape)

    def reduce(
        self, perms: Ints, reduction: Reduction, *, ranged: bool = False, rough: bool = False
    ) -> Floats:
        """Return what `reduction` keeps of each sample's surface, shaped (samples, values kept).

        A top mean is followed by the surface's minimum and maximum, which can be trusted only if
        `ranged`. A `rough` top mean is right to only six digits.
        """
        if self._dense is not None:
            return self.reduce_values(self._dense.values(perms), reduction)

        out = self._empty_output(len(perms), reduction)
        # The kernel `table` is the one for whole grids, but it knows nothing of categories.
        prefers_table = reduction.kind != TOP_MEAN and self.design.nominal_count == 0
        if self.design.has_strata:
            reduce_stratified(perms, self._stratified_setup, reduction, out)
        elif prefers_table or not self._can_sweep:
            self._reduce_by_table(perms, reduction, out)
        elif self._can_walk:
            self._reduce_by_walk(perms, reduction, ranged, out)
        else:
            self.sweeper.reduce(perms, reduction, out, rough)
        return out

    def _reduce_by_table(self, perms: Ints, reduction: Reduction, out: Floats) -> None:
        size = self._table_setup.centre.size
        grid = buffers.aligned(size, np.float64)
        count_grids(perms, self._table_setup, reduction, grid, buffers.scratch_for(size), out)

    def _reduce_by_walk(self, perms: Ints, reduction: Reduction, ranged: bool, out: Floats) -> None:
        size = LANES * self._walk_setup.level.size
        grid = buffers.aligned(size, np.float32)
        scratch = buffers.scratch_for(size)
        walk_top_means(perms, self._walk_setup, reduction, ranged, grid, scratch, out)

        # The walk gives NaN where dependence is too strong for float32 to be exact.
        inexact = np.flatnonzero(np.isnan(out[:, 0]))
        if inexact.size:
            swept = self._empty_output(inexact.size, reduction)
            self.sweeper.reduce(perms[inexact], reduction, swept)
            out[inexact] = swept

    def upper_bounds(self, perms: Ints, reduction: Reduction, near: Floats) -> Floats:
        """Return a cheap upper bound on each top mean, tightest where that is close to `near`.

        Only the walk has such bounds. Elsewhere they are infinite.
        """
        bounds = np.full(len(perms), np.inf)
        if self._can_walk:
            share = _THRESHOLD_SHARE if reduction.top > 1 else _THRESHOLD_SHARE_OF_MAXIMUM
            thresholds = np.clip(near, 0, 1) * share
            walk_bounds(perms, self._walk_setup, reduction, thresholds, bounds)
        return bounds

    def reduce_values(self, values: Floats, reduction: Reduction) -> Floats:
        """Reduce surfaces that have been computed whole."""
        out = self._empty_output(len(values), reduction)
        size = buffers.padded_size(self.points)
        grid = buffers.aligned(size, np.float64)
        flat = values.reshape(len(values), -1)
        reduce_grids(flat, values.shape[-1], reduction, grid, buffers.scratch_for(size), out)
        return out

    def _empty_output(self, samples: int, reduction: Reduction) -> Floats:
        if reduction.kind == TOP_MEAN:
            width = 3  # The top mean, the minimum and the maximum.
        elif reduction.kind == BIN_RANGES:
            diagram_cells = (reduction.x_bins.size - 1) * (reduction.y_bins.size - 1)
            width = 2 * diagram_cells
        else:
            width = self.points
        return np.empty((samples, width))

    # Surfaces of null draws. They follow the law of permutations of all the rows, ignoring any
    # strata, but may be drawn in a cheaper form.

    @property
    def sweeps_nulls(self) -> bool:
        """Whether `sweeper` draws the null, in a form that is cheaper than permutations."""
        walk_is_faster = self._can_walk and len(self.levels[0]) <= _WALK_NULLS_MOST_LEVELS
        return self._can_sweep and not walk_is_faster

    @property
    def null_batch_size(self) -> int:
        """How many null draws to ask for in one call."""
        if self.sweeps_nulls:
            work = self.sweeper.null_work
        elif isinstance(self._dense, Crosstab):
            work = self._dense.null_work
        else:
            return self.batch_size
        return max(_BATCH_WORK // 2 // (work + _DRAW_OVERHEAD), 1)

    @property
    def tables(self) -> Tables | None:
        """The source of random tables of counts, if null draws take that form."""
        if isinstance(self._dense, Crosstab):
            return self._dense.tables
        if self.sweeps_nulls:
            return self.sweeper.tables
        return None

    def null_values(self, seed: int, draws: Ints) -> Floats:
        """Return the whole surfaces of the null draws that have the numbers `draws`."""
        if isinstance(self._dense, Crosstab) and self._dense.tables is not None:
            return self._dense.of_tables(self._dense.tables.draw(seed, draws))
        return self.values(shuffles(seed, draws, self.n, self.m))

    def reduce_null(self, seed: int, draws: Ints, reduction: Reduction) -> Floats:
        """Reduce the surfaces of the null draws that have the numbers `draws`."""
        if self._dense is not None:
            return self.reduce_values(self.null_values(seed, draws), reduction)
        if self.sweeps_nulls:
            return self.reduce_drawn(self.sweeper.draw(seed, draws), reduction)
        return self.reduce(shuffles(seed, draws, self.n, self.m), reduction)

    def reduce_tables(self, tables: Ints, reduction: Reduction) -> Floats:
        """Reduce the surfaces of tables of counts, which have the margins of `self.tables`."""
        if isinstance(self._dense, Crosstab):
            return self.reduce_values(self._dense.of_tables(tables), reduction)
        return self.reduce_drawn(self.sweeper.as_samples(tables), reduction)

    def reduce_drawn(self, samples: Samples, reduction: Reduction) -> Floats:
        """Reduce the surfaces of samples in the form that `sweeper` draws."""
        out = self._empty_output(len(samples.deck), reduction)
        self.sweeper.reduce_drawn(samples, reduction, out)
        return out
