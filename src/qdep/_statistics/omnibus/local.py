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

_LAST_ORDERED_VALUE = 8
"""The last value of T_n that is tabulated for an ordered pair. More would coarsen the knots."""

_LAST_NOMINAL_VALUE = 12.0
"""With a nominal column the table reaches at least this, as rare categories lengthen the tail."""

_SEED = seeds.derive("the local part")
"""Fixed, so that the omnibus statistic is the same function of the ranks whatever `rng` is."""

_DRAWS = 3000
"""More draws would make the score more accurate, but delay the first result."""

_DRAWS_ON_FINE_GRIDS = 1000
"""Fewer are taken from `_FINE_GRID_LEVELS` levels up, since each costs more."""

_FINE_GRID_LEVELS = 255
"""The levels of the finest default grid."""

_MOST_ROWS_DRAWN = 2**14 - 1
"""Larger pairs take their draws at this size, where the null has all but stopped changing."""

_ROUND_SIZES_FROM = 64
"""From this many rows, nearby sizes share their draws. Smaller nulls differ more, and are cheap."""

_STRICT_RISE = 1e-6
"""A rise that is added over the knots, so that the scores grow strictly and can be inverted."""

_SEPARATE_LOG_ODDS = 0.3
"""Levels whose log odds differ by this much count as independent tries at a large value.

Nearer ones are too alike, and count in proportion to the difference.
"""


def local_scores(method: Method, statistic: SurfaceStatistic) -> tuple[float, Floats]:
    """Return a step of T_n, and the scores at its multiples from 0 up."""
    design = statistic.surface.design
    if design.is_simple:
        return _LAST_ORDERED_VALUE * _KNOT_STEP, _simple_scores(method, design.n)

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


def _simple_scores(method: Method, n: int) -> Floats:
    """Return the scores of a simple pair, from draws at a round size on the same grid."""
    if method.scaled_for is not None:
        n = method.scaled_for
    levels = method.levels(n, m=2)
    size = _round_size(n)

    def build() -> Floats:
        two_sided = Method.on_levels(method.test, levels, method.trimming(size))
        statistic = SurfaceStatistic(two_sided, Design(min(size, _MOST_ROWS_DRAWN)))
        count = _DRAWS if levels.size < _FINE_GRID_LEVELS else _DRAWS_ON_FINE_GRIDS
        batches = np.array_split(np.arange(count), math.ceil(count / statistic.null_batch_size))
        draws = np.concatenate([statistic.null_draws(_SEED, numbers) for numbers in batches])
        return TailScore(draws)(_LAST_ORDERED_VALUE * _KNOTS) + _STRICT_RISE * _KNOTS

    return CACHE.get(("local part", size, levels.tobytes(), method.t), build)


def _round_size(n: int) -> int:
    """Return the geometric middle of the two successive powers of √2 that n lies between."""
    if n < _ROUND_SIZES_FROM:
        return n
    lower_exponent = math.floor(2 * math.log2(n)) / 2
    return round(2 ** (lower_exponent + 0.25))


def _tied_scores(method: Method, design: Design, levels: Floats) -> Floats:
    """Return the scores of an ordered pair with ties or strata.

    Ties and strata leave fewer distinct splits of the rows, and so fewer tries at a large value.
    If the share s of the tries is left, the simple pair's tail probability p becomes p·s^(1 − p).
    """
    _, untied_tries = _events(Design(design.n), axis=0, levels=levels)
    share_left = 1.0
    for axis in (0, 1):
        _, tries = _events(design, axis, levels)
        share_left *= min(max(tries.sum(), 1) / untied_tries.sum(), 1)
    scores = _simple_scores(method, design.n)
    chance_below = -np.expm1(-scores)
    return scores - math.log(share_left) * chance_below


def _nominal_scores(design: Design, levels: Floats) -> tuple[float, Floats]:
    """Return the last value of T_n that is tabulated and the scores, where x is nominal.

    Rare categories have Poisson counts, with heavier tails than normal ones. So add up the tails of
    the grid's points, each by its own variance.
    """
    x_variances, x_tries = _pooled_by_variance(*_events(design, axis=0, levels=levels))
    y_variances, y_tries = _pooled_by_variance(*_events(design, axis=1, levels=levels))
    tries = np.outer(x_tries, y_tries).ravel()
    count_sd = np.sqrt(design.n * np.outer(x_variances, y_variances).ravel())

    # One row moves √n·q̄_n by 1/sd, and the table reaches five such steps in the rarest count.
    last_value = max(_LAST_NOMINAL_VALUE, 5 / count_sd.min())

    # The arrays are shaped (knots, kinds of point). The exponent is half the Poisson deviance of a
    # count that exceeds its mean, count_sd², by the share `excess`. Its tail is roughly
    # exp(−exponent)/(1 + z), where z² is the deviance.
    excess = last_value * _KNOTS[:, None] / count_sd
    exponent = count_sd**2 * ((1 + excess) * np.log1p(excess) - excess)
    log_tails = np.log(np.maximum(tries, 1e-9)) - exponent - np.log1p(np.sqrt(2 * exponent))
    log_total = np.logaddexp.reduce(log_tails, axis=1)
    # The total can exceed 1, so take total/(1 + total) as the probability.
    return last_value, np.logaddexp(0, -log_total)


def _events(design: Design, axis: int, levels: Floats) -> tuple[Floats, Floats]:
    """Return the share of the rows in each event on an axis, and its worth in tries.

    An event is a category, or the rows below a split. A *try* is an independent opportunity for a
    large q̄_n. An event is worth up to one, and less if it is much like another.
    """
    if axis < design.nominal_count:
        shares = design.category_shares(axis)
        # Each of two categories is the other's complement, so together they are one try.
        others = shares.size - 1
        return shares, np.full(shares.size, 1.0 if others > 1 else 0.5)

    if design.has_strata:
        span_starts, _ = design.spans(axis)
        splits = np.unique(span_starts)[1:]  # The first is 0, which splits nothing.
    else:
        breaks = setups.ordered_axis(design.n, levels, design.tie_blocks_of(axis)).breaks
        splits = breaks[1:-1] / design.n
    shares = np.clip(splits, levels[0], levels[-1])
    log_odds_steps = np.diff(np.log(shares / (1 - shares)), prepend=-np.inf)
    return shares, np.minimum(log_odds_steps / _SEPARATE_LOG_ODDS, 1)


def _pooled_by_variance(shares: Floats, tries: Floats) -> tuple[Floats, Floats]:
    """Pool events whose variances lie between the same powers of 2.

    Return each pool's mean variance, and its total of tries.
    """
    variances = shares * (1 - shares)
    _, pool = np.unique(np.floor(np.log2(variances)), return_inverse=True)
    mean_variances = np.bincount(pool, weights=variances) / np.bincount(pool)
    return mean_variances, np.bincount(pool, weights=tries).astype(float)
