"""Samples from DataFrames and from plain arrays."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._input import time_axis
from qdep._input.arguments import aligned_series, identities_of, labels_of
from qdep._input.columns import NoOrderError, declared_missing
from qdep._input.held_fixed import Held, check_not_tested, conditions_of, listed
from qdep._input.nominal import read_column
from qdep._input.selection import Selection, check_group, positions
from qdep._input.variables import MapLayout, Source, Stack, Variables
from qdep._options.settings import Reading
from qdep._tools.messages import TimeGapWarning, warn
from qdep._tools.types import Floats, Labels


class FrameSource(Source):
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def _floats(self, at: int, reading: Reading, categories: dict[Any, Any] | None) -> Floats:
        column = self._frame.iloc[:, at]
        label = self._frame.columns[at : at + 1].tolist()[0]
        return read_column(
            column.array, label, reading.raw, declared_missing(self._frame), categories
        )

    def in_index(self, option: str, named: Any) -> Held | None:
        """A level of the index, or a part of its times."""
        frame = self._frame
        if named is not None and named in list(frame.index.names):
            if named in frame.columns:
                raise ValueError(
                    f"{named!r} is both an index level and a column label, which is ambiguous. "
                    "Rename one, or drop the level with .reset_index(drop=True)."
                )
            return Held(option, named, frame.index.get_level_values(named).array)
        if isinstance(named, str) and "." in named and named not in frame.columns:
            (axis, _, part), times = named.partition("."), time_axis.times_of(frame.index)
            found = time_axis.part_of(times, part)  # As "time.month" in xarray.
            if found is not None and times is not None and axis in ("time", times.name):
                return Held(option, named, found.array)
        return None

    def _fetched(self, option: str, named: Any) -> Held:
        """A column, an index level or values of the user's own, as `groupby` takes them."""
        frame = self._frame
        if isinstance(named, pd.Series):
            return Held(
                option,
                option if named.name is None else named.name,
                (named if named.index.equals(frame.index) else named.reindex(frame.index)).array,
            )
        if isinstance(named, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
            if named.shape != (len(frame),):
                raise ValueError(
                    f"{option} takes labels, or one value for each of the {len(frame):,} rows, but "
                    f"got the shape {named.shape}."
                )
            return Held(
                option, getattr(named, "name", None) or option, getattr(named, "array", named)
            )
        if held := self.in_index(option, named):
            return held
        return Held(
            option,
            named,
            self._shown(positions(frame.columns, [named])[0]),
            declared_missing(frame),
        )

    def _times(self) -> pd.Index | None:
        own = time_axis.times_of(self._frame.index)
        own = time_axis.times_beside(self._frame) if own is None else own
        return time_axis.or_row_numbers(own, self._frame.index)

    def _check_row_order(self) -> None:
        if time_axis.times_of(self._frame.index) is not None:
            return
        times = time_axis.times_beside(self._frame)
        if times is not None and not (
            times.is_monotonic_increasing or times.is_monotonic_decreasing
        ):
            warn(time_axis.out_of_order(times, "blocks and shifts follow"), TimeGapWarning)

    def held(self, reading: Reading) -> list[Held]:
        return [
            self._fetched(*own) for own in listed(reading, self._frame.columns, len(self._frame))
        ]

    def _shown(self, at: int) -> Any:
        return self._frame.iloc[:, at].array

    def _layout(self, reading: Reading, held: list[Held], categories: dict[Any, Any]) -> MapLayout:
        if reading.dim is not None or reading.across is not None:
            raise TypeError("dim and across are for xarray: a table's observations are its rows.")
        if reading.in_time and not (reading.lagged or reading.within is not None):
            self._check_row_order()
        orders = functools.partial(time_axis.of_index, self._frame.index, reading)
        return MapLayout(
            conditions=conditions_of(held, orders, categories),
            times=self._times,
        )

    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        check_group(names, reading)
        found = positions(self._frame.columns, names)
        categories: dict[Any, Any] = {}
        check_not_tested(held := self.held(reading), names)
        arrays = tuple(self._floats(at, reading, categories) for at in found)
        return Variables(
            tuple(self._frame.columns.take(found)),
            arrays,
            self._layout(reading, held, categories),
            shown=lambda k: self._shown(found[k]),
        )

    def stack(self, columns: Labels, against: Labels, reading: Reading) -> Stack:
        frame = self._frame
        selection = Selection.of(frame.columns, columns, against, held := self.held(reading))
        categories: dict[Any, Any] = {}
        if not declared_missing(frame) and all(
            dtype == np.dtype(np.float64) for dtype in set(frame.dtypes)
        ):
            selection.leave_out({}, reading)
            return selection.stack(
                frame.to_numpy().T[selection.needed],
                self._layout(reading, held, categories),
                self._shown,
            )
        floats, faults = {}, {}
        for at in selection.needed:
            try:
                floats[at] = self._floats(
                    at, reading, categories if selection.takes_nominal(at, reading) else None
                )
            except NoOrderError as fault:
                faults[at] = fault
        selection.leave_out(faults, reading)
        return selection.stack(
            np.stack([floats[at] for at in selection.needed]),
            self._layout(reading, held, categories),
            self._shown,
        )


def _one_dimensional(values: Any, position: int) -> Any:
    if isinstance(values, xr.DataArray) and values.ndim == 1:
        return values.to_series() if values.indexes else values.to_numpy()
    if isinstance(values, pd.Index):
        return values.array
    if isinstance(values, list | tuple | range) and not any(
        map(pd.api.types.is_list_like, values[:1])
    ):
        # As objects, so that nothing is cast before its type is known.
        return np.fromiter(values, object, len(values))
    if not isinstance(values, np.ndarray | pd.Series | pd.api.extensions.ExtensionArray):
        values = np.asarray(values)
    if values.ndim != 1:
        raise ValueError(
            f"Argument {position + 1} must be one-dimensional, but its shape is {values.shape}. "
            "For tables use df.qdep, and for labelled grids ds.qdep."
        )
    return values


def _arrays_in(option: str, given: Any) -> list[Any]:
    """One array, a list of them, or the columns of a table."""
    if given is None:
        return []
    if not pd.api.types.is_list_like(given):
        raise TypeError(
            f"With arrays, {option} takes an array of the same length, not {given!r}. To name a "
            "column, use df.qdep."
        )
    if isinstance(given, pd.DataFrame):
        return [own for _, own in given.items()]
    if isinstance(given, list | tuple) and all(map(pd.api.types.is_list_like, given[:1])):
        return list(given)
    return list(np.asarray(given).T) if getattr(given, "ndim", 1) == 2 else [given]


class ArraySource(Source):
    """The arguments of ``qdep.test`` and its like are the variables themselves."""

    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        check_group(names, reading)
        if reading.dim is not None:
            raise TypeError("dim is for xarray: the observations of a Series are its rows.")
        labels = labels_of(names)
        held = [
            (option, own)
            for option in ("within", "given")
            for own in _arrays_in(option, getattr(reading, option))
        ]
        if twice := [option for option, own in held if any(own is name for name in names)]:
            raise ValueError(
                f"An array is given as {twice[0]}= and is tested too, but what is held fixed "
                "cannot vary."
            )
        given = [*names, *(own for _, own in held)]
        variables, index = aligned_series(
            [_one_dimensional(own, k) for k, own in enumerate(given)], reading.lagged
        )
        if len(lengths := list(dict.fromkeys(map(len, variables)))) > 1:
            raise ValueError(
                f"The arrays must be equally long, but have {lengths[0]} and {lengths[1]} values."
            )
        plain = [values.array if isinstance(values, pd.Series) else values for values in variables]
        categories: dict[Any, Any] = {}
        arrays = tuple(
            read_column(values, label, reading.raw, declared_missing(own), categories)
            for values, label, own in zip(plain, labels, names, strict=False)
        )
        fixed = [
            Held(
                option,
                getattr(own, "name", None) or f"array {k + 1}",
                plain[len(names) + k],
                declared_missing(own),
            )
            for k, (option, own) in enumerate(held)
        ]
        index = pd.RangeIndex(0) if index is None else index
        orders = functools.partial(time_axis.of_index, index, reading)
        layout = MapLayout(
            conditions=conditions_of(fixed, orders, categories),
            times=lambda: time_axis.or_row_numbers(time_axis.times_of(index), index),
        )
        return Variables(labels, arrays, layout, identities_of(names), plain.__getitem__)


class SeriesSource(ArraySource):
    """The Series is the first variable. `within` and `given` may name levels of its index, or
    parts of its times."""

    implied = 1

    def __init__(self, series: pd.Series) -> None:
        self._series = series

    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        series, held = self._series, {}
        if reading.lagged and names and isinstance(names[0], pd.Series):
            # So that the rows which only the other has get their groups too.
            (series, other), _ = aligned_series([series, names[0]], True)
            names = [other, *names[1:]]
        rows = FrameSource(pd.DataFrame(index=series.index))
        for option in ("within", "given"):
            named = getattr(reading, option)
            each = named if isinstance(named, list) else [named]
            found = [rows.in_index(option, own) for own in each if pd.api.types.is_hashable(own)]
            if len(known := [own for own in found if own]) == len(each):
                held[option] = [
                    pd.Series(own.values, series.index, name=own.label) for own in known
                ]
        return super().variables([series, *names], dataclasses.replace(reading, **held))  # type: ignore[arg-type]
