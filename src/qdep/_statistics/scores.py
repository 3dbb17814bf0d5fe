"""Putting statistics on one scale: their *score*, minus the log of their null tail probability.

The omnibus test's scores of ranks are another thing, in `omnibus.rank_scores`.
"""

import numpy as np

from qdep._tools.types import Floats

_HUGE = 1e300
"""What stands in for infinity, with enough room below overflow to take differences."""

_TOLERANCE = 1e-10
"""Statistics that differ by less than this share of their size differ only by rounding."""

_SLOPE_SPAN = 4
"""The slope of the extrapolated tail is that of this last stretch of scores.

Without ties it covers about the e⁴ ≈ 55 largest draws. More would be steadier, but further from
the tail.
"""


def with_tolerance(values: Floats | float, scale: Floats | float) -> Floats:
    """Lower values just enough that rounding cannot put an equal draw below them.

    `scale` is a typical size of the statistic, which sets the tolerance near zero.
    """
    finite = np.clip(values, -_HUGE, _HUGE)
    return finite - _TOLERANCE * (np.abs(finite) + scale)


def scale_of(draws: Floats) -> float:
    """Return the median absolute value of the finite draws, as a `scale` for `with_tolerance`."""
    sizes = np.abs(draws[np.isfinite(draws)])
    if sizes.size == 0:
        return 0.0
    middle = sizes.size // 2
    return float(np.partition(sizes, middle)[middle])


class TailScore:
    """A continuous estimate of −log P(draw ≥ x), and its inverse.

    It is 0 up to the smallest draw, and then increases. Past the largest draw it goes on as an
    exponential tail would. No test's validity rests on its accuracy: whatever uses it is
    calibrated on other draws.
    """

    def __init__(self, draws: Floats) -> None:
        ordered = np.sort(np.clip(draws, -_HUGE, _HUGE))
        rises = ordered[:-1] < with_tolerance(ordered[1:], scale_of(ordered))
        is_new_value = np.concatenate([[True], rises])
        share_below = np.flatnonzero(is_new_value) / ordered.size
        self._values = ordered[is_new_value]
        self._scores = -np.log1p(-share_below)
        self._slope = self._final_slope()
        self.nbytes = 2 * self._values.nbytes

    def _final_slope(self) -> float:
        """Return how fast the score grows with the value, among the largest draws."""
        first_in_span = int(np.searchsorted(self._scores, self._scores[-1] - _SLOPE_SPAN))
        start = max(first_in_span - 1, 0)  # One earlier, in case the span holds only one value.
        run = self._values[-1] - self._values[start]
        if run == 0:
            return 1.0
        return (self._scores[-1] - self._scores[start]) / run

    def __call__(self, values: Floats) -> Floats:
        """Return the score of each value."""
        past_the_draws = np.clip(values - self._values[-1], 0, _HUGE / max(self._slope, 1))
        return np.interp(values, self._values, self._scores) + self._slope * past_the_draws

    def inverse(self, score: float) -> float:
        """Return the value that has this score."""
        past_the_draws = max(score - self._scores[-1], 0)
        return float(np.interp(score, self._scores, self._values) + past_the_draws / self._slope)


class Combination:
    """Several statistics on one scale, learnt from draws shaped (draws, statistics).

    `parts` holds the `TailScore` of each statistic.
    """

    def __init__(self, draws: Floats) -> None:
        self.parts = tuple(TailScore(column) for column in draws.T)
        self.nbytes = sum(score.nbytes for score in self.parts)

    def largest(self, values: Floats) -> Floats:
        """Return each sample's largest score, from `values` shaped (samples, statistics).

        That is minus the log of its smallest p-value.
        """
        scores = [score(column) for score, column in zip(self.parts, values.T, strict=True)]
        return np.max(scores, axis=0)
