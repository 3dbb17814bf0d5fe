"""Samples from Datasets and DataArrays, broadcast by name and, where chunked, left lazy."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._inference.settings import Settings
from qdep._labelled.columns import NoOrderError, as_floats
from qdep._labelled.pandas_source import default_labels
from qdep._labelled.samples import (
    Layout,
    Sample,
    Selection,
    Source,
    Stack,
    check_group,
    positions,
    time_sequence,
)
from qdep._messages import listing, suggestion
from qdep._types import Dim, Labels


def _observation_dims(
    dim: Any, available: Sequence[Hashable], settings: Settings
) -> list[Hashable]:
    if dim is None:
        if len(available) != 1:
            raise ValueError(
                "Say which dimension holds the observations with dim=. "
                f"The dimensions are {listing(available) or 'none'}."
            )
        return list(available)
    several = isinstance(dim, list | tuple) and dim not in available
    dims: list[Hashable] = list(dim) if several else [dim]
    for name in dims:
        if name not in available:
            raise ValueError(f"There is no dimension {name!r}. {suggestion(name, available)}")
    if not dims or len(set(dims)) < len(dims):
        raise ValueError(f"dim must name one or more dimensions, each once; got {dim!r}.")
    if len(dims) > 1 and settings.resample == "shift":
        raise ValueError(f"resample='shift' needs one time dimension, but dim is {dim!r}.")
    return dims


def _all_dims(variables: Sequence[xr.DataArray]) -> list[Hashable]:
    """In the order of the variable that has the most."""
    widest_first = sorted(variables, key=lambda variable: -variable.ndim)
    return list(dict.fromkeys(name for variable in widest_first for name in variable.dims))


def _sizes(variables: Sequence[xr.DataArray]) -> dict[Hashable, int]:
    return {name: size for variable in variables for name, size in variable.sizes.items()}


def _sequence(variable: xr.DataArray, dims: list[Hashable]) -> Any:
    """The flattened rows in time order: the time dimension, if there is one, runs fastest."""
    sizes = [variable.sizes[name] for name in dims]
    for axis, name in enumerate(dims):
        if (order := time_sequence(variable.get_index(name))) is not None:
            rows = np.arange(np.prod(sizes)).reshape(sizes).take(order, axis)
            return np.moveaxis(rows, axis, -1).ravel()
    return None


def _layout(
    variables: Sequence[xr.DataArray], dims: list[Hashable], dropped: list[Hashable]
) -> Layout:
    sizes, gone = _sizes(variables), {*dims, *dropped}
    kept = tuple(name for name in _all_dims(variables) if name not in gone)
    coords: Any = None
    for variable in variables:
        along = [name for name, coord in variable.coords.items() if gone & set(coord.dims)]
        own = variable.coords.to_dataset().drop_vars(along)
        coords = own if coords is None else _with_coords_of(coords, own)
    whole = next((variable for variable in variables if set(dims) <= set(variable.dims)), None)
    sequence = None if whole is None else _sequence(whole, dims)
    return Layout(kept, tuple(sizes[name] for name in kept), coords.coords, sequence)


def _with_coords_of(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """The coordinates of both. Those in memory that disagree are dropped, as xarray does."""
    shared = [name for name in second.coords if name in first.coords]
    disputed = [
        name
        for name in shared
        if name not in first.dims
        and first[name].chunks is None
        and second[name].chunks is None
        and not first.variables[name].equals(second.variables[name])
    ]
    return first.drop_vars(disputed).assign_coords(second.drop_vars(shared).coords)


def _floats(
    variable: xr.DataArray,
    label: Hashable,
    kept: Sequence[Hashable],
    dims: dict[Hashable, int],
    settings: Settings,
) -> Any:
    """An array with an axis for each kept dimension, if only of length 1, then the observations."""
    if not dims.keys() & set(variable.dims):
        reason = f"does not have the dimension {listing(dims)}. Choose variables that do"
        raise NoOrderError(label, reason)
    data = variable.data
    if variable.chunks is None:
        is_pandas = isinstance(data, pd.api.extensions.ExtensionArray)
        data = as_floats(data if is_pandas else variable.to_numpy(), label, settings.on_values)
    elif variable.dtype.kind not in "fbiumMO":
        as_floats(
            np.full(1, "…" if variable.dtype.kind in "UST" else 0, variable.dtype), label, False
        )
    sizes = {name: variable.sizes.get(name, 1) for name in kept} | dims
    array = xr.Variable(variable.dims, data).set_dims(sizes).data
    shape = (*array.shape[: len(kept)], int(np.prod(list(dims.values()))))
    if variable.chunks is None:
        return array.reshape(shape)
    from qdep._labelled.lazy import with_whole_rows

    array = with_whole_rows(array, len(dims)).reshape(shape)
    convert = functools.partial(as_floats, label=label, raw=settings.on_values)
    return array.map_blocks(convert, dtype=np.float64, meta=np.empty((0,) * array.ndim))


def _sample(
    variables: Sequence[xr.DataArray], labels: Sequence[Hashable], dim: Dim, settings: Settings
) -> Sample:
    dims = _observation_dims(dim, _all_dims(variables), settings)
    layout, sizes = _layout(variables, dims, []), _sizes(variables)
    arrays = tuple(
        _floats(variable, label, layout.dims, {name: sizes[name] for name in dims}, settings)
        for variable, label in zip(variables, labels, strict=True)
    )
    return Sample(tuple(labels), arrays, layout)


class DatasetSource(Source):
    def __init__(self, dataset: xr.Dataset, dim: Dim) -> None:
        self._dataset, self._dim = dataset, dim

    def along(self, dim: Dim, across: Hashable = None) -> Source:
        if across is not None:
            raise TypeError("across is for a DataArray: a Dataset's variables are named.")
        return DatasetSource(self._dataset, dim)

    def sample(self, names: Sequence[Any], settings: Settings) -> Sample:
        check_group(names)
        positions(pd.Index(list(self._dataset.variables), tupleize_cols=False), names)
        return _sample([self._dataset[name] for name in names], names, self._dim, settings)

    def stack(self, columns: Labels, against: Labels, settings: Settings) -> Stack:
        dataset = self._dataset
        labels = pd.Index(list(dataset.data_vars), tupleize_cols=False)
        selection = Selection.of(labels, columns, against)
        variables = {at: dataset[labels[at]] for at in selection.needed}
        dims = _observation_dims(self._dim, _all_dims(list(variables.values())), settings)
        sizes = {name: dataset.sizes[name] for name in dims}
        floats, faults = {}, {}
        for at, variable in variables.items():
            own = [name for name in variable.dims if name not in dims]
            try:
                floats[at] = xr.Variable(
                    [*own, dims[0]], _floats(variable, labels[at], own, sizes, settings)
                )
            except NoOrderError as fault:
                faults[at] = fault
        selection.leave_out(faults)
        layout = _layout([variables[at] for at in selection.needed], dims, [])
        whole = dict(zip(layout.dims, layout.shape, strict=True)) | {
            dims[0]: int(np.prod(list(sizes.values())))
        }
        values = np.stack([floats[at].set_dims(whole).data for at in selection.needed], axis=-2)
        return selection.stack(values, layout)


class DataArraySource(Source):
    """The array is the first variable of a group; or, for a matrix, all those along `across`."""

    def __init__(self, array: xr.DataArray, dim: Dim, across: Hashable = None) -> None:
        self._array, self._dim, self._across = array, dim, across

    def along(self, dim: Dim, across: Hashable = None) -> Source:
        return DataArraySource(self._array, dim, across)

    def sample(self, names: Sequence[Any], settings: Settings) -> Sample:
        for other in names:
            if not isinstance(other, xr.DataArray):
                raise TypeError(
                    f"The other variable must be a DataArray, not a {type(other).__name__}. "
                    "For plain arrays, use qdep.test and the other functions."
                )
        check_group([self._array, *names])
        variables = xr.align(self._array, *names, join="inner", copy=False)
        for name, size in _sizes(variables).items():
            if not size and all(own.sizes.get(name, 1) for own in (self._array, *names)):
                raise ValueError(
                    f"The arrays share no coordinate along {name!r}. Put them on the same "
                    "coordinates, with assign_coords, reindex_like or interp_like."
                )
        labels = default_labels([variable.name for variable in variables])
        return _sample(variables, labels, self._dim, settings)

    def stack(self, columns: Labels, against: Labels, settings: Settings) -> Stack:
        array, across = self._array, self._across
        if across is not None and across not in array.dims:
            raise ValueError(f"There is no dimension {across!r}. {suggestion(across, array.dims)}")
        dims = _observation_dims(
            self._dim, [name for name in array.dims if name != across], settings
        )
        if across is None:
            others = [name for name in array.dims if name not in dims]
            if len(others) != 1:
                raise ValueError(
                    "Say which dimension holds the variables with across=. "
                    f"The dimensions are {listing(array.dims)}."
                )
            across = others[0]
        selection = Selection.of(array.get_index(across), columns, against)
        selection.leave_out({})
        if selection.needed != list(range(array.sizes[across])):
            array = array.isel({across: selection.needed})
        layout = _layout([array], dims, [across])
        sizes = {name: array.sizes[name] for name in dims}
        return selection.stack(
            _floats(array, array.name, [*layout.dims, across], sizes, settings), layout
        )
