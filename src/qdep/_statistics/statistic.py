"""A test's statistic, bound to a sample size and to its options."""

import abc
import math
from collections.abc import Hashable

import numpy as np

from qdep._kernels.reduce import Reduction
from qdep._statistics import grids
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._statistics.surface import Surface, shuffles
from qdep._tools.types import Fields, Floats, Ints

ENOUGH_ROWS = 2**16
"""From here on, more rows hardly change the tail of a top mean on a given grid."""


class Statistic(abc.ABC):
    """Maps samples, shaped (B, m − 1, n), to B floats that grow with dependence.

    Statistics with equal `key` share a null; None means that it depends on the data.
    """

    n: int
    m: int
    batch_size: int
    key: Hashable

    @abc.abstractmethod
    def __call__(self, perms: Ints) -> Floats: ...

    @property
    def null_batch_size(self) -> int:
        return self.batch_size

    @property
    def surface_statistic(self) -> "SurfaceStatistic | None":
        """For a built-in test, the top mean of q̄_n that it is or holds."""
        return None

    def needed_for(self, pvalue: float) -> float:
        """A value that must be reached too, before a bound on the top mean gives this p-value."""
        return -np.inf

    def observe(self, perms: Ints) -> Fields:
        """The fields of a result that these samples give."""
        return {"statistic": self(perms)}

    def null_draws(self, seed: int, draws: Ints, at_least: float = -np.inf) -> Floats:
        """The statistic of numbered uniform permutations, for which some have a faster way.

        Here, in `exact_above` and in `approximate`, a value below `at_least` may be replaced by
        any other below it.
        """
        return self(shuffles(seed, draws, self.n, self.m))

    def exact_above(self, perms: Ints, at_least: Floats) -> Floats:
        values = self.upper_bounds(perms, at_least)
        if (open_ := values >= at_least).any():
            values[open_] = self(perms if open_.all() else perms[open_])
        return values

    def approximate(self, perms: Ints, at_least: float) -> Floats:
        """To six digits, which is enough for estimating a tail."""
        return self(perms)

    def upper_bounds(self, perms: Ints, near: Floats) -> Floats:
        """Upper bounds that cost less than the statistic, and are tightest near these values."""
        return np.full(len(perms), np.inf)

    def stand_in(self) -> "Statistic":
        """One of fewer rows with the same far tail, or a slightly heavier one; or else itself."""
        return self


class SurfaceStatistic(Statistic):
    """T_n or V_n."""

    def __init__(self, method: Method, design: Design) -> None:
        n, m = design.n, design.m
        levels = np.zeros(0) if design.nominal_count == m else method.levels(n, m)
        self.surface = surface = Surface(design, [levels] * m)
        self._method = method
        self.n, self.m, self.batch_size = n, m, surface.batch_size
        maximum = method.is_builtin and not method.uses_t
        self.top = top = 1 if maximum else grids.top_count(surface.points, method.trimming(n))
        self.reduction = surface.top_mean(top, method.alternative)
        self.key = surface.key and (surface.key, top, method.alternative)

    def __call__(self, perms: Ints) -> Floats:
        return math.sqrt(self.n) * self.surface.reduce(perms, self.reduction)[:, 0]

    @property
    def null_batch_size(self) -> int:
        return self.surface.null_batch_size

    @property
    def surface_statistic(self) -> "SurfaceStatistic":
        return self

    def null_draws(self, seed: int, draws: Ints, at_least: float = -np.inf) -> Floats:
        return (
            math.sqrt(self.n) * self.surface.reduce_null(seed, draws, self.from_up(at_least))[:, 0]
        )

    def from_up(self, at_least: float) -> Reduction:
        return self.reduction._replace(at_least=float(at_least / math.sqrt(self.n)))

    def approximate(self, perms: Ints, at_least: float) -> Floats:
        return (
            math.sqrt(self.n) * self.surface.reduce(perms, self.from_up(at_least), rough=True)[:, 0]
        )

    def of_tables(self, tables: Ints) -> Floats:
        return math.sqrt(self.n) * self.surface.reduce_tables(tables, self.reduction)[:, 0]

    def upper_bounds(self, perms: Ints, near: Floats) -> Floats:
        return math.sqrt(self.n) * self.surface.upper_bounds(
            perms, self.reduction, near / math.sqrt(self.n)
        )

    def stand_in(self) -> Statistic:
        if self.m > 2 or not self.surface.design.is_plain or self.n <= ENOUGH_ROWS:
            return self
        return SurfaceStatistic(self._method.as_at(self.n), Design(ENOUGH_ROWS))

    def observe(self, perms: Ints) -> Fields:
        described = self.surface.reduce(perms, self.reduction, ranged=True)
        strength, least, most = (np.clip(described, -1, 1) if self.m == 2 else described).T
        return {
            "statistic": math.sqrt(self.n) * strength,
            "strength": strength,
            "q_min": least,
            "q_max": most,
        }
