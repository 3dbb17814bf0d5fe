"""Rechunking Dask arrays. Imported only for chunked input."""

import math
from typing import Any

import dask
from dask.utils import parse_bytes


def chunk_bytes() -> int:
    return parse_bytes(dask.config.get("array.chunk-size"))


def with_whole_rows(array: Any, trailing: int) -> Any:
    """Merge the chunks of the last axes, splitting the others if the result would be too large."""
    lead = array.ndim - trailing
    merged = array.chunksize[:lead] + array.shape[lead:]
    if merged == array.chunksize:
        return array
    fits = math.prod(merged) * 8 <= chunk_bytes() or array.dtype == object
    return array.rechunk((array.chunks[:lead] if fits else ("auto",) * lead) + (-1,) * trailing)


def evened(chunks: tuple[int, ...]) -> tuple[int, ...]:
    """Chunks that zarr can store: equal, but for a shorter last one."""
    largest = max(chunks)
    if all(size == largest for size in chunks[:-1]):
        return chunks
    whole, rest = divmod(sum(chunks), largest)
    return (largest,) * whole + (rest,) * bool(rest)
