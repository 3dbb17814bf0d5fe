"""The scores of a column's ranks, whose products the omnibus test's smooth parts add up.

A row of scores holds the cosines C_k, then L1 (`LINEAR`), L2 (`SQUARE`) and H2 (`EXTREME`), padded
with zeros to `WIDTH`. See "The omnibus test" in docs/method.md.
"""

import functools
from typing import NamedTuple

import numpy as np

from qdep._kernels.moments import EXTREME, LINEAR, SQUARE, WAVES, WIDTH
from qdep._statistics import grids
from qdep._statistics.design import Design
from qdep._statistics.engines import setups
from qdep._tools.cache import CACHE
from qdep._tools.types import Floats, Ints

_CLASS_LEVELS = grids.dyadic(n=0, d=255)
"""Scores are averaged between these levels, so that a null draw can be a table of counts.

They are those of the finest default grid, so that T_n can use the same draw.
"""

_MOST_EXACT_ROWS = 2 * (_CLASS_LEVELS.size + 1)
"""Up to here each n has its own table of scores. Beyond, averaging hides the difference."""

_TABULATED_RANKS = 2**12
"""The ranks in the table that serves every larger n: sixteen between each two levels."""

_MOST_CACHED_BLOCKS = 2**12
"""The tie blocks are part of a cache key, so a column with more of them is not cached."""

_MATMUL_BELOW = 1024
"""With more classes BLAS may start threads, which compete with ours. einsum starts none."""

_CONSTANT_VARIANCE = 1e-14
"""A score with no more variance than this is constant but for rounding."""


class Spectrum(NamedTuple):
    """The null moments of a sum of squared cosine terms, from the cosines' covariance matrix.

    `trace` is the sum of the variances, and `sum_of_squares` that of all the squared entries. Were
    the terms normal, their sum of squares would have the mean trace and variance 2·sum_of_squares.
    """

    trace: float
    sum_of_squares: float


class ScoredClasses(NamedTuple):
    """A column's ranks, in classes whose members have equal scores.

    Attributes
    ----------
    of_rank
        The class of each rank.
    scores
        The scores of each class, shaped (classes, WIDTH).
    shares
        Each class's share of the rows.
    breaks
        The edges of runs of ranks that lie in one class. Without strata a class is one run; with
        them, each rank is.
    """

    of_rank: Ints
    scores: Floats
    shares: Floats
    breaks: Ints

    def mean(self, values: Floats) -> float:
        """Return the mean over the rows, of values that are given for each class."""
        return float(np.sum(self.shares * values))

    def excess_kurtosis(self, score: int) -> float:
        """Return how far the standardised score with this index has a kurtosis above 3, or 0."""
        return max(self.mean(np.square(self.scores[:, score] ** 2)) - 3, 0)

    def spectrum(self, count: int) -> Spectrum:
        """Return the spectrum of the first `count` cosines."""
        weighted = self.scores[:, :count] * np.sqrt(self.shares)[:, None]
        if len(weighted) < _MATMUL_BELOW:
            covariances = weighted.T @ weighted
        else:
            covariances = np.einsum("ij,ik->jk", weighted, weighted)
        return Spectrum(float(np.trace(covariances)), float(np.sum(covariances**2)))


def scored_classes(design: Design, axis: int) -> ScoredClasses:
    """Return the classes and scores of an ordered column."""
    blocks = design.tie_blocks_of(axis)
    has_many_blocks = blocks is not None and blocks.size > _MOST_CACHED_BLOCKS
    if design.has_strata or has_many_blocks:
        return _build_classes(design, axis)
    # A column without gaps has the same tie blocks in all of its pairs.
    block_bytes = None if blocks is None else blocks.tobytes()
    key = ("omnibus scores", design.n, block_bytes)
    return CACHE.get(key, lambda: _build_classes(design, axis))


def _build_classes(design: Design, axis: int) -> ScoredClasses:
    n = design.n
    breaks: Ints
    if design.has_strata:
        low, high, of_rank = design.distinct_spans(axis)
        breaks = np.arange(n + 1)
    else:
        cut = setups.ordered_axis(n, _CLASS_LEVELS, design.tie_blocks_of(axis))
        of_rank = cut.class_of_rank
        breaks = cut.breaks
        low = breaks[:-1] / n
        high = breaks[1:] / n

    # A class serves as the card of its ranks in a deck, which is faster in the smaller type.
    card_type = np.uint16 if low.size <= np.iinfo(np.uint16).max else np.uint32
    classes = ScoredClasses(
        of_rank=of_rank.astype(card_type),
        scores=_mean_scores(n, low, high),
        shares=np.bincount(of_rank) / n,
        breaks=breaks,
    )

    # Averaging has shrunk the scores, so scale them again; `spectrum` allows for it in the cosines.
    # With uneven ties a trend would pass for a bend, unless the square is orthogonal to the line.
    linear = classes.scores[:, LINEAR]
    square = classes.scores[:, SQUARE]
    _scale_to_unit_variance(linear, classes)
    square -= classes.mean(square * linear) * linear
    _scale_to_unit_variance(square, classes)
    _scale_to_unit_variance(classes.scores[:, EXTREME], classes)
    return classes


def _scale_to_unit_variance(score: Floats, classes: ScoredClasses) -> None:
    """Scale a centred score in place. One that is constant becomes 0."""
    variance = classes.mean(score**2)
    if variance > _CONSTANT_VARIANCE:
        score *= variance**-0.5
    else:
        score *= 0


def _mean_scores(n: int, low: Floats, high: Floats) -> Floats:
    """Return the mean of each score between the levels `low` and `high`: (spans, WIDTH)."""
    if n > _MOST_EXACT_ROWS:
        n = _TABULATED_RANKS
    integrals = _score_integrals(n)

    def integral_up_to(levels: Floats) -> Floats:
        positions = n * levels
        whole = positions.astype(np.int64)
        fraction = (positions - whole)[:, None]
        return integrals[whole] + fraction * (integrals[whole + 1] - integrals[whole])

    return (integral_up_to(high) - integral_up_to(low)) / (high - low)[:, None]


@functools.lru_cache(maxsize=16)
def _score_integrals(n: int) -> Floats:
    """Return the integral of each standardised score of n ranks, up to the levels 0, 1/n, ... 1.

    The shape is (n + 2, WIDTH). The last row is repeated, so that interpolation at the level 1 has
    a next row to read.
    """
    from scipy.special import ndtri

    u = (np.arange(n) + 0.5) / n
    wave_count = min(WAVES, n - 1)
    scores = np.zeros((n, WIDTH))
    scores[:, :wave_count] = np.cos(np.pi * np.outer(u, np.arange(1, wave_count + 1)))
    scores[:, LINEAR] = u
    scores[:, SQUARE] = (u - 0.5) ** 2
    scores[:, EXTREME] = ndtri(u) ** 2

    scores -= scores.mean(axis=0)
    scores /= np.maximum(scores.std(axis=0), 1e-9)  # The padding has no spread.
    sums = np.cumsum(scores, axis=0)
    return np.vstack([np.zeros(WIDTH), sums, sums[-1]]) / n
