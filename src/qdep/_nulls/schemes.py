"""How rows move under independence. Every draw of every null comes from one of these."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import ClassVar, Self

import numpy as np

from qdep._kernels.draws import permutations
from qdep._nulls.outcomes import PValueSource
from qdep._statistics.statistic import Statistic
from qdep._tools import seeds
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats, Ints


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

    @property
    def uniform(self) -> bool:
        """Whether every order of the rows is equally likely, as exact formulas assume."""
        return False

    def on_rows(self, ranks: Callable[[], Ints], backwards: Bools | None = None) -> Self:
        """Bound to some groups, whose (groups, m, n) ranks in time order are made if needed.

        Where a group is `backwards`, its first variable moves as its second otherwise would.
        """
        return self

    def only(self, chosen: Ints) -> Self:
        """Bound to these of its groups."""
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
    def draw(self, statistic: Statistic, numbers: Ints, at_least: Floats | None) -> Floats:
        """The statistic of these draws, group after group. Values below a group's `at_least` may
        be rough."""

    def draws(self, statistic: Statistic, runner: Runner) -> Floats:
        """The statistic of all the draws."""
        batches = runner.map(
            lambda part: self.draw(statistic, np.arange(part.start, part.stop), None),
            self.count(statistic.n, statistic.m),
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

    @property
    def uniform(self) -> bool:
        return True

    def draw(self, statistic: Statistic, numbers: Ints, at_least: Floats | None) -> Floats:
        seed = seeds.derive(self.seed, self.stream, statistic.n)
        return statistic.shuffled(seed, numbers, -np.inf if at_least is None else at_least[0])


@dataclasses.dataclass(frozen=True, eq=False)
class _InTime(Scheme):
    """Moves the groups' own rows."""

    in_time = True

    ranks: Ints = dataclasses.field(default_factory=lambda: np.zeros((0, 0, 0), np.int32))
    backwards: Bools = dataclasses.field(default_factory=lambda: np.zeros(0, bool))

    def on_rows(self, ranks: Callable[[], Ints], backwards: Bools | None = None) -> Self:
        own = np.require(ranks(), np.int32, ["C", "W"])
        return dataclasses.replace(
            self, ranks=own, backwards=np.zeros(len(own), bool) if backwards is None else backwards
        )

    def only(self, chosen: Ints) -> Self:
        return dataclasses.replace(self, ranks=self.ranks[chosen], backwards=self.backwards[chosen])

    @abc.abstractmethod
    def move(self, numbers: Ints, out: Ints) -> None:
        """Write the samples of these draws, group after group."""

    def draw(self, statistic: Statistic, numbers: Ints, at_least: Floats | None) -> Floats:
        groups, m, n = self.ranks.shape
        perms = np.empty((groups * numbers.size, m - 1, n), np.int64)
        self.move(numbers, perms)
        if at_least is None:
            return statistic(perms)
        return statistic.reaching(perms, np.repeat(at_least, numbers.size))


@functools.lru_cache(maxsize=64)
def _shifts(seed: int, count: int, n: int, m: int) -> Ints:
    rng, total = np.random.default_rng(seeds.derive(seed, "shifts", n)), n ** (m - 1)
    if total >= 2**62:
        return rng.integers(n, size=(count, m - 1))
    chosen = 1 + rng.choice(total - 1, count, replace=False)
    return np.stack(np.unravel_index(chosen, (n,) * (m - 1)), axis=1)


@dataclasses.dataclass(frozen=True, eq=False)
class Shift(_InTime):
    """All the circular shifts but none at all, or as many as are wanted, in a random order."""

    name, source = "shift", PValueSource.shift
    refusals: ClassVar[dict[str, str]] = {
        "min_pvalue": "n rows have only n shifts, so no p-value is below 1/n",
        "share_nulls=True": "each pair has its own shifts",
    }

    def count(self, n: int, m: int) -> int:
        return min(n ** (m - 1) - 1, self.wanted)

    def way_lower(self, pvalue: float) -> str:
        return "Make fewer tests, use longer series, or use adjust='fdr_bh' for broad effects."

    def is_exhaustive(self, n: int, m: int) -> bool:
        return self.wanted >= n ** (m - 1) - 1

    def move(self, numbers: Ints, out: Ints) -> None:
        _, m, n = self.ranks.shape
        permutations.shift(
            self.ranks, _shifts(self.seed, self.count(n, m), n, m)[numbers], self.backwards, out
        )


SCHEMES: dict[str, type[Scheme]] = {scheme.name: scheme for scheme in (Permutation, Shift)}
