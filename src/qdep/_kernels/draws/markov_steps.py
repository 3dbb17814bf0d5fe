"""A step of the Markov chains in splitting: propose a few swaps, and accept or refuse them.

`perms`, `proposed` and `out` are batches of samples, shaped (samples, m − 1, n). `stratum_of_rank`
is (n, 2): for each rank, the first rank of its stratum and that stratum's size.
"""

import numpy as np

from qdep._kernels.draws.permutations import STRATUM_SIZE, STRATUM_START
from qdep._kernels.draws.streams import integer_below, stream
from qdep._kernels.jit import kernel
from qdep._tools.types import Floats, Ints


@kernel
def swap(
    seed: int, first_stream: int, swaps: int, stratum_of_rank: Ints, perms: Ints, out: Ints
) -> None:
    """Copy the samples to `out`, with this many random swaps in each column of each.

    The swaps stay inside strata, unless `stratum_of_rank` is empty. A rank may be swapped with
    itself. Sample i takes the random stream ``first_stream + i``.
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
                    state, step = integer_below(state, stratum_of_rank[i, STRATUM_SIZE])
                    j = np.uint64(stratum_of_rank[i, STRATUM_START]) + step
                else:
                    state, j = integer_below(state, n)
                perm[i], perm[j] = perm[j], perm[i]


@kernel
def accept(
    proposed: Ints, proposed_values: Floats, threshold: float, perms: Ints, values: Floats
) -> int:
    """Take over the proposed samples whose statistic exceeds the threshold, and count them.

    `perms` and `values` hold each chain's current sample and its statistic, and are updated.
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
