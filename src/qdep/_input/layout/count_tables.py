"""Recognising a table of counts, each row of which stands for as many cases as its frequency."""

import math
from collections.abc import Sequence

import numpy as np

from qdep._input.layout import vocabulary
from qdep._input.layout.column_profiles import ColumnProfile, joint_codes

# A column that classifies cases has at most this many values.
_MOST_CATEGORIES = 30

# Empty cells are often left out, but at least this share of all the combinations must be there.
_LEAST_SHARE_OF_CELLS = 0.2


def find_frequencies(profiles: Sequence[ColumnProfile]) -> ColumnProfile | None:
    """Find the column of frequencies, if the others classify the cases and name each cell once.

    Its name must say so, since an unreplicated experiment that counts something has the same shape.
    """
    named = [
        profile
        for profile in profiles
        if profile.is_column and profile.is_numeric and vocabulary.says_count(profile.words)
    ]
    for frequencies in named:
        is_whole = frequencies.holds_labels() and not np.any(frequencies.numbers < 0)
        if not is_whole or not np.any(frequencies.numbers > 1):
            continue
        others = [
            profile
            for profile in profiles
            if profile is not frequencies and not _labels_rows(profile)
        ]
        says_frequency = vocabulary.says_frequency(frequencies.words)
        if _classify_cases(others, says_frequency=says_frequency):
            return frequencies
    return None


def _labels_rows(profile: ColumnProfile) -> bool:
    """Return whether this is an index with a label for each row, and so no classification."""
    return not profile.is_column and len(profile.distinct) == len(profile.values)


def _classify_cases(factors: Sequence[ColumnProfile], *, says_frequency: bool) -> bool:
    """Return whether the columns have few values each, and together name each row's cell.

    If the name of the counts `says_frequency`, the columns need only be a key.
    """
    if not says_frequency and any(len(factor.distinct) > _MOST_CATEGORIES for factor in factors):
        return False
    if len(factors) == 1:
        return says_frequency and len(factors[0].distinct) == len(factors[0].values)
    # A column that differs in every row makes a key of any table.
    if not factors or any(len(factor.distinct) == len(factor.values) for factor in factors):
        return False

    # A missing category is a category too.
    cells = joint_codes([factor.codes + 1 for factor in factors])
    is_key = cells.max() + 1 == len(cells)
    cell_count = math.prod(len(factor.distinct) for factor in factors)
    return is_key and (says_frequency or len(cells) / _LEAST_SHARE_OF_CELLS >= cell_count)
