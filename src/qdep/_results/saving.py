"""Making any result fit for netCDF and zarr."""

import re
from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from qdep._results.labelling import free_name

_Result = TypeVar("_Result", xr.DataArray, xr.Dataset)


def _needs_text(coord: xr.DataArray) -> bool:
    if isinstance(coord.dtype, pd.IntervalDtype | pd.CategoricalDtype):
        return True
    if coord.dtype != object or coord.chunks is not None:
        return False
    return any(isinstance(value, tuple | pd.Interval) for value in coord.to_numpy().ravel())


def storable(result: _Result) -> _Result:
    """Rename what netCDF or zarr would refuse, so that any result can be saved.

    Most results need none of this. netCDF refuses a name that starts with a sign, as
    ``"% fat"`` and ``"('a', 'b')"`` do, and neither format takes a MultiIndex, intervals or
    categories as a kept coordinate. Plots still show the columns' own names afterwards.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        Any result.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The same values. A MultiIndex becomes its levels, and intervals and categories become text.

    Examples
    --------
    >>> import qdep
    >>> frame = qdep.datasets.ethanol().rename(columns={"E": "% air"})
    >>> qdep.storable(frame.qdep.q("% air", "NOx")).dims
    ('_% air', 'NOx')
    """
    stacked = [name for name in result.dims if isinstance(result.indexes.get(name), pd.MultiIndex)]
    result = result.reset_index(stacked) if stacked else result
    for name, coord in list(result.coords.items()):
        if _needs_text(coord):
            texts = np.array([str(value) for value in coord.to_numpy().ravel()], object)
            result = result.assign_coords(
                {name: (coord.dims, texts.reshape(coord.shape), coord.attrs)}
            )
    taken: set[Hashable] = {*result.dims, *result.coords}
    renames: dict[Hashable, str] = {}
    for name in sorted(taken, key=str):
        legal = re.sub(r"[/\\\x00-\x1f\x7f]|\s$", "_", str(name))
        legal = legal if re.match(r"\w", legal) else f"_{legal}"
        if legal != name:
            renames[name] = free_name(legal, {*taken, *renames.values()}, "_")
    return result.rename(renames) if renames else result
