"""Allowing for units of unequal sizes. See "Units" in docs/method.md.

A small unit has a noisy mean in every column, so its means lie far out together, which looks like
joint extremes. So units are put in classes by their numbers of rows, and those are strata of the
test. All the columns share the strata, so sizes that come from one column's gaps need another
remedy, which is `without_effect_of_gaps`.

Every array in this module has an entry for each unit.
"""

import zlib

import numpy as np

from qdep._statistics.conditioning.conditioned import rank_under
from qdep._statistics.conditioning.covariates import Fault
from qdep._statistics.conditions import Conditions
from qdep._tools import seeds
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_LIKE_SIZES = 1.3
"""Units whose sizes differ by less than this factor have means that are about equally noisy."""

_FEWEST_IN_CLASS = 8
"""In a smaller class of sizes, a unit's level would say too little of its mean."""


def size_classes(sizes: Ints) -> Ints:
    """Put units of like size in one class, from 0 for the smallest. An empty unit gets 0 too."""
    distinct, counts = np.unique(sizes[sizes > 0], return_counts=True)
    class_starts = distinct[:1].tolist()
    in_class = 0
    remaining = counts.sum()
    for size, count in zip(distinct.tolist(), counts.tolist(), strict=True):
        is_unlike = size > _LIKE_SIZES * class_starts[-1]
        if is_unlike and min(in_class, remaining) >= _FEWEST_IN_CLASS:
            class_starts.append(size)
            in_class = 0
        in_class += count
        remaining -= count
    return np.searchsorted(class_starts[1:], sizes, side="right")


def without_effect_of_gaps(
    means: Floats, value_counts: Ints, classes: Ints, conditions: Conditions, key: int
) -> Floats:
    """Return a column's means, or random levels in their order if its gaps split a class of sizes.

    `value_counts` are the column's numbers of values, and `classes` go by the numbers of rows.
    `conditions` are those of the test. `key` seeds the draws, as `seeds.column_key` gives it.
    """
    subclasses = np.zeros_like(classes)
    for size_class in np.unique(classes):
        is_member = classes == size_class
        subclasses[is_member] = size_classes(value_counts[is_member])
    # Equal means stay so, for the test to report a constant and not to be made on noise.
    if not subclasses.any() or np.nanmin(means) == np.nanmax(means):
        return means

    scores = means
    if conditions.covariates is not None:
        # If only the test adjusted, the small units of every column would have larger residuals.
        residual_ranks = _ranks_of_residuals(means, conditions, key)
        if residual_ranks is None:
            return means  # The test's own adjustment then meets the same fault, and reports it.
        scores = residual_ranks

    if conditions.strata is not None:
        subclasses += conditions.strata * (subclasses.max() + 1)
    return _uniform_inside(scores, subclasses, key)


def _ranks_of_residuals(means: Floats, conditions: Conditions, key: int) -> Floats | None:
    """Rank the means less the covariates' effect. Return None if the adjustment has a fault."""
    is_nominal = np.zeros(1, bool)
    serial = Runner(1, progress=False)
    adjusted = rank_under(
        conditions, [means[None]], np.array([key]), is_nominal, serial, keep_values=False
    )
    if adjusted.adjustment_faults[0] != Fault.none:
        return None
    return np.where(adjusted.codes[0] < 0, np.nan, adjusted.codes[0])


def _uniform_inside(scores: Floats, subclasses: Ints, key: int) -> Floats:
    """Draw a uniform level for each unit, and deal out those of a subclass in the scores' order.

    If the units of a subclass are exchangeable, so is that order, with ties broken at random. The
    levels are then independent and uniform whatever the sizes, so any permutation of them is as
    likely. Evenly spaced levels would not be: a permutation could bunch them in one subclass.
    """
    present = np.flatnonzero(~np.isnan(scores))
    subclasses = subclasses[present]
    # The stream follows the scores' pattern too, as in "Ties" of docs/method.md. Otherwise unnamed
    # arrays, and all the cells of a map, would have the same draws.
    _, codes = np.unique(scores[present], return_inverse=True)
    pattern = zlib.crc32(np.stack([codes, subclasses]).astype("<i8").tobytes())
    rng = np.random.default_rng(seeds.derive(key, "units", pattern))
    tie_breakers, draws = rng.random((2, present.size))

    by_score = np.lexsort((tie_breakers, codes, subclasses))
    by_draw = np.lexsort((draws, subclasses))
    levels = np.full(scores.size, np.nan)
    levels[present[by_score]] = draws[by_draw]
    return levels
