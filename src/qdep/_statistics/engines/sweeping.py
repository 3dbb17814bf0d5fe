"""The sweep of a pair's grid, fed by given samples or by the cheapest way to draw its null."""

import functools
import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from qdep._kernels.draws.contingency import Margins, draw_grids
from qdep._kernels.draws.dealing import Hand, deal_grids
from qdep._kernels.draws.shuffling import shuffle_grids
from qdep._kernels.moments import Scores
from qdep._kernels.reduce import TOP_MEAN, Reduction
from qdep._kernels.select import PADDING, Scratch
from qdep._kernels.simd import LANES
from qdep._kernels.sweep import Room, Sample, Sweep, sweep_grids
from qdep._statistics.design import Design
from qdep._statistics.engines import plans
from qdep._tools.cache import CACHE
from qdep._tools.types import Floats, Ints

# Where one way to draw overtakes another: in observations per cell, and per pair of categories.
_DEAL_FROM, _DEAL_UP_TO = 1, 2048
_DRAW_CELLS_FROM = 12
_FEW_CELLS = 200
_NO_ATOMS_FROM, _MANY_VALUES = 16, 40
NO_COUNTS, NO_PLACES = np.zeros((0, 0), np.int16), np.zeros(0, np.uint16)


def scratch_for(size: int) -> Scratch:
    """For reducing a padded grid. Pages that are never used cost nothing."""
    blocks, places = np.empty(size // LANES, np.int64), np.empty(2 * size, np.int64)
    flags = np.empty(size // LANES + 4 * LANES, np.int16)
    return Scratch(plans.aligned(size, np.int16), flags, blocks, places, np.empty(2 * size))


@functools.cache
def log_factorials() -> Floats:
    return np.array([math.lgamma(count + 1) for count in range(2**16)])


def room_for(rows: int, columns: int, dtype: type) -> Room:
    width, size = (columns // LANES + 1) * LANES, -(-rows * columns // PADDING) * PADDING
    lengths = 2 * width, 2 * width, rows * width + LANES**2, rows * LANES
    histogram, ends, grid, tops = (plans.aligned(length, dtype) for length in lengths)
    return Room(
        histogram, ends, grid, tops, plans.aligned(size + LANES, np.float64), scratch_for(size)
    )


def margins_for(x_size: Ints, y_size: Ints) -> Margins:
    x_scale, y_scale = (plans.standard(np.cumsum(own)[:-1] / own.sum()) for own in (x_size, y_size))
    return Margins(x_size, y_size, x_scale, y_scale, log_factorials(), np.empty_like(y_size))


def draws_cells(n: int, cells: int) -> bool:
    """Whether drawing a table's counts costs less than shuffling its rows."""
    return cells <= max(n / _DRAW_CELLS_FROM, _FEW_CELLS)


class Sweeper:
    """For a pair in one group, of which x may be nominal. `even` says that there are no ties, and
    that the levels are j/(d + 1)."""

    def __init__(self, design: Design, levels: Floats, even: bool, key: Hashable) -> None:
        self._n, self._levels, self._even, self._key = (n := design.n), levels, even, key
        self._nominal, blocks = bool(design.nominal), design.blocks_of(0)
        self.axes = [
            plans.categories_axis(blocks)
            if self._nominal and blocks is not None
            else plans.axis_of(n, levels, blocks),
            plans.axis_of(n, levels, design.blocks_of(1)),
        ]
        self._sizes = [np.diff(axis.breaks) for axis in self.axes]
        self._plans: dict[type, Sweep] = {}
        rows = self.axes[0].fraction.size
        cells, points = self._sizes[0].size * self._sizes[1].size, (rows + 1) * (levels.size + 1)
        self._deals = even and _DEAL_FROM <= n / points <= _DEAL_UP_TO
        self._draws_cells = draws_cells(n, cells)
        screened = min(self._sizes[0].size / rows + 1 / 8, 1)
        self.null_work = (
            2 * points
            if self._deals
            else min(n, _DRAW_CELLS_FROM * cells) + int(screened * points / 8)
        )

    def plan(self, dtype: type = np.float64) -> Sweep:
        def build() -> Sweep:
            x, y = self.axes
            return plans.sweep_plan(self._n, self._levels, self._nominal, x, y, dtype)

        if dtype not in self._plans:
            self._plans[dtype] = (
                build() if self._key is None else CACHE.get(("sweep", self._key, dtype), build)
            )
        return self._plans[dtype]

    def _room(self, plan: Sweep) -> Room:
        return room_for(plan.x_category.size, plan.columns, plan.above.dtype.type)

    def _shuffled(self, plan: Sweep) -> Sample:
        return Sample(np.empty(self._n, np.uint16), plan.x_start, NO_COUNTS, NO_PLACES)

    def reduce(self, perms: Ints, how: Reduction, out: Floats) -> None:
        plan = self.plan()
        sweep_grids(perms, plan, self._shuffled(plan), how, self._room(plan), out)

    def reduce_null(
        self, seed: int, draws: Ints, how: Reduction, out: Floats, scores: Scores | None = None
    ) -> None:
        """With `scores` by place, their sums follow the three columns of a top mean."""
        d, fine = self._levels.size, self._even or min(map(len, self._sizes)) >= _MANY_VALUES
        # Here float32 holds the counts all but exactly, and no atom needs a draw's last digits.
        single = fine and d & (d + 1) == 0 and how.kind == TOP_MEAN and how.top >= _NO_ATOMS_FROM
        plan = self.plan(
            np.float32 if single and self._n <= (2**19 if self._even else 2**15) else np.float64
        )
        rest = how, self._room(plan), scores, out
        if self._deals:
            deal_grids(seed, draws, *self._hand(plan), *rest)
        elif self._draws_cells:
            counts = np.empty([own.size for own in self._sizes], np.int32)
            sample = Sample(NO_PLACES, np.zeros_like(plan.x_start), counts, plan.place)
            draw_grids(seed, draws, margins_for(*self._sizes), plan, sample, *rest)
        else:
            shuffle_grids(seed, draws, plan, self._shuffled(plan), *rest)

    def _hand(self, plan: Sweep) -> tuple[Any, ...]:
        n, lanes, y = self._n, self._levels.size + 1, self.axes[1]
        law = CACHE.get(("poisson", n, lanes), lambda: plans.poisson_plan(n, lanes - 1))
        # Lanes that fill a stored row are numbered by their places, and added as whole vectors.
        fills, places = lanes == plan.above.size, plans.stored_places(lanes - 1)
        lane = np.where(y.full > y.touched, -1, places[y.touched] if fills else y.touched)
        hand = Hand(self._sizes[1], lane, np.empty(lanes, np.int32), np.empty(lanes, np.int16))
        counts, place = (
            np.empty((self._sizes[0].size, lanes), np.int16),
            places[: lanes * (not fills)],
        )
        sample = Sample(
            np.empty(n, np.uint16), np.empty_like(plan.x_start), counts, place.astype(np.uint16)
        )
        return law, hand, plan, sample
