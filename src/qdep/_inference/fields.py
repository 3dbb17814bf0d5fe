"""What a test gives for each group."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdep._options.settings import Settings
from qdep._statistics.omnibus.patterns import reversed_patterns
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
    "direction": np.float64,
}


def field_types(settings: Settings) -> dict[str, Any]:
    """With the fields that only some tests and schemes have."""
    pattern = {"pattern": np.int8} if settings.method.names_patterns else {}
    return FIELD_TYPES | pattern | dict.fromkeys(settings.resampling.scheme.reported, np.int64)


def untested(sizes: Ints, types: Mapping[str, Any]) -> Fields:
    """The fields of groups with these numbers of rows, before any test. The code 0 is none."""
    fields = {
        name: np.full(sizes.shape, np.nan if own is np.float64 else 0, own)
        for name, own in types.items()
    }
    return fields | {"n": sizes.astype(np.int64)}


def turned(name: str, values: NDArray[Any]) -> NDArray[Any]:
    """A field of (y, x), from that of (x, y)."""
    return reversed_patterns(values) if name == "pattern" else values


def direction_of(q_min: Floats, q_max: Floats) -> Floats:
    above, below = np.maximum(q_max, 0), np.maximum(-q_min, 0)
    total = above + below
    return (above - below) / np.where(total < 1e-12, np.inf, total)  # Rounding has no direction.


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
