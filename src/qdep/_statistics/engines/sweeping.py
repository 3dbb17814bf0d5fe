"""The sweep of a pair's grid, fed by given samples or by the cheapest way to draw its null.

The kernel takes `Samples`, which say for each class of x where its rows fall on y. They do so by
a *deck*, with one *card* for each row that names its place on y, or by counts, or by both.
"""

from collections.abc import Hashable

import numpy as np

from qdep._kernels.draws import decks
from qdep._kernels.draws.contingency import largest_corners
from qdep._kernels.reduce import TOP_MEAN, Reduction
from qdep._kernels.sweep import Samples, Sweep, sweep_grids
from qdep._statistics.design import Design
from qdep._statistics.engines import buffers, setups
from qdep._statistics.engines.poisson_deals import dealt_samples
from qdep._statistics.engines.random_tables import ROWS_PER_CELL, Tables
from qdep._tools.types import Floats, Ints

# For an untied pair on an even grid, null draws are dealt as Poisson counts while n/(d + 1)² lies
# in this range. Below it shuffling is cheaper, and above it hypergeometric tables are.
_DEAL_FROM = 1
_DEAL_UP_TO = 2048

_LARGE_FIRST_CLASS = 1 / 3
"""A first class of x with over this share of the rows, such as a column's zeros, gets no cards.

Its counts are what the other classes leave, which spares shuffling its rows.
"""

# Rough costs of one cell of the grid in a null draw, in rows shuffled. They only size the batches.
_WORK_PER_DEALT_CELL = 2
_WORK_PER_SWEPT_CELL = 1 / 8

_SHARE_UNSETTLED = 1 / 8
"""A guess at the share of draws that fill the whole grid, which also only sizes the batches.

Where x has few classes, the others are settled by a bound, from the grid's rows at their ends.
"""

# A null with atoms needs float64, to tell whether a draw equals the statistic. It is taken to have
# none if the top mean averages this many values and, unless `is_even`, each axis has this many
# classes.
_SMOOTH_FROM_TOP = 16
_SMOOTH_FROM_CLASSES = 40

_FLOAT32_MOST_EVEN_ROWS = 2**19
"""Up to here float32 holds the counts all but exactly, if `is_even` and d + 1 is a power of 2."""

_FLOAT32_MOST_ROWS = 2**15
"""The limit with ties or uneven levels, whose fractions need more of float32's digits."""

_BOUND_TOLERANCE = 1e-9
"""A bound must miss a value by more than this share of it, which rounding cannot explain."""


def laid_out(perms: Ints, cards: Ints, starts: Ints) -> Samples:
    """Turn permutations into decks.

    `cards` has the card of each y rank, and `starts` the rank at which each class of x starts.
    """
    samples = _empty_decks(len(perms), cards.size, cards.dtype.type, starts)
    decks.lay_out(perms, cards, samples.deck)
    return samples


def _empty_decks(count: int, n: int, dtype: type, starts: Ints) -> Samples:
    """Allocate samples that have a card for each row, and no counts."""
    no_counts = np.zeros((count, 0, 0), np.int32)
    no_places = np.zeros(0, np.uint16)
    return Samples(np.empty((count, n), dtype), np.tile(starts, (count, 1)), no_counts, no_places)


class Sweeper:
    """The engine for a pair without strata, of which x may be nominal.

    `is_even` says that there are no ties, and that the levels are j/(d + 1). `key` is the
    surface's.

    Attributes
    ----------
    axes
        The classes of x and of y.
    tables
        The source of null draws, if those are tables of counts.
    null_work
        About what a null draw costs, in rows shuffled.
    """

    def __init__(self, design: Design, levels: Floats, is_even: bool, key: Hashable) -> None:
        n = design.n
        self._n = n
        self._levels = levels
        self._is_even = is_even
        self._key = key
        self._is_nominal = design.nominal_count > 0
        self._setups: dict[type, Sweep] = {}

        if self._is_nominal:
            x = setups.nominal_axis(design.tie_edges(0))
        else:
            x = setups.ordered_axis(n, levels, design.tie_blocks_of(0))
        y = setups.ordered_axis(n, levels, design.tie_blocks_of(1))
        self.axes = [x, y]
        self._x_sizes = x.class_sizes
        self._y_sizes = y.class_sizes

        first_size = int(self._x_sizes[0])
        self._rows_without_cards = first_size if first_size / n > _LARGE_FIRST_CLASS else 0
        shuffled_rows = n - self._rows_without_cards

        grid_rows = x.fraction.size
        grid_cells = (grid_rows + 1) * (levels.size + 1)
        self._deals = is_even and _DEAL_FROM <= n / grid_cells <= _DEAL_UP_TO
        self.tables: Tables | None = None
        if self._deals:
            self.null_work = _WORK_PER_DEALT_CELL * grid_cells
        else:
            self.tables = Tables.if_cheaper(self._x_sizes, self._y_sizes, shuffled_rows)
            table_cells = self._x_sizes.size * self._y_sizes.size
            drawing_work = min(shuffled_rows, ROWS_PER_CELL * table_cells)
            share_filled = min(self._x_sizes.size / grid_rows + _SHARE_UNSETTLED, 1)
            self.null_work = drawing_work + int(share_filled * grid_cells * _WORK_PER_SWEPT_CELL)

    def setup(self, dtype: type = np.float64) -> Sweep:
        """Return the kernel's arrays, in this precision."""

        def build() -> Sweep:
            x, y = self.axes
            return setups.sweep_setup(self._n, self._levels, self._is_nominal, x, y, dtype)

        if dtype not in self._setups:
            self._setups[dtype] = setups.cached(("sweep", dtype), self._key, build)
        return self._setups[dtype]

    def _rough_setup(self, reduction: Reduction) -> Sweep:
        """Return the setup in float32 where that is accurate enough, and else in float64."""
        d = self._levels.size
        denominator_is_power_of_two = (d + 1).bit_count() == 1
        most_rows = _FLOAT32_MOST_EVEN_ROWS if self._is_even else _FLOAT32_MOST_ROWS
        counts_fit = denominator_is_power_of_two and self._n <= most_rows

        fewest_classes = min(self._x_sizes.size, self._y_sizes.size)
        has_many_values = self._is_even or fewest_classes >= _SMOOTH_FROM_CLASSES
        averages_many = reduction.kind == TOP_MEAN and reduction.top >= _SMOOTH_FROM_TOP

        if counts_fit and has_many_values and averages_many:
            return self.setup(np.float32)
        return self.setup(np.float64)

    def reduce(self, perms: Ints, reduction: Reduction, out: Floats, rough: bool = False) -> None:
        """Write the reduced surface of each permutation to `out`: if `rough`, to six digits."""
        setup = self._rough_setup(reduction) if rough else self.setup()
        skipped = self._rows_without_cards
        if skipped:
            samples = self._empty_decks_without_first_class(len(perms))
            decks.lay_out_ends(perms, setup.cards, skipped, samples.deck, samples.counts)
        else:
            samples = laid_out(perms, setup.cards, setup.x_start)
        _sweep(samples, np.arange(len(perms)), setup, reduction, out)

    def draw(self, seed: int, draws: Ints) -> Samples:
        """Return the null draws that have the numbers `draws`, in the cheapest form to draw."""
        if self.tables is not None:
            return self.as_samples(self.tables.draw(seed, draws))
        setup = self.setup()
        if self._deals:
            x, y = self.axes
            return dealt_samples(seed, draws, self._n, x, y, setup)
        skipped = self._rows_without_cards
        if skipped:
            samples = self._empty_decks_without_first_class(draws.size)
            decks.shuffle_ends(seed, draws, setup.cards, skipped, samples.deck, samples.counts)
        else:
            samples = _empty_decks(draws.size, self._n, np.uint16, setup.x_start)
            decks.shuffle_decks(seed, draws, setup.cards, samples.deck)
        return samples

    def as_samples(self, tables: Ints) -> Samples:
        """Wrap counts, shaped (tables, x classes, y classes), as samples with no cards."""
        count, x_classes = tables.shape[:2]
        no_cards = np.zeros((count, 0), np.uint16)
        starts = np.zeros((count, x_classes + 1), np.int64)
        return Samples(no_cards, starts, tables, self.setup().place)

    def reduce_drawn(self, samples: Samples, reduction: Reduction, out: Floats) -> None:
        """Write the reduced surface of each sample from `draw` or `as_samples` to `out`."""
        to_sweep = np.arange(len(out))
        if self.tables is None:
            _sweep(samples, to_sweep, self._rough_setup(reduction), reduction, out)
            return
        if reduction.at_least > 0 and not self._is_nominal:
            # No value of a surface exceeds the largest at the corners of its table's cells.
            bounds = np.empty(len(out))
            largest_corners(samples.counts, self.tables.margins(), self._n, reduction.side, bounds)
            out[:, 0] = bounds
            to_sweep = to_sweep[bounds >= reduction.at_least * (1 - _BOUND_TOLERANCE)]
        _sweep(samples, to_sweep, self.setup(), reduction, out)

    def _empty_decks_without_first_class(self, count: int) -> Samples:
        """Allocate samples whose first class of x has counts in place of cards.

        The counts start with all the rows, and the kernel takes out each card that it lays.
        """
        setup = self.setup()
        histogram_size = 2 * setup.above.size
        totals = np.bincount(setup.place, weights=self._y_sizes, minlength=histogram_size)
        starts = np.maximum(setup.x_start, self._rows_without_cards)
        samples = _empty_decks(count, self._n, np.uint16, starts)
        return samples._replace(counts=np.tile(totals.astype(np.int32), (count, 1, 1)))


def _sweep(samples: Samples, chosen: Ints, setup: Sweep, reduction: Reduction, out: Floats) -> None:
    """Run the kernel on the samples with the indices `chosen`, and fill their rows of `out`."""
    if chosen.size == 0:
        return
    scratch = buffers.sweep_scratch_for(setup.x_class.size, setup.columns, setup.above.dtype.type)
    sweep_grids(samples, chosen, setup, reduction, scratch, out)
