"""Corrections for many tests: Bonferroni, Holm, Benjamini-Hochberg and Benjamini-Yekutieli."""

import numpy as np

from qdep._tools.types import Adjust, Floats, Ints


def factors(method: Adjust, ranks: Ints, tests: int) -> Floats:
    """Return what the correction multiplies the p-values of these ranks by.

    `tests` is the number of p-values, and the smallest has the rank 1. The method None is no
    correction.
    """
    if method == "fdr_by":
        from scipy.special import digamma

        harmonic_sum = digamma(tests + 1) + np.euler_gamma  # 1 + 1/2 + ... + 1/tests
        return harmonic_sum * tests / ranks
    if method == "fdr_bh":
        return tests / ranks
    if method == "holm":
        return tests + 1 - ranks.astype(np.float64)
    if method == "bonferroni":
        return np.full(np.shape(ranks), tests)
    return np.ones(np.shape(ranks))


def adjust_smallest(ordered: Floats, method: Adjust, tests: int) -> Floats:
    """Correct the smallest p-values out of a number of `tests`, as if all the others were 1.

    The `ordered` p-values must be in increasing order, with no NaN, and so is the result.
    """
    ranks = np.arange(1, ordered.size + 1)
    scaled = ordered * factors(method, ranks, tests)
    if method == "holm":
        # Step down: a test is rejected only if all those with smaller p-values are.
        monotone = np.maximum.accumulate(scaled)
    else:
        # Step up: a test is rejected if any with a larger p-value is.
        monotone = np.minimum.accumulate(scaled[::-1])[::-1]
    return np.minimum(monotone, 1)


def adjusted(pvalues: Floats, method: Adjust) -> Floats:
    """Return the p-values, of any shape, corrected over all of them that are not NaN."""
    corrected = pvalues.flatten()
    if method is not None:
        tested = np.flatnonzero(~np.isnan(pvalues))
        order = tested[np.argsort(corrected[tested])]
        corrected[order] = adjust_smallest(corrected[order], method, order.size)
    return corrected.reshape(pvalues.shape)
