"""The increasing scale of a column on which the covariates' effects add up best.

Effects that add up on one scale do not on another, and ranks have no scale of their own. Arrays
here are shaped (rows, columns). See `given` in docs/method.md.
"""

import numpy as np

from qdep._statistics.conditioning.spline_fit import SplineFit
from qdep._tools.types import Floats, Ints

_MOST_PIECES = 12
"""The scale has n^⅓ linear pieces, up to this many. More bend better, but each costs a fit."""

_NEWTON_STEPS = 25
"""There is no test of convergence, lest a column's result depend on the others in its batch."""

_RIDGE = 1e-6
"""This keeps a slope finite where the covariates explain its piece entirely."""

_ROUNDS_FOR_TIES = 6
"""Each round brings the order of tied rows closer to the fit, and costs a whole fit."""

_SMALLEST_TAIL = 1e-12
"""Probabilities are kept this far from 0 and 1, where their normal quantiles are infinite."""


def ranks_down_columns(values: Floats | Ints) -> Ints:
    """Return the rank of each value in its column, from 0. Ties fall as `argsort` leaves them."""
    ranks = np.empty(values.shape, np.int64)
    np.put_along_axis(ranks, values.argsort(axis=0), np.arange(len(values))[:, None], axis=0)
    return ranks


def on_best_scale(ranks: Ints, fit: SplineFit) -> tuple[Floats, Floats]:
    """Return the columns and their residuals, on the scale that is likeliest under normal errors.

    The scale is piecewise linear in the normal scores of the ranks.
    """
    from scipy.special import ndtri

    n = len(ranks)
    normal_scores = ndtri((np.arange(n) + 0.5) / n)
    piece_count = min(round(n ** (1 / 3)), _MOST_PIECES)
    edges = np.linspace(normal_scores[0], normal_scores[-1], piece_count + 1)
    rows_per_piece, _ = np.histogram(normal_scores, edges)

    # A piece is the score clipped to its range, so a scale is a sum of pieces times their slopes.
    # The scale's residuals are the same sum of the pieces' residuals. Both arrays of pieces are
    # shaped (rows, columns, pieces).
    pieces = np.clip(normal_scores[:, None], edges[:-1], edges[1:])[ranks]
    piece_residuals = fit.residuals(pieces.reshape(n, -1)).reshape(pieces.shape)
    grams = piece_residuals.transpose(1, 2, 0) @ piece_residuals.transpose(1, 0, 2)
    slopes = _likeliest_slopes(grams, rows_per_piece)

    values = np.einsum("ncj,cj->nc", pieces, slopes)
    residuals = np.einsum("ncj,cj->nc", piece_residuals, slopes)
    return values, residuals


def _likeliest_slopes(grams: Floats, rows_per_piece: Ints) -> Floats:
    """Return the slopes c that minimise ½·cᵀ·gram·c − Σ rows_per_piece·log c, by Newton's method.

    The first term is half the residual sum of squares, since `grams` holds the cross-products of
    the pieces' residuals, shaped (columns, pieces, pieces). The second is the scale's log Jacobian.
    """
    identity = np.eye(rows_per_piece.size)
    grams = grams + _RIDGE * identity
    slopes = np.ones((len(grams), rows_per_piece.size))
    for _ in range(_NEWTON_STEPS):
        gradient = np.einsum("cij,cj->ci", grams, slopes) - rows_per_piece / slopes
        hessian = grams + identity * (rows_per_piece / slopes**2)[:, None]
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        # No step may take away more than half of a slope, so they all stay positive.
        largest_cut = np.max(step / slopes, axis=1, keepdims=True)
        slopes -= step / np.maximum(2 * largest_cut, 1)
    return slopes


def with_ties_ordered(ranks: Ints, codes: Ints, fit: SplineFit) -> Ints:
    """Return ranks in which tied rows are ordered as the fit suggests, and not purely at random.

    Each row gets a value from its fitted normal law, cut to the range of its tie block. Its place
    in the block's random order is the quantile that it takes, so no new random numbers are needed.
    """
    from scipy.special import ndtr, ndtri

    n = len(ranks)
    block_start, block_end = _tie_block_edges(codes)
    quantile = (ranks - block_start + 0.5) / (block_end - block_start)
    for _ in range(_ROUNDS_FOR_TIES):
        values, residuals = on_best_scale(ranks, fit)
        sd = fit.residual_sd(residuals) + 1e-9  # A perfect fit would divide by 0.

        # The chance, under each row's law, of a value below its block's start and below its end.
        # That law's mean is the fitted value, `values - residuals`.
        cuts = _cuts_between_ranks(values)
        low = ndtr((np.take_along_axis(cuts, block_start, axis=0) - values + residuals) / sd)
        high = ndtr((np.take_along_axis(cuts, block_end, axis=0) - values + residuals) / sd)

        chance = np.clip(low + quantile * (high - low), _SMALLEST_TAIL, 1 - _SMALLEST_TAIL)
        drawn = values - residuals + sd * ndtri(chance)
        # Sort by block first, so that rounding cannot take a row out of its own.
        ranks = ranks_down_columns(block_start * n + ranks_down_columns(drawn))
    return ranks


def _tie_block_edges(codes: Ints) -> tuple[Ints, Ints]:
    """Return the rank at which each row's tie block starts, and that at which the next does."""
    starts = []
    ends = []
    for column in codes.T:
        ordered = np.sort(column)
        starts.append(np.searchsorted(ordered, column, "left"))
        ends.append(np.searchsorted(ordered, column, "right"))
    return np.column_stack(starts), np.column_stack(ends)


def _cuts_between_ranks(values: Floats) -> Floats:
    """Return −∞, the midpoints of each column's sorted values, and ∞: (n + 1, columns)."""
    ordered = np.sort(values, axis=0)
    midpoints = (ordered[1:] + ordered[:-1]) / 2
    return np.pad(midpoints, ((1, 1), (0, 0)), constant_values=(-np.inf, np.inf))
