"""Making any result fit for netCDF and zarr."""

import re
import unicodedata
from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from qdep._results.labelling import free_name

_Result = TypeVar("_Result", xr.DataArray, xr.Dataset)


_LONGEST_NAME = 200
_NETCDF3_TYPES = re.compile("byte|char|u?short|u?int(64)?|float|real|double|bool|string")


def _as_text(values: Any) -> Any:
    return np.array([str(value) for value in values.ravel()], object).reshape(values.shape)


def _plain(coord: xr.Variable) -> xr.Variable | None:
    """A coordinate in a type that files hold. None if it is in one already."""
    if coord.chunks is not None or (isinstance(coord.dtype, np.dtype) and coord.dtype != object):
        return None
    values, attrs = np.asarray(coord.data, object), dict(coord.attrs)
    flat, missing = values.ravel(), pd.isna(values.ravel())
    kind = pd.api.types.infer_dtype(flat)
    if isinstance(coord.dtype, pd.CategoricalDtype):
        plain = _as_text(flat)
    elif all(isinstance(own, str) or type(own).__module__.startswith("cftime") for own in flat):
        if isinstance(coord.dtype, np.dtype):
            return None
        plain = flat
    elif kind in ("date", "datetime"):
        if zone := getattr(flat[~missing][0], "tzinfo", None):
            attrs["time_zone"] = f"UTC, from {zone}"
        plain = pd.to_datetime(flat, utc=True).tz_localize(None).to_numpy()
    elif kind in ("integer", "floating", "mixed-integer-float", "boolean"):
        plain = np.array(np.where(missing, np.nan, flat).tolist())
        exact = all(a == b for a, b in zip(plain[~missing].tolist(), flat[~missing], strict=True))
        plain = plain if exact and plain.dtype != object else _as_text(flat)
    else:
        plain = _as_text(flat)
    return xr.Variable(coord.dims, plain.reshape(values.shape), attrs)


def _legal(name: Hashable, may_have_spaces: bool) -> str:
    """SciPy's netCDF writes names in Latin-1, so other characters are spelt by their numbers."""
    text = unicodedata.normalize("NFC", str(name))
    text = re.sub(r"[^\x00-\xff]", lambda found: f"u{ord(found[0]):04X}", text)[:_LONGEST_NAME]
    text = text.encode()[:_LONGEST_NAME].decode(errors="ignore")
    text = re.sub(
        r"[/\\\x00-\x1f\x7f]|\s$" if may_have_spaces else r"[/\\\x00-\x20\x7f]", "_", text
    )
    return text if re.match(r"\w", text) and not _NETCDF3_TYPES.fullmatch(text) else f"_{text}"


def storable(result: _Result) -> _Result:
    """Rename what netCDF or zarr would refuse, so that any result can be saved.

    Most results need none of this. netCDF refuses a name that starts with a sign, as
    ``"% fat"`` and ``"('a', 'b')"`` do, or that is very long, and SciPy's engine one outside
    Latin-1. Neither format takes pandas' own types as a kept coordinate.
    Plots still show the columns' own names afterwards.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        Any result.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The same values. A MultiIndex becomes its levels, times with a zone become UTC, and
        periods, intervals and categories become text.

    Examples
    --------
    >>> import qdep
    >>> frame = qdep.datasets.ethanol().rename(columns={"E": "% air"})
    >>> qdep.storable(frame.qdep.q("% air", "NOx")).dims
    ('_% air', 'NOx')
    """
    stacked = [name for name in result.dims if isinstance(result.indexes.get(name), pd.MultiIndex)]
    result = result.reset_index(stacked) if stacked else result
    plain = {name: _plain(coord.variable) for name, coord in result.coords.items()}
    result = result.assign_coords({name: own for name, own in plain.items() if own is not None})
    fields: list[Hashable] = (
        list(result.data_vars) if isinstance(result, xr.Dataset) else [result.name]
    )
    renames: dict[Hashable, str] = {}
    legal = {name: _legal(name, name in result.dims) for name in (*result.dims, *result.coords)}
    for name in sorted(legal, key=lambda name: legal[name] != name):  # Good names are kept.
        renames[name] = free_name(legal[name], {*fields, *renames.values()}, "_")
    renames = {old: new for old, new in renames.items() if old != new}
    named = {
        old: result[old].variable.copy().to_base_variable()
        for old in renames
        if old in result.coords and "long_name" not in result[old].attrs
    }
    for old, coord in named.items():
        coord.attrs["long_name"] = str(old)
    return result.assign_coords(named).rename(renames)
