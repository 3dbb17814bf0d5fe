"""Surfaces that NumPy computes whole: of two nominal columns, and the rarer ones inside strata."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from qdep._kernels.draws.contingency import count_tables
from qdep._statistics.design import Design
from qdep._statistics.engines.random_tables import ROWS_PER_CELL, Tables
from qdep._statistics.engines.setups import copula_variance, inverse_sd
from qdep._tools.types import Floats, Ints

_COUNTING_COST = 3
"""Shuffling a row and counting it into a table costs about this many times a sweep's shuffle."""

_VALUES_AT_ONCE = 2**21
"""The most products of weights to hold at once, which take 16 MiB."""


class Crosstab:
    """The engine for two nominal columns, where q is the φ coefficient of two categories.

    See "Categories, groups and covariates" in docs/method.md.

    Attributes
    ----------
    tables
        The source of null draws, if those are tables of counts.
    null_work
        About what a null draw costs, in rows shuffled.
    """

    def __init__(self, design: Design) -> None:
        n = design.n
        self._has_strata = design.has_strata
        self._stratum_sizes = np.diff(design.stratum_edges)
        self._x_category = design.category_by_rank(0)
        self._y_category = design.category_by_rank(1)
        x_sizes = np.bincount(self._x_category)
        y_sizes = np.bincount(self._y_category)
        # φ = (count − expected)·scale, for each table cell.
        self._scale = np.outer(inverse_sd(x_sizes / n), inverse_sd(y_sizes / n)) / n

        self.tables: Tables | None = None
        if design.has_strata:
            x_counts = self._x_shares * self._stratum_sizes[:, None]
            self._expected = np.einsum("si,sj->ij", x_counts, self._y_shares)
        else:
            self._expected = np.outer(x_sizes, y_sizes) / n
            self.tables = Tables.if_cheaper(x_sizes, y_sizes, _COUNTING_COST * n)

        self.null_work = ROWS_PER_CELL * self._scale.size
        if self.tables is None:
            self.null_work += n

    @functools.cached_property
    def _stratum_of_rank(self) -> Ints:
        """The number of each rank's stratum."""
        return np.repeat(np.arange(self._stratum_sizes.size), self._stratum_sizes)

    @functools.cached_property
    def _x_shares(self) -> Floats:
        return self._shares_by_stratum(self._x_category, self._scale.shape[0])

    @functools.cached_property
    def _y_shares(self) -> Floats:
        return self._shares_by_stratum(self._y_category, self._scale.shape[1])

    def _shares_by_stratum(self, category_by_rank: Ints, category_count: int) -> Floats:
        """Return each category's share of each stratum, shaped (strata, categories)."""
        stratum_count = self._stratum_sizes.size
        cells = self._stratum_of_rank * category_count + category_by_rank
        counts = np.bincount(cells, minlength=stratum_count * category_count)
        return counts.reshape(stratum_count, -1) / self._stratum_sizes[:, None]

    def values(self, perms: Ints) -> Floats:
        """Return φ for each sample, shaped (samples, categories of x, categories of y)."""
        y_ranks = perms[:, 0]
        if self._has_strata and self._mixes_strata(y_ranks):
            return self._scale * np.stack([self._centred_counts(ranks) for ranks in y_ranks])
        height, width = self._scale.shape
        counts = np.zeros((len(perms), height * width), np.int32)
        count_tables(perms, self._x_category * width, self._y_category, counts)
        return self.of_tables(counts.reshape(-1, height, width))

    def of_tables(self, counts: Ints) -> Floats:
        """Return φ for each table of counts."""
        return self._scale * (counts - self._expected)

    def _mixes_strata(self, y_ranks: Ints) -> bool:
        """Return whether any row was moved out of its stratum, as a shift across seasons does."""
        return bool((self._stratum_of_rank[y_ranks] != self._stratum_of_rank).any())

    def _centred_counts(self, y_ranks: Ints) -> Floats:
        """Return one sample's table, less what is expected in the strata that its values came from.

        It sums the products of the categories' indicators, each centred inside its own stratum.
        """
        height, width = self._scale.shape
        x = np.eye(height)[self._x_category] - self._x_shares[self._stratum_of_rank]
        y = np.eye(width)[self._y_category] - self._y_shares[self._stratum_of_rank]
        return x.T @ y[y_ranks]


class WeightProducts:
    """The engine for a copula, or more than two columns, inside strata.

    It follows the definition of C̄_n, the mean product of the rows' weights, at a cost of n·d^m.
    """

    def __init__(self, design: Design, levels: Sequence[Floats], copula: bool) -> None:
        self._n = design.n
        self._levels = levels
        self._copula = copula
        self._spans = [design.spans(axis) for axis in range(design.m)]

    def values(self, perms: Ints) -> Floats:
        """Return C̄_n or q̄_n for each sample, shaped (samples, levels of each axis...)."""
        copulas = np.stack([self._copula_of(sample) for sample in perms])
        if self._copula:
            return copulas
        under_independence = functools.reduce(np.multiply.outer, self._levels)
        return (copulas - under_independence) / np.sqrt(copula_variance(self._levels))

    def _copula_of(self, sample: Ints) -> Floats:
        # With all the axes but the last flattened into one, the sum over rows is a matrix product.
        shape = [axis_levels.size for axis_levels in self._levels]
        leading_points = math.prod(shape[:-1])
        total = np.zeros((leading_points, shape[-1]))

        all_ranks = np.vstack([np.arange(self._n), sample])
        piece_count = 1 + self._n * leading_points // _VALUES_AT_ONCE
        for piece in np.array_split(all_ranks, piece_count, axis=1):
            weights = [self._weights(axis, ranks) for axis, ranks in enumerate(piece)]
            leading = functools.reduce(_outer_by_row, weights[:-1])
            total += leading.T @ weights[-1]
        return total.reshape(shape) / self._n

    def _weights(self, axis: int, ranks: Ints) -> Floats:
        """Return the weights of some ranks at an axis's levels, shaped (ranks, levels)."""
        lows, highs = self._spans[axis]
        low = lows[ranks, None]
        high = highs[ranks, None]
        return np.clip((self._levels[axis] - low) / (high - low), 0, 1)


def _outer_by_row(left: Floats, right: Floats) -> Floats:
    """Return the flattened outer product of each row of `left` with the same row of `right`."""
    products = left[:, :, None] * right[:, None, :]
    return products.reshape(len(left), left.shape[1] * right.shape[1])
