"""Corrections for many tests."""

from typing import Any

import numpy as np

from qdep._tools.types import Adjust, Floats


def factors(method: Adjust, ranks: Any, tests: int) -> Any:
    """What the p-values of these ranks, from 1 for the smallest, are multiplied by."""
    if method == "fdr_by":
        from scipy.special import digamma

        return (digamma(tests + 1) + np.euler_gamma) * tests / ranks
    if method == "fdr_bh":
        return tests / ranks
    return (
        tests + 1.0 - ranks
        if method == "holm"
        else np.full(np.shape(ranks), tests if method else 1.0)
    )


def of_smallest(ordered: Floats, method: Adjust, tests: int) -> Floats:
    """Correct the smallest p-values of these tests, in order, as if the others were 1."""
    scaled = ordered * factors(method, np.arange(1, ordered.size + 1), tests)
    if method == "holm":
        return np.minimum(np.maximum.accumulate(scaled), 1)
    return np.minimum(np.minimum.accumulate(scaled[::-1])[::-1], 1)


def adjusted(pvalues: Floats, method: Adjust) -> Floats:
    """Correct over all the p-values that are not NaN."""
    result, tested = pvalues.flatten(), np.flatnonzero(~np.isnan(pvalues))
    if method is not None:
        order = tested[np.argsort(result[tested])]
        result[order] = of_smallest(result[order], method, order.size)
    return result.reshape(pvalues.shape)
