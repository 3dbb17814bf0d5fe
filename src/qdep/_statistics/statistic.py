"""A test's statistic, bound to a sample size and to its options."""

import abc
import dataclasses
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from qdep._statistics import grids
from qdep._statistics.method import N_RESAMPLES, Method
from qdep._statistics.scores import Combination
from qdep._statistics.surface import Surface, samples_per_batch, shuffles
from qdep._tools import seeds
from qdep._tools.cache import CACHE
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

ENOUGH_ROWS = 2**16
"""From here on, more rows hardly change the tail of a top mean on a given grid."""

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

    def shuffled(self, seed: int, draws: Ints, at_least: float = -np.inf) -> Floats:
        """The statistic of numbered uniform permutations, for which some have a faster way.

        Here and in `reaching`, a value below `at_least` may be replaced by any other below it.
        """
        return self(shuffles(seed, draws, self.n, self.m))

    def reaching(self, perms: Ints, at_least: Floats) -> Floats:
        values = self.ceilings(perms, at_least)
        if (open_ := values >= at_least).any():
            values[open_] = self(perms if open_.all() else perms[open_])
        return values

    def ceilings(self, perms: Ints, near: Floats) -> Floats:
        """Upper bounds that cost less than the statistic, and are tightest near these values."""
        return np.full(len(perms), np.inf)

    def stand_in(self) -> "Statistic":
        """One of fewer rows with the same far tail, or a slightly heavier one; or else itself."""
        return self


class SurfaceStatistic(Statistic):
    """T_n or V_n."""

    def __init__(
        self, method: Method, n: int, levels: Floats, m: int, blocks: Sequence[Ints] | None
    ) -> None:
        self.surface = surface = Surface(n, [levels] * m, blocks)
        self._method = method
        self.n, self.m, self.batch = n, m, surface.batch
        maximum = method.builtin and not method.uses_t
        self.top = top = 1 if maximum else grids.top_count(surface.points, method.trimming(n))
        self._how = surface.top_mean(top, method.alternative)
        self.key = surface.key and (surface.key, top, method.alternative)

    def __call__(self, perms: Ints) -> Floats:
        return math.sqrt(self.n) * self.surface.reduce(perms, self._how)[:, 0]

    @property
    def null_batch(self) -> int:
        return self.surface.null_batch

    def shuffled(self, seed: int, draws: Ints, at_least: float = -np.inf) -> Floats:
        root = math.sqrt(self.n)
        return root * self.surface.reduce_null(seed, draws, self._how, at_least / root)[:, 0]

    def ceilings(self, perms: Ints, near: Floats) -> Floats:
        return math.sqrt(self.n) * self.surface.ceilings(perms, self._how, near / math.sqrt(self.n))

    def stand_in(self) -> Statistic:
        if self.m > 2 or self.key is None or self.n <= ENOUGH_ROWS:
            return self
        method = dataclasses.replace(self._method, t=self._method.trimming(self.n))
        return SurfaceStatistic(method, ENOUGH_ROWS, self.surface.levels[0], 2, None)

    def describe(self, perms: Ints) -> Floats:
        """Per sample: the statistic over √n, and the minimum and maximum of q̄_n."""
        described = self.surface.reduce(perms, self._how, ranged=True)
        return np.clip(described, -1, 1) if self.m == 2 else described


def _checked(method: Method, result: Any, samples: int, most_dims: int, hint: str = "") -> Floats:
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
    raise ValueError(f"The statistic of the method {method.test} returned {fault}.{hint}")


def _keywords(method: Method) -> dict[str, Any]:
    sided = {"alternative": method.alternative} if method.record.one_sided else {}
    return method.options | sided


class RankStatistic(Statistic):
    """A plugin's rank statistic.

    Several components become one through fixed draws of their own, so the result is an ordinary
    statistic, and its own null calibrates it.
    """

    def __init__(self, method: Method, n: int, levels: Floats, runner: Runner) -> None:
        self.n, self.m = n, 2
        # The cost is unknown, so allow for one of n².
        self.batch = samples_per_batch(n, 2, max(n * n // 4, 1))
        self._method, self._keywords = method, _keywords(method)
        grid: Hashable = None
        if method.uses_grid:
            self._keywords |= {"levels": levels, "t": method.trimming(n)}
            grid = (levels.tobytes(), method.trimming(n))
        draws = method.draws or N_RESAMPLES
        self._draws = min(max(draws, _FEWEST_CALIBRATION_DRAWS), N_RESAMPLES)
        identity = method.record._identity
        self.key = (identity, n, grid, method.options_key, method.alternative, self._draws)
        self._scores = CACHE.get(("scores", self.key), lambda: self._calibrate(runner))

    def _components(self, perms: Ints) -> Floats:
        # A copy, since a plugin may work in place.
        result = self._method.record.statistic(perms[:, 0].copy(), **self._keywords)
        return _checked(self._method, result, len(perms), 2).reshape(len(perms), -1)

    def _calibrate(self, runner: Runner) -> Combination | None:
        def draw(part: slice) -> Floats:
            numbers = np.arange(part.start, part.stop)
            return self._components(shuffles(_CALIBRATION_SEED, numbers, self.n, 2))

        if draw(slice(0, 1)).shape[1] == 1:
            return None
        return Combination(np.concatenate(runner.map(draw, self._draws, self.batch, "calibrating")))

    def __call__(self, perms: Ints) -> Floats:
        components = self._components(perms)
        if components.shape[1] != (len(self._scores.parts) if self._scores else 1):
            raise ValueError(
                f"The statistic of the method {self._method.test} returned a shape whose "
                "number of columns changes from one batch to another."
            )
        return self._scores.largest(components) if self._scores else components[:, 0]


class ValueStatistic(Statistic):
    """A plugin's statistic of one pair's values. A sample reorders the rows of one of them."""

    def __init__(self, method: Method, x: Floats, y: Floats, moves_x: bool) -> None:
        self.n, self.m, self.key = x.size, 2, None
        self.batch = min(samples_per_batch(x.size, 2, x.size**2), 64)
        self._method, self._keywords = method, _keywords(method)
        self._x, self._y, self._moves_x = x, y, moves_x
        self._hint = _INFINITE if np.isinf([x, y]).any() else ""

    def __call__(self, perms: Ints) -> Floats:
        x, y, statistic = self._x, self._y, self._method.record.statistic
        pairs = (
            (x[rows], y.copy()) if self._moves_x else (x.copy(), y[rows]) for rows in perms[:, 0]
        )
        results = [statistic(*pair, **self._keywords) for pair in pairs]
        return _checked(self._method, results, len(perms), 1, self._hint)


def rank_statistic(
    method: Method, n: int, m: int, runner: Runner, blocks: Sequence[Ints] | None = None
) -> Statistic:
    """The statistic of any test on ranks. `blocks` are the tie blocks of a checkerboard."""
    method.check_columns(m)
    method.check_rows(n)
    levels = method.levels(n, m)
    if method.builtin:
        return SurfaceStatistic(method, n, levels, m, blocks)
    return RankStatistic(method, n, levels, runner)
