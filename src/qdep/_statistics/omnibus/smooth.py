"""The omnibus test's smooth parts, which are sums of products of scores, and their null moments.

See "The omnibus test" in docs/method.md.
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels import moments
from qdep._kernels.moments import EXTREME, LINEAR, LOW_WAVES, PARTS, SQUARE, WAVES, WIDTH, Scores
from qdep._kernels.sweep import Samples
from qdep._statistics.design import Design
from qdep._statistics.engines.sweeping import Sweeper, laid_out
from qdep._statistics.omnibus.rank_scores import ScoredClasses, Spectrum, scored_classes
from qdep._tools.types import Floats, Ints

_SCORES_OF_PART = {
    moments.TREND: (LINEAR, LINEAR),
    moments.BEND: (SQUARE, LINEAR),
    moments.FAN: (LINEAR, SQUARE),
    moments.SPREAD: (SQUARE, SQUARE),
    moments.EXTREMES: (EXTREME, EXTREME),
}
"""The score of x and the score of y, in each part that is a single sum of products."""

_CONSTANT_PART = 1e-9
"""Up to this null variance, or null mean for a χ², a part is 0 but for rounding, and is left out.

The bend in a binary column is such a part.
"""

_CONSTANT_WAVES = 1e-12
"""Waves are left out too if their cosines' variances add up to no more than this."""


class PartLaws(NamedTuple):
    """The approximate null law of each part, in arrays of length PARTS.

    Attributes
    ----------
    unit
        The factor that makes a part standard normal or, if it has `freedom`, gives it the mean 1.
        It is 0 for a part that is not used.
    freedom
        The degrees of freedom of a part that is χ², and 0 for one that is normal.
    jump
        Rare, large scores make a part's tail heavier than normal. So it is taken as a Poisson count
        with steps of this many standard deviations, or as normal if this is 0.
    """

    unit: Floats
    freedom: Floats
    jump: Floats

    @classmethod
    def unused(cls) -> "PartLaws":
        """Return laws in which no part is used yet."""
        return cls(np.zeros(PARTS), np.zeros(PARTS), np.zeros(PARTS))


class Smooth:
    """The smooth parts of a pair whose y is ordered. `laws` holds their null laws.

    If x is nominal, they are Kruskal and Wallis's sums on the linear and the square score of y.
    """

    def __init__(self, design: Design) -> None:
        self._is_nominal = design.nominal_count > 0
        self._y = scored_classes(design, 1)
        self.nbytes = 2 * self._y.scores.nbytes + 16 * design.n  # Roughly, for the cache.

        # The kernel takes x as runs of ranks, between `_x_breaks`. `_x_row_of_run` picks each run's
        # row of the flat `_x_scores`; for a nominal x that is just 1/size of the run's category.
        self._x_order: Ints | None = None
        self._x_breaks: Ints
        self._x_row_of_run: Ints
        if self._is_nominal:
            category_by_rank = design.category_by_rank(0)
            sizes = np.bincount(category_by_rank)
            if design.has_strata:  # A category's ranks must be gathered from all the strata.
                self._x_order = np.argsort(category_by_rank, kind="stable")
            self._x_breaks = np.append(0, np.cumsum(sizes))
            self._x_row_of_run = np.arange(sizes.size)
            self._x_scores = 1 / sizes
            self.laws = _nominal_laws(design, category_by_rank, sizes, self._y)
        else:
            x = scored_classes(design, 0)
            self._x_breaks = x.breaks
            self._x_row_of_run = x.of_rank[x.breaks[:-1]].astype(np.int64)
            self._x_scores = x.scores.ravel()
            self.laws = _ordered_laws(design, x, self._y)

    def __call__(self, perms: Ints) -> Floats:
        """Return the parts of each sample, shaped (samples, PARTS)."""
        if self._x_order is not None:
            perms = np.take(perms, self._x_order, axis=-1)
        samples = laid_out(perms, self._y.of_rank, self._x_breaks)
        return self.of_samples(samples, self._y.scores)

    def of_samples(self, samples: Samples, scores_by_card: Floats) -> Floats:
        """Return the parts of a sweep's samples, from the y scores of their cards."""
        y_scores = scores_by_card.ravel()
        scratch = np.empty(WIDTH)
        scores = Scores(self._is_nominal, self._x_scores, self._x_row_of_run, y_scores, scratch)
        parts = np.empty((len(samples.deck), PARTS))
        moments.moments(samples, scores, parts)
        return parts

    def scores_for_sweep(self, sweeper: Sweeper) -> Floats | None:
        """Return the y scores of a sweep's cards, or None if it has other classes than these."""
        x, y = sweeper.axes
        if not np.array_equal(x.breaks, self._x_breaks):
            return None
        if not np.array_equal(y.breaks, self._y.breaks):
            return None
        setup = sweeper.setup()
        histogram_size = 2 * setup.above.size
        scores_by_card = np.zeros((histogram_size, WIDTH))
        scores_by_card[setup.place] = self._y.scores
        return scores_by_card


def _stratum_variances(design: Design, classes: ScoredClasses, score: int) -> Floats:
    """Return each stratum's sum of a score's squares, over its size less one."""
    squares = classes.scores[:, score] ** 2
    if not design.has_strata:
        return np.array([classes.mean(squares) * design.n / (design.n - 1)])
    edges = design.stratum_edges
    return np.add.reduceat(squares[classes.of_rank], edges[:-1]) / (np.diff(edges) - 1)


def _ordered_laws(design: Design, x: ScoredClasses, y: ScoredClasses) -> PartLaws:
    """Return the null laws of the parts of two ordered columns."""
    laws = PartLaws.unused()

    # A sum of products is about normal, with the variance that permuting each stratum gives.
    stratum_freedom = np.diff(design.stratum_edges) - 1
    for part, (x_score, y_score) in _SCORES_OF_PART.items():
        x_variances = _stratum_variances(design, x, x_score)
        y_variances = _stratum_variances(design, y, y_score)
        variance = np.sum(stratum_freedom * x_variances * y_variances)
        if variance > _CONSTANT_PART:
            laws.unit[part] = variance**-0.5
        kurtosis = x.excess_kurtosis(x_score) * y.excess_kurtosis(y_score)
        # A Poisson count with steps of this size has the sum's excess kurtosis, about kurtosis/n.
        laws.jump[part] = np.sqrt(kurtosis / design.n)

    # A sum of squares of such sums gets Satterthwaite's χ², of the same mean and variance.
    x_low = x.spectrum(LOW_WAVES)
    y_low = y.spectrum(LOW_WAVES)
    lattice = Spectrum(x_low.trace * y_low.trace, x_low.sum_of_squares * y_low.sum_of_squares)
    spectra = {
        moments.X_WAVES: x_low,
        moments.Y_WAVES: y_low,
        moments.X_FINE: x.spectrum(WAVES),
        moments.Y_FINE: y.spectrum(WAVES),
        moments.LATTICE: lattice,
    }
    for part, spectrum in spectra.items():
        if spectrum.trace > _CONSTANT_WAVES:
            laws.unit[part] = laws.unit[moments.TREND] ** 2 / spectrum.trace
            laws.freedom[part] = spectrum.trace**2 / spectrum.sum_of_squares
            laws.jump[part] = laws.jump[moments.TREND]
    return laws


def _nominal_laws(
    design: Design, category_by_rank: Ints, category_sizes: Ints, y: ScoredClasses
) -> PartLaws:
    """Return the null laws of Kruskal and Wallis's sums, which are about χ²."""
    # A tie block of x is one category's rows in one stratum. Its total of y's scores is that of a
    # sample without replacement, with the variance size·(1 − share)·s². Kruskal and Wallis's sum
    # divides each category's squared total by its size, so its mean is Σ block_weights·s².
    edges = design.tie_edges(0)
    block_starts = edges[:-1]
    block_sizes = np.diff(edges)
    stratum_of_block = np.searchsorted(design.stratum_edges, block_starts, "right") - 1
    size_of_stratum = design.stratum_of_rank[block_starts, 1]
    share_of_stratum = block_sizes / size_of_stratum
    size_of_category = category_sizes[category_by_rank[block_starts]]
    block_weights = block_sizes * (1 - share_of_stratum) / size_of_category

    laws = PartLaws.unused()
    for part, score in ((moments.X_WAVES, LINEAR), (moments.Y_WAVES, SQUARE)):
        variances = _stratum_variances(design, y, score)[stratum_of_block]
        null_mean = np.sum(block_weights * variances)
        if null_mean > _CONSTANT_PART:
            laws.unit[part] = 1 / null_mean
            laws.freedom[part] = category_sizes.size - 1
    return laws
