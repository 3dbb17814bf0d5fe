"""From a method to its statistic: a built-in one, or a plugin's behind checks."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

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

_FIXED_SEED = seeds.derive("calibration")
"""The seed of the calibration draws, and of the order of equal levels from different strata.

It is fixed, so that a plugin's statistic is the same function of the ranks whatever `rng` is.
"""

_FEWEST_CALIBRATION_DRAWS = 499
"""Fewer would be quicker, but weigh a plugin's components more unevenly. That costs only power."""

_MOST_VALUE_SAMPLES_PER_BATCH = 64
"""A test on values is called from Python for each sample, so more would delay Ctrl-C at any n."""

_INFINITY_HINT = (
    " It was given infinite values: find them with np.isinf, and replace them with NaN."
)


def rank_statistic(method: Method, design: Design, runner: Runner) -> Statistic:
    """Bind a built-in test, or a plugin's test on ranks, to a design."""
    method.check_columns(design.m, design.nominal_count)
    method.check_rows(design.n)
    if method.is_omnibus:
        return Omnibus(method, design)
    if method.is_builtin:
        return SurfaceStatistic(method, design)
    statistic = PluginRankStatistic(method, design.n, method.levels(design.n, m=2), runner)
    if design.has_strata:
        return _MergedStrata(statistic, design)
    return statistic


def _checked_result(
    method: Method, result: object, samples: int, *, allow_components: bool, hint: str = ""
) -> Floats:
    """Return what a plugin's statistic gave for a batch as floats, or raise if it is unusable.

    It must have one number for each sample or, with `allow_components`, one row of them.
    """
    values = np.asarray(result)
    allowed_ndims = (1, 2) if allow_components else (1,)
    has_right_shape = values.ndim in allowed_ndims and len(values) == samples and values.size > 0
    if values.dtype.kind not in "biuf":
        fault = f"{values.dtype} values, not real numbers"
    elif not has_right_shape and allow_components:
        fault = f"the shape {values.shape}, not ({samples},) or ({samples}, k)"
    elif not has_right_shape:
        # A test on values is called once for each sample, so the first axis is not the plugin's.
        fault = f"the shape {values.shape[1:]}, not a single float"
    elif np.isnan(values).any():
        fault = "NaN"
    else:
        return values.astype(np.float64)
    raise ValueError(f"The statistic of the method {method.test} returned {fault}.{hint}")


def _plugin_keywords(method: Method) -> dict[str, Any]:
    """Return the user's options for a plugin's statistic, and `alternative` if it takes that."""
    keywords = dict(method.options)
    if method.record.one_sided:
        keywords["alternative"] = method.alternative
    return keywords


class PluginRankStatistic(Statistic):
    """A plugin's statistic of a pair's ranks.

    A plugin may return several *components* for each sample. Fixed *calibration* draws then give
    each a rough p-value, and the statistic is −log of the smallest. Its own null gives the test's
    p-value, as for any other statistic.
    """

    def __init__(self, method: Method, n: int, levels: Floats, runner: Runner) -> None:
        self._method = method
        self.n = n
        self.m = 2
        # The cost is unknown. Guess n²/4: too high a guess only makes the batches small.
        self.batch_size = samples_per_batch(n, self.m, work=max(n * n // 4, 1))

        self._keywords = _plugin_keywords(method)
        grid_key: Hashable = None
        if method.uses_grid:
            t = method.trimming(n)
            self._keywords |= {"levels": levels, "t": t}
            grid_key = (levels.tobytes(), t)

        # The calibration takes `n_resamples` draws, within limits, so the statistic depends on that
        # option. With 0, it takes as many as a call with the defaults.
        draws = N_RESAMPLES if method.draws == 0 else method.draws
        self._calibration_draws = min(max(draws, _FEWEST_CALIBRATION_DRAWS), N_RESAMPLES)
        self.key = (
            method.record._identity,
            n,
            grid_key,
            method.options_key,
            method.alternative,
            self._calibration_draws,
        )
        self._combination = CACHE.get(("scores", self.key), lambda: self._calibrate(runner))

    def __call__(self, perms: Ints) -> Floats:
        components = self._components(perms)
        calibrated_count = 1 if self._combination is None else len(self._combination.parts)
        if components.shape[1] != calibrated_count:
            raise ValueError(
                f"The statistic of the method {self._method.test} returned a shape whose "
                "number of columns changes from one batch to another."
            )
        if self._combination is None:
            return components[:, 0]
        return self._combination.largest(components)

    def _components(self, perms: Ints) -> Floats:
        """Call the plugin, and return its result shaped (samples, components)."""
        # A copy, since a plugin may work in place.
        result = self._method.record.statistic(perms[:, 0].copy(), **self._keywords)
        values = _checked_result(self._method, result, len(perms), allow_components=True)
        return values.reshape(len(perms), -1)

    def _calibrate(self, runner: Runner) -> Combination | None:
        """Learn the scale of each component from fixed draws. A single component needs none."""

        def draw(batch: slice) -> Floats:
            numbers = np.arange(batch.start, batch.stop)
            return self._components(shuffles(_FIXED_SEED, numbers, self.n, self.m))

        component_count = draw(slice(0, 1)).shape[1]
        if component_count == 1:
            return None
        batches = runner.map(draw, self._calibration_draws, self.batch_size, "calibrating")
        return Combination(np.concatenate(batches))


class ValueStatistic(Statistic):
    """A plugin's statistic of one pair's values.

    Here `perms` holds indices of rows, not ranks. They reorder x if `moves_x`, and otherwise y.
    The caller chooses that by `ColumnSets.moves_first_column`, so that (x, y) and (y, x) agree.
    """

    def __init__(self, method: Method, x: Floats, y: Floats, moves_x: bool) -> None:
        self._method = method
        self._keywords = _plugin_keywords(method)
        self._x = x
        self._y = y
        self._moves_x = moves_x
        self._hint = _INFINITY_HINT if np.isinf([x, y]).any() else ""
        self.n = x.size
        self.m = 2
        self.key = None
        # The cost is unknown. Guess n², as for a test on the distances between all the rows.
        batch_size = samples_per_batch(self.n, self.m, work=self.n**2)
        self.batch_size = min(batch_size, _MOST_VALUE_SAMPLES_PER_BATCH)

    def __call__(self, perms: Ints) -> Floats:
        results = [self._of_reordered(rows) for rows in perms[:, 0]]
        return _checked_result(
            self._method, results, len(perms), allow_components=False, hint=self._hint
        )

    def _of_reordered(self, rows: Ints) -> ArrayLike:
        # The column that stays is copied, since a plugin may work in place.
        statistic = self._method.record.statistic
        if self._moves_x:
            return statistic(self._x[rows], self._y.copy(), **self._keywords)
        return statistic(self._x.copy(), self._y[rows], **self._keywords)


class _MergedStrata(Statistic):
    """A plugin's statistic of a pair that was ranked inside strata.

    A plugin knows nothing of strata, so the rows of all of them are ranked together, by their
    levels inside their own stratum.
    """

    def __init__(self, statistic: Statistic, design: Design) -> None:
        self._statistic = statistic
        self.n = statistic.n
        self.m = 2
        self.batch_size = statistic.batch_size
        self.key = None if design.key is None else (statistic.key, design.key)

        # A plugin's design has no tie blocks, so the strata alone fix the spans, and x's serve y.
        low, high = design.spans(axis=0)
        middles = (low + high) / 2
        # Each column breaks the ties between strata its own way, or they would look dependent.
        x_tie_breakers, y_tie_breakers = np.random.default_rng(_FIXED_SEED).random((2, design.n))
        # Each order lists the ranks by their middles. Its inverse gives each rank's merged rank.
        self._x_order = np.lexsort((x_tie_breakers, middles))
        y_order = np.lexsort((y_tie_breakers, middles))
        self._merged_y_ranks = np.argsort(y_order)

    def __call__(self, perms: Ints) -> Floats:
        # Put the rows in the merged order of x, and replace each y rank by its merged rank.
        return self._statistic(self._merged_y_ranks[perms[..., self._x_order]])
