"""Heller, Heller and Gorfine's statistic on ranks, in O(n²), alone and together with T_n."""

import numpy as np
from numpy.typing import ArrayLike

import qdep
from qdep_competitors._common import Floats, Ints, checked, kernel

MAX_N = 5000
"""The table of counts takes 2n² bytes for each thread, and a draw n² steps."""


@kernel
def _sum_around(perm: Ints, i: int, below: Ints, weight: Floats, window: Ints) -> float:
    """The terms of one point against all the others. Apart, the first loop vectorises."""
    n, centre = perm.size, perm[i]
    for j in range(n):
        reach_x, reach_y = abs(j - i), abs(perm[j] - centre)
        window[0, j], window[1, j] = max(i - reach_x, 0), min(i + reach_x + 1, n)
        window[2, j], window[3, j] = max(centre - reach_y, 0), min(centre + reach_y + 1, n)
    total = 0.0
    for j in range(n):
        x0, x1, y0, y1 = window[0, j], window[1, j], window[2, j], window[3, j]
        both = below[x1, y1] - below[x0, y1] - below[x1, y0] + below[x0, y0] - 2
        width, height = np.int64(x1 - x0), np.int64(y1 - y0)
        gap = float((n - 2) * both - (width - 2) * (height - 2))
        total += gap * gap * weight[x1 - x0] * weight[y1 - y0]
    return total


@kernel
def _hhg(perms: Ints) -> Floats:
    count, n = perms.shape
    others, result = n - 2, np.empty(count)
    weight = np.zeros(n + 1)  # By the width of a window, which holds the two points as well.
    for inside in range(1, others):
        weight[inside + 2] = 1 / (inside * (others - inside))
    below = np.zeros((n + 1, n + 1), np.int16)
    window = np.empty((4, n), np.uint16)
    for sample in range(count):
        perm, total = perms[sample], 0.0
        for i in range(n):
            previous, row, rank = below[i], below[i + 1], perm[i]
            for y in range(n + 1):
                row[y] = previous[y] + (y > rank)
        for i in range(n):
            total += _sum_around(perm, i, below, weight, window)
        result[sample] = others * total
    return result


def hhg(perms: ArrayLike) -> Floats:
    return _hhg(checked(perms, MAX_N))


def hhg_tn(perms: ArrayLike, *, levels: ArrayLike | None = None, t: float | None = None) -> Floats:
    tn = qdep.plugins.tests()["tn"].statistic
    return np.column_stack([hhg(perms), np.asarray(tn(perms, levels=levels, t=t))])
