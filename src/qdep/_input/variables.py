"""What every kind of input is turned into: float arrays whose last axis is the rows."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._options.settings import Reading
from qdep._statistics.conditions import Conditions
from qdep._tools.types import Bools, Ints, Labels


@dataclasses.dataclass(frozen=True)
class MapLayout:
    """The dimensions that a result keeps, of which a table has none, and what is known of the rows.

    ``times()`` finds the rows' times, or numbers that stand in for them. Only lags need those.
    """

    dims: tuple[Hashable, ...] = ()
    shape: tuple[int, ...] = ()
    coords: Any = dataclasses.field(default_factory=dict)
    conditions: Conditions = dataclasses.field(default_factory=Conditions)
    times: Callable[[], pd.Index | None] = lambda: None


@dataclasses.dataclass(frozen=True)
class Variables:
    """Variables to be tested together."""

    labels: tuple[Hashable, ...]

    arrays: tuple[Any, ...]
    """A NumPy or Dask array for each, which broadcasts to ``(*layout.shape, rows)``."""

    layout: MapLayout

    identities: tuple[Hashable, ...] = ()
    """What seeds each variable's breaking of ties. If it is empty, the labels do.

    Arrays that are passed one by one need it, since their labels may change with their order.
    """

    shown: Callable[[int], Any] | None = None
    """Gives the k-th variable's values as the user has them, for the axes of one cell's plots."""

    @property
    def rows(self) -> int:
        return self.arrays[0].shape[-1]

    @property
    def is_lazy(self) -> bool:
        return not all(isinstance(array, np.ndarray) for array in self.arrays)

    @property
    def is_single(self) -> bool:
        """Whether this is one column set in memory, and neither a map nor lazy."""
        return not self.layout.dims and not self.is_lazy

    def most_usable_rows(self) -> int:
        """Return n for a single column set. Otherwise read no value, and count all the rows."""
        if not self.is_single:
            return self.rows
        return int(self.usable_rows().sum())

    def usable_rows(self) -> Bools:
        """Return which rows the test of a single column set uses."""
        misses_a_value = functools.reduce(np.logical_or, (np.isnan(array) for array in self.arrays))
        return self.layout.conditions.usable_rows(~misses_a_value)


@dataclasses.dataclass(frozen=True)
class Stack:
    """The variables of a matrix, in one array."""

    labels: pd.Index

    values: Any
    """A NumPy or Dask array, shaped ``(*layout.shape, variables, rows of the data)``."""

    rows: Ints
    """The variables down the matrix's side, by their positions in the stack."""

    columns: Ints
    """The variables along its top."""

    layout: MapLayout

    shown: Callable[[int], Any]
    """Gives the k-th variable's values as the user has them."""

    variable_coords: Mapping[Hashable, Any] = dataclasses.field(default_factory=dict)
    """Coordinates that describe the variables, such as the latitude of each station."""

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)


class Source(abc.ABC):
    """A user's container, from which a call takes its variables."""

    implied_variables = 0
    """How many variables it adds to those that are named. A Series adds itself."""

    @abc.abstractmethod
    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        """Read the variables that a call names, or passes as arrays."""

    def stack(self, columns: Labels, against: Labels, reading: Reading) -> Stack:
        """Read the variables of a matrix."""
        raise TypeError("A matrix needs a DataFrame, a Dataset or a DataArray.")


def labels_of(arrays: Sequence[Any]) -> tuple[Hashable, ...]:
    """Label arrays that are passed one by one.

    They keep their names if those tell them apart. Otherwise they are x, y, z, or x1, x2 and so on.
    """
    count = len(arrays)
    letters = ("x", "y", "z")
    if count <= len(letters):
        by_position = letters[:count]
    else:
        by_position = tuple(f"x{k + 1}" for k in range(count))

    labels = []
    for array, default in zip(arrays, by_position, strict=True):
        name = getattr(array, "name", None)
        labels.append(default if name is None else name)
    if len(set(labels)) < count:
        return by_position
    return tuple(labels)


def identities_of(arrays: Sequence[Any]) -> tuple[Hashable, ...]:
    """Return a key for each array's breaking of ties, which does not depend on its position.

    It is the array's name, or None, so two may be equal. Slices of one DataArray share a name, and
    go by the labels that selected them, as they do in its matrix.
    """
    names = tuple(getattr(array, "name", None) for array in arrays)
    if len(set(names)) != 1:
        return names
    selections = [_scalar_coordinates(array) for array in arrays]
    for coord in selections[0]:
        if not all(coord in selection for selection in selections):
            continue
        labels = tuple(selection[coord] for selection in selections)
        if len({str(label) for label in labels}) == len(labels):
            return labels
    return names


def _scalar_coordinates(array: Any) -> dict[Hashable, Hashable]:
    """Return the scalar coordinates of a DataArray, in the types that an index would give them."""
    if not isinstance(array, xr.DataArray):
        return {}
    return {
        name: pd.Index(coord.to_numpy()[None], tupleize_cols=False)[0]
        for name, coord in array.coords.items()
        if not coord.dims and coord.chunks is None
    }
