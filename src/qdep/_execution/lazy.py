"""Dask graphs over the cells of a map. Imported only for chunked input."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import dask
import dask.array
import numpy as np
from dask.base import tokenize
from dask.graph_manipulation import bind

from qdep._execution.jobs import CellJob, Output
from qdep._input.chunks import chunk_bytes, evened
from qdep._input.variables import Variables
from qdep._nulls import sharing
from qdep._tools.types import Floats


def task_name(what: str, *inputs: Any) -> str:
    return f"qdep-{what}-{tokenize(*inputs)}"


def meta_for(ndim: int, dtype: Any) -> Any:
    return np.empty((0,) * ndim, dtype)


def _sizes_in(*arrays: Floats) -> set[int]:
    usable = functools.reduce(np.logical_and, (~np.isnan(array) for array in arrays))
    return set(np.unique(usable.sum(axis=-1)).tolist())


def union(*sizes: set[int]) -> set[int]:
    return set().union(*sizes)


def _common_chunks(variables: Variables, values_per_cell: int) -> list[Any]:
    """The arrays on one set of chunks, small enough that their results fit a chunk too."""
    shape, axes = variables.layout.shape, tuple(range(len(variables.layout.shape) + 1))
    lazy = [array for array in variables.arrays if not isinstance(array, np.ndarray)]
    found = dask.array.unify_chunks(*(part for array in lazy for part in (array, axes)))[0]
    chunks = [
        evened(found[axis]) if sum(found[axis]) == size else (size,)
        for axis, size in enumerate(shape)
    ]
    if math.prod(map(max, chunks)) * values_per_cell * 8 > chunk_bytes():
        chunks = dask.array.core.normalize_chunks(
            "auto", shape, max(chunk_bytes() // values_per_cell, 8), np.float64, tuple(chunks)
        )
        chunks = list(map(evened, chunks))
    arrays = []
    for array in variables.arrays:
        own = (
            *(part if size > 1 else -1 for part, size in zip(chunks, array.shape, strict=False)),
            -1,
        )
        in_memory = isinstance(array, np.ndarray)
        arrays.append(dask.array.from_array(array, own) if in_memory else array.rechunk(own))
    return arrays


def _over_chunks(function: Callable[..., Any], what: str, arrays: list[Any], *first: Any) -> Any:
    """An array of one Python object per chunk of cells."""
    axes = tuple(range(arrays[0].ndim))
    arguments = [part for value in first for part in (value, None)]
    arguments += [part for array in arrays for part in (array, axes)]
    meta = meta_for(len(axes) - 1, object)
    return dask.array.blockwise(
        function,
        axes[:-1],
        *arguments,
        name=task_name(what, function, arrays, first),
        concatenate=True,
        meta=meta,
    )


def map_cells(variables: Variables, job: CellJob, outputs: Mapping[str, Output]) -> dict[str, Any]:
    largest = max(variables.rows, *(math.prod(output.shape) for output in outputs.values()))
    arrays, sizes = _common_chunks(variables, largest), None
    if (
        sharing.depends_on_sizes(job.settings.method, job.settings.resampling, variables.rows)
        and math.prod(variables.layout.shape) > sharing.MOST_EXACT_SIZES
    ):
        per_chunk = _over_chunks(_sizes_in, "sizes", arrays)
        if per_chunk.npartitions > 1:
            sizes = dask.delayed(union, pure=True)(
                *per_chunk.to_delayed(optimize_graph=False).ravel()
            )
            # Read the input again, rather than hold all of it until the sizes are known.
            arrays = bind(arrays, sizes, seed=sizes.key)
    results = _over_chunks(job, "cells", arrays, sizes)
    axes = tuple(range(results.ndim))
    fields = {}
    for name, output in outputs.items():
        new_axes = {results.ndim + k: size for k, size in enumerate(output.shape)}
        fields[name] = dask.array.blockwise(
            operator.itemgetter(name),
            (*axes, *new_axes),
            results,
            axes,
            new_axes=new_axes,
            name=task_name(name, results),
            meta=meta_for(results.ndim + len(new_axes), output.dtype),
        )
    return fields


def on_whole(function: Callable[[Floats], Floats], array: Any, trailing: int) -> Any:
    """Apply a function that needs the last axes whole, and keep the array's chunks."""
    merged = array.rechunk(dict.fromkeys(range(array.ndim - trailing, array.ndim), -1))
    meta = meta_for(array.ndim, np.float64)
    return merged.map_blocks(
        function, name=task_name("adjust", function, merged), meta=meta
    ).rechunk(array.chunks)
