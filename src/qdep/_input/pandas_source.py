"""Reading variables from DataFrames, Series and plain arrays."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._input import time_axis
from qdep._input.aligning import aligned_series
from qdep._input.between.cases import RowCases, cases_of
from qdep._input.columns import NoOrderError, declared_missing
from qdep._input.held_fixed import (
    HOLDING_OPTIONS,
    Held,
    check_not_tested,
    held_arguments,
    why_not_tested,
)
from qdep._input.selection import Selection, check_enough_variables, positions
from qdep._input.variables import MapLayout, Source, Stack, Variables, identities_of, labels_of
from qdep._options.settings import Reading
from qdep._statistics.conditions import Categories
from qdep._tools.types import Floats, Ints, Labels

# A NumPy array with this many axes is a table, with a variable in each column.
_TABLE_NDIM = 2


class FrameSource(Source):
    """A DataFrame, whose variables are its columns."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        check_enough_variables(names, reading)
        tested = positions(self._frame.columns, names)
        held = self.held(reading)
        check_not_tested(held, names)
        cases = cases_of(held, reading)
        categories: dict[Hashable, Categories] = {}
        arrays = tuple(self._floats(position, cases, categories) for position in tested)
        variables = Variables(
            labels=tuple(self._frame.columns.take(tested)),
            arrays=arrays,
            layout=self._layout(cases, categories, tested),
            shown=lambda k: self._values(tested[k]),
        )
        return cases.of_variables(variables)

    def stack(self, columns: Labels, against: Labels, reading: Reading) -> Stack:
        frame = self._frame
        held = self.held(reading)
        selection = Selection.of(frame.columns, columns, against, held)
        cases = cases_of(held, reading)
        categories: dict[Hashable, Categories] = {}
        all_float64 = all(dtype == np.dtype(np.float64) for dtype in set(frame.dtypes))
        if all_float64 and not declared_missing(frame):
            # Nothing needs converting, and a wide table is slow to read column by column.
            selection.leave_out(faults={}, reading=reading)  # It checks that there is a matrix.
            values = frame.to_numpy().T[selection.needed]
        else:
            values = self._read_selection(selection, cases, categories)
        layout = self._layout(cases, categories, selection.needed)
        stack = selection.stack(values, layout, self._values)
        return cases.of_stack(stack)

    def held(self, reading: Reading) -> list[Held]:
        """Fetch the variables that `within`, `given` and `between` name."""
        arguments = held_arguments(reading, self._frame.columns, len(self._frame))
        return [self._fetch_held(option, argument, reading) for option, argument in arguments]

    def _fetch_held(self, option: str, argument: Any, reading: Reading) -> Held:
        """Fetch a column, an index level or values of the user's own, as `groupby` takes them."""
        frame = self._frame
        if isinstance(argument, pd.Series):
            label = option if argument.name is None else argument.name
            if not argument.index.equals(frame.index):
                argument = argument.reindex(frame.index)
            return Held(option, label, argument.array)

        if isinstance(argument, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
            if argument.shape != (len(frame),):
                raise ValueError(
                    f"{option} takes labels, or one value for each of the {len(frame):,} rows, but "
                    f"got the shape {argument.shape}."
                )
            values = argument.array if isinstance(argument, pd.Index) else argument
            return Held(option, _name_of(argument, default=option), values)

        from_index = _held_in_table(option, argument, frame, reading)
        if from_index is not None:
            return from_index
        (position,) = positions(frame.columns, [argument])
        return Held(option, argument, self._values(position), declared_missing(frame))

    def _values(self, position: int) -> Any:
        """Return a column as the user has it, as a pandas array."""
        return self._frame.iloc[:, position].array

    def _floats(
        self, position: int, cases: RowCases, categories: dict[Hashable, Categories] | None
    ) -> Floats:
        # tolist gives Python's own scalars, which read better in messages than NumPy's.
        (label,) = self._frame.columns[position : position + 1].tolist()
        missing = declared_missing(self._frame)
        return cases.read_column(self._values(position), label, missing, categories)

    def _read_selection(
        self, selection: Selection, cases: RowCases, categories: dict[Hashable, Categories]
    ) -> Floats:
        """Read the selected columns into one array, and leave out those that cannot be ranked."""
        reading = cases.reading
        floats = {}
        faults = {}
        for position in selection.needed:
            place_for_categories = None
            if selection.takes_nominal(position, reading):
                place_for_categories = categories
            try:
                floats[position] = self._floats(position, cases, place_for_categories)
            except NoOrderError as fault:
                faults[position] = fault
        selection.leave_out(faults, reading)
        return np.stack([floats[position] for position in selection.needed])

    def _layout(
        self, cases: RowCases, categories: dict[Hashable, Categories], tested: Sequence[int] | Ints
    ) -> MapLayout:
        reading = cases.reading
        if reading.dim is not None or reading.across is not None:
            raise TypeError("dim and across are for xarray: a table's observations are its rows.")
        return _layout_of_table(self._frame, tested, cases, categories)


class ArraySource(Source):
    """The arguments of ``qdep.test`` and its like, which are the variables themselves."""

    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        tested = names
        check_enough_variables(tested, reading)
        if reading.dim is not None:
            raise TypeError("dim is for xarray: the observations of a Series are its rows.")
        labels = labels_of(tested)
        held_arrays = _held_arrays(reading, tested)

        all_arrays = [*tested, *(array for _, array in held_arrays)]
        all_values, index = _paired_values(all_arrays, reading)
        tested_values = all_values[: len(tested)]
        held_values = all_values[len(tested) :]

        held = []
        for k, (option, array) in enumerate(held_arrays):
            label = _name_of(array, default=f"array {k + 1}")
            held.append(Held(option, label, held_values[k], declared_missing(array)))
        cases = cases_of(held, reading)

        categories: dict[Hashable, Categories] = {}
        arrays = tuple(
            cases.read_column(values, label, declared_missing(array), categories)
            for array, label, values in zip(tested, labels, tested_values, strict=True)
        )
        if index.empty:
            layout = MapLayout(conditions=cases.conditions(lambda _: (), categories))
        else:
            frame = pd.DataFrame(dict(enumerate(arrays)), index, copy=False)
            frame.columns = pd.Index(labels, dtype=object, tupleize_cols=False)
            layout = _layout_of_table(frame, range(len(arrays)), cases, categories)
        variables = Variables(
            labels, arrays, layout, identities_of(tested), shown=lambda k: tested_values[k]
        )
        return cases.of_variables(variables)


class SeriesSource(ArraySource):
    """A Series, which is the first variable.

    `within`, `given` and `between` may name levels of its index, or parts of its times.
    """

    implied_variables = 1

    def __init__(self, series: pd.Series) -> None:
        self._series = series

    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        tested = [self._series, *names]
        if reading.lagged and names and isinstance(names[0], pd.Series):
            # The rows that only the other series has need strata too, so the index must be whole
            # before its levels are read.
            pair, _ = aligned_series([self._series, names[0]], lagged=True)
            tested = [*pair, *names[1:]]
        frame = tested[0].to_frame(name=0)
        reading = dataclasses.replace(
            reading,
            within=_with_index_read("within", frame, reading),
            given=_with_index_read("given", frame, reading),
            between=_with_index_read("between", frame, reading),
        )
        return super().variables(tested, reading)


def _layout_of_table(
    frame: pd.DataFrame,
    tested: Sequence[int] | Ints,
    cases: RowCases,
    categories: dict[Hashable, Categories],
) -> MapLayout:
    """Gather what is known of a table's rows. `tested` has the positions of the tested columns."""
    stratum_values = [
        variable.values
        for variable in cases.held
        if variable.option == "within" or variable.values.dtype.kind in "OU"
    ]
    table_rows = time_axis.TableRows(frame, tested, cases.reading, stratum_values)
    conditions = cases.conditions(table_rows.orders, categories)
    if not conditions.between:
        conditions = dataclasses.replace(conditions, row_finder=table_rows)
    return MapLayout(conditions=conditions, times=table_rows.times)


def _name_of(array: Any, default: str) -> Hashable:
    name = getattr(array, "name", None)
    return name if name else default


def _held_in_table(option: str, name: Any, frame: pd.DataFrame, reading: Reading) -> Held | None:
    """Fetch a level of the index, or a part of the times such as "time.month", if `name` is one."""
    index = frame.index
    column_labels = frame.columns
    if name is not None and name in list(index.names):
        if name in column_labels:
            raise ValueError(
                f"{name!r} is both an index level and a column label, which is ambiguous. "
                "Rename one, or drop the level with .reset_index(drop=True)."
            )
        return Held(option, name, index.get_level_values(name).array)

    if not isinstance(name, str) or "." not in name or name in column_labels:
        return None
    axis_name, _, field_name = name.partition(".")
    times = time_axis.times_of(index)
    if times is None or times.inferred_type == "string":
        times = time_axis.TableRows(frame, range(frame.shape[1]), reading).calendar()
    if times is None or axis_name not in ("time", times.name):
        return None
    field = time_axis.part_of(times, field_name)
    if field is None:
        return None
    return Held(option, name, field.array)


def _with_index_read(option: str, frame: pd.DataFrame, reading: Reading) -> Any:
    """Return an option's value as a list of Series if all it names is in the index, or as it is."""
    value = getattr(reading, option)
    names = value if isinstance(value, list) else [value]
    fetched = []
    for name in names:
        if not pd.api.types.is_hashable(name):
            return value
        held = _held_in_table(option, name, frame, reading)
        if held is None:
            return value
        fetched.append(pd.Series(held.values, frame.index, name=held.label))
    return fetched


def _held_arrays(reading: Reading, tested: Sequence[Any]) -> list[tuple[str, Any]]:
    """Return an (option, array) pair for each array in `within`, `given` or `between`."""
    held = [
        (option, array)
        for option in HOLDING_OPTIONS
        for array in _arrays_in(option, getattr(reading, option))
    ]
    for option, array in held:
        if any(array is other for other in tested):
            raise ValueError(
                f"An array is given as {option}= and is tested too, but {why_not_tested(option)}."
            )
    return held


def _arrays_in(option: str, value: Any) -> list[Any]:
    """Return the arrays in an option's value: one, a list of them, or the columns of a table."""
    if value is None:
        return []
    if not pd.api.types.is_list_like(value):
        raise TypeError(
            f"With arrays, {option} takes an array of the same length, not {value!r}. "
            "To name a column, use df.qdep."
        )
    if isinstance(value, pd.DataFrame):
        return [column for _, column in value.items()]
    if isinstance(value, list | tuple) and (not value or _is_nested(value)):
        return list(value)
    if getattr(value, "ndim", 1) == _TABLE_NDIM:
        return list(np.asarray(value).T)
    return [value]


def _is_nested(values: Sequence[Any]) -> bool:
    return len(values) > 0 and pd.api.types.is_list_like(values[0])


def _paired_values(arrays: list[Any], reading: Reading) -> tuple[list[Any], pd.Index]:
    """Return equally long NumPy or pandas arrays, whose rows match, and the index of those rows.

    The index is empty if none of the arrays has one.
    """
    flat = [_one_dimensional(array, position) for position, array in enumerate(arrays)]
    aligned, index = aligned_series(flat, lagged=reading.lagged)
    lengths = list(dict.fromkeys(len(values) for values in aligned))
    if len(lengths) > 1:
        raise ValueError(
            f"The arrays must be equally long, but have {lengths[0]} and {lengths[1]} values."
        )
    if index is None:
        index = pd.RangeIndex(0)
    unlabelled = [values.array if isinstance(values, pd.Series) else values for values in aligned]
    return unlabelled, index


def _one_dimensional(values: Any, position: int) -> Any:
    """Return an argument as a Series if it has labels, and otherwise as a NumPy or pandas array."""
    if isinstance(values, xr.DataArray) and values.ndim == 1:
        return values.to_series() if values.indexes else values.to_numpy()
    if isinstance(values, pd.Index):
        return values.array
    if isinstance(values, list | tuple | range) and not _is_nested(values):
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
