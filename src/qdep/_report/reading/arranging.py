"""Putting a table's rows in an order of their own, so that the order they came in plays no part."""

import dataclasses
from collections.abc import Hashable

import numpy as np
import pandas as pd

from qdep._analyses.exploring.comparisons import SearchedTable
from qdep._input.held_fixed import numbered_in_time
from qdep._input.layout.table_layout import TableLayout
from qdep._options.call_options import CallOptions
from qdep._report.reading.triage import Triaged
from qdep._statistics.conditions import Categories
from qdep._tools.types import Floats, Ints


def arranged(table: Triaged) -> Triaged:
    """Return the table with its rows unit by unit, and in their order in time."""
    layout = table.layout
    order = _order_of(table)
    if order is None:
        return table

    conditions = table.conditions
    if conditions.strata is not None:
        strata = numbered_in_time(conditions.strata[order], time_orders=())
        # Without units, strata are parts of the one series, even if they follow one another.
        seasonal = layout.units is None and layout.times is not None
        conditions = dataclasses.replace(conditions, strata=strata, seasonal=seasonal)
    if conditions.covariates is not None:
        conditions = dataclasses.replace(conditions, covariates=conditions.covariates[:, order])
    if is_in_time(layout):
        conditions = dataclasses.replace(conditions, time_orders=(np.arange(table.rows),))

    layout = dataclasses.replace(
        layout,
        times=None if layout.times is None else layout.times[order],
        dates=None if layout.dates is None else layout.dates[order],
        units=None if layout.units is None else layout.units[order],
    )
    tested = [
        dataclasses.replace(column, shown=column.shown[order], values=column.values[order])
        for column in table.tested
    ]
    within_values = [values[order] for values in table.within_values]
    return dataclasses.replace(
        table, tested=tested, conditions=conditions, within_values=within_values, layout=layout
    )


def is_in_time(layout: TableLayout) -> bool:
    """Tell whether the rows follow one another in time, inside each unit if there are units."""
    return layout.times is not None or layout.in_row_order


def for_search(table: Triaged, options: CallOptions) -> SearchedTable:
    """Return what the tests need of an arranged table."""
    categories: dict[Hashable, Categories] = {
        position: column.categories
        for position, column in enumerate(table.tested)
        if column.categories is not None
    }
    layout = table.layout
    return SearchedTable(
        labels=[column.label for column in table.tested],
        values=[column.values for column in table.tested],
        is_numeric=[getattr(column.shown.dtype, "kind", "O") in "biuf" for column in table.tested],
        conditions=dataclasses.replace(table.conditions, categories=categories),
        has_target=table.has_target,
        options=options,
        in_time=is_in_time(layout),
        times=layout.times,
        units=layout.units,
        time_labels=() if layout.time is None else (layout.time, *layout.time_columns),
        time_name=_name_of(layout.time, layout.time_columns, default="time"),
        unit_name=_name_of(layout.unit, layout.unit_columns, default="unit"),
    )


def _name_of(label: Hashable, columns: tuple[Hashable, ...], default: str) -> str:
    """Return what a sentence calls the time or the unit: its label, if it has just one."""
    if label is None or label == "index" or len(columns) > 1:
        return default
    return str(label)


def _order_of(table: Triaged) -> Ints | None:
    """Return the rows in their own order, or None if no result depends on it."""
    layout = table.layout
    covariates = table.conditions.covariates
    # For `np.lexsort` the last key counts most. NaN comes last.
    keys: list[Floats | Ints] = []
    if layout.times is not None:
        keys.append(layout.times)
    elif layout.in_row_order:
        keys.append(np.arange(table.rows))
    if layout.units is not None:
        keys.append(np.where(layout.units < 0, np.nan, layout.units))
    order_matters = bool(keys) or covariates is not None
    if not order_matters or not table.tested:
        return None

    if keys and not pd.DataFrame(dict(enumerate(keys))).duplicated().any():
        return np.lexsort(keys)
    # Blocks follow the rows and an adjustment breaks ties at random, so the values settle the rest.
    tie_breakers = [column.values for column in table.tested]
    if covariates is not None:
        tie_breakers.extend(covariates)
    if is_in_time(layout):
        # Sorting the rows of one time by their values would look like memory, and a hash does not.
        hashes = pd.util.hash_pandas_object(pd.DataFrame(np.transpose(tie_breakers)), index=False)
        return np.lexsort([hashes.to_numpy(), *keys])
    return np.lexsort([*tie_breakers, *keys])
