"""The sweep of a pair's grid, fed by given samples or by the cheapest way to draw its null."""

import functools
import itertools
import math
from collections.abc import Hashable

import numpy as np

from qdep._kernels.draws import decks
from qdep._kernels.draws.contingency import Margins, draw_tables, largest_corners
from qdep._kernels.draws.dealing import Hand, deal
from qdep._kernels.reduce import TOP_MEAN, Reduction
from qdep._kernels.select import PADDING, Scratch
from qdep._kernels.simd import LANES
from qdep._kernels.sweep import Room, Samples, Sweep, sweep_grids
from qdep._statistics.design import Design
from qdep._statistics.engines import setups
from qdep._tools.cache import CACHE
from qdep._tools.types import Floats, Ints

# Where one way to draw overtakes another: in observations per cell, and per pair of categories.
_DEAL_FROM, _DEAL_UP_TO = 1, 2048
_DRAW_CELLS_FROM = 12
_FEW_CELLS = 200
_NO_ATOMS_FROM, _MANY_VALUES = 16, 40


def _as_decks(cards: Ints, starts: Ints) -> Samples:
    count = len(cards)
    return Samples(
        cards,
        np.tile(starts, (count, 1)),
        np.zeros((count, 0, 0), np.int32),
        np.zeros(0, np.uint16),
    )


def laid_out(perms: Ints, cards: Ints, starts: Ints) -> Samples:
    """`cards` goes by the y rank, and `starts` has the x rank at which each category starts."""
    samples = _as_decks(np.empty((len(perms), cards.size), cards.dtype), starts)
    decks.lay_out(perms, cards, samples.deck)
    return samples


def scratch_for(size: int) -> Scratch:
    """For reducing a padded grid. Pages that are never used cost nothing."""
    blocks, places = np.empty(size // LANES, np.int64), np.empty(2 * size, np.int64)
    flags = np.empty(size // LANES + 4 * LANES, np.int16)
    return Scratch(setups.aligned(size, np.int16), flags, blocks, places, np.empty(2 * size))


@functools.cache
def log_factorials() -> Floats:
    return np.array([math.lgamma(count + 1) for count in range(2**16)])


def room_for(rows: int, columns: int, dtype: type) -> Room:
    width, size = (columns // LANES + 1) * LANES, -(-rows * columns // PADDING) * PADDING
    lengths = 2 * width, 2 * width, rows * width + LANES**2, rows * LANES
    block, ends = (
        setups.aligned(sum(lengths), dtype),
        list(itertools.accumulate(lengths, initial=0)),
    )
    histogram, two_rows, grid, tops = (block[start:end] for start, end in itertools.pairwise(ends))
    return Room(
        histogram, two_rows, grid, tops, setups.aligned(size + LANES, np.float64), scratch_for(size)
    )


class Tables:
    """Random tables of counts with given margins."""

    def __init__(self, x_size: Ints, y_size: Ints) -> None:
        self.shape, self._n = (x_size.size, y_size.size), int(x_size.sum())
        x_scale, y_scale = (
            setups.standard(np.cumsum(own)[:-1] / self._n) for own in (x_size, y_size)
        )
        self._margins = Margins(x_size, y_size, x_scale, y_scale, log_factorials(), y_size[:0])

    @classmethod
    def if_cheaper(cls, x_size: Ints, y_size: Ints, shuffled: int) -> "Tables | None":
        """None if shuffling this many rows costs less."""
        cheaper = x_size.size * y_size.size <= max(shuffled / _DRAW_CELLS_FROM, _FEW_CELLS)
        return cls(x_size, y_size) if cheaper else None

    def margins(self) -> Margins:
        """With scratch of its own."""
        return self._margins._replace(left=np.empty(self.shape[1], np.int64))

    def draw(self, seed: int, draws: Ints) -> Ints:
        counts = np.empty((draws.size, *self.shape), np.int32)
        draw_tables(seed, draws, self.margins(), self._n, counts)
        return counts


class Sweeper:
    """For a pair in one group, of which x may be nominal. `even` says that there are no ties, and
    that the levels are j/(d + 1)."""

    def __init__(self, design: Design, levels: Floats, even: bool, key: Hashable) -> None:
        self._n, self._levels, self._even, self._key = (n := design.n), levels, even, key
        self._nominal, blocks = bool(design.nominal_count), design.tie_blocks_of(0)
        self.axes = [
            setups.categories_axis(blocks)
            if self._nominal and blocks is not None
            else setups.axis_of(n, levels, blocks),
            setups.axis_of(n, levels, design.tie_blocks_of(1)),
        ]
        self._sizes = [np.diff(axis.breaks) for axis in self.axes]
        self._plans: dict[type, Sweep] = {}
        rows = self.axes[0].fraction.size
        cells, points = self._sizes[0].size * self._sizes[1].size, (rows + 1) * (levels.size + 1)
        self._deals = even and _DEAL_FROM <= n / points <= _DEAL_UP_TO
        self._undealt = int(self._sizes[0][0]) * bool(3 * self._sizes[0][0] > n)
        self.tables = (
            None
            if self._deals
            else Tables.if_cheaper(self._sizes[0], self._sizes[1], n - self._undealt)
        )
        screened = min(self._sizes[0].size / rows + 1 / 8, 1)
        self.null_work = (
            2 * points
            if self._deals
            else min(n - self._undealt, _DRAW_CELLS_FROM * cells) + int(screened * points / 8)
        )

    def plan(self, dtype: type = np.float64) -> Sweep:
        def build() -> Sweep:
            x, y = self.axes
            return setups.sweep_plan(self._n, self._levels, self._nominal, x, y, dtype)

        if dtype not in self._plans:
            self._plans[dtype] = (
                build() if self._key is None else CACHE.get(("sweep", self._key, dtype), build)
            )
        return self._plans[dtype]

    def _room(self, plan: Sweep) -> Room:
        return room_for(plan.x_category.size, plan.columns, plan.above.dtype.type)

    def _rough_plan(self, how: Reduction) -> Sweep:
        """Where float32 holds the counts all but exactly, and no atom needs a draw's last
        digits."""
        d, fine = self._levels.size, self._even or min(map(len, self._sizes)) >= _MANY_VALUES
        single = fine and d & (d + 1) == 0 and how.kind == TOP_MEAN and how.top >= _NO_ATOMS_FROM
        return self.plan(
            np.float32 if single and self._n <= (2**19 if self._even else 2**15) else np.float64
        )

    def _sweep(
        self, samples: Samples, chosen: Ints, plan: Sweep, how: Reduction, out: Floats
    ) -> None:
        if chosen.size:
            sweep_grids(samples, chosen, plan, how, self._room(plan), out)

    def reduce(self, perms: Ints, how: Reduction, out: Floats, rough: bool = False) -> None:
        plan = self._rough_plan(how) if rough else self.plan()
        if self._undealt:
            samples = self._without_first(len(perms))
            decks.lay_out_ends(perms, plan.cards, self._undealt, samples.deck, samples.counts)
        else:
            samples = laid_out(perms, plan.cards, plan.x_start)
        self._sweep(samples, np.arange(len(perms)), plan, how, out)

    def _without_first(self, count: int) -> Samples:
        """A large first category needs no cards: its counts are what the others leave."""
        plan = self.plan()
        totals = np.bincount(plan.place, self._sizes[1], 2 * plan.above.size).astype(np.int32)
        samples = _as_decks(
            np.empty((count, self._n), np.uint16), np.maximum(plan.x_start, self._undealt)
        )
        return samples._replace(counts=np.tile(totals, (count, 1, 1)))

    def as_samples(self, tables: Ints) -> Samples:
        count, rows = tables.shape[:2]
        return Samples(
            np.zeros((count, 0), np.uint16),
            np.zeros((count, rows + 1), np.int64),
            tables,
            self.plan().place,
        )

    def reduce_drawn(self, samples: Samples, how: Reduction, out: Floats) -> None:
        chosen = np.arange(len(out))
        if self.tables and how.at_least > 0 and not self._nominal:
            largest_corners(
                samples.counts,
                self.tables.margins(),
                self._n,
                how.side,
                bounds := np.empty(len(out)),
            )
            out[:, 0], chosen = bounds, chosen[bounds >= how.at_least * (1 - 1e-9)]
        self._sweep(
            samples, chosen, self.plan() if self.tables else self._rough_plan(how), how, out
        )

    def draw(self, seed: int, draws: Ints) -> Samples:
        """Numbered uniform permutations, in whichever form is cheapest to draw."""
        if self.tables:
            return self.as_samples(self.tables.draw(seed, draws))
        if self._deals:
            return self._dealt(seed, draws)
        plan = self.plan()
        if self._undealt:
            samples = self._without_first(draws.size)
            decks.shuffle_ends(seed, draws, plan.cards, self._undealt, samples.deck, samples.counts)
        else:
            samples = _as_decks(np.empty((draws.size, self._n), np.uint16), plan.x_start)
            decks.shuffle_decks(seed, draws, plan.cards, samples.deck)
        return samples

    def _dealt(self, seed: int, draws: Ints) -> Samples:
        n, lanes, y, plan = self._n, self._levels.size + 1, self.axes[1], self.plan()
        law = CACHE.get(("poisson", n, lanes), lambda: setups.poisson_plan(n, lanes - 1))
        # Lanes that fill a stored row are numbered by their places, and added as whole vectors.
        fills, places = lanes == plan.above.size, setups.stored_places(lanes - 1)
        lane = np.where(y.full > y.touched, -1, places[y.touched] if fills else y.touched)
        hand = Hand(self._sizes[1], lane, np.empty(lanes, np.int32), np.empty(lanes, np.int16))
        samples = Samples(
            # A deal leaves about √(n·d) cards loose, give or take √n.
            np.empty((draws.size, min(n, 40 * math.isqrt(n * lanes))), np.uint16),
            np.empty((draws.size, plan.x_start.size), np.int64),
            np.empty((draws.size, self._sizes[0].size, lanes), np.int16),
            places[: lanes * (not fills)].astype(np.uint16),
        )
        deal(seed, draws, law, hand, plan, samples)
        return samples
