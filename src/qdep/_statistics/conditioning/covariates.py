"""Removing the covariates' effect on the location and the spread of columns.

Each column is put on the increasing scale under which the effects add up best, and fitted by
splines. Its residuals are then divided by their fitted spread. Columns here are shaped (rows,
columns), and covariates (covariates, rows). See `given` in docs/method.md.
"""

import enum
import itertools
import math

import numpy as np

from qdep._statistics.conditioning.additive_scale import (
    on_best_scale,
    ranks_down_columns,
    with_ties_ordered,
)
from qdep._statistics.conditioning.adjustment_checks import is_determined, still_depends
from qdep._statistics.conditioning.spline_fit import SplineFit, indicators, spline_basis
from qdep._statistics.ranking import mid_ranks_of_counts
from qdep._tools.types import Bools, Floats, Ints

_FEWEST_KNOTS = 2
"""With knots only at its two ends, a spline is a single cubic."""

_ROWS_PER_TERM = 4
"""Knots are given up until each term has this many rows, lest the curves follow the noise."""

_FEWEST_ROWS_PER_TERM = 3
"""If even single cubics leave fewer rows than this for each term, no fit is tried."""

_ROWS_TO_FIT_ALONE = 100
"""A stratum with this many rows for each covariate can have curves of its own.

Those can follow an effect that differs between strata, but are noisier than shared ones.
"""

_HEAVY_TIE_SHARE = 0.02
"""A tie over this share of the rows is worth the several more fits that order its rows."""

_MOST_SIGNAL = 2.0
"""A column is nearly determined if sd(covariates' effect)/sd(noise) is over this times n^¼.

At that ratio, a test at 5% rejects about 8% of the time.
"""

_LOG_OFFSET = 0.1
"""This share of its mean is added to |residual|, so that those near 0 do not dominate its log."""

_GOLDEN_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio. Products with it, modulo 2^64, are spread evenly."""


class Fault(enum.IntEnum):
    """What went wrong in adjusting a column."""

    none = 0
    still_depends = 1
    """The residuals still depend on the covariates."""
    determined = 2
    """The column is a function of the covariates, so nothing is left of it."""
    too_few_rows = 3
    """The column has too few rows for even the simplest curves."""
    nearly_determined = 4
    """So little is left of the column that its ranks are too coarse to show it."""


def fewest_rows(covariates: int) -> int:
    """Return the fewest rows that can be adjusted for this many covariates."""
    return _FEWEST_ROWS_PER_TERM * _term_count(covariates, _FEWEST_KNOTS)


def _term_count(covariates: int, knots: int) -> int:
    """Count a fit's free terms: a constant, the splines, and the product of each two covariates.

    A covariate has knots + 2 splines, but they add up to the constant.
    """
    return 1 + covariates * (knots + 1) + math.comb(covariates, 2)


def adjusted_columns(
    values: Floats, codes: Ints, ranks: Ints, covariates: Floats, strata: Ints
) -> tuple[Floats, Ints]:
    """Return the residuals of columns that have no gaps, and each column's `Fault`.

    `strata` has each row's stratum, and is all 0 if there are none. A column gets residuals of 0 if
    it is determined, is constant inside every stratum, or has too few rows.
    """
    n, column_count = values.shape
    strata = _renumbered(strata)
    # The mean of each stratum but the first uses up a row.
    if n - strata.max(initial=0) < fewest_rows(len(covariates)):
        return np.zeros(values.shape), np.full(column_count, Fault.too_few_rows)

    residuals = np.empty(values.shape)
    levels = np.empty(covariates.shape)
    nearly_determined = np.zeros(column_count, bool)
    for rows in _rows_of_each_fit(strata, len(covariates)):
        levels[:, rows] = [_mid_levels(covariate) for covariate in covariates[:, rows]]
        residuals[rows], little_is_left = _standardised_residuals(
            ranks[rows], codes[rows], levels[:, rows], _renumbered(strata[rows])
        )
        nearly_determined |= little_is_left

    # A column that was constant to begin with is no fault of the covariates.
    varies = _varies_inside_strata(codes, strata)
    determined = varies & is_determined(values, codes, covariates)

    # The graver faults come later, and replace the lighter.
    faults = np.full(column_count, Fault.none)
    faults[varies & still_depends(residuals, levels)] = Fault.still_depends
    faults[varies & nearly_determined] = Fault.nearly_determined
    faults[determined] = Fault.determined

    residuals[:, determined | ~varies] = 0
    return residuals, faults


def _renumbered(strata: Ints) -> Ints:
    """Return the strata numbered from 0, with no number left out."""
    return np.unique(strata, return_inverse=True)[1]


def _mid_levels(values: Floats) -> Floats:
    """Return mid-ranks, scaled to lie between 0 and 1."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return mid_ranks_of_counts(counts)[codes] / values.size


def _varies_inside_strata(codes: Ints, strata: Ints) -> Bools:
    stratum_means = indicators(strata).T @ codes / np.bincount(strata)[:, None]
    return (codes != stratum_means[strata]).any(axis=0)


def _rows_of_each_fit(strata: Ints, covariates: int) -> list[Ints]:
    """Split the rows among fits: one for each large stratum, and one that the small ones share."""
    sizes = np.bincount(strata)
    is_small = sizes < _ROWS_TO_FIT_ALONE * covariates

    # If the small strata could barely support a fit between them, all the strata share one.
    free_small_rows = np.sum(sizes[is_small] - 1)
    if 0 < free_small_rows < 2 * fewest_rows(covariates):
        return [np.arange(strata.size)]

    fit_of_row = np.where(is_small[strata], -1, strata)
    order = np.argsort(fit_of_row, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(fit_of_row[order])) + 1)


def _knot_count(rows: int, covariates: int, stratum_count: int) -> int:
    """Choose the number of knots: n^⅓·min(√k, 2) for k covariates, if the rows allow.

    What the curves miss is shared by every column, and adds up over the covariates. So more
    covariates need more knots.
    """
    knots = max(round(rows ** (1 / 3) * min(covariates**0.5, 2)), _FEWEST_KNOTS)
    free_rows = rows - stratum_count + 1
    while knots > _FEWEST_KNOTS and _ROWS_PER_TERM * _term_count(covariates, knots) > free_rows:
        knots -= 1
    return knots


def _standardised_residuals(
    ranks: Ints, codes: Ints, levels: Floats, strata: Ints
) -> tuple[Floats, Bools]:
    """Fit one set of curves to some rows, and return the residuals over their fitted spread.

    Also return whether each column's residuals are so small that ranks are too coarse to show them.
    `levels` are the covariates' mid-ranks among these rows, between 0 and 1.
    """
    from scipy.special import ndtri

    n = len(ranks)
    normal_scores = ndtri(levels)
    knots = _knot_count(n, len(levels), strata.max() + 1)
    location = _location_fit(normal_scores, knots, strata)

    ranks = ranks_down_columns(ranks)  # Among these rows alone.
    largest_ties = np.array([np.bincount(column).max() for column in codes.T])
    tied = largest_ties > max(_HEAVY_TIE_SHARE * n, 1)
    if tied.any():
        ranks[:, tied] = with_ties_ordered(ranks[:, tied], codes[:, tied], location)

    values, residuals = on_best_scale(ranks, location)
    noise_sd = location.residual_sd(residuals)
    effect_sd = location.curves(values).std(axis=0)
    little_is_left = effect_sd > _MOST_SIGNAL * n**0.25 * noise_sd

    # The curves have absorbed some noise, which would leave the residuals of two columns too alike.
    # Put as much back, so that the residuals are as free as a permutation assumes.
    residuals += noise_sd * location.curves(_noise_by_rank(n)[ranks_down_columns(residuals)])
    return residuals / _fitted_spread(residuals, normal_scores, knots), little_is_left


def _location_fit(normal_scores: Floats, knots: int, strata: Ints) -> SplineFit:
    """Return the regression on splines of each covariate, and on the product of each two."""
    from scipy import sparse

    terms = [spline_basis(covariate, knots) for covariate in normal_scores]
    for first, second in itertools.combinations(normal_scores, 2):
        terms.append(sparse.csr_array((first * second)[:, None]))
    return SplineFit(terms, strata)


def _fitted_spread(residuals: Floats, normal_scores: Floats, knots: int) -> Floats:
    """Return each residual's typical size, from a fit of log |residual| with half of the knots."""
    sizes = abs(residuals)
    # The last term keeps the log finite where every residual is 0.
    log_sizes = np.log(sizes + _LOG_OFFSET * sizes.mean(axis=0) + 1e-300)
    spread_knots = max(knots // 2, _FEWEST_KNOTS)
    terms = [spline_basis(covariate, spread_knots) for covariate in normal_scores]
    fit = SplineFit(terms, strata=np.zeros(len(residuals), np.int64))
    return np.exp(log_sizes - fit.residuals(log_sizes))


def _noise_by_rank(n: int) -> Floats:
    """Return a pseudo-random standard normal value for each of n ranks, by hashing the rank.

    They need no seed, and they change sign if the ranks are reversed, as residuals do.
    """
    from scipy.special import ndtri

    from_middle = 2 * np.arange(n) - (n - 1)
    hashed = ((from_middle**2).astype(np.uint64) * _GOLDEN_MULTIPLIER) >> np.uint64(32)
    uniform = (hashed + 0.5) / 2**32
    return np.sign(from_middle) * ndtri(uniform)
