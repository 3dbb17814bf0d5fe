"""The formulas, written as plainly as possible. Nothing here imports qdep."""

import functools
import math
from fractions import Fraction

import numpy as np


def dyadic(d):
    return np.arange(1, d + 1) / (d + 1)


def weights(column, levels):
    """The checkerboard weights, (n, levels). Without ties they are clip(n·u − (R − 1), 0, 1)."""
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
