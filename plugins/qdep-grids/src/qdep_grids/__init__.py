"""More grids of quantile levels for qdep, which finds them through the entry point."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import qdep

__all__: list[str] = []


def _tails(n: int, d: int) -> NDArray[np.float64]:
    outermost = min(2 / n, 0.25)
    reach = np.log((1 - outermost) / outermost)
    logits = reach * (2 * np.arange(d) - (d - 1)) / max(d - 1, 1)
    return 1 / (1 + np.exp(-logits))


def _chebyshev(n: int, d: int) -> NDArray[np.float64]:
    return (1 + np.sin(np.pi * (2 * np.arange(d) - (d - 1)) / (2 * d))) / 2


def _percentiles(n: int, d: int) -> NDArray[np.float64]:
    return np.arange(1, 100) / 100


@qdep.hookimpl
def qdep_grids() -> Iterator[qdep.Grid]:
    yield qdep.Grid("tails", _tails, "Logit-spaced: finer towards 0 and 1, reaching 2/n.")
    yield qdep.Grid("chebyshev", _chebyshev, "Chebyshev nodes: somewhat finer towards 0 and 1.")
    yield qdep.Grid("percentiles", _percentiles, "0.01 to 0.99, at any n.")
