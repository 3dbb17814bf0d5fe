"""Summing up a column by one number for each unit. See "Units" in docs/method.md.

A unit is summed up by the mean level of its rows. A small unit has a noisy mean in every column,
so its means lie far out together, which looks like joint extremes. So each mean is then replaced by
its level among the units that have about as many values.

In this module `units` has a code for each row, from 0 to `unit_count` − 1, or −1 if it has none.
"""

import numpy as np
import pandas as pd

from qdep._tools import seeds
from qdep._tools.types import Floats, Ints

_LIKE_SIZES = 1.3
"""Units whose sizes differ by less than this factor have means that are about equally noisy."""

_FEWEST_IN_CLASS = 8
"""In a smaller class of sizes, a unit's level would say too little of its mean."""

_DECIMALS = 12
"""Means that differ only through the order of their sums are rounded to be equal."""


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
    is_usable = (units >= 0) & ~np.isnan(values)
    sizes = np.bincount(units[is_usable], minlength=unit_count)
    totals = np.bincount(units[is_usable], weights=values[is_usable], minlength=unit_count)
    return totals / np.where(sizes > 0, sizes, np.nan), sizes


def summarise(
    values: Floats, units: Ints, unit_count: int, *, strata: Ints | None, key: int
) -> Floats:
    """Return a number for each unit, by which an ordered column is compared between units.

    A column that is constant inside each unit keeps its values. Rows are ranked inside any
    `strata`. `key` seeds the breaking of ties, as `seeds.column_key` gives it.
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
    if classes.max(initial=0) == 0:
        return means
    return _uniform_inside(means, classes, key)


def _levels_inside(values: Floats, strata: Ints) -> Floats:
    """Return each value's mid-rank in its stratum, scaled to (0, 1)."""
    by_stratum = pd.Series(values).groupby(strata)
    return ((by_stratum.rank() - 0.5) / by_stratum.transform("count")).to_numpy()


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
    tie_breakers, places = np.random.default_rng(seeds.derive(key, "units")).random((2, means.size))
    order = np.lexsort((tie_breakers, means))
    untied = np.empty(means.size)
    untied[order] = np.arange(means.size)
    untied[np.isnan(means)] = np.nan
    by_class = pd.Series(untied).groupby(classes)
    return ((by_class.rank() - places) / by_class.transform("count")).to_numpy()
