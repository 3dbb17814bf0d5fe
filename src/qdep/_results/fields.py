"""What a test gives for each group."""

import numpy as np

from qdep._nulls.outcomes import PValueSource
from qdep._tools.types import Bools, Fields, Floats, Ints

TEST_SETTINGS = (
    *("method", "options", "grid", "d", "t", "alternative", "ties", "resample", "n_resamples"),
    *("min_pvalue", "early_stop", "share_nulls", "min_periods", "nan_policy", "rng"),
)
"""The options that its attrs record."""

FIELD_TYPES = {
    "statistic": np.float64,
    "pvalue": np.float64,
    "pvalue_error": np.float64,
    "pvalue_source": np.int8,
    "strength": np.float64,
    "q_min": np.float64,
    "q_max": np.float64,
    "n": np.int64,
}


def untested(sizes: Ints) -> Fields:
    """The fields of groups with these numbers of rows, before any test."""
    fields = {name: np.full(sizes.shape, np.nan) for name in FIELD_TYPES}
    return fields | {
        "pvalue_source": np.full(sizes.shape, PValueSource.none, np.int8),
        "n": sizes.astype(np.int64),
    }


def turns_on_ties(pvalues: Floats, floor: float, shares: Floats, threshold: float) -> Bools:
    """Whether another random breaking of the ties could put p across the threshold.

    `shares` adds the two columns' chances that two rows are tied. On the normal scale, p varies
    between breakings with a standard deviation of about 0.9 times its root.
    """
    doubtful = (shares >= 0.01) & (pvalues > floor * (1 + 1e-9))
    if doubtful.any():
        from scipy.special import ndtri

        distance = np.abs(ndtri(np.minimum(pvalues, 0.999)) - ndtri(threshold))
        doubtful &= distance < 2 * 0.9 * np.sqrt(2 * np.minimum(shares, 1))
    return doubtful
