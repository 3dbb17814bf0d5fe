"""The copula kernel statistic, after Reddi and Póczos. The README says how it reads their text.

It is Σ G[i, j]·G[π_i, π_j]/n², where G is a Gaussian kernel K on the ranks, doubly centred.
K[i, j] depends on the lag |i − j| alone, so no matrix is stored.
"""

import numpy as np
from numpy.typing import ArrayLike

from qdep_competitors._arrays import Floats, Ints, checked_perms
from qdep_competitors._compiling import kernel

MAX_N = 10_000
"""A limit on time: a draw takes n²/2 steps, and a test takes thousands of draws."""


def _median_lag(n: int) -> float:
    """Find the median distance between two of n ranks."""
    # A lag of k occurs in n − k pairs.
    pairs_up_to_lag = np.cumsum(np.arange(n - 1, 0, -1))
    n_pairs = pairs_up_to_lag[-1]
    # The middle one or two of the sorted distances, counted from 1.
    middle_places = [(n_pairs + 1) // 2, n_pairs // 2 + 1]
    middle_lags = np.searchsorted(pairs_up_to_lag, middle_places) + 1
    return middle_lags.mean()


def _gaussian_by_lag(n: int) -> Floats:
    """Evaluate K at the lags from 0 to n − 1. Its standard deviation is the median lag."""
    return np.exp(-0.5 * (np.arange(n) / _median_lag(n)) ** 2)


@kernel
def _sum_products(perms: Ints, gaussian: Floats) -> Floats:
    """Compute Σ K[i, j]·K[π_i, π_j] for each sample, from K at each lag."""
    n_samples, n = perms.shape
    products = np.full(n_samples, float(n))  # Each of the n terms with i = j is 1.
    for sample in range(n_samples):
        perm = perms[sample]
        for x_lag in range(1, n):
            total = 0.0
            for i in range(n - x_lag):
                # Unsigned indices spare numba's test for a negative one.
                y_lag = abs(perm[np.uint64(i + x_lag)] - perm[i])
                total += gaussian[np.uint64(y_lag)]
            products[sample] += 2 * gaussian[x_lag] * total
    return products


def dc(perms: ArrayLike) -> Floats:
    """Compute the copula kernel statistic of each sample."""
    ranks = checked_perms(perms, MAX_N)
    n = ranks.shape[1]
    gaussian = _gaussian_by_lag(n)

    # A row of K runs out to both sides of the diagonal, whose 1 must count only once.
    one_side = np.cumsum(gaussian)
    row_sums = one_side + one_side[::-1] - 1

    # Centring K twice expands into three terms.
    products = _sum_products(ranks, gaussian)
    row_products = np.einsum("bi,i->b", row_sums.take(ranks), row_sums)
    constant = (row_sums.sum() / n) ** 2
    return (products - 2 * row_products / n + constant) / n**2
