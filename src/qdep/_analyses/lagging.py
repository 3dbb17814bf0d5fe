"""A pair's test at several lags: from the user's series to the labelled result."""

import dataclasses
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from qdep._execution.cells import per_cell
from qdep._execution.jobs import Output, job_for
from qdep._inference.fields import TEST_SETTINGS
from qdep._inference.lags import LagTests, lag_field_types
from qdep._input import time_axis
from qdep._input.health.data_checks import DataChecks
from qdep._input.lag_rows import arranged_for_lags, lag_partners, listed_lags
from qdep._input.variables import Source, Variables
from qdep._options.call_options import CallOptions
from qdep._options.settings import Settings
from qdep._results import labelling
from qdep._statistics.conditions import Conditions
from qdep._tools.messages import TimeGapWarning, warn
from qdep._tools.stored_format import attrs_for
from qdep._tools.types import Lags


def at_lags(source: Source, names: Sequence[Any], lags: Lags, options: CallOptions) -> xr.Dataset:
    """Test one series against another, or against itself, at each lag."""
    if names and source.implied_variables and isinstance(names[0], numbers.Number):
        raise TypeError(
            f"The first argument is the other series. For lags of this one, pass lags={names[0]}."
        )
    against_itself = len(names) + source.implied_variables <= 1
    settings = _settings(options, against_itself)
    variables = source.variables(names, settings.reading)
    layout = variables.layout
    n = variables.rows
    lag_list = listed_lags(lags, against_itself, n)

    # Put the rows in time, one series after another.
    times = layout.times()
    conditions, series_of_row = arranged_for_lags(layout.conditions, times, n)
    rows_in_time = conditions.rows_in_time(n)
    gaps = time_axis.describe_gaps(times, rows_in_time, series_of_row)
    if gaps:
        warn(gaps, TimeGapWarning)

    pair = _as_pair(variables, conditions)
    settings.method.check_pair(m=2, nominal=len(pair.layout.conditions.categories))
    settings = settings.for_tests(lag_list.size, n, conditions=conditions)
    # A series' own memory is the finding, and no fault to warn of.
    memory_misleads = settings.resampling.draws > 0 and not against_itself
    data_checks = DataChecks.on(pair.arrays, pair.is_single, resamples=memory_misleads)
    tests = LagTests(lag_partners(lag_list, rows_in_time, series_of_row), against_itself)
    types = lag_field_types(settings)
    outputs = {name: Output(dtype, lag_list.shape) for name, dtype in types.items()}
    fields = per_cell(pair, job_for(pair, tests, settings, data_checks), outputs)

    attrs = settings.recorded(TEST_SETTINGS) | layout.conditions.recorded()
    if conditions.within:
        attrs["groups"] = "seasons" if conditions.seasonal else "separate series"
    attrs["columns"] = repr([str(label) for label in variables.labels])
    block_size = int(np.max(fields.get("block_size", 0))) if pair.is_single else 0
    attrs["pvalue_floor"] = settings.resampling.floor(n, block_size=block_size)
    labelling.check_free(layout, ["lag"])
    lag_axis = xr.Variable("lag", lag_list, {"qdep_axis": 0})
    return labelling.build_dataset(fields, layout, {"lag": lag_axis}, attrs_for("lags", **attrs))


def _settings(options: CallOptions, against_itself: bool) -> Settings:
    """Choose the scheme, and refuse the options that make no sense with lags."""
    resample = options["resample"]
    if resample == "auto":
        resample = "permute" if against_itself else "blocks"
    settings = Settings.of(options, resample=resample)
    if against_itself and settings.resampling.scheme.in_time:
        raise ValueError(
            f"resample={resample!r} keeps a series' own memory, which is what its lags test. "
            "Leave resample out, or give a second series."
        )
    if settings.method.on_values:
        raise ValueError(
            f"lags needs a test on ranks, but {settings.method.test} is on values. "
            "Shift a column yourself, and use test."
        )
    reading = dataclasses.replace(settings.reading, in_time=True, lagged=True)
    return settings._replace(reading=reading)


def _as_pair(variables: Variables, conditions: Conditions) -> Variables:
    """Return two variables under these conditions. A lone one is paired with a copy of itself."""
    if len(variables.labels) == 1:
        label = variables.labels[0]
        later = f"{label}, later"
        variables = dataclasses.replace(
            variables, labels=(label, later), arrays=variables.arrays * 2, identities=()
        )
        categories = conditions.categories.get(label)
        if categories is not None:
            both = {label: categories, later: categories}
            conditions = dataclasses.replace(conditions, categories=both)
    layout = dataclasses.replace(variables.layout, conditions=conditions)
    return dataclasses.replace(variables, layout=layout)
