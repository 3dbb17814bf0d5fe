"""What a test gives for each group."""

import numpy as np

from qdep._nulls.outcomes import PValueSource
from qdep._tools.types import Fields, Ints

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
