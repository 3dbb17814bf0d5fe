"""Values so large that their p-value is provably below the floor, with no draw at all.

A quadrant's count is hypergeometric, and so a sum of independent coins, to which Bennett's
inequality applies. On the grid q̄_n is a weighted mean of φ at the corners of the tie blocks, with
weights that add up to at most 1. For any bars τ_c, then,

    T_n ≤ (the top mean of the bars) + Σ W_c·(|Z_c| − τ_c)₊ / k,

where Z_c is √n·φ at the corner c and W_c is its total weight. Markov's inequality bounds the last
term. The union of the corners' tails is a second bound. For two nominal columns it is
summed exactly, since rare categories leave Bennett's inequality loose.

Inside groups the corners are the grid's own points. Permuted rows are negatively associated, so
the inequality holds with the variance of independent rows, which is at most twice the usual one.
"""

import math

import numpy as np

from qdep._nulls.far import anchors
from qdep._nulls.far.tails import FEWEST_ROWS, Tail
from qdep._nulls.moving.schemes import Scheme
from qdep._statistics.engines.setups import Axis
from qdep._statistics.statistic import Statistic, SurfaceStatistic
from qdep._statistics.surface import Surface
from qdep._tools.outcomes import PValueSource
from qdep._tools.runner import Runner
from qdep._tools.types import Floats

_BINS_PER_OCTAVE = 1.5
_OF_A_PART = 0.05


def bennett(spread: Floats, exponent: Floats | float) -> Floats:
    """The standard deviations beyond which a sum of coins lies with a chance under e^−exponent."""
    target = exponent / spread**2
    ratio = np.sqrt(2 * target) + 2 * target / 3
    for _ in range(4):  # Newton's steps come from above, so each is a bound.
        ratio = (ratio + target) / np.log1p(ratio) - 1
    return ratio * spread


def _tie_corners(n: int, levels: Floats, axis: Axis) -> tuple[Floats, Floats]:
    ends = axis.breaks / n
    variance, before = ends * (1 - ends), np.searchsorted(axis.breaks, n * levels, "right") - 1
    scale = 1 / np.sqrt(levels * (1 - levels))
    weights = np.sqrt(variance) * sum(
        np.bincount(before + step, share * scale, ends.size)
        for step, share in enumerate((1 - axis.fraction, axis.fraction))
    )
    return variance[weights > 0], weights[weights > 0]


def _corners(surface: Surface, axis: int) -> tuple[Floats, Floats, Floats]:
    """Corners in bins by u(1 − u): each bin's smallest, its number, and its weight."""
    design, levels = surface.design, surface.levels[axis]
    if axis < design.nominal_count or design.strata_starts is not None:
        shares = design.category_shares(axis) if axis < design.nominal_count else levels
        variance, weights = shares * (1 - shares), np.ones(shares.size)
    else:
        variance, weights = _tie_corners(design.n, levels, surface.sweeper.axes[axis])
    places = np.unique(np.floor(_BINS_PER_OCTAVE * np.log2(variance)), return_inverse=True)[1]
    least = np.ones(places.max(initial=-1) + 1)
    np.minimum.at(least, places, variance)
    return least, np.bincount(places).astype(float), np.bincount(places, weights).astype(float)


def surely_beyond(statistic: SurfaceStatistic, chance: float) -> float:
    """A value that the statistic reaches with at most this chance."""
    n, surface, top = statistic.n, statistic.surface, statistic.top
    axes = [_corners(surface, axis) for axis in (0, 1)]
    variance, count, weight = (np.outer(*own).ravel() for own in zip(*axes, strict=True))
    wider = np.full(variance.size, 1.0 if surface.design.strata_starts is None else 2.0)
    if surface.design.strata_starts is not None and surface.design.nominal_count == 2:
        wider /= np.maximum.outer(axes[0][0], axes[1][0]).ravel()  # Both may fill the same groups.
    spread, scale = np.sqrt(n * variance * wider), np.sqrt(wider)
    order = np.argsort(-scale * bennett(spread, math.log(1 / chance)))
    spread, scale, weight = spread[order], scale[order], weight[order]
    exponents = math.log(1 / chance) + np.arange(-2, 12, 1.5)[:, None]
    bars = bennett(spread, np.maximum(exponents, 1))
    in_top = np.diff(np.minimum(np.cumsum(weight), top), prepend=0)
    bars = (
        np.maximum.accumulate((scale * bars)[:, ::-1], axis=1)[:, ::-1] / scale
    )  # In order, as that assumes.
    excess = 2 * np.exp(-np.maximum(exponents, 1) - 1) / (spread * np.log1p(bars / spread))
    envelope = np.min(np.sum(scale * (bars * in_top + excess * weight / chance), axis=1)) / top
    union = np.max(scale * bennett(spread, math.log(2 * count.sum() / chance)))
    return float(min(envelope, union)) * math.sqrt(n / (n - 1))


class Bound(Tail):
    """From values of the test's T_n or V_n it gives the floor, with no error, or NaN.

    Where T_n is one part of a test, its bound must lie well below the floor.
    """

    source = PValueSource.bound

    @classmethod
    def serves(cls, statistic: Statistic, scheme: Scheme, floor: float) -> bool:
        local = statistic.surface_statistic
        if local is None or local.m > 2 or scheme.in_time:
            return False
        return local.n >= FEWEST_ROWS or not local.surface.design.is_plain

    def __init__(self, statistic: Statistic, scheme: Scheme, floor: float) -> None:
        assert statistic.surface_statistic
        self._local, self._share = (
            statistic.surface_statistic,
            1 if statistic.surface_statistic is statistic else _OF_A_PART,
        )

    def pvalues(self, values: Floats, floor: float, runner: Runner) -> tuple[Floats, Floats]:
        beyond = values > math.sqrt(2 * math.log(1 / floor))  # No bound lies lower.
        local, chance = self._local, self._share * floor
        if anchors.can_aim(local, chance):
            beyond[beyond] = [
                anchors.summed_tails(local.surface, own) <= chance for own in values[beyond]
            ]
        elif beyond.any():
            beyond &= values > surely_beyond(local, chance)
        return np.where(beyond, floor, np.nan), np.zeros(values.size)
