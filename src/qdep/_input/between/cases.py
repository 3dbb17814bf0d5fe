"""What a call's cases are: its rows, or with ``between=`` its units. See docs/groups.md.

A `Source` reads its columns and its conditions through `RowCases`, and passes what it built through
them at the end. `UnitCases` then reduce the rows to one for each unit, so the layers below see only
ordinary rows.
"""

import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from qdep._input.between import unit_means
from qdep._input.between.summaries import Summariser, shown_by_unit
from qdep._input.between.units import Units
from qdep._input.columns import NominalError, NoOrderError
from qdep._input.held_fixed import Held, conditions_of
from qdep._input.nominal import factorized, read_column
from qdep._input.variables import Stack, Variables
from qdep._options.settings import Reading
from qdep._statistics.conditions import Categories, Conditions
from qdep._tools import seeds
from qdep._tools.messages import listing
from qdep._tools.types import Floats, Ints, TimeOrders

Arrange = Callable[[Any], Any]
"""Brings an array in the shape of a column's values to the shape ``(*cells, rows)``."""


class RowCases:
    """The cases of a call in which each row is one. `held` is what its options name."""

    def __init__(self, held: Sequence[Held], reading: Reading) -> None:
        self.held = held
        self.reading = reading

    def read_column(
        self,
        values: Any,
        label: Hashable,
        missing: tuple[Any, ...],
        categories: dict[Hashable, Categories] | None,
        arrange: Arrange = np.asarray,
    ) -> Floats:
        """Convert a column as `nominal.read_column` does, to a float for each row."""
        return arrange(read_column(values, label, self.reading.raw, missing, categories))

    def conditions(
        self,
        orders: Callable[[Ints | None], TimeOrders],
        categories: Mapping[Hashable, Categories],
    ) -> Conditions:
        """Gather what is known of the cases. `orders` is as in `conditions_of`."""
        return conditions_of(self.held, orders, categories)

    def of_variables(self, variables: Variables) -> Variables:
        """Return the variables with one value for each case."""
        return variables

    def of_stack(self, stack: Stack) -> Stack:
        """Return the stack with one value for each case."""
        return stack


class UnitCases(RowCases):
    """The cases of a call with ``between=``."""

    def __init__(self, held: Sequence[Held], reading: Reading) -> None:
        super().__init__(held, reading)
        self._units = Units.of(held, reading.nan_policy)

    def read_column(
        self,
        values: Any,
        label: Hashable,
        missing: tuple[Any, ...],
        categories: dict[Hashable, Categories] | None,
        arrange: Arrange = np.asarray,
    ) -> Floats:
        try:
            return super().read_column(values, label, missing, None, arrange)
        except NominalError:
            if categories is None:
                raise
        return self._read_nominal(values, label, categories, arrange)

    def conditions(
        self,
        orders: Callable[[Ints | None], TimeOrders],
        categories: Mapping[Hashable, Categories],
    ) -> Conditions:
        # Results name all of `within`, with any that only ranked the rows.
        return dataclasses.replace(self._units.conditions(categories), within=self._units.within)

    def of_variables(self, variables: Variables) -> Variables:
        identities = variables.identities if variables.identities else variables.labels
        keys = [seeds.column_key(self.reading.seed, identity) for identity in identities]
        conditions = variables.layout.conditions

        def summarise(k: int, key: int) -> Any:
            summariser = self._summariser([variables.labels[k]], [key], conditions)
            return summariser.of(variables.arrays[k][..., None, :])[..., 0, :]

        summaries = [summarise(k, key) for k, key in enumerate(keys)]
        # Arrays with no names share a key. Where their means have the same pattern too, their ties
        # were broken alike, which would pass for dependence. So the later one takes another key.
        for k, key in enumerate(keys):
            for earlier in range(k):
                if keys[earlier] == key:
                    is_twin = _are_equal_columns(summaries[k], summaries[earlier])
                    if variables.is_lazy or is_twin.any():
                        apart = summarise(k, seeds.derive(key, k))
                        summaries[k] = np.where(is_twin, apart, summaries[k])

        def shown(k: int) -> Any:
            assert variables.shown
            return shown_by_unit(variables.shown(k), variables.arrays[k], self._units)

        return dataclasses.replace(variables, arrays=tuple(summaries), shown=shown)

    def of_stack(self, stack: Stack) -> Stack:
        labels = list(stack.labels)
        keys = [seeds.column_key(self.reading.seed, label) for label in labels]
        summariser = self._summariser(labels, keys, stack.layout.conditions)
        return dataclasses.replace(
            stack,
            values=summariser.of(stack.values),
            shown=lambda k: shown_by_unit(stack.shown(k), stack.values[k], self._units),
        )

    def _summariser(
        self, labels: Sequence[Hashable], keys: Sequence[int], conditions: Conditions
    ) -> Summariser:
        reading = self.reading
        return Summariser(self._units, conditions, labels, keys, reading.raw, reading.nan_policy)

    def _read_nominal(
        self, values: Any, label: Hashable, categories: dict[Hashable, Categories], arrange: Arrange
    ) -> Floats:
        """Give each row the code of its unit's category.

        The categories are made of one value for each unit, since their order and which of them are
        rare must go by their numbers of units.
        """
        # Each value stands as the place at which it first appears, by which it can be fetched.
        codes, _ = factorized(values, label)
        _, first_places, distinct_of_value = np.unique(
            codes, return_index=True, return_inverse=True
        )
        places = np.where(codes < 0, np.nan, first_places[distinct_of_value])
        place_by_row = arrange(places.reshape(values.shape))
        place_by_unit = self._constants_in_each_cell(place_by_row, label)

        has_value = ~np.isnan(place_by_unit)
        unit_values = values.take(place_by_unit[has_value].astype(np.int64))
        code_by_unit = np.full(place_by_unit.shape, np.nan)
        try:
            code_by_unit[has_value] = read_column(
                unit_values, label, raw=False, missing=(), categories=categories
            )
        except NoOrderError as fault:
            reason = f"{fault.reason}. With between=, each unit counts as one row"
            raise NoOrderError(label, reason) from None

        has_unit = self._units.codes >= 0
        code_by_row = np.full(place_by_row.shape, np.nan)
        code_by_row[..., has_unit] = code_by_unit[..., self._units.codes[has_unit]]
        return np.where(np.isnan(place_by_row), np.nan, code_by_row)

    def _constants_in_each_cell(self, values: Floats, label: Hashable) -> Floats:
        """Return each unit's one value of a nominal column, and refuse a unit that has two."""
        units = self._units
        by_unit = np.empty((*values.shape[:-1], units.count))
        for cell in np.ndindex(values.shape[:-1]):
            constants = unit_means.constant_values(values[cell], units.codes, units.count)
            if constants is None:
                raise NoOrderError(
                    label,
                    f"is nominal and varies inside the units by {listing(units.labels)}, so it "
                    "has no mean. Test one category's share, as in column == 'a', or compare rows "
                    "inside the units with within= in place of between=",
                )
            by_unit[cell] = constants
        return by_unit


def cases_of(held: Sequence[Held], reading: Reading) -> RowCases:
    """Return a call's cases, which are units if `between` names any."""
    if any(variable.option == "between" for variable in held):
        return UnitCases(held, reading)
    return RowCases(held, reading)


def _are_equal_columns(first: Any, second: Any) -> Any:
    """Return whether two variables are equal in each cell, shaped ``(*cells, 1)``."""
    both_missing = np.isnan(first) & np.isnan(second)
    return ((first == second) | both_missing).all(axis=-1, keepdims=True)
