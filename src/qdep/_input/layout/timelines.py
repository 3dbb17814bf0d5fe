"""Reading a column, or several together, as a time for each row."""

import dataclasses
import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from qdep._input.layout import date_text, vocabulary
from qdep._input.layout.column_profiles import ColumnProfile, are_whole
from qdep._tools.types import Floats, Ints

# Numbers in this range can be years, if a name says that they are a time.
_FIRST_YEAR = 1000
_LAST_YEAR = 2200

# pandas counts periods from this year.
_EPOCH_YEAR = 1970

# How many of each period make a year.
_PERIODS_PER_YEAR = {"Y": 1, "Q": 4, "M": 12}

# A decimal year that was rounded to two places is off by at most this share of a month.
_ROUNDING_OF_PERIODS = 0.07

# The formats of dates that are written as one number, by how many digits they have.
_PACKED_FORMATS = {6: "%Y%m", 8: "%Y%m%d"}

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

# For a period and a part of it: the part's frequency, and its first and last number.
_SUBDIVISIONS = {
    ("Y", "quarter"): ("Q", 1, 4),
    ("Y", "month"): ("M", 1, 12),
    ("Y", "day"): ("D", 1, 366),
    ("M", "day"): ("D", 1, 31),
    ("D", "hour"): ("h", 0, 24),
    ("h", "minute"): ("min", 0, 59),
}

# Labels of visits that have no number, in their order: before the numbered visits, and after them.
_FIRST_VISITS = ("screening", "baseline", "base", "pre", "pretest", "before", "start")
_LAST_VISITS = ("mid", "during", "post", "posttest", "after", "end", "final", "followup", "fu")

_SPAN_OF_YEARS = re.compile(r"\d{4}[-/–]\d{2,4}")
_NUMBERED_LABEL = re.compile(r"(\D*?)((?<!\w)-?\d+\.?\d*|\d+\.?\d*)(\D*)")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?")


@dataclasses.dataclass(frozen=True, eq=False)
class Timeline:
    """Each row's time, and where it was read from."""

    sources: tuple[ColumnProfile, ...]
    times: Floats
    """A number that rises with time, or NaN."""
    dates: pd.Index | None = None
    """The same on a calendar, if the times are on one."""


def read_dates(profile: ColumnProfile) -> Timeline | None:
    """Read a column whose values show that they are times, whatever it is called.

    Text whose day and month cannot be told apart raises `AmbiguousDatesError`.
    """
    if profile.values.dtype.kind in "iufbc":
        return None
    if profile.values.dtype.kind in "mM" or isinstance(profile.values.dtype, pd.PeriodDtype):
        return _timeline_of((profile,), _as_time_index(pd.Index(profile.values)))
    if not any(_may_be_time(value) for value in profile.preview()):
        return None
    distinct = _without_categories(profile.distinct)
    if distinct.inferred_type == "string":
        distinct_times = date_text.parse_dates(distinct)
    else:
        distinct_times = _as_time_index(distinct)
    if distinct_times is None:
        return None
    return _timeline_of((profile,), _take(distinct_times, profile.codes))


def read_numbered(profile: ColumnProfile) -> Timeline | None:
    """Read numbers, or labels with an order, as times. Years and the like get their dates too."""
    numbers = _numbers_in(profile)
    if numbers is None or np.isnan(numbers).all():
        return None
    packed_dates = _unpack_dates(numbers)
    if packed_dates is not None:
        return _timeline_of((profile,), packed_dates)
    return Timeline((profile,), numbers, _periods_of_years(numbers))


def read_together(timelines: Sequence[Timeline]) -> Timeline:
    """Combine the parts of a time, such as a year and a month, given from longest to shortest."""
    combined = timelines[0]
    for finer in timelines[1:]:
        sources = combined.sources + finer.sources
        dates = _refine_dates(combined.dates, finer)
        if dates is not None:
            combined = Timeline(sources, _numbers_of(dates), dates)
            continue
        # The parts count like the digits of a number.
        coarse_steps = _in_steps(combined.times)
        fine_steps = _in_steps(finer.times)
        combined = Timeline(sources, coarse_steps * (np.nanmax(fine_steps) + 1) + fine_steps)
    return combined


def _in_steps(times: Floats) -> Floats:
    """Count the times from the earliest, in units of the shortest step between two."""
    distinct = np.unique(times[~np.isnan(times)])
    if distinct.size <= 1:
        return times * 0  # NaN stays NaN.
    return (times - distinct[0]) / np.diff(distinct).min()


def _may_be_time(value: object) -> bool:
    is_time = isinstance(value, datetime.date | datetime.timedelta | pd.Period | np.datetime64)
    return is_time or _is_cftime(value) or date_text.may_be_date(value)


def _is_cftime(value: object) -> bool:
    return type(value).__module__.startswith("cftime")


def _without_categories(distinct: pd.Index) -> pd.Index:
    if isinstance(distinct, pd.CategoricalIndex):
        return distinct.categories.take(distinct.codes)
    return distinct


def _as_time_index(values: pd.Index) -> pd.Index | None:
    """Convert times of any type to one of pandas' indexes or xarray's. Return None if they mix."""
    if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return values
    try:
        if values.dtype.kind == "m" or values.inferred_type == "timedelta":
            return pd.TimedeltaIndex(values.to_numpy())
        if values.inferred_type == "period":
            return pd.PeriodIndex(values)
        if values.dtype.kind == "M" or values.inferred_type.startswith("date"):
            return pd.DatetimeIndex(pd.to_datetime(values, utc=True)).tz_localize(None)
        if len(values) and all(_is_cftime(value) for value in values):
            return xr.CFTimeIndex(values.sort_values().to_numpy())
    except (TypeError, ValueError, OverflowError):
        return None
    return None


def _take(distinct_times: pd.Index, codes: Ints) -> pd.Index:
    """Give each row the time that its code points to."""
    if not isinstance(distinct_times, xr.CFTimeIndex):
        return distinct_times.take(codes, allow_fill=True, fill_value=pd.NaT)
    if codes.min() >= 0:
        return xr.CFTimeIndex(distinct_times.to_numpy()[codes])
    # A CFTimeIndex has no missing value, so these times leave the calendar.
    return _take(pd.to_timedelta(_numbers_of(distinct_times), unit="s"), codes)


def _timeline_of(sources: tuple[ColumnProfile, ...], index: pd.Index | None) -> Timeline | None:
    if index is None or index.isna().all():
        return None
    dates = None if isinstance(index, pd.TimedeltaIndex) else index
    return Timeline(sources, _numbers_of(index), dates)


def _numbers_of(index: pd.Index) -> Floats:
    """Count periods by their ordinals, and other times in seconds from the earliest."""
    if isinstance(index, xr.CFTimeIndex):
        earliest = min(index)
        return np.array([(date - earliest).total_seconds() for date in index])
    is_present = ~index.isna()
    ticks = index.asi8[is_present]
    numbers = np.full(len(index), np.nan)
    if isinstance(index, pd.PeriodIndex):
        numbers[is_present] = ticks
    elif ticks.size:
        ticks_per_second = np.timedelta64(1, "s") / np.timedelta64(1, index.unit)
        # Unsigned, since nanoseconds over three centuries overflow a signed integer.
        numbers[is_present] = (ticks - ticks.min()).view(np.uint64) / ticks_per_second
    return numbers


def _numbers_in(profile: ColumnProfile) -> Floats | None:
    """Return a column's numbers, or those that its labels stand for."""
    if profile.is_numeric:
        return profile.numbers
    if not len(profile.distinct):
        return None
    numbers = _numbers_of_labels([str(label).strip().lower() for label in profile.distinct])
    if getattr(profile.values.dtype, "ordered", False):
        follows_order = numbers is not None and bool(np.all(np.diff(numbers) > 0))
        if not follows_order:
            numbers = list(range(len(profile.distinct)))
    if numbers is None:
        return None
    return np.array([*numbers, np.nan])[profile.codes]


def _numbers_of_labels(labels: list[str]) -> Sequence[float] | None:
    """Read labels such as "Mar", "2019/20", "12:30" or "week 2", if all are of one kind."""
    if all(label.isalpha() and label[:3] in _MONTH_NAMES for label in labels):
        return [_MONTH_NAMES.index(label[:3]) + 1 for label in labels]
    if all(_SPAN_OF_YEARS.fullmatch(label) for label in labels):
        first_years = [int(label[:4]) for label in labels]
        return first_years if len(set(first_years)) == len(labels) else None
    if all(_TIME_OF_DAY.fullmatch(label) for label in labels):
        return [_hours_of(label) for label in labels]
    return _numbers_of_visits(labels)


def _hours_of(time_of_day: str) -> float:
    return sum(int(field) / 60**place for place, field in enumerate(time_of_day.split(":")))


def _numbers_of_visits(labels: list[str]) -> list[float] | None:
    """Read labels that differ only in a number, among which may be words such as "baseline"."""
    numbers = {}
    wordings = set()
    for label in labels:
        numbered = _NUMBERED_LABEL.fullmatch(label)
        if numbered:
            numbers[label] = float(numbered[2])
            wordings.add((numbered[1], numbered[3].removesuffix("s")))
        elif _letters_of(label) not in _FIRST_VISITS + _LAST_VISITS:
            return None
    if len(wordings) > 1:  # The numbers of "week 6" and "month 3" are not in order.
        return None

    unnumbered = {_letters_of(label): label for label in labels if label not in numbers}
    if len(unnumbered) + len(numbers) < len(set(labels)):  # One visit is spelt in two ways.
        return None
    for word in reversed(_FIRST_VISITS):
        if word in unnumbered:
            numbers[unnumbered[word]] = min(numbers.values(), default=1) - 1
    for word in _LAST_VISITS:
        if word in unnumbered:
            numbers[unnumbered[word]] = max(numbers.values(), default=0) + 1
    return [numbers[label] for label in labels]


def _letters_of(label: str) -> str:
    return re.sub(r"[-_. ]", "", label)


def _unpack_dates(numbers: Floats) -> pd.Index | None:
    """Read numbers such as 20201231 or 202012 as dates, if all are such."""
    digit_count = len(f"{np.nanmin(numbers):.0f}")
    if digit_count not in _PACKED_FORMATS or not are_whole(numbers):
        return None
    codes, distinct = pd.factorize(numbers)
    years = distinct // 10 ** (digit_count - 4)
    if years.min() < _FIRST_YEAR or years.max() > _LAST_YEAR:
        return None
    texts = distinct.astype(np.int64).astype(str)
    dates = pd.to_datetime(texts, format=_PACKED_FORMATS[digit_count], errors="coerce")
    return None if dates.hasnans else _take(dates, codes)


def _periods_of_years(numbers: Floats) -> pd.Index | None:
    """Return the years, quarters or months that whole or decimal years stand for, if any."""
    if np.nanmin(numbers) < _FIRST_YEAR or np.nanmax(numbers) > _LAST_YEAR:
        return None
    for frequency, per_year in _PERIODS_PER_YEAR.items():
        ordinals = (numbers - _EPOCH_YEAR) * per_year
        error_in_months = np.nanmax(abs(ordinals - np.round(ordinals))) * 12 / per_year
        if error_in_months <= _ROUNDING_OF_PERIODS:
            return _periods(np.round(ordinals), frequency)
    return None


def _periods(ordinals: Floats, frequency: str) -> pd.PeriodIndex:
    is_present = ~np.isnan(ordinals)
    whole_ordinals = np.full(len(ordinals), pd.NaT.value)
    whole_ordinals[is_present] = ordinals[is_present]
    return pd.PeriodIndex.from_ordinals(whole_ordinals, freq=frequency)


def _refine_dates(dates: pd.Index | None, finer: Timeline) -> pd.Index | None:
    """Place a shorter part, such as the month, inside dates. Return None if it does not fit."""
    if not isinstance(dates, pd.PeriodIndex | pd.DatetimeIndex):
        return None
    part = vocabulary.calendar_part(finer.sources[0].words)
    if isinstance(dates, pd.DatetimeIndex):
        dates = dates.tz_localize(None)
        if not dates.dropna().is_normalized:
            return None
        dates = dates.to_period("D")
    subdivision = _SUBDIVISIONS.get((dates.freqstr.partition("-")[0], str(part)))
    if subdivision is None or not are_whole(finer.times):
        return None
    frequency, first, last = subdivision
    if np.nanmin(finer.times) < first or np.nanmax(finer.times) > last:
        return None
    starts = _numbers_of(dates.asfreq(frequency, how="start"))
    return _periods(starts + finer.times - first, frequency)
