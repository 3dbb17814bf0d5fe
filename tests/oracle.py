"""The formulas, written as plainly as possible. Nothing here imports qdep."""

import functools
import math
import statistics
from fractions import Fraction

import numpy as np


def dyadic(d):
    return np.arange(1, d + 1) / (d + 1)


def weights(column, levels):
    """Return the checkerboard weights, shaped (n, levels).

    Without ties they are clip(n·u − (R − 1), 0, 1).
    """
    column = np.asarray(column)
    low = (column[None, :] < column[:, None]).sum(axis=1)[:, None]
    high = (column[None, :] <= column[:, None]).sum(axis=1)[:, None]
    return np.clip((len(column) * np.asarray(levels) - low) / (high - low), 0, 1)


def copula(columns, levels):
    each = [weights(column, own) for column, own in zip(columns, levels, strict=True)]
    rows = (functools.reduce(np.multiply.outer, row) for row in zip(*each, strict=True))
    return sum(rows) / len(columns[0])


def q(columns, levels):
    mesh = np.meshgrid(*levels, indexing="ij")
    product = np.prod(mesh, axis=0)
    variance = product * (1 + (len(mesh) - 1) * product - sum(product / level for level in mesh))
    return (copula(columns, levels) - product) / np.sqrt(variance)


def tn(columns, levels, t, alternative="two-sided"):
    values = q(columns, [levels] * len(columns)).ravel() * math.sqrt(len(columns[0]))
    ordered = np.sort({"two-sided": abs(values), "greater": values, "less": -values}[alternative])
    return ordered[math.ceil(Fraction(str(t)) * values.size) - 1 :].mean()


def events(column, levels, nominal, groups):
    """Each row's weights less their mean in its group, and the variance of each event."""
    column = np.asarray(column)
    names = np.unique(column) if nominal else None
    centred = np.empty((len(column), len(names if nominal else levels)))
    for group in np.unique(groups):
        own = column[groups == group]
        each = 1.0 * (own[:, None] == names) if nominal else weights(own, levels)
        centred[groups == group] = each - each.mean(axis=0)
    shares = (column[:, None] == names).mean(axis=0) if nominal else np.asarray(levels)
    return centred, shares * (1 - shares)


def q_within(x, y, levels, groups, nominal=(False, False)):
    """Of a pair inside groups. A category is positive where it goes with high values."""
    groups = np.asarray(groups)
    kept = (groups[:, None] == groups).sum(axis=1) > 1
    (across, x_variance), (up, y_variance) = (
        events(np.asarray(own)[kept], levels, kind, groups[kept])
        for own, kind in zip((x, y), nominal, strict=True)
    )
    return (
        (-1) ** sum(nominal)
        * across.T
        @ up
        / kept.sum()
        / np.sqrt(np.outer(x_variance, y_variance))
    )


def top_mean(values, t):
    ordered = np.sort(np.abs(values).ravel())
    return ordered[math.ceil(Fraction(str(t)) * ordered.size) - 1 :].mean()


def scores(column):
    """Return the omnibus test's scores by row, averaged over ties: L1, L2, H2, then 24 cosines."""
    n = len(column)
    u = (np.arange(n) + 0.5) / n
    normal = np.array([statistics.NormalDist().inv_cdf(level) for level in u])
    by_rank = np.column_stack(
        [u, (u - 0.5) ** 2, normal**2, *(np.cos(np.pi * k * u) for k in range(1, 25))]
    )
    by_rank = (by_rank - by_rank.mean(axis=0)) / by_rank.std(axis=0)
    own = np.array([by_rank[np.sort(column) == value].mean(axis=0) for value in column])
    own[:, 1] -= own[:, 0] * (own[:, 0] @ own[:, 1]) / (own[:, 0] @ own[:, 0])
    own[:, :3] /= own[:, :3].std(axis=0)
    return own


def smooth_parts(x, y):
    sums = scores(x).T @ scores(y)
    waves = [np.sum(own[3 : 3 + count, 0] ** 2) for count in (8, 24) for own in (sums, sums.T)]
    return [
        sums[0, 0],
        sums[1, 0],
        sums[0, 1],
        sums[1, 1],
        sums[2, 2],
        *waves,
        np.sum(sums[3:11, 3:11] ** 2),
    ]
