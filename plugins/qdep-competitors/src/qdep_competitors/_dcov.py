"""Distance covariance of ranks: V² = P/n² − 2Q/n³ + T²/n⁴, with P = Σ |i − j|·|π_i − π_j|."""

import numpy as np
from numpy.typing import ArrayLike

from qdep_competitors._common import Floats, Ints, checked, insert, kernel, sums_below

# Up to here a sum of n distances fits 16 bits, and n² vectorised steps beat a tree.
_DIRECT_UP_TO = 255
_LANES = 64


@kernel
def _products_directly(perms: Ints) -> Floats:
    count, n = perms.shape
    products = np.zeros(count)
    block, distances = np.zeros((n, _LANES), np.int16), np.empty(_LANES, np.int16)
    for start in range(0, count, _LANES):
        lanes = min(_LANES, count - start)
        for lane in range(lanes):
            for i in range(n):
                block[i, lane] = perms[start + lane, i]
        for lag in range(1, n):
            distances[:] = 0
            for i in range(n - lag):
                left, right = block[i], block[i + lag]
                for lane in range(distances.size):
                    distances[lane] += max(left[lane], right[lane]) - min(left[lane], right[lane])
            for lane in range(lanes):
                products[start + lane] += 2.0 * lag * np.uint16(distances[lane])
    return products


@kernel
def _products_by_tree(perms: Ints) -> Floats:
    count, n = perms.shape
    products, tree, middle = np.empty(count), np.empty((n + 1, 4)), (n - 1) / 2
    for sample in range(count):
        tree[:] = 0.0
        concordant = covariance = 0.0
        for i in range(n):
            rank = perms[sample, i]
            x, y = i - middle, rank - middle
            ones, xs, ys, both = sums_below(tree, rank)
            concordant += x * y * ones - x * ys - y * xs + both
            covariance += x * y
            insert(tree, rank, 1.0, x, y, x * y)
        products[sample] = 4 * concordant - 2 * n * covariance
    return products


def dcov(perms: ArrayLike) -> Floats:
    ranks = checked(perms)
    n = ranks.shape[1]
    below = np.arange(n, dtype=np.float64)
    row_sums = (below * (below + 1) + (n - 1 - below) * (n - below)) / 2
    products = (_products_directly if n <= _DIRECT_UP_TO else _products_by_tree)(ranks)
    rows = np.einsum("bi,i->b", row_sums.take(ranks), row_sums)
    return products / n**2 - 2 * rows / float(n) ** 3 + (row_sums.sum() / n**2) ** 2
