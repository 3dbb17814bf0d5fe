"""Batches of samples, shaped (sample, m − 1, n): the others' ranks in the first one's order."""

import numpy as np

from qdep._kernels.draws.streams import SMALL, below, stream, two_below
from qdep._kernels.jit import helper, kernel
from qdep._tools.types import Floats, Ints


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
def shift(ranks: Ints, shifts: Ints, out: Ints) -> None:
    """The samples got by rolling each variable but the first along the rows."""
    n = ranks.shape[1]
    for sample in range(shifts.shape[0]):
        for axis in range(shifts.shape[1]):
            perm, source = out[sample, axis], shifts[sample, axis]
            for row in range(n):
                perm[np.uint64(ranks[0, row])] = ranks[axis + 1, np.uint64(source)]
                source = source + 1 if source + 1 < n else 0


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
