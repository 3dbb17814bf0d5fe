"""How the rows of a call are laid out: which columns are series, whose neighbouring rows are alike.

The question is answered at two standards. A warning must seldom be a false alarm, so it takes the
strict one. Moving rows in blocks does no harm where it is not needed, so `explore` chooses blocks
by the sensitive one. Both ask for more evidence where there is no time axis, since neighbouring
rows are alike in a sorted table too.
"""

from statistics import NormalDist

import numpy as np

from qdep._input import autocorrelation
from qdep._nulls.moving.rank_series import measure_each
from qdep._statistics.column_sets import ColumnSets
from qdep._tools.types import Bools, Floats, Ints

# The lag-1 autocorrelations that each standard asks for, along a time axis and without one. They
# are judgements: lower ones would catch more series, and take more other tables for series.
_STRICT_IN_TIME = 0.3
_STRICT_WITHOUT_AXIS = 0.85
_SENSITIVE_IN_TIME = 0.1

# Grades of evidence, as z-scores: an autocorrelation over its standard error, which is 1/√n.
_CERTAIN_Z = 4
_POSSIBLE_Z = 2

# The false discovery rate of the strict standard is this budget over the number of columns. A pair
# gets 7%, and a warning needs both columns: about 0.5% by chance.
_FALSE_DISCOVERY_BUDGET = 0.14

# The rate falls no lower than this, so that series are still found among many columns.
_LEAST_FALSE_DISCOVERY_RATE = 0.002

# Memory of the spread shows by chance in about this many columns, and a warning needs two.
_FALSE_SPREAD_BUDGET = 0.02

# A column with no memory shows one of its signs about this often: 5% for the ranks, 2% for the
# spread, and 5% for the eras.
_POSSIBLE_BY_CHANCE = 0.12
_BEYOND_CHANCE = 0.05

# In a dozen rows no autocorrelation reaches those z-scores, so these count at any length.
_CERTAIN_IN_FEW_ROWS = 0.6
_POSSIBLE_IN_FEW_ROWS = 0.3


class RowLayout:
    """Which of a call's columns are series. Each measure is taken once, when it is first needed.

    It serves every subset of the column sets that it was made from, since they share the columns.
    """

    def __init__(self, column_sets: ColumnSets) -> None:
        self._columns = column_sets.columns
        self._conditions = column_sets.conditions
        # The measures are kept by hand. With functools.cached_property, whose lock all instances
        # share in Python 3.11, Dask's threads would wait for one another.
        self._lag_correlations: dict[int, Floats] = {}
        self._spread_correlations: Floats | None = None
        self._era_pvalues: Floats | None = None
        # NaN marks a column that has not been measured yet.
        self._wandering_correlations = np.full(len(self._columns.counts), np.nan)

    @property
    def has_time_axis(self) -> bool:
        return bool(self._conditions.time_orders)

    @property
    def pools_series(self) -> bool:
        """Whether the rows hold several series that `within=` does not tell apart."""
        return len(self._conditions.time_orders) > 1

    def strong_series(self) -> Bools:
        """Return which columns are series at the strict standard, by which the checks warn.

        In a table with no time they are only suspects, which its `row_finder` must confirm.
        """
        if not self.has_time_axis and self._conditions.row_finder is None:
            return self.wandering_series()
        if not self.has_time_axis:
            return self._strong_in_row_order()
        order_count = len(self._conditions.time_orders)
        return np.any([self._strong_in_time(k) for k in range(order_count)], axis=0)

    def strong_spread(self, indices: Ints) -> Bools:
        """Return which columns have calm and wild stretches. Only `indices` are examined."""
        correlations = measure_each(
            autocorrelation.spread_correlation, self._columns, indices, self._rows_in_time
        )
        least_z_score = NormalDist().inv_cdf(1 - _FALSE_SPREAD_BUDGET / indices.size)
        thresholds = np.maximum(least_z_score * self._standard_errors[indices], _SENSITIVE_IN_TIME)
        is_strong = np.zeros(len(self._columns.counts), bool)
        is_strong[indices] = correlations > thresholds
        return is_strong

    def possible_series(self) -> Bools:
        """Return which columns are series at the sensitive standard, by which blocks are chosen.

        Those are the clear ones. Weaker evidence suffices for the others if two are clear, or if
        more columns have such evidence than chance would give.
        """
        from scipy.special import bdtrc

        is_clear = self._strong_in_time() | self._has_memory(_CERTAIN_Z, _CERTAIN_IN_FEW_ROWS)
        is_possible = is_clear | self.may_have_memory()
        chance_of_so_many = bdtrc(is_possible.sum() - 1, is_possible.size, _POSSIBLE_BY_CHANCE)
        if is_clear.sum() > 1 or chance_of_so_many < _BEYOND_CHANCE:
            return is_possible
        return is_clear

    def may_have_memory(self) -> Bools:
        """Return which columns show any sign of memory along the time axis, each by itself."""
        drifts = self._era_pvalue() < _BEYOND_CHANCE
        return self._has_memory(_POSSIBLE_Z, _POSSIBLE_IN_FEW_ROWS) | drifts

    def _strong_in_time(self, order_index: int = 0) -> Bools:
        """Return which columns are strongly autocorrelated, beyond chance, in this time order."""
        correlations = self._lag_correlation(order_index)
        n = np.maximum(self._columns.counts, 1)
        # Under independence a correlation has the mean −1/n, and the standard error 1/√n.
        z_scores = np.where(correlations > _STRICT_IN_TIME, (correlations + 1 / n) * np.sqrt(n), 0)
        persists = z_scores >= _least_significant_score(z_scores)
        alternates = -correlations > np.maximum(_CERTAIN_Z / np.sqrt(n), _STRICT_IN_TIME)
        return persists | alternates

    def _strong_in_row_order(self) -> Bools:
        """Return which columns of a table are strongly autocorrelated as the rows come."""
        is_alike = autocorrelation.alike_at_first(self._columns) & ~self._columns.nominal
        if is_alike.sum() <= 1:
            return np.zeros_like(is_alike)
        return is_alike & self._strong_in_time()

    def wandering_series(self) -> Bools:
        """Return which columns wander as smoothly as prices, in the order that the rows came in.

        A lone candidate is not measured, since it takes two series to mislead a test.
        """
        is_strong = np.zeros(len(self._columns.counts), bool)
        candidates = autocorrelation.smooth_candidates(self._columns)
        if candidates.size > 1:
            is_strong[candidates] = self._wandering_correlation(candidates) > _STRICT_WITHOUT_AXIS
        return is_strong

    def _has_memory(self, z: float, always_enough: float) -> Bools:
        """Return which columns' ranks or spread have an autocorrelation over z standard errors."""
        correlations = np.maximum(abs(self._lag_correlation()), self._spread_correlation())
        return correlations > np.clip(z * self._standard_errors, _SENSITIVE_IN_TIME, always_enough)

    @property
    def _standard_errors(self) -> Floats:
        """The standard error of each column's autocorrelation, were its rows independent."""
        return 1 / np.sqrt(np.maximum(self._columns.counts, 1))

    @property
    def _all_columns(self) -> Ints:
        return np.arange(len(self._columns.counts))

    @property
    def _rows_in_time(self) -> Ints:
        return self._conditions.rows_in_time(self._columns.rows)

    def _lag_correlation(self, order_index: int = 0) -> Floats:
        """Return every column's lag-1 autocorrelation, in this one of the rows' time orders."""
        if order_index not in self._lag_correlations:
            if order_index == 0:
                order = self._rows_in_time
            else:
                order = self._conditions.time_orders[order_index]
            self._lag_correlations[order_index] = measure_each(
                lambda series, _: autocorrelation.lag_correlation(series),
                self._columns,
                self._all_columns,
                order,
            )
        return self._lag_correlations[order_index]

    def _era_pvalue(self) -> Floats:
        """Return every column's p-value of being the same in all the eras."""
        if self._era_pvalues is None:
            self._era_pvalues = measure_each(
                autocorrelation.era_pvalues, self._columns, self._all_columns, self._rows_in_time
            )
        return self._era_pvalues

    def _spread_correlation(self) -> Floats:
        """Return the autocorrelation of every column's distances from its middle."""
        if self._spread_correlations is None:
            self._spread_correlations = measure_each(
                autocorrelation.spread_correlation,
                self._columns,
                self._all_columns,
                self._rows_in_time,
            )
        return self._spread_correlations

    def _wandering_correlation(self, indices: Ints) -> Floats:
        """Return the lag-1 autocorrelation of these columns, or 0 for one that does not wander."""
        unmeasured = indices[np.isnan(self._wandering_correlations[indices])]
        if unmeasured.size:
            self._wandering_correlations[unmeasured] = measure_each(
                autocorrelation.wandering_correlation, self._columns, unmeasured, self._rows_in_time
            )
        return self._wandering_correlations[indices]


def _least_significant_score(z_scores: Floats) -> float:
    """Return the threshold of Benjamini and Hochberg for these z-scores, or `_CERTAIN_Z` if lower.

    Scores of 0 count among the tests, but cannot be discoveries.
    """
    count = z_scores.size
    rate = max(_FALSE_DISCOVERY_BUDGET / count, _LEAST_FALSE_DISCOVERY_RATE)
    rising = np.sort(z_scores[z_scores > 0])
    for lower_count, score in enumerate(rising):
        discoveries = rising.size - lower_count
        if NormalDist().cdf(-score) <= rate * discoveries / count:
            return min(score, _CERTAIN_Z)
    return _CERTAIN_Z
