"""The omnibus statistic: log Σ weight/p, over T_n and the most extreme part of each family.

One part is T_n, which is called the *local* part. The others are *smooth*, or for two nominal
columns are Pearson's χ². See "The omnibus test" in docs/method.md.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from qdep._kernels import moments
from qdep._kernels.combining import Law, combine
from qdep._kernels.moments import PARTS
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._statistics.omnibus.local import local_scores
from qdep._statistics.omnibus.patterns import Pattern, patterns_of
from qdep._statistics.omnibus.smooth import PartLaws, Smooth
from qdep._statistics.statistic import STAND_IN_ROWS, ObservedFields, Statistic, SurfaceStatistic
from qdep._tools.cache import CACHE
from qdep._tools.types import Floats, Ints

_PEARSON = 0
"""The index of Pearson's χ² in the array of parts. A crosstab leaves the other places unused."""


class _Family(NamedTuple):
    """Parts that share a weight, of which only the most extreme counts."""

    parts: tuple[int, ...]
    weight: float


class _Weighting(NamedTuple):
    """The families of a kind of pair, and the weight of T_n."""

    families: tuple[_Family, ...]
    local_weight: float

    @property
    def weights(self) -> list[float]:
        """The weight of each family, and lastly that of T_n."""
        return [family.weight for family in self.families] + [self.local_weight]

    @property
    def family_of_part(self) -> Ints:
        """The index of each part's family. It is 0 for a part that is not used."""
        indices = np.zeros(PARTS, np.int64)
        for index, family in enumerate(self.families):
            indices[list(family.parts)] = index
        return indices


# The weights share out the power among the kinds of dependence, and do not affect validity.
# docs/method.md lists them, and docs/power.md says how they were chosen.
_TWO_ORDERED = _Weighting(
    families=(
        _Family((moments.TREND,), 3),
        _Family((moments.BEND, moments.FAN), 1.5),
        _Family((moments.SPREAD,), 1),
        _Family((moments.EXTREMES,), 1),
        _Family((moments.X_WAVES, moments.Y_WAVES), 0.7),
        _Family((moments.X_FINE, moments.Y_FINE), 0.3),
        _Family((moments.LATTICE,), 0.3),
    ),
    local_weight=2,
)
# The kernel puts Kruskal and Wallis's sums, of location and of spread, in the places of the waves.
_ONE_NOMINAL = _Weighting(
    families=(_Family((moments.X_WAVES,), 3), _Family((moments.Y_WAVES,), 1.5)), local_weight=1
)
_TWO_NOMINAL = _Weighting(families=(_Family((_PEARSON,), 3),), local_weight=1)
_WEIGHTING_BY_NOMINAL_COUNT = (_TWO_ORDERED, _ONE_NOMINAL, _TWO_NOMINAL)


def _pearson_laws(design: Design) -> PartLaws:
    """Return the null law of Pearson's χ²: a scaled χ² with its mean, and Haldane's variance.

    The variance is 2·mean + Π (Σ 1/p − k² − 2k + 2)/n, over the two columns' k categories with the
    shares p. Rare categories raise it. A negative factor is taken as 0.
    """
    mean = 1
    unevenness = 1.0
    for axis in (0, 1):
        shares = design.category_shares(axis)
        k = shares.size
        mean *= k - 1
        unevenness *= max(np.sum(1 / shares) - k**2 - 2 * k + 2, 0)
    variance = 2 * mean + unevenness / design.n

    laws = PartLaws.unused()
    laws.unit[_PEARSON] = 1 / mean
    laws.freedom[_PEARSON] = 2 * mean**2 / variance
    return laws


class Omnibus(Statistic):
    """The omnibus statistic of a pair."""

    def __init__(self, method: Method, design: Design) -> None:
        self._method = method
        self._design = design
        self._local = SurfaceStatistic(method, design)
        self.n = design.n
        self.m = 2
        self.batch_size = self._local.batch_size

        local_key = self._local.key
        if local_key is None:
            self._smooth, self._law = self._prepare()
            self.key = None
        else:
            cache_key = ("omnibus", local_key, method.t, method.scaled_for)
            self._smooth, self._law = CACHE.get(cache_key, self._prepare)
            self.key = ("omnibus", local_key, self._law.local.tobytes())

    def _prepare(self) -> tuple[Smooth | None, Law]:
        """Return the smooth parts, which a crosstab lacks, and how to weigh all the parts."""
        if self._design.is_crosstab:
            smooth = None
            unit, freedom, jump = _pearson_laws(self._design)
        else:
            smooth = Smooth(self._design)
            unit, freedom, jump = smooth.laws

        # A family's weight is shared among its tails, as in Bonferroni's correction: a normal part
        # has two, a χ² part has one, and a part that cannot vary in this design has none.
        weighting = _WEIGHTING_BY_NOMINAL_COUNT[self._design.nominal_count]
        family_of_part = weighting.family_of_part
        tails_of_part = np.where(freedom > 0, 1, 2)
        tails_of_family = np.bincount(family_of_part, weights=np.where(unit > 0, tails_of_part, 0))
        weights = np.array(weighting.weights, float)
        weights[:-1] *= np.where(tails_of_family > 0, 1 / np.maximum(tails_of_family, 1), 0)

        step, scores = local_scores(self._method, self._local)
        return smooth, Law(unit, freedom, jump, family_of_part, weights, step, scores)

    def __call__(self, perms: Ints) -> Floats:
        if self._smooth is None:
            return self._of_crosstabs(self._local.surface.values(perms))
        return self._combine(self._smooth(perms), self._local(perms))

    def _combine(self, parts: Floats, local: Floats) -> Floats:
        """Return log Σ weight/p, from the parts shaped (samples, PARTS) and from T_n."""
        parts = np.ascontiguousarray(parts)
        local = np.ascontiguousarray(local)
        out = np.empty(len(parts))
        combine(parts, local, self._law, np.empty(PARTS), out)
        return out

    def _of_crosstabs(self, phi: Floats) -> Floats:
        """Return the statistic of two nominal columns, from each sample's surface of φ."""
        reduced = self._local.surface.reduce_values(phi, self._local.reduction)
        return self._combine(self._pearson_parts(phi), self._local.of_reduced(reduced))

    def _pearson_parts(self, phi: Floats) -> Floats:
        parts = np.zeros((len(phi), PARTS))
        parts[:, _PEARSON] = np.einsum("bij,bij,ij->b", phi, phi, self._cell_weights)
        return parts

    @functools.cached_property
    def _cell_weights(self) -> Floats:
        """The factors that turn each φ² into a term of Pearson's χ²."""
        x_shares = self._design.category_shares(0)
        y_shares = self._design.category_shares(1)
        return self.n * np.outer(1 - x_shares, 1 - y_shares)

    @functools.cached_property
    def _scores_for_sweep(self) -> Floats | None:
        """The y scores of a sweep's cards, if its draws can give the smooth parts too."""
        surface = self._local.surface
        if self._smooth is None or not surface.sweeps_nulls:
            return None
        return self._smooth.scores_for_sweep(surface.sweeper)

    def _local_giving_half_of(self, values: Floats) -> Floats:
        """Return the T_n whose weight/p is ½·exp(value), for each of these omnibus values."""
        law = self._law
        scores = values - math.log(2) - math.log(law.weight[-1])
        return law.step * np.interp(scores, law.local, np.arange(law.local.size))

    @property
    def surface_statistic(self) -> SurfaceStatistic:
        return self._local

    @property
    def null_batch_size(self) -> int:
        draws_permutations = self._smooth is not None and self._scores_for_sweep is None
        if draws_permutations:
            return self.batch_size
        return self._local.null_batch_size

    def threshold_for_bound(self, pvalue: float) -> float:
        # This is the statistic if every part has that p-value. Two ordered columns have the largest
        # total weight, so theirs serves every design.
        return math.log(sum(_TWO_ORDERED.weights) / pvalue)

    def observe(self, perms: Ints) -> ObservedFields:
        fields = self._local.observe(perms)
        local = fields["statistic"]
        if self._smooth is None:
            parts = self._pearson_parts(self._local.surface.values(perms))
        else:
            parts = self._smooth(perms)

        fields["statistic"] = self._combine(parts, local)
        if self._design.nominal_count:
            fields["pattern"] = np.full(len(perms), Pattern.differs_by_category, np.int8)
        else:
            fields["pattern"] = patterns_of(parts, local, self._law)
        return fields

    def null_draws(self, seed: int, draws: Ints, at_least: float = -np.inf) -> Floats:
        surface = self._local.surface
        if self._smooth is None:
            return self._of_crosstabs(surface.null_values(seed, draws))
        if self._scores_for_sweep is None:
            return super().null_draws(seed, draws)

        samples = surface.sweeper.draw(seed, draws)
        parts = self._smooth.of_samples(samples, self._scores_for_sweep)

        # Below this threshold T_n gives under half of the sum that a draw needs to reach
        # `at_least`. There the sweep may return a cheap upper bound in its place.
        threshold = 0.0
        if at_least > 0:
            threshold = float(self._local_giving_half_of(np.array(at_least)))
        reduced = surface.reduce_drawn(samples, self._local.reduction_above(threshold))
        local_or_bound = self._local.of_reduced(reduced)
        values = self._combine(parts, local_or_bound)

        # A draw that may have reached `at_least` only through that bound needs T_n itself.
        unsettled = (values >= at_least) & (local_or_bound < threshold)
        if unsettled.any():
            local = self._local.null_draws(seed, draws[unsettled])
            values[unsettled] = self._combine(parts[unsettled], local)
        return values

    def approximate(self, perms: Ints, at_least: float) -> Floats:
        if self._smooth is None:
            return self(perms)
        return self._combine(self._smooth(perms), self._local.approximate(perms, at_least=0.0))

    def upper_bounds(self, perms: Ints, near: Floats) -> Floats:
        local_bounds = self._local.upper_bounds(perms, self._local_giving_half_of(near))
        if self._smooth is None or not np.isfinite(local_bounds).all():
            return np.full(len(perms), np.inf)
        return self._combine(self._smooth(perms), local_bounds)

    def stand_in(self) -> Statistic:
        if not self._design.is_simple or self.n <= STAND_IN_ROWS:
            return self
        return Omnibus(self._method.with_defaults_for(self.n), Design(STAND_IN_ROWS))
