"""Statistics so large that their p-value is provably below the floor, with no draw at all.

A quadrant's count is hypergeometric, and so a sum of independent coins, to which Bennett's
inequality applies. On the grid, q̄_n is a weighted mean of φ at the *corners* where tie blocks
meet, with weights that add up to at most 1. So for any thresholds τ_c,

    T_n ≤ (the top mean of the thresholds) + Σ W_c·(|Z_c| − τ_c)₊ / k,

where Z_c is √n·φ at the corner c, W_c is its total weight, and k is the size of the top. Markov's
inequality bounds the last term. That is the *envelope* bound. The *union* of the corners' tails is
a second one. For two nominal columns it is summed exactly, since rare categories leave Bennett's
inequality loose.

Inside strata the corners are the grid's own points. Permuted rows are negatively associated, so
the inequality holds with the variance of independent rows, which is at most twice the usual one.
"""

import math
from typing import NamedTuple

import numpy as np

from qdep._nulls.far import anchors
from qdep._statistics.engines.setups import Axis
from qdep._statistics.statistic import Statistic, SurfaceStatistic
from qdep._statistics.surface import Surface
from qdep._tools.types import Bools, Floats

_BINS_PER_OCTAVE = 1.5
"""Corners of like variance are bounded together, by the smallest. Finer bins cost more time."""

_SHARE_OF_A_PART = 0.05
"""Where T_n is one part of a test, its own p-value must be below this share of the floor.

The omnibus test gives it a fifth of the weight, and this leaves a margin of four.
"""

_EXPONENT_OFFSETS = np.arange(-2, 12, 1.5)
"""The envelope tries thresholds whose chances are e^−offset times the one that is wanted.

Every choice gives a true bound, and the best is kept.
"""

_NEWTON_STEPS = 4
"""Each step comes from above, so each gives a true bound. Further steps gain next to nothing."""


class _Corners(NamedTuple):
    """Corners in bins: each bin's smallest variance, its number of corners, and their weight."""

    variance: Floats
    number: Floats
    weight: Floats


def proves_floor(
    statistic: Statistic, statistics: Floats, local: Floats | None, floor: float
) -> Bools:
    """Mark the statistics whose p-values are provably at most the floor.

    Where T_n is only a part of the statistic, `local` holds its values, or is None if they are
    not known.
    """
    top_mean = statistic.surface_statistic
    assert top_mean is not None
    if top_mean is statistic:
        return _is_rarer_than(top_mean, statistics, floor)
    if local is None:
        return np.zeros(statistics.size, bool)
    local_is_rare = _is_rarer_than(top_mean, local, _SHARE_OF_A_PART * floor)
    return local_is_rare & (statistics >= statistic.threshold_for_bound(floor))


def _is_rarer_than(statistic: SurfaceStatistic, values: Floats, chance: float) -> Bools:
    """Mark the values that T_n or V_n provably reaches with at most this chance."""
    # Even a single normal tail is bounded no lower than this, so smaller values need no more work.
    is_rare = values > math.sqrt(2 * math.log(1 / chance))
    if not is_rare.any():
        return is_rare

    design = statistic.surface.design
    is_one_table = design.is_crosstab and not design.has_strata
    if is_one_table and chance >= anchors.LOWEST_FLOOR:
        for index in np.flatnonzero(is_rare):
            is_rare[index] = anchors.summed_tails(statistic.surface, values[index]) <= chance
        return is_rare
    return is_rare & (values > surely_beyond(statistic, chance))


def surely_beyond(statistic: SurfaceStatistic, chance: float) -> float:
    """Return a value that the statistic reaches with at most this chance."""
    n = statistic.n
    design = statistic.surface.design
    x = _corners_along(statistic.surface, 0)
    y = _corners_along(statistic.surface, 1)
    variance = np.outer(x.variance, y.variance).ravel()
    weight = np.outer(x.weight, y.weight).ravel()
    corner_count = np.outer(x.number, y.number).sum()

    # Strata can make a count's variance this many times the usual one.
    inflation = np.ones(variance.size)
    if design.has_strata:
        inflation *= 2
        if design.is_crosstab:
            # Two rare categories may both fill the same few strata.
            inflation /= np.maximum.outer(x.variance, y.variance).ravel()
    deviation = np.sqrt(n * variance * inflation)  # Of a corner's count.
    z_scale = np.sqrt(inflation)  # Of its Z_c.

    envelope = _envelope_bound(deviation, z_scale, weight, statistic.top, chance)
    # Each corner has two tails.
    union = np.max(z_scale * _bennett(deviation, math.log(2 * corner_count / chance)))
    # A hypergeometric variance is larger by this factor than the one that was used.
    return float(min(envelope, union)) * math.sqrt(n / (n - 1))


def _envelope_bound(
    deviation: Floats, z_scale: Floats, weight: Floats, top: int, chance: float
) -> float:
    """Bound the top mean by that of thresholds, plus what Markov's inequality allows above them."""
    # The corners with the largest thresholds come first, and fill the top.
    order = np.argsort(-z_scale * _bennett(deviation, math.log(1 / chance)))
    deviation = deviation[order]
    z_scale = z_scale[order]
    weight = weight[order]
    weight_in_top = np.diff(np.minimum(np.cumsum(weight), top), prepend=0)

    # A row for each choice of thresholds, which are in standard deviations of the count.
    exponents = np.maximum(math.log(1 / chance) + _EXPONENT_OFFSETS[:, None], 1)
    thresholds = _bennett(deviation, exponents)
    # `weight_in_top` assumes that they fall along the row, so raise any that do not.
    from_the_end = (z_scale * thresholds)[:, ::-1]
    thresholds = np.maximum.accumulate(from_the_end, axis=1)[:, ::-1] / z_scale

    # Chernoff's bound on the mean excess of a count over its threshold, in both tails.
    mean_excess = 2 * np.exp(-exponents - 1) / (deviation * np.log1p(thresholds / deviation))
    terms = z_scale * (thresholds * weight_in_top + mean_excess * weight / chance)
    return np.min(np.sum(terms, axis=1)) / top


def _bennett(deviation: Floats, exponent: Floats | float) -> Floats:
    """Return the standard deviations that a sum of coins exceeds with a chance under e^−exponent.

    Bennett's inequality asks for the root r of (1 + r)·log(1 + r) − r = exponent/deviation².
    """
    target = exponent / deviation**2
    root = np.sqrt(2 * target) + 2 * target / 3  # Bernstein's bound, which is a little larger.
    for _ in range(_NEWTON_STEPS):
        root = (root + target) / np.log1p(root) - 1
    return root * deviation


def _corners_along(surface: Surface, axis: int) -> _Corners:
    """Bin the corners along one axis by their variance, which is u(1 − u) at the level u."""
    design = surface.design
    if axis < design.nominal_count:
        shares = design.category_shares(axis)
        variance = shares * (1 - shares)
        weights = np.ones(variance.size)
    elif design.has_strata:
        levels = surface.levels[axis]
        variance = levels * (1 - levels)
        weights = np.ones(variance.size)
    else:
        variance, weights = _tie_corners(design.n, surface.levels[axis], surface.sweeper.axes[axis])

    _, bins = np.unique(np.floor(_BINS_PER_OCTAVE * np.log2(variance)), return_inverse=True)
    smallest_variance = np.ones(bins.max(initial=-1) + 1)
    np.minimum.at(smallest_variance, bins, variance)
    counts = np.bincount(bins).astype(float)
    return _Corners(smallest_variance, counts, np.bincount(bins, weights).astype(float))


def _tie_corners(n: int, levels: Floats, axis: Axis) -> tuple[Floats, Floats]:
    """Return the variance and the total weight of each end of a tie block that the grid uses."""
    ends = axis.breaks / n
    variance = ends * (1 - ends)

    # A level is interpolated between the end below it and the next.
    end_below = np.searchsorted(axis.breaks, n * levels, "right") - 1
    level_scale = 1 / np.sqrt(levels * (1 - levels))
    as_lower_end = np.bincount(end_below, (1 - axis.fraction) * level_scale, ends.size)
    as_upper_end = np.bincount(end_below + 1, axis.fraction * level_scale, ends.size)
    weights = np.sqrt(variance) * (as_lower_end + as_upper_end)

    is_used = weights > 0
    return variance[is_used], weights[is_used]
