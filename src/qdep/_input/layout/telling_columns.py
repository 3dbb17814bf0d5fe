"""Picking the few columns that could tell what a table's rows are, at a small cost.

`find_layout` reads every column that it is given. A call other than `explore` may test two columns
of thousands, so it picks by types, names and a few rows. Columns are known by their positions.
"""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from qdep._input.layout import date_text, likeness, vocabulary
from qdep._input.layout.column_profiles import ColumnProfile
from qdep._input.layout.vocabulary import TimeName, UnitName
from qdep._tools.types import Ints

# Of a wide table, only this many columns at each end are looked at, since keys are kept there.
_COLUMNS_AT_EACH_END = 50

# At most this many columns are picked for each role, which caps the cost.
_MOST_PICKED = 6

# Values of unknown type are judged by this many rows.
_PREVIEWED_ROWS = 16

# A column may be sorted, or come in runs, if in its first rows under this share of the steps go
# against the usual direction.
_ROWS_FOR_SORTING = 256
_MOST_TURNS_IF_SORTED = 0.05

# The screen of a long table passes a column whose neighbours are alike with this z-score.
_LEAST_SCREENED_Z_SCORE = 4


class KeyColumns(NamedTuple):
    """The columns that could be a time or a unit."""

    times: list[int]
    named_units: list[int]
    """Those that are called like a unit."""
    other_labels: list[int]
    """Text and integers, which are a unit only if they make a panel with a time."""


def evenly_taken(positions: Sequence[int] | Ints, most: int = _MOST_PICKED) -> list[int]:
    """Return at most `most` of the positions, from all over their range."""
    stride = max(math.ceil(len(positions) / most), 1)
    return [int(position) for position in positions[::stride]]


def key_columns(frame: pd.DataFrame, index_may_be_time: bool) -> KeyColumns:
    """Pick the columns that could be a time or a unit, by their types and names."""
    times = []
    doubtful_times = []
    units: dict[UnitName, list[int]] = {name: [] for name in UnitName}
    for position, label, dtype in _end_columns(frame):
        time_name, unit_name = _meanings_of(label)
        if time_name is TimeName.EVENT:
            continue
        holds_dates = dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)
        if dtype.kind in "OU" and not holds_dates:
            holds_dates = may_hold_dates(frame.iloc[:, position])
        if holds_dates or time_name is TimeName.TIME:
            times.append(position)
        elif time_name is TimeName.DOUBTFUL:
            doubtful_times.append(position)
        elif dtype.kind in "OUiu" or unit_name is not UnitName.SILENT:
            units[unit_name].append(position)

    # Subjects and clusters are units by themselves, but a "country" is one only in a panel.
    named_units = units[UnitName.SUBJECT] + units[UnitName.CLUSTER]
    if named_units or units[UnitName.ENTITY]:
        times += doubtful_times
    if not times and not index_may_be_time:
        return KeyColumns([], named_units[:_MOST_PICKED], [])
    named_units += units[UnitName.ENTITY]
    other_labels = units[UnitName.SILENT] + units[UnitName.FACTOR]
    return KeyColumns(times[:_MOST_PICKED], named_units[:_MOST_PICKED], other_labels[:_MOST_PICKED])


def labels_of_times(frame: pd.DataFrame) -> tuple[Hashable, ...]:
    """Return the labels that plainly name a time."""
    labels = [label for _, label, _ in _end_columns(frame)]
    return tuple(label for label in labels if _meanings_of(label)[0] is TimeName.TIME)


def may_hold_dates(values: pd.Series | pd.Index) -> bool:
    """Return whether text, categories or objects look like dates in a few rows."""
    stride = max(len(values) // _PREVIEWED_ROWS, 1)
    # Dates of Python and cftime have a year, as periods do.
    return any(
        date_text.may_be_date(value) or hasattr(value, "year") for value in values.array[::stride]
    )


def ordering_columns(frame: pd.DataFrame) -> list[int]:
    """Pick the columns that could explain why neighbours are alike: sorted ones, and text."""
    texts = []
    numeric = []
    for position, _, dtype in _end_columns(frame):
        if dtype.kind in "iuf":
            numeric.append(position)
        elif dtype.kind == "O":
            texts.append(position)
    numbers = frame.iloc[:_ROWS_FOR_SORTING].iloc[:, numeric].to_numpy(float, na_value=np.nan)
    rises = np.sum(numbers[1:] > numbers[:-1], axis=0)
    falls = np.sum(numbers[1:] < numbers[:-1], axis=0)
    is_sorted = np.minimum(rises, falls) < _MOST_TURNS_IF_SORTED * len(numbers)
    return evenly_taken(np.array(numeric)[is_sorted]) + evenly_taken(texts)


def are_alike_along(key: pd.Series | pd.Index, tested: pd.DataFrame, strata: Ints | None) -> bool:
    """Return whether two tested columns are alike in rows whose keys are close, in a sample.

    It spares a long table of separate cases the cost of its layout.
    """
    rows = _rows_with_close_keys(key)
    row_strata = np.zeros(len(rows), np.int64)
    if strata is not None:
        row_strata += strata[rows] + 1  # Rows that miss their stratum make one more.
    key_codes = ColumnProfile(None, key.take(rows), is_column=True).codes
    order = np.lexsort([key_codes, row_strata])

    alike_count = 0
    for _, column in tested.take(rows[order]).items():
        codes = ColumnProfile(None, column, is_column=True).codes
        is_present = codes >= 0
        memory = likeness.memory_of(codes[is_present].astype(float), row_strata[order][is_present])
        alike_count += memory.z_score > _LEAST_SCREENED_Z_SCORE
    return alike_count > 1


def _rows_with_close_keys(key: pd.Series | pd.Index) -> Ints:
    """Sample the rows with the lowest keys; or of text, the first rows and some from all over."""
    sample_size = likeness.MOST_ROWS // 2
    stride = max(len(key) // sample_size, 1)
    values = key.array
    if key.dtype.kind not in "iufmM":
        return np.union1d(np.arange(sample_size), np.arange(0, len(key), stride))
    previewed = pd.Series(values[::stride]).dropna().sort_values()
    if previewed.empty:
        return np.arange(sample_size)
    highest = previewed.iloc[min(sample_size // stride, len(previewed) - 1)]
    is_low = pd.array(values <= highest, "boolean").to_numpy(bool, na_value=False)
    rows = np.flatnonzero(is_low)[:sample_size]
    # The lowest keys may all be those of one unit, which the rows from all over make up for.
    if highest == previewed.iloc[0]:
        return np.union1d(rows, np.arange(0, len(key), stride))
    return rows


def _end_columns(frame: pd.DataFrame) -> list[tuple[int, Hashable, np.dtype]]:
    """Return the position, label and type of the first and the last columns."""
    positions = np.arange(frame.shape[1])
    if positions.size > 2 * _COLUMNS_AT_EACH_END:
        positions = np.delete(positions, np.s_[_COLUMNS_AT_EACH_END:-_COLUMNS_AT_EACH_END])
    dtypes = frame.dtypes.to_numpy()[positions]
    return list(zip(positions.tolist(), frame.columns[positions], dtypes, strict=True))


@functools.lru_cache(maxsize=1024)
def _meanings_of(label: Hashable) -> tuple[TimeName, UnitName]:
    words = vocabulary.words_of(label)
    return vocabulary.time_name(words), vocabulary.unit_name(words)
