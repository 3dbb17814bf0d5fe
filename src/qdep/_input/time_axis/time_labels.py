"""Finding each row's time: in an index, a level of one or a coordinate."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

_TIME_NAMES = ("time", "date", "datetime", "timestamp", "year")

PARTS_OF_A_YEAR = {"month": 12, "quarter": 4}
"""The index levels that make a time axis together with one of years, and how many a year has."""

# pandas counts periods from this year.
_EPOCH_YEAR = 1970

# The seasons as xarray names them, by their months. The first starts in December.
_SEASONS = ("DJF", "MAM", "JJA", "SON")

# The fields of a time that have several names, with the current one first. Which of them an index
# has, or warns of, depends on its kind and on the versions of pandas and xarray.
_SYNONYMS = (
    ("day_of_week", "dayofweek", "weekday"),
    ("day_of_year", "dayofyear"),
    ("days_in_month", "daysinmonth"),
)


def holds_times(axis: pd.Index) -> bool:
    """Return whether the values are dates, periods or durations, whatever the axis is called."""
    if isinstance(axis, pd.PeriodIndex | xr.CFTimeIndex) or axis.dtype.kind in "mM":
        return True
    return axis.inferred_type in ("date", "datetime")


def can_be_sorted(times: pd.Index) -> bool:
    """Return whether times have an order of their own, as dates and numbers do, unlike text."""
    return holds_times(times) or times.dtype.kind in "iuf"


def is_time_name(name: Hashable) -> bool:
    return isinstance(name, str) and name.casefold() in _TIME_NAMES


def levels_of(index: pd.Index) -> list[pd.Index]:
    """Return each level of an index, with a value for every row. A plain index has one."""
    return [index.get_level_values(level) for level in range(index.nlevels)]


def calendar_periods(axes: Sequence[pd.Index]) -> pd.Index | None:
    """Return the periods that numbered years and months, or quarters, make together, if any."""
    numbered = {str(axis.name).casefold(): axis for axis in axes if axis.dtype.kind in "iu"}
    if "year" not in numbered:
        return None
    for unit, per_year in PARTS_OF_A_YEAR.items():
        if unit not in numbered or not numbered[unit].isin(range(1, per_year + 1)).all():
            continue
        # As floats, so that a missing year is NaN and a small integer type cannot overflow.
        years = numbered["year"].astype(float) - _EPOCH_YEAR
        ordinals = years * per_year + numbered[unit].astype(float) - 1
        if not ordinals.hasnans:
            frequency = unit[0].upper()
            return pd.PeriodIndex.from_ordinals(ordinals.astype(np.int64), freq=frequency)
    return None


def time_among(axes: Sequence[pd.Index]) -> pd.Index | None:
    """Choose the time axis: one that holds times, or years with months, or one with a time's name.

    Of several, the one with the most different values is taken.
    """
    candidates = [axis for axis in axes if holds_times(axis)]
    if not candidates:
        periods = calendar_periods(axes)
        if periods is not None:
            return periods
        candidates = [axis for axis in axes if is_time_name(axis.name)]
    if not candidates:
        return None
    if len(candidates) == 1:
        return candidates[0]
    return max(candidates, key=lambda axis: axis.nunique())


def times_of(index: pd.Index) -> pd.Index | None:
    """Return the times that an index or its levels hold, if any."""
    return time_among(levels_of(index))


def or_row_numbers(times: pd.Index | None, index: pd.Index) -> pd.Index | None:
    """Return `times`, or failing those the last level of a sorted index, if that holds integers.

    Such numbers show where rows were dropped, as by ``.dropna()``.
    """
    if times is not None:
        return times
    last_level = index.get_level_values(-1)
    if len(index) and last_level.dtype.kind in "iu" and index.is_monotonic_increasing:
        return last_level
    return None


def times_along(
    variables: Sequence[xr.DataArray], dim: Hashable
) -> tuple[pd.Index | None, list[pd.Index]]:
    """Return a dimension's times, if it has any, and the levels of its index.

    Where the times come from another coordinate along the dimension, there are no levels.
    """
    along = [variable for variable in variables if dim in variable.dims]
    indexed = [variable for variable in along if dim in variable.indexes]
    owner = indexed[0] if indexed else along[0]
    levels = levels_of(owner.get_index(dim))
    times = time_among(levels)
    if indexed and times is not None:
        return times, levels

    # A dimension with no index has only its name to go by, so true times in a coordinate beat it.
    coordinate_times = time_among(_coordinates_that_may_be_times(along, dim))
    if coordinate_times is not None and (times is None or holds_times(coordinate_times)):
        return coordinate_times, []
    return times, levels


def _coordinates_that_may_be_times(
    variables: Sequence[xr.DataArray], dim: Hashable
) -> list[pd.Index]:
    candidates = []
    for variable in variables:
        for name, coord in variable.coords.items():
            is_at_hand = coord.dims == (dim,) and coord.chunks is None
            # Dates have the kind "M", but those of cftime are objects.
            if is_at_hand and (coord.dtype.kind in "MO" or is_time_name(name)):
                candidates.append(pd.Index(coord.to_numpy(), name=name))
    return candidates


def part_of(times: pd.Index | None, name: str) -> pd.Index | None:
    """Return a field of each time, such as its "month" or "season". None if there is no such."""
    if times is None:
        return None
    times = _with_fields(times)
    if name in ("season", "quarter"):
        return _part_from_months(times, name)
    spellings = next((synonyms for synonyms in _SYNONYMS if name in synonyms), (name,))
    for spelling in spellings:
        field = getattr(times, spelling, None)
        # cftime's fields are plain arrays, as are pandas' flags, such as "is_month_end".
        if isinstance(field, pd.Index | np.ndarray):
            return pd.Index(field)
    return None


def _with_fields(times: pd.Index) -> pd.Index:
    """Convert dates that are Python's, Arrow's or cftime's to an index that has their fields."""
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | xr.CFTimeIndex) or times.empty:
        return times
    if times.dtype.kind == "M" or times.inferred_type in ("date", "datetime"):
        # Dropping each zone keeps the local time, even where the zones differ.
        codes, distinct = times.factorize()
        local = pd.DatetimeIndex([pd.Timestamp(time).tz_localize(None) for time in distinct])
        return local.take(codes, fill_value=pd.NaT)
    if all(type(time).__module__.startswith("cftime") for time in times):
        return xr.CFTimeIndex(times.to_numpy())
    return times


def _part_from_months(times: pd.Index, name: str) -> pd.Index | None:
    """Return each time's "season" or "quarter"."""
    if name == "quarter" and isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return times.quarter  # A period's may be that of a fiscal year.
    months = part_of(times, "month")
    if months is None:
        return None
    if name == "quarter":
        return (months - 1) // 3 + 1
    season_numbers = months % 12 // 3  # December counts as month 0.
    return season_numbers.map(dict(enumerate(_SEASONS)))
