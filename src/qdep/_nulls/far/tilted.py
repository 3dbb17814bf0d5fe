"""Draws that are dependent on purpose, each weighted by how unlikely it is under independence."""

from typing import NamedTuple

import numpy as np

from qdep._kernels.draws.tilting import Anchors, tilt, tilt_tables
from qdep._nulls.moving.schemes import Scheme
from qdep._statistics.scores import with_tolerance
from qdep._statistics.statistic import SurfaceStatistic
from qdep._tools import seeds
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

PUSH = 1e-3
"""A count is pushed to tails as small as this share of the floor.

A top mean needs many points to rise together, so its largest lies further out than it does.
"""

ACCEPTABLE_ERROR = 0.3
"""A small p-value is read for its order of magnitude, so it may be off by this share of itself."""

DRAWS_PER_ROUND = 250
"""Between so many draws, the estimates are looked at to see whether they are precise enough."""

_FEWEST_HITS = 10
"""A statistic with fewer hits gets the p-value of the draw that has this many, as a bound."""

_RANKS_PER_BATCH = 2**19
"""A batch of tilted permutations may take 4 MB, which keeps the kernel calls few."""

_FAR_BELOW_FLOOR = 5
"""An estimate this many times below the floor becomes the floor, however rough it is."""


class Estimates(NamedTuple):
    """Estimated p-values, and their standard errors."""

    values: Floats
    errors: Floats

    def are_settled(self, relative_error: float, floor: float) -> bool:
        """Tell whether each estimate is precise enough, or surely below the floor."""
        is_precise = self.errors <= relative_error * self.values
        is_below_floor = self.values + self.errors < floor / _FAR_BELOW_FLOOR
        return bool(np.all(is_precise | is_below_floor))


class TiltedDraws:
    """Weighted draws of a statistic, to which more can be added."""

    def __init__(self, statistic: SurfaceStatistic, scheme: Scheme, anchors: Anchors) -> None:
        self._statistic = statistic
        self._anchors = anchors
        self._seed = seeds.derive(scheme.seed, "tilted", statistic.n)
        # The statistics and their weights, as one array so that an interruption cannot part them.
        self._draws = np.empty((2, 0))

    @property
    def count(self) -> int:
        """The number of draws so far."""
        return self._draws.shape[1]

    def add(self, count: int, runner: Runner) -> None:
        """Make this many more draws."""
        statistic = self._statistic
        numbers = self.count + np.arange(count)
        if statistic.surface.tables:
            draw = self._draw_tables
            batch_size = statistic.null_batch_size
        else:
            draw = self._draw_permutations
            fit_in_memory = min(_RANKS_PER_BATCH // statistic.n, DRAWS_PER_ROUND)
            batch_size = max(statistic.batch_size, fit_in_memory)
        drawn = runner.map(lambda batch: draw(numbers[batch]), count, batch_size, "small p-values")
        self._draws = np.hstack([self._draws, *drawn])

    def estimates(self, statistics: Floats) -> Estimates:
        """Estimate each p-value as the mean, over all the draws, of the weights of its hits."""
        largest_first = np.argsort(-self._draws[0], kind="stable")
        drawn, weights = self._draws[:, largest_first]
        hits = np.searchsorted(-drawn, -with_tolerance(statistics, 1.0), "right")
        last_hit = np.maximum(hits, _FEWEST_HITS) - 1
        values = np.cumsum(weights)[last_hit] / drawn.size
        mean_squares = np.cumsum(weights**2)[last_hit] / drawn.size
        errors = np.sqrt(np.maximum(mean_squares - values**2, 0) / drawn.size)
        return Estimates(values, np.where(hits < _FEWEST_HITS, values, errors))

    def _draw_tables(self, numbers: Ints) -> Floats:
        """Return the statistics and weights of draws of columns with few values, as tables."""
        tables = self._statistic.surface.tables
        assert tables is not None
        counts = np.empty((numbers.size, *tables.shape), np.int32)
        weights = np.empty(numbers.size)
        row_scratch = np.empty(tables.shape[0], np.int64)
        bin_scratch = np.empty(self._anchors.y_cuts.size + 1, np.int32)
        margins = tables.margins()
        tilt_tables(
            self._seed, numbers, self._anchors, margins, counts, weights, row_scratch, bin_scratch
        )
        return np.stack([self._statistic.of_tables(counts), weights])

    def _draw_permutations(self, numbers: Ints) -> Floats:
        """Return the statistics and weights of draws that are made rank by rank."""
        n = self._statistic.n
        is_nominal = self._statistic.surface.design.nominal_count > 0
        perms = np.empty((numbers.size, 1, n), np.int64)
        weights = np.empty(numbers.size)
        rank_scratch = np.empty(n, np.int32)
        bin_scratch = np.empty((2, self._anchors.y_cuts.size + 1), np.int32)
        tilt(
            self._seed,
            numbers,
            self._anchors,
            is_nominal,
            perms,
            weights,
            rank_scratch,
            bin_scratch,
        )
        return np.stack([self._statistic.approximate(perms, -np.inf), weights])
