"""A column with the covariates' effect on its location and its scale removed."""

import enum
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from qdep._tools.types import Bools, Floats, Ints

_ROWS_PER_TERM, _FEWEST_PER_TERM = 6, 3
_FITTED_ALONE = 100
"""A group with this many rows for each covariate gets curves of its own."""

_MOST_CROSSED = 6
_FALSE_ALARM = 1e-3


class Fault(enum.IntEnum):
    none = 0
    remainder = 1
    determined = 2
    too_few_rows = 3


def fewest_rows(covariates: int) -> int:
    return _FEWEST_PER_TERM * _terms(covariates, 2)


def _terms(covariates: int, knots: int) -> int:
    return 1 + covariates * (knots + 1) + covariates * (covariates - 1) // 2


def _levels(values: Floats) -> Floats:
    """Mid-ranks, between 0 and 1."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[places] / values.size


def _indicators(codes: Ints) -> Any:
    from scipy import sparse

    return sparse.csr_array((np.ones(codes.size), codes, np.arange(codes.size + 1)))


def _splines(scores: Floats, knots: int) -> Any:
    from scipy.interpolate import BSpline

    values, codes = np.unique(scores, return_inverse=True)
    if values.size <= knots + 2:
        return _indicators(codes)
    places = np.pad(np.linspace(values[0], values[-1] + 1e-9, knots), 3, "edge")
    return BSpline.design_matrix(scores, places, 3)


def _left_over(terms: list[Any], groups: Ints, columns: Floats) -> Floats:
    """The residuals of least squares on these terms, with a mean for each group."""
    from scipy import sparse

    basis, members = sparse.hstack(terms, format="csr"), _indicators(groups)
    means = sparse.diags_array(1 / np.bincount(groups)) @ members.T
    gram = (basis.T @ basis).toarray()
    inside = gram - ((members.T @ basis).T @ (means @ basis)).toarray()
    columns = columns - members @ (means @ columns)
    # A little ridge settles the terms that repeat others, and splines over no rows.
    ridge = 1e-8 * np.diag(1 + np.diag(gram))
    fitted = basis @ np.linalg.solve(inside + ridge, basis.T @ columns)
    return columns - fitted + members @ (means @ fitted)


def _standardised(columns: Floats, levels: Floats, groups: Ints) -> Floats:
    from scipy import sparse
    from scipy.special import ndtri

    scores, n = ndtri(levels), len(columns)
    knots = max(round(n ** (1 / 3)), 2)
    while knots > 2 and _ROWS_PER_TERM * _terms(len(scores), knots) > n - groups.max():
        knots -= 1
    products = [sparse.csr_array((a * b)[:, None]) for a, b in itertools.combinations(scores, 2)]
    rest = _left_over([*(_splines(own, knots) for own in scores), *products], groups, columns)
    logs = np.log(abs(rest) + 0.1 * abs(rest).mean(axis=0) + 1e-300)
    terms = [_splines(own, max(knots // 2, 2)) for own in scores]
    return rest / np.exp(logs - _left_over(terms, np.zeros_like(groups), logs))


def _partitions(levels: Floats) -> Iterator[Ints]:
    yield from (8 * levels).astype(np.int64)
    for first, second in itertools.combinations((4 * levels[:_MOST_CROSSED]).astype(np.int64), 2):
        yield 4 * first + second


def _still_depends(residuals: Floats, levels: Floats) -> Bools:
    """Whether the residuals' mean, spread, skew or tails differ between cells of the covariates."""
    from scipy.special import chdtrc

    ranks = np.empty(residuals.shape)
    np.put_along_axis(ranks, residuals.argsort(axis=0), np.linspace(-1, 1, len(ranks))[:, None], 0)
    scores = np.polynomial.legendre.legvander(ranks, 4)[..., 1:] * np.sqrt([3, 5, 7, 9])
    pvalues = []
    for cells in _partitions(levels):
        sums, sizes = _indicators(cells).T @ scores.reshape(len(ranks), -1), np.bincount(cells)
        squares = (sums**2 / np.maximum(sizes, 1)[:, None]).sum(axis=0).reshape(-1, 4)
        freedom = max(np.count_nonzero(sizes) - 1, 1)
        pvalues.append(chdtrc(freedom, squares.max(axis=1)))
    return np.min(pvalues, axis=0) < _FALSE_ALARM / (4 * len(pvalues))


def _determined(values: Floats, codes: Ints, covariates: Floats) -> Bools:
    """Whether each column is a function of one covariate, or a weighted sum of several."""
    n, found = len(values), np.zeros(values.shape[1], bool)
    for own in covariates:
        order = np.argsort(own)
        steps, tied = np.diff(codes[order], axis=0), own[order][1:] == own[order][:-1]
        rises, falls = np.sum(steps > 0, axis=0), np.sum(steps < 0, axis=0)
        turns = np.sum(steps[1:] * np.sign(steps[:-1]) < 0, axis=0)
        smooth = (turns <= n / 20) & (rises + falls > n / 4)
        # One step in a rare event could be chance.
        monotone = (np.minimum(rises, falls) == 0) & (
            np.sum(codes != np.median(codes, axis=0), axis=0) >= 5
        )
        found |= ~steps[tied].any(axis=0) & ((tied.sum() > n / 2) | smooth | monotone)
    if np.isfinite(covariates).all() and len(covariates) > 1:
        basis = (covariates - covariates.mean(axis=1, keepdims=True)).T
        basis = basis / np.maximum(basis.std(axis=0), 1e-300)
        finite = np.where(np.isfinite(values).all(axis=0), values, codes)
        centred = finite - finite.mean(axis=0)
        rest = centred - basis @ np.linalg.lstsq(basis, centred)[0]
        found |= rest.std(axis=0) <= 1e-6 * centred.std(axis=0)
    return found


def adjusted_columns(
    values: Floats, codes: Ints, ranks: Ints, covariates: Floats, strata: Ints
) -> tuple[Floats, Ints]:
    """The residuals of columns with no gaps, and each one's fault. The rows run down.

    A column that cannot be adjusted becomes constant.
    """
    from scipy.special import ndtri

    n, groups = len(values), np.unique(strata, return_inverse=True)[1]
    if n - groups.max(initial=0) < fewest_rows(len(covariates)):
        return np.zeros(values.shape), np.full(values.shape[1], Fault.too_few_rows)
    scores, residuals = ndtri((ranks + 0.5) / (ranks.max(axis=0) + 1)), np.empty(values.shape)
    large = np.bincount(groups) >= _FITTED_ALONE * len(covariates)
    fits = np.where(large[groups], groups, -1)
    if 0 < np.sum(fits < 0) - np.sum(~large) < 2 * fewest_rows(len(covariates)):
        fits[:] = -1
    levels = np.empty(covariates.shape)
    for rows in np.split(
        np.argsort(fits, kind="stable"), np.flatnonzero(np.diff(np.sort(fits))) + 1
    ):
        levels[:, rows] = [_levels(own) for own in covariates[:, rows]]
        residuals[rows] = _standardised(
            scores[rows], levels[:, rows], np.unique(groups[rows], return_inverse=True)[1]
        )
    inside = codes - (_indicators(groups).T @ codes / np.bincount(groups)[:, None])[groups]
    constant = ~inside.any(axis=0)
    determined = _determined(values, codes, covariates) & ~constant
    remainder = _still_depends(residuals, levels) & ~constant
    residuals[:, constant | determined] = 0
    return residuals, np.where(determined, Fault.determined, Fault.remainder * remainder)
