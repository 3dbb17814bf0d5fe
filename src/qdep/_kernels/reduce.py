"""What is kept of a grid once it has been filled."""

from typing import NamedTuple

import numpy as np

from qdep._kernels.jit import helper
from qdep._kernels.select import Scratch, top_mean
from qdep._tools.types import Floats, Ints

TOP_MEAN, BIN_RANGES, WHOLE_GRID = range(3)


class Reduction(NamedTuple):
    """One row of output per grid.

    TOP_MEAN gives the mean of the `top` largest values on a `side`, the minimum and the maximum;
    `guess` is a likely place for the smallest of those values.
    BIN_RANGES gives every cell's minimum, then every cell's maximum; bin ``b`` of either axis
    holds the levels ``bins[b]:bins[b + 1]``. WHOLE_GRID copies the values.
    """

    kind: int
    top: int
    side: int
    guess: float
    bins: Ints


@helper
def _bin_ranges(
    grid: Floats, width: int, bins: Ints, lows: Floats, highs: Floats, out: Floats
) -> None:
    count = bins.size - 1
    for row_bin in range(count):
        for j in range(width):
            lows[j], highs[j] = np.inf, -np.inf
        for i in range(bins[row_bin], bins[row_bin + 1]):
            row = grid[i * width : (i + 1) * width]
            for j in range(width):
                lows[j] = row[j] if row[j] < lows[j] else lows[j]
                highs[j] = row[j] if row[j] > highs[j] else highs[j]
        for column_bin in range(count):
            low, high = np.inf, -np.inf
            for j in range(bins[column_bin], bins[column_bin + 1]):
                low, high = min(low, lows[j]), max(high, highs[j])
            out[row_bin * count + column_bin] = low
            out[(count + row_bin) * count + column_bin] = high


@helper
def reduce_grid(
    grid: Floats, width: int, points: int, how: Reduction, scratch: Scratch, out: Floats
) -> None:
    if how.kind == TOP_MEAN:
        out[0], out[1], out[2] = top_mean(grid, points, how.top, how.side, how.guess, scratch)
    elif how.kind == BIN_RANGES:
        _bin_ranges(grid, width, how.bins, scratch.few, scratch.few[width:], out)
    else:
        for i in range(out.size):
            out[i] = grid[i]
