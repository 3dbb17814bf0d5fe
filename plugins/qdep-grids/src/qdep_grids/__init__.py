"""More grids of quantile levels for qdep, which finds them through the entry point.

A grid is a function of n, the number of rows, and d, the number of levels that is asked for. It
returns increasing levels in (0, 1).
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import qdep

__all__: list[str] = []


_ROWS_BEYOND_TAILS = 2
"""The rows that the grid "tails" leaves beyond its outermost level, on each side."""

_MAX_LOWEST_LEVEL = 0.25
"""With very few rows, this keeps the outermost levels from closing in on the median."""


def _centred_steps(d: int) -> NDArray[np.int64]:
    """Return d evenly spaced integers from −(d − 1) to d − 1, which mirror each other exactly."""
    return 2 * np.arange(d) - (d - 1)


def _tails(n: int, d: int) -> NDArray[np.float64]:
    """Return d levels that are evenly spaced in logit, from 2/n to 1 − 2/n if n ≥ 8 and d > 1."""
    lowest_level = min(_ROWS_BEYOND_TAILS / n, _MAX_LOWEST_LEVEL)
    highest_logit = np.log((1 - lowest_level) / lowest_level)
    logits = highest_logit * _centred_steps(d) / max(d - 1, 1)
    return 1 / (1 + np.exp(-logits))


def _chebyshev(n: int, d: int) -> NDArray[np.float64]:
    """Return the d Chebyshev nodes of (0, 1)."""
    angles = np.pi * _centred_steps(d) / (2 * d)
    return (1 + np.sin(angles)) / 2


def _percentiles(n: int, d: int) -> NDArray[np.float64]:
    """Return the 99 percentiles. qdep refuses a ``d=`` that differs from their number."""
    return np.arange(1, 100) / 100


@qdep.hookimpl
def qdep_grids() -> Iterator[qdep.Grid]:
    """Offer the grids to qdep."""
    yield qdep.Grid("tails", _tails, "Logit-spaced: finer towards 0 and 1, reaching 2/n.")
    yield qdep.Grid("chebyshev", _chebyshev, "Chebyshev nodes: somewhat finer towards 0 and 1.")
    yield qdep.Grid("percentiles", _percentiles, "0.01 to 0.99, at any n.")
