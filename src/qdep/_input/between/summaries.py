"""Reducing variables to one value for each unit: in memory or lazily to test, and to plot."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qdep._input.between import unit_means
from qdep._input.between.units import Units, refuse_missing
from qdep._input.columns import as_floats
from qdep._statistics.conditions import Conditions
from qdep._tools.types import Floats, Ints, NanPolicy

# The kinds of values, as pandas infers them, whose mean a plot can show.
_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal", "boolean")


@dataclasses.dataclass(frozen=True, eq=False)
class Summariser:
    """All that is needed to sum up some variables by unit, apart from their data.

    Each column is taken by itself, so its summary is the same in a pair, a matrix or a chunk.

    Attributes
    ----------
    conditions
        What is known of the units.
    labels, keys
        Each variable's label, and what seeds the breaking of its ties.
    raw
        Whether the test needs the values themselves, and not only their order.
    """

    units: Units
    conditions: Conditions
    labels: Sequence[Hashable]
    keys: Sequence[int]
    raw: bool
    nan_policy: NanPolicy

    def of(self, values: Any) -> Any:
        """Reduce the last axis of a NumPy or Dask array, shaped ``(*cells, variables, rows)``."""
        positions = np.arange(len(self.labels))[:, None]
        if isinstance(values, np.ndarray):
            return self(values, positions)

        import dask.array

        values = values.rechunk({values.ndim - 1: -1})
        return dask.array.map_blocks(
            self,
            values,
            dask.array.from_array(positions, chunks=(values.chunks[-2], 1)),
            chunks=(*values.chunks[:-1], (self.units.count,)),
            meta=np.empty((0,) * values.ndim),
        )

    def __call__(self, values: Floats, positions: Ints) -> Floats:
        """Reduce one chunk. `positions`, shaped (variables, 1), says which variables it has."""
        summaries = np.empty((*values.shape[:-1], self.units.count))
        for column in np.ndindex(values.shape[:-1]):
            variable = positions[column[-1], 0]
            summaries[column] = self._of_column(values[column], variable)
        return summaries

    def _of_column(self, values: Floats, variable: int) -> Floats:
        units = self.units
        label = self.labels[variable]
        if self.nan_policy == "raise":
            refuse_missing(values, label)

        # Strata that hold whole units are left to the test. Others can be allowed for only here.
        is_nominal = label in self.conditions.categories
        if is_nominal or not units.strata_cut_units:
            constants = unit_means.constant_values(values, units.codes, units.count)
            if constants is not None:
                return constants

        if self.raw:
            if units.strata is not None and units.strata_cut_units:
                values = _less_stratum_means(
                    np.where(units.codes < 0, np.nan, values), units.strata
                )
            return unit_means.plain_means(values, units.codes, units.count)
        return units.summarise(values, units.strata, self.conditions, self.keys[variable])


def _less_stratum_means(values: Floats, strata: Ints) -> Floats:
    return values - unit_means.plain_means(values, strata, int(strata.max()) + 1)[strata]


def shown_by_unit(user_values: Any, floats: Any, units: Units) -> Any:
    """Return a column as a plot shows it: each unit's mean, or its median if that is no number.

    `user_values` are the rows as the user has them, and `floats` as they were read. A unit with no
    value gets an arbitrary one, which no plot uses.
    """
    floats = np.asarray(floats)
    varies = unit_means.constant_values(floats, units.codes, units.count) is None
    if varies and pd.api.types.infer_dtype(np.asarray(user_values)[~np.isnan(floats)]) in _NUMBERS:
        numbers = as_floats(user_values, label=None, raw=True)
        numbers = np.where(np.isnan(floats), np.nan, numbers)
        return unit_means.plain_means(numbers, units.codes, units.count)

    rows = np.flatnonzero((units.codes >= 0) & ~np.isnan(floats))
    rows = rows[np.lexsort((floats[rows], units.codes[rows]))]
    sizes = np.bincount(units.codes[rows], minlength=units.count)
    middles = np.cumsum(sizes) - sizes // 2 - 1
    median_rows = np.zeros(units.count, np.int64)
    median_rows[sizes > 0] = rows[middles[sizes > 0]]
    return user_values.take(median_rows)
