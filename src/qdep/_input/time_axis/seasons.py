"""Deciding whether strata are seasons, which take turns in one series, or separate series."""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from qdep._statistics.conditions import Conditions
from qdep._tools.types import Ints

# The cycles of the calendar, as pandas names them. cftime spells some without the underscores.
_CYCLES = ("month", "day_of_week", "hour", "day_of_year")


def with_seasons_marked(
    conditions: Conditions,
    *,
    is_one_series: Callable[[], bool] | None = None,
    times: pd.Index | None = None,
) -> Conditions:
    """Return the conditions with `seasonal` set, if the evidence shows that strata are seasons.

    Strata that come one after another, as the months of a single year do, look like subjects. They
    are seasons if they have such a name and ``is_one_series()``: the times need no strata to order
    the rows.

    Strata that take turns are seasons if they have such a name, or follow the calendar of `times`.
    Otherwise they are subjects that are logged in turn. Only lags treat these two differently, so
    other calls pass no `times`, and are spared the search.
    """
    if conditions.strata is None or conditions.seasonal:
        return conditions
    is_named = conditions.named_as_seasons
    if not is_named and times is None:
        return conditions

    come_one_after_another = conditions.are_separate_series
    if come_one_after_another:
        seasonal = is_named and is_one_series is not None and is_one_series()
    else:
        seasonal = is_named or _follow_the_calendar(conditions.strata, times)
    return dataclasses.replace(conditions, seasonal=seasonal)


def _follow_the_calendar(strata: Ints, times: pd.Index | None) -> bool:
    """Return whether each stratum is one unbroken stretch of some cycle, as winter is of a year."""
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | xr.CFTimeIndex) or times.hasnans:
        return False
    stratum_count = strata.max() + 1
    for cycle in _CYCLES:
        attribute = cycle if hasattr(times, cycle) else cycle.replace("_", "")
        phase_and_stratum = np.column_stack([getattr(times, attribute), strata])[strata >= 0]
        phases, stratum_of_phase = np.unique(phase_and_stratum, axis=0).T
        has_one_stratum_per_phase = np.diff(phases).all()
        # Once round the cycle, unbroken strata change as many times as there are strata.
        changes = np.sum(stratum_of_phase != np.roll(stratum_of_phase, 1))
        if has_one_stratum_per_phase and changes == stratum_count:
            return True
    return False
