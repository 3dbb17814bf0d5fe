"""Corrections for many tests."""

import numpy as np

from qdep._tools.types import Adjust, Floats


def adjusted(pvalues: Floats, method: Adjust) -> Floats:
    """Correct over all the p-values that are not NaN."""
    result, tested = pvalues.copy(), ~np.isnan(pvalues)
    if method is not None and tested.any():
        result[tested] = _corrected(pvalues[tested], method)
    return result


def _corrected(pvalues: Floats, method: str) -> Floats:
    if method == "bonferroni":
        return np.minimum(pvalues * pvalues.size, 1)
    order, result = np.argsort(pvalues), np.empty_like(pvalues)
    if method == "holm":
        result[order] = np.maximum.accumulate(pvalues[order] * np.arange(pvalues.size, 0, -1))
        return np.minimum(result, 1)
    # Imported here because it takes as long as everything else together.
    from scipy.stats import false_discovery_control

    # In order already, since its own stable sort is several times slower.
    result[order] = false_discovery_control(pvalues[order], method=method.removeprefix("fdr_"))
    return result
