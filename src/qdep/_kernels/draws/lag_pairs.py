"""The samples of two series at a lag, after one or both have been moved.

A lag matches some *places* in time of one series with places of the other. Here a *pair* is two
such places: one row of the lag's test. A draw moves the values to other places, which changes the
values that are paired, so they must be ranked again. They are sorted beforehand, so that takes one
pass.
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels.jit import helper, kernel
from qdep._tools.types import Ints


class LagSide(NamedTuple):
    """One of the two series, at one lag."""

    places_by_value: Ints
    """The places of its values before any move, from the lowest value up."""
    pair_of: Ints
    """For each place, the pair that it is in at this lag, or −1."""
    moves: bool
    """Whether a draw moves this series."""


@helper
def _rank_pairs(
    side: LagSide,
    destinations: Ints,
    stratum_of_pair: Ints,
    stratum_starts: Ints,
    next_rank: Ints,
    ranks: Ints,
) -> None:
    """Write each pair's rank on one side, inside its stratum. `next_rank` is scratch."""
    for stratum in range(stratum_starts.size):
        next_rank[stratum] = stratum_starts[stratum]
    for origin in side.places_by_value:
        place = destinations[np.uint64(origin)] if side.moves else origin
        pair = side.pair_of[np.uint64(place)]
        if pair >= 0:
            stratum = stratum_of_pair[np.uint64(pair)]
            ranks[np.uint64(pair)] = next_rank[np.uint64(stratum)]
            next_rank[np.uint64(stratum)] += 1


@kernel
def lagged_samples(
    destinations: Ints,
    x: LagSide,
    y: LagSide,
    stratum_of_pair: Ints,
    stratum_starts: Ints,
    scratch: Ints,
    out: Ints,
) -> None:
    """Write the sample of each draw to `out`, which is (draws, 1, n) for n pairs.

    `destinations` is (draws, places), and says where the value at each place goes.
    `stratum_of_pair` is (n,), and all 0 without strata. `stratum_starts` has the first rank of each
    stratum. `scratch` is (3, n).
    """
    next_rank = scratch[0]
    x_ranks = scratch[1]
    y_ranks = scratch[2]
    for draw in range(out.shape[0]):
        # A side that does not move keeps its ranks from the first draw.
        if x.moves or draw == 0:
            _rank_pairs(x, destinations[draw], stratum_of_pair, stratum_starts, next_rank, x_ranks)
        if y.moves or draw == 0:
            _rank_pairs(y, destinations[draw], stratum_of_pair, stratum_starts, next_rank, y_ranks)
        for pair in range(stratum_of_pair.size):
            out[draw, 0, np.uint64(x_ranks[pair])] = y_ranks[pair]
