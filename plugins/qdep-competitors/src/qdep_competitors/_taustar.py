"""Bergsma and Dassios's τ*, by Even-Zohar and Leng's counts of corner trees."""

import numpy as np
from numpy.typing import ArrayLike

from qdep_competitors._common import Floats, Ints, checked, insert, kernel, sums_below


@kernel
def _corner_sum(perm: Ints, tree: Floats) -> float:
    """F(π) = Σ [2f − bc − ae + (i − 1)ab], each letter a sum over the earlier points."""
    tree[:] = 0.0
    total = all_a = 0.0
    for i in range(perm.size):
        a, c, a_below, f = sums_below(tree, perm[i])
        b, e = i - a, all_a - a_below
        total += 2 * f - b * c - a * e + (i - 1) * a * b
        all_a += a
        insert(tree, perm[i], 1.0, b, a, e)
    return total


@kernel
def _taustar(perms: Ints) -> Floats:
    count, n = perms.shape
    result, tree, views = np.empty(count), np.empty((n + 1, 4)), np.zeros((4, n), np.int64)
    quadruples = n * (n - 1.0) * (n - 2.0) * (n - 3.0) / 24
    for sample in range(count):
        for i in range(n):
            rank = perms[sample, i]
            views[0, i] = views[1, n - 1 - i] = rank
            views[2, rank] = views[3, n - 1 - rank] = i
        total = 0.0
        for view in range(4):
            total += _corner_sum(views[view], tree)
        result[sample] = (8 * quadruples - 3 * total) / (12 * quadruples)
    return result


def taustar(perms: ArrayLike) -> Floats:
    return _taustar(checked(perms))
