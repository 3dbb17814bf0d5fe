"""A rough −log P(T_n ≥ x), to weigh T_n against the other parts. No level rests on it."""

import math

import numpy as np

from qdep._statistics import grids
from qdep._statistics.design import Design
from qdep._statistics.engines import setups
from qdep._statistics.method import Method
from qdep._statistics.scores import TailScore
from qdep._statistics.statistic import SurfaceStatistic
from qdep._tools import seeds
from qdep._tools.cache import CACHE
from qdep._tools.types import Floats

_KNOTS = np.linspace(0, 1, 65)
_DRAWS, _DRAWS_ON_FINE_GRIDS, _MOST_ROWS_DRAWN = 3000, 1000, 2**14 - 1
_SEED = seeds.derive("the local part")
_APART = 0.3
"""Levels whose log odds differ by this much count as separate chances."""


def _untied(method: Method, n: int) -> Floats:
    """At 8 times the knots, from draws at a round size with the same grid."""
    n = method.scaled_for or n
    levels, t = method.levels(n, 2), method.t
    size = n if n < 64 else round(2 ** (math.floor(2 * math.log2(n)) / 2 + 0.25))

    def build() -> Floats:
        own = Method(
            method.test, {}, levels, None, t or grids.default_t(size), "two-sided", "random", 0
        )
        statistic = SurfaceStatistic(own, Design(min(size, _MOST_ROWS_DRAWN)))
        count = _DRAWS if levels.size < 255 else _DRAWS_ON_FINE_GRIDS
        batches = np.array_split(np.arange(count), -(-count // statistic.null_batch_size))
        draws = np.concatenate([statistic.null_draws(_SEED, own) for own in batches])
        return TailScore(draws)(8 * _KNOTS) + 1e-6 * _KNOTS

    return CACHE.get(("local part", size, levels.tobytes(), t), build)


def _chances(design: Design, axis: int, levels: Floats) -> tuple[Floats, Floats]:
    """The shares of the events along an axis, and how much of a separate chance each one is."""
    if axis < design.nominal_count:
        shares = design.category_shares(axis)
        return shares, np.full(shares.size, 1 if shares.size > 2 else 0.5)
    if design.strata_starts is None:
        shares = (
            setups.axis_of(design.n, levels, design.tie_blocks_of(axis)).breaks[1:-1] / design.n
        )
    else:
        shares = np.unique(design.spans(axis)[0])[1:]
    shares = np.clip(shares, levels[0], levels[-1])
    return shares, np.minimum(np.diff(np.log(shares / (1 - shares)), prepend=-np.inf) / _APART, 1)


def _binned(shares: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Events of similar variance together: that variance, and their number."""
    variance = shares * (1 - shares)
    place = np.unique(np.floor(np.log2(variance)), return_inverse=True)[1]
    return np.bincount(place, variance) / np.bincount(place), np.bincount(place, counts).astype(
        float
    )


def local_scores(method: Method, statistic: SurfaceStatistic) -> tuple[float, Floats]:
    """A step, and the scores at its multiples."""
    design, levels = statistic.surface.design, statistic.surface.levels[1]
    step = float(_KNOTS[1])
    if design.is_plain:
        return 8 * step, _untied(method, design.n)
    axes = [_chances(design, axis, levels) for axis in (0, 1)]
    # Small groups leave fewer ways to differ, and each is more variable.
    widening = (
        1.0
        if design.strata_starts is None
        else math.sqrt(design.n / (design.n - design.strata_starts.size + 1))
    )
    if not design.nominal_count:
        whole = _chances(Design(design.n), 0, levels)[1].sum()
        fewer = math.prod(min(max(own[1].sum(), 1) / whole, 1) for own in axes)
        scores = _untied(method, design.n)
        return 8 * step * widening, scores - math.log(fewer) * -np.expm1(-scores)
    # Rare categories have Poisson counts, so add up the cells' own tails.
    variance, count = (
        np.outer(*own).ravel() for own in zip(*(_binned(*own) for own in axes), strict=True)
    )
    spread = np.sqrt(design.n * variance)
    end = max(12.0, 5 / spread.min())
    ratio = end * _KNOTS[:, None] / spread
    exponent = spread**2 * ((1 + ratio) * np.log1p(ratio) - ratio)
    logs = np.log(np.maximum(count, 1e-9)) - exponent - np.log1p(np.sqrt(2 * exponent))
    return end * step * widening, np.logaddexp(0, -np.logaddexp.reduce(logs, axis=1))
