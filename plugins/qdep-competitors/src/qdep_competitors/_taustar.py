"""Bergsma and Dassios's sign covariance τ*, by Even-Zohar and Leng's counts of corner trees.

τ* depends only on how many sets of four points show each order. A corner tree counts chains of
points in which each lies in a given corner of the one before. Such counts take n log n steps, and a
sum of them over four orientations of the sample gives τ*.
"""

import numpy as np
from numpy.typing import ArrayLike

from qdep_competitors._arrays import Floats, Ints, checked_perms
from qdep_competitors._compiling import kernel
from qdep_competitors._fenwick import N_WEIGHTS, insert, sums_below

_N_ORIENTATIONS = 4
"""A sample and its inverse, each read forwards and backwards."""


@kernel
def _sum_corner_trees(perm: Ints, tree: Floats) -> float:
    """Sum the corner trees of one orientation. `tree` is scratch space for a Fenwick tree.

    The points before a point lie in its lower left corner or in its upper left one, and `lower`
    and `upper` count them. A name such as `upper_of_lower` is the sum of `upper` over the points
    in the lower corner.
    """
    tree[:] = 0.0
    total = 0.0
    lower_of_earlier = 0.0
    for i in range(perm.size):
        lower, upper_of_lower, lower_of_lower, lower_of_upper_of_lower = sums_below(tree, perm[i])
        upper = i - lower
        lower_of_upper = lower_of_earlier - lower_of_lower
        total += (
            2 * lower_of_upper_of_lower
            - upper * upper_of_lower
            - lower * lower_of_upper
            + (i - 1) * lower * upper
        )
        lower_of_earlier += lower
        insert(tree, perm[i], 1.0, upper, lower, lower_of_upper)
    return total


@kernel
def _sign_covariances(perms: Ints) -> Floats:
    """Compute τ* of each sample, from the corner trees of its orientations."""
    n_samples, n = perms.shape
    statistics = np.empty(n_samples)
    tree = np.empty((n + 1, N_WEIGHTS))
    orientations = np.zeros((_N_ORIENTATIONS, n), np.int64)
    n_quadruples = n * (n - 1.0) * (n - 2.0) * (n - 3.0) / 24
    for sample in range(n_samples):
        for i in range(n):
            rank = perms[sample, i]
            orientations[0, i] = rank
            orientations[1, n - 1 - i] = rank
            orientations[2, rank] = i
            orientations[3, n - 1 - rank] = i

        total = 0.0
        for k in range(_N_ORIENTATIONS):
            total += _sum_corner_trees(orientations[k], tree)
        statistics[sample] = (8 * n_quadruples - 3 * total) / (12 * n_quadruples)
    return statistics


def taustar(perms: ArrayLike) -> Floats:
    """Compute τ* of each sample. It is 2/3 for a monotone one, and about 0 under independence."""
    return _sign_covariances(checked_perms(perms))
