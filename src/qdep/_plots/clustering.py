"""An order of the columns in which those that depend on each other lie side by side."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from qdep._tools.types import Floats, Ints

_FEWEST_TO_CLUSTER = 3
"""Two columns lie side by side in either order, so there is nothing to choose."""

_MOST_OPTIMALLY_ORDERED = 300
"""Optimal ordering makes the picture smoother, but its cost grows faster than the clustering's."""


def _leaf_order(data: Floats, count: int) -> Ints:
    """Order `count` items by average linkage.

    `data` has a row of features for each item, or is SciPy's condensed vector of their distances.
    """
    if count < _FEWEST_TO_CLUSTER:
        return np.arange(count)
    tree = hierarchy.linkage(data, "average", optimal_ordering=count <= _MOST_OPTIMALLY_ORDERED)
    return hierarchy.leaves_list(tree)


def cluster_order(strength: Floats, square: bool) -> tuple[Ints, Ints]:
    """Return an order of the rows of a matrix of strengths, and one of its columns.

    A `square` matrix has the same variables on both sides, and two are close if they depend
    strongly. Otherwise two rows, or two columns, are close if their strengths are alike. A NaN,
    where there was no test, counts as no dependence.
    """
    strength = np.nan_to_num(strength)
    rows, columns = strength.shape
    if not square:
        return _leaf_order(strength, rows), _leaf_order(strength.T, columns)
    distances = squareform(1 - np.maximum(strength, strength.T), checks=False)
    order = _leaf_order(distances, rows)
    return order, order
