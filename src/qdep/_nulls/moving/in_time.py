"""The schemes that keep neighbouring rows together: shifts and blocks. See docs/time.md."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from qdep._kernels.draws import time_moves
from qdep._nulls.moving import persistence
from qdep._nulls.moving.schemes import Permutation, Scheme
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.design import Design
from qdep._statistics.statistic import Statistic
from qdep._tools import seeds
from qdep._tools.outcomes import PValueSource
from qdep._tools.types import Bools, Floats, Ints

# A short series has few rotations, and each breaks much of it. So series of up to this many rows
# are exchanged whole: one takes the place of another that is equally long.
_LONGEST_EXCHANGED = 60

# Exchanging needs this many equally long series, to have orders enough: six have 720.
_FEWEST_EXCHANGED = 6

# Counts of arrangements are capped far above any number of draws.
_LARGEST_LOG_COUNT = 500  # A float overflows from about e^709.
_LARGEST_FACTORIAL = 20  # 20! is over 10^18.

# Combinations of shifts are numbered only while their numbers fit in 64 bits with room to spare.
_MOST_NUMBERED_SHIFTS = 2**62

# Most draws of T_n or V_n need only a quick upper bound, so their batches are this many times
# larger.
_BATCH_GAIN_OF_BOUNDS = 4


class _SeriesPools(NamedTuple):
    """Which series are exchanged whole and which are rotated, as `rearrange` takes them.

    `series` has the first row and the length of each, shaped (series, 2). The k-th pool is
    ``series[edges[k]:edges[k + 1]]``: equally long series that are exchanged with one another.
    Those after the last pool are rotated.
    """

    series: Ints
    edges: Ints

    @classmethod
    def of_one_series(cls, n: int) -> Self:
        return cls(np.array([[0, n]]), np.zeros(1, np.int64))

    @classmethod
    def of(cls, starts: Ints) -> Self:
        """Pool series that lie end to end. `starts` has each one's first row, and then n."""
        lengths = np.diff(starts)
        # Count how many series are as long as each. The cap keeps bincount's table short.
        capped = np.minimum(lengths, _LONGEST_EXCHANGED + 1)
        equally_long = np.bincount(capped)[capped]
        is_exchanged = (lengths <= _LONGEST_EXCHANGED) & (equally_long >= _FEWEST_EXCHANGED)
        exchanged_count = is_exchanged.sum()

        # The exchanged series come first, by length, so that each pool is one run.
        order = np.lexsort((lengths, ~is_exchanged))
        _, pool_starts = np.unique(lengths[order[:exchanged_count]], return_index=True)
        series = np.column_stack([starts[:-1], lengths])[order]
        return cls(series, np.append(pool_starts, exchanged_count))

    @property
    def pool_sizes(self) -> Ints:
        return np.diff(self.edges)

    @property
    def rotated_lengths(self) -> Ints:
        return self.series[self.edges[-1] :, 1]


def _lengths_of_series(column_sets: ColumnSets, indices: Ints) -> list[Ints]:
    """Return the lengths of the separate series, for each of these column sets.

    They count the values of a set's fullest column, since lags move a column whole, and blocks that
    are too long do less harm than ones that are too short.
    """
    columns = column_sets.columns
    members = column_sets.members[indices]
    fullest = members[np.arange(len(members)), columns.counts[members].argmax(axis=1)]
    by_column = {}
    for column in np.unique(fullest):
        lengths = np.bincount(columns.strata[columns.codes[column] >= 0])
        # A test drops the rows that are alone in their stratum.
        by_column[column] = lengths[lengths > 1]
    return [by_column[column] for column in fullest]


def _rows_per_cut(lengths: Ints) -> float:
    """Return the rows for each cut that rotation makes. Exchanging series whole makes none."""
    rotated_count = _SeriesPools.of(np.append(0, np.cumsum(lengths))).rotated_lengths.size
    if not rotated_count:
        return math.inf
    return lengths.sum() / rotated_count


@dataclasses.dataclass(frozen=True, eq=False)
class InTime(Scheme):
    """A scheme that moves each column set's own rows, as one series or as several."""

    in_time = True

    ranks: Ints = dataclasses.field(default_factory=lambda: np.zeros((0, 0, 0), np.int32))
    """The ranks in time order, shaped (column sets, m, n). `on_rows` sets them."""

    backwards: Bools = dataclasses.field(default_factory=lambda: np.zeros(0, bool))
    """Whether each column set's first variable moves, in place of its second. See `on_rows`."""

    starts: Ints | None = None
    """The first row of each separate series, and then n. None if the rows are one series."""

    def on_design(self, design: Design, separate: bool) -> Self:
        starts = design.strata_starts if separate else None
        return dataclasses.replace(self, starts=starts)

    def on_rows(self, ranks: Ints, backwards: Bools | None = None) -> Self:
        contiguous = np.require(ranks, np.int32, ["C", "W"])
        if backwards is None:
            backwards = np.zeros(len(contiguous), bool)
        return dataclasses.replace(self, ranks=contiguous, backwards=backwards)

    def subset(self, chosen: Ints) -> Self:
        return dataclasses.replace(self, ranks=self.ranks[chosen], backwards=self.backwards[chosen])

    def arrangements(self, lengths: Ints, size: int) -> float:
        # A test drops the rows that are alone in their stratum.
        pools = _SeriesPools.of(np.append(0, np.cumsum(lengths[lengths > 1])))
        # One uniform u rotates every series, by ⌊u·length⌋. As u rises, that changes length − 1
        # times for each different length, which bounds the number of combined offsets.
        rotated_lengths = np.unique(pools.rotated_lengths)
        offsets = 1.0 + np.sum(rotated_lengths - 1)

        # k things that are permuted have k! orders. The offset already counts one block's place.
        permuted_counts = list(pools.pool_sizes)
        if rotated_lengths.size:
            permuted_counts.append(self._most_blocks(lengths, size) - 1)
        log_orders = sum(math.lgamma(k + 1) for k in permuted_counts)
        return offsets * math.exp(min(log_orders, _LARGEST_LOG_COUNT))

    def batch_size(self, statistic: Statistic) -> int:
        is_tn_or_vn = statistic.surface_statistic is statistic
        if is_tn_or_vn:
            return statistic.batch_size * _BATCH_GAIN_OF_BOUNDS
        return statistic.batch_size

    def draw(self, statistic: Statistic, numbers: Ints, at_least: Floats | None) -> Floats:
        set_count, m, n = self.ranks.shape
        perms = np.empty((set_count * numbers.size, m - 1, n), np.int64)
        self._write_samples(numbers, perms)
        if at_least is None:
            return statistic(perms)
        return statistic.exact_above(perms, np.repeat(at_least, numbers.size))

    def _write_samples(self, numbers: Ints, out: Ints) -> None:
        """Write the samples of these draws to `out`, for one column set after another."""
        _, m, n = self.ranks.shape
        time_moves.move(self.ranks, self.moved_rows(numbers, n, m), self.backwards, out)

    def _rearranged_rows(self, numbers: Ints, block_size: int, n: int, m: int) -> Ints:
        """Return `moved_rows` for series that are exchanged, or rotated and cut into blocks."""
        if self.starts is None:
            pools = _SeriesPools.of_one_series(n)
        else:
            pools = _SeriesPools.of(self.starts)
        # The kernel adds each variable's number to the seed, so halving leaves it room.
        seed = seeds.derive(self.seed, self.name, n) // 2
        scratch = np.empty(n, np.int64)
        moved = np.empty((numbers.size, m - 1, n), np.int32)
        time_moves.rearrange(seed, numbers, block_size, pools.series, pools.edges, scratch, moved)
        return moved

    def _most_blocks(self, lengths: Ints, size: int) -> int:
        """Bound the blocks in any of these series. `size` is the fitted block size, or 0."""
        return 1


@functools.lru_cache(maxsize=64)
def _random_shifts(seed: int, count: int, n: int, m: int) -> Ints:
    """Draw by how many rows each variable but the first is shifted, shaped (count, m − 1).

    No combination comes twice, and the one that shifts nothing is left out.
    """
    rng = np.random.default_rng(seeds.derive(seed, "shifts", n))
    combinations = n ** (m - 1)
    if combinations >= _MOST_NUMBERED_SHIFTS:
        # Among so many, a repeat or the one that shifts nothing is too unlikely to guard against.
        return rng.integers(n, size=(count, m - 1))
    chosen = 1 + rng.choice(combinations - 1, count, replace=False)
    return np.stack(np.unravel_index(chosen, (n,) * (m - 1)), axis=1)


@dataclasses.dataclass(frozen=True, eq=False)
class Shift(InTime):
    """The scheme that rotates a series by every offset, or by a random choice of them."""

    name = "shift"
    source = PValueSource.shift
    refusals: ClassVar[dict[str, str]] = {
        "min_pvalue": "n rows have only n shifts, so no p-value is below 1/n",
        "share_nulls=True": "each pair has its own shifts",
    } | Scheme.refusals

    def draw_count(self, n: int, m: int) -> int:
        # Each variable but the first has n shifts. The combination that shifts none is the data.
        return min(n ** (m - 1) - 1, self.n_resamples)

    def is_exhaustive(self, n: int, m: int) -> bool:
        return self.starts is None and self.n_resamples >= n ** (m - 1) - 1

    def moved_rows(self, numbers: Ints, n: int, m: int) -> Ints:
        if self.starts is not None:
            # A series that is a single block is only rotated.
            return self._rearranged_rows(numbers, block_size=n, n=n, m=m)
        shifts = self._shifts(numbers, n, m)
        return ((np.arange(n) + shifts[..., None]) % n).astype(np.int32)

    def _write_samples(self, numbers: Ints, out: Ints) -> None:
        if self.starts is not None:
            super()._write_samples(numbers, out)
            return
        # One series is shifted directly, with no table of moved rows.
        _, m, n = self.ranks.shape
        time_moves.shift(self.ranks, self._shifts(numbers, n, m), self.backwards, out)

    def _shifts(self, numbers: Ints, n: int, m: int) -> Ints:
        return _random_shifts(self.seed, self.draw_count(n, m), n, m)[numbers]


@dataclasses.dataclass(frozen=True, eq=False)
class Blocks(InTime):
    """The scheme that rotates a series at random, cuts it into blocks, and permutes those."""

    name = "blocks"
    source = PValueSource.blocks
    enough_hits = 20  # Every draw is costly, and no quick tail estimator takes over.
    refusals: ClassVar[dict[str, str]] = {
        "min_pvalue": "each pair has its own draws, and n_resamples sets their floor",
        "share_nulls=True": "each pair has its own draws",
    }

    fitted_size: int = 0
    """The block size that `fitted_to` chose, which is the user's if there is one. 0 until then."""

    @property
    def reported(self) -> dict[str, int]:
        return {"block_size": self.fitted_size}

    def fitted_to(self, column_sets: ColumnSets, indices: Ints) -> Iterator[tuple[Self, Ints]]:
        rows = column_sets.columns.rows
        if not self.block_size:
            longest_series = column_sets.sizes[indices]
            if column_sets.conditions.are_separate_series:
                by_column_set = _lengths_of_series(column_sets, indices)
                longest_series = np.array([lengths.max(initial=1) for lengths in by_column_set])
            sizes = persistence.block_sizes(column_sets, indices, longest_series)
        elif 2 * self.block_size <= rows:
            sizes = np.full(indices.size, self.block_size)
        else:
            raise ValueError(
                f"block_size={self.block_size:,} leaves fewer than two blocks in {rows:,} rows. "
                "Use a smaller one, or None."
            )
        for size in np.unique(sizes).tolist():
            yield dataclasses.replace(self, fitted_size=size), indices[sizes == size]

    def longest_block(self, n: Any) -> Any:
        """Return the longest block that n rows may get. `n` is an integer, or an array."""
        if self.block_size:
            return self.block_size
        return persistence.longest_block(n)

    def longest_blocks(self, column_sets: ColumnSets, indices: Ints) -> Any:
        """Return the longest block that each of these column sets may get, or one for them all.

        In separate series, it is the mean length of the stretches that stay whole.
        """
        if not column_sets.conditions.are_separate_series:
            return self.longest_block(column_sets.sizes[indices])
        by_column_set = _lengths_of_series(column_sets, indices)
        longest = np.array([_rows_per_cut(lengths) for lengths in by_column_set])
        if self.block_size:
            return np.where(np.isinf(longest), longest, np.minimum(longest, self.block_size))
        return longest

    def draw_count(self, n: int, m: int) -> int:
        # There are n rotations, and for each, (blocks − 1)! orders of the blocks around the circle.
        # One of these is the data. The longest block is assumed, which gives the fewest.
        blocks = n // int(self.longest_block(n))
        permuted = min(max(blocks - 1, 0), _LARGEST_FACTORIAL)
        return min(n * math.factorial(permuted) - 1, self.n_resamples)

    def moved_rows(self, numbers: Ints, n: int, m: int) -> Ints:
        return self._rearranged_rows(numbers, self.fitted_size, n, m)

    def _most_blocks(self, lengths: Ints, size: int) -> int:
        if size:
            shortest_block = size
        elif self.block_size:
            shortest_block = self.block_size
        else:
            n = lengths.max()
            shortest_block = min(math.isqrt(n), persistence.longest_block(n))
        return max(int(lengths.max() // shortest_block), 1)


SCHEMES: dict[str, type[Scheme]] = {scheme.name: scheme for scheme in (Permutation, Shift, Blocks)}
"""The schemes, by the value of ``resample=``."""
