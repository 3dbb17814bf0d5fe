"""Making any result fit for netCDF and zarr."""

import re
import unicodedata
from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from qdep._results.labelling import free_name

_Result = TypeVar("_Result", xr.DataArray, xr.Dataset)

_LONGEST_NAME = 200
"""In bytes. It leaves room for suffixes under the 255 or so that netCDF and most disks take."""

_NETCDF3_TYPES = re.compile("byte|char|u?short|u?int(64)?|float|real|double|bool|string")
"""The names of netCDF 3's types, which nothing else in a file may have."""

_BEYOND_LATIN_1 = re.compile(r"[^\x00-\xff]")

# Slashes and control characters are never allowed. A space is allowed only inside a dimension's
# name, since files list the names of the other coordinates with spaces between them.
_ILLEGAL_IN_DIMENSION = re.compile(r"[/\\\x00-\x1f\x7f]|\s$")
_ILLEGAL_IN_COORDINATE = re.compile(r"[/\\\x00-\x20\x7f]")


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
    if stacked:
        result = result.reset_index(stacked)
    return _with_legal_names(_with_plain_coords(result))


def _with_plain_coords(result: _Result) -> _Result:
    """Convert the coordinates to types that files hold. Lazy ones are left as they are."""
    converted = {
        name: _plain_coord(coord.variable)
        for name, coord in result.coords.items()
        if _needs_converting(coord.variable)
    }
    return result.assign_coords(converted)


def _needs_converting(coord: xr.Variable) -> bool:
    """Tell whether a coordinate has one of pandas' own types, or objects that files refuse."""
    if coord.chunks is not None:
        return False  # Looking at its values would compute them.
    if not isinstance(coord.dtype, np.dtype):
        return True
    if coord.dtype != object:
        return False
    return not _are_text_or_cftime(np.asarray(coord.data, object).ravel())


def _are_text_or_cftime(values: np.ndarray) -> bool:
    """Tell whether all the values are objects that xarray can store by itself."""
    return all(
        isinstance(value, str) or type(value).__module__.startswith("cftime") for value in values
    )


def _plain_coord(coord: xr.Variable) -> xr.Variable:
    """Convert times to NumPy's in UTC, numbers to NumPy's if exact, and the rest to text.

    Categories become text whatever they hold. cftime's dates stay, since xarray stores them.
    """
    objects = np.asarray(coord.data, object)
    values = objects.ravel()
    attrs = dict(coord.attrs)
    kind = pd.api.types.infer_dtype(values)

    if isinstance(coord.dtype, pd.CategoricalDtype):
        plain = _as_text(values)
    elif _are_text_or_cftime(values):
        plain = values
    elif kind in ("date", "datetime"):
        first_time = values[~pd.isna(values)][0]
        zone = getattr(first_time, "tzinfo", None)
        if zone is not None:
            attrs["time_zone"] = f"UTC, from {zone}"
        plain = pd.to_datetime(values, utc=True).tz_localize(None).to_numpy()
    elif kind in ("integer", "floating", "mixed-integer-float", "boolean"):
        plain = _as_numbers_or_text(values)
    else:
        plain = _as_text(values)
    return xr.Variable(coord.dims, plain.reshape(objects.shape), attrs)


def _as_text(values: np.ndarray) -> np.ndarray:
    return np.array([str(value) for value in values], object)


def _as_numbers_or_text(values: np.ndarray) -> np.ndarray:
    """Convert Python's numbers to one NumPy type, or to text if none holds them all exactly."""
    missing = pd.isna(values)
    numbers = np.array(np.where(missing, np.nan, values).tolist())
    is_exact = numbers[~missing].tolist() == values[~missing].tolist()
    if is_exact and numbers.dtype != object:
        return numbers
    return _as_text(values)


def _with_legal_names(result: _Result) -> _Result:
    """Rename what files would refuse. A coordinate keeps its old name as its `long_name`."""
    renames = _renames(result)
    annotated = {}
    for name in renames:
        if name in result.coords and "long_name" not in result[name].attrs:
            coord = result[name].variable.copy().to_base_variable()
            coord.attrs["long_name"] = str(name)
            annotated[name] = coord
    return result.assign_coords(annotated).rename(renames)


def _renames(result: xr.DataArray | xr.Dataset) -> dict[Hashable, str]:
    """Return a new name for each dimension or coordinate whose name is illegal, or clashes."""
    legal_names = {
        name: _legal_name(name, is_dimension=name in result.dims)
        for name in (*result.dims, *result.coords)
    }
    taken = set(result.data_vars) if isinstance(result, xr.Dataset) else {result.name}

    # The names that are legal already choose first, so that they are kept.
    legal_first = sorted(legal_names, key=lambda name: legal_names[name] != name)
    renames = {}
    for name in legal_first:
        new_name = free_name(legal_names[name], taken, "_")
        taken.add(new_name)
        if new_name != name:
            renames[name] = new_name
    return renames


def _legal_name(name: Hashable, *, is_dimension: bool) -> str:
    """Change a name so that netCDF and zarr accept it."""
    text = unicodedata.normalize("NFC", str(name))
    # SciPy's netCDF writes names in Latin-1, so other characters are spelt by their numbers.
    text = _BEYOND_LATIN_1.sub(lambda match: f"u{ord(match[0]):04X}", text)
    # Cutting the bytes short may split a character, whose remains are dropped.
    text = text.encode()[:_LONGEST_NAME].decode(errors="ignore")

    illegal = _ILLEGAL_IN_DIMENSION if is_dimension else _ILLEGAL_IN_COORDINATE
    text = illegal.sub("_", text)

    starts_well = re.match(r"\w", text) is not None
    if starts_well and not _NETCDF3_TYPES.fullmatch(text):
        return text
    return f"_{text}"
