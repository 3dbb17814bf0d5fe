"""Measures of how alike a column's neighbouring rows are. `row_layout` judges by them.

`series` is shaped (columns, rows). The k-th holds a column's `counts[k]` centred mid-ranks, in time
order, and then zeros.
"""

import numpy as np

from qdep._nulls.moving.rank_series import TINY_VARIANCE, distances_from_middle
from qdep._statistics.ranking import Ranked
from qdep._tools.types import Bools, Floats, Ints

# Calm and wild stretches show weakly at any one lag, so this many lags are added up.
_SPREAD_LAGS = 4

# More eras would follow quicker drifts, which the autocorrelations already show.
_ERAS = 6

# Whether a column wanders is judged on its first rows, which caps the cost for a long table.
_MOST_ROWS_EXAMINED = 2**13

# A shorter column can look smooth by chance.
_FEWEST_WANDERING_ROWS = 20

# A wandering column rises in over one step of this many, and falls in as many, unlike a sorted one.
_STEPS_PER_TURN = 20

# Growth is the sum of squared changes over four rows, divided by that over one. It is 1 for jitter,
# and near 4 for a random walk. A wandering column must show this share of an autoregression's
# growth. A lower share would find more series, and mistake more sorted tables for them.
_SHARE_OF_EXPECTED_GROWTH = 0.65

# However weak its autocorrelation, a wandering column must also grow clearly more than jitter.
_LEAST_GROWTH = 1.4

# The quick screen for very smooth columns compares this many pairs of neighbouring rows.
_SCREENED_STEPS = 32

# The screen passes a mean step of up to this share of the ranks. Independent rows have a third.
_LONGEST_SMOOTH_STEP = 0.22

# The screen drops a column in which two random rows tie this often: it has too few values.
_MOST_TIES_IF_SMOOTH = 0.3

# The growth that the screen asks of a long column: more than jitter, less than a smooth series.
_LEAST_SCREENED_GROWTH = 1.8

# A table is screened on this many rows, for a correlation well below that which a warning needs.
_ROWS_SCREENED_FOR_LIKENESS = 512
_LEAST_SCREENED_CORRELATION = 0.2


def sum_of_squares(series: Floats) -> Floats:
    """Return the sum of squares of each series."""
    return np.einsum("ij,ij->i", series, series)


def lag_correlation(series: Floats, lag: int = 1) -> Floats:
    """Return the autocorrelation of each centred series at this lag."""
    cross_products = np.einsum("ij,ij->i", series[:, lag:], series[:, :-lag])
    return cross_products / np.maximum(sum_of_squares(series), TINY_VARIANCE)


def spread_correlation(series: Floats, counts: Ints) -> Floats:
    """Return the autocorrelation of the distances from the middle, over the first few lags.

    Their sum is scaled to be as noisy under independence as the correlation at one lag.
    """
    distances = distances_from_middle(series, counts)
    by_lag = [lag_correlation(distances, lag) for lag in range(1, _SPREAD_LAGS + 1)]
    return np.sum(by_lag, axis=0) / np.sqrt(_SPREAD_LAGS)


def era_pvalues(series: Floats, counts: Ints) -> Floats:
    """Test that each series' ranks, and its spread, are the same in a few eras of equal length.

    This shows a slow drift that leaves neighbouring rows hardly more alike than others.
    """
    from scipy.special import chdtrc

    eras = np.minimum(np.arange(series.shape[1]) * _ERAS // np.maximum(counts, 1)[:, None], _ERAS)
    pvalues = []
    for centred in (series, distances_from_middle(series, counts)):
        # The zeros that fill the end of a series fall into one more era, which is dropped.
        totals = np.stack([np.sum(centred * (eras == era), axis=1) for era in range(_ERAS)], axis=1)
        variance_of_total = np.maximum(sum_of_squares(centred), TINY_VARIANCE) / _ERAS
        pvalues.append(chdtrc(_ERAS - 1, sum_of_squares(totals) / variance_of_total))
    return np.minimum(2 * np.min(pvalues, axis=0), 1)


def wandering_correlation(series: Floats, counts: Ints) -> Floats:
    """Return the lag-1 autocorrelation φ of each series that wanders like a price, or else 0.

    Neighbouring rows are alike in a sorted table too. But the column by which it is sorted goes one
    way. Columns that depend on that one change as much in one step as in four, whereas the squared
    change of an autoregression is 1 + φ + φ² + φ³ = (1 + φ)(1 + φ²) times as large in four.
    """
    series = series[:, :_MOST_ROWS_EXAMINED]
    is_value = np.arange(series.shape[1]) < counts[:, None]
    single_steps = _changes(series, lag=1) * is_value[:, 1:]
    fourfold_steps = _changes(series, lag=4) * is_value[:, 4:]
    single_squares = sum_of_squares(single_steps)
    # A step's mean square is 2·(1 − φ) times the variance.
    phi = 1 - single_squares / np.maximum(2 * sum_of_squares(series), TINY_VARIANCE)

    step_count = np.minimum(counts, _MOST_ROWS_EXAMINED) - 1
    rises = np.sum(single_steps > 0, axis=1)
    falls = np.sum(single_steps < 0, axis=1)
    keeps_changing = rises + falls > step_count / 2
    goes_both_ways = np.minimum(rises, falls) > step_count / _STEPS_PER_TURN

    needed_growth = np.maximum(_SHARE_OF_EXPECTED_GROWTH * (1 + phi) * (1 + phi**2), _LEAST_GROWTH)
    goes_further = sum_of_squares(fourfold_steps) > needed_growth * single_squares

    wanders = keeps_changing & goes_both_ways & goes_further & (counts >= _FEWEST_WANDERING_ROWS)
    return np.where(wanders, phi, 0)


def alike_at_first(columns: Ranked) -> Bools:
    """Return which columns' first rows are like their neighbours, as a quick screen of a table."""
    codes = columns.codes[:, :_ROWS_SCREENED_FOR_LIKENESS]
    is_present = codes >= 0
    means = np.sum(codes, axis=1, where=is_present) / np.maximum(is_present.sum(axis=1), 1)
    centred = np.where(is_present, codes - means[:, None], 0)
    is_alike = lag_correlation(centred) > _LEAST_SCREENED_CORRELATION
    if is_alike.sum() <= 1:
        return is_alike

    # Beside a column that the table is sorted by, jitter is no sign of a series. One that changes
    # in every row may merely count them.
    steps = _changes(centred, lag=1)
    rises = np.mean(steps > 0, axis=1)
    falls = np.mean(steps < 0, axis=1)
    goes_one_way = np.minimum(rises, falls) < 1 / _STEPS_PER_TURN
    changes_at_times = (rises + falls > 2 / _STEPS_PER_TURN) & (rises + falls < 1)
    if np.any(is_alike & goes_one_way & changes_at_times):
        fourfold_squares = sum_of_squares(_changes(centred, lag=4))
        is_alike &= fourfold_squares > _LEAST_SCREENED_GROWTH * sum_of_squares(steps)
    return is_alike


def smooth_candidates(columns: Ranked) -> Ints:
    """Return the columns that a quick screen leaves as possibly very smooth.

    It spares a table of independent rows the cost of `wandering_correlation`. It takes the rows as
    they came, so it is for a table with no time axis.
    """
    has_few_ties = columns.tie_shares < _MOST_TIES_IF_SMOOTH
    candidates = np.flatnonzero(_takes_short_steps(columns) & has_few_ties & ~columns.nominal)
    if candidates.size <= 1 or columns.rows <= _MOST_ROWS_EXAMINED:
        return candidates

    # Screen long columns by growth too. Codes stand in for mid-ranks, which need all the rows.
    codes = columns.codes[candidates, :_MOST_ROWS_EXAMINED].astype(float)
    single_squares = sum_of_squares(_changes(codes, lag=1))
    fourfold_squares = sum_of_squares(_changes(codes, lag=4))
    goes_further = fourfold_squares > _LEAST_SCREENED_GROWTH * single_squares
    has_gaps = (codes < 0).any(axis=1)  # The code of a missing value would pass for a jump.
    return candidates[goes_further | has_gaps]


def _takes_short_steps(columns: Ranked) -> Bools:
    """Return whether each column's ranks are close, in a few pairs of neighbouring rows."""
    rows = np.linspace(0, columns.rows - 2, _SCREENED_STEPS).astype(int)
    before = columns.ranks[:, rows]
    after = columns.ranks[:, rows + 1]
    both_present = (before >= 0) & (after >= 0)
    total_distance = np.sum(abs(after - before) * both_present, axis=1)
    return total_distance <= _LONGEST_SMOOTH_STEP * columns.counts * both_present.sum(axis=1)


def _changes(series: Floats, lag: int) -> Floats:
    return series[:, lag:] - series[:, :-lag]
