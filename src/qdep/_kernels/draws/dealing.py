"""Null draws for a long, untied pair on an even grid, at about two nanoseconds a cell.

The d levels cut y into d + 1 lanes. Each observation first takes a lane at random, which for a
whole category of x is a row of Poisson counts, mended to the right total. Lanes that are over-full
then give up random members, who are dealt to the places left open. No step tells one observation
from another, so every arrangement is equally likely. The mending costs about √(n·d).
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels.draws.permutations import deal_into
from qdep._kernels.draws.streams import below, bits, stream, two_below
from qdep._kernels.jit import helper, kernel
from qdep._kernels.sweep import Sample, Samples, Sweep, sample_at
from qdep._tools.types import Ints

WORD_BITS = 62
GUIDE_BITS = 14
_COUNTS_PER_WORD = 4


class Poisson(NamedTuple):
    """A count is the first whose bound is above a random integer of `WORD_BITS` bits.

    `guide` has the count by that integer's first bits; or, where they leave it open, the
    complement of the smallest that it can be.
    """

    bounds: Ints
    guide: Ints


class Hand(NamedTuple):
    """Each y category's size and lane, which is −1 for a rank that straddles a level; and scratch
    for each lane's total and largest count."""

    y_size: Ints
    lane: Ints
    totals: Ints
    peaks: Ints


@helper
def _poisson_row(state: np.uint64, law: Poisson, row: Ints) -> np.uint64:
    bounds, guide = law
    for first in range(0, row.size, _COUNTS_PER_WORD):
        state, word = bits(state, WORD_BITS)
        for step in range(_COUNTS_PER_WORD):
            start = word >> GUIDE_BITS * step & 2**GUIDE_BITS - 1
            count = np.int64(guide[np.uint64(start)])
            if count < 0:
                state, rest = bits(state, WORD_BITS - GUIDE_BITS)
                count = ~count
                while bounds[np.uint64(count)] <= start << WORD_BITS - GUIDE_BITS | rest:
                    count += 1
            row[np.uint64(min(first + step, row.size - 1))] = count
    return state


@helper
def _choose_lanes(state: np.uint64, members: int, law: Poisson, row: Ints) -> np.uint64:
    total, peak = np.int32(0), np.int16(0)
    if members < row.size:
        row[:] = 0
    else:
        state = _poisson_row(state, law, row)
        for lane in range(row.size):
            total, peak = np.int32(total + row[lane]), max(peak, row[lane])
    while total > members:
        state, at, height = two_below(state, row.size, peak)
        taken = np.int64(height) < row[at]
        row[at] -= taken
        total = np.int32(total - taken)
    for _ in range(members - total):
        state, at = below(state, row.size)
        row[at] += 1
    return state


@helper
def _trim_lanes(state: np.uint64, plan: Sweep, hand: Hand, sample: Sample) -> tuple[np.uint64, int]:
    """Take random members from over-full lanes, and list the places that are left open."""
    (deck, loose, counts, _), found = sample, 0
    loose[:] = 0
    for y in range(hand.lane.size):
        lane = hand.lane[y]
        excess = (hand.totals[lane] if lane >= 0 else 0) - hand.y_size[y]
        for _ in range(-excess):
            deck[found], found = plan.place[y], found + 1
        while excess > 0:
            state, x, height = two_below(state, counts.shape[0], hand.peaks[lane])
            taken = np.int64(height) < counts[x, np.uint64(lane)]
            counts[x, np.uint64(lane)] -= taken
            loose[x + np.uint64(1)] += taken
            excess -= taken
    for x in range(1, loose.size):
        loose[x] += loose[x - 1]
    return state, found


@kernel
def deal(seed: int, draws: Ints, law: Poisson, hand: Hand, plan: Sweep, samples: Samples) -> None:
    totals, peaks = hand[2:]
    for index in range(draws.size):
        state, sample = stream(seed, draws[index]), sample_at(samples, index)
        totals[:], peaks[:] = 0, 0
        for x in range(sample.counts.shape[0]):
            row = sample.counts[x]
            state = _choose_lanes(state, plan.x_start[x + 1] - plan.x_start[x], law, row)
            for lane in range(row.size):
                totals[lane] += row[lane]
                peaks[lane] = max(peaks[lane], row[lane])
        state, found = _trim_lanes(state, plan, hand, sample)
        deal_into(state, sample.deck[:found], sample.deck)
