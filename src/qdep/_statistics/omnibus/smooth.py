"""The scores of a design's ranks, and the null moments of the sums of their products."""

import functools
from typing import NamedTuple

import numpy as np

from qdep._kernels import moments
from qdep._kernels.moments import EXTREME, LINEAR, LOW_WAVES, PARTS, SQUARE, WAVES, WIDTH, Scores
from qdep._kernels.sweep import Samples
from qdep._statistics import grids
from qdep._statistics.design import Design
from qdep._statistics.engines import setups
from qdep._statistics.engines.sweeping import Sweeper, laid_out
from qdep._tools.cache import CACHE
from qdep._tools.types import Floats, Ints

_CELLS = grids.dyadic(0, 255)
"""Scores are averaged between these levels, so that a null draw can be a table of counts."""

_FINEST = 2**12
_SINGLES = (
    (LINEAR, LINEAR),
    (SQUARE, LINEAR),
    (LINEAR, SQUARE),
    (SQUARE, SQUARE),
    (EXTREME, EXTREME),
)


@functools.lru_cache(maxsize=16)
def _running_sums(n: int) -> Floats:
    """Of each standardised score over the ranks 1..n, with a row of zeros before and after."""
    from scipy.special import ndtri

    u, scores = (np.arange(n) + 0.5) / n, np.zeros((n, WIDTH))
    waves = min(WAVES, n - 1)
    scores[:, :waves] = np.cos(np.pi * np.outer(u, np.arange(1, waves + 1)))
    scores[:, LINEAR], scores[:, SQUARE], scores[:, EXTREME] = u, (u - 0.5) ** 2, ndtri(u) ** 2
    scores -= scores.mean(axis=0)
    sums = np.cumsum(scores / np.maximum(scores.std(axis=0), 1e-9), axis=0)
    return np.vstack([np.zeros(WIDTH), sums, sums[-1]]) / n


def _averaged(n: int, low: Floats, high: Floats) -> Floats:
    """The mean of each score between two levels."""
    n = n if n <= 2 * _CELLS.size + 2 else _FINEST
    sums, places = _running_sums(n), n * np.stack([low, high])
    whole = places.astype(np.int64)
    ends = sums[whole] + (places - whole)[..., None] * (sums[whole + 1] - sums[whole])
    return (ends[1] - ends[0]) / (high - low)[:, None]


class _Classes(NamedTuple):
    """Ranks with equal scores: each rank's class, and each class's scores and share of the rows."""

    of_rank: Ints
    scores: Floats
    shares: Floats
    breaks: Ints

    def mean(self, values: Floats) -> float:
        return float(np.sum(self.shares * values))

    def kurtosis(self, score: int) -> float:
        return max(self.mean(np.square(self.scores[:, score] ** 2)) - 3, 0)

    def spectrum(self, count: int) -> tuple[float, float]:
        """The sum of the variances of the first cosines, and of their squared covariances."""
        waves = self.scores[:, :count] * np.sqrt(self.shares)[:, None]
        covariances = waves.T @ waves if len(waves) < 1024 else np.einsum("ij,ik->jk", waves, waves)
        return float(np.trace(covariances)), float(np.sum(covariances**2))


def _classes(design: Design, axis: int) -> _Classes:
    """Columns without gaps meet the same blocks in every pair."""
    blocks = design.tie_blocks_of(axis)
    if design.strata_starts is not None or (blocks is not None and blocks.size > _FINEST):
        return _build_classes(design, axis)
    key = "omnibus scores", design.n, None if blocks is None else blocks.tobytes()
    return CACHE.get(key, lambda: _build_classes(design, axis))


def _build_classes(design: Design, axis: int) -> _Classes:
    n = design.n
    if design.strata_starts is None:
        own = setups.axis_of(n, _CELLS, design.tie_blocks_of(axis))
        of_rank, breaks, low, high = (
            own.category,
            own.breaks,
            own.breaks[:-1] / n,
            own.breaks[1:] / n,
        )
    else:
        low, high = design.spans(axis)
        spans, of_rank = np.unique(low + 1j * high, return_inverse=True)
        breaks, low, high = np.arange(n + 1), spans.real, spans.imag
    classes = _Classes(
        of_rank.astype(np.uint16 if low.size < 2**16 else np.uint32),
        _averaged(n, low, high),
        np.bincount(of_rank) / n,
        breaks,
    )
    scores = classes.scores
    for score in (LINEAR, SQUARE, EXTREME):
        if score == SQUARE:  # Uneven ties would let a trend pass for a bend.
            scores[:, score] -= (
                classes.mean(scores[:, score] * scores[:, LINEAR]) * scores[:, LINEAR]
            )
        variance = classes.mean(scores[:, score] ** 2)
        scores[:, score] *= variance**-0.5 if variance > 1e-14 else 0
    return classes


class Smooth:
    """The smooth parts of a pair whose y is ordered, with their `unit`, `freedom` and `jump`."""

    def __init__(self, design: Design) -> None:
        self._design, self._y = design, _classes(design, 1)
        self.unit, self.freedom, self.jump = np.zeros((3, PARTS))
        self._order: Ints | None = None
        if design.nominal_count:
            self._by_category()
        else:
            self._by_scores(_classes(design, 0))
        self.nbytes = 2 * self._y.scores.nbytes + 16 * design.n

    def _group_means(self, classes: _Classes, score: int) -> Floats:
        """Each group's sum of a score's squares, over its size less one."""
        starts, squares = self._design.strata_starts, classes.scores[:, score] ** 2
        if starts is None:
            return np.array([classes.mean(squares) * self._design.n / (self._design.n - 1)])
        return np.add.reduceat(squares[classes.of_rank], starts[:-1]) / (np.diff(starts) - 1)

    def _by_scores(self, x: _Classes) -> None:
        y, n, strata = self._y, self._design.n, self._design.strata_starts
        self._start, self._x = x.breaks, x.scores.ravel()
        self._x_row = x.of_rank[x.breaks[:-1]].astype(np.int64)
        free = n - 1 if strata is None else np.diff(strata) - 1
        for part, (of_x, of_y) in enumerate(_SINGLES):
            variance = np.sum(free * self._group_means(x, of_x) * self._group_means(y, of_y))
            self.unit[part] = variance**-0.5 if variance > 1e-9 else 0
            self.jump[part] = np.sqrt(x.kurtosis(of_x) * y.kurtosis(of_y) / n)
        (x_low, y_low), (x_all, y_all) = (
            [own.spectrum(count) for own in (x, y)] for count in (LOW_WAVES, WAVES)
        )
        spectra = x_low, y_low, x_all, y_all, np.multiply(x_low, y_low)
        for part, (mean, square) in enumerate(spectra, moments.X_WAVES):
            if mean > 1e-12:  # Satterthwaite's χ² of the same mean and variance.
                self.unit[part], self.freedom[part] = self.unit[0] ** 2 / mean, mean**2 / square
                self.jump[part] = self.jump[0]

    def _by_category(self) -> None:
        design, category = self._design, self._design.category_by_rank(0)
        sizes, strata = np.bincount(category), design.strata_starts
        self._start, self._x, self._x_row = (
            np.append(0, np.cumsum(sizes)),
            1 / sizes,
            np.arange(sizes.size),
        )
        self._order = None if strata is None else np.argsort(category, kind="stable")
        first, counts = design.tie_edges(0)[:-1], np.diff(design.tie_edges(0))
        home = 0 if strata is None else np.searchsorted(strata, first, "right") - 1
        varying = counts * (1 - counts / design.stratum_of_rank[first, 1]) / sizes[category[first]]
        for part, score in ((moments.X_WAVES, LINEAR), (moments.Y_WAVES, SQUARE)):
            if (mean := np.sum(varying * self._group_means(self._y, score)[home])) > 1e-9:
                self.unit[part], self.freedom[part] = 1 / mean, sizes.size - 1

    def __call__(self, perms: Ints) -> Floats:
        if self._order is not None:
            perms = np.take(perms, self._order, axis=-1)
        return self.of_samples(laid_out(perms, self._y.of_rank, self._start), self._y.scores)

    def of_samples(self, samples: Samples, y: Floats) -> Floats:
        """`y` has the scores of each card."""
        scores, out = (
            Scores(
                bool(self._design.nominal_count), self._x, self._x_row, y.ravel(), np.empty(WIDTH)
            ),
            np.empty((len(samples.deck), PARTS)),
        )
        moments.moments(samples, scores, out)
        return out

    def for_sweeps(self, sweeper: Sweeper) -> Floats | None:
        """The scores by a sweep's places, if it tells the same ranks apart."""
        x, y = sweeper.axes
        if not (np.array_equal(x.breaks, self._start) and np.array_equal(y.breaks, self._y.breaks)):
            return None
        plan = sweeper.plan()
        by_place = np.zeros((2 * plan.above.size, WIDTH))
        by_place[plan.place] = self._y.scores
        return by_place
