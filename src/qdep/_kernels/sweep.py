"""q̄_n of any pair, by sweeping up the x levels with a running histogram of y: O(n + d²).

A row of W = 16·V levels is stored so that each lane holds V successive levels. Its prefix sum is
then V additions of whole vectors, and one across the lanes. Each lane of a row is a *segment*, and
only the segments with the largest values are searched for the top of the grid.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdep._kernels import simd
from qdep._kernels.jit import helper, inlined, kernel
from qdep._kernels.reduce import TOP_MEAN, Reduction, keep_values
from qdep._kernels.select import PADDING, Scratch, ranked, top_mean
from qdep._kernels.simd import LANES
from qdep._tools.types import Floats, Ints

Reals = NDArray[np.floating[Any]]

_SPARE = 5.0
"""Segments are gathered until they could hold this many times the values that are wanted."""


class Sweep(NamedTuple):
    """Ranks with equal weights form a category. Arrays over y levels are in the stored order.

    The histogram has W places for categories that lie between levels, then W for those that
    straddle one. `cards` holds each y rank's place, and `place` each y category's. At a straddled
    level, `above` is minus the share of that category which lies beyond it. One that straddles
    several levels is counted at the first, and copied as `ramps` says. `y_step` is the distance
    from the level before, and `lane_step` its sum over a segment.

    The x level i has all the categories before `x_category[i]`, and `x_share[i]` of that one.
    Category c starts at the rank `x_start[c]`, and the level at the rank `x_mass[i]`. If x is
    `nominal`, a row of the grid is one category alone. The grid has this many `columns`.
    """

    nominal: bool
    columns: int
    cards: Ints
    place: Ints
    above: Reals
    ramps: Ints
    y_step: Reals
    lane_step: Reals
    y_scale: Reals
    x_category: Ints
    x_share: Reals
    x_mass: Reals
    x_scale: Reals
    x_start: Ints


class Sample(NamedTuple):
    """The y places of x category c: ``deck[start[c]:start[c + 1]]``, and row c of `counts`.

    A column of `counts` belongs to the same entry of `place`, or is a place if that is empty.
    """

    deck: Ints
    start: Ints
    counts: Ints
    place: Ints


class Samples(NamedTuple):
    """Many of those, along the first axis of all but `place`."""

    deck: Ints
    start: Ints
    counts: Ints
    place: Ints


@inlined
def sample_at(samples: Samples, index: int) -> Sample:
    return Sample(samples.deck[index], samples.start[index], samples.counts[index], samples.place)


class Room(NamedTuple):
    """Scratch: the histogram; two rows; the grid; each segment's extreme; the values gathered."""

    histogram: Reals
    rows: Reals
    grid: Reals
    tops: Reals
    gathered: Floats
    scratch: Scratch


@inlined
def _count(sample: Sample, first: int, last: int, weight: Any, histogram: Reals) -> None:
    """Add the x categories from `first` up to `last`."""
    deck, start, counts, place = sample
    for at in range(np.uint64(start[first]), np.uint64(start[last])):
        histogram[deck[at]] += weight
    for category in range(first, min(last, counts.shape[0])):
        row = counts[category]
        if place.size:
            for at in range(row.size):
                histogram[place[at]] += weight * histogram.dtype.type(row[at])
        else:
            for at in range(row.size):
                histogram[at] += weight * histogram.dtype.type(row[at])


@inlined
def _row(plan: Sweep, histogram: Reals, mass: Any, scale: Any, out: Reals, at: int) -> Any:
    """Write the standardised row of the histogram, and return its segments' minima and maxima."""
    width, real = plan.above.size, histogram.dtype.type
    for ramp in range(plan.ramps.shape[0]):
        level, count = plan.ramps[ramp, 0], histogram[width + plan.ramps[ramp, 1]]
        histogram[level], histogram[width + level] = -count, count
    less, scales = simd.full(real(-mass)), simd.full(real(scale))
    whole, parted = simd.times(simd.load(plan.lane_step, 0), less), simd.full(real(0))
    for y in range(0, width, LANES):
        whole, parted = (
            simd.add(whole, simd.load(histogram, y)),
            simd.add(parted, simd.load(histogram, width + y)),
        )
    # The sum within each lane does not wait for the one across the lanes.
    before, running = simd.total_before(simd.add(whole, parted)), simd.full(real(0))
    lows, highs = simd.full(real(np.inf)), simd.full(real(-np.inf))
    for y in range(0, width, LANES):
        parted = simd.load(histogram, width + y)
        step = simd.times_add(
            simd.load(plan.y_step, y), less, simd.add(simd.load(histogram, y), parted)
        )
        running = simd.add(running, step)
        values = simd.times_add(parted, simd.load(plan.above, y), simd.add(running, before))
        values = simd.times(simd.times(values, simd.load(plan.y_scale, y)), scales)
        simd.store(out, at + y, values)
        lows, highs = simd.smaller(lows, values), simd.larger(highs, values)
    return lows, highs


@inlined
def _between(rows: Reals, share: Any, scale: Any, out: Reals, at: int) -> Any:
    """As `_row`, inside a block of ties, from the rows at its two ends."""
    width, real = rows.size // 2, rows.dtype.type
    before, after = simd.full(real((1 - share) * scale)), simd.full(real(share * scale))
    lows, highs = simd.full(real(np.inf)), simd.full(real(-np.inf))
    for y in range(0, width, LANES):
        values = simd.times_add(
            simd.load(rows, width + y), after, simd.times(simd.load(rows, y), before)
        )
        simd.store(out, at + y, values)
        lows, highs = simd.smaller(lows, values), simd.larger(highs, values)
    return lows, highs


@inlined
def keep_tops(tops: Reals, row: int, side: int, lows: Any, highs: Any) -> None:
    lows = simd.times(lows, simd.full(tops.dtype.type(-1)))
    simd.store(tops, LANES * row, highs if side > 0 else lows if side else simd.larger(lows, highs))


@helper
def _fill(plan: Sweep, sample: Sample, side: int, room: Room) -> tuple[float, float]:
    """The grid, the extreme of each segment on this side, and the range of the values."""
    histogram, rows, grid, tops = room[:4]
    width, d, real = plan.above.size, plan.x_category.size, histogram.dtype.type
    least, most = simd.full(real(np.inf)), simd.full(real(-np.inf))
    histogram[:] = 0
    counted, part, block = 0, real(0), -1
    for level in range(d):
        category, share = plan.x_category[level], plan.x_share[level]
        if plan.nominal:
            histogram[:] = 0
            _count(sample, level, level + 1, real(1), histogram)
        elif category != block:
            if part:
                _count(sample, counted, counted + 1, real(1 - part), histogram)
                counted, part = counted + 1, real(0)
            _count(sample, counted, category, real(1), histogram)
            counted = category
            if share and level + 1 < d and plan.x_category[level + 1] == category:
                for end in range(2):
                    _count(sample, category, category + end, real(1), histogram)
                    _row(
                        plan,
                        histogram,
                        real(plan.x_start[category + end]),
                        real(1),
                        rows,
                        end * width,
                    )
                counted, block = category + 1, category
            elif share:
                _count(sample, category, category + 1, share, histogram)
                part = share
        if category == block:
            lows, highs = _between(rows, share, plan.x_scale[level], grid, level * width)
        else:
            lows, highs = _row(
                plan, histogram, plan.x_mass[level], plan.x_scale[level], grid, level * width
            )
        least, most = simd.smaller(least, lows), simd.larger(most, highs)
        keep_tops(tops, level, side, lows, highs)
    return simd.smallest(least), simd.largest(most)


@helper
def _largest_at_ends(plan: Sweep, sample: Sample, side: int, room: Room) -> float:
    """No value of the grid exceeds the largest in the rows at which x categories end."""
    histogram, real, n = room.histogram, room.histogram.dtype.type, plan.x_start[-1]
    least, most = simd.full(real(0)), simd.full(real(0))
    histogram[:] = 0
    for category in range(plan.x_start.size - 2):
        _count(sample, category, category + 1, real(1), histogram)
        mass = float(plan.x_start[category + 1])
        lows, highs = _row(
            plan, histogram, real(mass), real(1 / np.sqrt(mass * (n - mass))), room.rows, 0
        )
        least, most = simd.smaller(least, lows), simd.larger(most, highs)
    return max(simd.largest(most) * (side >= 0), -simd.smallest(least) * (side <= 0))


@helper
def _bar(tops: Reals, wanted: float, low: float, high: float) -> float:
    """A value that at least this many segments exceed, and not many more."""
    for _ in range(12):
        probe, count = low + 0.55 * (high - low), 0
        bar = simd.full(tops.dtype.type(probe))
        for at in range(0, tops.size, LANES):
            count += simd.bit_count(simd.lanes_above(simd.load(tops, at), bar))
        low, high = (probe, high) if count >= wanted else (low, probe)
        if wanted <= count <= 1.3 * wanted + 4:
            break
    return low


@helper
def _gather(room: Room, rows: int, d: int, side: int, bar: Any) -> tuple[int, int]:
    """Copy the segments that exceed the bar. Count their values, and those that exceed it."""
    grid, tops, gathered = room[2:5]
    width, found, above = room.histogram.size // 2, 0, 0
    for level in range(rows):
        lanes = simd.lanes_above(simd.load(tops, LANES * level), simd.full(bar))
        while lanes:
            lane, lanes = simd.lowest_bit(lanes), lanes & (lanes - 1)
            at, length = level * width + lane, min(width // LANES, d - lane * (width // LANES))
            for first in range(0, length, LANES):
                simd.store(gathered, found + first, simd.load_column(grid, at + LANES * first))
            found += length
    gathered[found : -(-found // PADDING) * PADDING] = np.nan
    for at in range(0, found, LANES):
        values = ranked(simd.load(gathered, at), float(side))
        above += simd.bit_count(simd.lanes_above(values, simd.full(np.float64(bar))))
    return found, above


@helper
def reduce_filled(
    rows: int, d: int, least: float, most: float, how: Reduction, room: Room, out: Floats
) -> None:
    width, real = room.histogram.size // 2, room.grid.dtype.type
    if how.kind != TOP_MEAN:
        for level in range(rows):
            for lane in range(LANES):
                first = lane * (width // LANES)
                for step in range(min(width // LANES, d - first)):
                    room.gathered[np.uint64(level * d + first + step)] = room.grid[
                        np.uint64(level * width + LANES * step + lane)
                    ]
        keep_values(room.gathered, d, how, room.scratch, out)
        return
    size, wanted, found, above = max(most, -least), _SPARE * how.top * LANES / width + 2, 0, 0
    bar = real(0)
    while above < how.top and bar > -2:
        bar = real(
            _bar(room.tops, wanted, -3.0 * abs(how.side) * size, size)
            if wanted < rows * d * LANES / width / 2
            else -3
        )
        found, above = _gather(room, rows, d, how.side, bar)
        wanted *= 2
    padded = -(-found // PADDING) * PADDING
    out[0] = top_mean(room.gathered[:padded], found, how.top, how.side, bar, room.scratch)[0]
    out[1], out[2] = least, most


@kernel
def sweep_grids(
    samples: Samples, chosen: Ints, plan: Sweep, how: Reduction, room: Room, out: Floats
) -> None:
    """This is slow to compile, so every way of drawing samples feeds the one kernel."""
    rows = plan.x_category.size
    for index in chosen:
        sample = sample_at(samples, index)
        if how.at_least > 0 and 2 * plan.x_start.size < rows and not plan.nominal:
            out[index, 0] = _largest_at_ends(plan, sample, how.side, room)
            if out[index, 0] < how.at_least * (1 - 1e-6):
                continue
        least, most = _fill(plan, sample, how.side, room)
        reduce_filled(rows, plan.columns, least, most, how, room, out[index])
