"""A column or an index level, with the measures of it that the layout is judged by."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from qdep._input.layout import vocabulary
from qdep._tools.types import Floats, Ints

# This many rows, spread over the table, rule most columns out of a role before a pass over all.
_PREVIEWED_ROWS = 64


class ColumnProfile:
    """A column or an index level. Each measure is taken once, when it is first needed."""

    def __init__(self, label: Hashable, values: pd.Series | pd.Index, *, is_column: bool) -> None:
        self.label = label
        self.values = values
        self.is_column = is_column
        self.words = vocabulary.words_of(label)
        # Not functools.cached_property: in Python 3.11 all instances share its lock.
        self._factorized: tuple[Ints, pd.Index] | None = None
        self._numbers: Floats | None = None

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"

    @property
    def numbers(self) -> Floats:
        """The values of a numeric column, with NaN for any that is missing or infinite."""
        if self._numbers is None:
            self._numbers = _finite_floats(self.values)
        return self._numbers

    @property
    def codes(self) -> Ints:
        """Each row's place in `distinct`, or −1 if its value is missing."""
        return self._factorize()[0]

    @property
    def distinct(self) -> pd.Index:
        """The different values, sorted. A column of lists or their like has none."""
        return self._factorize()[1]

    def preview(self) -> pd.Series | pd.Index:
        """Return the values in a few rows, without the missing ones."""
        stride = max(len(self.values) // _PREVIEWED_ROWS, 1)
        return self.values.take(np.arange(0, len(self.values), stride)).dropna()

    def numbers_at(self, rows: Ints) -> Floats:
        """Return `numbers` in these rows, without converting the others."""
        return _finite_floats(self.values.take(rows))

    def holds_labels(self) -> bool:
        """Return whether the values could name things, as text and whole numbers can."""
        kind = self.values.dtype.kind
        if kind != "f":
            return kind not in "mMc"
        return are_whole(_finite_floats(self.preview())) and are_whole(self.numbers)

    def _factorize(self) -> tuple[Ints, pd.Index]:
        if self._factorized is None:
            self._factorized = _sorted_codes(self.values)
        return self._factorized


def column_profiles(frame: pd.DataFrame) -> list[ColumnProfile]:
    return [ColumnProfile(label, column, is_column=True) for label, column in frame.items()]


def index_profiles(index: pd.Index) -> list[ColumnProfile]:
    """Profile each level of an index. Unnamed ones are called as ``reset_index`` calls them."""
    profiles = []
    for position, name in enumerate(index.names):
        label = name
        if name is None:
            label = "index" if index.nlevels == 1 else f"level_{position}"
        profile = ColumnProfile(label, index.get_level_values(position), is_column=False)
        profile.words = vocabulary.words_of(name)  # A made-up label is no evidence.
        profiles.append(profile)
    return profiles


def joint_label(profiles: Sequence[ColumnProfile]) -> Hashable:
    """Return the label of one profile, or a tuple of the labels of several."""
    if len(profiles) == 1:
        return profiles[0].label
    return tuple(profile.label for profile in profiles)


def column_labels(profiles: Sequence[ColumnProfile]) -> tuple[Hashable, ...]:
    """Return the labels of those profiles that are columns, and not index levels."""
    return tuple(profile.label for profile in profiles if profile.is_column)


def joint_codes(all_codes: Sequence[Ints]) -> Ints:
    """Give each combination of codes one code, in sorted order, or −1 if any is missing."""
    joint = all_codes[0]
    for codes in all_codes[1:]:
        is_complete = (joint >= 0) & (codes >= 0)
        combined = joint.astype(np.int64) * (codes.max(initial=0) + 1) + codes
        joint = renumbered(np.where(is_complete, combined, -1))
    return joint


def renumbered(codes: Ints) -> Ints:
    """Close the gaps in a numbering, so that the codes run from 0 in the same order. −1 stays."""
    is_known = codes >= 0
    new_codes = np.full(len(codes), -1)
    new_codes[is_known] = pd.factorize(codes[is_known], sort=True)[0]
    return new_codes


def lie_inside(strata: Ints | None, units: Ints) -> bool:
    """Return whether there are strata, and none has rows of two units."""
    if strata is None:
        return False
    crossed = joint_codes([strata, units])
    return bool(crossed.max() < np.count_nonzero(np.bincount(strata[crossed >= 0])))


def code_counts(codes: Ints) -> Ints:
    """Count the rows that have each code."""
    return np.bincount(codes[codes >= 0])


def are_whole(numbers: Floats) -> bool:
    """Return whether all the numbers but NaN are whole."""
    return not np.any(abs(numbers - np.round(numbers)) > 0)


def _finite_floats(values: pd.Series | pd.Index) -> Floats:
    if isinstance(values.dtype, np.dtype):
        numbers = np.asarray(values, float)
    else:
        numbers = values.astype(float).to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _sorted_codes(values: pd.Series | pd.Index) -> tuple[Ints, pd.Index]:
    """Return each row's code, and the different values in sorted order."""
    if values.dtype == np.float16:  # No index holds these.
        values = values.astype(float)
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, ValueError, NotImplementedError):  # The values cannot be hashed.
        return np.full(len(values), -1), pd.Index([])
    try:
        order = distinct.argsort()
    except (TypeError, ValueError):  # The values are of mixed types.
        order = np.argsort([repr(value) for value in distinct])
    # The extra entry at the end is where the code −1 points.
    new_codes = np.full(len(order) + 1, -1)
    new_codes[order] = np.arange(len(order))
    return new_codes[codes], distinct.take(order)
