"""Which row of one series meets which row of another, at each lag."""

import dataclasses
import numbers
from typing import Any

import numpy as np

from qdep._input import time_axis
from qdep._statistics.column_sets import MIN_ROWS
from qdep._statistics.conditions import Conditions
from qdep._tools.types import Ints


def listed_lags(lags: Any, alone: bool, rows: int) -> Ints:
    if isinstance(lags, numbers.Integral) and not isinstance(lags, bool) and int(lags) >= alone:
        lags = range(1 if alone else -int(lags), int(lags) + 1)
    listed = np.asarray(lags)
    if (
        listed.ndim != 1
        or listed.dtype.kind not in "iu"
        or np.unique(listed).size < max(listed.size, 1)
    ):
        raise ValueError(
            f"lags must be a count of rows, or a sequence of different whole numbers; got {lags!r}."
        )
    if alone and listed.min() < 1:
        raise ValueError(
            f"A series against its own future has lags from 1 up, but got {listed.min()}."
        )
    if abs(listed).max() > rows - MIN_ROWS:
        raise ValueError(
            f"The lag {abs(listed).max():,} leaves fewer than {MIN_ROWS} of the {rows:,} rows. Use "
            "smaller lags."
        )
    return listed.astype(np.int64)


def as_series(conditions: Conditions, times: Any, rows: int) -> tuple[Conditions, Ints]:
    """With the rows in one series after another, and the series of each row in that order.

    Seasons are no separate series: a lag runs through them.
    """
    order, strata = (
        np.arange(rows) if conditions.time_order is None else conditions.time_order,
        conditions.strata,
    )
    if strata is None:
        return conditions, np.zeros(rows, np.int64)
    if not conditions.are_separate_series and (
        conditions.named_as_seasons or time_axis.are_seasons(times, strata)
    ):
        return conditions, np.zeros(rows, np.int64)
    order = order[np.argsort(strata[order], kind="stable")]
    return dataclasses.replace(conditions, time_orders=(order,)), strata[order]


def lag_partners(listed: Ints, order: Ints, series: Ints) -> Ints:
    rows = order.size
    ahead, partners = np.arange(rows) + listed[:, None], np.empty((listed.size, rows), np.int64)
    inside = np.clip(ahead, 0, rows - 1)
    partners[:, order] = np.where((ahead == inside) & (series[inside] == series), order[inside], -1)
    return partners
