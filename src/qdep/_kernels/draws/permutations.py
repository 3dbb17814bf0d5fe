"""Batches of samples, shaped (sample, m − 1, n): the others' ranks in the first one's order."""

import numpy as np

from qdep._kernels.draws.streams import SMALL, below, stream, two_below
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
def swap(seed: int, first: int, swaps: int, perms: Ints, out: Ints) -> None:
    """Copy the samples, and apply random transpositions to each variable of each."""
    n = perms.shape[2]
    for sample in range(perms.shape[0]):
        state = stream(seed, first + sample)
        for axis in range(perms.shape[1]):
            source, perm = perms[sample, axis], out[sample, axis]
            for rank in range(n):
                perm[rank] = source[rank]
            for _ in range(swaps):
                state, i = below(state, n)
                state, j = below(state, n)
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
