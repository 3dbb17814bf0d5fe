"""Converting polars and Arrow tables to pandas, for `explore` alone.

Neither library is imported, so their tables are recognised by their attributes.
"""

from typing import Any

import pandas as pd


def as_frame(table: Any) -> pd.DataFrame:
    """Return a pandas, polars or Arrow table as a DataFrame."""
    if isinstance(table, pd.DataFrame):
        return table

    # A polars LazyFrame has both methods. Its DataFrame has only `collect_schema`.
    is_lazy = hasattr(table, "collect") and hasattr(table, "collect_schema")
    if is_lazy:
        raise TypeError(
            "explore needs the rows themselves, but got a lazy table. Call .collect() first."
        )
    # Asking for a schema rules out polars' Series and xarray's objects, which have `to_pandas` too.
    converts_itself = hasattr(table, "to_pandas") and hasattr(table, "schema")
    if not converts_itself:
        raise TypeError(
            f"explore takes a pandas, polars or Arrow table, not a {type(table).__name__}. "
            "Make it one, as with pd.DataFrame(...)."
        )

    try:
        return table.to_pandas()
    except ImportError:
        # polars converts through pyarrow, which may not be installed. An Arrow table proves that
        # it is, so this table is taken to be polars'.
        return pd.DataFrame({column.name: _from_polars(column) for column in table.iter_columns()})


def _from_polars(column: Any) -> Any:
    """Convert a polars Series to an array, and an Enum to an ordered Categorical.

    Whether ``to_pandas`` marks an Enum as ordered is up to polars, and some versions do not.
    """
    dtype = column.dtype
    # The name decides, since a polars Categorical can have `categories` too.
    is_enum = hasattr(dtype, "categories") and type(dtype).__name__ == "Enum"
    if is_enum:
        return pd.Categorical(column.to_list(), dtype.categories.to_list(), ordered=True)
    return column.to_numpy()
