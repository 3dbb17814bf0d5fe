"""A Fenwick tree, which sums four weights over the ranks below a given one in log n steps.

A tree is an array shaped (n + 1, N_WEIGHTS) that starts as zeros. Node k holds the sums over the
ranks from k − b to k − 1, where b is the lowest set bit of k. The sums are floats, since int64
would overflow at a large n. Unsigned indices spare numba's test for a negative one.
"""

import numpy as np

from qdep_competitors._arrays import Floats
from qdep_competitors._compiling import kernel

N_WEIGHTS = 4


@kernel
def sums_below(tree: Floats, rank: int) -> tuple[float, float, float, float]:
    """Sum each of the four weights over the inserted ranks that are below `rank`."""
    first = second = third = fourth = 0.0
    position = rank
    while position > 0:
        node = np.uint64(position)
        first += tree[node, 0]
        second += tree[node, 1]
        third += tree[node, 2]
        fourth += tree[node, 3]
        position &= position - 1  # Clear the lowest set bit.
    return first, second, third, fourth


@kernel
def insert(
    tree: Floats, rank: int, first: float, second: float, third: float, fourth: float
) -> None:
    """Add four weights at `rank`."""
    position = rank + 1
    while position < tree.shape[0]:
        node = np.uint64(position)
        tree[node, 0] += first
        tree[node, 1] += second
        tree[node, 2] += third
        tree[node, 3] += fourth
        position += position & -position  # Add the lowest set bit.
