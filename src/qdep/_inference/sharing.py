"""P-values for many sample sizes from the nulls of a few."""

import math
from collections.abc import Iterable

import numpy as np

from qdep._inference import grids
from qdep._inference.pvalues import PValues, Source, by_permutation, draw_null
from qdep._inference.runner import Runner
from qdep._inference.settings import Settings
from qdep._inference.statistics import rank_statistic
from qdep._types import Floats

MOST_EXACT_SIZES = 8
_LOWEST_RUNG = 200
_RUNG_RATIO = 1.1
# Coarser grids and shorter tops give nulls with atoms, which move erratically with n.
_FEWEST_LEVELS = 31
_SHORTEST_TOP = 10


def depends_on_sizes(settings: Settings, rows: int) -> bool:
    """Whether the sizes that a call meets must be known before its p-values."""
    draws_nulls = settings.n_resamples > 0 and settings.resample == "permute"
    smooth = getattr(settings.record, "smooth_null", False)
    return settings.share_nulls == "auto" and draws_nulls and smooth and rows > _LOWEST_RUNG


def settled(settings: Settings, sizes: Iterable[int]) -> Settings:
    """Settle ``share_nulls="auto"`` from the distinct sizes of the whole call."""
    if settings.share_nulls != "auto":
        return settings
    count = len([size for size in sizes if size >= settings.min_periods])
    smooth = getattr(settings.record, "smooth_null", False)
    return settings.replace(share_nulls=smooth and count > MOST_EXACT_SIZES)


def _rung(index: int) -> int:
    return round(_LOWEST_RUNG * _RUNG_RATIO**index)


def rungs_around(settings: Settings, n: int, m: int) -> tuple[int, int] | None:
    """The sizes between which this one is interpolated; None if it has a null of its own."""
    if settings.share_nulls is not True or n <= _LOWEST_RUNG:
        return None
    index = int(math.log(n / _LOWEST_RUNG, _RUNG_RATIO)) + 1
    while _rung(index) > n:
        index -= 1
    low, high = _rung(index), _rung(index + 1)
    if n == low or high > (settings.record.max_n or high):
        return None
    if settings.uses_grid:
        d = settings.levels(n, m).size
        t = settings.trimming(n)
        if d < _FEWEST_LEVELS or t > grids.default_t(n) or grids.top_count(d**m, t) < _SHORTEST_TOP:
            return None
        if n % (d + 1) == 0:  # No rank straddles a level, so this null is wider than those near it.
            return None
    return low, high


def by_interpolation(
    n: int, m: int, rungs: tuple[int, int], values: Floats, settings: Settings, runner: Runner
) -> PValues:
    """Interpolate log p between the rungs, after bringing each null to the scale at n."""
    # A rung may lie across a step of the default d.
    settings = settings.replace(default_d=grids.default_d(n, m))
    statistics = [rank_statistic(settings, rung, m, runner) for rung in rungs]
    nulls = [draw_null(statistic, settings, runner) for statistic in statistics]
    weight = math.log(n / rungs[0]) / math.log(rungs[1] / rungs[0])
    growth = nulls[1].scale / nulls[0].scale if nulls[0].scale and nulls[1].scale else 1.0
    low = by_permutation(statistics[0], values / growth**weight, settings, runner)
    high = by_permutation(statistics[1], values * growth ** (1 - weight), settings, runner)
    pvalues = low.value * (high.value / low.value) ** weight
    relative = np.hypot((1 - weight) * low.error / low.value, weight * high.error / high.value)
    return PValues(pvalues, pvalues * relative, np.full(values.shape, Source.shared_nulls, np.int8))
