"""Samples in which one quadrant's count is pushed into its tails, with their weights.

A quadrant's count c has the hypergeometric law f. With s(c) its smaller tail probability, a tilted
draw takes c from f/s, normalised, for a random one of the anchors, and is otherwise uniform.
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels.draws.permutations import deal_into
from qdep._kernels.draws.streams import below, stream, uniform
from qdep._kernels.jit import helper, kernel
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
def _weight(perm: Ints, anchors: Anchors, counts: Ints) -> float:
    x_origins, y_origins, x_cuts, y_cuts, y_bin, least, start, _, odds = anchors
    counts[:], total, anchor = 0, 0.0, 0
    for row in range(x_cuts.size):
        if x_origins[row]:
            counts[:] = 0
        for rank in range(x_cuts[row - 1] if row else 0, x_cuts[row]):
            counts[y_bin[np.uint64(perm[np.uint64(rank)])]] += 1
        count = 0
        for column in range(y_cuts.size):
            count = counts[column] + count * (y_origins[column] == 0)
            at = start[anchor] + count - least[anchor]
            total += odds[at] if start[anchor] <= at < start[anchor + 1] else 0.0
            anchor += 1
    return anchor / total


@kernel
def tilt(
    seed: int, draws: Ints, anchors: Anchors, out: Ints, weights: Floats, ranks: Ints, counts: Ints
) -> None:
    """`ranks` and `counts` are scratch, with a place for each rank and each bin of y."""
    n = ranks.size
    for index in range(draws.size):
        state, chosen = below(stream(seed, draws[index]), anchors.least.size)
        state, u = uniform(state)
        anchor, perm = np.int64(chosen), out[index, 0]
        at, (x, y, a, b) = anchors.start[anchor], _span(anchors, anchor)
        while u > anchors.chance[at] and at + 1 < anchors.start[anchor + 1]:
            u, at = u - anchors.chance[at], at + 1
        c = anchors.least[anchor] + at - anchors.start[anchor]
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
