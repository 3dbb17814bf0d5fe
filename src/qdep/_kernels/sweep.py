"""q̄_n of a pair with no strata and an ordered y, by a running histogram of y: O(n + d²).

The kernel sweeps up the x levels. At each, the observations that have come below it are added to a
histogram over the y levels, whose prefix sums are that level's row of n·C̄. Rows are stored in the
transposed order that `segments` describes, and a *place* is a position in that order.

On each axis, the ranks that have equal weights at every level form a *class*. Most lie between two
levels. The others *straddle* a level, and count there in part: a single rank that the level cuts,
or a tie block, which may straddle several. So the histogram is two rows long. The first counts the
classes between levels, each at the next level up, and the second those that straddle.

The sweep needs to know of an observation only its x class, and its y class's place in the
histogram, which is its *card*. A sample is thus a *deck* of cards in the order of x, or a table
of counts, or some of each. The kernels in `draws` make these.
"""

from typing import Any, NamedTuple

import numpy as np

from qdep._kernels import simd
from qdep._kernels.jit import helper, inlined, kernel
from qdep._kernels.reduce import Reduction
from qdep._kernels.segments import Reals, SweepScratch, keep_tops, reduce_filled
from qdep._kernels.simd import LANES
from qdep._tools.types import Floats, Ints

_ROUNDING_MARGIN = 1e-6
"""A bound, which may be summed in float32, stands only if it is this share below `at_least`."""


class Sweep(NamedTuple):
    """The setup of a sweep. Arrays over the y levels are in the stored order."""

    nominal: bool
    """Whether x is nominal. Each category is then a class, and has a row of the grid to itself."""
    columns: int
    """The number of y levels."""
    cards: Ints
    """(n,): each y rank's place in the histogram."""
    place: Ints
    """Each y class's place in the histogram."""
    above: Reals
    """Where a y class straddles a level, minus the share of it that lies above the level."""
    ramps: Ints
    """(later levels, 2). A y class that straddles several levels is counted at the first. For each
    later one, this has its place and then the place of that first."""
    y_step: Reals
    """Each y level's distance from the level before."""
    lane_step: Reals
    """(16,): the sum of `y_step` over each *segment*, the successive levels in one lane."""
    y_scale: Reals
    """Each y level's factor in q̄, 1/√(v(1 − v)), and NaN for the padding."""
    x_class: Ints
    """For each x level, the first class that is not wholly below it."""
    x_share: Reals
    """For each x level, the share of that class which is below it."""
    x_mass: Reals
    """n·u for each x level, or the size of a nominal category."""
    x_scale: Reals
    """Each x level's factor in q̄: 1/(n·√(u(1 − u))), negated for a category with the share u."""
    x_start: Ints
    """The rank at which each x class starts, and n."""


class Sample(NamedTuple):
    """One sample. The members of an x class are its cards and its counts together."""

    deck: Ints
    """Cards, in the order of x."""
    start: Ints
    """The cards of the x class c are ``deck[start[c]:start[c + 1]]``."""
    counts: Ints
    """(leading x classes, columns): counts of cards, for every x class, the first only, or none."""
    place: Ints
    """The card that each column of `counts` stands for. If empty, column j is the card j."""


class Samples(NamedTuple):
    """A batch of `Sample`, along the first axis of every field but `place`."""

    deck: Ints
    start: Ints
    counts: Ints
    place: Ints


@inlined
def sample_at(samples: Samples, index: int) -> Sample:
    return Sample(samples.deck[index], samples.start[index], samples.counts[index], samples.place)


@inlined
def _count(sample: Sample, first: int, stop: int, weight: Any, histogram: Reals) -> None:
    """Add the members of the x classes ``first:stop`` to the histogram, with this weight."""
    deck, start, counts, place = sample
    real = histogram.dtype.type
    for member in range(np.uint64(start[first]), np.uint64(start[stop])):
        histogram[deck[member]] += weight
    for x_class in range(first, min(stop, counts.shape[0])):
        row = counts[x_class]
        if place.size:
            for column in range(row.size):
                histogram[place[column]] += weight * real(row[column])
        else:
            for column in range(row.size):
                histogram[column] += weight * real(row[column])


@inlined
def _write_row(
    setup: Sweep, histogram: Reals, mass: Any, scale: Any, out: Reals, start: int
) -> tuple[Any, Any]:
    """Write the histogram's row of q̄ to `out`, and return its segments' minima and maxima.

    At the y level v, that is (the count below v − `mass`·v)·`scale`, times the level's own factor.
    """
    real = histogram.dtype.type
    width = setup.above.size

    # Repeat a wide class's count at the later levels that it straddles. Its negative, in the
    # histogram's first half, keeps the prefix sum from taking it again.
    for ramp in range(setup.ramps.shape[0]):
        later = setup.ramps[ramp, 0]
        count = histogram[width + setup.ramps[ramp, 1]]
        histogram[later] = -count
        histogram[width + later] = count

    # Total each segment, less what independence would put there.
    minus_mass = simd.full(real(-mass))
    between_totals = simd.multiply(simd.load(setup.lane_step, 0), minus_mass)
    straddling_totals = simd.full(real(0))
    for offset in range(0, width, LANES):
        between_totals = simd.add(between_totals, simd.load(histogram, offset))
        straddling_totals = simd.add(straddling_totals, simd.load(histogram, width + offset))
    before_segment = simd.total_before(simd.add(between_totals, straddling_totals))

    # The sum within each segment starts from zero, so it does not wait for the one across them.
    within_segment = simd.full(real(0))
    x_scale = simd.full(real(scale))
    lows = simd.full(real(np.inf))
    highs = simd.full(real(-np.inf))
    for offset in range(0, width, LANES):
        straddling = simd.load(histogram, width + offset)
        counts = simd.add(simd.load(histogram, offset), straddling)
        step = simd.multiply_add(simd.load(setup.y_step, offset), minus_mass, counts)
        within_segment = simd.add(within_segment, step)
        prefix_sums = simd.add(within_segment, before_segment)
        centred = simd.multiply_add(straddling, simd.load(setup.above, offset), prefix_sums)
        values = simd.multiply(simd.multiply(centred, simd.load(setup.y_scale, offset)), x_scale)
        simd.store(out, start + offset, values)
        lows = simd.minimum(lows, values)
        highs = simd.maximum(highs, values)
    return lows, highs


@inlined
def _interpolate_row(
    end_rows: Reals, share: Any, scale: Any, out: Reals, start: int
) -> tuple[Any, Any]:
    """Write the row of an x level inside a tie block, and return its segments' minima and maxima.

    The level lies `share` of the way between the two `end_rows`, which lack x's factor `scale`.
    """
    real = end_rows.dtype.type
    width = end_rows.size // 2
    lower_weight = simd.full(real((1 - share) * scale))
    upper_weight = simd.full(real(share * scale))
    lows = simd.full(real(np.inf))
    highs = simd.full(real(-np.inf))
    for offset in range(0, width, LANES):
        from_lower = simd.multiply(simd.load(end_rows, offset), lower_weight)
        values = simd.multiply_add(simd.load(end_rows, width + offset), upper_weight, from_lower)
        simd.store(out, start + offset, values)
        lows = simd.minimum(lows, values)
        highs = simd.maximum(highs, values)
    return lows, highs


@helper
def _fill_grid(
    setup: Sweep, sample: Sample, side: int, scratch: SweepScratch
) -> tuple[float, float]:
    """Fill `scratch.grid` and `scratch.tops` for a sample, and return its minimum and maximum."""
    histogram = scratch.histogram
    end_rows = scratch.rows
    real = histogram.dtype.type
    width = setup.above.size
    levels = setup.x_class.size
    least = simd.full(real(np.inf))
    most = simd.full(real(-np.inf))

    # The histogram holds the x classes before `counted`, and `counted_share` of that class.
    histogram[:] = 0
    counted = np.int64(0)
    counted_share = real(0)
    # The x class at whose two ends `end_rows` were taken, or −1.
    tie_block = -1

    for level in range(levels):
        x_class = setup.x_class[level]
        share = setup.x_share[level]
        if setup.nominal:
            histogram[:] = 0
            _count(sample, level, level + 1, real(1), histogram)
        elif x_class != tie_block:
            # Finish the class that the last level cut, and add those wholly below this level.
            if counted_share:
                _count(sample, counted, counted + 1, real(1 - counted_share), histogram)
                counted += 1
                counted_share = real(0)
            _count(sample, counted, x_class, real(1), histogram)
            counted = x_class

            if share and level + 1 < levels and setup.x_class[level + 1] == x_class:
                # The class straddles several levels, whose rows will be interpolated. Take
                # the row at its lower end, then count it, and take the row at its upper end.
                for end in range(2):
                    _count(sample, x_class, x_class + end, real(1), histogram)
                    end_mass = real(setup.x_start[x_class + end])
                    _write_row(setup, histogram, end_mass, real(1), end_rows, end * width)
                counted = x_class + 1
                tie_block = x_class
            elif share:
                _count(sample, x_class, x_class + 1, share, histogram)
                counted_share = share

        scale = setup.x_scale[level]
        start = level * width
        if x_class == tie_block:
            lows, highs = _interpolate_row(end_rows, share, scale, scratch.grid, start)
        else:
            mass = setup.x_mass[level]
            lows, highs = _write_row(setup, histogram, mass, scale, scratch.grid, start)
        least = simd.minimum(least, lows)
        most = simd.maximum(most, highs)
        keep_tops(scratch.tops, level, side, lows, highs)
    return simd.smallest(least), simd.largest(most)


@helper
def _largest_at_ends(setup: Sweep, sample: Sample, side: int, scratch: SweepScratch) -> float:
    """Bound a grid's oriented values by the largest in the rows at which x classes end.

    Each x level lies at such an end, or inside a class that straddles it. Across that class,
    n·(C̄ − uv) is linear in u and σ is concave, so no value is larger than at both ends.
    """
    histogram = scratch.histogram
    real = histogram.dtype.type
    n = setup.x_start[-1]
    class_count = setup.x_start.size - 1
    least = simd.full(real(0))
    most = simd.full(real(0))
    histogram[:] = 0
    for x_class in range(class_count - 1):
        _count(sample, x_class, x_class + 1, real(1), histogram)
        mass = float(setup.x_start[x_class + 1])
        scale = real(1 / np.sqrt(mass * (n - mass)))
        lows, highs = _write_row(setup, histogram, real(mass), scale, scratch.rows, np.int64(0))
        least = simd.minimum(least, lows)
        most = simd.maximum(most, highs)

    furthest_up = simd.largest(most)
    furthest_down = abs(simd.smallest(least))
    if side > 0:
        return furthest_up
    if side < 0:
        return furthest_down
    return max(furthest_up, furthest_down)


@kernel
def sweep_grids(
    samples: Samples,
    chosen: Ints,
    setup: Sweep,
    reduction: Reduction,
    scratch: SweepScratch,
    out: Floats,
) -> None:
    """Fill the grid of each sample whose index is `chosen`, and reduce it to its row of `out`.

    This is slow to compile, so every way of drawing samples feeds the one kernel.
    """
    rows = setup.x_class.size
    # The bound fills a row for each x class, so it is tried where that is under half the work.
    has_few_classes = 2 * setup.x_start.size < rows
    try_bound = reduction.at_least > 0 and has_few_classes and not setup.nominal
    for index in chosen:
        sample = sample_at(samples, index)
        if try_bound:
            out[index, 0] = _largest_at_ends(setup, sample, reduction.side, scratch)
            if out[index, 0] < reduction.at_least * (1 - _ROUNDING_MARGIN):
                continue
        least, most = _fill_grid(setup, sample, reduction.side, scratch)
        reduce_filled(rows, setup.columns, least, most, reduction, scratch, out[index])
