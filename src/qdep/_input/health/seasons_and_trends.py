"""Finding series that share a seasonal cycle, or that have trends.

Either looks like dependence, and moving the rows in time does not undo it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from qdep._input.autocorrelation import lag_correlation, sum_of_squares
from qdep._statistics.column_sets import ColumnSets
from qdep._tools.types import Bools, Floats, Ints

# These limit the cost of the search, which may miss what lies beyond them.
_MOST_SETS = 256
_MOST_MEMBERS = 256  # Of each column set.
_MOST_VALUES = 2**22  # Column sets times rows.

# A *whole* frequency makes a whole number of cycles in the n rows. A peak of the spectrum is
# compared with this many of them on each side, beyond those next to it.
_NEIGHBOURS = 8

# n rows have n/2 whole frequencies: enough for a peak, the next one and the neighbours on one side.
_FEWEST_ROWS = 2 * _NEIGHBOURS + 4

# A slight cycle does no harm. This power, over n times the sum of squares, is that of a sine wave
# with 1% of the variance.
_LEAST_RELATIVE_POWER = 0.005

# A wave that comes round fewer than two and a half times is no season.
_FEWEST_HALF_CYCLES = 5

# A slight trend does no harm either. This is its sum of squares over that of the residuals.
_LEAST_TREND_RATIO = 0.03

# The residuals' autocorrelation is kept below 1, at which they would count as no rows at all.
_HIGHEST_CORRELATION = 0.995

# These keep a ratio finite for an exact wave, and for an exact line.
_LEAST_RELATIVE_BACKGROUND = 1e-12
_LEAST_RESIDUAL_SQUARES = 1e-9


class _Thresholds(NamedTuple):
    """The scores from which a cycle or a trend is reported.

    An `extreme` score always is. A `clear` one is if a larger share of the column sets reach it
    than chance allows, which for a lone pair is whenever it does.
    """

    clear: float
    extreme: float


# Both are judgements, which trade missed cycles and trends against false alarms in a large map.
_PEAK_THRESHOLDS = _Thresholds(clear=20, extreme=200)  # Power, over that of the neighbours.
_TREND_THRESHOLDS = _Thresholds(clear=3.5, extreme=6)  # The |t| statistic of the slope.

# The share of the column sets that is allowed to reach a clear score by chance.
_MOST_CLEAR_BY_CHANCE = 0.005


class SeasonsAndTrends(NamedTuple):
    """The columns of the sets in which two share a cycle, and of those in which two have trends.

    `period` is the strongest cycle's length in rows. It means nothing if none is `seasonal`.
    """

    seasonal: Ints
    period: float
    trending: Ints


def find_seasons_and_trends(column_sets: ColumnSets) -> SeasonsAndTrends:
    """Find the column sets in which two columns have the same cycle, or both have a trend."""
    members = _members_to_examine(column_sets)
    if not members.size:
        return SeasonsAndTrends(members.ravel(), 0.0, members.ravel())
    distinct, places = np.unique(members, return_inverse=True)
    places = places.reshape(members.shape)
    series = _series_with_gaps(column_sets, distinct)

    # Two columns reach a score if the second largest of their column set does. `shared_peaks` is
    # shaped (column sets, frequencies), and float32 halves the memory that it takes to get there.
    shared_peaks = _second_largest(_peak_heights(series).astype(np.float32)[places])
    is_seasonal = _beyond_chance(shared_peaks.max(axis=1), _PEAK_THRESHOLDS)
    half_cycles = shared_peaks[is_seasonal].sum(axis=0).argmax()
    period = 2 * column_sets.columns.rows / max(half_cycles, 1)

    shared_trends = _second_largest(_trend_scores(series)[places])
    is_trending = _beyond_chance(shared_trends, _TREND_THRESHOLDS)
    return SeasonsAndTrends(
        np.unique(members[is_seasonal]), period, np.unique(members[is_trending])
    )


def trend_scores(column_sets: ColumnSets) -> Floats:
    """Return the |t| statistic of every column's slope in time, however slight the slope is."""
    all_columns = np.arange(len(column_sets.columns.counts))
    return _trend_scores(_series_with_gaps(column_sets, all_columns), least_ratio=0)


def _members_to_examine(column_sets: ColumnSets) -> Ints:
    """Return the members of evenly spaced column sets, among those that could have a cycle."""
    columns = column_sets.columns
    indices = np.flatnonzero(column_sets.testable & (column_sets.sizes >= _FEWEST_ROWS))
    has_nominal = columns.nominal[column_sets.members[indices]].any(axis=1)
    indices = indices[~has_nominal]

    affordable = _MOST_VALUES // max(columns.rows, 1)
    most_sets = max(min(_MOST_SETS, affordable), 1)
    stride = 1 + indices.size // most_sets
    return column_sets.members[indices[::stride], :_MOST_MEMBERS]


def _series_with_gaps(column_sets: ColumnSets, indices: Ints) -> Floats:
    """Return these columns' centred mid-ranks in time order, with 0 where a value is missing.

    Gaps keep their places, or a cycle would drift.
    """
    columns = column_sets.columns
    order = column_sets.rows_in_time
    is_present = columns.codes[indices][:, order] >= 0
    gaps_closed = columns.mid_rank_series(indices.astype(np.int64), order)
    is_value = np.arange(order.size) < columns.counts[indices, None]
    series = np.zeros(is_present.shape)
    series[is_present] = gaps_closed[is_value]
    return series


def _peak_heights(series: Floats) -> Floats:
    """Return the power at each frequency, over the median power around it; 0 where it is slight.

    The k-th frequency makes k half cycles in the n rows, so the shape is (columns, n + 1).
    """
    n = series.shape[1]
    power = np.abs(np.fft.rfft(series, 2 * n)) ** 2
    least_power = _LEAST_RELATIVE_POWER * n * sum_of_squares(series)
    is_candidate = power > least_power[:, None]
    is_candidate[:, :_FEWEST_HALF_CYCLES] = False
    column, half_cycles = np.nonzero(is_candidate)

    # The background leaves out the middle three whole frequencies, into which the peak leaks.
    reach = _NEIGHBOURS + 1
    whole_cycles = np.pad(power[:, 2::2], ((0, 0), (reach, reach)), "reflect")
    windows = sliding_window_view(whole_cycles, 2 * reach + 1, axis=1)
    # `whole_cycles` starts at 1 cycle, so the window that is centred on c cycles is number c − 1.
    around = windows[column, half_cycles // 2 - 1]
    background = np.median(np.delete(around, np.s_[reach - 1 : reach + 2], axis=1), axis=1)

    peak_power = power[column, half_cycles]
    background = np.maximum(background, _LEAST_RELATIVE_BACKGROUND * peak_power)
    heights = np.zeros(power.shape)
    heights[column, half_cycles] = peak_power / background
    return heights


def _trend_scores(series: Floats, least_ratio: float = _LEAST_TREND_RATIO) -> Floats:
    """Return the |t| statistic of each series' slope in time; 0 where the trend is slight."""
    n = series.shape[1]
    time = np.arange(n) - (n - 1) / 2
    time_squares = np.sum(time**2)
    slopes = np.sum(series * time, axis=1) / time_squares
    residuals = series - slopes[:, None] * time
    residual_squares = np.maximum(sum_of_squares(residuals), _LEAST_RESIDUAL_SQUARES)
    ratios = slopes**2 * time_squares / residual_squares

    # Residuals with the autocorrelation φ are worth n·(1 − φ)/(1 + φ) independent rows. The
    # estimate of φ is biased low, which 4/n allows for.
    phi = np.clip(lag_correlation(residuals) + 4 / n, 0, _HIGHEST_CORRELATION)
    scores = np.sqrt(ratios * n * (1 - phi) / (1 + phi))
    return np.where(ratios > least_ratio, scores, 0)


def _second_largest(by_member: NDArray[Any]) -> NDArray[Any]:
    """Reduce scores shaped (column sets, m, ...) to the second largest of each column set."""
    return np.sort(by_member, axis=1)[:, -2]


def _beyond_chance(scores: Floats, thresholds: _Thresholds) -> Bools:
    """Return which column sets have a score that chance does not explain."""
    is_clear = scores >= thresholds.clear
    if np.mean(is_clear) > _MOST_CLEAR_BY_CHANCE:
        return is_clear
    return scores >= thresholds.extreme
