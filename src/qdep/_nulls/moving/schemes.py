"""How rows move under independence. Every draw of every null comes from one of these."""

import abc
import dataclasses
from collections.abc import Callable, Hashable, Iterator
from typing import ClassVar, Self

import numpy as np

from qdep._kernels.draws import permutations
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.design import Design
from qdep._statistics.statistic import Statistic
from qdep._statistics.surface import shuffles
from qdep._tools import seeds
from qdep._tools.outcomes import PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Scheme(abc.ABC):
    """Numbered draws, of which `n_resamples` were asked for.

    One that is `in_time` keeps neighbouring rows together, so it holds for autocorrelated series,
    and its draws depend on the rows of a group.
    """

    name: ClassVar[str]
    source: ClassVar[PValueSource]
    in_time: ClassVar[bool]
    refusals: ClassVar[dict[str, str]] = {"block_size": "it is for resample='blocks'"}
    """Options that it cannot honour, and why."""
    enough_hits: ClassVar[int] = 50
    """Where drawing stops early, the most draws at or above the statistic that are waited for."""

    seed: int
    n_resamples: int
    block_size: int | None = None

    @property
    def key(self) -> Hashable:
        """Equal where groups of one size get the same draws. None if each gets its own."""
        return None

    @property
    def is_uniform(self) -> bool:
        """Whether every order of the rows is equally likely, as exact formulas assume."""
        return False

    def on_design(self, design: Design, separate: bool) -> "Scheme":
        """Bound to the design's groups, which may be `separate` series."""
        return self

    def fitted_to(self, groups: ColumnSets, indices: Ints) -> Iterator[tuple[Self, Ints]]:
        """Fitted to the data of these groups, with the groups that each fit serves."""
        yield self, indices

    @property
    def reported(self) -> dict[str, int]:
        """What a result says of that fit."""
        return {}

    def strained(self, groups: ColumnSets) -> tuple[Ints, str]:
        """Columns that it cannot serve well, and the end of a sentence that says why."""
        return np.zeros(0, np.int64), ""

    def on_rows(self, ranks: Callable[[], Ints], backwards: Bools | None = None) -> Self:
        """Bound to some groups, whose (groups, m, n) ranks in time order are made if needed.

        Where a group is `backwards`, its first variable moves as its second otherwise would.
        """
        return self

    def subset(self, chosen: Ints) -> Self:
        """Bound to these of its groups."""
        return self

    def draw_count(self, n: int, m: int) -> int:
        return self.n_resamples

    def arrangements(self, lengths: Ints, size: int) -> float:
        """At most how many different draws separate series have. `size` is a block's, or 0."""
        return np.inf

    def is_exhaustive(self, n: int, m: int) -> bool:
        return False

    def batch_size(self, statistic: Statistic) -> int:
        return statistic.batch_size

    def way_lower(self, pvalue: float) -> str:
        """A sentence that says how to get p-values as small as this."""
        return f"Pass min_pvalue={pvalue:.0e}."

    def for_calibration(self, stream: str, design: Design) -> "Scheme":
        """Other draws, which groups can share, for scales on which no level rests."""
        return Permutation(self.seed, self.n_resamples, stream=stream).on_design(design, False)

    @abc.abstractmethod
    def moved_rows(self, numbers: Ints, n: int, m: int) -> Ints:
        """For each draw and each variable but the first, the row that comes to each place."""

    @abc.abstractmethod
    def draw(self, statistic: Statistic, numbers: Ints, at_least: Floats | None) -> Floats:
        """The statistic of these draws, group after group. Values below a group's `at_least` may
        be rough."""

    def draws(self, statistic: Statistic, runner: Runner) -> Floats:
        """The statistic of all the draws."""
        batches = runner.map(
            lambda part: self.draw(statistic, np.arange(part.start, part.stop), None),
            self.draw_count(statistic.n, statistic.m),
            self.batch_size(statistic),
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
        return self.name, self.seed, self.n_resamples, self.stream

    def batch_size(self, statistic: Statistic) -> int:
        return statistic.null_batch_size

    @property
    def is_uniform(self) -> bool:
        return True

    @property
    def stratum_of_rank(self) -> Ints:
        """For each rank, the start and the size of the group that it stays in. Empty for none."""
        return np.zeros((0, 2), np.int64)

    def on_design(self, design: Design, separate: bool) -> Scheme:
        if design.strata_starts is None:
            return self
        return Within(self.seed, self.n_resamples, stream=self.stream, design=design)

    def samples(self, seed: int, numbers: Ints, n: int, m: int) -> Ints:
        return shuffles(seed, numbers, n, m)

    def moved_rows(self, numbers: Ints, n: int, m: int) -> Ints:
        return self.samples(seeds.derive(self.seed, self.stream, n), numbers, n, m)

    def draw(self, statistic: Statistic, numbers: Ints, at_least: Floats | None) -> Floats:
        seed = seeds.derive(self.seed, self.stream, statistic.n)
        return statistic.null_draws(seed, numbers, -np.inf if at_least is None else at_least[0])


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Within(Permutation):
    """Every order of the rows inside each group is equally likely."""

    design: Design

    @property
    def key(self) -> Hashable:
        return self.design.key and (super().key, self.design.key)

    @property
    def is_uniform(self) -> bool:
        return False

    @property
    def stratum_of_rank(self) -> Ints:
        return self.design.stratum_of_rank

    def batch_size(self, statistic: Statistic) -> int:
        return statistic.batch_size

    def samples(self, seed: int, numbers: Ints, n: int, m: int) -> Ints:
        perms = np.empty((numbers.size, m - 1, n), np.int64)
        permutations.shuffle_inside(seed, numbers, self.stratum_of_rank, perms)
        return perms

    def draw(self, statistic: Statistic, numbers: Ints, at_least: Floats | None) -> Floats:
        return statistic(self.moved_rows(numbers, statistic.n, statistic.m))
