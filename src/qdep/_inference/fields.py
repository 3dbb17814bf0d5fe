"""What a test gives for each column set."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from qdep._options.defaults import ALPHA
from qdep._options.settings import Settings
from qdep._statistics.omnibus.patterns import Pattern, reversed_patterns
from qdep._tools.outcomes import PValues, is_at_floor
from qdep._tools.types import Bools, Fields, Floats, Ints

TEST_SETTINGS = (
    "method",
    "options",
    "grid",
    "d",
    "t",
    "alternative",
    "ties",
    "resample",
    "n_resamples",
    "min_pvalue",
    "early_stop",
    "share_nulls",
    "min_periods",
    "nan_policy",
    "rng",
)
"""The options that a test's result records in its attrs."""

FIELD_TYPES: dict[str, type[np.generic]] = {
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
"""The fields that every test has, in the order in which results list them."""

_ROUNDING = 1e-12
"""A surface whose whole range is below this is 0 but for rounding, and has no direction."""

_FEW_TIES = 0.01
"""Below this share of ties, breaking them again hardly moves a p-value."""

_TIE_NOISE = 0.9
"""On the normal scale, p varies between breakings of ties by about this times √(tie share)."""

_LARGEST_PVALUE = 0.999
"""A p-value of 1 would be infinite on the normal scale."""


def field_types(settings: Settings) -> dict[str, type[np.generic]]:
    """Return the type of each field, with those that only some methods and schemes have."""
    types = dict(FIELD_TYPES)
    if settings.method.is_omnibus:
        types["pattern"] = np.int8
    if "block_size" in settings.resampling.scheme.reported:
        types["block_size"] = np.int64
    return types


def untested(sizes: Ints, types: Mapping[str, type[np.generic]]) -> Fields:
    """Return the fields of column sets with these numbers of rows: NaN, or the code 0 for none."""
    fields: Fields = {}
    for name, dtype in types.items():
        blank = np.nan if dtype is np.float64 else 0
        fields[name] = np.full(sizes.shape, blank, dtype)
    fields["n"] = sizes.astype(np.int64)
    return fields


@dataclasses.dataclass(frozen=True, eq=False)
class TestFields:
    """The results of tests, as arrays with an entry for each column set.

    They are the fields of `TestResult`, and `draws`, which counts the plain draws behind each
    p-value. `pattern` and `block_size` are None where the method or the scheme has none.
    """

    statistic: Floats
    pvalue: Floats
    pvalue_error: Floats
    pvalue_source: Ints
    strength: Floats
    q_min: Floats
    q_max: Floats
    n: Ints
    direction: Floats
    draws: Ints
    pattern: Ints | None = None
    block_size: Ints | None = None

    @classmethod
    def untested(cls, sizes: Ints, settings: Settings) -> Self:
        """Make the fields of column sets with these numbers of rows, before any test."""
        return cls(**untested(sizes, field_types(settings)), draws=np.zeros(sizes.shape, np.int64))

    def put(self, indices: Ints | int, fields: Mapping[str, Any]) -> None:
        """Write the named fields of some of the column sets."""
        for name, values in fields.items():
            getattr(self, name)[indices] = values

    def put_pvalues(self, indices: Ints, pvalues: PValues) -> None:
        """Write the p-values of some of the column sets."""
        self.pvalue[indices] = pvalues.value
        self.pvalue_error[indices] = pvalues.error
        self.pvalue_source[indices] = pvalues.source
        self.draws[indices] = pvalues.draws

    def put_all(self, indices: Ints, other: "TestFields") -> None:
        """Write another test's fields for some of the column sets: those that both tests have."""
        for name, array in vars(self).items():
            replacement = getattr(other, name)
            if array is not None and replacement is not None:
                array[indices] = replacement

    def by_name(self, alpha: float = ALPHA) -> Fields:
        """Return the fields that a result shows, as the code that arranges any fields takes them.

        Noise has some largest part too, so a pattern is blank where the p-value exceeds `alpha`.
        """
        fields = {name: getattr(self, name) for name in FIELD_TYPES}
        if self.pattern is not None:
            fields["pattern"] = self.pattern.copy()
            fields["pattern"][self.pvalue > alpha] = Pattern.none
        if self.block_size is not None:
            fields["block_size"] = self.block_size
        return fields


def turned(name: str, values: NDArray[Any]) -> NDArray[Any]:
    """Return a field of (y, x), given that of (x, y)."""
    return reversed_patterns(values) if name == "pattern" else values


def direction_of(q_min: Floats, q_max: Floats) -> Floats:
    """Return 1 for a surface that is never negative, −1 if never positive, and else between."""
    above = np.maximum(q_max, 0)
    below = np.maximum(-q_min, 0)
    total = above + below
    return (above - below) / np.where(total < _ROUNDING, np.inf, total)


def turns_on_ties(pvalues: Floats, floor: float, tie_shares: Floats, alpha: float) -> Bools:
    """Mark the p-values that another random breaking of the ties could put across `alpha`.

    `tie_shares` adds the two columns' chances that two rows are tied.
    """
    is_above_floor = ~np.isnan(pvalues) & ~is_at_floor(pvalues, floor)
    could_move = (tie_shares >= _FEW_TIES) & is_above_floor
    if not could_move.any():
        return could_move

    from scipy.special import ndtri

    distance = np.abs(ndtri(np.minimum(pvalues, _LARGEST_PVALUE)) - ndtri(alpha))
    # Two standard deviations of the difference between two breakings.
    reach = 2 * _TIE_NOISE * np.sqrt(2 * np.minimum(tie_shares, 1))
    return could_move & (distance < reach)
