"""Least squares on splines of the covariates, with a mean for each stratum."""

from typing import TYPE_CHECKING

import numpy as np

from qdep._tools.types import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_DEGREE = 3

_RIDGE = 1e-8
"""Enough to settle terms that repeat others, and splines over no rows, with negligible bias."""


def indicators(codes: Ints) -> "csr_array":
    """Return the matrix with a row for each of `codes`, which has a 1 in that code's column."""
    from scipy import sparse

    return sparse.csr_array((np.ones(codes.size), codes, np.arange(codes.size + 1)))


def spline_basis(covariate: Floats, knots: int) -> "csr_array":
    """Return cubic B-splines on evenly spaced knots, shaped (rows, terms).

    A covariate with no more values than there would be splines gets a term for each value.
    """
    from scipy.interpolate import BSpline

    distinct, codes = np.unique(covariate, return_inverse=True)
    spline_count = knots + _DEGREE - 1
    if distinct.size <= spline_count:
        return indicators(codes)
    # The last knot lies just past the largest value, so that rounding leaves no row outside.
    places = np.linspace(distinct[0], distinct[-1] + 1e-9, knots)
    return BSpline.design_matrix(covariate, np.pad(places, _DEGREE, "edge"), _DEGREE)


class SplineFit:
    """A regression on fixed terms, which can be applied to any columns shaped (rows, columns).

    Each of `terms` is shaped (rows, some terms). `strata` numbers each row's stratum, from 0 and
    with none left out. Strata can be very many, so they are centred, and not given a term each.
    """

    def __init__(self, terms: list["csr_array"], strata: Ints) -> None:
        from scipy import sparse

        basis = sparse.hstack(terms, format="csr")
        self._basis = basis
        self._membership = indicators(strata)
        self._averaging = sparse.diags_array(1 / np.bincount(strata)) @ self._membership.T

        # The Gram matrix of the centred terms, without centring them, which would make them dense.
        gram = (basis.T @ basis).toarray()
        between_strata = ((self._membership.T @ basis).T @ (self._averaging @ basis)).toarray()
        centred_gram = gram - between_strata
        self._inverse_gram = np.linalg.inv(centred_gram + _RIDGE * np.diag(1 + np.diag(gram)))

        stratum_count = strata.max() + 1
        # The trace of the hat matrix, which does not count terms that repeat others.
        effective_terms = np.sum(self._inverse_gram * centred_gram)
        self._residual_freedom = max(strata.size - stratum_count - effective_terms, 1)

    def curves(self, columns: Floats) -> Floats:
        """Return what the terms explain, beyond the strata's means."""
        return self._fitted(self._centred(columns))

    def residuals(self, columns: Floats) -> Floats:
        """Return what neither the terms nor the strata's means explain."""
        centred = self._centred(columns)
        return centred - self._fitted(centred)

    def residual_sd(self, residuals: Floats) -> Floats:
        """Estimate the standard deviation of each column's noise, from its residuals."""
        return np.sqrt(np.sum(residuals**2, axis=0) / self._residual_freedom)

    def _centred(self, columns: Floats) -> Floats:
        return columns - self._membership @ (self._averaging @ columns)

    def _fitted(self, centred: Floats) -> Floats:
        coefficients = np.einsum("ij,jk->ik", self._inverse_gram, self._basis.T @ centred)
        return self._centred(self._basis @ coefficients)
