"""The default grid size and trimming level, and the levels of a chosen grid."""

import math
from collections.abc import Sequence

import numpy as np

from qdep._plugins.registry import Provided
from qdep._tools import checks
from qdep._tools.types import Floats

DEFAULT = "dyadic"
MAX_POINTS = 2**24
_MAX_DEFAULT_D = 255
_MAX_DEFAULT_POINTS = 2**16
_MAX_DEFAULT_COLUMNS = 10


def dyadic(n: int, d: int) -> Floats:
    return np.arange(1, d + 1) / (d + 1)


def default_d(n: int, m: int = 2) -> int:
    if m > _MAX_DEFAULT_COLUMNS:
        raise ValueError(
            f"A grid over {m} columns is too large: the limit is {_MAX_DEFAULT_COLUMNS}. "
            "Use mutual_test, which combines the pairs."
        )
    d = min(2 ** (max(n, 4).bit_length() - 2) - 1, _MAX_DEFAULT_D)
    while d**m > _MAX_DEFAULT_POINTS:
        d //= 2
    return d


def default_t(n: int) -> float:
    return 1 - 1 / (2 * math.sqrt(n))


def top_count(points: int, t: float) -> int:
    """K − ⌈tK⌉ + 1, where a product that is an integer but for rounding counts as one."""
    return points - max(math.ceil(t * points * (1 - 1e-14)), 1) + 1


def check_size(lengths: Sequence[int]) -> None:
    if math.prod(lengths) > MAX_POINTS:
        raise ValueError(
            f"A grid of {' × '.join(map(str, lengths))} points is over the limit of 2^24 "
            f"({MAX_POINTS:,}). Use a smaller d or fewer levels"
            + ("; for many columns, use mutual_test." if len(lengths) > 2 else ".")
        )


def levels_of(
    grid: Provided | Floats, n: int, m: int, d: int | None, default: int | None
) -> Floats:
    """The levels of each of m axes. `d` is the user's, which must be honoured."""
    if isinstance(grid, Provided):
        check_size([d or 1] * m)
        levels = _ask(grid, n, d or default or default_d(n, m))
        if d and levels.size != d and np.array_equal(levels, _ask(grid, n, 2 * d + 1)):
            raise ValueError(
                f"The grid {grid} has {levels.size} levels whatever d is, so it cannot honour "
                f"d={d}. Leave d out."
            )
    else:
        levels = grid
    check_size([levels.size] * m)
    return levels


def _ask(grid: Provided, n: int, d: int) -> Floats:
    return checks.levels(f"The levels of the grid {grid}", grid.record.levels(n, d))
