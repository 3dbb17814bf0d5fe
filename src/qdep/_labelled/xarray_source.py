"""Samples from Datasets and DataArrays, broadcast by name and, where chunked, left lazy."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._inference.settings import Settings
from qdep._labelled import time_axis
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
    if dim is ...:
        dim = list(available)
    if isinstance(dim, set | frozenset):
        dim = sorted(dim, key=str)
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


def _layout(
    variables: Sequence[xr.DataArray],
    dims: list[Hashable],
    dropped: list[Hashable],
    settings: Settings,
) -> Layout:
    sizes, gone = _sizes(variables), {*dims, *dropped}
    kept = tuple(name for name in _all_dims(variables) if name not in gone)
    # A point that was cut from a field must not lend its place to the whole map.
    varying = {*sizes}.union(
        name for variable in variables for name, coord in variable.coords.items() if coord.dims
    )
    coords: Any = None
    for variable in variables:
        unwanted = [
            name
            for name, coord in variable.coords.items()
            if (gone & set(coord.dims) if coord.dims else name in varying)
        ]
        own = variable.coords.to_dataset().drop_vars(unwanted)
        coords = own if coords is None else _with_coords_of(coords, own)
    for name, coord in list(coords.coords.items()):
        if coord.chunks is not None:
            from qdep._labelled.lazy import evened

            even = dict(zip(coord.dims, map(evened, coord.chunks), strict=True))
            coords = coords.assign_coords({name: coord.variable.chunk(even)})
    orders = time_axis.of_dims(variables, {name: sizes[name] for name in dims}, settings)
    return Layout(kept, tuple(sizes[name] for name in kept), coords.coords, orders)


def _repeated(label: Hashable, dim: Hashable) -> NoOrderError:
    """Copies of one pair of values would be counted as independent observations."""
    return NoOrderError(
        label,
        f"does not have the dimension {dim!r}, and neither does another variable, so pooling it "
        "would count their values many times. Leave that dimension out of dim= for them",
    )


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
    elif variable.dtype.kind in "UST":
        raise NoOrderError(label, "holds text, which has no order. Convert it to numbers")
    elif variable.dtype.kind in "cV":  # Refused now, and not when the result is computed.
        as_floats(np.zeros(1, variable.dtype), label, raw=False)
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
    layout, sizes = _layout(variables, dims, [], settings), _sizes(variables)
    arrays = tuple(
        _floats(variable, label, layout.dims, {name: sizes[name] for name in dims}, settings)
        for variable, label in zip(variables, labels, strict=True)
    )
    for name in dims:
        lacking = [
            own for own, array in zip(labels, variables, strict=True) if name not in array.dims
        ]
        if len(lacking) > 1 and sizes[name] > 1:
            raise _repeated(lacking[0], name)
    return Sample(tuple(labels), arrays, layout)


def _check_sweepable(variable: xr.DataArray, dataset: xr.Dataset) -> None:
    """Refuse what is tested only if the user names it."""
    for name, coord in dataset.coords.items():
        if coord.attrs.get("bounds", coord.encoding.get("bounds")) == variable.name:
            raise NoOrderError(variable.name, f"holds the bounds of the coordinate {name!r}")
    if variable.chunks is not None and variable.dtype == object:
        raise NoOrderError(
            variable.name,
            "holds chunked objects, which are usually text. If they can be ranked, name it in "
            "columns= or load it",
        )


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
                if selection.swept and at not in (selection.columns or ()):
                    _check_sweepable(variable, dataset)
                floats[at] = xr.Variable(
                    [*own, dims[0]], _floats(variable, labels[at], own, sizes, settings)
                )
            except NoOrderError as fault:
                faults[at] = fault
        for name in (name for name in dims if sizes[name] > 1):
            lacking = {at for at in floats if name not in variables[at].dims}
            faults |= {at: _repeated(labels[at], name) for at in selection.paired_among(lacking)}
        selection.leave_out(faults)
        layout = _layout([variables[at] for at in selection.needed], dims, [], settings)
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
        layout = _layout([array], dims, [across], settings)
        sizes = {name: array.sizes[name] for name in dims}
        return selection.stack(
            _floats(array, array.name, [*layout.dims, across], sizes, settings), layout
        )
