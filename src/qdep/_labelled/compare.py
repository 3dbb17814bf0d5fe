"""One pair under many tests."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._inference.methods import settings_by_method
from qdep._inference.settings import settings_from
from qdep._labelled import storage
from qdep._labelled.findings import Reporter
from qdep._labelled.samples import Source
from qdep._labelled.testing import TEST_SETTINGS, Test

_FIELDS = ["statistic", "pvalue"]


def compare(
    source: Source,
    names: Sequence[Any],
    methods: str | Iterable[str] | None,
    arguments: Mapping[str, Any],
) -> xr.Dataset:
    """Where no methods are named, one that cannot take the data or the options gives NaN."""
    sample = source.sample(names, settings_from({"resample": arguments["resample"]}))
    if "method" in storage.names_in(sample.layout):
        raise ValueError("The result has a dimension 'method', and so has the input. Rename that.")
    listed, by_method = settings_by_method(methods, sample.most_usable_rows(), arguments)
    first = next(iter(by_method.values()))
    reporter = Reporter(sample.single, resamples=first.n_resamples > 0)
    results = [
        Test(
            source.sample(names, settings) if settings.on_values else sample,
            settings,
            reporter=reporter,
        ).dataset()
        for settings in by_method.values()
    ]
    fields = {
        name: np.stack([result[name].data for result in results], axis=-1) for name in _FIELDS
    }
    recorded = [name for name in TEST_SETTINGS if name not in ("method", "options")]
    tuned = next((settings for settings in by_method.values() if settings.uses_t), first)
    attrs = storage.attrs_for(
        "compare",
        tuned,
        recorded,
        options=repr(arguments["options"] or {}),
        pvalue_floor=results[0].attrs["pvalue_floor"],
    )
    coords: Any = {"method": xr.Variable("method", np.array(list(by_method), object))}
    result = storage.build_dataset(fields, sample.layout, coords, attrs)
    return result.reindex({"method": np.array(listed, object)})


def as_table(result: xr.Dataset) -> pd.DataFrame:
    index = pd.Index(result["method"].values.tolist(), name="method")
    table = pd.DataFrame({name: result[name].values for name in _FIELDS}, index)
    table.attrs.update(result.attrs)
    return table
