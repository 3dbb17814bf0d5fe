"""One pair under many tests."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._analyses.testing import Test
from qdep._inference.fields import TEST_SETTINGS
from qdep._input.health.findings import DataChecks
from qdep._input.variables import Source
from qdep._options.settings import Settings
from qdep._options.several import settings_by_method
from qdep._results import labelling
from qdep._tools.stored_format import attrs_for

_FIELDS = ["statistic", "pvalue"]


def compare(
    source: Source,
    names: Sequence[Any],
    methods: str | Iterable[str] | None,
    arguments: Mapping[str, Any],
) -> xr.Dataset:
    """Where no methods are named, one that cannot take the data or the options gives NaN."""
    variables = source.variables(names, Settings.of(arguments, options={}).reading)
    if "method" in labelling.names_in(variables.layout):
        raise ValueError("The result has a dimension 'method', and so has the input. Rename that.")
    conditions = variables.layout.conditions
    listed, by_method = settings_by_method(
        methods, variables.most_usable_rows(), arguments, len(conditions.categories)
    )
    first = next(iter(by_method.values()))
    reporter = DataChecks.on(variables.arrays, variables.is_single, first.resampling.draws > 0)
    results = [
        Test(
            source.variables(names, settings.reading) if settings.method.on_values else variables,
            settings,
            reporter=reporter,
        ).dataset()
        for settings in by_method.values()
    ]
    fields = {
        name: np.stack([result[name].data for result in results], axis=-1) for name in _FIELDS
    }
    recorded = [name for name in TEST_SETTINGS if name not in ("method", "options")]
    tuned = next((settings for settings in by_method.values() if settings.method.uses_t), first)
    attrs = attrs_for(
        "compare",
        **tuned.recorded(recorded),
        **conditions.recorded(),
        options=repr(arguments["options"]),
        pvalue_floor=results[0].attrs["pvalue_floor"],
    )
    coords: Any = {"method": xr.Variable("method", np.array(list(by_method), object))}
    result = labelling.build_dataset(fields, variables.layout, coords, attrs)
    return result.reindex({"method": np.array(listed, object)})


def as_table(result: xr.Dataset) -> pd.DataFrame:
    index = pd.Index(result["method"].values.tolist(), name="method")
    table = pd.DataFrame({name: result[name].values for name in _FIELDS}, index)
    table.attrs.update(result.attrs)
    return table
