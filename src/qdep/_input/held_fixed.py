"""Turning what `within` and `given` name into strata and covariates. See docs/groups.md."""

import dataclasses
import functools
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qdep._input.columns import NominalError
from qdep._input.nominal import factorized, read_column, warn_of_look_alikes
from qdep._input.time_axis.seasons import with_seasons_marked
from qdep._options.settings import Reading
from qdep._statistics.conditioning.covariates import fewest_rows
from qdep._statistics.conditions import Categories, Conditions
from qdep._tools.messages import listing
from qdep._tools.types import Floats, Ints, TimeOrders

HOLDING_OPTIONS = ("within", "given", "between")
"""The options that name variables which describe the rows, and are not tested."""


class Held(NamedTuple):
    """A variable that is held fixed by the `option` "within" or "given", or names units: "between".

    `values` is a NumPy or pandas array with one value for each row. `missing` has the numbers that
    are declared to stand for a missing value.
    """

    option: str
    label: Hashable
    values: Any
    missing: tuple[Any, ...] = ()


def held_arguments(
    reading: Reading, labels: Collection[Hashable] = (), rows: int | None = None
) -> list[tuple[str, Any]]:
    """Return an (option, label or array) pair for each thing that the `HOLDING_OPTIONS` name.

    A tuple is one label if it is among the table's `labels`. An Index is one array if it is as long
    as the table's `rows`. Otherwise either is a list of labels.
    """
    arguments = []
    for option in HOLDING_OPTIONS:
        value = getattr(reading, option)
        if _lists_several(value, labels, rows):
            arguments += [(option, item) for item in value]
        elif value is not None:
            arguments.append((option, value))
    return arguments


def _lists_several(value: Any, labels: Collection[Hashable], rows: int | None) -> bool:
    if isinstance(value, pd.Index):
        return len(value) != rows
    if isinstance(value, tuple):
        is_label = pd.api.types.is_hashable(value) and value in list(labels)
        return not is_label
    return isinstance(value, list)


def check_not_tested(held: Collection[Held], tested: Collection[Hashable]) -> None:
    """Refuse a variable that is both held fixed and among the `tested` labels."""
    for variable in held:
        if variable.label in list(tested):
            raise ValueError(
                f"Column {variable.label!r} is named in {variable.option}= and is tested too, but "
                f"{why_not_tested(variable.option)}. Leave it out of one of them."
            )


def why_not_tested(option: str) -> str:
    """Return the clause that says why what this option names cannot be tested too."""
    if option == "between":
        return "it only tells the units apart"
    return "what is held fixed cannot vary"


def conditions_of(
    held: Collection[Held],
    orders: Callable[[Ints | None], TimeOrders],
    categories: Mapping[Hashable, Categories],
    between: tuple[Hashable, ...] = (),
) -> Conditions:
    """Gather what is known of the rows.

    ``orders(strata)`` gives their orders in time, from each row's stratum, or from None to ignore
    strata. It raises a ValueError if the call needs series and the rows make none. If each row
    stands for a unit, `between` has the labels of what made the units.
    """
    stratum_labels = []
    stratum_codes = []
    covariate_labels = []
    covariates = []
    for variable in held:
        check_not_empty(variable)
        covariate = as_covariate(variable)
        if covariate is None:
            stratum_labels.append(variable.label)
            stratum_codes.append(codes_of(variable))
        else:
            covariate_labels.append(variable.label)
            covariates.append(covariate)

    strata = None
    if stratum_codes:
        strata = functools.reduce(_crossed, stratum_codes)
    time_orders = orders(strata)
    if strata is not None:
        strata = numbered_in_time(strata, time_orders)

    conditions = Conditions(
        time_orders=time_orders,
        strata=strata,
        covariates=np.stack(covariates) if covariates else None,
        within=tuple(stratum_labels),
        given=tuple(covariate_labels),
        between=between,
        categories=categories,
    )
    if strata is not None:
        _check_some_share_a_stratum(strata, conditions)
    if covariates:
        _check_rows_for_covariates(conditions, rows=covariates[0].size)
    return with_seasons_marked(conditions, is_one_series=lambda: _is_one_series(orders))


def split_by_size(conditions: Conditions, size_classes: Ints) -> Conditions:
    """Cross the strata of units with each unit's class of sizes, unless all are in the class 0."""
    if not size_classes.any():
        return conditions
    strata = size_classes
    if conditions.strata is not None:
        strata = _crossed(conditions.strata, size_classes)
    return dataclasses.replace(
        conditions,
        strata=numbered_in_time(strata, conditions.time_orders),
        by_size=True,
        unsplit_strata=conditions.strata,
    )


def check_not_empty(variable: Held) -> None:
    """Refuse a variable whose values are all missing."""
    if len(variable.values) and pd.isna(variable.values).all():
        raise ValueError(
            f"Column {variable.label!r}, which {variable.option}= names, is empty. "
            "Fill it in or leave it out."
        )


def as_covariate(variable: Held) -> Floats | None:
    """Return a covariate's values, or None if the variable makes strata.

    All of `within` does, and so does a nominal variable in `given`.
    """
    if variable.option != "given":
        return None
    try:
        return read_column(
            variable.values, variable.label, raw=False, missing=variable.missing, categories=None
        )
    except NominalError:
        return None


def codes_of(variable: Held) -> Ints:
    """Return a code for each row's value, with −1 for a missing one."""
    codes, distinct = factorized(variable.values, variable.label)
    warn_of_look_alikes(variable.label, distinct)
    missing_codes = [code for code, value in enumerate(distinct) if value in variable.missing]
    return np.where(np.isin(codes, missing_codes), -1, codes)


def _crossed(first: Ints, second: Ints) -> Ints:
    """Return a code for each row's combination of two codes, with −1 where either is missing.

    Unlike `joint_codes`, it numbers them as they first come, which sets the order of pooled series.
    """
    combinations, _ = pd.factorize(first * (second.max(initial=0) + 1) + second)
    return np.where((first < 0) | (second < 0), -1, combinations)


def numbered_in_time(strata: Ints, time_orders: TimeOrders) -> Ints:
    """Renumber the strata from 0, in the order in which they first come in time."""
    order = Conditions(time_orders=time_orders).rows_in_time(strata.size)
    order = order[strata[order] >= 0]
    renumbered = strata.astype(np.int32)
    renumbered[order] = pd.factorize(strata[order])[0]
    return renumbered


def _check_some_share_a_stratum(strata: Ints, conditions: Conditions) -> None:
    largest = np.bincount(strata[strata >= 0]).max(initial=0)
    if strata.size and largest <= 1:
        raise ValueError(
            f"No group by {listing(conditions.within)} has more than one {conditions.case}, so "
            "there is nothing to compare inside them. "
            "Use coarser groups; or for a quantity, given=."
        )


def _check_rows_for_covariates(conditions: Conditions, rows: int) -> None:
    complete_rows = conditions.known_rows(rows).sum()
    needed = fewest_rows(len(conditions.given))
    if complete_rows < needed:
        cases = f"{conditions.case}s"
        raise ValueError(
            f"Too many covariates for the {cases}: adjusting for {listing(conditions.given)} needs "
            f"at least {needed:,} {cases} that miss none of them, and there are {complete_rows:,}. "
            f"Use fewer covariates, or more {cases}."
        )


def _is_one_series(orders: Callable[[Ints | None], TimeOrders]) -> bool:
    """Return whether a time axis orders the rows with no help from the strata."""
    try:
        return len(orders(None)) == 1
    except ValueError:  # The call needs one series, and the times repeat.
        return False
