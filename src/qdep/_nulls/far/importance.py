"""The far tail of a pair's T_n or V_n, by importance sampling."""

import math
import threading

from qdep._nulls.far import anchors
from qdep._nulls.far.tails import MANY_ROWS, Tail, floored
from qdep._nulls.far.tilted import ACCEPTABLE_ERROR, DRAWS_PER_ROUND, PUSH, TiltedDraws
from qdep._nulls.moving.schemes import Scheme
from qdep._statistics.statistic import Statistic, SurfaceStatistic
from qdep._tools.outcomes import PValues, PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Floats

_DRAWS = 4000
"""Spread down to the lowest floor, these are some 300 for each power of ten."""

_MORE_FOR_FEW_ROWS = 4
"""Few rows make the weights uneven, so a null that serves many pairs gets this many times more."""


class Importance(Tail):
    """One set of tilted draws that covers the whole tail, down to the floor.

    A shared null gets all its draws at once, so that no p-value depends on who asked before. A
    null that serves one pair gets only the draws that its statistic needs.
    """

    is_quick = True

    def __init__(self, statistic: Statistic, scheme: Scheme, floor: float) -> None:
        stand_in = statistic.stand_in()
        assert isinstance(stand_in, SurfaceStatistic)
        tabulated = anchors.for_whole_tail(stand_in.surface, floor * PUSH)
        self._draws = TiltedDraws(stand_in, scheme, tabulated)
        self._most_draws = _most_draws(stand_in, floor)
        self._round = DRAWS_PER_ROUND if stand_in.key is None else self._most_draws
        self._lock = threading.Lock()
        self.nbytes = tabulated.chance.nbytes + tabulated.odds.nbytes

    def pvalues(self, statistics: Floats, floor: float, runner: Runner) -> PValues:
        with self._lock:
            while self._draws.count < self._most_draws:
                self._draws.add(self._round, runner)
                if self._draws.estimates(statistics).are_settled(ACCEPTABLE_ERROR, floor):
                    break
        values, errors = self._draws.estimates(statistics)
        return floored(values, errors, PValueSource.importance, floor)


def _most_draws(statistic: SurfaceStatistic, floor: float) -> int:
    if statistic.key is None:
        return _DRAWS
    if not statistic.surface.design.is_simple:
        # A nominal column's null serves few pairs, so it pays only for the depth that is needed.
        return round(_DRAWS * math.log(floor) / math.log(anchors.LOWEST_FLOOR))
    if statistic.n < 2 * MANY_ROWS:
        return _MORE_FOR_FEW_ROWS * _DRAWS
    return _DRAWS
