"""Which dimensions of xarray variables hold observations, and what a result keeps of the rest."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from qdep._input import time_axis
from qdep._input.held_fixed import Held, conditions_of
from qdep._input.variables import MapLayout
from qdep._options.settings import Reading
from qdep._statistics.conditions import Categories
from qdep._tools.messages import listing, suggestion


def observation_dims(available: Sequence[Hashable], reading: Reading) -> list[Hashable]:
    dim: Any = reading.dim
    if dim is None:
        if len(available) != 1:
            raise ValueError(
                "Say which dimension holds the observations with dim=. "
                f"The dimensions are {listing(available) or 'none'}."
            )
        return list(available)
    if dim is ...:
        dim = list(available)
    if isinstance(dim, set | frozenset):
        dim = sorted(dim, key=str)
    several = isinstance(dim, list | tuple) and dim not in available
    dims: list[Hashable] = list(dim) if several else [dim]
    for name in dims:
        if name not in available:
            raise ValueError(f"There is no dimension {name!r}. {suggestion(name, available)}")
    if not dims or len(set(dims)) < len(dims):
        raise ValueError(f"dim must name one or more dimensions, each once; got {dim!r}.")
    return dims


def all_dims(variables: Sequence[xr.DataArray]) -> list[Hashable]:
    """In the order of the variable that has the most."""
    widest_first = sorted(variables, key=lambda variable: -variable.ndim)
    return list(dict.fromkeys(name for variable in widest_first for name in variable.dims))


def all_sizes(variables: Sequence[xr.DataArray]) -> dict[Hashable, int]:
    return {name: size for variable in variables for name, size in variable.sizes.items()}


def layout_of(
    variables: Sequence[xr.DataArray],
    dims: list[Hashable],
    dropped: list[Hashable],
    reading: Reading,
    held: Sequence[Held],
    categories: Mapping[Hashable, Categories],
) -> MapLayout:
    sizes, gone = all_sizes(variables), {*dims, *dropped}
    kept = tuple(name for name in all_dims(variables) if name not in gone)
    # A point that was cut from a field must not lend its place to the whole map.
    varying = {*sizes}.union(
        name for variable in variables for name, coord in variable.coords.items() if coord.dims
    )
    coords: Any = None
    for variable in variables:
        unwanted = [
            name
            for name, coord in variable.coords.items()
            if (gone & set(coord.dims) if coord.dims else name in varying)
        ]
        own = variable.coords.to_dataset().drop_vars(unwanted)
        coords = own if coords is None else _with_coords_of(coords, own)
    for name, coord in list(coords.coords.items()):
        if coord.chunks is not None:
            from qdep._input.chunks import evened

            even = dict(zip(coord.dims, map(evened, coord.chunks), strict=True))
            coords = coords.assign_coords({name: coord.variable.chunk(even)})
    orders = functools.partial(
        time_axis.of_dims, variables, {name: sizes[name] for name in dims}, reading
    )
    return MapLayout(
        kept,
        tuple(sizes[name] for name in kept),
        coords.coords,
        conditions_of(held, orders, categories),
        lambda: _times(variables, dims[0]) if len(dims) == 1 else None,
    )


def _times(variables: Sequence[xr.DataArray], dim: Hashable) -> pd.Index | None:
    times, levels = time_axis.times_along(variables, dim)
    return time_axis.or_row_numbers(times, levels[0]) if len(levels) == 1 else times


def _with_coords_of(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """The coordinates of both. Those in memory that disagree are dropped, as xarray does."""
    shared = [name for name in second.coords if name in first.coords]
    disputed = [
        name
        for name in shared
        if name not in first.dims
        and first[name].chunks is None
        and second[name].chunks is None
        and not first.variables[name].equals(second.variables[name])
    ]
    return first.drop_vars(disputed).assign_coords(second.drop_vars(shared).coords)
