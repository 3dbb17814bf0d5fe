"""One pair under many tests."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._analyses.testing import Test
from qdep._inference.fields import TEST_SETTINGS
from qdep._input.health.data_checks import DataChecks
from qdep._input.variables import Source
from qdep._options.by_method import settings_by_method
from qdep._options.call_options import CallOptions
from qdep._options.settings import Settings
from qdep._results import labelling
from qdep._tools.stored_format import attrs_for

_FIELDS = ("statistic", "pvalue")

_COMMON_SETTINGS = [name for name in TEST_SETTINGS if name not in ("method", "options")]


def compare(
    source: Source, names: Sequence[Any], methods: str | Iterable[str] | None, options: CallOptions
) -> xr.Dataset:
    """Test a pair by each method.

    If no methods are named, all are used, and one that cannot take the data or options gives NaN.
    """
    variables = source.variables(names, Settings.of(options, options={}).reading)
    if "method" in labelling.names_in(variables.layout):
        raise ValueError("The result has a dimension 'method', and so has the input. Rename that.")
    conditions = variables.layout.conditions
    listed_methods, by_method = settings_by_method(
        methods, variables.most_usable_rows(), options, len(conditions.categories)
    )
    all_settings = list(by_method.values())

    # The methods share their checks, so that each warning comes once.
    resamples = all_settings[0].resampling.draws > 0
    data_checks = DataChecks.on(variables.arrays, variables.is_single, resamples)
    results = []
    for settings in all_settings:
        method_variables = variables
        if settings.method.on_values:  # It needs the values as they are, and not just their order.
            method_variables = source.variables(names, settings.reading)
        results.append(Test(method_variables, settings, data_checks=data_checks).dataset())

    # A method is given only the options that it uses, so take them from one that uses them all.
    fullest = next((entry for entry in all_settings if entry.method.uses_t), all_settings[0])
    attrs = attrs_for(
        "compare",
        **fullest.recorded(_COMMON_SETTINGS),
        **conditions.recorded(),
        options=repr(options["options"]),
        pvalue_floor=results[0].attrs["pvalue_floor"],
    )
    fields = {
        name: np.stack([result[name].data for result in results], axis=-1) for name in _FIELDS
    }
    coords: Any = {"method": xr.Variable("method", np.array(list(by_method), object))}
    dataset = labelling.build_dataset(fields, variables.layout, coords, attrs)
    return dataset.reindex({"method": np.array(listed_methods, object)})


def as_table(result: xr.Dataset) -> pd.DataFrame:
    """Turn the comparison of a single pair into a table with a row for each method."""
    index = pd.Index(result["method"].values.tolist(), name="method")
    table = pd.DataFrame({name: result[name].values for name in _FIELDS}, index)
    table.attrs.update(result.attrs)
    return table
