"""An order of the columns in which those that depend on each other lie side by side."""

import math

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from qdep._tools.types import Floats, Ints

_MOST_OPTIMALLY_ORDERED = 300


def _leaves(data: Floats) -> Ints:
    size = len(data) if data.ndim == 2 else math.isqrt(2 * data.size) + 1
    if size < 3:
        return np.arange(size)
    optimal = size <= _MOST_OPTIMALLY_ORDERED
    return hierarchy.leaves_list(hierarchy.linkage(data, "average", optimal_ordering=optimal))


def clustered(strength: Floats, square: bool) -> tuple[Ints, Ints]:
    known = np.nan_to_num(strength)
    if not square:
        return _leaves(known), _leaves(known.T)
    order = _leaves(squareform(1 - np.maximum(known, known.T), checks=False))
    return order, order
