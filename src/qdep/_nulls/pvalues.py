"""From the draws of a null to p-values, and the cache in which column sets share a null."""

from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar, overload

import numpy as np

from qdep._nulls.moving.schemes import Scheme
from qdep._statistics.scores import scale_of, with_tolerance
from qdep._statistics.statistic import Statistic
from qdep._tools.cache import CACHE
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_Value = TypeVar("_Value")


@overload
def pvalue_from_hits(hits: int, draws: int) -> float: ...
@overload
def pvalue_from_hits(hits: Ints, draws: int) -> Floats: ...
def pvalue_from_hits(hits: int | Ints, draws: int) -> float | Floats:
    """Return the Monte Carlo p-value of a statistic that `hits` of the draws reach.

    The observed sample counts as one more draw and one more hit. That makes the test exact, and
    keeps the p-value above 0.
    """
    return (1 + hits) / (1 + draws)


def allowed_beyond(alpha: float, draws: int) -> int:
    """Return the rank, from the top, of the draw that a fresh one exceeds with a chance ≤ alpha.

    This inverts `pvalue_from_hits`. It is 0 if the draws are too few for that level.
    """
    rounding = 1e-9  # A product that should be a whole number may fall just short of it.
    return int(alpha * (draws + 1) + rounding)


class Null(NamedTuple):
    """Sorted draws of a statistic under independence, and their typical size."""

    draws: Floats
    scale: float

    @classmethod
    def of(cls, draws: Floats) -> "Null":
        """Sort the draws, and protect them from change, since they may be shared."""
        ordered = np.sort(draws)
        ordered.flags.writeable = False
        return cls(ordered, scale_of(ordered))

    def hits(self, statistics: Floats) -> Ints:
        """Count the draws that reach each statistic."""
        # Searches in order retrace each other's steps, which more than pays for the sort.
        order = np.argsort(statistics)
        thresholds = with_tolerance(statistics[order], self.scale)
        draws_below = np.empty(statistics.size, np.int64)
        draws_below[order] = np.searchsorted(self.draws, thresholds)
        return self.draws.size - draws_below


def shared(
    what: Hashable, statistic: Statistic, scheme: Scheme, build: Callable[[], _Value]
) -> _Value:
    """Build something from a null, or take it from the cache if that null can be shared."""
    if statistic.key is None or scheme.key is None:
        return build()
    return CACHE.get((what, statistic.key, scheme.key), build)


def draw_null(statistic: Statistic, scheme: Scheme, runner: Runner) -> Null:
    """Make all the scheme's draws of the statistic, unless they are in the cache."""
    return shared("null", statistic, scheme, lambda: Null.of(scheme.draws(statistic, runner)))
