"""The copula kernel statistic: Σ G[i, j]·G[π_i, π_j]/n², for a doubly centred Gaussian kernel G."""

import numpy as np
from numpy.typing import ArrayLike

from qdep_competitors._common import Floats, Ints, checked, kernel

MAX_N = 10_000
"""A draw takes n²/2 steps. The kernel depends on the lag alone, so no matrix is stored."""


def _kernel_by_lag(n: int) -> Floats:
    """The width is the median distance; a lag of k occurs n − k times."""
    pairs = np.cumsum(np.arange(n - 1, 0, -1))
    middle = np.searchsorted(pairs, [(pairs[-1] + 1) // 2, pairs[-1] // 2 + 1]) + 1
    return np.exp(-0.5 * (np.arange(n) / middle.mean()) ** 2)


@kernel
def _products(perms: Ints, by_lag: Floats) -> Floats:
    count, n = perms.shape
    products = np.full(count, float(n))
    for sample in range(count):
        perm = perms[sample]
        for lag in range(1, n):
            total = 0.0
            for i in range(n - lag):
                total += by_lag[np.uint64(abs(perm[np.uint64(i + lag)] - perm[i]))]
            products[sample] += 2 * by_lag[lag] * total
    return products


def dc(perms: ArrayLike) -> Floats:
    ranks = checked(perms, MAX_N)
    n = ranks.shape[1]
    by_lag = _kernel_by_lag(n)
    row_sums = np.cumsum(by_lag) + np.cumsum(by_lag)[::-1] - 1
    rows = np.einsum("bi,i->b", row_sums.take(ranks), row_sums)
    return (_products(ranks, by_lag) - 2 * rows / n + (row_sums.sum() / n) ** 2) / n**2
