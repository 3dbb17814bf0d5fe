"""Names, coordinates and attributes that survive netCDF and zarr.

"Saving results" in docs/xarray.md describes them for users.
"""

import copy
import re
import unicodedata
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from qdep._input.nominal import POOLING_RULE
from qdep._input.variables import MapLayout
from qdep._statistics.conditions import Categories
from qdep._statistics.omnibus.patterns import Pattern
from qdep._tools.messages import listing
from qdep._tools.outcomes import PValueSource

FIELD_ATTRS: dict[str, dict[str, object]] = {
    "pvalue_source": {
        "flag_values": np.array(list(PValueSource), np.int8),
        "flag_meanings": " ".join(source.name for source in PValueSource),
    },
    "pattern": {
        "flag_values": np.array(list(Pattern), np.int8),
        "flag_meanings": " ".join(pattern.words.replace(" ", "_") for pattern in Pattern),
    },
}
"""The attrs of the fields that hold codes, which say what each code means, as CF flags."""

# The kinds of NumPy's types that files hold as they are.
_NUMBER_KINDS = "iuf"
_TIME_KINDS = "mM"


def names_in(layout: MapLayout) -> set[Hashable]:
    """Return the names that a map's dimensions and coordinates have taken."""
    return {*layout.dims, *layout.coords}


def check_free(layout: MapLayout, names: Collection[str]) -> None:
    """Refuse a map whose dimensions or coordinates have taken any of these names."""
    clashes = names_in(layout) & set(names)
    if clashes:
        raise ValueError(
            f"The result has a field {listing(clashes)}, "
            "and so has the input a dimension or coordinate. Rename that with .rename."
        )


def free_name(name: str, taken: Collection[Hashable], suffix: str) -> str:
    """Add a suffix to a name until it differs from all that are taken.

    A difference in case, or in how accents are composed, does not count: zarr makes a folder of
    each name, and some disks would take the two for one.
    """
    folded_names = {_folded(other) for other in taken}
    while _folded(name) in folded_names:
        name += suffix
    return name


def _folded(name: Hashable) -> str:
    return unicodedata.normalize("NFC", str(name)).casefold()


def level_dims(labels: Sequence[Hashable], taken: Collection[Hashable]) -> list[str]:
    """Name the dimension of each column's levels.

    The name is ``str(label)``, followed by "_level" if that is taken. Slashes and backslashes
    become underscores, since zarr would read them as a path and lose the coordinate.
    """
    names: list[str] = []
    for label in labels:
        without_slashes = re.sub(r"[/\\]", "_", str(label))
        names.append(free_name(without_slashes, {*taken, *names}, "_level"))
    return names


def axis_coord(
    name: str, label: Hashable, levels: ArrayLike, categories: Categories | None, axis: int
) -> xr.Variable:
    """Return the coordinate of a column's axis: its levels or, if it is nominal, its categories.

    `name` is that of the dimension, and `axis` its place among those that follow the map's.
    """
    attrs: dict[str, object] = {"long_name": str(label), "qdep_axis": axis}
    if categories is None:
        return xr.Variable(name, levels, attrs)

    shown = [categories.labels[code] for code in categories.shown]
    category_labels = pd.Index(shown, tupleize_cols=False)
    attrs["qdep_nominal"] = 1
    if categories.pooled:
        pool = category_labels[-1]
        attrs["pooled"] = f"{pool} holds {categories.pooled} categories: {POOLING_RULE}"
    return xr.Variable(name, label_values(category_labels), attrs)


def label_values(labels: pd.Index) -> np.ndarray:
    """Convert labels for a coordinate: numbers and times stay as they are, and all else is text."""
    if _has_numpy_kind(labels, _NUMBER_KINDS + _TIME_KINDS):
        return labels.to_numpy()

    # An Index of objects or of categories may hold nothing but numbers.
    inferred = pd.Index(list(labels), tupleize_cols=False)
    if _has_numpy_kind(inferred, _NUMBER_KINDS):
        return inferred.to_numpy()

    texts = [str(label) for label in labels]
    if len(set(texts)) < len(texts):
        # Labels such as 1 and "1" print alike.
        texts = [repr(label) for label in labels]
    return np.array(texts, object)


def _has_numpy_kind(labels: pd.Index, kinds: str) -> bool:
    return isinstance(labels.dtype, np.dtype) and labels.dtype.kind in kinds


def build_dataset(
    fields: Mapping[str, Any],
    layout: MapLayout,
    coords: Mapping[Hashable, xr.Variable],
    attrs: dict[str, Any],
) -> xr.Dataset:
    """Label fields whose axes are the map's dimensions, followed by one for each of `coords`."""
    check_free(layout, fields)
    dims = (*layout.dims, *coords)
    variables = {}
    for name, values in fields.items():
        # Each result gets its own copy, which its user may change.
        field_attrs = copy.deepcopy(FIELD_ATTRS.get(name))
        variables[name] = xr.Variable(dims, values, field_attrs)
    return xr.Dataset(variables, layout.coords, attrs).assign_coords(coords)
