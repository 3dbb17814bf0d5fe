"""Null draws as tables of counts, whose cost does not grow with the number of rows."""

import functools
import math

import numpy as np

from qdep._kernels.draws.contingency import Margins, draw_tables
from qdep._statistics.engines.setups import inverse_sd
from qdep._tools.types import Floats, Ints

ROWS_PER_CELL = 12
"""Drawing one table cell's count costs about as much as shuffling this many rows."""

_FEW_CELLS = 200
"""A table with no more cells than this is cheap, and is drawn however few the rows are."""

_TABULATED_FACTORIALS = 2**16
"""The length of the table of log k!, which takes 512 KiB. The kernel works out larger ones."""


@functools.cache
def log_factorials() -> Floats:
    """Return log k! for k from 0 up."""
    return np.array([math.lgamma(k + 1) for k in range(_TABULATED_FACTORIALS)])


class Tables:
    """A source of random tables of counts with fixed margins, as under independence.

    The margins `x_sizes` and `y_sizes` count the rows in each class or category of x and of y.
    """

    def __init__(self, x_sizes: Ints, y_sizes: Ints) -> None:
        self.shape = (x_sizes.size, y_sizes.size)
        self._n = int(x_sizes.sum())
        # The scales turn a table's cumulated counts into q̄_n, for `largest_corners`.
        x_scale = inverse_sd(np.cumsum(x_sizes)[:-1] / self._n)
        y_scale = inverse_sd(np.cumsum(y_sizes)[:-1] / self._n)
        no_scratch = y_sizes[:0]
        self._margins = Margins(x_sizes, y_sizes, x_scale, y_scale, log_factorials(), no_scratch)

    @classmethod
    def if_cheaper(cls, x_sizes: Ints, y_sizes: Ints, shuffled_rows: int) -> "Tables | None":
        """Return a source of tables, or None if they are large and shuffling costs less."""
        cells = x_sizes.size * y_sizes.size
        if cells > max(shuffled_rows / ROWS_PER_CELL, _FEW_CELLS):
            return None
        return cls(x_sizes, y_sizes)

    def margins(self) -> Margins:
        """Return the margins for one call to a kernel, with scratch that no other thread has."""
        return self._margins._replace(y_scratch=np.empty(self.shape[1], np.int64))

    def draw(self, seed: int, draws: Ints) -> Ints:
        """Return the tables that have the numbers `draws`, along the first axis."""
        counts = np.empty((draws.size, *self.shape), np.int32)
        draw_tables(seed, draws, self.margins(), self._n, counts)
        return counts
