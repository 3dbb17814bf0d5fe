"""A test's statistic, bound to a sample size and to its options."""

import abc
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from qdep import _defaults
from qdep._inference import grids, seeds
from qdep._inference.cache import CACHE
from qdep._inference.runner import Runner
from qdep._inference.scores import TailScore
from qdep._inference.settings import Settings
from qdep._inference.surface import Surface, samples_per_batch, shuffles
from qdep._types import Floats, Ints

_CALIBRATION_SEED = seeds.derive("calibration")
_FEWEST_CALIBRATION_DRAWS = 499
_INFINITE = " It was given infinite values: find them with np.isinf, and replace them with NaN."


class Statistic(abc.ABC):
    """Maps samples, shaped (B, m − 1, n), to B floats that grow with dependence.

    Statistics with equal `key` share a null; None means that it depends on the data.
    """

    n: int
    m: int
    batch: int
    key: Hashable

    @abc.abstractmethod
    def __call__(self, perms: Ints) -> Floats: ...

    @property
    def null_batch(self) -> int:
        return self.batch

    def draw(self, seed: int, draws: Ints) -> Floats:
        """The statistic of numbered draws from the null."""
        return self(shuffles(seed, draws, self.n, self.m))


class SurfaceStatistic(Statistic):
    """T_n or V_n."""

    def __init__(
        self, settings: Settings, n: int, levels: Floats, m: int, blocks: Sequence[Ints] | None
    ) -> None:
        self._surface = surface = Surface(n, [levels] * m, blocks)
        self.n, self.m, self.batch = n, m, surface.batch
        maximum = settings.builtin and not settings.uses_t
        top = 1 if maximum else grids.top_count(surface.points, settings.trimming(n))
        self._how = surface.top_mean(top, settings.alternative)
        self.key = surface.key and (surface.key, top, settings.alternative)

    def __call__(self, perms: Ints) -> Floats:
        return math.sqrt(self.n) * self._surface.reduce(perms, self._how)[:, 0]

    @property
    def null_batch(self) -> int:
        return self._surface.null_batch

    def draw(self, seed: int, draws: Ints) -> Floats:
        return math.sqrt(self.n) * self._surface.reduce_null(seed, draws, self._how)[:, 0]

    def describe(self, perms: Ints) -> Floats:
        """Per sample: the statistic over √n, and the minimum and maximum of q̄_n."""
        described = self._surface.reduce(perms, self._how, ranged=True)
        return np.clip(described, -1, 1) if self.m == 2 else described


def _checked(
    settings: Settings, result: Any, samples: int, most_dims: int, hint: str = ""
) -> Floats:
    values = np.asarray(result)
    expected = f"({samples},) or ({samples}, k)" if most_dims == 2 else "a single float"
    if values.dtype.kind not in "biuf":
        fault = f"{values.dtype} values, not real numbers"
    elif not 1 <= values.ndim <= most_dims or len(values) != samples or not values.size:
        shape = values.shape if most_dims == 2 else values.shape[1:]
        fault = f"the shape {shape}, not {expected}"
    elif np.isnan(values).any():
        fault = "NaN"
    else:
        return values.astype(np.float64)
    raise ValueError(f"The statistic of the method {settings.test} returned {fault}.{hint}")


def _keywords(settings: Settings) -> dict[str, Any]:
    sided = {"alternative": settings.alternative} if settings.record.one_sided else {}
    return settings.options | sided


class RankStatistic(Statistic):
    """A plugin's rank statistic.

    Several components become one: the largest of their tail scores, that is, minus the log of
    their smallest p-value. The scores come from fixed draws of their own, so the result is an
    ordinary statistic, and its own null calibrates it.
    """

    def __init__(self, settings: Settings, n: int, levels: Floats, runner: Runner) -> None:
        self.n, self.m = n, 2
        # The cost is unknown, so allow for one of n².
        self.batch = samples_per_batch(n, 2, max(n * n // 4, 1))
        self._settings, self._keywords = settings, _keywords(settings)
        grid: Hashable = None
        if settings.uses_grid:
            self._keywords |= {"levels": levels, "t": settings.trimming(n)}
            grid = (levels.tobytes(), settings.trimming(n))
        draws = settings.n_resamples or _defaults.N_RESAMPLES
        self._draws = min(max(draws, _FEWEST_CALIBRATION_DRAWS), _defaults.N_RESAMPLES)
        identity = settings.record._identity
        self.key = (identity, n, grid, settings.options_key, settings.alternative, self._draws)
        self._scores = CACHE.get(("scores", self.key), lambda: self._calibrate(runner))

    def _components(self, perms: Ints) -> Floats:
        # A copy, since a plugin may work in place.
        result = self._settings.record.statistic(perms[:, 0].copy(), **self._keywords)
        return _checked(self._settings, result, len(perms), 2).reshape(len(perms), -1)

    def _calibrate(self, runner: Runner) -> tuple[TailScore, ...]:
        def draw(part: slice) -> Floats:
            numbers = np.arange(part.start, part.stop)
            return self._components(shuffles(_CALIBRATION_SEED, numbers, self.n, 2))

        if draw(slice(0, 1)).shape[1] == 1:
            return ()
        components = np.concatenate(runner.map(draw, self._draws, self.batch, "calibrating"))
        return tuple(map(TailScore, components.T))

    def __call__(self, perms: Ints) -> Floats:
        components = self._components(perms).T
        if len(components) != max(len(self._scores), 1):
            raise ValueError(
                f"The statistic of the method {self._settings.test} returned a shape whose "
                "number of columns changes from one batch to another."
            )
        if not self._scores:
            return components[0]
        return np.max([score(own) for score, own in zip(self._scores, components, strict=True)], 0)


class ValueStatistic(Statistic):
    """A plugin's statistic of one pair's values. A sample reorders the rows of one of them."""

    def __init__(self, settings: Settings, x: Floats, y: Floats, moves_x: bool) -> None:
        self.n, self.m, self.key = x.size, 2, None
        self.batch = min(samples_per_batch(x.size, 2, x.size**2), 64)
        self._settings, self._keywords = settings, _keywords(settings)
        self._x, self._y, self._moves_x = x, y, moves_x
        self._hint = _INFINITE if np.isinf([x, y]).any() else ""

    def __call__(self, perms: Ints) -> Floats:
        x, y, statistic = self._x, self._y, self._settings.record.statistic
        pairs = (
            (x[rows], y.copy()) if self._moves_x else (x.copy(), y[rows]) for rows in perms[:, 0]
        )
        results = [statistic(*pair, **self._keywords) for pair in pairs]
        return _checked(self._settings, results, len(perms), 1, self._hint)


def rank_statistic(
    settings: Settings, n: int, m: int, runner: Runner, blocks: Sequence[Ints] | None = None
) -> Statistic:
    """The statistic of any test on ranks. `blocks` are the tie blocks of a checkerboard."""
    settings.check_columns(m)
    settings.check_rows(n)
    levels = settings.levels(n, m)
    if settings.builtin:
        return SurfaceStatistic(settings, n, levels, m, blocks)
    return RankStatistic(settings, n, levels, runner)
