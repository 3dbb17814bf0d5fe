"""Null draws for a long, untied pair on an even grid, at a cost of about d² + √(n·d).

The d levels cut y into d + 1 *bins*. A draw has three steps.

1. Each observation takes a bin at random. For a whole class of x that is a row of Poisson
   counts, mended to the right total.
2. Bins that are over-full give up random members.
3. Those members are dealt to the y ranks that are left open: in bins that are short, and the
   ranks that straddle a level, which belong to no bin.

No step tells one observation from another, so every arrangement is equally likely. The result is a
`sweep.Sample`: counts for those who stayed, and a deck for the rest, who number about √(n·d).

A random member of a row or a column of counts is found by rejection: take a random cell, and a
random height below the *peak* of those counts, until the height is below the cell's count.
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels.draws.permutations import deal_into
from qdep._kernels.draws.streams import integer_below, random_bits, stream, two_integers_below
from qdep._kernels.jit import helper, kernel
from qdep._kernels.sweep import Sample, Samples, Sweep, sample_at
from qdep._tools.types import Ints

WORD_BITS = 62
"""The bits of the random integer that decides a Poisson count. 2^62 itself still fits an int64."""

GUIDE_BITS = 14
"""That integer's leading bits, which nearly always decide the count alone. More would do so more
often, but would enlarge `Poisson.guide` and fit fewer times in a random word."""

_GUIDE_MASK = 2**GUIDE_BITS - 1
_TRAILING_BITS = WORD_BITS - GUIDE_BITS
_COUNTS_PER_WORD = WORD_BITS // GUIDE_BITS


class Poisson(NamedTuple):
    """A Poisson law, as tables for inversion. Its mean affects only how much mending is needed."""

    bounds: Ints
    """The distribution function, times 2^WORD_BITS. A draw is the first count whose bound is above
    a random integer of that many bits."""
    guide: Ints
    """That count, by the integer's leading bits. Where they leave it open, the guide is negative:
    the bitwise complement of the smallest that it can be."""


class Bins(NamedTuple):
    """What the bins of y should hold, and scratch for what they do hold."""

    class_size: Ints
    """The number of ranks in each y class."""
    of_class: Ints
    """Each y class's bin, or −1 for a rank that straddles a level."""
    totals: Ints
    """Scratch for each bin's number of members."""
    peaks: Ints
    """Scratch for each bin's largest count."""


@helper
def _poisson_row(state: np.uint64, poisson: Poisson, row: Ints) -> np.uint64:
    """Fill a row with independent Poisson counts, and return the next state."""
    bounds, guide = poisson
    for first in range(0, row.size, _COUNTS_PER_WORD):
        state, word = random_bits(state, WORD_BITS)
        for step in range(_COUNTS_PER_WORD):
            leading = (word >> (GUIDE_BITS * step)) & _GUIDE_MASK
            count = np.int64(guide[np.uint64(leading)])
            if count < 0:
                state, trailing = random_bits(state, _TRAILING_BITS)
                integer = (leading << _TRAILING_BITS) | trailing
                count = ~count
                while bounds[np.uint64(count)] <= integer:
                    count += 1
            # Surplus counts overwrite the last, which keeps this loop's length fixed.
            row[np.uint64(min(first + step, row.size - 1))] = count
    return state


@helper
def _choose_bins(state: np.uint64, members: int, poisson: Poisson, row: Ints) -> np.uint64:
    """Count into `row` a uniform bin for each of so many members, and return the next state."""
    # The narrow types let the compiler vectorise the total and the peak.
    total = np.int32(0)
    peak = np.int16(0)
    if members < row.size:
        row[:] = 0  # So few are added one by one, below.
    else:
        state = _poisson_row(state, poisson, row)
        for y_bin in range(row.size):
            total = np.int32(total + row[y_bin])
            peak = max(peak, row[y_bin])

    # Given their total, Poisson counts are multinomial. They stay so as random members go or come.
    while total > members:
        state, y_bin, height = two_integers_below(state, row.size, peak)
        removed = np.int64(height) < row[y_bin]
        row[y_bin] -= removed
        total = np.int32(total - removed)
    for _ in range(members - total):
        state, y_bin = integer_below(state, row.size)
        row[y_bin] += 1
    return state


@helper
def _trim_bins(state: np.uint64, setup: Sweep, bins: Bins, sample: Sample) -> tuple[np.uint64, int]:
    """Take random members from over-full bins, and put the cards of the open ranks in the deck.

    Each x class gets a stretch of the deck as long as the number of members that it lost. Return
    the next state, and the number of cards.
    """
    deck, start, counts, _ = sample
    card_count = 0
    start[:] = 0
    for y_class in range(bins.of_class.size):
        y_bin = bins.of_class[y_class]
        held = bins.totals[y_bin] if y_bin >= 0 else 0
        excess = held - bins.class_size[y_class]
        for _ in range(-excess):  # The open ranks, if there are any.
            deck[card_count] = setup.place[y_class]
            card_count += 1
        while excess > 0:
            state, x, height = two_integers_below(state, counts.shape[0], bins.peaks[y_bin])
            removed = np.int64(height) < counts[x, np.uint64(y_bin)]
            counts[x, np.uint64(y_bin)] -= removed
            start[x + np.uint64(1)] += removed
            excess -= removed

    # So far `start` has the length of each stretch, one place on.
    for x in range(1, start.size):
        start[x] += start[x - 1]
    return state, card_count


@kernel
def deal(
    seed: int, draws: Ints, poisson: Poisson, bins: Bins, setup: Sweep, samples: Samples
) -> None:
    """Write each draw to `samples`, whose counts are (draws, x classes, bins).

    The number of cards is random and is not checked, so the decks need a wide margin.
    """
    totals = bins.totals
    peaks = bins.peaks
    for index in range(draws.size):
        state = stream(seed, draws[index])
        sample = sample_at(samples, index)
        totals[:] = 0
        peaks[:] = 0
        for x in range(sample.counts.shape[0]):
            row = sample.counts[x]
            members = setup.x_start[x + 1] - setup.x_start[x]
            state = _choose_bins(state, members, poisson, row)
            for y_bin in range(row.size):
                totals[y_bin] += row[y_bin]
                peaks[y_bin] = max(peaks[y_bin], row[y_bin])
        state, card_count = _trim_bins(state, setup, bins, sample)
        deal_into(state, sample.deck[:card_count], sample.deck)
