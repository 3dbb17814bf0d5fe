"""Importance sampling for two nominal columns, aimed at one observed statistic.

T_n reaches a value only if some table cell does, so only such tables are drawn. Where the statistic
is the largest cell, every draw is a hit, and this is the estimator of Owen, Maximov and Chertkov
(2017). A mean of several cells needs more of that one, so it is pushed further. Where many cells
must rise together that fails, and splitting gives the estimate.
"""

import numpy as np

from qdep._nulls.far import anchors, splitting
from qdep._nulls.far.splitting import Splitting
from qdep._nulls.far.tails import Tail, floored
from qdep._nulls.far.tilted import ACCEPTABLE_ERROR, PUSH, Estimates, TiltedDraws
from qdep._nulls.moving.schemes import Scheme
from qdep._statistics.statistic import Statistic
from qdep._tools.outcomes import PValues, PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Floats

_WORTH_AIMING = 0.25
"""Above this p-value, plain draws reach their first stop within the 50 that aiming starts with."""

_WANTED_ERROR = 0.15
"""Aimed draws replace plain ones, so they match the error of those at their last stop, 1/√50."""

# The draws are doubled from the first count up to the most. If the error is still as large as the
# estimate two doublings before the end, those two could not bring it down far enough.
_FIRST_DRAWS = 50
_HOPELESS_FROM_DRAWS = 800
_MOST_DRAWS = 3200


def is_worth_aiming(statistic: Statistic, statistics: Floats) -> bool:
    """Tell whether all these p-values are surely so small that plain draws would cost more."""
    assert statistic.surface_statistic is not None
    largest_pvalue = anchors.summed_tails(statistic.surface_statistic.surface, statistics.min())
    return largest_pvalue < _WORTH_AIMING


class Aimed(Tail):
    """Makes new draws for each statistic, and keeps none."""

    is_quick = True

    def __init__(self, statistic: Statistic, scheme: Scheme, floor: float) -> None:
        assert statistic.surface_statistic is not None
        self._statistic = statistic.surface_statistic
        self._scheme = scheme

    def pvalues(self, statistics: Floats, floor: float, runner: Runner) -> PValues:
        pvalues = PValues.unanswered(statistics.size)
        for index, observed in enumerate(statistics):
            pvalues.put(slice(index, index + 1), self._pvalue(observed, floor, runner))
        return pvalues

    def _pvalue(self, observed: float, floor: float, runner: Runner) -> PValues:
        statistic = self._statistic
        estimate, draws = self._estimate(observed, floor, runner)
        source = PValueSource.importance

        can_split = statistic.n <= splitting.most_rows(statistic.m)
        if can_split and not estimate.are_settled(ACCEPTABLE_ERROR, floor):
            tail = Splitting(statistic, self._scheme, floor)
            split = tail.pvalues(np.array([observed]), floor, runner)
            estimate = Estimates(split.value, split.error)
            source = PValueSource.splitting

        # Equal weights show no error, although a rare draw would have had another weight.
        errors = np.maximum(estimate.errors, estimate.values / draws)
        return floored(estimate.values, errors, source, floor)

    def _estimate(self, observed: float, floor: float, runner: Runner) -> tuple[Estimates, int]:
        """Double the draws until the estimate is precise or hopeless. Return it, and the draws."""
        statistic = self._statistic
        # A lone cell on top need only reach the statistic, and a smallest tail of 1 adds no push.
        smallest_tail = floor * PUSH if statistic.top > 1 else 1.0
        cells = anchors.aimed_at(statistic.surface, observed, smallest_tail)
        draws = TiltedDraws(statistic, self._scheme, cells)
        while True:
            draws.add(max(draws.count, _FIRST_DRAWS), runner)
            estimate = draws.estimates(np.array([observed]))
            is_unknown = estimate.errors[0] >= estimate.values[0]
            is_hopeless = is_unknown and draws.count >= _HOPELESS_FROM_DRAWS
            is_settled = estimate.are_settled(_WANTED_ERROR, floor)
            if is_settled or is_hopeless or draws.count >= _MOST_DRAWS:
                return estimate, draws.count
