"""The samples of two series at a lag, after one or both have been moved."""

from typing import NamedTuple

import numpy as np

from qdep._kernels.jit import helper, kernel
from qdep._tools.types import Ints


class LagSide(NamedTuple):
    """A series' values from the lowest up, each by the place that it has before any move; and for
    each place, the pair that it is in at this lag, or −1. If it `moves`, the values change
    places."""

    by_level: Ints
    pair_of: Ints
    moves: bool


@helper
def _rank(
    side: LagSide, places: Ints, homes: Ints, starts: Ints, cursors: Ints, ranks: Ints
) -> None:
    for group in range(starts.size):
        cursors[group] = starts[group]
    for value in side.by_level:
        pair = side.pair_of[np.uint64(places[np.uint64(value)] if side.moves else value)]
        if pair >= 0:
            home = np.uint64(homes[np.uint64(pair)])
            ranks[np.uint64(pair)] = cursors[home]
            cursors[home] += 1


@kernel
def lagged_samples(
    places: Ints,
    first: LagSide,
    second: LagSide,
    homes: Ints,
    starts: Ints,
    scratch: Ints,
    out: Ints,
) -> None:
    """A row of `places` says where each value goes. `homes` gives each pair's group."""
    cursors, across, up = scratch[0], scratch[1], scratch[2]
    for draw in range(out.shape[0]):
        if first.moves or not draw:
            _rank(first, places[draw], homes, starts, cursors, across)
        if second.moves or not draw:
            _rank(second, places[draw], homes, starts, cursors, up)
        for pair in range(homes.size):
            out[draw, 0, np.uint64(across[pair])] = up[pair]
