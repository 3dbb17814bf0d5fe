"""The one path from a statistic to a p-value."""

import enum
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qdep._inference import seeds
from qdep._inference.cache import CACHE
from qdep._inference.runner import Runner
from qdep._inference.scores import scale_of, with_tolerance
from qdep._inference.settings import Settings
from qdep._inference.splitting import Tail
from qdep._inference.statistics import Statistic
from qdep._kernels import permutations
from qdep._types import Floats, Ints

_ENOUGH_HITS = 100
"""With this many draws at or above it, a p-value is known to a tenth of itself."""

_LOOK_UPS = 2**15
_EARLY_STOP_BATCH = 256


class Source(enum.IntEnum):
    """How a p-value was obtained. The numbers are stored in results, so they never change."""

    none = 0
    permutation = 1
    splitting = 2
    shift = 3
    shared_nulls = 4
    early_stop = 5
    bonferroni = 6
    moments = 7


class PValues(NamedTuple):
    """Estimates, their standard errors, and their sources."""

    value: Floats
    error: Floats
    source: Ints


def single(value: float, error: float, source: Source) -> PValues:
    return PValues(np.array([value]), np.array([error]), np.array([source], np.int8))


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

    def pvalues(self, values: Floats, source: Source = Source.permutation) -> PValues:
        pvalues = (1 + self.hits(values)) / (1 + self.draws.size)
        errors = np.sqrt(pvalues * (1 - pvalues) / self.draws.size)
        return PValues(pvalues, errors, np.full(values.shape, source, np.int8))


def allowed_beyond(level: float, draws: int) -> int:
    """The rank from the top of the draw that a fresh one exceeds with chance ≤ `level`."""
    return int(level * (draws + 1) + 1e-9)


def null_seed(settings: Settings, n: int) -> int:
    return seeds.derive(settings.seed, "null", n)


def numbered(part: slice) -> Ints:
    return np.arange(part.start, part.stop)


def draw_null(statistic: Statistic, settings: Settings, runner: Runner) -> Null:
    def build() -> Null:
        seed = null_seed(settings, statistic.n)
        batches = runner.map(
            lambda part: statistic.draw(seed, numbered(part)),
            settings.n_resamples,
            statistic.null_batch,
            "drawing the null",
        )
        return Null.of(np.concatenate(batches))

    if statistic.key is None:
        return build()
    return CACHE.get(("null", statistic.key, settings.seed, settings.n_resamples), build)


def floor_of(settings: Settings, n: int, m: int = 2) -> float:
    """The smallest p-value that these settings can give."""
    if not settings.n_resamples:
        return np.nan
    if settings.resample == "shift":
        return 1 / (1 + shift_count(settings, n, m))
    if settings.resolution:
        return settings.resolution
    return 1 / (1 + settings.n_resamples)


def _refined(
    null: Null, statistic: Statistic, values: Floats, settings: Settings, runner: Runner
) -> PValues:
    """The null's p-values, with those that rest on few draws taken from the tail."""
    parts = runner.map(lambda part: null.pvalues(values[part]), values.size, _LOOK_UPS, "p-values")
    result = (
        PValues(*map(np.concatenate, zip(*parts, strict=True))) if parts else null.pvalues(values)
    )
    if not settings.resolution:
        return result
    handover = (1 + min(_ENOUGH_HITS, null.draws.size // 10 + 1)) / (1 + null.draws.size)
    if (far := result.value < handover).any():
        build = functools.partial(Tail, statistic, seeds.derive(settings.seed, "tail", statistic.n))
        key = ("tail", statistic.key, settings.seed)
        tail = build() if statistic.key is None else CACHE.get(key, build)
        estimates, result.error[far] = tail.pvalues(values[far], settings.resolution, runner)
        result.value[far], result.source[far] = np.minimum(estimates, handover), Source.splitting
    return result


def by_permutation(
    statistic: Statistic, values: Floats, settings: Settings, runner: Runner
) -> PValues:
    return _refined(draw_null(statistic, settings, runner), statistic, values, settings, runner)


def by_early_stopping(
    statistic: Statistic, value: float, settings: Settings, runner: Runner
) -> PValues:
    """Besag and Clifford's rule: on the h-th hit, at draw L, stop with p = h/L."""
    seed, batch = null_seed(settings, statistic.n), min(statistic.batch, _EARLY_STOP_BATCH)
    draws, bound = np.empty(0), np.nan
    while draws.size < settings.n_resamples:
        more = np.arange(draws.size, min(draws.size * 3 // 2 + batch, settings.n_resamples))
        batches = runner.map(
            lambda part, more=more: statistic.draw(seed, more[part]),  # type: ignore[misc]
            more.size,
            statistic.batch,
            "permuting",
        )
        draws = np.concatenate([draws, *batches])
        if np.isnan(bound):
            bound = float(with_tolerance(value, scale_of(draws)))
        if (hits := np.flatnonzero(draws >= bound)).size >= _ENOUGH_HITS:
            pvalue = _ENOUGH_HITS / (hits[_ENOUGH_HITS - 1] + 1)
            return single(pvalue, pvalue * np.sqrt((1 - pvalue) / _ENOUGH_HITS), Source.early_stop)
    return _refined(Null.of(draws), statistic, np.array([value]), settings, runner)


def shift_count(settings: Settings, n: int, m: int) -> int:
    return (
        min(n - 1, settings.n_resamples) if m == 2 else min(n ** (m - 1) - 1, settings.n_resamples)
    )


def _shifts(settings: Settings, n: int, m: int) -> Ints:
    """All the shifts but none at all, or as many of them as `n_resamples` allows."""
    count, total = shift_count(settings, n, m), n ** (m - 1)
    rng = np.random.default_rng(seeds.derive(settings.seed, "shifts", n))
    if total >= 2**62:
        return rng.integers(n, size=(count, m - 1))
    chosen = 1 + rng.choice(total - 1, count, replace=False)
    return np.stack(np.unravel_index(chosen, (n,) * (m - 1)), axis=1)


def over_shifts(
    evaluate: Callable[[Ints], Floats],
    batch: int,
    ranks: Ints,
    settings: Settings,
    runner: Runner,
    *,
    backwards: bool = False,
) -> Floats:
    """Evaluate the circular shifts of (m, n) ranks whose rows are in time order."""
    m, n = ranks.shape
    shifts = _shifts(settings, n, m)
    shifts = -shifts % n if backwards else shifts

    def work(part: slice) -> Floats:
        perms = np.empty((part.stop - part.start, m - 1, n), np.int64)
        permutations.shift(ranks, shifts[part], perms)
        return evaluate(perms)

    return np.concatenate(runner.map(work, len(shifts), batch, "shifting"))


def by_shifting(
    statistic: Statistic,
    value: float,
    ranks: Ints,
    settings: Settings,
    runner: Runner,
    *,
    backwards: bool = False,
) -> PValues:
    draws = over_shifts(statistic, statistic.batch, ranks, settings, runner, backwards=backwards)
    result = Null.of(draws).pvalues(np.array([value]), Source.shift)
    if draws.size + 1 == statistic.n ** (statistic.m - 1):
        result.error[:] = 0.0
    return result
