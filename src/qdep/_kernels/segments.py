"""How a sweep stores its grid, and how such a grid is reduced.

A row of y levels is padded to the *width* 16·V, and stored as V vectors in which each lane holds V
successive levels: level j is in lane ``j // V`` of vector ``j % V``. A prefix sum along the row
then takes V additions of whole vectors, and only one sum across the lanes.

The levels in one lane of one row are a *segment*. While it fills the grid, a sweep notes each
segment's largest value in `tops`, after taking the sign or the absolute value that `side` asks for.
Neighbouring values are alike, so the grid's largest values lie in few segments, and only those are
handed to `select`. The count `Reduction.top` is another thing: how many values are averaged.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdep._kernels import simd
from qdep._kernels.jit import helper, inlined
from qdep._kernels.reduce import TOP_MEAN, Reduction, keep_values
from qdep._kernels.select import Scratch, oriented, padded_size, top_mean
from qdep._kernels.simd import LANES
from qdep._tools.types import Floats

Reals = NDArray[np.floating[Any]]
"""float64, or float32 where about six digits are enough."""

# The first try gathers enough segments to hold five times the values that are wanted, and two
# segments more. Too few cost another try, and too many slow the selection.
_SPARE_FACTOR = 5.0
_SPARE_SEGMENTS = 2

_PROBE_SHARE = 0.55
"""How far up its bracket the search for a threshold probes. Any share near a half would serve."""

_MOST_PROBES = 12
"""The search ends here at the latest, since tied tops may allow no close fit."""

# It ends sooner at up to 1.3 times the segments that it wants, and four more. A closer fit would
# cost more passes over the tops, and save little gathering.
_SURPLUS_FACTOR = 1.3
_SURPLUS_SEGMENTS = 4

_TAKES_ALL_FROM = -2.0
"""|q̄| is at most 1, so a threshold at or below this leaves out no segment."""

_BELOW_EVERY_VALUE = -3.0
"""A threshold that takes every segment. Times a grid's largest |value|, it still takes them."""


class SweepScratch(NamedTuple):
    """The working space of a sweep."""

    histogram: Reals
    """(2·width,): the running counts of y."""
    rows: Reals
    """(2·width,): the rows at a tie block's two ends in `sweep`; a second histogram in `strata`."""
    grid: Reals
    """The stored rows, end to end, and space for `simd.load_column` to read past the last."""
    tops: Reals
    """The largest oriented value of each segment: a vector for each row."""
    gathered: Floats
    """The values that are copied out of `grid` to be reduced."""
    selection: Scratch
    """The working space of `select`."""


@inlined
def keep_tops(tops: Reals, row: int, side: int, lows: Any, highs: Any) -> None:
    """Note the tops of a row's segments, from the vectors of their minima and maxima."""
    negated_lows = simd.multiply(lows, simd.full(tops.dtype.type(-1)))
    if side > 0:
        row_tops = highs
    elif side < 0:
        row_tops = negated_lows
    else:
        row_tops = simd.maximum(negated_lows, highs)
    simd.store(tops, LANES * row, row_tops)


@helper
def _find_threshold(tops: Reals, wanted: float, low: float, high: float) -> float:
    """Search for a value that `wanted` tops exceed, and not many more. Failing that, err low."""
    for _ in range(_MOST_PROBES):
        probe = low + _PROBE_SHARE * (high - low)
        probes = simd.full(tops.dtype.type(probe))
        count = 0
        for offset in range(0, tops.size, LANES):
            count += simd.bit_count(simd.lanes_above(simd.load(tops, offset), probes))
        if count >= wanted:
            low = probe
        else:
            high = probe
        if wanted <= count <= _SURPLUS_FACTOR * wanted + _SURPLUS_SEGMENTS:
            break
    return low


@helper
def _gather(
    scratch: SweepScratch, rows: int, columns: int, side: int, threshold: Any
) -> tuple[int, int]:
    """Copy the segments whose tops exceed the threshold to `scratch.gathered`, and pad them.

    Return the number of values copied, and how many of those exceed the threshold.
    """
    gathered = scratch.gathered
    width = scratch.histogram.size // 2
    segment_size = width // LANES
    copied = np.int64(0)
    for row in range(rows):
        lanes = simd.lanes_above(simd.load(scratch.tops, LANES * row), simd.full(threshold))
        while lanes:
            lane = simd.lowest_bit(lanes)
            lanes = simd.without_lowest_bit(lanes)
            start = row * width + lane
            length = min(segment_size, columns - lane * segment_size)
            # A whole vector may run past the segment. What follows overwrites the surplus.
            for step in range(0, length, LANES):
                values = simd.load_column(scratch.grid, start + LANES * step)
                simd.store(gathered, copied + step, values)
            copied += length
    gathered[copied : padded_size(copied)] = np.nan

    above = 0
    for offset in range(0, copied, LANES):
        values = oriented(simd.load(gathered, offset), float(side))
        above += simd.bit_count(simd.lanes_above(values, simd.full(np.float64(threshold))))
    return int(copied), above


@inlined
def _gather_all_in_order(scratch: SweepScratch, rows: int, columns: int) -> None:
    """Copy the whole grid to `scratch.gathered`, with its levels in order and no padding."""
    width = scratch.histogram.size // 2
    segment_size = width // LANES
    for row in range(rows):
        for lane in range(LANES):
            first_level = lane * segment_size
            for step in range(min(segment_size, columns - first_level)):
                stored = np.uint64(row * width + LANES * step + lane)
                in_order = np.uint64(row * columns + first_level + step)
                scratch.gathered[in_order] = scratch.grid[stored]


@helper
def reduce_filled(
    rows: int,
    columns: int,
    least: float,
    most: float,
    reduction: Reduction,
    scratch: SweepScratch,
    out: Floats,
) -> None:
    """Reduce the grid in `scratch`, whose minimum and maximum are known, to one row of output."""
    if reduction.kind != TOP_MEAN:
        _gather_all_in_order(scratch, rows, columns)
        keep_values(scratch.gathered, columns, reduction, scratch.selection, out)
        return

    top = reduction.top
    side = reduction.side
    real = scratch.grid.dtype.type
    width = scratch.histogram.size // 2
    all_segments = rows * columns * LANES / width
    wanted_segments = _SPARE_FACTOR * top * LANES / width + _SPARE_SEGMENTS
    # The oriented values lie between these.
    high = max(most, -least)
    low = _BELOW_EVERY_VALUE * high if side else 0.0

    # Lower the threshold until `top` values exceed it. Those include the `top` largest.
    threshold = real(0)
    copied = np.int64(0)
    above = 0
    while above < top and threshold > _TAKES_ALL_FROM:
        if wanted_segments < all_segments / 2:
            threshold = real(_find_threshold(scratch.tops, wanted_segments, low, high))
        else:  # A search would spare at most half of the copying.
            threshold = real(_BELOW_EVERY_VALUE)
        copied, above = _gather(scratch, rows, columns, side, threshold)
        wanted_segments *= 2

    gathered = scratch.gathered[: padded_size(copied)]
    mean, _, _ = top_mean(gathered, copied, top, side, threshold, scratch.selection)
    out[0] = mean
    out[1] = least
    out[2] = most
