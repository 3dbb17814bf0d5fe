"""A confidence band for q, from the likelihood ratio of the 2 × 2 table at each pair of levels.

That ratio still gives limits for small counts and empty corners, where resamples hardly vary. The
resamples say how much more the counts vary than a table's would, and how far their largest
deviation goes. See "Blocks, lags and intervals" in docs/method.md.
"""

import numpy as np

from qdep._nulls.bootstrap import Resamples
from qdep._tools.types import Fields, Floats, Ints

_BISECTIONS = 36
"""So many halvings find a limit to within 2⁻³⁶, or about 1e-11, of the range of its count."""

_VALUES_PER_BATCH = 2**14
"""The resamples' distances need many temporary arrays, which batches of this size keep small."""

_SLACK = 1 / 6
"""In rows. Small counts are skewed by about this much, and a quadrant that is truly empty still
catches a row now and then, since its sides are estimated too."""

_PRIOR_VARIANCE = 0.5
"""In rows squared. It is added to both terms of a ratio of variances, which an empty corner would
leave as 0/0. A larger one pulls more of the small counts' ratios towards 1."""

_ALMOST_EMPTY = 1e-300
"""Stands for an empty table cell, whose logarithm and reciprocal must be finite."""


class _Quadrants:
    """The 2 × 2 tables into which each pair of levels (u, v) cuts n rows.

    The levels fix a table's margins, so it has one free count. Here that is the smaller of the
    low-low and high-high quadrants, which runs from 0 to `largest_count`. The last two axes of
    every array run over u and v.

    An `inflation` is a count's variance, over what it would be in a table of independent, untied
    rows. Rows that are alike in time raise it, and ties can take it below 1.
    """

    def __init__(self, levels: list[Floats], n: int) -> None:
        self._u = levels[0][:, None]
        self._v = levels[1]
        self._n = n
        # The Fréchet bounds, between which every copula lies.
        self._lowest_copula = np.maximum(self._u + self._v - 1, 0)
        highest_copula = np.minimum(self._u, self._v)
        self.largest_count = n * (highest_copula - self._lowest_copula)

    def counts(self, copulas: Floats) -> Floats:
        """Convert values of the copula to free counts."""
        return np.clip(self._n * (copulas - self._lowest_copula), 0, self.largest_count)

    def as_q(self, counts: Floats) -> Floats:
        """Convert free counts to values of q."""
        u = self._u
        v = self._v
        copulas = self._lowest_copula + counts / self._n
        return (copulas - u * v) / np.sqrt(u * v * (1 - u) * (1 - v))

    def _table_cells(self, counts: Floats) -> Floats:
        """Return all four counts of each table, along a new first axis.

        The concordant ones are low-low and high-high. The discordant ones are the other two.
        """
        smaller_discordant = self.largest_count - counts
        larger_discordant = smaller_discordant + self._n * abs(self._u - self._v)
        larger_concordant = counts + self._n * abs(1 - self._u - self._v)
        table_cells = (counts, smaller_discordant, larger_discordant, larger_concordant)
        return np.maximum(table_cells, _ALMOST_EMPTY)

    def variance(self, counts: Floats) -> Floats:
        """Return the free count's variance for fixed margins, 1/Σ(1/count), at these means."""
        return 1 / np.sum(1 / self._table_cells(counts), axis=0)

    @property
    def reranking_share(self) -> Floats:
        """What ranking a resample again adds to a count's `variance`, as a share of that.

        Each resample has its own quantiles, so rows near a level change sides.
        """
        from_x = 0.5 / np.sqrt(self._n * self._u * (1 - self._u))
        from_y = 0.5 / np.sqrt(self._n * self._v * (1 - self._v))
        return from_x + from_y

    def _smoothed(self, counts: Floats, inflation: Floats) -> Floats:
        """Move the counts away from both ends of their range, by about the slack."""
        padded_range = self.largest_count + 2 * _SLACK * inflation
        return (counts + _SLACK * inflation) * self.largest_count / padded_range

    def distance(self, counts: Floats, expected: Floats, inflation: Floats) -> Floats:
        """Return how many standard errors the counts lie from those expected.

        That is √(deviance / inflation), where the deviance is 2·Σ O·log(O/E) over a table's cells.
        O is smoothed, and E is moved towards it by up to the slack, so near counts are at 0.
        """
        smoothed = self._smoothed(counts, inflation)
        slack = _SLACK * inflation
        nearest_expected = np.clip(smoothed, expected - slack, expected + slack)
        observed_cells = self._table_cells(smoothed)
        log_ratios = np.log(observed_cells / self._table_cells(nearest_expected))
        deviance = 2 * np.sum(observed_cells * log_ratios, axis=0)
        return np.sqrt(np.maximum(deviance, 0) / inflation)

    def limits(
        self, counts: Floats, inflation: Floats, critical_value: float
    ) -> tuple[Floats, Floats]:
        """Return the expected counts, below and above those seen, at the critical distance."""
        # Bisect for both limits at once, along a first axis: towards 0, and towards the largest.
        inner = self._smoothed(counts, inflation)
        outer = np.stack([np.zeros_like(self.largest_count), self.largest_count])
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            is_inside = self.distance(counts[None], middle, inflation) < critical_value
            inner = np.where(is_inside, middle, inner)
            outer = np.where(is_inside, outer, middle)
        lower, upper = outer
        return np.minimum(lower, counts), np.maximum(upper, counts)


def _effect_of_ties(tie_edges: Ints, levels: Floats) -> tuple[Floats, Floats]:
    """Return the variance of the rows' weights at each level, and the square of their range.

    A row's weight is how much of it lies below the level, as under "Ties" in docs/method.md. Each
    result is a share of what it would be if every weight were 0 or 1.
    """
    n = tie_edges[-1]
    cuts = n * levels

    # The rows of the tie block that straddles a cut all have one weight, between 0 and 1.
    straddling = np.searchsorted(tie_edges, cuts, "right") - 1
    rows_below = cuts - tie_edges[straddling]
    rows_above = tie_edges[straddling + 1] - cuts
    variance_lost = rows_below * rows_above / (rows_below + rows_above)
    variance = 1 - variance_lost / (cuts * (1 - levels))

    # A cut in the first tie block leaves no weight of 1, and a cut in the last none of 0.
    first_block_size = tie_edges[1]
    last_block_size = n - tie_edges[-2]
    highest_weight = np.minimum(cuts / first_block_size, 1)
    one_less_lowest_weight = np.minimum((n - cuts) / last_block_size, 1)
    return variance, (highest_weight * one_less_lowest_weight) ** 2


def _largest_distances(
    quadrants: _Quadrants, resampled_counts: Floats, mean_counts: Floats, inflation: Floats
) -> Floats:
    """Return each resample's largest distance from the mean counts, over all the levels."""
    batch_count = min(1 + resampled_counts.size // _VALUES_PER_BATCH, len(resampled_counts))
    largest = [
        quadrants.distance(batch, mean_counts, inflation).max(axis=(1, 2))
        for batch in np.array_split(resampled_counts, batch_count)
    ]
    return np.concatenate(largest)


def band(
    copula: Floats,
    levels: list[Floats],
    resamples: Resamples,
    confidence: float,
    simultaneous: bool,
) -> Fields:
    """Return q and its lower and upper limits, each shaped (levels of x, levels of y).

    `copula` is the pair's C̄_n at the `levels`, which must be those of the `resamples`. The
    `confidence` is for all the levels at once if `simultaneous`, and otherwise for each by itself.
    """
    from scipy.special import ndtri

    quadrants = _Quadrants(levels, resamples.n)
    counts = quadrants.counts(copula)
    resampled_counts = quadrants.counts(resamples.copulas)
    mean_counts = resampled_counts.mean(axis=0)

    # Ties make a count vary less than a table's. The inflation is never taken to be less than what
    # they would give if x and y were independent.
    x_variance, x_squared_range = _effect_of_ties(resamples.tie_edges[0], levels[0])
    y_variance, y_squared_range = _effect_of_ties(resamples.tie_edges[1], levels[1])
    least_inflation = np.outer(x_variance, y_variance)
    prior = _PRIOR_VARIANCE * np.outer(x_squared_range, y_squared_range)

    # Measure how much more the resamples' counts vary than a table's.
    table_variance = quadrants.variance(mean_counts)
    variance_ratio = (resampled_counts.var(axis=0) + prior) / (table_variance + prior)
    resampled_inflation = np.maximum(variance_ratio, least_inflation)

    critical_value = ndtri((1 + confidence) / 2)
    if simultaneous:
        largest = _largest_distances(quadrants, resampled_counts, mean_counts, resampled_inflation)
        critical_value = max(np.quantile(largest, confidence, method="higher"), critical_value)

    # The data were ranked only once, so take off what ranking again added to the resamples. The
    # last factor shrinks it as the prior shrank `variance_ratio`.
    from_reranking = (
        least_inflation * quadrants.reranking_share * table_variance / (table_variance + prior)
    )
    inflation = (resampled_inflation - from_reranking) * resamples.widening(confidence) ** 2
    inflation = np.maximum(inflation, least_inflation)

    lower, upper = quadrants.limits(counts, inflation, critical_value)
    return {
        "q": quadrants.as_q(counts),
        "lower": quadrants.as_q(lower),
        "upper": quadrants.as_q(upper),
    }
