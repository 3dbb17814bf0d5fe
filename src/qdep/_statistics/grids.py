"""The default grid size and trimming level, and the levels of a chosen grid.

See "Definitions" and "Where qdep differs from the paper" in docs/method.md.
"""

import math
from collections.abc import Sequence

import numpy as np

from qdep._plugins.registry import Provided
from qdep._statistics.design import PAIR_SIZE
from qdep._tools import checks
from qdep._tools.types import Floats

DEFAULT = "dyadic"
"""The name of the default grid."""

MAX_POINTS = 2**24
"""The most points in any grid. A surface is held whole, and one of this size takes 128 MiB."""

_MAX_DEFAULT_D = 255
"""With this cap the cost stays linear in n. A finer grid helps only in the far tails."""

_MAX_DEFAULT_POINTS = 2**16
"""The default grid over many columns has no more points than that of a large pair."""

_MAX_DEFAULT_COLUMNS = 10
"""With more columns, even three levels on each axis exceed `_MAX_DEFAULT_POINTS`."""

_ROUNDING = 1e-14
"""The relative error that `top_count` forgives in tK, and well above that of one rounding."""


def dyadic(n: int, d: int) -> Floats:
    """Return the evenly spaced levels j/(d + 1). Like any grid it is told n, which it ignores."""
    return np.arange(1, d + 1) / (d + 1)


def default_d(n: int, m: int = 2) -> int:
    """Return the paper's 2^⌊log₂(n/2)⌋ − 1 levels, or fewer where the grid would be too large."""
    if m > _MAX_DEFAULT_COLUMNS:
        raise ValueError(
            f"A grid over {m} columns is too large: the limit is {_MAX_DEFAULT_COLUMNS}. "
            "Use mutual_test, which combines the pairs."
        )
    exponent = max(n, 4).bit_length() - 2  # ⌊log₂(n/2)⌋, and at least 1.
    d = min(2**exponent - 1, _MAX_DEFAULT_D)
    while d**m > _MAX_DEFAULT_POINTS:
        d //= 2  # From 2^k − 1 to 2^(k − 1) − 1.
    return d


def default_t(n: int) -> float:
    """Return the paper's trimming level for n rows."""
    return 1 - 1 / (2 * math.sqrt(n))


def top_count(points: int, t: float) -> int:
    """Return how many of a grid's K points T_n averages: K − ⌈tK⌉ + 1."""
    # Rounding can put tK just above an integer, as it does 0.55 · 100.
    first_kept = math.ceil(t * points * (1 - _ROUNDING))
    return points - max(first_kept, 1) + 1


def check_size(lengths: Sequence[int]) -> None:
    """Raise if a grid with these numbers of levels on its axes has too many points."""
    if math.prod(lengths) <= MAX_POINTS:
        return
    shape = " × ".join(str(length) for length in lengths)
    remedy = "Use a smaller d or fewer levels"
    if len(lengths) > PAIR_SIZE:
        remedy += "; for many columns, use mutual_test"
    raise ValueError(
        f"A grid of {shape} points is over the limit of 2^24 ({MAX_POINTS:,}). {remedy}."
    )


def levels_of(
    grid: Provided | Floats, n: int, m: int, d: int | None, default: int | None
) -> Floats:
    """Return the levels on each of m axes, from a grid's record or an array of levels.

    `d` is the user's, which the grid must honour. Without it the grid is asked for `default`
    levels, or else for as many as suit n rows.
    """
    if not isinstance(grid, Provided):
        levels = grid
    elif d is not None:
        check_size([d] * m)
        levels = _levels_honouring_d(grid, n, d)
    elif default is not None:
        levels = _ask_for_levels(grid, n, default)
    else:
        levels = _ask_for_levels(grid, n, default_d(n, m))
    check_size([levels.size] * m)
    return levels


def _levels_honouring_d(grid: Provided, n: int, d: int) -> Floats:
    """Return a grid's levels for the user's d, and raise if the grid ignores d."""
    levels = _ask_for_levels(grid, n, d)
    # A grid need not have exactly d levels, so see whether another d changes them.
    if levels.size != d and np.array_equal(levels, _ask_for_levels(grid, n, 2 * d + 1)):
        raise ValueError(
            f"The grid {grid} has {levels.size} levels whatever d is, so it cannot honour d={d}. "
            "Leave d out."
        )
    return levels


def _ask_for_levels(grid: Provided, n: int, d: int) -> Floats:
    return checks.levels(f"The levels of the grid {grid}", grid.record.levels(n, d))
