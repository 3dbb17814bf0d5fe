"""Summing up a column by one number for each unit. See "Units" in docs/method.md.

In this module `units` has a code for each row, from 0 to `unit_count` − 1, or −1 if it has none.
"""

import numpy as np

from qdep._statistics.ranking import mid_ranks_of_counts
from qdep._tools.types import Floats, Ints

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


def mean_levels(
    values: Floats, units: Ints, unit_count: int, strata: Ints | None
) -> tuple[Floats, Ints]:
    """Return the mean level of each unit's rows, and its number of values.

    The rows are ranked inside any `strata`, which has a code for each.
    """
    if strata is None:
        strata = np.zeros(values.size, np.int64)
    values = np.where((units >= 0) & (strata >= 0), values, np.nan)
    means, sizes = means_by_unit(_levels_inside(values, strata), units, unit_count)
    return means.round(_DECIMALS), sizes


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
