"""Bootstrap samples of a pair, ranked again and counted into a table."""

import numpy as np

from qdep._kernels.draws.streams import below, stream
from qdep._kernels.jit import helper, kernel
from qdep._tools.types import Floats, Ints


@helper
def _classify(order: Ints, starts: Ints, copies: Ints, cuts: Floats, classes: Ints) -> None:
    """Rows before cut j get the class 2j, and those of a tie block that straddles it 2j + 1."""
    low, cut = 0, 0
    for block in range(starts.size - 1):
        first, last, high = np.uint64(starts[block]), np.uint64(starts[block + 1]), low
        for rank in range(first, last):
            high += copies[np.uint64(order[rank])]
        while cuts[np.uint64(cut)] <= low:
            cut += 1
        for rank in range(first, last):
            classes[np.uint64(order[rank])] = 2 * cut + (cuts[np.uint64(cut)] < high)
        low = high


@kernel
def resample_tables(
    seed: int,
    draws: Ints,
    size: int,
    x: tuple[Ints, Ints, Floats],
    y: tuple[Ints, Ints, Floats],
    scratch: Ints,
    out: Floats,
) -> None:
    """Draw circular blocks of `size` rows. Each variable has its rows in order, the starts of its
    tie blocks, and the ranks of its levels followed by infinity."""
    copies, across, up, n = scratch[0], scratch[1], scratch[2], scratch.shape[1]
    for index in range(draws.size):
        state, copies[:], out[index] = stream(seed, draws[index]), 0, 0.0
        for taken in range(0, n, size):
            state, first = below(state, n)
            for row in range(np.int64(first), np.int64(first) + min(size, n - taken)):
                copies[np.uint64(row - n * (row >= n))] += 1
        _classify(x[0], x[1], copies, x[2], across)
        _classify(y[0], y[1], copies, y[2], up)
        for row in range(n):
            out[index, np.uint64(across[row]), np.uint64(up[row])] += copies[row]
