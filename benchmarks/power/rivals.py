"""A plugin of two well-known tests, which the studies compare but qdep does not ship.

`perms` is shaped (samples, n), and holds each sample's ranks of y in the order of x. The statistics
leave out constants, which do not change a p-value.
"""

import numpy as np
from numpy.typing import NDArray

import qdep


def spearman(perms: NDArray[np.int64]) -> NDArray[np.float64]:
    """Compute the absolute value of Spearman's correlation."""
    n = perms.shape[1]
    centred_x_ranks = np.arange(n) - (n - 1) / 2
    return np.abs(np.einsum("ij,j->i", perms, centred_x_ranks))


def xi(perms: NDArray[np.int64]) -> NDArray[np.int64]:
    """Compute Chatterjee's ξ of y as a function of x: large if y moves little as x rises."""
    return -np.abs(np.diff(perms)).sum(axis=1)


@qdep.hookimpl
def qdep_tests() -> list[qdep.RankTest]:
    return [qdep.RankTest("spearman", spearman), qdep.RankTest("xi", xi, symmetric=False)]
