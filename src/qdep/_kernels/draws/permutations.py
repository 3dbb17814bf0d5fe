"""Ways to permute ranks: at random, inside strata, by a few swaps, and by moving rows in time.

A batch of samples is shaped (samples, m − 1, n), and holds the other columns' ranks in the order
of the first's. Unless a kernel says otherwise, `perms` and `out` are such batches.

Inside strata, the ranks run through one stratum after another. `stratum_of_rank` is then (n, 2):
for each rank, the first rank of its stratum and that stratum's size.
"""

import numpy as np

from qdep._kernels.draws.streams import (
    SMALL_BOUND,
    integer_below,
    stream,
    two_integers_below,
    uniform,
)
from qdep._kernels.jit import helper, kernel
from qdep._tools.types import Bools, Floats, Ints

# The columns of `stratum_of_rank`, and of the `series` that `rearrange` takes.
_START = 0
_SIZE = 1


@helper
def shuffle_into(state: np.uint64, perm: Ints) -> np.uint64:
    """Fill `perm` with a uniform permutation of its indices, and return the next state.

    This is Fisher and Yates's shuffle, inside out: each new item takes a random place, whose
    holder moves to the end. While the bounds are small, one random word serves two items.
    """
    item = 0
    while item + 1 < min(perm.size, SMALL_BOUND):
        state, j, k = two_integers_below(state, item + 1, item + 2)
        perm[np.uint64(item)] = perm[j]
        perm[j] = item
        perm[np.uint64(item + 1)] = perm[k]
        perm[k] = item + 1
        item += 2
    for i in range(item, perm.size):
        state, j = integer_below(state, i + 1)
        perm[np.uint64(i)] = perm[j]
        perm[j] = i
    return state


@helper
def deal_into(state: np.uint64, cards: Ints, deck: Ints) -> np.uint64:
    """Put the cards into `deck` in the order that `shuffle_into` gives, and return the next state.

    `cards` may be the start of `deck` itself.
    """
    item = 0
    while item + 1 < min(cards.size, SMALL_BOUND):
        state, j, k = two_integers_below(state, item + 1, item + 2)
        first_card = cards[np.uint64(item)]
        second_card = cards[np.uint64(item + 1)]
        deck[np.uint64(item)] = deck[j]
        deck[j] = first_card
        deck[np.uint64(item + 1)] = deck[k]
        deck[k] = second_card
        item += 2
    for i in range(item, cards.size):
        state, j = integer_below(state, i + 1)
        card = cards[np.uint64(i)]
        deck[np.uint64(i)] = deck[j]
        deck[j] = card
    return state


@kernel
def shuffle(seed: int, draws: Ints, out: Ints) -> None:
    """Write a sample of independent, uniform permutations for each draw."""
    for sample in range(draws.size):
        state = stream(seed, draws[sample])
        for axis in range(out.shape[1]):
            state = shuffle_into(state, out[sample, axis])


@kernel
def shuffle_inside(seed: int, draws: Ints, stratum_of_rank: Ints, out: Ints) -> None:
    """Do as `shuffle`, but keep each rank inside its stratum."""
    for sample in range(draws.size):
        state = stream(seed, draws[sample])
        for axis in range(out.shape[1]):
            perm = out[sample, axis]
            for rank in range(perm.size):
                start = stratum_of_rank[rank, _START]
                state, step = integer_below(state, rank - start + 1)
                other = np.uint64(start) + step
                perm[rank] = perm[other]
                perm[other] = rank


@kernel
def pair_of(perms: Ints, first: int, second: int, out: Ints) -> None:
    """Write two columns of each sample, ``first < second``, as a sample: (samples, 1, n)."""
    for sample in range(perms.shape[0]):
        for row in range(perms.shape[2]):
            # Column 0 is not stored, since the rows are in its order.
            rank = row if first == 0 else perms[sample, first - 1, row]
            out[sample, 0, np.uint64(rank)] = perms[sample, second - 1, row]


# The steps of the Markov chains in splitting


@kernel
def swap(
    seed: int, first_stream: int, swaps: int, stratum_of_rank: Ints, perms: Ints, out: Ints
) -> None:
    """Copy the samples to `out`, with this many random swaps in each column of each.

    The swaps stay inside strata, unless `stratum_of_rank` is empty. The samples take the streams
    from `first_stream` on.
    """
    samples, axes, n = perms.shape
    for sample in range(samples):
        state = stream(seed, first_stream + sample)
        for axis in range(axes):
            source = perms[sample, axis]
            perm = out[sample, axis]
            for rank in range(n):
                perm[rank] = source[rank]
            for _ in range(swaps):
                state, i = integer_below(state, n)
                if stratum_of_rank.size:
                    state, step = integer_below(state, stratum_of_rank[i, _SIZE])
                    j = np.uint64(stratum_of_rank[i, _START]) + step
                else:
                    state, j = integer_below(state, n)
                perm[i], perm[j] = perm[j], perm[i]


@kernel
def accept(
    proposed: Ints, proposed_values: Floats, threshold: float, perms: Ints, values: Floats
) -> int:
    """Take over the proposed samples whose statistic exceeds the threshold, and count them.

    They replace their samples in `perms`, and their statistics those in `values`.
    """
    accepted = 0
    for sample in range(proposed_values.size):
        if proposed_values[sample] > threshold:
            accepted += 1
            values[sample] = proposed_values[sample]
            for axis in range(perms.shape[1]):
                for rank in range(perms.shape[2]):
                    perms[sample, axis, rank] = proposed[sample, axis, rank]
    return accepted


# Moving rows in time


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
    and cut into blocks of about `block_size` rows, which are permuted.

    `out` is (draws, m − 1, n), and `order` is scratch of length n.
    """
    for sample in range(draws.size):
        for axis in range(out.shape[1]):
            sources = out[sample, axis]
            state = stream(seed + axis, draws[sample])
            # Every series starts from the same state, which is what keeps them in step.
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
    """Do as `shift`, with the rows that `rearrange` gives: `sources` is (draws, m − 1, n).

    A column set that is `backwards` has its first column moved in place of the other.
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
