"""Names, coordinates and attributes that survive netCDF and zarr."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from qdep._inference.pvalues import Source
from qdep._inference.settings import Settings
from qdep._labelled.samples import Layout
from qdep._messages import listing
from qdep._plugins.registry import Provided
from qdep._version import __version__

FORMAT_VERSION = 1

_Result = TypeVar("_Result", xr.DataArray, xr.Dataset)

FIELD_ATTRS: dict[str, dict[str, Any]] = {
    "pvalue_source": {
        "flag_values": np.array(list(Source), np.int8),
        "flag_meanings": " ".join(source.name for source in Source),
    }
}


def _plain(value: Any) -> Any:
    """A value that every netCDF format takes as an attribute, and the JSON of zarr too."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return "none"
    if isinstance(value, bool):
        return int(value)
    return str(value) if isinstance(value, int) and abs(value) >= 2**31 else value


def attrs_for(kind: str, settings: Settings, names: Iterable[str], **more: Any) -> dict[str, Any]:
    """The format, the named settings, and whatever more describes this result."""
    grid = settings.grid
    special = {
        "method": settings.record.name,
        "options": repr(settings.options),
        "grid": grid.record.name if isinstance(grid, Provided) else repr(grid.tolist()),
        "d": settings.d or "default",
        "t": settings.t or "default",
        "rng": settings.seed,
    }
    recorded = {
        name: special[name] if name in special else getattr(settings, name) for name in names
    }
    head = {"qdep_result": kind, "qdep_format_version": FORMAT_VERSION, "qdep_version": __version__}
    return head | {name: _plain(value) for name, value in (recorded | more).items()}


def check_kind(result: Any, kinds: Collection[str], call: str) -> None:
    """Refuse to draw what is not one of these kinds of result, or is in a later format."""
    attrs = getattr(result, "attrs", {})
    if attrs.get("qdep_result") not in kinds:
        found = (
            f"that of {attrs['qdep_result']}"
            if "qdep_result" in attrs
            else f"a {type(result).__name__} without qdep's attrs"
        )
        raise TypeError(f"This plot draws the result of {call}, but got {found}.")
    if int(attrs.get("qdep_format_version", 1)) > FORMAT_VERSION:
        raise ValueError(
            f"This result is in format {attrs['qdep_format_version']}, and this qdep reads up to "
            f"{FORMAT_VERSION}. Upgrade quantile-dependence."
        )


def names_in(layout: Layout) -> set[Hashable]:
    return {*layout.dims, *layout.coords}


def free_name(name: str, taken: Collection[Hashable], suffix: str) -> str:
    while name in taken:
        name += suffix
    return name


def level_dims(labels: Sequence[Hashable], taken: Collection[Hashable]) -> list[str]:
    """``str(label)`` for each column, unless that is taken or has a slash, which zarr loses."""
    names: list[str] = []
    for label in labels:
        names.append(free_name(str(label).replace("/", "_"), {*taken, *names}, "_level"))
    return names


def level_coord(name: str, label: Hashable, values: Any, **attrs: Any) -> xr.Variable:
    return xr.Variable(name, values, {"long_name": str(label), **attrs})


def label_values(labels: pd.Index) -> Any:
    """Labels as a coordinate: numbers and times as they are, and all else as text."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iufmM":
        return labels.to_numpy()
    values = pd.Index(list(labels), tupleize_cols=False)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        return values.to_numpy()
    texts = [str(label) for label in labels]
    if len(set(texts)) < len(texts):
        texts = [repr(label) for label in labels]
    return np.array(texts, object)


def build_dataset(
    fields: Mapping[str, Any],
    layout: Layout,
    coords: Mapping[Hashable, xr.Variable],
    attrs: dict[str, Any],
) -> xr.Dataset:
    """The fields over the kept dimensions, and then those of `coords`."""
    if clashes := names_in(layout) & fields.keys():
        raise ValueError(
            f"The result has a field {listing(clashes)}, and so has the input a dimension or "
            "coordinate. Rename that with .rename."
        )
    dims = (*layout.dims, *coords)
    variables = {
        name: xr.Variable(dims, values, FIELD_ATTRS.get(name)) for name, values in fields.items()
    }
    return xr.Dataset(variables, layout.coords, attrs).assign_coords(coords)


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
