"""Bootstrap samples of a pair, ranked again and counted into a table.

A resample is held as the number of `copies` of each row. The order of the values is known, so
ranking it again takes one pass and no sorting. Only a row's position against the levels matters.
With d levels on an axis, that is one of 2·d + 1 *classes*: 2·j if the row lies between the levels
j − 1 and j, and 2·j + 1 if j is the first level that its tie block straddles. The copies of a row
are tied with each other.
"""

from typing import TypeAlias

import numpy as np

from qdep._kernels.draws.streams import integer_below, stream
from qdep._kernels.jit import helper, kernel
from qdep._tools.types import Floats, Ints

SortedColumn: TypeAlias = tuple[Ints, Ints, Floats]
"""A column's rows in the order of their values; the ranks at which its tie blocks start, and n;
and its *cuts*, which are n times each level, and then infinity to end a search."""


@helper
def _classify(column: SortedColumn, copies: Ints, classes: Ints) -> None:
    """Write each row's class in the resample that has these copies of the rows."""
    order, tie_edges, cuts = column
    cut = 0
    low = 0
    for tie_block in range(tie_edges.size - 1):
        start = np.uint64(tie_edges[tie_block])
        stop = np.uint64(tie_edges[tie_block + 1])
        # In the resample, this tie block covers the ranks from `low` up to `high`.
        high = low
        for rank in range(start, stop):
            high += copies[np.uint64(order[rank])]
        while cuts[np.uint64(cut)] <= low:
            cut += 1
        straddles = cuts[np.uint64(cut)] < high
        for rank in range(start, stop):
            classes[np.uint64(order[rank])] = 2 * cut + straddles
        low = high


@kernel
def resample_tables(
    seed: int,
    draws: Ints,
    block_size: int,
    x: SortedColumn,
    y: SortedColumn,
    scratch: Ints,
    out: Floats,
) -> None:
    """Draw n rows in circular blocks, and count them by their classes.

    A `block_size` of 1 is the ordinary bootstrap. `out` is (draws, x classes, y classes), and
    `scratch` is (3, n).
    """
    n = scratch.shape[1]
    copies = scratch[0]
    x_classes = scratch[1]
    y_classes = scratch[2]
    for sample in range(draws.size):
        state = stream(seed, draws[sample])
        copies[:] = 0
        for taken in range(0, n, block_size):
            state, start = integer_below(state, n)
            length = min(block_size, n - taken)
            for position in range(np.int64(start), np.int64(start) + length):
                row = position if position < n else position - n
                copies[np.uint64(row)] += 1

        _classify(x, copies, x_classes)
        _classify(y, copies, y_classes)
        out[sample] = 0.0
        for row in range(n):
            out[sample, np.uint64(x_classes[row]), np.uint64(y_classes[row])] += copies[row]
