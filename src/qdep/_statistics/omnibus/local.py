"""A rough score −log P(T_n ≥ x), to weigh T_n against the omnibus test's other parts.

The test's validity does not rest on it, since the sum of the parts is compared with its own null.
An error here only moves power from one part to another.
"""

import math

import numpy as np

from qdep._statistics.design import Design
from qdep._statistics.engines import setups
from qdep._statistics.method import Method
from qdep._statistics.scores import TailScore
from qdep._statistics.statistic import SurfaceStatistic
from qdep._tools import seeds
from qdep._tools.cache import CACHE
from qdep._tools.types import Floats

_KNOTS = np.linspace(0, 1, 65)
"""Where the score is tabulated, as shares of the last value. The kernel extrapolates past that."""

_KNOT_STEP = float(_KNOTS[1])

# The last value of T_n that is tabulated: for an ordered pair, and at least for a nominal column.
_LAST_ORDERED_VALUE = 8
_LAST_NOMINAL_VALUE = 12.0

_SEED = seeds.derive("the local part")
"""Fixed, so that the omnibus statistic is the same function of the ranks whatever `rng` is."""

# The draws trade the score's accuracy against the time before a first result. On the finest
# default grid each costs more, and with very many rows the null has all but stopped changing.
_DRAWS = 3000
_DRAWS_ON_FINE_GRIDS = 1000
_FINE_GRID_LEVELS = 255
_MOST_ROWS_DRAWN = 2**14 - 1

_ROUND_SIZES_FROM = 64
"""From this many rows, nearby sizes share their draws. Smaller nulls differ more, and are cheap."""

_TILT = 1e-6
"""A rise that is added over the knots, so that the scores grow strictly and can be inverted."""

_SEPARATE_LOG_ODDS = 0.3
"""Levels whose log odds differ by this much count as separate chances of a large value."""


def local_scores(method: Method, statistic: SurfaceStatistic) -> tuple[float, Floats]:
    """Return a step of T_n, and the scores at its multiples from 0 up."""
    design = statistic.surface.design
    if design.is_simple:
        return _LAST_ORDERED_VALUE * _KNOT_STEP, _plain_scores(method, design.n)

    levels = statistic.surface.levels[1]
    last_value: float
    if design.nominal_count:
        last_value, scores = _nominal_scores(design, levels)
    else:
        last_value = _LAST_ORDERED_VALUE
        scores = _tied_scores(method, design, levels)

    step = last_value * _KNOT_STEP
    if design.has_strata:
        # Each stratum uses up a degree of freedom, which makes q̄_n more variable.
        stratum_count = design.stratum_edges.size - 1
        step *= math.sqrt(design.n / (design.n - stratum_count))
    return step, scores


def _plain_scores(method: Method, n: int) -> Floats:
    """Return the scores of an untied pair, from draws at a round size on the same grid."""
    if method.scaled_for is not None:
        n = method.scaled_for
    levels = method.levels(n, 2)
    size = _round_size(n)

    def build() -> Floats:
        two_sided = Method.on_levels(method.test, levels, method.trimming(size))
        statistic = SurfaceStatistic(two_sided, Design(min(size, _MOST_ROWS_DRAWN)))
        count = _DRAWS if levels.size < _FINE_GRID_LEVELS else _DRAWS_ON_FINE_GRIDS
        batches = np.array_split(np.arange(count), math.ceil(count / statistic.null_batch_size))
        draws = np.concatenate([statistic.null_draws(_SEED, numbers) for numbers in batches])
        return TailScore(draws)(_LAST_ORDERED_VALUE * _KNOTS) + _TILT * _KNOTS

    return CACHE.get(("local part", size, levels.tobytes(), method.t), build)


def _round_size(n: int) -> int:
    """Return the geometric middle of the two successive powers of √2 that n lies between."""
    if n < _ROUND_SIZES_FROM:
        return n
    lower_exponent = math.floor(2 * math.log2(n)) / 2
    return round(2 ** (lower_exponent + 0.25))


def _tied_scores(method: Method, design: Design, levels: Floats) -> Floats:
    """Return the scores of an ordered pair with ties or strata.

    Those leave fewer distinct splits, and so fewer chances of a large value. The untied tail is
    thinned by that share, which fades in as the tail probability falls from 1.
    """
    _, untied_chances = _events(Design(design.n), 0, levels)
    share_left = 1.0
    for axis in (0, 1):
        _, chances = _events(design, axis, levels)
        share_left *= min(max(chances.sum(), 1) / untied_chances.sum(), 1)
    scores = _plain_scores(method, design.n)
    chance_below = -np.expm1(-scores)
    return scores - math.log(share_left) * chance_below


def _nominal_scores(design: Design, levels: Floats) -> tuple[float, Floats]:
    """Return the last value of T_n that is tabulated and the scores, where x is nominal.

    Rare categories have Poisson counts, with heavier tails than normal ones. So add up the tails of
    the grid's points, each by its own variance.
    """
    x_variances, x_chances = _pooled_by_variance(*_events(design, 0, levels))
    y_variances, y_chances = _pooled_by_variance(*_events(design, 1, levels))
    chances = np.outer(x_chances, y_chances).ravel()
    count_sd = np.sqrt(design.n * np.outer(x_variances, y_variances).ravel())

    # One row moves √n·q̄_n by 1/sd, and the table reaches five such steps in the rarest count.
    last_value = max(_LAST_NOMINAL_VALUE, 5 / count_sd.min())

    # The arrays are shaped (knots, kinds of point). The exponent is half the Poisson deviance of a
    # count that exceeds its mean by the share `excess`.
    excess = last_value * _KNOTS[:, None] / count_sd
    exponent = count_sd**2 * ((1 + excess) * np.log1p(excess) - excess)
    log_tails = np.log(np.maximum(chances, 1e-9)) - exponent - np.log1p(np.sqrt(2 * exponent))
    log_total = np.logaddexp.reduce(log_tails, axis=1)
    # The total can exceed 1, so take total/(1 + total) as the probability.
    return last_value, np.logaddexp(0, -log_total)


def _events(design: Design, axis: int, levels: Floats) -> tuple[Floats, Floats]:
    """Return the share of the rows in each event on an axis, and its worth as a separate chance.

    An event is a category, or the rows below a split. Its worth is between 0 and 1.
    """
    if axis < design.nominal_count:
        shares = design.category_shares(axis)
        # Each of two categories is the other's complement, so together they are one chance.
        others = shares.size - 1
        return shares, np.full(shares.size, 1.0 if others > 1 else 0.5)

    if design.has_strata:
        span_starts, _ = design.spans(axis)
        splits = np.unique(span_starts)[1:]
    else:
        breaks = setups.ordered_axis(design.n, levels, design.tie_blocks_of(axis)).breaks
        splits = breaks[1:-1] / design.n
    shares = np.clip(splits, levels[0], levels[-1])
    gaps = np.diff(np.log(shares / (1 - shares)), prepend=-np.inf)
    return shares, np.minimum(gaps / _SEPARATE_LOG_ODDS, 1)


def _pooled_by_variance(shares: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """Pool events whose variances lie between the same powers of 2.

    Return each pool's mean variance, and its total of separate chances.
    """
    variances = shares * (1 - shares)
    _, pool = np.unique(np.floor(np.log2(variances)), return_inverse=True)
    mean_variances = np.bincount(pool, weights=variances) / np.bincount(pool)
    return mean_variances, np.bincount(pool, weights=chances).astype(float)
