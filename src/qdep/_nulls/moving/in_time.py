"""The schemes that keep neighbouring rows together: shifts and blocks."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import ClassVar, Self

import numpy as np

from qdep._kernels.draws import permutations
from qdep._nulls.moving import persistence
from qdep._nulls.moving.schemes import Permutation, Scheme
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.design import Design
from qdep._statistics.statistic import Statistic
from qdep._tools import seeds
from qdep._tools.outcomes import PValueSource
from qdep._tools.types import Bools, Floats, Ints

_SHORT_SERIES, _ENOUGH_PEERS = 60, 6
"""Series this short are exchanged whole, where this many have the same length."""

_MOST_EXAMINED, _FEWEST_FOR_MEMORY, _BY_CHANCE = 256, 12, 0.02


def _one_series(n: int) -> tuple[Ints, Ints]:
    return np.array([[0, n]]), np.zeros(1, np.int64)


def _pooled(starts: Ints) -> tuple[Ints, Ints]:
    """The series and the pools that `rearrange` takes. A short series has few rotations, and each
    breaks much of it, so it is exchanged with its peers."""
    lengths = np.diff(starts)
    capped = np.minimum(lengths, _SHORT_SERIES + 1)
    pooled = (lengths <= _SHORT_SERIES) & (np.bincount(capped)[capped] >= _ENOUGH_PEERS)
    order = np.lexsort((lengths, ~pooled))
    firsts = np.unique(lengths[order[: pooled.sum()]], return_index=True)[1]
    return np.column_stack([starts[:-1], lengths])[order], np.append(firsts, pooled.sum())


@dataclasses.dataclass(frozen=True, eq=False)
class InTime(Scheme):
    """Moves the groups' own rows: one series, or several that lie end to end from `starts`."""

    in_time = True

    ranks: Ints = dataclasses.field(default_factory=lambda: np.zeros((0, 0, 0), np.int32))
    backwards: Bools = dataclasses.field(default_factory=lambda: np.zeros(0, bool))

    starts: Ints | None = None

    def on_design(self, design: Design, separate: bool) -> Self:
        return dataclasses.replace(self, starts=design.strata_starts if separate else None)

    def rearranged(self, numbers: Ints, size: int, n: int, m: int) -> Ints:
        series, pools = _one_series(n) if self.starts is None else _pooled(self.starts)
        sources = np.empty((numbers.size, m - 1, n), np.int32)
        seed = seeds.derive(self.seed, self.name, n) // 2
        permutations.rearrange(seed, numbers, size, series, pools, np.empty(n, np.int64), sources)
        return sources

    def _most_blocks(self, lengths: Ints, size: int) -> int:
        return 1

    def arrangements(self, lengths: Ints, size: int) -> float:
        series, pools = _pooled(np.append(0, np.cumsum(lengths[lengths > 1])))
        # Series that are rotated in step have no more offsets than their different lengths do.
        rotated = np.unique(series[pools[-1] :, 1])
        orders = [*np.diff(pools), self._most_blocks(lengths, size) - 1 if rotated.size else 0]
        offsets = 1.0 + np.sum(rotated - 1)
        return offsets * math.exp(min(sum(math.lgamma(own + 1) for own in orders), 500))

    def on_rows(self, ranks: Callable[[], Ints], backwards: Bools | None = None) -> Self:
        own = np.require(ranks(), np.int32, ["C", "W"])
        return dataclasses.replace(
            self, ranks=own, backwards=np.zeros(len(own), bool) if backwards is None else backwards
        )

    def batch_size(self, statistic: Statistic) -> int:
        """Most draws need only a bound, which is quick; and the groups of a batch share moves."""
        return statistic.batch_size * (4 if statistic.surface_statistic is statistic else 1)

    def subset(self, chosen: Ints) -> Self:
        return dataclasses.replace(self, ranks=self.ranks[chosen], backwards=self.backwards[chosen])

    def move(self, numbers: Ints, out: Ints) -> None:
        """Write the samples of these draws, group after group."""
        _, m, n = self.ranks.shape
        permutations.move(self.ranks, self.moved_rows(numbers, n, m), self.backwards, out)

    def draw(self, statistic: Statistic, numbers: Ints, at_least: Floats | None) -> Floats:
        groups, m, n = self.ranks.shape
        perms = np.empty((groups * numbers.size, m - 1, n), np.int64)
        self.move(numbers, perms)
        if at_least is None:
            return statistic(perms)
        return statistic.exact_above(perms, np.repeat(at_least, numbers.size))


@functools.lru_cache(maxsize=64)
def _shifts(seed: int, count: int, n: int, m: int) -> Ints:
    rng, total = np.random.default_rng(seeds.derive(seed, "shifts", n)), n ** (m - 1)
    if total >= 2**62:
        return rng.integers(n, size=(count, m - 1))
    chosen = 1 + rng.choice(total - 1, count, replace=False)
    return np.stack(np.unravel_index(chosen, (n,) * (m - 1)), axis=1)


@dataclasses.dataclass(frozen=True, eq=False)
class Shift(InTime):
    """All the circular shifts but none at all, or as many as are wanted, in a random order."""

    name, source = "shift", PValueSource.shift
    refusals: ClassVar[dict[str, str]] = {
        "min_pvalue": "n rows have only n shifts, so no p-value is below 1/n",
        "share_nulls=True": "each pair has its own shifts",
    } | Scheme.refusals

    def draw_count(self, n: int, m: int) -> int:
        return min(n ** (m - 1) - 1, self.n_resamples)

    def way_lower(self, pvalue: float) -> str:
        return "Use resample='blocks', make fewer tests, or use adjust='fdr_bh' for broad effects."

    def is_exhaustive(self, n: int, m: int) -> bool:
        return self.n_resamples >= n ** (m - 1) - 1 and self.starts is None

    def moved_rows(self, numbers: Ints, n: int, m: int) -> Ints:
        if self.starts is not None:
            return self.rearranged(numbers, n, n, m)
        steps = _shifts(self.seed, self.draw_count(n, m), n, m)[numbers]
        return ((np.arange(n) + steps[..., None]) % n).astype(np.int32)

    def move(self, numbers: Ints, out: Ints) -> None:
        if self.starts is not None:
            return super().move(numbers, out)
        _, m, n = self.ranks.shape
        permutations.shift(
            self.ranks,
            _shifts(self.seed, self.draw_count(n, m), n, m)[numbers],
            self.backwards,
            out,
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Blocks(InTime):
    """A series is rotated at random and cut into blocks of the `chosen` size, which are
    permuted."""

    name, source = "blocks", PValueSource.blocks
    enough_hits = 20  # Every draw is costly, and no quick tail takes over.
    refusals: ClassVar[dict[str, str]] = {
        "min_pvalue": "each pair has its own draws, and n_resamples sets their floor",
        "share_nulls=True": "each pair has its own draws",
    }

    chosen: int = 0

    def draw_count(self, n: int, m: int) -> int:
        """No more than there are arrangements."""
        blocks = n // (self.block_size or int(persistence.longest_block(n)))
        return min(n * math.factorial(min(max(blocks - 1, 0), 20)) - 1, self.n_resamples)

    def _most_blocks(self, lengths: Ints, size: int) -> int:
        n = lengths.sum()
        shortest = size or self.block_size or min(math.isqrt(n), persistence.longest_block(n))
        return max(int(lengths.max() // shortest), 1)

    def way_lower(self, pvalue: float) -> str:
        return (
            f"Pass n_resamples={math.ceil(1 / pvalue):_}, or use adjust='fdr_bh' for broad effects."
        )

    def fitted_to(self, groups: ColumnSets, indices: Ints) -> Iterator[tuple[Self, Ints]]:
        if self.block_size and 2 * self.block_size > groups.columns.rows:
            raise ValueError(
                f"block_size={self.block_size:,} leaves fewer than two blocks in "
                f"{groups.columns.rows:,} rows. Use a smaller one, or None."
            )
        sizes = (
            np.full(indices.size, self.block_size)
            if self.block_size
            else persistence.block_sizes(groups, indices)
        )
        for size in np.unique(sizes).tolist():
            yield dataclasses.replace(self, chosen=size), indices[sizes == size]

    @property
    def reported(self) -> dict[str, int]:
        return {"block_size": self.chosen}

    def strained(self, groups: ColumnSets) -> tuple[Ints, str]:
        indices = np.flatnonzero(groups.testable & (groups.sizes >= _FEWEST_FOR_MEMORY))
        indices = indices[:: 1 + indices.size // _MOST_EXAMINED]
        needed = persistence.shortest_blocks(groups, indices)
        short = needed > (self.block_size or persistence.longest_block(groups.sizes[indices]))
        short &= short.sum() > _BY_CHANCE * short.size
        remedy = "Use a larger block_size" if self.block_size else "Use longer series"
        why = (
            "stay alike for too long against "
            f"{'blocks of this size' if self.block_size else 'their length'}, so the results look "
            "surer than they are."
        )
        return groups.members[
            indices[short]
        ].ravel(), f"{why} {remedy}, or test their changes with .diff()."

    def moved_rows(self, numbers: Ints, n: int, m: int) -> Ints:
        return self.rearranged(numbers, self.chosen, n, m)


SCHEMES: dict[str, type[Scheme]] = {scheme.name: scheme for scheme in (Permutation, Shift, Blocks)}
