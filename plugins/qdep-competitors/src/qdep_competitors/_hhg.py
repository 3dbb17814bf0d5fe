"""Heller, Heller and Gorfine's statistic on ranks, alone and together with T_n.

Each ordered pair of points (i, j) defines a *window*: the ranks that are no farther from i than j
is, on each axis. The other n − 2 points fall into a 2 × 2 table, by whether they are inside the
window in x and in y. The statistic is the sum of Pearson's χ² over all those tables.

On ranks a window is a rectangle, whose points are counted from four entries of a cumulative table.
So a sample takes n² steps.
"""

import numpy as np
from numpy.typing import ArrayLike

import qdep
from qdep_competitors._arrays import Floats, Ints, checked_perms
from qdep_competitors._compiling import kernel

MAX_N = 5000
"""The cumulative table takes 2n² bytes for each thread, and a draw n² steps.

The table's counts are int16, so this must stay below 2^15.
"""


@kernel
def _sum_around_point(perm: Ints, i: int, below: Ints, weights: Floats, windows: Ints) -> float:
    """Sum χ²/(n − 2) over the windows around the point i.

    Of the N = n − 2 other points, let r be inside a window in x, c in y, and a in both. Then
    χ²/N = (N·a − r·c)² / (r(N − r)·c(N − c)), and ``weights[r + 2]`` is 1/(r(N − r)).

    ``below[x, y]`` counts the points whose ranks are under x and under y. `windows` is scratch
    space, shaped (4, n).
    """
    n = perm.size
    centre = perm[i]
    # The edges get a loop of their own, since that one vectorises and the lookups do not.
    for j in range(n):
        x_reach = abs(j - i)
        y_reach = abs(perm[j] - centre)
        windows[0, j] = max(i - x_reach, 0)
        windows[1, j] = min(i + x_reach + 1, n)
        windows[2, j] = max(centre - y_reach, 0)
        windows[3, j] = min(centre + y_reach + 1, n)

    total = 0.0
    for j in range(n):
        left = windows[0, j]
        right = windows[1, j]
        bottom = windows[2, j]
        top = windows[3, j]
        inside = below[right, top] - below[left, top] - below[right, bottom] + below[left, bottom]
        width = np.int64(right - left)
        height = np.int64(top - bottom)
        # Each count leaves out the two points that define the window.
        determinant = float((n - 2) * (inside - 2) - (width - 2) * (height - 2))
        total += determinant * determinant * weights[right - left] * weights[top - bottom]
    return total


@kernel
def _sum_chi_squares(perms: Ints) -> Floats:
    """Compute the statistic of each sample."""
    n_samples, n = perms.shape
    n_others = n - 2
    statistics = np.empty(n_samples)

    # A window's extent counts its two points as well. One that holds none of the other points, or
    # all of them, keeps the weight 0; so does the window with j = i, whose extent is 1.
    weights = np.zeros(n + 1)
    for n_inside in range(1, n_others):
        weights[n_inside + 2] = 1 / (n_inside * (n_others - n_inside))

    below = np.zeros((n + 1, n + 1), np.int16)
    windows = np.empty((4, n), np.uint16)
    for sample in range(n_samples):
        perm = perms[sample]
        for i in range(n):
            previous_row = below[i]
            row = below[i + 1]
            rank = perm[i]
            for y in range(n + 1):
                row[y] = previous_row[y] + (y > rank)

        total = 0.0
        for i in range(n):
            total += _sum_around_point(perm, i, below, weights, windows)
        statistics[sample] = n_others * total
    return statistics


def hhg(perms: ArrayLike) -> Floats:
    """Compute Heller, Heller and Gorfine's statistic of each sample."""
    return _sum_chi_squares(checked_perms(perms, MAX_N))


def hhg_tn(perms: ArrayLike, *, levels: ArrayLike | None = None, t: float | None = None) -> Floats:
    """Compute HHG and T_n, shaped (samples, 2). qdep combines them by their smaller p-value."""
    tn = qdep.plugins.tests()["tn"].statistic
    return np.column_stack([hhg(perms), np.asarray(tn(perms, levels=levels, t=t))])
