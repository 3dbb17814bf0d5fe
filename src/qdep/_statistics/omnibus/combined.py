"""The omnibus statistic: the log of the sum, over its parts, of weight/p."""

import functools
import math

import numpy as np

from qdep._kernels import moments
from qdep._kernels.moments import PARTS, Law
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._statistics.omnibus.local import local_scores
from qdep._statistics.omnibus.patterns import Pattern, patterns_of
from qdep._statistics.omnibus.smooth import Smooth
from qdep._statistics.statistic import ENOUGH_ROWS, Statistic, SurfaceStatistic
from qdep._tools.cache import CACHE
from qdep._tools.types import Fields, Floats, Ints

# By the number of nominal columns: each part's group, and each group's weight, then T_n's.
_GROUPS = ([0, 1, 1, 2, 3, 4, 4, 5, 5, 6], [0, 0, 0, 0, 0, 0, 1, 0, 0, 0], [0] * PARTS)
_WEIGHTS = ([3, 1.5, 1, 1, 0.7, 0.3, 0.3, 2], [3, 1.5, 1], [3, 1])


def _pearson_law(design: Design) -> Floats:
    """The unit, freedom and jump of χ², from Haldane's variance, which rare categories raise."""
    law, shares = np.zeros((3, PARTS)), [design.category_shares(axis) for axis in (0, 1)]
    mean = math.prod(own.size - 1 for own in shares)
    excess = (
        math.prod(max(np.sum(1 / own) - own.size**2 - 2 * own.size + 2, 0) for own in shares)
        / design.n
    )
    law[:, 0] = 1 / mean, 2 * mean**2 / (2 * mean + excess), 0
    return law


class Omnibus(Statistic):
    def __init__(self, method: Method, design: Design) -> None:
        self._method, self._design = method, design
        self._local = local = SurfaceStatistic(method, design)
        self.n, self.m, self.batch_size = local.n, 2, local.batch_size
        self._smooth, self._law = (
            CACHE.get(("omnibus", local.key, method.t, method.scaled_for), self._prepare)
            if local.key
            else self._prepare()
        )
        self.key = local.key and ("omnibus", local.key, self._law.local.tobytes())

    def _prepare(self) -> tuple[Smooth | None, Law]:
        nominal = self._design.nominal_count
        smooth = None if nominal == 2 else Smooth(self._design)
        unit, freedom, jump = (
            (smooth.unit, smooth.freedom, smooth.jump) if smooth else _pearson_law(self._design)
        )
        group, weight = np.array(_GROUPS[nominal]), np.array(_WEIGHTS[nominal], float)
        # A group's p-value counts both signs of a sum, and each of its parts.
        chances = np.bincount(group, (unit > 0) * np.where(freedom > 0, 1, 2))
        weight[:-1] *= (chances > 0) / np.maximum(chances, 1)
        return smooth, Law(
            unit, freedom, jump, group, weight, *local_scores(self._method, self._local)
        )

    @property
    def surface_statistic(self) -> SurfaceStatistic:
        return self._local

    @property
    def null_batch_size(self) -> int:
        return (
            self._local.null_batch_size
            if self._swept is not None or not self._smooth
            else self.batch_size
        )

    def needed_for(self, pvalue: float) -> float:
        return math.log(sum(_WEIGHTS[0]) / pvalue)

    @functools.cached_property
    def _swept(self) -> Floats | None:
        surface = self._local.surface
        return (
            self._smooth.for_sweeps(surface.sweeper)
            if self._smooth and surface.sweeps_nulls
            else None
        )

    def _combined(self, parts: Floats, local: Floats) -> Floats:
        out = np.empty(len(parts))
        moments.combine(
            np.ascontiguousarray(parts),
            np.ascontiguousarray(local),
            self._law,
            np.empty(PARTS),
            out,
        )
        return out

    @functools.cached_property
    def _cell_weights(self) -> Floats:
        """What turns each φ² into a term of Pearson's χ²."""
        return self.n * np.outer(*(1 - self._design.category_shares(axis) for axis in (0, 1)))

    def _pearson(self, values: Floats) -> Floats:
        parts = np.zeros((len(values), PARTS))
        parts[:, 0] = np.einsum("bij,bij,ij->b", values, values, self._cell_weights)
        return parts

    def _of_tables(self, values: Floats) -> Floats:
        local = self._local.surface.reduce_values(values, self._local.reduction)[:, 0]
        return self._combined(self._pearson(values), math.sqrt(self.n) * local)

    def __call__(self, perms: Ints) -> Floats:
        if self._smooth:
            return self._combined(self._smooth(perms), self._local(perms))
        return self._of_tables(self._local.surface.values(perms))

    def approximate(self, perms: Ints, at_least: float) -> Floats:
        return (
            self._combined(self._smooth(perms), self._local.approximate(perms, 0.0))
            if self._smooth
            else self(perms)
        )

    def observe(self, perms: Ints) -> Fields:
        fields = self._local.observe(perms)
        parts = (
            self._smooth(perms)
            if self._smooth
            else self._pearson(self._local.surface.values(perms))
        )
        if self._design.nominal_count:
            pattern: Ints = np.full(len(perms), Pattern.differs_by_category, np.int8)
        else:
            pattern = patterns_of(parts, fields["statistic"], self._law)
        return fields | {
            "statistic": self._combined(parts, fields["statistic"]),
            "pattern": pattern,
        }

    def null_draws(self, seed: int, draws: Ints, at_least: float = -np.inf) -> Floats:
        if not self._smooth:
            return self._of_tables(self._local.surface.null_values(seed, draws))
        if self._swept is None:
            return super().null_draws(seed, draws)
        surface, root = self._local.surface, math.sqrt(self.n)
        samples = surface.sweeper.draw(seed, draws)
        parts = self._smooth.of_samples(samples, self._swept)
        # While T_n stays below this it gives under half of the sum, and its bound may settle a
        # draw.
        bar = float(self._local_at(np.array(at_least - math.log(2)))) if at_least > 0 else 0.0
        local = root * surface.reduce_drawn(samples, self._local.from_up(bar))[:, 0]
        values = self._combined(parts, local)
        if (open_ := (values >= at_least) & (local < bar)).any():
            values[open_] = self._combined(parts[open_], self._local.null_draws(seed, draws[open_]))
        return values

    def _local_at(self, values: Floats) -> Floats:
        """The T_n that would give these values by itself."""
        law = self._law
        return law.step * np.interp(
            values - math.log(law.weight[-1]), law.local, np.arange(law.local.size)
        )

    def upper_bounds(self, perms: Ints, near: Floats) -> Floats:
        local = self._local.upper_bounds(perms, self._local_at(near - math.log(2)))
        return (
            self._combined(self._smooth(perms), local)
            if self._smooth and np.isfinite(local).all()
            else np.full(len(perms), np.inf)
        )

    def stand_in(self) -> Statistic:
        if not self._design.is_plain or self.n <= ENOUGH_ROWS:
            return self
        return Omnibus(self._method.as_at(self.n), Design(ENOUGH_ROWS))
