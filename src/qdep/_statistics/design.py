"""What the ranks of a sample stand for: tie blocks, categories and strata."""

import dataclasses
import functools
import hashlib
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from qdep._tools.types import Floats, Ints

PAIR_SIZE = 2
"""The number of columns that most tests, and all the fast kernels, are limited to."""


class DistinctSpans(NamedTuple):
    """An axis's `spans` without repeats: the rank r has ``low[of_rank[r]]``, and so for `high`."""

    low: Floats
    high: Floats
    of_rank: Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """The facts about a sample that fix its permutation null.

    Each of the m columns is an *axis* of the grid. Nominal columns come first. Where there are
    strata, the ranks run through one stratum after another.

    Attributes
    ----------
    n, m
        The numbers of rows and of columns.
    tie_blocks
        For each axis, the ranks at which its tie blocks start, followed by n; or None if it has no
        ties, or they were broken at random. The tuple may be empty if every axis would have None.
    categories
        For each nominal axis, the category of each of its tie blocks. A category has one block in
        each stratum in which it occurs.
    strata_starts
        The ranks at which the strata start, followed by n; or None if there are no strata.
    shared
        Whether other column sets are likely to have this design, so that caching for it pays.
    """

    n: int
    m: int = 2
    tie_blocks: tuple[Ints | None, ...] = ()
    categories: tuple[Ints, ...] = ()
    strata_starts: Ints | None = None
    shared: bool = True

    @property
    def is_pair(self) -> bool:
        return self.m == PAIR_SIZE

    @property
    def nominal_count(self) -> int:
        return len(self.categories)

    @property
    def is_crosstab(self) -> bool:
        """Whether this is a pair of two nominal columns."""
        return self.nominal_count == PAIR_SIZE

    @property
    def has_strata(self) -> bool:
        return self.strata_starts is not None

    @property
    def is_simple(self) -> bool:
        """Whether there are no strata, ties or categories, so that n and m say everything."""
        return not self.has_strata and all(blocks is None for blocks in self.tie_blocks)

    @functools.cached_property
    def key(self) -> Hashable:
        """The design's share of a cache key, or None if nothing should be cached for it.

        That of a simple design leaves out m, which the rest of the cache key must fix.
        """
        if self.is_simple:
            return self.n
        if not self.shared:
            return None
        arrays = (*self.tie_blocks, *self.categories, self.strata_starts)
        digests = [_digest(array) for array in arrays]
        return (self.n, *digests)

    def tie_blocks_of(self, axis: int) -> Ints | None:
        """Return the starts of an axis's tie blocks followed by n, or None if it has no ties."""
        if not self.tie_blocks:
            return None
        return self.tie_blocks[axis]

    def tie_edges(self, axis: int) -> Ints:
        """Return the edges of an axis's tie blocks. Without ties, each rank is a block."""
        blocks = self.tie_blocks_of(axis)
        if blocks is None:
            return np.arange(self.n + 1)
        return blocks

    @property
    def stratum_edges(self) -> Ints:
        """The edges of the strata in ranks. Without strata, all the rows are one stratum."""
        if self.strata_starts is None:
            return np.array([0, self.n])
        return self.strata_starts

    @functools.cached_property
    def stratum_of_rank(self) -> Ints:
        """The start and the size of each rank's stratum, shaped (n, 2)."""
        edges = self.stratum_edges
        sizes = np.diff(edges)
        return np.repeat(np.column_stack([edges[:-1], sizes]), sizes, axis=0)

    def spans(self, axis: int) -> tuple[Floats, Floats]:
        """Return each rank's *span*: the levels at which its tie block starts and ends.

        Both arrays are shaped (n,). The levels run from 0 to 1 inside each stratum.
        """
        edges = self.tie_edges(axis)
        block_sizes = np.diff(edges)
        block_start = np.repeat(edges[:-1], block_sizes)
        block_end = np.repeat(edges[1:], block_sizes)
        stratum_start, stratum_size = self.stratum_of_rank.T
        low = (block_start - stratum_start) / stratum_size
        high = (block_end - stratum_start) / stratum_size
        return low, high

    def distinct_spans(self, axis: int) -> DistinctSpans:
        """Return each of an axis's `spans` once. Untied strata of one size have equal ones."""
        low, high = self.spans(axis)
        # A complex number packs (low, high) into one value, which sorts faster than with axis=0.
        spans, of_rank = np.unique(low + 1j * high, return_inverse=True)
        return DistinctSpans(spans.real, spans.imag, of_rank)

    def present_categories(self, axis: int) -> Ints:
        """Return the codes of the categories that occur in these rows, in increasing order."""
        return np.flatnonzero(np.bincount(self.categories[axis]))

    def category_by_rank(self, axis: int) -> Ints:
        """Return each rank's category, numbered from 0 among those that are present."""
        category_by_block = np.searchsorted(self.present_categories(axis), self.categories[axis])
        return np.repeat(category_by_block, np.diff(self.tie_edges(axis)))

    def category_shares(self, axis: int) -> Floats:
        """Return the share of the rows in each category that is present."""
        return np.bincount(self.category_by_rank(axis)) / self.n


def _digest(array: Ints | None) -> bytes | None:
    if array is None:
        return None
    return hashlib.blake2b(array.tobytes()).digest()
