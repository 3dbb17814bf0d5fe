"""Székely and Rizzo's distance covariance, on ranks.

Its square is V² = P/n² − 2Q/n³ + T²/n⁴. With r_i = Σ_j |i − j|, the terms are

- P = Σ |i − j|·|π_i − π_j|, the products of distances, which is the costly one;
- Q = Σ r_i·r_{π_i};
- T = Σ r_i.
"""

import numpy as np
from numpy.typing import ArrayLike

from qdep_competitors._arrays import Floats, Ints, checked_perms
from qdep_competitors._compiling import kernel
from qdep_competitors._fenwick import N_WEIGHTS, insert, sums_below

_MAX_DIRECT_N = 255
"""Up to here a sum of n distances fits a uint16, and n² vectorised steps beat a Fenwick tree."""

_LANES = 64
"""The samples that are summed side by side, which fill a whole number of vector registers."""


@kernel
def _sum_products_directly(perms: Ints) -> Floats:
    """Compute P for each sample in n² steps, with the samples along the vectorised axis."""
    n_samples, n = perms.shape
    products = np.zeros(n_samples)
    ranks = np.zeros((n, _LANES), np.int16)
    y_distances = np.empty(_LANES, np.int16)
    for start in range(0, n_samples, _LANES):
        used_lanes = min(_LANES, n_samples - start)
        for lane in range(used_lanes):
            for i in range(n):
                ranks[i, lane] = perms[start + lane, i]

        for x_distance in range(1, n):
            y_distances[:] = 0
            for i in range(n - x_distance):
                left = ranks[i]
                right = ranks[i + x_distance]
                for lane in range(y_distances.size):
                    higher = max(left[lane], right[lane])
                    lower = min(left[lane], right[lane])
                    y_distances[lane] += higher - lower
            for lane in range(used_lanes):
                # A sum may have wrapped past int16's range, and is right when read as unsigned.
                products[start + lane] += 2.0 * x_distance * np.uint16(y_distances[lane])
    return products


@kernel
def _sum_products_by_tree(perms: Ints) -> Floats:
    """Compute P for each sample in n log n steps.

    Over the pairs of points, Σ |Δx·Δy| is twice the sum of Δx·Δy over the concordant pairs, less
    the sum over all pairs. For centred ranks, the latter is n·Σ x·y.
    """
    n_samples, n = perms.shape
    products = np.empty(n_samples)
    tree = np.empty((n + 1, N_WEIGHTS))
    middle = (n - 1) / 2
    for sample in range(n_samples):
        tree[:] = 0.0
        concordant = 0.0
        cross_products = 0.0
        for i in range(n):
            rank = perms[sample, i]
            x = i - middle
            y = rank - middle
            # The earlier points of lower rank are concordant with this one. Expand Δx·Δy over them.
            count, sum_x, sum_y, sum_xy = sums_below(tree, rank)
            concordant += x * y * count - x * sum_y - y * sum_x + sum_xy
            cross_products += x * y
            insert(tree, rank, 1.0, x, y, x * y)
        # P counts each pair in both orders.
        products[sample] = 4 * concordant - 2 * n * cross_products
    return products


def _sum_products(perms: Ints) -> Floats:
    """Compute P for each sample, by whichever way is faster at this n."""
    if perms.shape[1] <= _MAX_DIRECT_N:
        return _sum_products_directly(perms)
    return _sum_products_by_tree(perms)


def dcov(perms: ArrayLike) -> Floats:
    """Compute the squared distance covariance of each sample."""
    ranks = checked_perms(perms)
    n = ranks.shape[1]
    products = _sum_products(ranks)

    # The distances from a rank are 1, 2, ... to those below it, and again to those above.
    n_below = np.arange(n, dtype=np.float64)
    n_above = n - 1 - n_below
    row_sums = (n_below * (n_below + 1) + n_above * (n_above + 1)) / 2
    row_products = np.einsum("bi,i->b", row_sums.take(ranks), row_sums)
    mean_distance = row_sums.sum() / n**2
    return products / n**2 - 2 * row_products / float(n) ** 3 + mean_distance**2
