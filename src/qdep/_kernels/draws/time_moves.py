"""Null draws that move rows in time: by shifts, in blocks, or as whole series.

`shift` makes its samples in one step. The other moves take two: `rearrange` draws where the rows
go, and `move` applies that to each column set. Samples are shaped (samples, m − 1, n).

A column set that is `backwards` takes the inverse move, so that (x, y) and (y, x) meet the same
draws.
"""

import numpy as np

from qdep._kernels.draws.permutations import shuffle_into
from qdep._kernels.draws.streams import stream, uniform
from qdep._kernels.jit import helper, kernel
from qdep._tools.types import Bools, Ints

# The columns of the `series` that `rearrange` takes.
_START = 0
_SIZE = 1


@kernel
def shift(ranks: Ints, shifts: Ints, backwards: Bools, out: Ints) -> None:
    """Write the samples that come of rolling all but the first column of each column set.

    `ranks` is (column sets, m, n), with the rows in time, and `shifts` is (draws, m − 1). A column
    set that is `backwards` is rolled the other way. `out` takes all the draws of one column set,
    and then those of the next.
    """
    n = ranks.shape[2]
    draws, axes = shifts.shape
    for sample in range(out.shape[0]):
        column_set, draw = divmod(sample, draws)
        first = ranks[column_set, 0]
        for axis in range(axes):
            perm = out[sample, axis]
            other = ranks[column_set, axis + 1]
            step = shifts[draw, axis]
            if backwards[column_set]:
                step = (n - step) % n
            # Row i meets the other column's row (i + step) % n. Two loops spare the division.
            for row in range(n - step):
                perm[np.uint64(first[row])] = other[np.uint64(row + step)]
            for row in range(step):
                perm[np.uint64(first[np.uint64(n - step + row)])] = other[row]


@helper
def _permute_blocks(state: np.uint64, start: int, blocks: int, order: Ints, out: Ints) -> None:
    """Rotate a series at random, cut it into near-equal blocks, and permute those.

    The series has the rows from `start` on, and `out` receives them in their new order. `order` is
    scratch.
    """
    n = out.size
    state, u = uniform(state)
    rotation = int(u * n)
    shuffle_into(state, order[:blocks])
    written = 0
    for block in order[:blocks]:
        block_start = rotation + block * n // blocks
        block_stop = rotation + (block + 1) * n // blocks
        for position in range(block_start, block_stop):
            row = position if position < n else position - n
            out[np.uint64(written)] = start + row
            written += 1


@helper
def _exchange_series(state: np.uint64, series: Ints, order: Ints, sources: Ints) -> None:
    """Give each of these equally long series the rows of a random one. `order` is scratch."""
    shuffle_into(state, order[: len(series)])
    for index in range(len(series)):
        start = series[index, _START]
        source_start = series[order[index], _START]
        for step in range(series[index, _SIZE]):
            sources[start + step] = source_start + step


@kernel
def rearrange(
    seed: int, draws: Ints, block_size: int, series: Ints, pools: Ints, order: Ints, out: Ints
) -> None:
    """Write, for each draw and each moved column, the row that comes to each place in time.

    `series` is (series, 2), with the first row and the length of each. Those in
    ``pools[k]:pools[k + 1]`` are exchanged whole. Those after the last pool are rotated in step,
    and cut into ``length // block_size`` blocks, or at least one, which are permuted.

    `out` is (draws, m − 1, n), and `order` is scratch of length n.
    """
    for sample in range(draws.size):
        for axis in range(out.shape[1]):
            sources = out[sample, axis]
            state = stream(seed + axis, draws[sample])
            # Every series starts from the same state. So all are rotated by the same share of their
            # length, and those with equally many blocks have them permuted alike.
            for index in range(pools[-1], len(series)):
                start = series[index, _START]
                length = series[index, _SIZE]
                blocks = max(length // block_size, 1)
                _permute_blocks(state, start, blocks, order, sources[start : start + length])
            for pool in range(pools.size - 1):
                pooled = series[pools[pool] : pools[pool + 1]]
                _exchange_series(stream(state, pool), pooled, order, sources)


@kernel
def move(ranks: Ints, sources: Ints, backwards: Bools, out: Ints) -> None:
    """Write the samples that come of moving all but the first column of each column set.

    `ranks` is (column sets, m, n), with the rows in time. `sources`, (draws, m − 1, n), is what
    `rearrange` wrote. A column set that is `backwards` has its first column moved instead. `out`
    takes all the draws of one column set, and then those of the next.
    """
    draws, axes, n = sources.shape
    for sample in range(out.shape[0]):
        column_set, draw = divmod(sample, draws)
        first = ranks[column_set, 0]
        for axis in range(axes):
            perm = out[sample, axis]
            other = ranks[column_set, axis + 1]
            source = sources[draw, axis]
            if backwards[column_set]:
                for row in range(n):
                    perm[np.uint64(first[np.uint64(source[row])])] = other[row]
            else:
                for row in range(n):
                    perm[np.uint64(first[row])] = other[np.uint64(source[row])]
