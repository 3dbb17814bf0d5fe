"""Putting rows in the order of their times, as one series or as several.

The result is a `TimeOrders`: no order if the rows are not in time, one if they can be moved as
series, and two if they pool series that `within=` does not tell apart. Those two serve to look for
autocorrelation: one likely series after another, and the rows as they came.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from qdep._input.time_axis.time_labels import (
    PARTS_OF_A_YEAR,
    calendar_periods,
    can_be_sorted,
    levels_of,
    time_among,
    times_along,
)
from qdep._options.settings import Reading
from qdep._tools.types import Ints, TimeOrders

# Rows are one series if at most this share repeat a time or miss it, as when clocks go back. With
# two pooled series, the share is a half.
_MOST_REPEATED_SHARE = 0.1

# Pooled rows with fewer different times, such as the waves of a survey, are not taken for series.
_FEWEST_TIMES = 6


def orders_of_index(index: pd.Index, reading: Reading, strata: Ints | None) -> TimeOrders:
    """Return the time orders of the rows of a table with this index."""
    levels = levels_of(index)
    return _orders(time_among(levels), levels, reading, strata)


def orders_of_dims(
    variables: Sequence[xr.DataArray],
    sizes: dict[Hashable, int],
    reading: Reading,
    strata: Ints | None,
) -> TimeOrders:
    """Return the time orders of the rows that come from pooling the dimensions in `sizes`."""
    if len(sizes) == 1:
        (dim,) = sizes
        times, levels = times_along(variables, dim)
        return _orders(times, levels, reading, strata)

    # Along a dimension of time, each place in the other dimensions is a series.
    for axis, dim in enumerate(sizes):
        times, levels = times_along(variables, dim)
        orders = _orders(times, levels, reading, strata=None)
        if not orders:
            continue
        series = _rows_by_series(list(sizes.values()), axis, orders[0])
        if strata is not None and _each_is_a_stratum(series, strata):
            return (series.ravel(),)
        if not reading.in_time:
            return series.ravel(), np.arange(series.size)
    if reading.in_time:
        raise ValueError(
            "A lag, a block or resample='shift' needs one time dimension, but dim is "
            f"{list(sizes)!r}. If the others tell series apart, name them in within=."
        )
    return ()


def _rows_by_series(shape: list[int], time_axis: int, order: Ints) -> Ints:
    """Return a flattened array's row numbers, shaped (series, times), with times in `order`."""
    rows = np.arange(np.prod(shape)).reshape(shape)
    time_last = np.moveaxis(rows.take(order, time_axis), time_axis, -1)
    return time_last.reshape(-1, max(shape[time_axis], 1))


def _each_is_a_stratum(series: Ints, strata: Ints) -> bool:
    """Return whether each series lies in one stratum, which no other series shares."""
    first_strata = strata[series[:, :1]]
    if np.unique(first_strata).size != len(series):
        return False
    return bool((strata[series] == first_strata).all())


def _orders(
    times: pd.Index | None, levels: Sequence[pd.Index], reading: Reading, strata: Ints | None
) -> TimeOrders:
    """Return the time orders of rows with these `times`, whose index has these `levels`."""
    if times is None:
        return ()
    order = _sorting_order(times)
    rows = len(times)
    distinct = rows if times.is_unique else times.nunique()
    if rows - distinct <= _MOST_REPEATED_SHARE * rows:
        return (order,)

    # Times repeat, so the rows pool several series.
    if strata is not None and _strata_are_series(strata, times):
        stratum_by_stratum = order[np.argsort(strata[order], kind="stable")]
        return (stratum_by_stratum,)
    if reading.in_time:
        raise ValueError(
            f"A lag, a block or resample='shift' needs one series in time, but the {rows:,} rows "
            f"have only {distinct:,} different times. Name what tells the series apart in within=, "
            "or give each row its own time. If the rows are one series and in order, drop the "
            "index or coordinate of times."
        )
    if distinct < _FEWEST_TIMES:
        return ()
    return _guess_series(times, levels, order), np.arange(rows)


def _sorting_order(times: pd.Index) -> Ints:
    """Return the rows by their times, with missing times last.

    Text has no order, so it stays as the user arranged it.
    """
    if not can_be_sorted(times) or times.is_monotonic_increasing:
        return np.arange(len(times))
    codes, _ = times.factorize(sort=True)
    return np.argsort(np.where(codes < 0, len(times), codes), kind="stable")


def _strata_are_series(strata: Ints, times: pd.Index) -> bool:
    """Return whether times seldom repeat inside a stratum."""
    keys = pd.MultiIndex.from_arrays([strata, times])[strata >= 0]
    return keys.duplicated().sum() <= _MOST_REPEATED_SHARE * len(keys)


def _guess_series(times: pd.Index, levels: Sequence[pd.Index], order: Ints) -> Ints:
    """Return the rows one likely series after another, each in the time `order`."""
    calendar_names: tuple[str, ...] = ()
    if calendar_periods(levels) is not None:
        calendar_names = ("year", *PARTS_OF_A_YEAR)
    series_keys = [
        level.factorize()[0][order]
        for level in levels
        if level is not times and str(level.name).casefold() not in calendar_names
    ]
    if not series_keys:
        # No other level tells them apart. The k-th row of each time is likely of the k-th series.
        time_codes = times.factorize()[0][order]
        series_keys = [pd.Series(time_codes).groupby(time_codes).cumcount().to_numpy()]
    return order[np.lexsort(series_keys)]  # The sort is stable, so each series stays in time.
