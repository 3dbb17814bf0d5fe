"""Which row of one series meets which row of another, at each lag."""

import dataclasses
import numbers
from typing import Any

import numpy as np
import pandas as pd

from qdep._input.time_axis.seasons import with_seasons_marked
from qdep._statistics.column_sets import MIN_ROWS
from qdep._statistics.conditions import Conditions
from qdep._tools.types import Ints


def listed_lags(lags: Any, alone: bool, rows: int) -> Ints:
    """Check the option `lags`, and return it as an array.

    A count k stands for −k to k, or for 1 to k where a series is tested `alone`, against itself.
    """
    if isinstance(lags, numbers.Integral) and not isinstance(lags, bool):
        count = int(lags)
        first = 1 if alone else -count
        if first <= count:
            lags = range(first, count + 1)

    listed = np.asarray(lags)
    are_whole_numbers = listed.ndim == 1 and listed.size > 0 and listed.dtype.kind in "iu"
    if not are_whole_numbers or np.unique(listed).size < listed.size:
        raise ValueError(
            f"lags must be a count of rows, or a sequence of different whole numbers; got {lags!r}."
        )
    if alone and listed.min() < 1:
        raise ValueError(
            f"A series against its own future has lags from 1 up, but got {listed.min()}."
        )
    longest = abs(listed).max()
    if longest > rows - MIN_ROWS:
        raise ValueError(
            f"The lag {longest:,} leaves fewer than {MIN_ROWS} of the {rows:,} rows. "
            "Use smaller lags."
        )
    return listed.astype(np.int64)


def arranged_for_lags(
    conditions: Conditions, times: pd.Index | None, rows: int
) -> tuple[Conditions, Ints]:
    """Arrange the rows as the series that a lag stays inside.

    Return conditions whose time order has one series after another, and the series of each row in
    that order. A lag runs through seasons, so those make one series, and are marked `seasonal`.
    """
    conditions = with_seasons_marked(conditions, times=times)
    strata = conditions.strata
    if strata is None or conditions.seasonal:
        return conditions, np.zeros(rows, np.int64)
    in_time = conditions.rows_in_time(rows)
    order = in_time[np.argsort(strata[in_time], kind="stable")]
    return dataclasses.replace(conditions, time_orders=(order,)), strata[order]


def lag_partners(listed: Ints, order: Ints, series: Ints) -> Ints:
    """Return the row that comes each of the `listed` lags after each row, shaped (lags, rows).

    It is −1 where the lag leads out of the row's series. `order` lists the rows in time, and
    `series` numbers the series of each, in that order.
    """
    rows = order.size
    targets = np.arange(rows) + listed[:, None]
    clipped = np.clip(targets, 0, rows - 1)
    stays_in_series = (targets == clipped) & (series[clipped] == series)
    partners = np.empty((listed.size, rows), np.int64)
    partners[:, order] = np.where(stays_in_series, order[clipped], -1)
    return partners
