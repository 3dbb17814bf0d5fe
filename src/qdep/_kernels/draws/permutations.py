"""Batches of samples, shaped (sample, m − 1, n): the others' ranks in the first one's order."""

import numpy as np

from qdep._kernels.draws.streams import SMALL, below, stream, two_below, uniform
from qdep._kernels.jit import helper, kernel
from qdep._tools.types import Bools, Floats, Ints


@helper
def shuffle_into(state: np.uint64, perm: Ints) -> np.uint64:
    start = 0
    while start + 1 < min(perm.size, SMALL):
        state, j, k = two_below(state, start + 1, start + 2)
        perm[np.uint64(start)] = perm[j]
        perm[j] = start
        perm[np.uint64(start + 1)] = perm[k]
        perm[k] = start + 1
        start += 2
    for i in range(start, perm.size):
        state, j = below(state, i + 1)
        perm[np.uint64(i)] = perm[j]
        perm[j] = i
    return state


@helper
def deal_into(state: np.uint64, cards: Ints, deck: Ints) -> np.uint64:
    """The cards in the order that `shuffle_into` gives. They may lie in the deck already."""
    start = 0
    while start + 1 < min(cards.size, SMALL):
        state, j, k = two_below(state, start + 1, start + 2)
        first, second = np.uint64(start), np.uint64(start + 1)
        one, other = cards[first], cards[second]
        deck[first] = deck[j]
        deck[j] = one
        deck[second] = deck[k]
        deck[k] = other
        start += 2
    for i in range(start, cards.size):
        state, j = below(state, i + 1)
        card = cards[np.uint64(i)]
        deck[np.uint64(i)] = deck[j]
        deck[j] = card
    return state


@kernel
def shuffle(seed: int, draws: Ints, out: Ints) -> None:
    """Uniform permutations, fixed by the seed and the number of each draw."""
    for sample in range(draws.size):
        state = stream(seed, draws[sample])
        for axis in range(out.shape[1]):
            state = shuffle_into(state, out[sample, axis])


@kernel
def shuffle_inside(seed: int, draws: Ints, homes: Ints, out: Ints) -> None:
    """Permutations that keep each rank in its group. `homes` has the group's start and size."""
    for sample in range(draws.size):
        state = stream(seed, draws[sample])
        for axis in range(out.shape[1]):
            perm = out[sample, axis]
            for rank in range(perm.size):
                state, step = below(state, rank - homes[rank, 0] + 1)
                other = np.uint64(homes[rank, 0]) + step
                perm[rank] = perm[other]
                perm[other] = rank


@kernel
def swap(seed: int, first: int, swaps: int, homes: Ints, perms: Ints, out: Ints) -> None:
    """Copy the samples, and apply random transpositions to each variable of each: inside the
    groups, if there are `homes`."""
    n = perms.shape[2]
    for sample in range(perms.shape[0]):
        state = stream(seed, first + sample)
        for axis in range(perms.shape[1]):
            source, perm = perms[sample, axis], out[sample, axis]
            for rank in range(n):
                perm[rank] = source[rank]
            for _ in range(swaps):
                state, i = below(state, n)
                state, j = below(state, homes[i, 1] if homes.size else n)
                j += np.uint64(homes[i, 0] if homes.size else 0)
                perm[i], perm[j] = perm[j], perm[i]


@kernel
def shift(ranks: Ints, shifts: Ints, backwards: Bools, out: Ints) -> None:
    """For each group's (m, n) ranks, the samples got by rolling all but the first variable."""
    n, count = ranks.shape[2], shifts.shape[0]
    for sample in range(out.shape[0]):
        own, first = ranks[sample // count], ranks[sample // count, 0]
        for axis in range(shifts.shape[1]):
            perm, step, other = out[sample, axis], shifts[sample % count, axis], own[axis + 1]
            step = (n - step) % n if backwards[sample // count] else step
            for row in range(n - step):
                perm[np.uint64(first[row])] = other[np.uint64(row + step)]
            for row in range(step):
                perm[np.uint64(first[np.uint64(n - step + row)])] = other[row]


@kernel
def pair_of(perms: Ints, first: int, second: int, out: Ints) -> None:
    """Two of the variables of each sample, as a sample of its own; ``first < second``."""
    for sample in range(perms.shape[0]):
        for row in range(perms.shape[2]):
            rank = perms[sample, first - 1, row] if first else row
            out[sample, 0, np.uint64(rank)] = perms[sample, second - 1, row]


@kernel
def accept(proposed: Ints, tried: Floats, level: float, perms: Ints, values: Floats) -> int:
    """Take over the proposals whose statistic exceeds the level, and count them."""
    accepted = 0
    for sample in range(tried.size):
        if tried[sample] > level:
            accepted += 1
            values[sample] = tried[sample]
            for axis in range(perms.shape[1]):
                for rank in range(perms.shape[2]):
                    perms[sample, axis, rank] = proposed[sample, axis, rank]
    return accepted


@helper
def _cut_and_permute(state: np.uint64, first: int, blocks: int, order: Ints, out: Ints) -> None:
    state, u = uniform(state)
    n, at = out.size, 0
    offset = int(u * n)
    shuffle_into(state, order[:blocks])
    for block in order[:blocks]:
        for row in range(offset + block * n // blocks, offset + (block + 1) * n // blocks):
            out[np.uint64(at)], at = first + row - n * (row >= n), at + 1


@kernel
def rearrange(
    seed: int, draws: Ints, size: int, series: Ints, pools: Ints, order: Ints, out: Ints
) -> None:
    """For each draw and variable, the row that comes to each place. `order` is scratch.

    `series` has the start and the length of each. Those in ``pools[k]:pools[k + 1]`` are exchanged
    whole. The others are rotated in step, and cut into blocks of about this size to be permuted.
    """
    for sample in range(draws.size):
        for axis in range(out.shape[1]):
            own, state = out[sample, axis], stream(seed + axis, draws[sample])
            for index in range(pools[-1], len(series)):
                first, length = series[index, 0], series[index, 1]
                _cut_and_permute(
                    state, first, max(length // size, 1), order, own[first : first + length]
                )
            for pool in range(pools.size - 1):
                peers = series[pools[pool] : pools[pool + 1]]
                shuffle_into(stream(state, pool), order[: len(peers)])
                for peer in range(len(peers)):
                    for step in range(peers[peer, 1]):
                        own[peers[peer, 0] + step] = peers[order[peer], 0] + step


@kernel
def move(ranks: Ints, sources: Ints, backwards: Bools, out: Ints) -> None:
    """As `shift`, with the rows that `rearrange` gives."""
    count = sources.shape[0]
    for sample in range(out.shape[0]):
        own, first = ranks[sample // count], ranks[sample // count, 0]
        for axis in range(sources.shape[1]):
            perm, source, other = out[sample, axis], sources[sample % count, axis], own[axis + 1]
            if backwards[sample // count]:
                for row in range(source.size):
                    perm[np.uint64(first[np.uint64(source[row])])] = other[row]
            else:
                for row in range(source.size):
                    perm[np.uint64(first[row])] = other[np.uint64(source[row])]
