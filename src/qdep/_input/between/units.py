"""Which unit each row belongs to, and what `within` and `given` hold fixed among the units."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from qdep._input.between import unit_means, unit_sizes
from qdep._input.held_fixed import (
    Held,
    as_covariate,
    check_not_empty,
    codes_of,
    conditions_of,
    split_by_size,
)
from qdep._input.layout.column_profiles import joint_codes, renumbered
from qdep._input.nominal import factorized
from qdep._statistics.conditions import Categories, Conditions
from qdep._tools.messages import listing
from qdep._tools.types import Bools, Floats, Ints, NanPolicy


@dataclasses.dataclass(frozen=True, eq=False)
class Units:
    """The units of a call, numbered by their sorted labels so that the rows' order plays no part.

    Attributes
    ----------
    labels, within
        The labels of the variables that make the units, and of those that make the strata.
    codes
        Each row's unit. It is −1 if the row misses its unit, its stratum or a covariate.
    count
        The number of units, with any that have no row left.
    size_classes
        Each unit's class of sizes, by its number of rows.
    strata
        Each row's stratum, or None if there are no strata.
    strata_cut_units
        Whether some unit has rows in several strata, as a subject has at several visits.
    held
        The covariates' means, and the strata that hold whole units, with a value for each unit.
    """

    labels: tuple[Hashable, ...]
    within: tuple[Hashable, ...]
    codes: Ints
    count: int
    size_classes: Ints
    strata: Ints | None
    strata_cut_units: bool
    held: tuple[Held, ...]

    @classmethod
    def of(cls, held: Sequence[Held], nan_policy: NanPolicy) -> Self:
        """Build the units from all that `between`, `within` and `given` name."""
        numbered = [_as_numbers(variable) for variable in held]
        if nan_policy == "raise":
            for variable in numbered:
                refuse_missing(variable.values, variable.label)
        of_units = [variable for variable in numbered if variable.option == "between"]
        of_strata = [variable for variable in numbered if variable.option == "within"]
        covariates = [variable for variable in numbered if variable.option == "given"]

        codes = _combinations(of_units)
        count = int(codes.max(initial=-1)) + 1
        codes[_misses_any(numbered)] = -1
        row_counts = np.bincount(codes[codes >= 0], minlength=count)

        held_by_unit = []
        for variable in of_strata:
            constants = unit_means.constant_values(variable.values, codes, count)
            if constants is not None:
                held_by_unit.append(variable._replace(values=constants))
        strata_cut_units = len(held_by_unit) < len(of_strata)
        for variable in covariates:
            means = unit_means.plain_means(variable.values, codes, count)
            held_by_unit.append(variable._replace(values=means))

        return cls(
            labels=tuple(variable.label for variable in of_units),
            within=tuple(variable.label for variable in of_strata),
            codes=codes,
            count=count,
            size_classes=unit_sizes.size_classes(row_counts),
            strata=_combinations(of_strata) if of_strata else None,
            strata_cut_units=strata_cut_units,
            held=tuple(held_by_unit),
        )

    def conditions(self, categories: Mapping[Hashable, Categories]) -> Conditions:
        """Return the conditions under which the units are tested, with their sizes as strata.

        Raise a ValueError if what is held fixed leaves no units to compare.
        """
        # Units have no order in time, whatever their rows have.
        conditions = conditions_of(self.held, lambda _: (), categories, between=self.labels)
        return split_by_size(conditions, self.size_classes)

    def summarise(
        self, values: Floats, strata: Ints | None, conditions: Conditions, key: int
    ) -> Floats:
        """Return a number for each unit, by which an ordered column is compared between units.

        The rows are ranked inside any `strata`, which has a code for each. `conditions` are those
        of the units' test, and `key` seeds any draws.
        """
        means, value_counts = unit_means.mean_levels(values, self.codes, self.count, strata)
        return unit_sizes.without_effect_of_gaps(
            means, value_counts, self.size_classes, conditions, key
        )


def refuse_missing(values: Floats, label: Hashable) -> None:
    """Honour ``nan_policy="raise"`` on the rows, whose gaps the units' means would hide."""
    if np.isnan(values).any():
        raise ValueError(
            f"There are missing values in {listing([label])}, and nan_policy is 'raise'. "
            "Fill them in, or use nan_policy='omit'."
        )


def _as_numbers(variable: Held) -> Held:
    """Convert a variable to floats: a covariate's values, or else the places of the sorted labels.

    A nominal variable in `given` comes back under `within`, as which it acts.
    """
    check_not_empty(variable)
    covariate = as_covariate(variable)
    if covariate is not None:
        return Held("given", variable.label, covariate)

    codes = codes_of(variable)
    _, distinct = factorized(variable.values, variable.label)
    place_of_code = np.append(np.argsort(_sorting_order(distinct)), np.nan)  # −1 picks the NaN.
    option = "between" if variable.option == "between" else "within"
    return Held(option, variable.label, place_of_code[codes])


def _sorting_order(labels: list[Any]) -> list[int]:
    """Return the order of the labels, or that of their reprs if they cannot be compared."""
    positions = range(len(labels))
    try:
        return sorted(positions, key=lambda k: labels[k])
    except TypeError:
        return sorted(positions, key=lambda k: repr(labels[k]))


def _misses_any(variables: Sequence[Held]) -> Bools:
    return np.logical_or.reduce([np.isnan(variable.values) for variable in variables])


def _combinations(variables: Sequence[Held]) -> Ints:
    """Give each row's combination of places a code, in sorted order, or −1 if it misses one."""
    places = [np.nan_to_num(variable.values, nan=-1).astype(np.int64) for variable in variables]
    return renumbered(joint_codes(places))
