"""The far tail of a pair's T_n or V_n, by importance sampling. One set of draws covers all of
it."""

import math
import threading

import numpy as np

from qdep._kernels.draws.tilting import Anchors, tabulate, tilt, tilt_tables
from qdep._nulls.moving.schemes import Scheme
from qdep._nulls.tails import FEWEST_ROWS, Tail
from qdep._statistics.scores import with_tolerance
from qdep._statistics.statistic import Statistic, SurfaceStatistic
from qdep._statistics.surface import Surface
from qdep._tools import seeds
from qdep._tools.outcomes import PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_DRAWS = 4000
_ROUND = 250
_GOOD_ENOUGH = 0.3
_FEWEST_HITS = 10
_CUTS = 31
_LOWEST_FLOOR = 1e-13


def _spans(surface: Surface, axis: int) -> tuple[Ints, Ints]:
    """The origins and cuts of the anchors along an axis."""
    if axis < surface.design.nominal:
        blocks = surface.design.starts(axis).astype(np.int64)
        return blocks[:-1], blocks[1:]
    cuts = _cuts(surface.sweeper.axes[axis].breaks)
    return np.zeros_like(cuts), cuts


def _cuts(breaks: Ints) -> Ints:
    """Ends of tie blocks, closer together in the tails, where counts change faster."""
    inner = breaks[1:-1]
    if inner.size <= _CUTS:
        return inner.astype(np.int64)
    wanted = breaks[-1] * np.sin(np.arange(1, _CUTS + 1) * np.pi / (2 * _CUTS + 2)) ** 2
    return np.unique(inner[np.abs(inner[:, None] - wanted).argmin(axis=0)]).astype(np.int64)


def _anchors(surface: Surface, smallest: float) -> Anchors:
    (x_origins, x_cuts), (y_origins, y_cuts) = (_spans(surface, axis) for axis in (0, 1))
    n, a, b = surface.n, (x_cuts - x_origins)[:, None], y_cuts - y_origins
    mean = a * b / n
    reach = 10 * np.sqrt(mean * (1 - a / n) * (1 - b / n)) + 20
    least = np.maximum(mean - reach, np.maximum(a + b - n, 0)).astype(np.int64).ravel()
    most = np.minimum(mean + reach, np.minimum(a, b)).astype(np.int64).ravel()
    start = np.append(0, np.cumsum(most - least + 1))
    y_bin = np.repeat(np.arange(y_cuts.size + 1, dtype=np.uint16), np.diff([0, *y_cuts, n]))
    anchors = Anchors(
        x_origins, y_origins, x_cuts, y_cuts, y_bin, least, start, *np.empty((2, start[-1]))
    )
    tabulate(anchors, smallest)
    return anchors


class Importance(Tail):
    """A null that serves one pair gets only the draws that its one value needs."""

    source, is_quick = PValueSource.importance, True

    @classmethod
    def serves(cls, statistic: Statistic, scheme: Scheme, floor: float) -> bool:
        is_pair = isinstance(statistic, SurfaceStatistic) and statistic.m == 2
        return is_pair and scheme.uniform and statistic.n >= FEWEST_ROWS and floor >= _LOWEST_FLOOR

    def __init__(self, statistic: Statistic, scheme: Scheme, floor: float) -> None:
        statistic = statistic.stand_in()
        assert isinstance(statistic, SurfaceStatistic)
        self._statistic, self._seed = statistic, seeds.derive(scheme.seed, "tilted", statistic.n)
        # No draws are spent far below the floor, so fewer will do where that is high.
        self._anchors = _anchors(statistic.surface, floor / 1e3)
        self._most = _DRAWS
        if statistic.key and not statistic.surface.design.plain:
            self._most = round(_DRAWS * math.log(floor) / math.log(_LOWEST_FLOOR))
        elif statistic.key and statistic.n < 2 * FEWEST_ROWS:  # Few rows make the weights uneven.
            self._most = 4 * _DRAWS
        self._draws, self._lock = np.empty((2, 0)), threading.Lock()
        self.nbytes = 2 * self._anchors.odds.nbytes

    def _tilted(self, numbers: Ints) -> Floats:
        """The statistics of these draws, and their weights."""
        statistic, anchors, weights = self._statistic, self._anchors, np.empty(numbers.size)
        bins, n = np.empty(anchors.y_cuts.size + 1, np.int32), statistic.n
        if tables := statistic.surface.tables:
            counts, shares = (
                np.empty((numbers.size, *tables.shape), np.int32),
                np.empty(tables.shape[0], np.int64),
            )
            tilt_tables(
                self._seed, numbers, anchors, tables.margins(), counts, weights, shares, bins
            )
            return np.stack([statistic.of_tables(counts), weights])
        perms = np.empty((numbers.size, 1, n), np.int64)
        tilt(self._seed, numbers, anchors, perms, weights, np.empty(n, np.int32), bins)
        return np.stack([statistic.roughly(perms, -np.inf), weights])

    def _draw(self, count: int, runner: Runner) -> None:
        statistic, numbers = self._statistic, self._draws.shape[1] + np.arange(count)
        batch = (
            statistic.null_batch
            if statistic.surface.tables
            else max(statistic.batch, min(2**19 // statistic.n, 64))
        )
        drawn = runner.map(lambda part: self._tilted(numbers[part]), count, batch, "small p-values")
        self._draws = np.hstack([self._draws, *drawn])

    def _estimates(self, values: Floats) -> tuple[Floats, Floats]:
        drawn, weights = self._draws[:, np.argsort(-self._draws[0], kind="stable")]
        hits = np.searchsorted(-drawn, -with_tolerance(values, 1.0), "right")
        at = np.maximum(hits, _FEWEST_HITS) - 1
        pvalues, squares = (np.cumsum(own)[at] / drawn.size for own in (weights, weights**2))
        errors = np.sqrt(np.maximum(squares - pvalues**2, 0) / drawn.size)
        return pvalues, np.where(hits < _FEWEST_HITS, pvalues, errors)

    def pvalues(self, values: Floats, floor: float, runner: Runner) -> tuple[Floats, Floats]:
        with self._lock:
            shared = self._statistic.key is not None
            while self._draws.shape[1] < self._most:
                self._draw(self._most if shared else _ROUND, runner)
                pvalues, errors = self._estimates(values)
                if np.all((errors <= _GOOD_ENOUGH * pvalues) | (pvalues + errors < floor / 5)):
                    break
        pvalues, errors = self._estimates(values)
        return np.maximum(pvalues, floor), np.where(pvalues > floor, errors, floor)
