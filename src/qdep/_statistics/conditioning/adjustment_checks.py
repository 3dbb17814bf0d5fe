"""Signs that adjusting a column for covariates has left nothing of it, or left their effect in it.

Columns are shaped (rows, columns), and covariates (covariates, rows).
"""

import itertools
from collections.abc import Iterator

import numpy as np

from qdep._statistics.conditioning.additive_scale import ranks_down_columns
from qdep._statistics.conditioning.spline_fit import indicators
from qdep._tools.types import Bools, Floats, Ints

_BINS_ALONE = 8
"""Residuals are compared between bins of each covariate. More see finer effects, on fewer rows."""

_BINS_CROSSED = 4
"""They are also compared between the table cells of each two covariates, with this many a side."""

_MOST_CROSSED = 6
"""Only the first so many covariates are crossed, since their pairs grow as the square."""

_MOMENTS = 4
"""The Legendre polynomials that are compared: for the mean, spread, skew and tails."""

_FALSE_ALARM = 1e-3
"""The alpha of `still_depends` for one column, by χ² approximations and Bonferroni's correction."""

_ROWS_PER_TURN = 20
"""A curve with this many rows for each peak or trough counts as smooth. Noise has 1.5."""

_FEWEST_OFF_MEDIAN = 5
"""With fewer rows off its median, a column is a rare event that could be monotone by chance."""

_EXACT_FIT = 1e-6
"""Residuals with no more than this share of a column's spread are put down to rounding."""


def still_depends(residuals: Floats, levels: Floats) -> Bools:
    """Return whether each column's residuals are distributed differently across the covariates.

    `levels` are the covariates' mid-ranks, between 0 and 1.
    """
    from scipy.special import chdtrc

    n = len(residuals)
    uniform = 2 * (ranks_down_columns(residuals) + 0.5) / n - 1
    # On (−1, 1), the Legendre polynomial of degree k has the variance 1/(2k + 1).
    inverse_sds = np.sqrt(2 * np.arange(1, _MOMENTS + 1) + 1)
    scores = np.polynomial.legendre.legvander(uniform, _MOMENTS)[..., 1:] * inverse_sds

    pvalues = []
    for bin_of_row in _partitions(levels):
        # For each column and moment, Σ sum²/size over the bins is about χ², as in Kruskal–Wallis.
        sizes = np.bincount(bin_of_row)
        sums = indicators(bin_of_row).T @ scores.reshape(n, -1)
        chi_squares = (sums**2 / np.maximum(sizes, 1)[:, None]).sum(axis=0).reshape(-1, _MOMENTS)
        freedom = max(np.count_nonzero(sizes) - 1, 1)
        pvalues.append(chdtrc(freedom, chi_squares.max(axis=1)))
    comparisons = _MOMENTS * len(pvalues)
    return np.min(pvalues, axis=0) < _FALSE_ALARM / comparisons


def _partitions(levels: Floats) -> Iterator[Ints]:
    """Yield each row's bin in each covariate, and then its table cell in each crossed two."""
    yield from (_BINS_ALONE * levels).astype(np.int64)
    coarse_bins = (_BINS_CROSSED * levels[:_MOST_CROSSED]).astype(np.int64)
    for first, second in itertools.combinations(coarse_bins, 2):
        yield _BINS_CROSSED * first + second


def is_determined(values: Floats, codes: Ints, covariates: Floats) -> Bools:
    """Return whether each column looks like a function of one covariate, or is linear in all."""
    determined = np.zeros(values.shape[1], bool)
    for covariate in covariates:
        determined |= _is_function_of(covariate, codes)
    if len(covariates) > 1 and np.isfinite(covariates).all():
        determined |= _is_weighted_sum_of(covariates, values, codes)
    return determined


def _is_function_of(covariate: Floats, codes: Ints) -> Bools:
    """Return whether each column looks like a function of this covariate.

    Equal values of the covariate must give equal values of the column. But any column passes that
    if the covariate never repeats, so most rows must repeat another's value, or else the column
    must be smooth or monotone in the covariate.
    """
    n = len(codes)
    order = np.argsort(covariate)
    ordered = covariate[order]
    repeats = ordered[1:] == ordered[:-1]
    steps = np.diff(codes[order], axis=0)
    is_single_valued = ~steps[repeats].any(axis=0)
    repeats_often = repeats.sum() > n / 2

    rises = np.sum(steps > 0, axis=0)
    falls = np.sum(steps < 0, axis=0)
    turns = np.sum(steps[1:] * np.sign(steps[:-1]) < 0, axis=0)
    # A column that seldom moves has few turns, whatever it depends on.
    moves_often = rises + falls > n / 4
    is_smooth = moves_often & (turns <= n / _ROWS_PER_TURN)

    rows_off_median = np.sum(codes != np.median(codes, axis=0), axis=0)
    is_monotone = (np.minimum(rises, falls) == 0) & (rows_off_median >= _FEWEST_OFF_MEDIAN)
    return is_single_valued & (repeats_often | is_smooth | is_monotone)


def _is_weighted_sum_of(covariates: Floats, values: Floats, codes: Ints) -> Bools:
    """Return whether a linear regression on the covariates fits each column exactly."""
    basis = (covariates - covariates.mean(axis=1, keepdims=True)).T
    basis = basis / np.maximum(basis.std(axis=0), 1e-300)
    # Codes stand in for a column with infinite values, which no regression could take.
    finite = np.where(np.isfinite(values).all(axis=0), values, codes)
    centred = finite - finite.mean(axis=0)
    residuals = centred - basis @ np.linalg.lstsq(basis, centred)[0]
    return residuals.std(axis=0) <= _EXACT_FIT * centred.std(axis=0)
