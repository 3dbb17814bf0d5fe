"""Summing up a column by one number for each unit. See "Units" in docs/method.md.

A unit is summed up by the mean level of its rows. A small unit has a noisy mean in every column,
so its means lie far out together, which looks like joint extremes. So each mean is then replaced by
its level among the units that have about as many values.

In this module `units` has a code for each row, from 0 to `unit_count` − 1, or −1 if it has none.
"""

import zlib

import numpy as np

from qdep._statistics.conditioning.conditioned import rank_under
from qdep._statistics.conditioning.covariates import Fault
from qdep._statistics.conditions import Conditions
from qdep._statistics.ranking import mid_ranks_of_counts
from qdep._tools import seeds
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

_LIKE_SIZES = 1.3
"""Units whose sizes differ by less than this factor have means that are about equally noisy."""

_FEWEST_IN_CLASS = 8
"""In a smaller class of sizes, a unit's level would say too little of its mean."""

_DECIMALS = 12
"""Means that differ only through the rounding of their sums are made equal."""


def constant_values(values: Floats, units: Ints, unit_count: int) -> Floats | None:
    """Return each unit's one value, or NaN if it has none. Return None if any unit has two."""
    is_usable = (units >= 0) & ~np.isnan(values)
    by_unit = np.full(unit_count, np.nan)
    by_unit[units[is_usable]] = values[is_usable]
    if np.array_equal(by_unit[units[is_usable]], values[is_usable]):
        return by_unit
    return None


def means_by_unit(values: Floats, units: Ints, unit_count: int) -> tuple[Floats, Ints]:
    """Return each unit's mean, which is NaN if it has no value, and its number of values."""
    rows = np.flatnonzero((units >= 0) & ~np.isnan(values))
    # Summed in rising order, the rounding does not depend on the order of the rows.
    rows = rows[np.argsort(values[rows])]
    sizes = np.bincount(units[rows], minlength=unit_count)
    totals = np.bincount(units[rows], weights=values[rows], minlength=unit_count)
    return totals / np.where(sizes > 0, sizes, np.nan), sizes


def plain_means(values: Floats, units: Ints, unit_count: int) -> Floats:
    """Return each unit's mean value. Those of a column that is constant in each are not rounded."""
    constants = constant_values(values, units, unit_count)
    if constants is not None:
        return constants
    means, _ = means_by_unit(values, units, unit_count)
    return means


def summarise(
    values: Floats,
    units: Ints,
    unit_count: int,
    *,
    strata: Ints | None,
    key: int,
    conditions: Conditions | None = None,
) -> Floats:
    """Return a number for each unit, by which an ordered column is compared between units.

    Rows are ranked inside any `strata`. Without those, a column that is constant inside each unit
    keeps its values. `key` seeds the breaking of ties, as `seeds.column_key` gives it. `conditions`
    are those under which the units will be tested, and must be passed if they have covariates.
    """
    if strata is None:
        constants = constant_values(values, units, unit_count)
        if constants is not None:
            return constants
        strata = np.zeros(values.size, np.int64)

    values = np.where((units >= 0) & (strata >= 0), values, np.nan)
    means, sizes = means_by_unit(_levels_inside(values, strata), units, unit_count)
    means = means.round(_DECIMALS)
    classes = _size_classes(sizes)
    # Equal means stay so, for the test to report a constant and not to be made on noise.
    if classes.max(initial=0) == 0 or np.nanmin(means) == np.nanmax(means):
        return means
    if conditions is not None and conditions.covariates is not None:
        return _uniform_after_adjusting(means, classes, conditions, key)
    return _uniform_inside(means, classes, key)


def _uniform_after_adjusting(
    means: Floats, classes: Ints, conditions: Conditions, key: int
) -> Floats:
    """Take the covariates' effect out of the means, and then make them uniform in each class.

    In the other order, the small units of every column would have larger residuals again.
    """
    is_nominal = np.zeros(1, bool)
    serial = Runner(1, progress=False)
    adjusted = rank_under(
        conditions, [means[None]], np.array([key]), is_nominal, serial, keep_values=False
    )
    if adjusted.adjustment_faults[0] != Fault.none:
        return means  # The test's own adjustment then meets the same fault, and reports it.

    residual_codes = np.where(adjusted.codes[0] < 0, np.nan, adjusted.codes[0])
    strata = np.zeros(means.size, np.int64) if conditions.strata is None else conditions.strata
    return _uniform_inside(_levels_inside(residual_codes, strata), classes, key)


def _levels_inside(values: Floats, strata: Ints) -> Floats:
    """Return each value's mid-rank in its stratum, scaled to (0, 1)."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.argsort(values[rows])]
    rows = rows[np.argsort(strata[rows], kind="stable")]
    sorted_values = values[rows]
    sorted_strata = strata[rows]

    starts_tie_block = np.ones(rows.size, bool)
    starts_tie_block[1:] = (sorted_values[1:] != sorted_values[:-1]) | (np.diff(sorted_strata) > 0)
    tie_blocks = np.cumsum(starts_tie_block) - 1
    mid_ranks = mid_ranks_of_counts(np.bincount(tie_blocks))[tie_blocks]

    levels = np.full(values.size, np.nan)
    levels[rows] = _scaled_inside(mid_ranks, sorted_strata)
    return levels


def _scaled_inside(ranks: Floats, sorted_strata: Ints) -> Floats:
    """Turn ranks that run through one stratum after another into levels inside each."""
    sizes = np.bincount(sorted_strata)
    starts = np.cumsum(sizes) - sizes
    return (ranks - starts[sorted_strata]) / sizes[sorted_strata]


def _size_classes(sizes: Ints) -> Ints:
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


def _uniform_inside(means: Floats, classes: Ints, key: int) -> Floats:
    """Return levels that are exactly uniform in each class, and keep the means' order there.

    With mid-ranks, each class would have levels of its own, and those would be the same in every
    column. So ties are broken, and each level is placed inside its rank, at random.
    """
    present = np.flatnonzero(~np.isnan(means))
    # The stream follows the means' pattern too, as in "Ties" of docs/method.md. Otherwise unnamed
    # arrays, and all the cells of a map, would have the same draws.
    _, codes = np.unique(means[present], return_inverse=True)
    pattern = zlib.crc32(codes.astype("<i8").tobytes())
    rng = np.random.default_rng(seeds.derive(key, "units", pattern))
    tie_breakers, places = rng.random((2, present.size))

    order = present[np.lexsort((tie_breakers, codes, classes[present]))]
    levels = np.full(means.size, np.nan)
    levels[order] = _scaled_inside(np.arange(order.size) + places, classes[order])
    return levels
