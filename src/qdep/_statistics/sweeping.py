"""The sweep of a pair's grid, fed by given samples or by the cheapest way to draw its null."""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from qdep._kernels.draws.contingency import Margins, draw_grids
from qdep._kernels.draws.dealing import Hand, deal_grids
from qdep._kernels.draws.shuffling import shuffle_grids
from qdep._kernels.reduce import TOP_MEAN, Reduction
from qdep._kernels.select import PADDING, Scratch
from qdep._kernels.simd import LANES
from qdep._kernels.sweep import Room, Sample, Sweep, sweep_grids
from qdep._statistics import plans
from qdep._tools.cache import CACHE
from qdep._tools.types import Floats, Ints

# Where one way to draw overtakes another: in observations per cell, and per pair of categories.
_DEAL_FROM, _DEAL_UP_TO = 1, 2048
_DRAW_CELLS_FROM = 12
_FEW_CELLS = 200
_NO_ATOMS_FROM = 16
_NO_COUNTS, _NO_PLACES = np.zeros((0, 0), np.int16), np.zeros(0, np.uint16)


def scratch_for(size: int) -> Scratch:
    """For reducing a padded grid. Pages that are never used cost nothing."""
    blocks, places = np.empty(size // LANES, np.int64), np.empty(2 * size, np.int64)
    flags = np.empty(size // LANES + 4 * LANES, np.int16)
    return Scratch(plans.aligned(size, np.int16), flags, blocks, places, np.empty(2 * size))


@functools.cache
def log_factorials() -> Floats:
    return np.array([math.lgamma(count + 1) for count in range(2**16)])


class Sweeper:
    """`even` says that there are no ties, and that the levels are j/(d + 1)."""

    def __init__(
        self, n: int, levels: Floats, blocks: Sequence[Ints] | None, even: bool, key: Hashable
    ) -> None:
        self._n, self._levels, self._even, self._key = n, levels, even, key
        self.axes = [plans.axis_of(n, levels, own) for own in blocks or (None, None)]
        self._sizes = [np.diff(axis.breaks) for axis in self.axes]
        self._plans: dict[type, Sweep] = {}
        cells, points = self._sizes[0].size * self._sizes[1].size, (levels.size + 1) ** 2
        self._deals = even and _DEAL_FROM <= n / points <= _DEAL_UP_TO
        self._draws_cells = cells <= max(n / _DRAW_CELLS_FROM, _FEW_CELLS)
        self.null_work = (
            2 * points if self._deals else min(n, _DRAW_CELLS_FROM * cells) + points // 8
        )

    def _plan(self, dtype: type) -> Sweep:
        if dtype not in self._plans:
            build = functools.partial(plans.sweep_plan, self._n, self._levels, *self.axes, dtype)  # type: ignore[call-arg]
            self._plans[dtype] = (
                build() if self._key is None else CACHE.get(("sweep", self._key, dtype), build)
            )
        return self._plans[dtype]

    def _room(self, plan: Sweep) -> Room:
        d, width, dtype = self._levels.size, plan.above.size, plan.above.dtype.type
        size = -(-d * d // PADDING) * PADDING
        reals = (
            plans.aligned(length, dtype)
            for length in (2 * width, 2 * width, d * width + LANES**2, d * LANES)
        )
        return Room(*reals, plans.aligned(size + LANES, np.float64), scratch_for(size))  # type: ignore[call-arg,arg-type]

    def _shuffled(self, plan: Sweep) -> Sample:
        return Sample(np.empty(self._n, np.uint16), plan.x_start, _NO_COUNTS, _NO_PLACES)

    def reduce(self, perms: Ints, how: Reduction, out: Floats) -> None:
        plan = self._plan(np.float64)
        sweep_grids(perms, plan, self._shuffled(plan), how, self._room(plan), out)

    def reduce_null(
        self, seed: int, draws: Ints, how: Reduction, at_least: float, out: Floats
    ) -> None:
        d = self._levels.size
        # Here float32 holds the counts all but exactly, and no atom needs a draw's last digits.
        single = (
            self._even and d & (d + 1) == 0 and how.kind == TOP_MEAN and how.top >= _NO_ATOMS_FROM
        )
        plan = self._plan(np.float32 if single and self._n <= 2**19 else np.float64)
        rest = how, self._room(plan), out
        if self._deals:
            deal_grids(seed, draws, *self._hand(plan), *rest)
        elif self._draws_cells:
            counts = np.empty([own.size for own in self._sizes], np.int32)
            sample = Sample(_NO_PLACES, np.zeros_like(plan.x_start), counts, plan.place)
            draw_grids(seed, draws, self._margins(), at_least, plan, sample, *rest)
        else:
            shuffle_grids(seed, draws, plan, self._shuffled(plan), *rest)

    def _margins(self) -> Margins:
        ends = [axis.breaks[1:-1] / self._n for axis in self.axes]
        x_scale, y_scale = (1 / np.sqrt(own * (1 - own)) for own in ends)
        x_size, y_size = self._sizes
        return Margins(x_size, y_size, x_scale, y_scale, log_factorials(), np.empty_like(y_size))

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
