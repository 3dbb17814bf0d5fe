"""Rechunking Dask arrays. Imported only for chunked input."""

import math
from typing import Any

import dask
from dask.utils import parse_bytes

# Every chunk is converted to float64, whatever its type now.
_BYTES_PER_VALUE = 8


def chunk_bytes() -> int:
    """Return the size that Dask is configured to aim at for a chunk."""
    return parse_bytes(dask.config.get("array.chunk-size"))


def with_whole_rows(array: Any, row_axes: int) -> Any:
    """Merge the chunks of the last `row_axes` axes, so that each chunk has all the rows.

    The other axes are split anew if the chunks would be too large.
    """
    other_axes = array.ndim - row_axes
    merged_shape = array.chunksize[:other_axes] + array.shape[other_axes:]
    if merged_shape == array.chunksize:
        return array
    fits = math.prod(merged_shape) * _BYTES_PER_VALUE <= chunk_bytes()
    if fits or array.dtype == object:  # Dask cannot choose chunks for objects.
        other_chunks = array.chunks[:other_axes]
    else:
        other_chunks = ("auto",) * other_axes
    return array.rechunk(other_chunks + (-1,) * row_axes)


def evened(chunks: tuple[int, ...]) -> tuple[int, ...]:
    """Return chunks of the same total that zarr can store: equal, but for a shorter last one."""
    largest = max(chunks)
    if all(size == largest for size in chunks[:-1]):
        return chunks
    full_count, remainder = divmod(sum(chunks), largest)
    full_chunks = (largest,) * full_count
    if remainder:
        return (*full_chunks, remainder)
    return full_chunks
