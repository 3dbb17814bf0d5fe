"""The one path from a statistic to a p-value."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from qdep._nulls.outcomes import PValues, PValueSource, single
from qdep._nulls.resampling import Resampling
from qdep._nulls.schemes import Scheme
from qdep._nulls.splitting import Splitting
from qdep._nulls.tails import Tail
from qdep._statistics.scores import scale_of, with_tolerance
from qdep._statistics.statistic import Statistic
from qdep._tools.cache import CACHE
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_Value = TypeVar("_Value")

_TAILS: tuple[type[Tail], ...] = (Splitting,)
"""The first that serves is used."""

_ENOUGH_HITS = 100
"""With this many draws at or above it, a p-value is known to a tenth of itself."""

_LOOK_UPS = 2**15
_EARLY_STOP_BATCH = 256


class Null(NamedTuple):
    """Sorted draws of a statistic under independence."""

    draws: Floats
    scale: float

    @classmethod
    def of(cls, draws: Floats) -> "Null":
        ordered = np.sort(draws)
        ordered.flags.writeable = False
        return cls(ordered, scale_of(ordered))

    def hits(self, values: Floats) -> Ints:
        # Searches in order retrace each other's steps, which more than pays for the sort.
        order, below = np.argsort(values), np.empty(values.size, np.int64)
        below[order] = np.searchsorted(self.draws, with_tolerance(values[order], self.scale))
        return self.draws.size - below

    def pvalues(self, values: Floats, source: PValueSource) -> PValues:
        pvalues = (1 + self.hits(values)) / (1 + self.draws.size)
        errors = np.sqrt(pvalues * (1 - pvalues) / self.draws.size)
        return PValues(pvalues, errors, np.full(values.shape, source, np.int8))


def allowed_beyond(level: float, draws: int) -> int:
    """The rank from the top of the draw that a fresh one exceeds with chance ≤ `level`."""
    return int(level * (draws + 1) + 1e-9)


def shared(
    what: object, statistic: Statistic, scheme: Scheme, build: Callable[[], _Value]
) -> _Value:
    """Something built from a null: once, if other groups have the same null."""
    if statistic.key is None or scheme.key is None:
        return build()
    return CACHE.get((what, statistic.key, scheme.key), build)


def draw_null(statistic: Statistic, scheme: Scheme, runner: Runner) -> Null:
    return shared("null", statistic, scheme, lambda: Null.of(scheme.draws(statistic, runner)))


def _refined(
    null: Null, statistic: Statistic, values: Floats, resampling: Resampling, runner: Runner
) -> PValues:
    """The null's p-values, with those that rest on few draws taken from the tail."""
    scheme = resampling.scheme
    parts = runner.map(
        lambda part: null.pvalues(values[part], scheme.source),
        max(values.size, 1),
        _LOOK_UPS,
        "p-values",
    )
    result = PValues(*map(np.concatenate, zip(*parts, strict=True)))
    if scheme.is_exhaustive(statistic.n, statistic.m):
        result.error[:] = 0.0
    handover = (1 + min(_ENOUGH_HITS, null.draws.size // 10 + 1)) / (1 + null.draws.size)
    if resampling.resolution and (far := result.value < handover).any():
        kind = next(kind for kind in _TAILS if kind.serves(statistic, scheme))
        tail = shared("tail", statistic, scheme, lambda: kind(statistic, scheme))
        estimates, result.error[far] = tail.pvalues(values[far], resampling.resolution, runner)
        result.value[far], result.source[far] = np.minimum(estimates, handover), tail.source
    return result


def by_drawing(
    statistic: Statistic, values: Floats, resampling: Resampling, runner: Runner
) -> PValues:
    return _refined(
        draw_null(statistic, resampling.scheme, runner), statistic, values, resampling, runner
    )


def by_early_stopping(
    statistic: Statistic, value: float, resampling: Resampling, runner: Runner
) -> PValues:
    """Besag and Clifford's rule: on the h-th hit, at draw L, stop with p = h/L."""
    batch, draws, bound = min(statistic.batch, _EARLY_STOP_BATCH), np.empty(0), np.nan
    while draws.size < resampling.draws:
        more = np.arange(draws.size, min(draws.size * 3 // 2 + batch, resampling.draws))
        draws = np.concatenate([draws, resampling.scheme.draws(statistic, runner, more)])
        if np.isnan(bound):
            bound = float(with_tolerance(value, scale_of(draws)))
        if (hits := np.flatnonzero(draws >= bound)).size >= _ENOUGH_HITS:
            pvalue = _ENOUGH_HITS / (hits[_ENOUGH_HITS - 1] + 1)
            return single(
                pvalue, pvalue * np.sqrt((1 - pvalue) / _ENOUGH_HITS), PValueSource.early_stop
            )
    return _refined(Null.of(draws), statistic, np.array([value]), resampling, runner)
