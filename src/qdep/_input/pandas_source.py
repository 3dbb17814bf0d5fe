"""Samples from DataFrames and from plain arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._input import time_axis
from qdep._input.arguments import aligned_series, identities_of, labels_of
from qdep._input.columns import NoOrderError, as_floats, declared_missing
from qdep._input.selection import Selection, check_group, positions
from qdep._input.variables import Layout, Source, Stack, Variables
from qdep._options.settings import Reading
from qdep._tools.types import Floats, Labels


class FrameSource(Source):
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def _floats(self, at: int, reading: Reading) -> Floats:
        column = self._frame.iloc[:, at]
        label = self._frame.columns[at : at + 1].tolist()[0]
        return as_floats(column.array, label, reading.raw, declared_missing(self._frame))

    def _shown(self, at: int) -> Any:
        return self._frame.iloc[:, at].array

    def _layout(self, reading: Reading) -> Layout:
        if reading.dim is not None or reading.across is not None:
            raise TypeError("dim and across are for xarray: a table's observations are its rows.")
        return Layout(time_orders=time_axis.of_index(self._frame.index, reading))

    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        check_group(names)
        found = positions(self._frame.columns, names)
        arrays = tuple(self._floats(at, reading) for at in found)
        return Variables(
            tuple(self._frame.columns.take(found)),
            arrays,
            self._layout(reading),
            shown=lambda k: self._shown(found[k]),
        )

    def stack(self, columns: Labels, against: Labels, reading: Reading) -> Stack:
        frame = self._frame
        selection = Selection.of(frame.columns, columns, against)
        if not declared_missing(frame) and all(
            dtype == np.dtype(np.float64) for dtype in set(frame.dtypes)
        ):
            selection.leave_out({})
            return selection.stack(
                frame.to_numpy().T[selection.needed], self._layout(reading), self._shown
            )
        floats, faults = {}, {}
        for at in selection.needed:
            try:
                floats[at] = self._floats(at, reading)
            except NoOrderError as fault:
                faults[at] = fault
        selection.leave_out(faults)
        return selection.stack(
            np.stack([floats[at] for at in selection.needed]), self._layout(reading), self._shown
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


class ArraySource(Source):
    """The arguments of ``qdep.test`` and its like are the variables themselves."""

    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        check_group(names)
        labels = labels_of(names)
        variables, index = aligned_series([_one_dimensional(own, k) for k, own in enumerate(names)])
        if len(lengths := list(dict.fromkeys(map(len, variables)))) > 1:
            raise ValueError(
                f"The arrays must be equally long, but have {lengths[0]} and {lengths[1]} values."
            )
        plain = [values.array if isinstance(values, pd.Series) else values for values in variables]
        arrays = tuple(
            as_floats(values, label, reading.raw, declared_missing(given))
            for values, label, given in zip(plain, labels, names, strict=True)
        )
        orders = () if index is None else time_axis.of_index(index, reading)
        return Variables(
            labels, arrays, Layout(time_orders=orders), identities_of(names), plain.__getitem__
        )

    def stack(self, columns: Labels, against: Labels, reading: Reading) -> Stack:
        raise TypeError("A matrix needs a DataFrame, a Dataset or a DataArray.")
