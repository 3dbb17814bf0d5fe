"""Grids that are computed whole: of two nominal columns, and the rarer ones inside groups."""

import functools
from collections.abc import Sequence

import numpy as np

from qdep._kernels.draws.contingency import count_tables
from qdep._statistics.design import Design
from qdep._statistics.engines import setups
from qdep._statistics.engines.sweeping import Tables
from qdep._tools.types import Floats, Ints

_VALUES_AT_ONCE = 2**21


class Crosstab:
    """φ of each pair of categories."""

    def __init__(self, design: Design) -> None:
        self._n, self._strata = design.n, design.strata_starts
        self._x, self._y = (design.category_by_rank(axis) for axis in (0, 1))
        self._sizes = np.bincount(self._x), np.bincount(self._y)
        self._scale = np.outer(*(setups.standard(own / design.n) for own in self._sizes)) / design.n
        self.tables = (
            Tables.if_cheaper(*self._sizes, 3 * design.n) if design.strata_starts is None else None
        )
        self.null_work = 12 * self._scale.size + design.n * (not self.tables)
        self._group_sizes = np.diff(design.stratum_edges)
        if design.strata_starts is None:
            self._expected = np.outer(*self._sizes) / design.n
        else:
            x, y = self._shares
            self._expected = np.einsum("gi,gj->ij", x * self._group_sizes[:, None], y)

    @functools.cached_property
    def _home(self) -> Ints:
        return np.repeat(np.arange(self._group_sizes.size), self._group_sizes)

    @functools.cached_property
    def _shares(self) -> list[Floats]:
        """Of each variable's categories, in each group."""
        groups = self._group_sizes.size
        return [
            np.bincount(self._home * count + own, minlength=groups * count).reshape(groups, -1)
            / self._group_sizes[:, None]
            for own, count in zip((self._x, self._y), self._scale.shape, strict=True)
        ]

    def values(self, perms: Ints) -> Floats:
        ranks, (rows, columns) = perms[:, 0], self._scale.shape
        if self._strata is not None and (self._home[ranks] != self._home).any():
            return self._scale * np.stack([self._centred(own) for own in ranks])
        counts = np.zeros((len(perms), rows * columns), np.int32)
        count_tables(perms, self._x * columns, self._y, counts)
        return self.of_tables(counts.reshape(-1, rows, columns))

    def _centred(self, ranks: Ints) -> Floats:
        """Where rows were moved out of their groups, each keeps its own group's shares."""
        x, y = (
            np.eye(shares.shape[1])[own] - shares[self._home]
            for own, shares in zip((self._x, self._y), self._shares, strict=True)
        )
        return x.T @ y[ranks]

    def of_tables(self, counts: Ints) -> Floats:
        return self._scale * (counts - self._expected)


class Products:
    """C̄_n or q̄_n inside groups, as the mean product of the rows' weights: O(n·d^m)."""

    def __init__(self, design: Design, levels: Sequence[Floats], copula: bool) -> None:
        self._n, self._levels, self._copula = design.n, levels, copula
        self._spans = [design.spans(axis) for axis in range(design.m)]

    def _weights(self, axis: int, ranks: Ints) -> Floats:
        low, high = (own[ranks, None] for own in self._spans[axis])
        return np.clip((self._levels[axis] - low) / (high - low), 0, 1)

    def _copula_of(self, sample: Ints) -> Floats:
        shape = [own.size for own in self._levels]
        total, ranks = (
            np.zeros((np.prod(shape[:-1]), shape[-1])),
            np.vstack([np.arange(self._n), sample]),
        )
        for some in np.array_split(ranks, 1 + self._n * len(total) // _VALUES_AT_ONCE, axis=1):
            *first, last = (self._weights(axis, own) for axis, own in enumerate(some))
            joint = functools.reduce(
                lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), a.shape[1] * b.shape[1]),
                first,
            )
            total += joint.T @ last
        return total.reshape(shape) / self._n

    def values(self, perms: Ints) -> Floats:
        copulas = np.stack([self._copula_of(sample) for sample in perms])
        if self._copula:
            return copulas
        product = functools.reduce(np.multiply.outer, self._levels)
        return (copulas - product) / np.sqrt(setups.variance(self._levels))
