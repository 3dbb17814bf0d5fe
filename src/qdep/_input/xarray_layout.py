"""Which dimensions of xarray variables hold the rows, and what a result keeps of the rest.

The dimensions that ``dim=`` names are *pooled*: flattened together into the rows.
"""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from qdep._input import time_axis
from qdep._input.between.cases import RowCases
from qdep._input.variables import MapLayout
from qdep._options.settings import Reading
from qdep._statistics.conditions import Categories
from qdep._tools.messages import listing, suggestion


def observation_dims(available: Sequence[Hashable], reading: Reading) -> list[Hashable]:
    """Check the option `dim` against the `available` dimensions, and return those to pool."""
    dim: Any = reading.dim
    if dim is None:
        if len(available) == 1:
            return list(available)
        names = listing(available) if available else "none"
        raise ValueError(
            f"Say which dimension holds the observations with dim=. The dimensions are {names}."
        )

    if dim is ...:
        dim = list(available)
    elif isinstance(dim, set | frozenset):
        dim = sorted(dim, key=str)
    # A dimension's name may itself be a tuple.
    names_several = isinstance(dim, list | tuple) and dim not in available
    dims: list[Hashable] = list(dim) if names_several else [dim]
    for name in dims:
        if name not in available:
            raise ValueError(f"There is no dimension {name!r}. {suggestion(name, available)}")
    if not dims or len(set(dims)) < len(dims):
        raise ValueError(f"dim must name one or more dimensions, each once; got {dim!r}.")
    return dims


def all_dims(variables: Sequence[xr.DataArray]) -> list[Hashable]:
    """Return the dimensions of any of the variables, in the order of the one that has the most."""
    widest_first = sorted(variables, key=lambda variable: -variable.ndim)
    return list(dict.fromkeys(name for variable in widest_first for name in variable.dims))


def all_sizes(variables: Sequence[xr.DataArray]) -> dict[Hashable, int]:
    """Return the size of each dimension of any of the variables."""
    return {name: size for variable in variables for name, size in variable.sizes.items()}


def layout_of(
    variables: Sequence[xr.DataArray],
    dims: list[Hashable],
    cases: RowCases,
    categories: Mapping[Hashable, Categories],
    across: Hashable | None = None,
) -> MapLayout:
    """Lay out the map that is left when `dims` are pooled.

    `across` is the dimension along which a DataArray holds a matrix's variables. It is not kept.
    """
    sizes = all_sizes(variables)
    consumed = set(dims)
    if across is not None:
        consumed.add(across)
    kept = tuple(name for name in all_dims(variables) if name not in consumed)
    coords = _with_even_chunks(_kept_coordinates(variables, consumed))

    pooled = {name: sizes[name] for name in dims}
    orders = functools.partial(time_axis.orders_of_dims, variables, pooled, cases.reading)
    return MapLayout(
        dims=kept,
        shape=tuple(sizes[name] for name in kept),
        coords=coords.coords,
        conditions=cases.conditions(orders, categories),
        times=lambda: _times(variables, dims),
    )


def _times(variables: Sequence[xr.DataArray], dims: list[Hashable]) -> pd.Index | None:
    """Return the rows' times, or numbers that stand in for them. None if `dims` are several."""
    if len(dims) != 1:
        return None
    times, levels = time_axis.times_along(variables, dims[0])
    if len(levels) == 1:
        return time_axis.or_row_numbers(times, levels[0])
    return times


def _kept_coordinates(variables: Sequence[xr.DataArray], consumed: set[Hashable]) -> xr.Dataset:
    """Merge the variables' coordinates, without those along a `consumed` dimension."""
    varying = set(all_sizes(variables))
    for variable in variables:
        varying.update(name for name, coord in variable.coords.items() if coord.dims)

    def is_dropped(name: Hashable, coord: xr.DataArray) -> bool:
        if coord.dims:
            return not consumed.isdisjoint(coord.dims)
        # One variable may be a single point, with a scalar `lat`, while `lat` varies in another.
        return name in varying

    by_variable = []
    for variable in variables:
        dropped = [name for name, coord in variable.coords.items() if is_dropped(name, coord)]
        by_variable.append(variable.coords.to_dataset().drop_vars(dropped))
    return functools.reduce(_merged, by_variable)


def _merged(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """Merge two sets of coordinates. Those in memory that disagree are dropped, as xarray does.

    Lazy ones are not computed to compare them: the first's is kept.
    """
    shared = [name for name in second.coords if name in first.coords]
    disputed = []
    for name in shared:
        if name in first.dims:
            continue
        in_memory = first[name].chunks is None and second[name].chunks is None
        if in_memory and not first.variables[name].equals(second.variables[name]):
            disputed.append(name)
    return first.drop_vars(disputed).assign_coords(second.drop_vars(shared).coords)


def _with_even_chunks(coords: xr.Dataset) -> xr.Dataset:
    """Rechunk the lazy coordinates so that a result with them can be written to zarr."""
    for name, coord in list(coords.coords.items()):
        if coord.chunks is None:
            continue
        from qdep._input.chunks import evened

        chunks = {dim: evened(sizes) for dim, sizes in zip(coord.dims, coord.chunks, strict=True)}
        coords = coords.assign_coords({name: coord.variable.chunk(chunks)})
    return coords
