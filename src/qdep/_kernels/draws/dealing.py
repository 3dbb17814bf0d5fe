"""Null draws for a long, untied pair on an even grid, at a few nanoseconds a cell.

The d levels cut y into d + 1 lanes. Each observation first takes a lane at random, which for a
whole category of x is a row of Poisson counts, mended to the right total. Lanes that are over-full
then give up random members, who are dealt to the places left open. No step tells one observation
from another, so every arrangement is equally likely. The mending costs about √(n·d).
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels.draws.streams import below, bits, stream, two_below
from qdep._kernels.jit import helper, kernel
from qdep._kernels.reduce import Reduction, reduce_grid
from qdep._kernels.select import Scratch
from qdep._kernels.table import Table, add_to_cell, integrate
from qdep._tools.types import Floats, Ints

WORD_BITS = 62
GUIDE_BITS = 12


class Poisson(NamedTuple):
    """A count is the first whose bound is above a random integer of `WORD_BITS` bits.

    `guide` says where to start looking, by that integer's first bits.
    """

    bounds: Ints
    guide: Ints


class Hand(NamedTuple):
    """Scratch: the members of each category of x in each lane; each lane's total and its largest
    count; and the categories of the observations that are still to be dealt."""

    counts: Ints
    totals: Ints
    peaks: Ints
    loose: Ints


@helper
def _choose_lanes(state: np.uint64, members: int, law: Poisson, row: Ints) -> np.uint64:
    total = peak = np.int64(0)
    if members < row.size:
        row[:] = 0
    else:
        for lane in range(row.size):
            state, word = bits(state, WORD_BITS)
            count = np.int64(law.guide[np.uint64(word >> (WORD_BITS - GUIDE_BITS))])
            while law.bounds[np.uint64(count)] <= word:
                count += 1
            row[lane], total, peak = count, total + count, count if count > peak else peak
    while total > members:
        state, at, height = two_below(state, row.size, peak)
        taken = np.int64(height) < row[at]
        row[at] -= taken
        total -= taken
    for _ in range(members - total):
        state, at = below(state, row.size)
        row[at] += 1
    return state


@helper
def _trim_lanes(state: np.uint64, table: Table, hand: Hand) -> tuple[np.uint64, int]:
    """Move random members of over-full lanes to `loose`, and count them."""
    (counts, totals, peaks, loose), found = hand, 0
    for y in range(table.size.shape[1]):
        if table.share[1, y] < 1.0:
            continue
        lane = np.uint64(table.slot[1, y])
        enough = found + totals[lane] - table.size[1, y]
        while found < enough:
            state, x, height = two_below(state, counts.shape[0], peaks[lane])
            taken = np.int64(height) < counts[x, lane]
            counts[x, lane] -= taken
            loose[np.uint64(found)] = x
            found += taken
    return state, found


@helper
def _deal(state: np.uint64, table: Table, hand: Hand, left: int, grid: Floats) -> None:
    """A rank that straddles a level is in no lane, so it is always an open place."""
    d, slot, share, loose = table.shape[0], table.slot, table.share, hand.loose
    for y in range(table.size.shape[1]):
        filled = hand.totals[slot[1, y]] if share[1, y] == 1.0 else 0
        for _ in range(table.size[1, y] - filled):
            state, at = below(state, left)
            left -= 1
            x, loose[at] = np.uint64(loose[at]), loose[np.uint64(left)]
            add_to_cell(grid, d, d, slot[0, x], share[0, x], slot[1, y], share[1, y], 1.0)


@helper
def _add_lanes(counts: Ints, table: Table, grid: Floats) -> None:
    d = table.shape[0]
    for x in range(counts.shape[0]):
        first, share, row = table.slot[0, x], table.share[0, x], counts[x]
        for level in range(first, min(first + 1 + (share < 1.0), d)):
            cells, part = grid[level * d : (level + 1) * d], share if level == first else 1 - share
            for lane in range(d):
                cells[lane] += part * row[lane]


@kernel
def deal_grids(
    seed: int,
    draws: Ints,
    table: Table,
    law: Poisson,
    hand: Hand,
    how: Reduction,
    grid: Floats,
    scratch: Scratch,
    out: Floats,
) -> None:
    counts, totals, peaks, _ = hand
    for sample in range(draws.size):
        state = stream(seed, draws[sample])
        grid[:], totals[:], peaks[:] = 0.0, 0, 0
        for x in range(counts.shape[0]):
            row = counts[x]
            state = _choose_lanes(state, table.size[0, x], law, row)
            for lane in range(row.size):
                totals[lane] += row[lane]
                peaks[lane] = max(peaks[lane], row[lane])
        state, loose = _trim_lanes(state, table, hand)
        _add_lanes(counts, table, grid)
        _deal(state, table, hand, loose, grid)
        integrate(grid, table)
        reduce_grid(grid, table.shape, how, scratch, out[sample])
