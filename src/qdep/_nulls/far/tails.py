"""What every tail estimator offers: p-values that too few plain draws reach."""

import abc
from typing import ClassVar

import numpy as np

from qdep._nulls.moving.schemes import Scheme
from qdep._statistics.statistic import Statistic
from qdep._tools.outcomes import PValues, PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Floats

MANY_ROWS = 500
"""With fewer rows than this, draws are cheap, and splitting does better than other estimators."""


class Tail(abc.ABC):
    """The far tail of one statistic's null. `plan_for` says which estimator serves which design."""

    is_quick: ClassVar[bool] = False
    """Whether it costs less than the plain draws would."""

    @abc.abstractmethod
    def __init__(self, statistic: Statistic, scheme: Scheme, floor: float) -> None: ...

    @abc.abstractmethod
    def pvalues(self, statistics: Floats, floor: float, runner: Runner) -> PValues:
        """Estimate the chance that a draw of the null reaches each statistic."""


def floored(estimates: Floats, errors: Floats, source: PValueSource, floor: float) -> PValues:
    """Raise estimates to the floor. One that is at the floor has the floor as its error too."""
    is_above_floor = estimates > floor
    return PValues.of(np.maximum(estimates, floor), np.where(is_above_floor, errors, floor), source)
