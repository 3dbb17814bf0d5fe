"""Dask graphs over the cells of a map. Imported only for chunked input."""

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence

import dask
import dask.array
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from numpy.typing import DTypeLike

from qdep._execution.jobs import CellJob, Output
from qdep._input.chunks import chunk_bytes, evened
from qdep._input.variables import Variables
from qdep._nulls import sharing
from qdep._tools.types import Floats

WHOLE_AXIS = -1
"""Dask's chunk size for an axis that is not split."""

_BYTES_PER_VALUE = np.dtype(np.float64).itemsize


def task_name(step: str, *inputs: object) -> str:
    """Name the tasks of a step. Equal inputs give equal names, so Dask computes them once."""
    return f"qdep-{step}-{tokenize(*inputs)}"


def meta_for(ndim: int, dtype: DTypeLike) -> np.ndarray:
    """Return an empty array that tells Dask a result's type, and so spares it a trial call."""
    return np.empty((0,) * ndim, dtype)


def union(*sizes: set[int]) -> set[int]:
    """Merge the numbers of usable rows that several tasks found."""
    return set().union(*sizes)


def map_cells(
    variables: Variables, job: CellJob, outputs: Mapping[str, Output]
) -> dict[str, dask.array.Array]:
    """Return each output as a lazy array over the cells. The job runs once on each chunk."""
    output_sizes = [math.prod(output.shape) for output in outputs.values()]
    arrays = _on_common_chunks(variables, values_per_cell=max(variables.rows, *output_sizes))

    sizes = _sizes_of_all_chunks(variables, job, arrays)
    if sizes is not None:
        # `bind` copies the tasks that read the input, and makes the copies wait for the sizes. So
        # the input is read twice, rather than held whole until the sizes are known.
        arrays = bind(arrays, sizes, seed=sizes.key)

    results = _over_chunks(job, "cells", arrays, leading_arguments=[sizes])
    return {name: _field_of(results, name, output) for name, output in outputs.items()}


def on_whole_axes(
    function: Callable[[Floats], Floats], array: dask.array.Array, trailing: int
) -> dask.array.Array:
    """Apply a function that needs the `trailing` last axes whole, and keep the array's chunks.

    The function must return floats in the shape that it is given.
    """
    last_axes = range(array.ndim - trailing, array.ndim)
    merged = array.rechunk(dict.fromkeys(last_axes, WHOLE_AXIS))
    name = task_name("adjust", function, merged)
    result = merged.map_blocks(function, name=name, meta=meta_for(array.ndim, np.float64))
    return result.rechunk(array.chunks)


def _on_common_chunks(variables: Variables, values_per_cell: int) -> list[dask.array.Array]:
    """Give all the variables the same chunks of cells, each with all its rows."""
    cell_chunks = _cell_chunks(variables, values_per_cell)
    arrays = []
    for array in variables.arrays:
        # An axis of length 1 is broadcast to every chunk.
        chunks = [
            axis_chunks if length > 1 else WHOLE_AXIS
            for axis_chunks, length in zip(cell_chunks, array.shape[:-1], strict=True)
        ]
        chunks.append(WHOLE_AXIS)
        if isinstance(array, np.ndarray):
            arrays.append(dask.array.from_array(array, tuple(chunks)))
        else:
            arrays.append(array.rechunk(tuple(chunks)))
    return arrays


def _cell_chunks(variables: Variables, values_per_cell: int) -> list[tuple[int, ...]]:
    """Choose the chunks along each axis of the cells.

    They follow those of the input, but are even, as zarr needs, and small enough that
    `values_per_cell` floats for each cell fit Dask's limit on a chunk.
    """
    shape = variables.layout.shape
    axes = tuple(range(len(shape) + 1))
    arrays_and_axes = []  # unify_chunks takes each array followed by its axes.
    for array in variables.arrays:
        if not isinstance(array, np.ndarray):
            arrays_and_axes += [array, axes]
    unified, _ = dask.array.unify_chunks(*arrays_and_axes)

    chunks = []
    for axis, length in enumerate(shape):
        if sum(unified[axis]) == length:
            chunks.append(evened(unified[axis]))
        else:
            # Only variables in memory run along this axis.
            chunks.append((length,))

    cells_per_chunk = math.prod(max(axis_chunks) for axis_chunks in chunks)
    if cells_per_chunk * values_per_cell * _BYTES_PER_VALUE <= chunk_bytes():
        return chunks

    # Dask counts only one float for each cell, so its limit is divided by the true number.
    limit = max(chunk_bytes() // values_per_cell, _BYTES_PER_VALUE)
    smaller = dask.array.core.normalize_chunks(
        "auto", shape, limit=limit, dtype=np.float64, previous_chunks=tuple(chunks)
    )
    return [evened(axis_chunks) for axis_chunks in smaller]


def _sizes_of_all_chunks(
    variables: Variables, job: CellJob, arrays: list[dask.array.Array]
) -> Delayed | None:
    """Return the task that finds the cells' distinct numbers of complete rows, if one is needed.

    Those sizes can decide whether nulls are shared. Every chunk must decide alike, or the result
    would depend on the chunks.
    """
    settings = job.settings
    sizes_matter = sharing.depends_on_sizes(settings.method, settings.resampling, variables.rows)
    may_have_many_sizes = math.prod(variables.layout.shape) > sharing.MOST_EXACT_SIZES
    if not (sizes_matter and may_have_many_sizes):
        return None

    per_chunk = _over_chunks(_sizes_in, "sizes", arrays)
    if per_chunk.npartitions <= 1:
        return None  # The only chunk sees all the sizes by itself.
    tasks = per_chunk.to_delayed(optimize_graph=False).ravel()
    return dask.delayed(union, pure=True)(*tasks)


def _sizes_in(*arrays: Floats) -> set[int]:
    """Return the numbers of complete rows that the cells of one chunk have."""
    complete = functools.reduce(np.logical_and, (~np.isnan(array) for array in arrays))
    return set(np.unique(complete.sum(axis=-1)).tolist())


def _over_chunks(
    function: Callable[..., object],
    step: str,
    arrays: list[dask.array.Array],
    leading_arguments: Sequence[object] = (),
) -> dask.array.Array:
    """Call ``function(*leading_arguments, *chunks)`` on each chunk of cells.

    Each chunk of the result is whatever Python object the function returns, and not an array.
    """
    axes = tuple(range(arrays[0].ndim))
    cell_axes = axes[:-1]

    # blockwise takes each argument followed by its axes, which are None if it is passed whole.
    arguments: list[object] = []
    for argument in leading_arguments:
        arguments += [argument, None]
    for array in arrays:
        arguments += [array, axes]

    return dask.array.blockwise(
        function,
        cell_axes,
        *arguments,
        name=task_name(step, function, arrays, leading_arguments),
        concatenate=True,
        meta=meta_for(len(cell_axes), object),
    )


def _field_of(results: dask.array.Array, name: str, output: Output) -> dask.array.Array:
    """Pick one field from each chunk's results. The field's own axes follow those of the cells."""
    cell_axes = tuple(range(results.ndim))
    new_axes = dict(enumerate(output.shape, start=results.ndim))
    return dask.array.blockwise(
        operator.itemgetter(name),
        (*cell_axes, *new_axes),
        results,
        cell_axes,
        new_axes=new_axes,
        name=task_name(name, results),
        meta=meta_for(results.ndim + len(new_axes), output.dtype),
    )
