"""A test's statistic, bound to a design and to its options."""

import abc
import math
from collections.abc import Hashable
from typing import NotRequired, TypedDict

import numpy as np

from qdep._kernels.reduce import Reduction
from qdep._statistics import grids
from qdep._statistics.design import PAIR_SIZE, Design
from qdep._statistics.method import Method
from qdep._statistics.surface import Surface, shuffles
from qdep._tools.types import Floats, Ints

STAND_IN_ROWS = 2**16
"""The size of a `stand_in`. More rows cost more, and hardly change the tail on a given grid."""


class ObservedFields(TypedDict):
    """The fields of a result that need no null, each with an entry for every sample.

    The built-in tests add `strength`, the top mean of q̄_n, and `q_min` and `q_max`, its range
    over the grid. Only the omnibus test adds `pattern`, the code of a `Pattern`.
    """

    statistic: Floats
    strength: NotRequired[Floats]
    q_min: NotRequired[Floats]
    q_max: NotRequired[Floats]
    pattern: NotRequired[Ints]


class Statistic(abc.ABC):
    """A map from a batch of samples to one number each, which grows with dependence.

    The batch, `perms`, is shaped (samples, m − 1, n). A subclass must set the attributes and define
    `__call__`. The other methods have defaults, and are there for statistics that have shortcuts.

    Attributes
    ----------
    n, m
        The numbers of rows and of columns.
    batch_size
        How many samples to pass in one call.
    key
        Equal for statistics that share a null. It is None if the null should not be cached, since
        it depends on these particular data.
    """

    n: int
    m: int
    batch_size: int
    key: Hashable

    @abc.abstractmethod
    def __call__(self, perms: Ints) -> Floats:
        """Return the statistic of each sample."""

    @property
    def is_pair(self) -> bool:
        return self.m == PAIR_SIZE

    @property
    def null_batch_size(self) -> int:
        """How many draws to ask of `null_draws` in one call."""
        return self.batch_size

    @property
    def surface_statistic(self) -> "SurfaceStatistic | None":
        """T_n or V_n itself, or the omnibus test's T_n. It is None for any other statistic."""
        return None

    def threshold_for_bound(self, pvalue: float) -> float:
        """Return the least statistic that may get `pvalue` from the bound on `surface_statistic`.

        It matters only where T_n is one part among several.
        """
        return -np.inf

    def observe(self, perms: Ints) -> ObservedFields:
        """Return the fields of a result that these samples give."""
        return {"statistic": self(perms)}

    def null_draws(self, seed: int, draws: Ints, at_least: float = -np.inf) -> Floats:
        """Return the statistic of the null draws that have the numbers `draws`.

        They follow the law of uniform permutations of all the rows, ignoring any strata. A subclass
        may draw them in a cheaper form, so they need not be the samples that `shuffles` gives.
        A value below `at_least` may be replaced by any other value below it.
        """
        return self(shuffles(seed, draws, self.n, self.m))

    def exact_above(self, perms: Ints, at_least: Floats) -> Floats:
        """Return each sample's statistic, or an upper bound below its entry in `at_least`."""
        values = self.upper_bounds(perms, at_least)
        may_reach = values >= at_least
        if not may_reach.any():
            return values
        if not may_reach.all():  # Selecting them all would only make a copy.
            perms = perms[may_reach]
        values[may_reach] = self(perms)
        return values

    def approximate(self, perms: Ints, at_least: float) -> Floats:
        """Return the statistic to six digits, which is enough for estimating a tail.

        A value below `at_least` may be replaced by any other value below it.
        """
        return self(perms)

    def upper_bounds(self, perms: Ints, near: Floats) -> Floats:
        """Return a cheap upper bound on each sample's statistic, or inf if there is none.

        A sample's bound is tightest if its statistic is close to its entry in `near`.
        """
        return np.full(len(perms), np.inf)

    def stand_in(self) -> "Statistic":
        """Return a statistic of fewer rows whose far tail is about the same, or slightly heavier.

        One that has no such stand-in returns itself.
        """
        return self


class SurfaceStatistic(Statistic):
    """T_n or V_n: √n times the mean of the `top` largest values of a surface.

    See "Definitions" in docs/method.md.
    """

    def __init__(self, method: Method, design: Design) -> None:
        self._method = method
        self.n = design.n
        self.m = design.m

        if design.nominal_count == design.m:
            levels = np.zeros(0)  # Categories take the place of levels on every axis.
        else:
            levels = method.levels(design.n, design.m)
        self.surface = Surface(design, [levels] * design.m)
        self.batch_size = self.surface.batch_size

        is_vn = method.is_builtin and not method.uses_t
        if is_vn:
            self.top = 1
        else:
            self.top = grids.top_count(self.surface.points, method.trimming(design.n))
        self.reduction = self.surface.top_mean(self.top, method.alternative)

        self.key = None
        if self.surface.key is not None:
            self.key = (self.surface.key, self.top, method.alternative)

    def __call__(self, perms: Ints) -> Floats:
        return self.of_reduced(self.surface.reduce(perms, self.reduction))

    def of_reduced(self, reduced: Floats) -> Floats:
        """Return the statistic from reduced surfaces, whose first column is the top mean."""
        return math.sqrt(self.n) * reduced[:, 0]

    def of_tables(self, tables: Ints) -> Floats:
        """Return the statistic of samples that are given as tables of counts."""
        return self.of_reduced(self.surface.reduce_tables(tables, self.reduction))

    def reduction_above(self, at_least: float) -> Reduction:
        """Return a reduction that may give only an upper bound, if that is below `at_least`."""
        return self.reduction._replace(at_least=float(at_least / math.sqrt(self.n)))

    @property
    def null_batch_size(self) -> int:
        return self.surface.null_batch_size

    @property
    def surface_statistic(self) -> "SurfaceStatistic":
        return self

    def observe(self, perms: Ints) -> ObservedFields:
        reduced = self.surface.reduce(perms, self.reduction, ranged=True)
        if self.is_pair:  # A pair's q̄_n is a correlation, and only rounding takes it past ±1.
            reduced = np.clip(reduced, -1, 1)
        strength, q_min, q_max = reduced.T
        return {
            "statistic": self.of_reduced(reduced),
            "strength": strength,
            "q_min": q_min,
            "q_max": q_max,
        }

    def null_draws(self, seed: int, draws: Ints, at_least: float = -np.inf) -> Floats:
        reduction = self.reduction_above(at_least)
        return self.of_reduced(self.surface.reduce_null(seed, draws, reduction))

    def approximate(self, perms: Ints, at_least: float) -> Floats:
        reduction = self.reduction_above(at_least)
        return self.of_reduced(self.surface.reduce(perms, reduction, rough=True))

    def upper_bounds(self, perms: Ints, near: Floats) -> Floats:
        root_n = math.sqrt(self.n)
        return root_n * self.surface.upper_bounds(perms, self.reduction, near / root_n)

    def stand_in(self) -> Statistic:
        is_simple_pair = self.is_pair and self.surface.design.is_simple
        if not is_simple_pair or self.n <= STAND_IN_ROWS:
            return self
        return SurfaceStatistic(self._method.with_defaults_for(self.n), Design(STAND_IN_ROWS))
