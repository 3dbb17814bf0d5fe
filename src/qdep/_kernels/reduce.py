"""What is kept of a grid once it has been filled."""

from typing import NamedTuple

import numpy as np

from qdep._kernels.jit import helper, kernel
from qdep._kernels.select import Scratch, top_mean
from qdep._tools.types import Floats, Ints

TOP_MEAN, BIN_RANGES, WHOLE_GRID = range(3)


class Reduction(NamedTuple):
    """One row of output per grid.

    TOP_MEAN gives the mean of the `top` largest values on a `side`, the minimum and the maximum;
    `guess` is a likely place for the smallest of those values. A mean that cannot reach `at_least`
    may be replaced by a bound that is below it too.
    BIN_RANGES gives every cell's minimum, then every cell's maximum; bin ``b`` of the first axis
    holds the levels ``x_bins[b]:x_bins[b + 1]``. WHOLE_GRID copies the values.
    """

    kind: int
    top: int = 0
    side: int = 0
    guess: float = 0.0
    at_least: float = 0.0
    x_bins: Ints = np.zeros(0, np.int64)
    y_bins: Ints = np.zeros(0, np.int64)


@helper
def _bin_ranges(
    grid: Floats, width: int, how: Reduction, lows: Floats, highs: Floats, out: Floats
) -> None:
    x_bins, y_bins = how.x_bins, how.y_bins
    rows, count = x_bins.size - 1, y_bins.size - 1
    for row_bin in range(rows):
        for j in range(width):
            lows[j], highs[j] = np.inf, -np.inf
        for i in range(x_bins[row_bin], x_bins[row_bin + 1]):
            row = grid[i * width : (i + 1) * width]
            for j in range(width):
                lows[j] = row[j] if row[j] < lows[j] else lows[j]
                highs[j] = row[j] if row[j] > highs[j] else highs[j]
        for column_bin in range(count):
            low, high = np.inf, -np.inf
            for j in range(y_bins[column_bin], y_bins[column_bin + 1]):
                low, high = min(low, lows[j]), max(high, highs[j])
            out[row_bin * count + column_bin] = low
            out[(rows + row_bin) * count + column_bin] = high


@helper
def keep_values(grid: Floats, width: int, how: Reduction, scratch: Scratch, out: Floats) -> None:
    """The reductions other than a top mean."""
    if how.kind == BIN_RANGES:
        _bin_ranges(grid, width, how, scratch.few, scratch.few[width:], out)
    else:
        for i in range(out.size):
            out[i] = grid[i]


@helper
def reduce_grid(
    grid: Floats, width: int, points: int, how: Reduction, scratch: Scratch, out: Floats
) -> None:
    if how.kind == TOP_MEAN:
        out[0], out[1], out[2] = top_mean(grid, points, how.top, how.side, how.guess, scratch)
    else:
        keep_values(grid, width, how, scratch, out)


@kernel
def reduce_grids(
    values: Floats, width: int, how: Reduction, grid: Floats, scratch: Scratch, out: Floats
) -> None:
    """Each row of `values` is a grid. `grid` is scratch of the padded size."""
    grid[:] = np.nan
    for sample in range(values.shape[0]):
        for point in range(values.shape[1]):
            grid[point] = values[sample, point]
        reduce_grid(grid, width, values.shape[1], how, scratch, out[sample])
