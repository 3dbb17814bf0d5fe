"""P-values, with their errors and sources."""

import enum
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from qdep._tools.types import Floats, Ints


class PValueSource(enum.IntEnum):
    """How a p-value was obtained. The numbers are stored in results, so they never change."""

    none = 0
    permutation = 1
    splitting = 2
    shift = 3
    shared_nulls = 4
    early_stop = 5
    bonferroni = 6
    moments = 7
    bound = 8
    importance = 9
    blocks = 10


class PValues(NamedTuple):
    """Estimates, their standard errors, and their sources."""

    value: Floats
    error: Floats
    source: Ints

    @classmethod
    def empty(cls, count: int) -> "PValues":
        return cls(np.empty(count), np.empty(count), np.empty(count, np.int8))

    def put(self, at: Any, found: Iterable[Any]) -> None:
        for own, values in zip(self, found, strict=True):
            own[at] = values


def single(value: float, error: float, source: PValueSource) -> PValues:
    return PValues(np.array([value]), np.array([error]), np.array([source], np.int8))
