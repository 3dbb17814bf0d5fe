"""What every kind of input is turned into: float arrays whose last axis is the observations."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qdep._options.settings import Reading
from qdep._statistics.conditions import Conditions
from qdep._tools.types import Bools, Ints, Labels


@dataclasses.dataclass(frozen=True)
class MapLayout:
    """The dimensions that are kept. A table has none. And what is known of the rows."""

    dims: tuple[Hashable, ...] = ()
    shape: tuple[int, ...] = ()
    coords: Any = dataclasses.field(default_factory=dict)
    conditions: Conditions = dataclasses.field(default_factory=Conditions)
    times: Callable[[], pd.Index | None] = lambda: None


@dataclasses.dataclass(frozen=True)
class Variables:
    """Variables to be tested together. Each array broadcasts to ``(*layout.shape, rows)``.

    Where labels only stand for positions, `identities` seed the breaking of ties in their place.
    ``shown(k)`` gives the k-th variable's own values, for the axes of one cell's plots.
    """

    labels: tuple[Hashable, ...]
    arrays: tuple[Any, ...]
    layout: MapLayout
    identities: tuple[Hashable, ...] = ()
    shown: Callable[[int], Any] | None = None

    @property
    def rows(self) -> int:
        return self.arrays[0].shape[-1]

    @property
    def is_lazy(self) -> bool:
        return not all(isinstance(array, np.ndarray) for array in self.arrays)

    @property
    def is_single(self) -> bool:
        """Whether this is one group in memory, whose faults are errors."""
        return not self.layout.dims and not self.is_lazy

    def most_usable_rows(self) -> int:
        """The n of a single group. For a map it is the number of rows, which needs no values."""
        if not self.is_single:
            return self.rows
        return int(self.usable().sum())

    def usable(self) -> Bools:
        """The rows that a single group's test uses."""
        return self.layout.conditions.usable(
            ~functools.reduce(np.logical_or, map(np.isnan, self.arrays))
        )


@dataclasses.dataclass(frozen=True)
class Stack:
    """Many variables, as ``(*layout.shape, variables, rows)``, and those along a matrix's sides.

    ``shown(k)`` gives the k-th one's own values. `beside` are coordinates that describe them.
    """

    labels: pd.Index
    values: Any
    rows: Ints
    columns: Ints
    layout: MapLayout
    shown: Callable[[int], Any]
    beside: Mapping[Hashable, Any] = dataclasses.field(default_factory=dict)

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)


class Source(abc.ABC):
    """A DataFrame, a Dataset or a DataArray, with the dimensions that the user named."""

    implied = 0
    """How many variables it adds to those that are named."""

    @abc.abstractmethod
    def variables(self, names: Sequence[Any], reading: Reading) -> Variables:
        """The named variables."""

    def stack(self, columns: Labels, against: Labels, reading: Reading) -> Stack:
        """The variables of a matrix."""
        raise TypeError("A matrix needs a DataFrame, a Dataset or a DataArray.")
