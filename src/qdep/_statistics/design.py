"""What the ranks of a sample stand for: tie blocks, categories and groups."""

import dataclasses
import functools
import hashlib
from collections.abc import Hashable

import numpy as np

from qdep._tools.types import Floats, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """n rows of m variables, whose ranks run through one group after another.

    `tie_blocks` lists, for each variable with ties, the ranks at which its blocks start, and n.
    The nominal variables come first, and `categories` has the category of each of their blocks.
    `strata_starts` lists where the groups start, and n. A `shared` design is worth caching for.
    """

    n: int
    m: int = 2
    tie_blocks: tuple[Ints | None, ...] = ()
    categories: tuple[Ints, ...] = ()
    strata_starts: Ints | None = None
    shared: bool = True

    @property
    def nominal_count(self) -> int:
        return len(self.categories)

    @property
    def is_plain(self) -> bool:
        return self.strata_starts is None and all(own is None for own in self.tie_blocks)

    @functools.cached_property
    def key(self) -> Hashable:
        if self.is_plain:
            return self.n
        parts = (*self.tie_blocks, *self.categories, self.strata_starts)
        digests = (
            None if own is None else hashlib.blake2b(own.tobytes()).digest() for own in parts
        )
        return (self.n, *digests) if self.shared else None

    def tie_blocks_of(self, axis: int) -> Ints | None:
        return self.tie_blocks[axis] if self.tie_blocks else None

    def tie_edges(self, axis: int) -> Ints:
        """As its blocks, with each rank one of its own where there are no ties."""
        blocks = self.tie_blocks_of(axis)
        return np.arange(self.n + 1) if blocks is None else blocks

    @property
    def stratum_edges(self) -> Ints:
        """As `strata_starts`, with all the rows one group where there are none."""
        return np.array([0, self.n]) if self.strata_starts is None else self.strata_starts

    @functools.cached_property
    def stratum_of_rank(self) -> Ints:
        """For each rank, the start and the size of its group."""
        starts = self.stratum_edges
        return np.repeat(np.column_stack([starts[:-1], np.diff(starts)]), np.diff(starts), axis=0)

    def spans(self, axis: int) -> tuple[Floats, Floats]:
        """The levels between which each rank lies, inside its group."""
        ends, (start, size) = self.tie_edges(axis), self.stratum_of_rank.T
        low, high = (np.repeat(own, np.diff(ends)) for own in (ends[:-1], ends[1:]))
        return (low - start) / size, (high - start) / size

    def present_categories(self, axis: int) -> Ints:
        return np.flatnonzero(np.bincount(self.categories[axis]))

    def category_by_rank(self, axis: int) -> Ints:
        """Numbered among those that are present."""
        numbers = np.searchsorted(self.present_categories(axis), self.categories[axis])
        return np.repeat(numbers, np.diff(self.tie_edges(axis)))

    def category_shares(self, axis: int) -> Floats:
        return np.bincount(self.category_by_rank(axis)) / self.n
