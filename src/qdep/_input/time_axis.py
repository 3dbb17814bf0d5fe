"""Which rows follow one another in time."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from qdep._options.settings import Reading
from qdep._tools.types import Ints, TimeOrders

_TIME_NAMES = ("time", "date", "datetime", "timestamp", "year")
# A few repeats, as when clocks go back, leave one series. Two series repeat half their times.
_MOST_REPEATS = 0.1


def _holds_times(axis: pd.Index) -> bool:
    if isinstance(axis, pd.PeriodIndex | xr.CFTimeIndex) or axis.dtype.kind in "mM":
        return True
    return axis.inferred_type in ("date", "datetime")


def _is_time_name(name: Hashable) -> bool:
    return isinstance(name, str) and name.casefold() in _TIME_NAMES


def _levels(axis: pd.Index) -> list[pd.Index]:
    return [axis.get_level_values(level) for level in range(axis.nlevels)]


def _time_among(axes: Sequence[pd.Index]) -> pd.Index | None:
    """Times count before names, and of several the finest."""
    found = [axis for axis in axes if _holds_times(axis)]
    found = found or [axis for axis in axes if _is_time_name(axis.name)]
    if len(found) > 1:
        return max(found, key=lambda axis: axis.nunique())
    return found[0] if found else None


def _in_order(times: pd.Index) -> Ints:
    """Text has no order, so it stays as the user arranged it. Missing times come last."""
    if not (_holds_times(times) or times.dtype.kind in "iuf") or times.is_monotonic_increasing:
        return np.arange(len(times))
    codes = times.factorize(sort=True)[0]
    return np.argsort(np.where(codes < 0, len(times), codes), kind="stable")


def _orders(times: pd.Index | None, labels: Sequence[pd.Index], reading: Reading) -> TimeOrders:
    """`labels` are the levels of the rows' index, which may tell several series apart."""
    if times is None:
        return ()
    order, distinct = _in_order(times), len(times) if times.is_unique else times.nunique()
    if len(times) - distinct <= _MOST_REPEATS * len(times):
        return (order,)
    if reading.in_time:
        raise ValueError(
            f"resample='shift' needs one series in time, but the {len(times):,} rows have only "
            f"{distinct:,} different times. Test each series by itself, or give each row its own "
            "time. If the rows are one series and in order, drop the index or coordinate of times."
        )
    series = [level.factorize()[0][order] for level in labels if level is not times]
    if not series:  # The k-th row of each time is likely to be of the k-th series.
        codes = times.factorize()[0][order]
        series = [pd.Series(codes).groupby(codes).cumcount().to_numpy()]
    return order[np.lexsort(series)], np.arange(len(times))


def of_index(index: pd.Index, reading: Reading) -> TimeOrders:
    levels = _levels(index)
    return _orders(_time_among(levels), levels, reading)


def _along(variables: Sequence[xr.DataArray], dim: Hashable, reading: Reading) -> TimeOrders:
    """The dimension's own times, or else those of a coordinate along it."""
    having = [variable for variable in variables if dim in variable.dims]
    indexed = [variable for variable in having if dim in variable.indexes]
    levels = _levels((indexed or having)[0].get_index(dim))
    times = _time_among(levels)
    if times is None or not indexed:
        beside = [
            pd.Index(coord.to_numpy(), name=name)
            for variable in having
            for name, coord in variable.coords.items()
            if coord.dims == (dim,) and coord.chunks is None
            if coord.dtype.kind in "MO" or _is_time_name(name)
        ]
        other = _time_among(beside)
        if other is not None and (times is None or _holds_times(other)):
            return _orders(other, [], reading)
    return _orders(times, levels, reading)


def of_dims(
    variables: Sequence[xr.DataArray], sizes: dict[Hashable, int], reading: Reading
) -> TimeOrders:
    """For the rows that pooling these dimensions gives."""
    for axis, dim in enumerate(sizes):
        orders = _along(variables, dim, reading)
        if len(sizes) == 1:
            return orders
        if orders:
            rows = np.arange(np.prod(list(sizes.values()))).reshape(list(sizes.values()))
            return np.moveaxis(rows.take(orders[0], axis), axis, -1).ravel(), rows.ravel()
    return ()
