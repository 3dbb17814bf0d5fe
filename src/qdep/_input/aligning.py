"""Pairing the rows of Series or DataArrays that are passed one by one, by their labels.

A test takes the labels that all of them have. A lag counts rows, so dropping one would bring its
neighbours together. So if the labels have a known order, `lags` keeps them all, with a missing
value where a variable lacks one.
"""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from qdep._input.health import alignment
from qdep._input.time_axis import times_of
from qdep._input.xarray_layout import all_sizes
from qdep._tools.messages import listing

_BY_POSITION = "Only if their rows match one for one, pair them by position with .to_numpy()."


def aligned_series(variables: list[Any], *, lagged: bool) -> tuple[list[Any], pd.Index | None]:
    """Put Series on one index, and return them with it. Plain arrays may be among them.

    The index is None if there is no Series.
    """
    variables = _series_with_levels_alike(variables)
    indexes = [values.index for values in variables if isinstance(values, pd.Series)]
    if not indexes:
        return variables, None
    if _all_equal(indexes):
        return variables, indexes[0]

    alignment.check_comparable(indexes, "of the Series")
    has_plain_arrays = len(indexes) < len(variables)
    if has_plain_arrays or not all(index.is_unique for index in indexes):
        raise ValueError(
            "The Series have different indexes, and cannot be aligned because labels repeat or "
            f"plain arrays are among them. Align them first. {_BY_POSITION}"
        )
    shared = _shared_labels(indexes)
    alignment.check_kept(indexes, len(shared), "of the Series")

    if lagged:
        every_label = _labels_for_lags(indexes)
        if every_label is not None:
            return [values.reindex(every_label) for values in variables], every_label
    return [values.loc[shared] for values in variables], shared


def aligned_arrays(
    arrays: Sequence[xr.DataArray], *, lagged_dims: Sequence[Hashable]
) -> tuple[xr.DataArray, ...]:
    """Put DataArrays on the same coordinates. A lag runs along the `lagged_dims`, if any."""
    arrays = _arrays_with_levels_alike(arrays)
    indexes_by_dim = _indexes_to_align(arrays)
    for dim, indexes in indexes_by_dim.items():
        alignment.check_comparable(indexes, f"along {dim!r}")

    aligned = xr.align(*arrays, join="inner", copy=False)
    for dim, size in all_sizes(aligned).items():
        if not size and all(array.sizes.get(dim, 1) for array in arrays):
            raise ValueError(
                f"The arrays share no coordinate along {dim!r}. Put them on the same "
                "coordinates, with assign_coords, reindex_like or interp_like."
            )
        if dim in indexes_by_dim:
            alignment.check_kept(indexes_by_dim[dim], size, f"along {dim!r}")

    labels_by_dim = {}
    for dim, indexes in indexes_by_dim.items():
        all_are_indexed = len(indexes) == sum(dim in array.dims for array in arrays)
        if dim in lagged_dims and all_are_indexed and indexes[0].nlevels == 1:
            every_label = _labels_for_lags(indexes)
            if every_label is not None:
                labels_by_dim[dim] = every_label
    if not labels_by_dim:
        return aligned
    padded = [
        array.reindex({dim: labels for dim, labels in labels_by_dim.items() if dim in array.dims})
        for array in arrays
    ]
    return xr.align(*padded, join="inner", copy=False)


def _labels_for_lags(indexes: Sequence[pd.Index]) -> pd.Index | None:
    """Return every label of these indexes, in order.

    Return None if none needs padding, or if the order of the labels is not known.
    """
    if _all_equal(indexes) or not all(len(index) for index in indexes):
        return None
    first = indexes[0]
    # Such an index is like (subject, step), and sorting puts each subject's steps in order.
    is_panel_of_steps = first.nlevels > 1 and first.get_level_values(-1).dtype.kind in "iu"
    has_order = any(
        index.is_monotonic_increasing or times_of(index) is not None for index in indexes
    )
    if not (is_panel_of_steps or has_order):
        return None
    return functools.reduce(pd.Index.union, indexes).sort_values()


def _all_equal(indexes: Sequence[pd.Index]) -> bool:
    return all(index.equals(indexes[0]) for index in indexes[1:])


def _shared_labels(indexes: Sequence[pd.Index]) -> pd.Index:
    """Return the labels that all the Series have, in the order of the first."""
    shared = indexes[0]
    for index in indexes[1:]:
        shared = shared[shared.isin(index)]
    if shared.empty and all(len(index) for index in indexes):
        raise ValueError(
            "The Series are aligned on their index, and share no label: they start with "
            f"{listing(index[0] for index in indexes)}. Give them the same labels. {_BY_POSITION}"
        )
    return shared


def _indexes_to_align(arrays: Sequence[xr.DataArray]) -> dict[Hashable, list[pd.Index]]:
    """Return the indexes of each dimension along which more than one array has an index."""
    indexes_by_dim = {}
    for dim in all_sizes(arrays):
        indexes = [
            array.indexes[dim] for array in arrays if dim in array.dims and dim in array.indexes
        ]
        if len(indexes) > 1:
            indexes_by_dim[dim] = indexes
    return indexes_by_dim


def _series_with_levels_alike(variables: list[Any]) -> list[Any]:
    """Put the index levels of each Series in the order that the first has them."""
    first_index = None
    reordered = list(variables)
    for position, values in enumerate(variables):
        if not isinstance(values, pd.Series):
            continue
        if first_index is None:
            first_index = values.index
        order = _level_order(first_index, values.index)
        if order is not None:
            reordered[position] = values.reorder_levels(order)
    return reordered


def _arrays_with_levels_alike(arrays: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """Put the levels of each MultiIndex in the order that the first along its dimension has."""
    first_indexes: dict[Hashable, pd.Index] = {}
    reordered = list(arrays)
    for position, array in enumerate(arrays):
        for dim in array.dims:
            index = array.indexes.get(dim)
            if not isinstance(index, pd.MultiIndex):
                continue
            order = _level_order(first_indexes.setdefault(dim, index), index)
            if order is not None:
                reordered[position] = reordered[position].reorder_levels({dim: order})
    return reordered


def _level_order(first: pd.Index, other: pd.Index) -> list[Hashable] | None:
    """Return the order of `other`'s levels that matches `first`, or None if it already does.

    Refuse levels that no order matches.
    """
    position_in_first = {name: k for k, name in enumerate(first.names) if name is not None}
    has_moved_level = any(position_in_first.get(name, k) != k for k, name in enumerate(other.names))
    if first.nlevels == other.nlevels:
        if not has_moved_level:
            return None
        all_are_named = len(position_in_first) == first.nlevels
        if all_are_named and position_in_first.keys() == set(other.names):
            return list(first.names)
    raise ValueError(
        f"The indexes have different levels, {list(first.names)} and {list(other.names)}, so their "
        "rows cannot be paired. Give them the same levels first."
    )
