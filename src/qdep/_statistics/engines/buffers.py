"""The memory that kernels work in, since they allocate nothing themselves, and its layout."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdep._kernels.segments import SweepScratch
from qdep._kernels.select import PADDING, Scratch
from qdep._kernels.simd import LANES
from qdep._tools.types import Floats, Ints

_CACHE_LINE_BYTES = 64

_SPARE_ITEMS = 32
"""Room to move an array's start by a whole cache line, even for int16, the smallest type used."""


def aligned(size: int, dtype: type) -> NDArray[Any]:
    """Return an empty array that starts on a cache line, so that no vector lies across two."""
    memory: NDArray[Any] = np.empty(size + _SPARE_ITEMS, dtype)
    address = memory.__array_interface__["data"][0]
    bytes_to_next_line = -address % _CACHE_LINE_BYTES
    start = bytes_to_next_line // memory.itemsize
    return memory[start : start + size]


def aligned_copy(values: NDArray[Any], dtype: type) -> NDArray[Any]:
    """Return a flat copy that starts on a cache line."""
    copy = aligned(values.size, dtype)
    copy[:] = values.ravel()
    return copy


def padded_size(points: int) -> int:
    """Round a grid's number of points up to the whole vectors that the kernels read."""
    return math.ceil(points / PADDING) * PADDING


def scratch_for(size: int) -> Scratch:
    """Allocate the scratch for reducing a grid of this padded size.

    It allows for the worst case, since pages that are never used cost nothing.
    """
    vectors = size // LANES
    keys = aligned(size, np.int16)
    flags = np.empty(vectors + 4 * LANES, np.int16)  # The kernel reads them 64 at a time.
    listed = np.empty(vectors, np.int64)
    places = np.empty(2 * size, np.int64)
    candidates = np.empty(2 * size)
    return Scratch(keys, flags, listed, places, candidates)


def stored_width(d: int) -> int:
    """Return the length in which a sweep stores a grid's row of d levels.

    It is whole vectors, with at least one spare place, for the ranks that lie above every level.
    """
    return (d // LANES + 1) * LANES


def stored_places(d: int) -> Ints:
    """Return where a sweep's row stores each of d levels, and then the padding.

    Successive levels lie in one lane of successive vectors, so a prefix sum adds whole vectors.
    """
    width = stored_width(d)
    lane, vector = np.divmod(np.arange(width), width // LANES)
    return vector * LANES + lane


def stored(values: Floats, padding: float, dtype: type = np.float64) -> NDArray[Any]:
    """Arrange one value for each y level as a sweep's row stores them."""
    places = stored_places(values.size)
    row = np.full(places.size, padding)
    row[places[: values.size]] = values
    return aligned_copy(row, dtype)


def sweep_scratch_for(rows: int, columns: int, dtype: type) -> SweepScratch:
    """Allocate all the scratch for sweeping a grid of this shape."""
    width = stored_width(columns)
    lengths = {
        "histogram": 2 * width,
        "two rows": 2 * width,
        "grid": rows * width + LANES**2,  # The kernel reads past the last row.
        "tops": rows * LANES,
    }
    # The lengths are whole vectors, so one aligned array keeps all four aligned.
    memory = aligned(sum(lengths.values()), dtype)
    edges = itertools.accumulate(lengths.values(), initial=0)
    histogram, two_rows, grid, tops = (
        memory[start:end] for start, end in itertools.pairwise(edges)
    )
    size = padded_size(rows * columns)
    gathered = aligned(size + LANES, np.float64)
    return SweepScratch(histogram, two_rows, grid, tops, gathered, scratch_for(size))
