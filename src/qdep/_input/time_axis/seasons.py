"""Deciding whether strata are the seasons of one series, as months are, or separate series."""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from qdep._statistics.conditions import Conditions
from qdep._tools.types import Ints

# The attributes that give a time's phase: its place in the year, the week or the day. These are
# pandas' names, and cftime spells some without the underscores.
_PHASE_ATTRIBUTES = ("month", "day_of_week", "hour", "day_of_year")


def with_seasons_marked(
    conditions: Conditions,
    *,
    is_one_series: Callable[[], bool] | None = None,
    times: pd.Index | None = None,
) -> Conditions:
    """Return the conditions with `seasonal` set, if the evidence shows that strata are seasons.

    In time order, strata   Examples                       They are seasons if
    come one after another  one year's months; shops       named so, and ``is_one_series()``
    take turns              many years' months; sensors    named so, or they follow the calendar
                            that are read in turn          of `times`

    "Named so" means that `within` has only names such as "month". ``is_one_series()`` says whether
    the rows' times seldom repeat, even across strata. It orders the rows again, so it is called
    only if needed. None counts as no.

    Shifts and blocks move strata that take turns as one series, whether or not they are `seasonal`.
    Only lags need to know, so other calls pass no `times`, and are spared the search.
    """
    if conditions.strata is None or conditions.seasonal:
        return conditions
    is_named = conditions.named_as_seasons
    if not is_named and times is None:
        return conditions

    # While `seasonal` is unset, `are_separate_series` goes by the order of the strata alone.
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
    for name in _PHASE_ATTRIBUTES:
        attribute = name if hasattr(times, name) else name.replace("_", "")
        phase_and_stratum = np.column_stack([getattr(times, attribute), strata])[strata >= 0]
        phases, stratum_of_phase = np.unique(phase_and_stratum, axis=0).T
        # The distinct pairs come sorted by phase, so a phase with two strata gives a step of 0.
        phase_steps = np.diff(phases)
        has_one_stratum_per_phase = phase_steps.all()
        # Once round the cycle, unbroken strata change as many times as there are strata.
        changes = np.sum(stratum_of_phase != np.roll(stratum_of_phase, 1))
        if has_one_stratum_per_phase and changes == stratum_count:
            return True
    return False
