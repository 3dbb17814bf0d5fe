"""Uniform shuffles: of ranks, of cards, and of ranks inside their strata.

The kernels write a batch of samples to `out`. It is shaped (samples, m − 1, n), and holds the other
columns' ranks in the order of the first's.

Inside strata, the ranks run through one stratum after another. `stratum_of_rank` is then (n, 2):
for each rank, the first rank of its stratum and that stratum's size.
"""

import numpy as np

from qdep._kernels.draws.streams import SMALL_BOUND, integer_below, stream, two_integers_below
from qdep._kernels.jit import helper, kernel
from qdep._tools.types import Ints

# The columns of `stratum_of_rank`.
STRATUM_START = 0
STRATUM_SIZE = 1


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
    """Write a sample for each draw, with the ranks shuffled uniformly inside each stratum."""
    for sample in range(draws.size):
        state = stream(seed, draws[sample])
        for axis in range(out.shape[1]):
            perm = out[sample, axis]
            for rank in range(perm.size):
                start = stratum_of_rank[rank, STRATUM_START]
                state, step = integer_below(state, rank - start + 1)
                other = np.uint64(start) + step
                perm[rank] = perm[other]
                perm[other] = rank
