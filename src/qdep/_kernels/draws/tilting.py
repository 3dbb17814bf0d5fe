"""Samples in which one quadrant's count is pushed into its tails, with their weights.

A quadrant's count c has the hypergeometric law f. With s(c) its smaller tail probability, a tilted
draw takes c from f/s, normalised, for a random one of the anchors, and is otherwise uniform.
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels.draws.contingency import Margins, add_counts, hypergeometric
from qdep._kernels.draws.permutations import deal_into
from qdep._kernels.draws.streams import below, stream, uniform
from qdep._kernels.jit import helper, inlined, kernel
from qdep._tools.types import Floats, Ints


class Anchors(NamedTuple):
    """The rectangles of each x span with each y span, row by row.

    A span runs from its origin up to its cut: from 0, or for a nominal column over one category.
    Anchor a can take the counts from ``least[a]``, whose tilted `chance` and whose `odds`, that
    over the true chance, lie at ``start[a]:start[a + 1]``. `y_bin` counts the cuts up to a rank.
    """

    x_origins: Ints
    y_origins: Ints
    x_cuts: Ints
    y_cuts: Ints
    y_bin: Ints
    least: Ints
    start: Ints
    chance: Floats
    odds: Floats


@helper
def _span(anchors: Anchors, anchor: int) -> tuple[int, int, int, int]:
    """The first x rank and y rank of a rectangle, and its sides."""
    row, column = divmod(anchor, anchors.y_cuts.size)
    x, y = anchors.x_origins[row], anchors.y_origins[column]
    return x, y, anchors.x_cuts[row] - x, anchors.y_cuts[column] - y


@kernel
def tabulate(anchors: Anchors, smallest: float) -> None:
    """Fill in `chance` and `odds`. No tail probability counts as less than `smallest`."""
    n = anchors.y_bin.size
    for anchor in range(anchors.least.size):
        _, _, rows, columns = _span(anchors, anchor)
        a, b = float(rows), float(columns)
        first, last, least = anchors.start[anchor], anchors.start[anchor + 1], anchors.least[anchor]
        chance, odds = anchors.chance[first:last], anchors.odds[first:last]
        mode = min(max(int((a + 1) * (b + 1) / (n + 2)) - least, 0), chance.size - 1)
        chance[mode] = total = 1.0
        for at in range(mode + 1, chance.size):
            c = least + at
            chance[at] = chance[at - 1] * ((a - c + 1) * (b - c + 1) / (c * (n - a - b + c)))
            total += chance[at]
        for at in range(mode - 1, -1, -1):
            c = least + at + 1
            chance[at] = chance[at + 1] * (c * (n - a - b + c) / ((a - c + 1) * (b - c + 1)))
            total += chance[at]
        lower = upper = mass = 0.0
        for at in range(chance.size):
            chance[at] /= total
            odds[at] = lower = lower + chance[at]
        for at in range(chance.size - 1, -1, -1):
            upper += chance[at]
            odds[at] = 1 / max(min(odds[at], upper), smallest)
            mass += chance[at] * odds[at]
        for at in range(chance.size):
            odds[at] /= mass
            chance[at] *= odds[at]


@helper
def _choose(state: np.uint64, anchors: Anchors) -> tuple[np.uint64, int, int]:
    """The next state, an anchor, and its tilted count."""
    state, chosen = below(state, anchors.least.size)
    state, u = uniform(state)
    anchor = int(np.int64(chosen))
    at = anchors.start[anchor]
    while u > anchors.chance[at] and at + 1 < anchors.start[anchor + 1]:
        u, at = u - anchors.chance[at], at + 1
    return state, anchor, anchors.least[anchor] + at - anchors.start[anchor]


@inlined
def _odds_of_row(anchors: Anchors, row: int, counts: Ints) -> float:
    """The summed odds of a row of anchors, from its span's counts in each bin of y."""
    total, count, width = 0.0, 0, anchors.y_cuts.size
    for column in range(width):
        anchor, count = (
            row * width + column,
            counts[column] + count * (anchors.y_origins[column] == 0),
        )
        at = anchors.start[anchor] + count - anchors.least[anchor]
        total += (
            anchors.odds[at] if anchors.start[anchor] <= at < anchors.start[anchor + 1] else 0.0
        )
    return total


@helper
def _weight(perm: Ints, anchors: Anchors, counts: Ints) -> float:
    x_origins, x_cuts, y_bin = anchors.x_origins, anchors.x_cuts, anchors.y_bin
    counts[:], total = 0, 0.0
    for row in range(x_cuts.size):
        if x_origins[row]:
            counts[:] = 0
        for rank in range(x_cuts[row - 1] if row else 0, x_cuts[row]):
            counts[y_bin[np.uint64(perm[np.uint64(rank)])]] += 1
        total += _odds_of_row(anchors, row, counts)
    return anchors.least.size / total


@kernel
def tilt(
    seed: int, draws: Ints, anchors: Anchors, out: Ints, weights: Floats, ranks: Ints, counts: Ints
) -> None:
    """`ranks` and `counts` are scratch, with a place for each rank and each bin of y."""
    n = ranks.size
    for index in range(draws.size):
        state, anchor, c = _choose(stream(seed, draws[index]), anchors)
        perm, (x, y, a, b) = out[index, 0], _span(anchors, anchor)
        for rank in range(n):
            ranks[rank] = rank + y - n * (rank + y >= n)
        state = deal_into(deal_into(state, ranks[:b], ranks[:b]), ranks[b:], ranks[b:])
        for rank in range(min(b, a) - c):  # Bring a − c of the high ranks to the first a places.
            low, high = np.uint64(c + rank), np.uint64(max(a, b) + rank)
            ranks[low], ranks[high] = ranks[high], ranks[low]
        deal_into(deal_into(state, ranks[:a], ranks[:a]), ranks[a:], ranks[a:])
        for rank in range(n):
            perm[np.uint64(rank + x - n * (rank + x >= n))] = ranks[rank]
        weights[index] = _weight(perm, anchors, counts)


@helper
def _table_weight(table: Ints, margins: Margins, anchors: Anchors, counts: Ints) -> float:
    counts[:], total, row, end = 0, 0.0, 0, 0
    for x in range(table.shape[0]):
        rank, end = 0, end + margins.x_size[x]
        for y in range(table.shape[1]):
            counts[anchors.y_bin[rank]] += table[x, y]
            rank += margins.y_size[y]
        if row < anchors.x_cuts.size and end == anchors.x_cuts[row]:
            total, row = total + _odds_of_row(anchors, row, counts), row + 1
            if row < anchors.x_cuts.size and anchors.x_origins[row]:
                counts[:] = 0
    return anchors.least.size / total


@kernel
def tilt_tables(
    seed: int,
    draws: Ints,
    anchors: Anchors,
    margins: Margins,
    out: Ints,
    weights: Floats,
    shares: Ints,
    counts: Ints,
) -> None:
    """As `tilt`, for tables of counts. `shares` is scratch over the x categories."""
    n, (x_size, y_size, _, _, log_factorials, left) = anchors.y_bin.size, margins
    for index in range(draws.size):
        state, anchor, c = _choose(stream(seed, draws[index]), anchors)
        x_origin, y_origin, a, b = _span(anchors, anchor)
        # How many of each x category lie in the y span: c in all of the x span, and b − c outside.
        rank, wanted, pool, wanted_outside, pool_outside = 0, c, a, b - c, n - a
        for x in range(x_size.size):
            if x_origin <= rank < x_origin + a:
                state, shares[x] = hypergeometric(state, x_size[x], pool, wanted, log_factorials)
                wanted, pool = wanted - shares[x], pool - x_size[x]
            else:
                state, shares[x] = hypergeometric(
                    state, x_size[x], pool_outside, wanted_outside, log_factorials
                )
                wanted_outside, pool_outside = wanted_outside - shares[x], pool_outside - x_size[x]
            rank += x_size[x]
        out[index] = 0
        for inside in (True, False):
            rank = 0
            for y in range(y_size.size):
                left[y], rank = (
                    y_size[y] * ((y_origin <= rank < y_origin + b) == inside),
                    rank + y_size[y],
                )
            state = add_counts(
                state, shares, left, b if inside else n - b, log_factorials, out[index]
            )
            for x in range(x_size.size):
                shares[x] = x_size[x] - shares[x]
        weights[index] = _table_weight(out[index], margins, anchors, counts)
