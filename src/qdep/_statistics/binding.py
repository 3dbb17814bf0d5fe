"""From a test's record to its statistic: a built-in one, or a plugin's behind checks."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from qdep._statistics.design import Design
from qdep._statistics.method import N_RESAMPLES, Method
from qdep._statistics.omnibus.combined import Omnibus
from qdep._statistics.scores import Combination
from qdep._statistics.statistic import Statistic, SurfaceStatistic
from qdep._statistics.surface import samples_per_batch, shuffles
from qdep._tools import seeds
from qdep._tools.cache import CACHE
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_CALIBRATION_SEED = seeds.derive("calibration")
_FEWEST_CALIBRATION_DRAWS = 499
_INFINITE = " It was given infinite values: find them with np.isinf, and replace them with NaN."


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
        self.batch_size = samples_per_batch(n, 2, max(n * n // 4, 1))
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
        return Combination(
            np.concatenate(runner.map(draw, self._draws, self.batch_size, "calibrating"))
        )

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
        self.batch_size = min(samples_per_batch(x.size, 2, x.size**2), 64)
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


class _Pooled(Statistic):
    """A plugin's statistic of ranks that were taken inside groups, and merged by their levels."""

    def __init__(self, plain: Statistic, design: Design) -> None:
        self.n, self.m, self.batch_size, self._plain = plain.n, 2, plain.batch_size, plain
        self.key = design.key and (plain.key, design.key)
        # Equal levels are merged in an order of each variable's own, or they would look dependent.
        chances = np.random.default_rng(_CALIBRATION_SEED).random((2, design.n))
        self._x_order, y_order = (np.lexsort((own, np.add(*design.spans(0)))) for own in chances)
        self._y_ranks = np.argsort(y_order)

    def __call__(self, perms: Ints) -> Floats:
        return self._plain(self._y_ranks[perms[..., self._x_order]])


def rank_statistic(method: Method, design: Design, runner: Runner) -> Statistic:
    """The statistic of any test on ranks."""
    method.check_columns(design.m, design.nominal_count)
    method.check_rows(design.n)
    if method.names_patterns:
        return Omnibus(method, design)
    if method.is_builtin:
        return SurfaceStatistic(method, design)
    plain = RankStatistic(method, design.n, method.levels(design.n, 2), runner)
    return plain if design.strata_starts is None else _Pooled(plain, design)
