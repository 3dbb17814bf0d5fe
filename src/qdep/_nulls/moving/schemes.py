"""What every scheme for moving rows offers, and the two that permute them.

The schemes that shift rows or move them in blocks are in `in_time.py`.
"""

import abc
import dataclasses
from collections.abc import Hashable, Iterator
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
    """A way to move rows, which gives numbered draws from a null.

    A draw depends on the `seed` and its own number, and not on the batch that it is made in.
    `n_resamples` and `block_size` are the user's options. `moved_rows` says where the rows go in
    some draws, `draw` gives the statistic of some draws, and `draws` gives that of all of them.

    A scheme is bound to its data in three steps, each of which returns a new scheme: `on_design`
    gives it the strata, `fitted_to` chooses its block size, and `on_rows` gives it the ranks to
    move. A scheme that has no use for a step returns itself.
    """

    name: ClassVar[str]
    """The value of ``resample=`` that selects it."""

    source: ClassVar[PValueSource]
    """What a result reports as the source of a p-value that was counted from its draws."""

    in_time: ClassVar[bool]
    """Whether it keeps neighbouring rows together.

    Such a scheme allows for autocorrelation, and its null depends on the data of each column set.
    """

    refusals: ClassVar[dict[str, str]] = {"block_size": "it is for resample='blocks'"}
    """Options that it cannot honour, and why."""

    enough_hits: ClassVar[int] = 50
    """The number of hits at which early stopping ends the draws, however many they took.

    A p-value from h hits has a relative error of about 1/√h, so this trades precision for time.
    """

    seed: int
    n_resamples: int
    block_size: int | None = None

    @property
    def key(self) -> Hashable:
        """What identifies the draws in a cache, or None if each column set gets its own."""
        return None

    @property
    def is_uniform(self) -> bool:
        """Whether all n! orders of the rows are equally likely, as exact formulas assume.

        They are not with strata, since no row leaves its own.
        """
        return False

    @property
    def reported(self) -> dict[str, int]:
        """The fields that a result gets from `fitted_to`, such as the block size."""
        return {}

    def on_design(self, design: Design, separate: bool) -> "Scheme":
        """Bind the scheme to the design's strata. `separate` says they are separate series."""
        return self

    def fitted_to(self, column_sets: ColumnSets, indices: Ints) -> Iterator[tuple[Self, Ints]]:
        """Choose the block size for the column sets `indices`.

        Yield a pair for each size: the scheme with that size, and the indices that it serves.
        """
        yield self, indices

    def on_rows(self, ranks: Ints, backwards: Bools | None = None) -> Self:
        """Bind the scheme to the rows of some column sets.

        `ranks` has their ranks in time order, shaped (column sets, m, n). Where a column set is
        `backwards`, its first variable moves as its second otherwise would. Callers set that for
        one of (x, y) and (y, x), so that both move the same variable and get the same p-value.
        """
        return self

    def subset(self, chosen: Ints) -> Self:
        """Keep only these of the column sets that `on_rows` bound."""
        return self

    def draw_count(self, n: int, m: int) -> int:
        """Return how many draws it makes, which may be fewer than were asked for."""
        return self.n_resamples

    def arrangements(self, lengths: Ints, size: int) -> float:
        """Bound the number of ways to rearrange one variable's separate series of these lengths.

        `size` is the fitted block size, or 0 before there is one. The count limits how small a
        p-value can be, and inf sets no limit.
        """
        return np.inf

    def is_exhaustive(self, n: int, m: int) -> bool:
        """Return whether the draws are all that there are, so that p-values are exact."""
        return False

    def batch_size(self, statistic: Statistic) -> int:
        """Return how many draws to make in one call to a kernel."""
        return statistic.batch_size

    def for_calibration(self, stream: str, design: Design) -> "Scheme":
        """Return permutations for column sets to share, with the random numbers named `stream`.

        They serve to set a statistic's scales, on which the test's validity does not rest.
        """
        scheme = Permutation(self.seed, self.n_resamples, stream=stream)
        return scheme.on_design(design, separate=False)

    @abc.abstractmethod
    def moved_rows(self, numbers: Ints, n: int, m: int) -> Ints:
        """Return the row that comes to each place in these draws, shaped (draws, m − 1, n).

        These are for all variables but the first. `backwards` is applied later, by `draw`.
        """

    @abc.abstractmethod
    def draw(self, statistic: Statistic, numbers: Ints, at_least: Floats | None) -> Floats:
        """Return the statistic of these draws, for one column set after another.

        `at_least` has a threshold for each column set, or is None to have every value exact. A
        value below its threshold may be replaced by any other below it, which saves time.
        """

    def draws(self, statistic: Statistic, runner: Runner) -> Floats:
        """Return the exact statistic of all the draws, for one column set or one shared null."""

        def draw_batch(batch: slice) -> Floats:
            return self.draw(statistic, np.arange(batch.start, batch.stop), at_least=None)

        count = self.draw_count(statistic.n, statistic.m)
        batches = runner.map(draw_batch, count, self.batch_size(statistic), "drawing the null")
        return np.concatenate(batches)


@dataclasses.dataclass(frozen=True, eq=False)
class Permutation(Scheme):
    """The scheme in which every order of the rows is equally likely.

    `stream` names its random numbers, so that one seed can give several independent sets of draws.
    """

    name = "permute"
    source = PValueSource.permutation
    in_time = False

    stream: str = "null"

    @property
    def key(self) -> Hashable:
        return self.name, self.seed, self.n_resamples, self.stream

    @property
    def is_uniform(self) -> bool:
        return True

    @property
    def stratum_of_rank(self) -> Ints:
        """For each rank, its stratum's first rank and size, shaped (n, 2). Empty with no strata."""
        return np.zeros((0, 2), np.int64)

    def on_design(self, design: Design, separate: bool) -> Scheme:
        if design.strata_starts is None:
            return self
        return Within(self.seed, self.n_resamples, stream=self.stream, design=design)

    def batch_size(self, statistic: Statistic) -> int:
        # `draw` calls `null_draws`, which may skip the permutations and so has its own batch size.
        return statistic.null_batch_size

    def samples(self, seed: int, numbers: Ints, n: int, m: int) -> Ints:
        """Return the samples with these numbers, shaped (draws, m − 1, n).

        They depend on the `seed` that is passed, and not on the scheme's own.
        """
        return shuffles(seed, numbers, n, m)

    def moved_rows(self, numbers: Ints, n: int, m: int) -> Ints:
        seed = seeds.derive(self.seed, self.stream, n)
        return self.samples(seed, numbers, n, m)

    def draw(self, statistic: Statistic, numbers: Ints, at_least: Floats | None) -> Floats:
        # The statistic may draw its counts directly. Draw k then has the right distribution, but is
        # not the statistic of the k-th `moved_rows`.
        seed = seeds.derive(self.seed, self.stream, statistic.n)
        if at_least is None:
            return statistic.null_draws(seed, numbers, at_least=-np.inf)
        # Permutations are drawn for one column set at a time, so there is one threshold.
        return statistic.null_draws(seed, numbers, at_least[0])


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Within(Permutation):
    """The scheme in which every order of the rows inside each stratum is equally likely."""

    design: Design

    @property
    def key(self) -> Hashable:
        if self.design.key is None:
            return None
        return super().key, self.design.key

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
