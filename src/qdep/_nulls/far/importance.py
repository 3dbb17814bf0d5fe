"""The far tail of a pair's T_n or V_n, by importance sampling."""

import math
import threading

import numpy as np

from qdep._kernels.draws.tilting import Anchors, tilt, tilt_tables
from qdep._nulls.far import anchors
from qdep._nulls.far.splitting import Splitting
from qdep._nulls.far.tails import FEWEST_ROWS, Tail
from qdep._nulls.moving.schemes import Scheme
from qdep._statistics.scores import with_tolerance
from qdep._statistics.statistic import Statistic, SurfaceStatistic
from qdep._tools import seeds
from qdep._tools.outcomes import PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_DRAWS = 4000
_ROUND = 250
_GOOD_ENOUGH = 0.3
_FEWEST_HITS = 10
_FIRST_AIMED, _HOPELESS_FROM, _MOST_AIMED = 50, 800, 3200
_GOOD_AIM = 0.15
_PUSH = 1e-3
"""A count is pushed to tails as small as this share of the floor."""
_WORTH_AIMING = 0.25


class _Tilted:
    """Weighted draws of a statistic, to which more can be added."""

    def __init__(self, statistic: SurfaceStatistic, scheme: Scheme, anchors: Anchors) -> None:
        self._statistic, self._anchors, self._draws = statistic, anchors, np.empty((2, 0))
        self._seed = seeds.derive(scheme.seed, "tilted", statistic.n)

    @property
    def count(self) -> int:
        return self._draws.shape[1]

    def _tilted(self, numbers: Ints) -> Floats:
        """The statistics of these draws, and their weights."""
        statistic, own, weights = self._statistic, self._anchors, np.empty(numbers.size)
        bins, n = np.empty((2, own.y_cuts.size + 1), np.int32), statistic.n
        if tables := statistic.surface.tables:
            counts, shares = (
                np.empty((numbers.size, *tables.shape), np.int32),
                np.empty(tables.shape[0], np.int64),
            )
            tilt_tables(
                self._seed, numbers, own, tables.margins(), counts, weights, shares, bins[0]
            )
            return np.stack([statistic.of_tables(counts), weights])
        perms = np.empty((numbers.size, 1, n), np.int64)
        nominal = bool(statistic.surface.design.nominal_count)
        tilt(self._seed, numbers, own, nominal, perms, weights, np.empty(n, np.int32), bins)
        return np.stack([statistic.approximate(perms, -np.inf), weights])

    def draw(self, count: int, runner: Runner) -> None:
        statistic, numbers = self._statistic, self.count + np.arange(count)
        batch = (
            statistic.null_batch_size
            if statistic.surface.tables
            else max(statistic.batch_size, min(2**19 // statistic.n, _ROUND))
        )
        drawn = runner.map(lambda part: self._tilted(numbers[part]), count, batch, "small p-values")
        self._draws = np.hstack([self._draws, *drawn])

    def estimates(self, values: Floats) -> tuple[Floats, Floats]:
        drawn, weights = self._draws[:, np.argsort(-self._draws[0], kind="stable")]
        hits = np.searchsorted(-drawn, -with_tolerance(values, 1.0), "right")
        at = np.maximum(hits, _FEWEST_HITS) - 1
        pvalues, squares = (np.cumsum(own)[at] / drawn.size for own in (weights, weights**2))
        errors = np.sqrt(np.maximum(squares - pvalues**2, 0) / drawn.size)
        return pvalues, np.where(hits < _FEWEST_HITS, pvalues, errors)


def _floored(pvalues: Floats, errors: Floats, floor: float) -> tuple[Floats, Floats]:
    return np.maximum(pvalues, floor), np.where(pvalues > floor, errors, floor)


def _settled(pvalues: Floats, errors: Floats, floor: float, relative_error: float) -> bool:
    return bool(np.all((errors <= relative_error * pvalues) | (pvalues + errors < floor / 5)))


class Importance(Tail):
    """One set of draws covers the whole tail. A null that serves one pair gets only the draws that
    its one value needs."""

    source, is_quick = PValueSource.importance, True

    @classmethod
    def serves(cls, statistic: Statistic, scheme: Scheme, floor: float) -> bool:
        if not isinstance(statistic, SurfaceStatistic) or statistic.m > 2:
            return False
        # A draw pushes one category, so that one must be able to fill the top of the grid.
        nominal, levels = statistic.surface.design.nominal_count, statistic.surface.levels[1]
        one_will_do = not nominal or (nominal == 1 and statistic.top <= levels.size)
        return (
            one_will_do
            and scheme.is_uniform
            and statistic.n >= FEWEST_ROWS
            and floor >= anchors.LOWEST_FLOOR
        )

    def __init__(self, statistic: Statistic, scheme: Scheme, floor: float) -> None:
        statistic = statistic.stand_in()
        assert isinstance(statistic, SurfaceStatistic)
        # No draws are spent far below the floor, so fewer will do where that is high.
        own = anchors.for_whole_tail(statistic.surface, floor * _PUSH)
        self._tilted, self._lock = _Tilted(statistic, scheme, own), threading.Lock()
        self._shared, self._most, self.nbytes = (
            statistic.key is not None,
            _DRAWS,
            2 * own.odds.nbytes,
        )
        if statistic.key and not statistic.surface.design.is_plain:
            self._most = round(_DRAWS * math.log(floor) / math.log(anchors.LOWEST_FLOOR))
        elif statistic.key and statistic.n < 2 * FEWEST_ROWS:  # Few rows make the weights uneven.
            self._most = 4 * _DRAWS

    def pvalues(self, values: Floats, floor: float, runner: Runner) -> tuple[Floats, Floats]:
        with self._lock:
            while self._tilted.count < self._most:
                self._tilted.draw(self._most if self._shared else _ROUND, runner)
                if _settled(*self._tilted.estimates(values), floor, _GOOD_ENOUGH):
                    break
        return _floored(*self._tilted.estimates(values), floor)


class Aimed(Tail):
    """For two nominal columns: draws in which one cell reaches the value, as one must.

    Where the statistic is the largest cell every draw is a hit, and this is the estimator of Owen,
    Maximov and Chertkov (2017). A mean of several needs more of that cell, so it is pushed on.
    Where many cells must rise together that fails, and splitting gives the estimate.
    """

    source, is_quick = PValueSource.importance, True

    @classmethod
    def serves(cls, statistic: Statistic, scheme: Scheme, floor: float) -> bool:
        return statistic.key is None and scheme.is_uniform and anchors.can_aim(statistic, floor)

    @classmethod
    def needs_no_glance(cls, statistic: Statistic, values: Floats) -> bool:
        assert statistic.surface_statistic
        return (
            anchors.summed_tails(statistic.surface_statistic.surface, values.min()) < _WORTH_AIMING
        )

    def __init__(self, statistic: Statistic, scheme: Scheme, floor: float) -> None:
        assert statistic.surface_statistic
        self._statistic, self._scheme = statistic.surface_statistic, scheme

    def _estimate(self, value: float, floor: float, runner: Runner) -> tuple[float, float]:
        statistic = self._statistic
        if anchors.summed_tails(statistic.surface, value) <= floor:
            return 0.0, 0.0
        own = anchors.aimed_at(
            statistic.surface, value, floor * _PUSH if statistic.top > 1 else 1.0
        )
        tilted, values = _Tilted(statistic, self._scheme, own), np.array([value])
        while tilted.count < _MOST_AIMED:
            tilted.draw(max(tilted.count, _FIRST_AIMED), runner)
            pvalues, errors = tilted.estimates(values)
            if _settled(pvalues, errors, floor, _GOOD_AIM):
                break
            if tilted.count >= _HOPELESS_FROM and errors[0] >= pvalues[0]:
                break
        if not _settled(pvalues, errors, floor, _GOOD_ENOUGH) and Splitting.serves(
            statistic, self._scheme, floor
        ):
            pvalues, errors = Splitting(statistic, self._scheme, floor).pvalues(
                values, floor, runner
            )
        # Equal weights show no error, although a rare draw would have had another.
        return pvalues[0], max(errors[0], pvalues[0] / tilted.count)

    def pvalues(self, values: Floats, floor: float, runner: Runner) -> tuple[Floats, Floats]:
        pvalues, errors = np.transpose([self._estimate(own, floor, runner) for own in values])
        return _floored(pvalues, errors, floor)
