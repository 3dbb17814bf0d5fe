"""Which sample sizes take their p-values from the nulls of nearby sizes.

Missing values give each pair of a matrix its own n, and each n would need a null. Instead, nulls
are drawn at a few *reference sizes*, and a p-value is interpolated between the two around its n.
"""

import math
from collections.abc import Collection

from qdep._nulls.resampling import Resampling
from qdep._statistics import grids
from qdep._statistics.design import Design
from qdep._statistics.method import Method

MOST_EXACT_SIZES = 8
"""So few sizes each get their own null: interpolation would draw nearly as many."""

SMOOTH_ABOVE_ROWS = 200
"""Up to this many rows a null changes erratically with n. It is the first reference size."""

_SIZE_RATIO = 1.1
"""Each reference size is this many times the one before. docs/pvalues.md measures the level."""

# Coarser grids and shorter tops give nulls with atoms, which move erratically with n.
_FEWEST_LEVELS = 31
_SHORTEST_TOP = 10


def depends_on_sizes(method: Method, resampling: Resampling, rows: int) -> bool:
    """Tell whether all the sizes that a call meets must be known before any of its p-values."""
    draws_shared_nulls = resampling.draws > 0 and not resampling.scheme.in_time
    could_interpolate = method.has_smooth_null and rows > SMOOTH_ABOVE_ROWS
    return resampling.share_nulls == "auto" and draws_shared_nulls and could_interpolate


def settled(method: Method, resampling: Resampling, sizes: Collection[int]) -> Resampling:
    """Turn ``share_nulls="auto"`` into True or False, given the distinct sizes of a call."""
    if resampling.share_nulls != "auto":
        return resampling
    has_many_sizes = len(sizes) > MOST_EXACT_SIZES
    return resampling.replace(share_nulls=method.has_smooth_null and has_many_sizes)


def reference_sizes_around(design: Design, method: Method) -> tuple[int, int] | None:
    """Return the reference sizes below and above n, or None if n needs a null of its own."""
    n = design.n
    if not design.is_simple or n <= SMOOTH_ABOVE_ROWS:
        return None

    # Reference sizes are rounded, so start one too high and step down.
    index = int(math.log(n / SMOOTH_ABOVE_ROWS, _SIZE_RATIO)) + 1
    while _reference_size(index) > n:
        index -= 1
    below = _reference_size(index)
    above = _reference_size(index + 1)

    max_n = method.record.max_n
    above_is_too_large = max_n is not None and above > max_n
    if n == below or above_is_too_large:
        return None
    if method.uses_grid and _grid_gives_erratic_null(design, method):
        return None
    return below, above


def _reference_size(index: int) -> int:
    return round(SMOOTH_ABOVE_ROWS * _SIZE_RATIO**index)


def _grid_gives_erratic_null(design: Design, method: Method) -> bool:
    """Tell whether the null at this n may be unlike the nulls of the sizes around it."""
    d = method.levels(design.n, design.m).size
    t = method.trimming(design.n)
    grid_is_coarse = d < _FEWEST_LEVELS
    top_is_short = t > grids.default_t(design.n) or grids.top_count(d**design.m, t) < _SHORTEST_TOP
    # If no rank straddles a level, the null is wider than those near it.
    levels_fall_between_ranks = design.n % (d + 1) == 0
    return grid_is_coarse or top_is_short or levels_fall_between_ranks
