"""Putting statistics on one scale: minus the log of their null tail probability."""

import numpy as np

from qdep._tools.types import Floats

_HUGE = 1e300


def with_tolerance(values: Floats | float, scale: Floats | float) -> Floats:
    """Values lowered enough that rounding cannot put an equal draw below them."""
    finite = np.clip(values, -_HUGE, _HUGE)
    return finite - 1e-10 * (np.abs(finite) + scale)


def scale_of(draws: Floats) -> float:
    """A typical size, against which rounding is judged near zero."""
    sizes = np.abs(draws[np.isfinite(draws)])
    return float(np.partition(sizes, sizes.size // 2)[sizes.size // 2]) if sizes.size else 0.0


class TailScore:
    """A continuous, increasing estimate of −log P(draw ≥ x), and its inverse.

    Past the largest draw it goes on as an exponential tail would. No level rests on its
    accuracy: whatever uses it is calibrated on other draws.
    """

    def __init__(self, draws: Floats) -> None:
        ordered = np.sort(np.clip(draws, -_HUGE, _HUGE))
        distinct = np.append(True, ordered[:-1] < with_tolerance(ordered[1:], scale_of(ordered)))
        self._values = ordered[distinct]
        self._scores = -np.log1p(-np.flatnonzero(distinct) / ordered.size)
        anchor = max(int(np.searchsorted(self._scores, self._scores[-1] - 4)) - 1, 0)
        run = self._values[-1] - self._values[anchor]
        self._slope = (self._scores[-1] - self._scores[anchor]) / run if run else 1.0
        self.nbytes = 2 * self._values.nbytes

    def __call__(self, values: Floats) -> Floats:
        beyond = np.clip(values - self._values[-1], 0, _HUGE / max(self._slope, 1))
        return np.interp(values, self._values, self._scores) + self._slope * beyond

    def inverse(self, score: float) -> float:
        beyond = max(score - self._scores[-1], 0)
        return float(np.interp(score, self._scores, self._values) + beyond / self._slope)


class Combination:
    """Several statistics on one scale, from draws that have a column for each."""

    def __init__(self, draws: Floats) -> None:
        self.parts = tuple(map(TailScore, draws.T))
        self.nbytes = sum(part.nbytes for part in self.parts)

    def largest(self, values: Floats) -> Floats:
        """Minus the log of each row's smallest p-value."""
        return np.max([part(own) for part, own in zip(self.parts, values.T, strict=True)], 0)
