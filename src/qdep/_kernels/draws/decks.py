"""Samples as decks: the cards of the y ranks, in the order of x.

A y rank's *card* is its place in the histogram of `sweep`, or its row of scores in `moments`.
`cards` has the card of each of the n y ranks, `perms` is (samples, 1, n) and `decks` is
(samples, n).

A large first class of x needs no cards, since its counts are what the others leave. The kernels
that end in ``_ends`` therefore write a deck only from the rank `first` on. Their `counts`, shaped
(samples, 1, places), must come in holding how often each card occurs in `cards`. The cards that are
written are subtracted, which leaves the first class's counts.
"""

import numpy as np

from qdep._kernels.draws.permutations import deal_into
from qdep._kernels.draws.streams import integer_below, stream
from qdep._kernels.jit import kernel
from qdep._tools.types import Ints


@kernel
def lay_out(perms: Ints, cards: Ints, decks: Ints) -> None:
    """Write the deck of each given sample."""
    for sample in range(perms.shape[0]):
        for rank in range(cards.size):
            decks[sample, rank] = cards[np.uint64(perms[sample, 0, rank])]


@kernel
def lay_out_ends(perms: Ints, cards: Ints, first: int, decks: Ints, counts: Ints) -> None:
    """Write the end of each given sample's deck, and take those cards from its counts."""
    for sample in range(perms.shape[0]):
        for rank in range(np.uint64(first), np.uint64(cards.size)):
            card = cards[np.uint64(perms[sample, 0, rank])]
            decks[sample, rank] = card
            counts[sample, 0, card] -= 1


@kernel
def shuffle_decks(seed: int, draws: Ints, cards: Ints, decks: Ints) -> None:
    """Write a shuffled deck for each draw."""
    for sample in range(draws.size):
        deal_into(stream(seed, draws[sample]), cards, decks[sample])


@kernel
def shuffle_ends(
    seed: int, draws: Ints, cards: Ints, first: int, decks: Ints, counts: Ints
) -> None:
    """Write the end of a shuffled deck for each draw, and take those cards from its counts."""
    for sample in range(draws.size):
        state = stream(seed, draws[sample])
        deck = decks[sample]
        for rank in range(cards.size):
            deck[rank] = cards[rank]
        # Fisher and Yates's shuffle from the back, stopped early.
        for rank in range(cards.size - 1, first - 1, -1):
            state, other = integer_below(state, rank + 1)
            card = deck[other]
            deck[other] = deck[np.uint64(rank)]
            deck[np.uint64(rank)] = card
            counts[sample, 0, card] -= 1
