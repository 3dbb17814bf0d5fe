"""P-values, with their errors and sources."""

import enum
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from qdep._tools.types import Bools, Floats, Ints

_FLOOR_TOLERANCE = 1e-9
"""A relative margin. A p-value and its floor are computed apart, so rounding may part them."""


def is_at_floor(pvalue: Any, floor: Any) -> Any:
    """Tell whether a p-value, or each of an array of them, is as small as it could be."""
    return pvalue <= floor * (1 + _FLOOR_TOLERANCE)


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
    """Arrays with an entry for each test.

    `error` is the Monte Carlo standard error of `value`. It is 0 where nothing was left to chance,
    and the floor itself where a tail estimator reached the floor. `source` is a `PValueSource`.
    `draws` counts the plain draws that gave the value. It is 0 where something else gave it.
    """

    value: Floats
    error: Floats
    source: Ints
    draws: Ints

    @classmethod
    def of(
        cls, value: ArrayLike, error: ArrayLike, source: ArrayLike, draws: ArrayLike = 0
    ) -> Self:
        """Make p-values, broadcasting `error`, `source` and `draws` to the shape of `value`."""
        values = np.atleast_1d(np.asarray(value, np.float64))
        return cls(
            values,
            np.full(values.shape, error, np.float64),
            np.full(values.shape, source, np.int8),
            np.full(values.shape, draws, np.int64),
        )

    @classmethod
    def unanswered(cls, count: int) -> Self:
        """Make p-values that are all NaN, for the steps of a plan to fill in."""
        return cls.of(np.full(count, np.nan), np.nan, PValueSource.none)

    def take(self, tests: Ints | Bools | slice) -> "PValues":
        """Return the p-values of some of the tests."""
        return PValues._make(array[tests] for array in self)

    def put(self, tests: Ints | Bools | slice, answers: "PValues") -> None:
        """Overwrite the p-values of some of the tests."""
        for array, replacement in zip(self, answers, strict=True):
            array[tests] = replacement
