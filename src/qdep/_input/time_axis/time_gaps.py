"""Times that skip steps or are out of order, so that rows k apart are not always k steps apart.

A *gap* here is a stretch of time that has no row, and not a missing value.
"""

import numpy as np
import pandas as pd
import xarray as xr

from qdep._input.time_axis.time_labels import holds_times, is_time_name
from qdep._tools.types import Floats, Ints

# A step is a gap if it is over this many times the median: nearer to two than to one. Months and
# years of different lengths stay below it.
_GAP_RATIO = 1.5

# An index of mere numbers is taken for row numbers only if this share of its steps equal the
# median. Identifiers rise unevenly, and their gaps mean nothing.
_LEAST_SHARE_OF_EVEN_STEPS = 0.6

_MONDAY_TO_FRIDAY = {0, 1, 2, 3, 4}


def describe_gaps(times: pd.Index | None, order: Ints, series: Ints) -> str:
    """Return a warning's text if the times skip steps or go back inside a series, or else "".

    `order` lists the rows as a lag runs through them, and `series[i]` numbers the series of row
    `order[i]`.
    """
    if times is None:
        return ""
    positions = _as_numbers(times)
    if positions is None:
        return ""
    in_one_series = np.diff(series) == 0
    steps = np.where(in_one_series, np.diff(positions[order]), np.nan)
    surely_times = holds_times(times) or is_time_name(times.name)
    if surely_times and (steps < 0).any():
        return _describe_disorder(times)

    forward_steps = steps[steps > 0]
    if not forward_steps.size:
        return ""
    usual_step = np.median(forward_steps)
    gaps = np.flatnonzero(steps > _GAP_RATIO * usual_step)
    if not gaps.size:
        return ""
    if not surely_times and np.mean(forward_steps == usual_step) < _LEAST_SHARE_OF_EVEN_STEPS:
        return ""

    axis = "time axis" if surely_times else "index"
    before = times[order[gaps[0]]]
    after = times[order[gaps[0] + 1]]
    return (
        f"The {axis} has gaps, {gaps.size:,} in all, the first between {before} and {after}. "
        "A lag counts rows, so across a gap it is longer. Put blank rows there, with .asfreq or "
        ".reindex."
    )


def _describe_disorder(times: pd.Index) -> str:
    where = f", in {times.name!r}" if times.name else ""
    return (
        f"The rows are not in the order of their times{where}, and a lag follows the rows. "
        "Make those times the index, with pd.to_datetime and .set_index."
    )


def _as_numbers(times: pd.Index) -> Floats | None:
    """Return times as numbers in any one unit, with NaN where missing. None if they are text."""
    if isinstance(times, pd.PeriodIndex):
        return np.where(times.isna(), np.nan, times.asi8)
    if isinstance(times, xr.CFTimeIndex):
        return times.asi8.astype(float)
    if times.dtype.kind in "iuf":
        return times.to_numpy(float, na_value=np.nan)
    if not holds_times(times):
        return None
    if times.dtype.kind != "m":  # Dates, and not durations.
        times = pd.DatetimeIndex(times)
        working_days = _as_working_days(times)
        if working_days is not None:
            return working_days
    return (times - times.min()).total_seconds().to_numpy()


def _as_working_days(times: pd.DatetimeIndex) -> Floats | None:
    """Count times in working days, so that a weekend is no gap.

    Return None unless they fall on Monday to Friday alone, with no two different times on a day.
    """
    if times.hasnans or set(times.day_of_week) != _MONDAY_TO_FRIDAY:
        return None
    days = times.tz_localize(None).to_numpy("datetime64[D]")
    if np.unique(days).size != times.nunique():
        return None
    return np.busday_count(days[0], days).astype(float)
