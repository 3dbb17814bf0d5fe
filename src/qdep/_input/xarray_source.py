"""Reading variables from Datasets and DataArrays: broadcast by name, and left lazy if chunked.

`pooled` has the size of each dimension that is flattened into the rows. The other dimensions are
`kept`, and make the map.
"""

import dataclasses
import functools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from qdep._input import time_axis
from qdep._input.aligning import aligned_arrays
from qdep._input.between.cases import RowCases, cases_of
from qdep._input.columns import NoOrderError, as_floats, declared_missing
from qdep._input.held_fixed import Held, check_not_tested, held_arguments
from qdep._input.selection import Selection, check_enough_variables, positions
from qdep._input.variables import Source, Stack, Variables, identities_of, labels_of
from qdep._input.xarray_layout import all_dims, all_sizes, layout_of, observation_dims
from qdep._options.settings import Reading
from qdep._statistics.conditions import Categories
from qdep._tools.messages import listing, suggestion
from qdep._tools.types import Labels

_Key = TypeVar("_Key")

# NumPy's kinds of dtype: unicode, bytes and variable-width strings; and objects, which may be text.
_TEXT_KINDS = "UST"
_TEXT_OR_OBJECT_KINDS = "OUST"


class _HeldArray(NamedTuple):
    """A variable that an `option` such as "within" names, before it is flattened to rows."""

    option: str
    array: xr.DataArray


class DatasetSource(Source):
    """A Dataset, whose variables are its data variables and coordinates."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        dataset = self._dataset
        check_enough_variables(names, reading)
        available = pd.Index(list(dataset.variables), tupleize_cols=False)
        positions(available, names)  # It refuses unknown and repeated names.
        return _broadcast([dataset[name] for name in names], names, [dataset], reading)

    def stack(self, columns: Labels, against: Labels, reading: Reading) -> Stack:
        dataset = self._dataset
        if reading.across is not None:
            raise TypeError("across is for a DataArray: a Dataset's variables are named.")
        held_arrays = _held_arrays([dataset], reading)
        selection = self._select(columns, against, held_arrays)
        variables = {position: dataset[selection.labels[position]] for position in selection.needed}
        dims = observation_dims(all_dims(list(variables.values())), reading)
        pooled = {name: dataset.sizes[name] for name in dims}
        cases = cases_of(_flattened(held_arrays, pooled), reading)

        categories: dict[Hashable, Categories] = {}
        floats, faults = self._read_selection(selection, variables, pooled, cases, categories)
        readable = {position: variables[position] for position in floats}
        lacking = _lacking_dims(readable, _dims_of_cases(held_arrays, pooled))
        for position in selection.paired_among(lacking):
            faults[position] = _repetition_error(selection.labels[position], lacking[position])
        selection.leave_out(faults, reading)
        tested = [variables[position] for position in selection.needed]
        layout = layout_of(tested, dims, cases, categories)

        full_sizes = dict(zip(layout.dims, layout.shape, strict=True))
        full_sizes[dims[0]] = math.prod(pooled.values())
        broadcast = [floats[position].set_dims(full_sizes).data for position in selection.needed]
        stack = selection.stack(
            np.stack(broadcast, axis=-2),
            layout,
            shown=lambda position: _values_by_row(variables[position], pooled),
        )
        return cases.of_stack(stack)

    def _select(self, columns: Labels, against: Labels, held_arrays: list[_HeldArray]) -> Selection:
        dataset = self._dataset
        labels = pd.Index([*dataset.data_vars, *dataset.coords], tupleize_cols=False)
        held = [Held(option, array.name, values=None) for option, array in held_arrays]
        selection = Selection.of(labels, columns, against, held)
        if selection.swept:  # A coordinate is tested only if it is named.
            data_var_count = len(dataset.data_vars)
            selection.rows = [position for position in selection.rows if position < data_var_count]
        return selection

    def _read_selection(
        self,
        selection: Selection,
        variables: dict[int, xr.DataArray],
        pooled: dict[Hashable, int],
        cases: RowCases,
        categories: dict[Hashable, Categories],
    ) -> tuple[dict[int, xr.Variable], dict[int, NoOrderError]]:
        """Read the selected variables by position, with the faults of those that cannot be ranked.

        In what is returned, all the pooled dimensions are flattened into one, which has the name of
        the first. The categories of nominal variables are entered in `categories`.
        """
        reading = cases.reading
        row_dim = next(iter(pooled))
        floats = {}
        faults = {}
        for position, variable in variables.items():
            label = selection.labels[position]
            kept = [name for name in variable.dims if name not in pooled]
            is_wanted_text = reading.ordered_only is False and _is_text_along(variable, pooled)
            place_for_categories = None
            if selection.takes_nominal(position, reading):
                place_for_categories = categories
            try:
                if not selection.is_named(position) and not is_wanted_text:
                    self._check_sweepable(variable)
                values = _floats(variable, label, kept, pooled, cases, place_for_categories)
            except NoOrderError as fault:
                faults[position] = fault
            else:
                floats[position] = xr.Variable([*kept, row_dim], values)
        return floats, faults

    def _check_sweepable(self, variable: xr.DataArray) -> None:
        """Refuse bounds and chunked objects, which are tested only if the user names them."""
        for name, coord in self._dataset.coords.items():
            bounds_name = coord.attrs.get("bounds", coord.encoding.get("bounds"))
            if bounds_name == variable.name:
                raise NoOrderError(variable.name, f"holds the bounds of the coordinate {name!r}")
        if variable.chunks is not None and variable.dtype == object:
            raise NoOrderError(
                variable.name,
                "holds chunked objects, which are usually text. If they can be ranked, name it in "
                "columns= or load it",
            )


class DataArraySource(Source):
    """A DataArray: the first variable of a test, or all those of a matrix, along ``across=``."""

    implied_variables = 1

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        for other in names:
            if not isinstance(other, xr.DataArray):
                raise TypeError(
                    f"The other variable must be a DataArray, not a {type(other).__name__}. "
                    "For plain arrays, use qdep.test and the other functions."
                )
        arrays = [self._array, *names]
        check_enough_variables(arrays, reading)
        lagged_dims = observation_dims(all_dims(arrays), reading) if reading.lagged else []
        aligned = aligned_arrays(arrays, lagged_dims=lagged_dims)
        return _broadcast(aligned, labels_of(aligned), aligned, reading, identities_of(aligned))

    def stack(self, columns: Labels, against: Labels, reading: Reading) -> Stack:
        array = self._array
        across, dims = self._matrix_dims(reading)
        selection = Selection.of(array.get_index(across), columns, against)
        selection.leave_out(faults={}, reading=reading)  # It checks that there is a matrix.
        if selection.needed != list(range(array.sizes[across])):
            array = array.isel({across: selection.needed})
        pooled = {name: array.sizes[name] for name in dims}
        kept = [name for name in array.dims if name not in (*dims, across)]
        cases = cases_of(_flattened(_held_arrays([array], reading), pooled), reading)

        categories: dict[Hashable, Categories] = {}
        may_be_text = array.chunks is None and array.dtype.kind in _TEXT_OR_OBJECT_KINDS
        takes_nominal = reading.ordered_only is False or not selection.swept
        if may_be_text and takes_nominal:
            # Each variable has categories of its own, so they are read one by one.
            by_variable = [
                _floats(array.isel({across: k}), label, kept, pooled, cases, categories)
                for k, label in enumerate(selection.labels.take(selection.needed))
            ]
            values = np.stack(by_variable, axis=-2)
        else:
            values = _floats(array, array.name, [*kept, across], pooled, cases, categories=None)

        stack = selection.stack(
            values,
            layout_of([array], dims, cases, categories, across),
            shown=lambda position: _values_by_row(self._array.isel({across: position}), pooled),
        )
        return dataclasses.replace(
            cases.of_stack(stack), variable_coords=_coordinates_of_variables(array, across, pooled)
        )

    def _matrix_dims(self, reading: Reading) -> tuple[Hashable, list[Hashable]]:
        """Return the dimension that holds a matrix's variables, and those that hold its rows."""
        available = self._array.dims
        across = reading.across
        if across is not None and across not in available:
            raise ValueError(f"There is no dimension {across!r}. {suggestion(across, available)}")
        dims = observation_dims([name for name in available if name != across], reading)
        if across is not None:
            return across, dims
        others = [name for name in available if name not in dims]
        if len(others) != 1:
            raise ValueError(
                "Say which dimension holds the variables with across=. "
                f"The dimensions are {listing(available)}."
            )
        return others[0], dims


def _coordinates_of_variables(
    array: xr.DataArray, across: Hashable, pooled: Mapping[Hashable, int]
) -> dict[Hashable, xr.Variable]:
    """Return the coordinates that describe the variables along `across`, with that axis last."""
    return {
        name: coord.variable.to_base_variable().transpose(..., across)
        for name, coord in array.coords.items()
        if name != across and across in coord.dims and pooled.keys().isdisjoint(coord.dims)
    }


def _broadcast(
    variables: Sequence[xr.DataArray],
    labels: Sequence[Hashable],
    owners: Sequence[xr.DataArray | xr.Dataset],
    reading: Reading,
    identities: tuple[Hashable, ...] = (),
) -> Variables:
    """Read variables to be tested together. What is held fixed is looked up in the `owners`."""
    available = all_dims(variables)
    sizes = all_sizes(variables)
    dims = observation_dims(available, reading)
    pooled = {name: sizes[name] for name in dims}
    kept = [name for name in available if name not in dims]
    held_arrays = _held_arrays(owners, reading)
    held = _flattened(held_arrays, pooled)
    check_not_tested(held, labels)
    cases = cases_of(held, reading)

    categories: dict[Hashable, Categories] = {}
    by_label = dict(zip(labels, variables, strict=True))
    arrays = tuple(
        _floats(variable, label, kept, pooled, cases, categories)
        for label, variable in zip(labels, variables, strict=True)
    )
    lacking = _lacking_dims(by_label, _dims_of_cases(held_arrays, pooled))
    if len(lacking) > 1:
        label, dim = next(iter(lacking.items()))
        raise _repetition_error(label, dim)
    by_row = Variables(
        labels=tuple(labels),
        arrays=arrays,
        layout=layout_of(variables, dims, cases, categories),
        identities=identities,
        shown=lambda k: _values_by_row(variables[k], pooled),
    )
    return cases.of_variables(by_row)


def _floats(
    variable: xr.DataArray,
    label: Hashable,
    kept: Sequence[Hashable],
    pooled: dict[Hashable, int],
    cases: RowCases,
    categories: dict[Hashable, Categories] | None,
) -> Any:
    """Read a variable as a NumPy or Dask array of floats.

    It has an axis for each kept dimension, of length 1 if the variable lacks it, and then the rows.
    A nominal variable gives codes, and is entered in `categories`; or is refused, if that is None.
    """
    if pooled.keys().isdisjoint(variable.dims):
        reason = f"does not have the dimension {listing(pooled)}. Choose variables that do"
        raise NoOrderError(label, reason)
    if categories is not None and _is_text_along(variable, pooled):
        variable = variable.compute()  # Its categories must be known now, and it is small.
    missing = declared_missing(variable)
    sizes = {name: variable.sizes.get(name, 1) for name in kept} | pooled
    shape = (*(sizes[name] for name in kept), math.prod(pooled.values()))

    def arrange(array: Any) -> Any:
        return xr.Variable(variable.dims, array).set_dims(sizes).data.reshape(shape)

    if variable.chunks is None:
        is_pandas_array = isinstance(variable.data, pd.api.extensions.ExtensionArray)
        values = variable.data if is_pandas_array else variable.to_numpy()
        return cases.read_column(values, label, missing, categories, arrange)

    from qdep._input.chunks import with_whole_rows

    _check_lazy_dtype(variable.dtype, label)
    array = xr.Variable(variable.dims, variable.data).set_dims(sizes).data
    array = with_whole_rows(array, len(pooled)).reshape(shape)
    convert = functools.partial(as_floats, label=label, raw=cases.reading.raw, missing=missing)
    return array.map_blocks(convert, dtype=np.float64, meta=np.empty((0,) * array.ndim))


def _check_lazy_dtype(dtype: np.dtype[Any], label: Hashable) -> None:
    """Refuse a dtype that cannot be ranked, so that the error does not wait for ``.compute()``."""
    if dtype.kind in _TEXT_KINDS:
        raise NoOrderError(
            label,
            "holds text in chunks, whose categories cannot be known lazily. "
            "Load it with .compute()",
        )
    if dtype.kind in "cV":  # Complex numbers and records, for which this raises the usual error.
        as_floats(np.zeros(1, dtype), label, raw=False)


def _is_text_along(variable: xr.DataArray, pooled: Mapping[Hashable, int]) -> bool:
    """Return whether a variable may be text, and has no dimensions but pooled ones."""
    return variable.dtype.kind in _TEXT_OR_OBJECT_KINDS and set(variable.dims) <= pooled.keys()


def _values_by_row(variable: xr.DataArray, pooled: dict[Hashable, int]) -> Any:
    """Return a variable's unconverted values, one for each row. All its dims must be pooled."""
    if isinstance(variable.data, pd.api.extensions.ExtensionArray) and len(pooled) == 1:
        return variable.data
    return xr.Variable(variable.dims, variable.to_numpy()).set_dims(pooled).to_numpy().ravel()


def _dims_of_cases(
    held_arrays: list[_HeldArray], pooled: dict[Hashable, int]
) -> dict[Hashable, int]:
    """Return the pooled dimensions along which the cases differ. Others lie inside the units."""
    of_units = [array for option, array in held_arrays if option == "between"]
    if not of_units:
        return pooled
    return all_sizes(of_units)


def _lacking_dims(
    variables: Mapping[_Key, xr.DataArray], pooled: dict[Hashable, int]
) -> dict[_Key, Hashable]:
    """Find the variables that lack a pooled dimension, and so would be repeated along it.

    Return one such dimension for each of them.
    """
    return {
        key: name
        for key, variable in variables.items()
        for name, size in pooled.items()
        if size > 1 and name not in variable.dims
    }


def _repetition_error(label: Hashable, dim: Hashable) -> NoOrderError:
    """Return the error for two repeated variables, whose copies would count as independent rows."""
    return NoOrderError(
        label,
        f"does not have the dimension {dim!r}, and another variable lacks a pooled dimension too, "
        "so pooling would count their values many times. If two names mean the same dimension, "
        "rename one with .rename. Otherwise leave that dimension out of dim= for them",
    )


def _held_arrays(owners: Sequence[xr.DataArray | xr.Dataset], reading: Reading) -> list[_HeldArray]:
    """Fetch what `within`, `given` and `between` name: DataArrays, or what an owner has."""
    held_arrays = []
    for option, argument in held_arguments(reading):
        if isinstance(argument, xr.DataArray):
            name = option if argument.name is None else argument.name
            array = _reindexed_like(argument, owners).rename(name)
        elif pd.api.types.is_hashable(argument):
            array = _look_up(argument, owners)
        else:
            raise TypeError(
                f"{option} takes the names of variables or coordinates, or DataArrays, not a "
                f"{type(argument).__name__}."
            )
        held_arrays.append(_HeldArray(option, array))
    return held_arrays


def _reindexed_like(
    array: xr.DataArray, owners: Sequence[xr.DataArray | xr.Dataset]
) -> xr.DataArray:
    """Put an array on the owners' coordinates, along the dimensions in which they differ."""
    owners_indexes = {
        dim: index
        for owner in owners
        for dim, index in owner.indexes.items()
        if dim in array.dims and dim in array.indexes
    }
    differing = {
        dim: index for dim, index in owners_indexes.items() if not index.equals(array.indexes[dim])
    }
    return array.reindex(differing)


def _look_up(name: Hashable, owners: Sequence[xr.DataArray | xr.Dataset]) -> xr.DataArray:
    """Fetch a variable, a coordinate or the like of "time.month" from the first that has it."""
    for owner in owners:
        # A DataArray would take any key but a string for a position.
        if isinstance(owner, xr.DataArray) and not isinstance(name, str):
            continue
        try:
            return owner[name].rename(name)
        except (KeyError, AttributeError):
            part = _part_of_times(name, owner)
            if part is not None:
                return part
    known = [label for owner in owners for label in getattr(owner, "variables", owner.coords)]
    raise KeyError(f"There is no variable or coordinate {name!r}. {suggestion(name, known)}")


def _part_of_times(name: Hashable, owner: xr.DataArray | xr.Dataset) -> xr.DataArray | None:
    """Fetch a part of the times that xarray lacks, as it does "time.quarter" for cftime's dates."""
    coord_name, _, part_name = str(name).partition(".")
    coord = owner.coords.get(coord_name)
    if coord is None or coord.ndim != 1:
        return None
    part = time_axis.part_of(pd.Index(coord.to_numpy()), part_name)
    if part is None:
        return None
    return xr.DataArray(part.to_numpy(), dims=coord.dims, name=name)


def _flattened(held_arrays: list[_HeldArray], pooled: dict[Hashable, int]) -> list[Held]:
    """Give each held variable one value for each row. It may not vary from cell to cell."""
    for option, array in held_arrays:
        lies_along_rows = all(pooled.get(dim) == size for dim, size in array.sizes.items())
        if not array.dims or not lies_along_rows:
            raise ValueError(
                f"{option} takes variables along dim alone, which is {pooled}, but {array.name!r} "
                f"has the sizes {dict(array.sizes)}. Choose one of its cells with .sel, or add its "
                "dimensions to dim=."
            )
    return [
        Held(option, array.name, _values_by_row(array, pooled), declared_missing(array))
        for option, array in held_arrays
    ]
