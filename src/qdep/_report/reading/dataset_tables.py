"""Flattening a Dataset into the one table that `explore` reads."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
import xarray as xr

from qdep._input.columns import declared_missing
from qdep._input.xarray_layout import all_dims, observation_dims
from qdep._options.call_options import CallOptions
from qdep._options.settings import Settings
from qdep._tools.messages import listing


def table_of_dataset(dataset: xr.Dataset, options: CallOptions) -> tuple[pd.DataFrame, CallOptions]:
    """Return a row for each place along `dim`, and the options as they apply to that table.

    The dimensions make its index. Other coordinates along them are columns, as the variables are.
    """
    # By the CF conventions, a coordinate may name a variable that holds its edges, and not data.
    bounds_names = {
        coord.attrs.get("bounds", coord.encoding.get("bounds")) for coord in dataset.coords.values()
    }
    variables = [variable for name, variable in dataset.items() if name not in bounds_names]
    dims = observation_dims(all_dims(variables), Settings.of(options).reading)
    along_rows = [variable for variable in variables if not set(variable.dims).isdisjoint(dims)]
    other_dims = [dim for dim in all_dims(along_rows) if dim not in dims]
    if other_dims:
        raise ValueError(
            "explore reports on one table, but there are also the dimensions "
            f"{listing(other_dims)}. Choose a cell with .sel or .isel, add them to dim=, "
            "or use matrix."
        )

    kept = dataset[[variable.name for variable in along_rows]]
    kept = kept.drop_vars([name for name, coord in kept.coords.items() if not coord.dims])
    for variable in along_rows:
        missing = declared_missing(variable)
        if missing:
            kept[variable.name] = variable.where(~variable.isin(missing)).variable
    table = kept.to_dataframe(dim_order=dims)
    # The levels of a stacked dimension would be there twice, as columns too.
    table = table.drop(columns=[name for name in table.index.names if name in table.columns])

    table_options = options.copy()
    del table_options["dim"]
    table_options["within"] = _by_row(options["within"], kept, dims, table.index)
    table_options["given"] = _by_row(options["given"], kept, dims, table.index)
    return table, table_options


def _by_row(held: Any, dataset: xr.Dataset, dims: list[Hashable], index: pd.Index) -> Any:
    """Turn any DataArray that is held fixed into a Series. Labels serve the table as they are."""
    if isinstance(held, list):
        return [_by_row(item, dataset, dims, index) for item in held]
    if not isinstance(held, xr.DataArray):
        return held
    if not set(held.dims) <= set(dims):
        raise ValueError(
            f"What is held fixed must lie along dim alone, which is {listing(dims)}, but "
            f"{held.name!r} has the dimensions {listing(held.dims)}."
        )
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    values = held.reindex_like(dataset).variable.set_dims(sizes).to_numpy()
    return pd.Series(values.ravel(), index, name=held.name)
