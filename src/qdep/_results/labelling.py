"""Names, coordinates and attributes that survive netCDF and zarr."""

import copy
import re
import unicodedata
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._input.nominal import POOLING_RULE
from qdep._input.variables import MapLayout
from qdep._statistics.conditions import Categories
from qdep._statistics.omnibus.patterns import Pattern
from qdep._tools.messages import listing
from qdep._tools.outcomes import PValueSource

FIELD_ATTRS: dict[str, dict[str, Any]] = {
    "pvalue_source": {
        "flag_values": np.array(list(PValueSource), np.int8),
        "flag_meanings": " ".join(source.name for source in PValueSource),
    },
    "pattern": {
        "flag_values": np.array(list(Pattern), np.int8),
        "flag_meanings": " ".join(pattern.words.replace(" ", "_") for pattern in Pattern),
    },
}


def names_in(layout: MapLayout) -> set[Hashable]:
    return {*layout.dims, *layout.coords}


def _folded(name: Hashable) -> str:
    return unicodedata.normalize("NFC", str(name)).casefold()


def free_name(name: str, taken: Collection[Hashable], suffix: str) -> str:
    """Some disks ignore case and how accents are composed, and zarr names folders by names."""
    folded = set(map(_folded, taken))
    while _folded(name) in folded:
        name += suffix
    return name


def level_dims(labels: Sequence[Hashable], taken: Collection[Hashable]) -> list[str]:
    """``str(label)`` for each column, unless that is taken or has either slash, which zarr
    loses."""
    names: list[str] = []
    for label in labels:
        names.append(free_name(re.sub(r"[/\\]", "_", str(label)), {*taken, *names}, "_level"))
    return names


def level_coord(name: str, label: Hashable, values: Any, **attrs: Any) -> xr.Variable:
    return xr.Variable(name, values, {"long_name": str(label), **attrs})


def axis_coord(
    name: str, label: Hashable, levels: Any, categories: Categories | None, axis: int
) -> xr.Variable:
    """Over these levels, or over a nominal column's categories."""
    if categories is None:
        return level_coord(name, label, levels, qdep_axis=axis)
    labels = pd.Index([categories.labels[code] for code in categories.shown], tupleize_cols=False)
    pooled = (
        {"pooled": f"{labels[-1]} holds {categories.pooled} categories: {POOLING_RULE}"}
        if categories.pooled
        else {}
    )
    return level_coord(name, label, label_values(labels), qdep_axis=axis, qdep_nominal=1, **pooled)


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


def check_free(layout: MapLayout, names: Collection[str]) -> None:
    if clashes := names_in(layout) & set(names):
        raise ValueError(
            f"The result has a field {listing(clashes)}, and so has the input a dimension or "
            "coordinate. Rename that with .rename."
        )


def build_dataset(
    fields: Mapping[str, Any],
    layout: MapLayout,
    coords: Mapping[Hashable, xr.Variable],
    attrs: dict[str, Any],
) -> xr.Dataset:
    """The fields over the kept dimensions, and then those of `coords`."""
    check_free(layout, fields)
    dims = (*layout.dims, *coords)
    variables = {
        name: xr.Variable(dims, values, copy.deepcopy(FIELD_ATTRS.get(name)))
        for name, values in fields.items()
    }
    return xr.Dataset(variables, layout.coords, attrs).assign_coords(coords)
