"""A test of dependence inside units that are series in time, such as subjects or shops.

Shuffling a unit's rows would ignore their memory. But the units are independent of each other. So
each unit gets a *score* for each part, such as the trend: the sum over its rows of a function of x
times a function of y, both centred in the unit. Under independence a score has the mean 0, whatever
the memory, and a t test across the units tells whether it has. The parts' p-values are combined
by a weighted Bonferroni bound. See "Inside units, in time" in docs/method.md.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special, stats

from qdep._tools.types import Bools, Floats, Ints

# An ordered column has four functions: its trend, its bend over all the rows, its bend inside its
# unit, and a wave there. These are the weights of x's (down) with y's (across), which add up to 1.
# The trend has most, since a t test on few units has little power to spare.
#
# The last two functions go by the distance from the unit's mean. In a series with memory that is
# largest at the two ends, so they follow the time by themselves. They are therefore paired only
# with the trend of a column that does not.
_ORDERED_WEIGHTS = np.array(
    [
        [0.70, 0.04, 0.06, 0.025],
        [0.04, 0.05, 0.00, 0.000],
        [0.06, 0.00, 0.00, 0.000],
        [0.025, 0.0, 0.00, 0.000],
    ]
)
_WEIGHTS_OF_A_CLOCK = np.array(
    [
        [0.70, 0.05, 0.0, 0.0],
        [0.05, 0.00, 0.0, 0.0],
        [0.15, 0.00, 0.0, 0.0],
        [0.05, 0.00, 0.0, 0.0],
    ]
)
_WEIGHTS_AGAINST_A_CATEGORY = np.array([0.8, 0.2, 0.0, 0.0])

_MOST_LEFT_IN_A_CLOCK = 0.02
"""A column only tells the time if the units' and times' means leave under this share of its
variance inside units, as with an age."""

_FALSE_TIME_EFFECT_RATE = 1e-3
_LEAST_TIME_EFFECT = 2
"""A column moves with the time if the times' means pass an F test at that level, with at least
that F. The second limit is there because memory makes F vary more than its law says."""

_Z_OF_MEMORY = 2
"""This z-score is low, since missed memory gives false findings and a false alarm costs little."""

_SWEEPS = 10
"""With gaps, taking out the times' means disturbs the units', so both are repeated this often."""

_SIDES_OF_A_SWITCH = 2
"""A nominal column with only these categories needs one indicator."""

_DECIMALS = 12
"""Deviations that differ only through the rounding of a mean are made to tie."""

_ROUNDING = 1e-20
"""A variance below this is that of a constant."""


class _TimeEffect(NamedTuple):
    """Whether a column only tells the time, and whether it moves with the time at all."""

    is_clock: bool
    moves: bool


class _Means:
    """Takes the mean of each set of rows with one code. Rows with the code −1 are in none."""

    def __init__(self, codes: Ints) -> None:
        rows = np.flatnonzero(codes >= 0)
        self.codes = codes
        shape = (codes.max(initial=0) + 1, codes.size)
        self._summer = sparse.csr_array((np.ones(rows.size), (codes[rows], rows)), shape)

    def totals(self, values: Floats) -> Floats:
        """Add up the rows of each code."""
        return self._summer @ values

    def sizes(self, is_used: Bools) -> Floats:
        """Count the used rows of each code."""
        return self.totals(is_used.astype(float))

    def centred(self, values: Floats, is_used: Bools) -> Floats:
        """Subtract each code's mean from values shaped (rows, k). Unused rows become 0."""
        values = np.where(is_used[:, None], values, 0)
        sizes = np.maximum(self.sizes(is_used), 1)
        means = self.totals(values) / sizes[:, None]
        return np.where(is_used[:, None], values - means[self.codes], 0)


class UnitScores:
    """The test, prepared for the columns of one table.

    Parameters
    ----------
    columns
        An ordered column's levels in (0, 1), or a nominal one's codes. NaN is missing.
    is_nominal
        Which of the two each column is.
    strata
        The code of each row's stratum, which is its unit or a part of it. −1 is none.
    units, times
        The code of each row's unit, and its time as a number.
    holds_time_fixed
        Whether each time's mean is to be taken out of every pair. Otherwise that is done only
        where a column moves with the time in all the units alike.

    Attributes
    ----------
    is_clock
        Whether each column only tells the time.
    moves_with_time
        Whether each of the others moves with the time, in all the units alike.
    time_codes
        A code for each row's time, which nearby times share if times seldom recur.
    """

    def __init__(
        self,
        columns: Sequence[Floats],
        is_nominal: Bools,
        strata: Ints,
        units: Ints,
        times: Floats,
        *,
        holds_time_fixed: bool,
    ) -> None:
        self._columns = columns
        self._is_nominal = is_nominal
        self._is_placed = (strata >= 0) & ~np.isnan(times)
        self._strata = _Means(strata)
        self.time_codes = _time_codes(times, units)
        self._times = _Means(self.time_codes)
        unit_of_stratum = np.full(strata.max(initial=0) + 1, -1)
        unit_of_stratum[strata[self._is_placed]] = units[self._is_placed]
        self._units = _Means(unit_of_stratum)
        self._functions = functools.cache(self._compute_functions)

        effects = [self._time_effect(column) for column in range(len(columns))]
        self.is_clock: Bools = np.array([effect.is_clock for effect in effects])
        moves = np.array([effect.moves for effect in effects])
        self.moves_with_time: Bools = (moves | holds_time_fixed) & ~self.is_clock

    def takes_out_times(self, members: Ints) -> Bools:
        """Mark the pairs that are tested after taking out each time's mean.

        If both columns move with the time, that would look like dependence. If one does, it would
        hide some.
        """
        one_moves = self.moves_with_time[members].any(axis=-1)
        return np.asarray(one_moves & ~self.is_clock[members].any(axis=-1))

    def shows_memory(self, column: int) -> bool:
        """Tell whether neighbours in a stratum are more or less alike than shuffling makes them.

        Centring makes the rows of a short stratum look opposed, which can cancel true memory. So
        the products of neighbours are compared with their mean under shuffling, and not with 0.
        """
        is_used = self._is_used(column)
        deviations = self._strata.centred(self._functions(column)[:, :1], is_used)[:, 0]
        rows = np.flatnonzero(is_used)
        rows = rows[np.argsort(self._strata.codes[rows], kind="stable")]
        has_next = np.diff(self._strata.codes[rows]) == 0
        products = np.zeros(deviations.size)
        products[rows[:-1]] = deviations[rows[:-1]] * deviations[rows[1:]] * has_next

        sizes = np.maximum(self._strata.sizes(is_used), 1)
        squares = self._strata.totals(deviations**2)
        excess = self._strata.totals(products) + squares / sizes
        # The first variance is too large for short strata, and the second for few with memory.
        variance = min(np.sum(squares**2 / sizes), np.sum(excess**2))
        return bool(abs(excess.sum()) > _Z_OF_MEMORY * np.sqrt(variance))

    def less_unit_and_time(self, column: int) -> Floats:
        """Return an ordered column's normal scores, less the means of its unit and its time."""
        is_used = self._is_used(column)
        residuals = self._centred_both_ways(self._functions(column)[:, :1], is_used)
        return np.where(is_used, residuals[:, 0], np.nan)

    def trend_pvalue(self, x: int, y: int) -> float:
        """Test only the trend of two ordered columns, against shuffling the rows of each unit.

        That needs one column with no memory, and enough rows and values for a normal law.
        """
        is_used = self._is_used(x) & self._is_used(y)
        of_x = self._strata.centred(self._functions(x)[:, :1], is_used)
        of_y = self._strata.centred(self._functions(y)[:, :1], is_used)
        freedom = np.maximum(self._strata.sizes(is_used) - 1, 1)[:, None]
        variances = self._strata.totals(of_x**2) * self._strata.totals(of_y**2) / freedom
        return _pvalue_against_shuffling(np.sum(of_x * of_y), variances.sum())

    def _is_used(self, column: int) -> Bools:
        return self._is_placed & ~np.isnan(self._columns[column])

    def _compute_functions(self, column: int) -> Floats:
        """Return a column's functions, shaped (rows, k). A nominal one has its indicators."""
        values = self._columns[column]
        is_used = self._is_used(column)
        if self._is_nominal[column]:
            categories = np.unique(values[is_used])
            if categories.size == _SIDES_OF_A_SWITCH:
                categories = categories[:1]  # The other indicator would give the same test.
            return (values[:, None] == categories).astype(float)

        normal_scores = special.ndtri(np.where(is_used, values, 0.5))
        deviations = self._strata.centred(normal_scores[:, None], is_used)[is_used, 0]
        ranks = stats.rankdata(deviations.round(_DECIMALS))
        # From −1 to 1, by how far a row lies below or above its unit's mean.
        places = np.zeros(values.size)
        places[is_used] = (2 * ranks - 1) / deviations.size - 1
        overall_bend = np.where(is_used, (values - 0.5) ** 2, 0)
        # One and a half cycles, which neither the trend nor a bend can follow.
        wave = np.sin(1.5 * np.pi * places)
        return np.column_stack([normal_scores, overall_bend, places**2, wave])

    def _centred_both_ways(self, values: Floats, is_used: Bools) -> Floats:
        for _ in range(_SWEEPS):
            values = self._strata.centred(self._times.centred(values, is_used), is_used)
        return values

    def _time_effect(self, column: int) -> _TimeEffect:
        """Compare a column's variance inside strata with what the times' means leave of it."""
        is_used = self._is_used(column)
        functions = self._functions(column)
        if not self._is_nominal[column]:
            functions = functions[:, :1]
        inside_units = np.sum(self._strata.centred(functions, is_used) ** 2)
        time_freedom = np.count_nonzero(self._times.sizes(is_used)) - 1
        stratum_count = np.count_nonzero(self._strata.sizes(is_used))
        residual_freedom = is_used.sum() - stratum_count - time_freedom
        if inside_units < _ROUNDING or min(time_freedom, residual_freedom) <= 0:
            return _TimeEffect(is_clock=False, moves=False)

        left = np.sum(self._centred_both_ways(functions, is_used) ** 2)
        explained_per_time = (inside_units - left) / time_freedom
        critical = stats.f.isf(_FALSE_TIME_EFFECT_RATE, time_freedom, residual_freedom)
        needed = max(critical, _LEAST_TIME_EFFECT) * left / residual_freedom
        return _TimeEffect(
            is_clock=bool(left < _MOST_LEFT_IN_A_CLOCK * inside_units),
            moves=bool(explained_per_time > needed),
        )

    def _weights(self, x: int, y: int) -> Floats:
        """Return the weight of each of x's functions with each of y's."""
        x_count = self._functions(x).shape[1]
        y_count = self._functions(y).shape[1]
        if self._is_nominal[x] and self._is_nominal[y]:
            return np.full((x_count, y_count), 1 / (x_count * y_count))
        if self._is_nominal[x]:
            return np.tile(_WEIGHTS_AGAINST_A_CATEGORY / x_count, (x_count, 1))
        if self._is_nominal[y]:
            return self._weights(y, x).T
        if self.is_clock[x]:
            return _WEIGHTS_OF_A_CLOCK
        if self.is_clock[y]:
            return _WEIGHTS_OF_A_CLOCK.T
        return _ORDERED_WEIGHTS

    def pvalue(self, x: int, y: int) -> float:
        """Test all the parts of a pair of columns, and combine their p-values."""
        is_used = self._is_used(x) & self._is_used(y)
        without_times = bool(self.takes_out_times(np.array([x, y])))
        centre = self._centred_both_ways if without_times else self._strata.centred
        of_x = centre(self._functions(x), is_used)
        of_y = centre(self._functions(y), is_used)

        # The variance of each score, were the rows of its stratum shuffled.
        freedom = np.maximum(self._strata.sizes(is_used) - 1, 1)[:, None]
        x_squares = self._strata.totals(of_x**2)
        y_variances = self._strata.totals(of_y**2) / freedom

        smallest = 1.0
        for function, weights in enumerate(self._weights(x, y)):
            parts = np.flatnonzero(weights)
            products = of_x[:, [function]] * of_y[:, parts]
            scores = self._units.totals(self._strata.totals(products))
            variances = self._units.totals(x_squares[:, [function]] * y_variances[:, parts])
            for part, weight in enumerate(weights[parts]):
                pvalue = _pvalue_of_scores(scores[:, part], variances[:, part], without_times)
                smallest = min(smallest, pvalue / weight)
        return smallest


def _pvalue_of_scores(scores: Floats, shuffled_variances: Floats, without_times: bool) -> float:
    """Test that the units' scores have the mean 0. Units in which a column is flat do not count."""
    is_informative = shuffled_variances > _ROUNDING
    scores = scores[is_informative]
    count = scores.size
    # Taking out the times' means makes the scores a little alike, which costs about one unit.
    independent_count = count - 1 if without_times else count
    if independent_count <= 1:
        return 1.0

    variance = max(scores.var(ddof=1), _ROUNDING)
    by_units = 2 * special.stdtr(
        count - 1, -abs(scores.mean()) * np.sqrt(independent_count / variance)
    )
    # Few or rare values can give every unit nearly the same small score, and so a huge t. The total
    # must therefore stand out against shuffling too.
    return max(by_units, _pvalue_against_shuffling(scores.sum(), shuffled_variances.sum()))


def _pvalue_against_shuffling(total: float, variance: float) -> float:
    """Return the two-sided p-value of a total score under a normal law. It is never 0."""
    z = abs(total) / np.sqrt(max(variance, _ROUNDING))
    return max(2 * special.ndtr(-z), np.finfo(float).tiny)


def _time_codes(times: Floats, units: Ints) -> Ints:
    """Give the same code to rows at the same time; or at nearby times, if those seldom recur."""
    is_known = ~np.isnan(times) & (units >= 0)
    distinct, places = np.unique(times[is_known], return_inverse=True)
    longest = np.bincount(units[is_known]).max(initial=1)
    if distinct.size > 2 * longest:
        # As many equally full bins as the longest unit has rows.
        rows_per_time = np.bincount(places)
        rows_before = np.cumsum(rows_per_time) - rows_per_time
        places = (rows_before * longest // places.size)[places]
    codes = np.full(times.size, -1)
    codes[is_known] = places
    return codes
