"""How rows move under independence. Every draw of every null comes from one of these."""

import abc
import dataclasses
from collections.abc import Callable, Hashable
from typing import ClassVar, Self

import numpy as np

from qdep._kernels.draws import permutations
from qdep._nulls.outcomes import PValueSource
from qdep._statistics.statistic import Statistic
from qdep._tools import seeds
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Scheme(abc.ABC):
    """Numbered draws, of which `wanted` were asked for.

    One that is `in_time` keeps neighbouring rows together, so it holds for autocorrelated series,
    and its draws depend on the rows of a group.
    """

    name: ClassVar[str]
    source: ClassVar[PValueSource]
    in_time: ClassVar[bool]
    refusals: ClassVar[dict[str, str]] = {}
    """Options that it cannot honour, and why."""

    seed: int
    wanted: int

    @property
    def key(self) -> Hashable:
        """Equal where groups of one size get the same draws. None if each gets its own."""
        return None

    def on_rows(self, ranks: Callable[[], Ints], backwards: bool = False) -> Self:
        """Bound to one group, whose (m, n) ranks in time order are made if they are needed."""
        return self

    def count(self, n: int, m: int) -> int:
        return self.wanted

    def is_exhaustive(self, n: int, m: int) -> bool:
        return False

    def batch(self, statistic: Statistic) -> int:
        return statistic.batch

    def way_lower(self, pvalue: float) -> str:
        """A sentence that says how to get p-values as small as this."""
        return f"Pass min_pvalue={pvalue:.0e}."

    def yardstick(self, stream: str) -> "Scheme":
        """Other draws, which groups can share, for scales on which no level rests."""
        return Permutation(self.seed, self.wanted, stream)

    @abc.abstractmethod
    def draw(self, statistic: Statistic, numbers: Ints) -> Floats: ...

    def draws(self, statistic: Statistic, runner: Runner, numbers: Ints | None = None) -> Floats:
        """The statistic of these draws, or of all."""
        chosen = np.arange(self.count(statistic.n, statistic.m)) if numbers is None else numbers
        batches = runner.map(
            lambda part: self.draw(statistic, chosen[part]),
            chosen.size,
            self.batch(statistic),
            "drawing the null",
        )
        return np.concatenate(batches)


@dataclasses.dataclass(frozen=True, eq=False)
class Permutation(Scheme):
    """Every order of the rows is equally likely."""

    name, source, in_time = "permute", PValueSource.permutation, False

    stream: str = "null"

    @property
    def key(self) -> Hashable:
        return self.name, self.seed, self.wanted, self.stream

    def batch(self, statistic: Statistic) -> int:
        return statistic.null_batch

    def draw(self, statistic: Statistic, numbers: Ints) -> Floats:
        return statistic.shuffled(seeds.derive(self.seed, self.stream, statistic.n), numbers)


@dataclasses.dataclass(frozen=True, eq=False)
class Shift(Scheme):
    """All the circular shifts but none at all, or as many of them as are wanted."""

    name, source, in_time = "shift", PValueSource.shift, True
    refusals: ClassVar[dict[str, str]] = {
        "min_pvalue": "n rows have only n shifts, so no p-value is below 1/n",
        "share_nulls=True": "each pair has its own shifts",
    }

    ranks: Ints | None = None
    shifts: Ints | None = None

    def on_rows(self, ranks: Callable[[], Ints], backwards: bool = False) -> Self:
        own = ranks()
        m, n = own.shape
        count, total = self.count(n, m), n ** (m - 1)
        rng = np.random.default_rng(seeds.derive(self.seed, "shifts", n))
        if total >= 2**62:
            shifts = rng.integers(n, size=(count, m - 1))
        else:
            chosen = 1 + rng.choice(total - 1, count, replace=False)
            shifts = np.stack(np.unravel_index(chosen, (n,) * (m - 1)), axis=1)
        return dataclasses.replace(self, ranks=own, shifts=-shifts % n if backwards else shifts)

    def count(self, n: int, m: int) -> int:
        return min(n ** (m - 1) - 1, self.wanted)

    def way_lower(self, pvalue: float) -> str:
        return "Make fewer tests, use longer series, or use adjust='fdr_bh' for broad effects."

    def is_exhaustive(self, n: int, m: int) -> bool:
        return self.wanted >= n ** (m - 1) - 1

    def draw(self, statistic: Statistic, numbers: Ints) -> Floats:
        assert self.shifts is not None
        perms = np.empty((numbers.size, statistic.m - 1, statistic.n), np.int64)
        permutations.shift(self.ranks, self.shifts[numbers], perms)
        return statistic(perms)


SCHEMES: dict[str, type[Scheme]] = {scheme.name: scheme for scheme in (Permutation, Shift)}
