"""What is kept of a grid once it has been filled: a top mean, ranges in bins, or all of it.

A grid is flat, row after row. It has `points` values, and `width` of them in a row. NaN, which no
comparison selects, pads it to its *padded size*: the next multiple of `select.PADDING`.
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels.jit import helper, kernel
from qdep._kernels.select import Scratch, top_mean
from qdep._tools.types import Floats, Ints

TOP_MEAN = 0
"""Keep three numbers: the top mean, the minimum and the maximum."""

BIN_RANGES = 1
"""Keep the minimum of every diagram cell, and after those the maximum of every one."""

WHOLE_GRID = 2
"""Keep every value."""


class Reduction(NamedTuple):
    """How to turn each grid into one row of output."""

    kind: int
    """`TOP_MEAN`, which reads the next four fields; `BIN_RANGES`, the last two; or `WHOLE_GRID`."""
    top: int = 0
    """How many of the largest values are averaged."""
    side: int = 0
    """0 to take absolute values, 1 the values themselves, and −1 their negatives."""
    guess: float = 0.0
    """A likely value of the smallest term in the mean. It affects only the speed."""
    at_least: float = 0.0
    """A mean below this may be replaced by an upper bound that is below it too, with the minimum
    and the maximum left unwritten. 0 asks for every mean."""
    x_bins: Ints = np.zeros(0, np.int64)
    """Bin b of the first axis holds the levels ``x_bins[b]:x_bins[b + 1]``."""
    y_bins: Ints = np.zeros(0, np.int64)
    """The same for the second axis."""


@helper
def _bin_ranges(
    grid: Floats, width: int, reduction: Reduction, lows: Floats, highs: Floats, out: Floats
) -> None:
    """Write the diagram cells' minima and maxima to `out`, which is (2, x bins, y bins) but flat.

    `lows` and `highs` are scratch for one row of the grid each.
    """
    x_bins = reduction.x_bins
    y_bins = reduction.y_bins
    x_bin_count = x_bins.size - 1
    y_bin_count = y_bins.size - 1
    for x_bin in range(x_bin_count):
        # First down the rows of the bin, in a loop that the compiler can vectorise.
        for j in range(width):
            lows[j] = np.inf
            highs[j] = -np.inf
        for i in range(x_bins[x_bin], x_bins[x_bin + 1]):
            row = grid[i * width : (i + 1) * width]
            for j in range(width):
                lows[j] = row[j] if row[j] < lows[j] else lows[j]
                highs[j] = row[j] if row[j] > highs[j] else highs[j]

        # Then across the columns of each cell.
        for y_bin in range(y_bin_count):
            low = np.inf
            high = -np.inf
            for j in range(y_bins[y_bin], y_bins[y_bin + 1]):
                low = min(low, lows[j])
                high = max(high, highs[j])
            out[x_bin * y_bin_count + y_bin] = low
            out[(x_bin_count + x_bin) * y_bin_count + y_bin] = high


@helper
def keep_values(
    grid: Floats, width: int, reduction: Reduction, scratch: Scratch, out: Floats
) -> None:
    """Apply `BIN_RANGES` or `WHOLE_GRID` to one grid, which needs no padding."""
    if reduction.kind == BIN_RANGES:
        _bin_ranges(grid, width, reduction, scratch.candidates, scratch.candidates[width:], out)
    else:
        for point in range(out.size):
            out[point] = grid[point]


@helper
def reduce_grid(
    grid: Floats, width: int, points: int, reduction: Reduction, scratch: Scratch, out: Floats
) -> None:
    """Apply any reduction to one padded grid, and write its row of output."""
    if reduction.kind == TOP_MEAN:
        out[0], out[1], out[2] = top_mean(
            grid, points, reduction.top, reduction.side, reduction.guess, scratch
        )
    else:
        keep_values(grid, width, reduction, scratch, out)


@kernel
def reduce_grids(
    values: Floats, width: int, reduction: Reduction, grid: Floats, scratch: Scratch, out: Floats
) -> None:
    """Reduce grids that NumPy has filled.

    `values` is (samples, points), and `out` has a row for each sample. `grid` is scratch of the
    padded size.
    """
    samples, points = values.shape
    grid[:] = np.nan
    for sample in range(samples):
        for point in range(points):
            grid[point] = values[sample, point]
        reduce_grid(grid, width, points, reduction, scratch, out[sample])
