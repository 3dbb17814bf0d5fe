"""Converting polars and Arrow tables to pandas, without importing either library."""

from typing import Any

import pandas as pd


def as_frame(table: Any) -> pd.DataFrame:
    """Return a pandas, polars or Arrow table as a DataFrame."""
    if isinstance(table, pd.DataFrame):
        return table

    is_lazy = hasattr(table, "collect") and hasattr(table, "collect_schema")
    if is_lazy:
        raise TypeError(
            "explore needs the rows themselves, but got a lazy table. Call .collect() first."
        )
    converts_itself = hasattr(table, "to_pandas") and hasattr(table, "schema")
    if not converts_itself:
        raise TypeError(
            f"explore takes a pandas, polars or Arrow table, not a {type(table).__name__}. "
            "Make it one, as with pd.DataFrame(...)."
        )

    try:
        return table.to_pandas()
    except ImportError:
        # polars converts through pyarrow, which it does not require.
        return pd.DataFrame({column.name: _from_polars(column) for column in table.iter_columns()})


def _from_polars(column: Any) -> Any:
    """Convert a polars Series to an array. An Enum keeps the order of its categories."""
    dtype = column.dtype
    is_enum = hasattr(dtype, "categories") and type(dtype).__name__ == "Enum"
    if is_enum:
        return pd.Categorical(column.to_list(), dtype.categories.to_list(), ordered=True)
    return column.to_numpy()
