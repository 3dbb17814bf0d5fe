"""Compiling kernels, checking what reaches them, and the Fenwick tree that two of them use."""

import pathlib
import zlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]


def kernel(function: Callable[..., Any]) -> Any:
    """Serial and free of the GIL, since qdep supplies the threads."""
    # numba watches only the function's own file, and would keep an outdated tree from this one.
    function.__qualname__ += f"_{zlib.crc32(pathlib.Path(__file__).read_bytes()):08x}"
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # No writable cache folder.
        return numba.njit(function, nogil=True, error_model="numpy")


def checked(perms: ArrayLike, max_n: int | None = None) -> Ints:
    """Kernels index with the ranks unchecked, and compile once for each layout."""
    ranks = np.asarray(perms)
    if ranks.ndim != 2 or ranks.dtype.kind not in "iu" or ranks.shape[1] < 4:
        raise ValueError("perms must be a (B, n) array of integers, with n at least 4.")
    n = ranks.shape[1]
    if max_n and n > max_n:
        raise ValueError(f"This statistic takes at most n = {max_n:,}, but n is {n:,}.")
    if ranks.size and not 0 <= ranks.min() <= ranks.max() < n:
        raise ValueError(f"perms must hold 0-based ranks, from 0 to {n - 1}.")
    return np.require(ranks, np.int64, ["C", "W"])


@kernel
def sums_below(tree: Floats, rank: int) -> tuple[float, float, float, float]:
    """Four sums over the ranks below this one. They are floats: int64 would overflow."""
    a = b = c = d = 0.0
    while rank > 0:
        node = np.uint64(rank)
        a, b, c, d = a + tree[node, 0], b + tree[node, 1], c + tree[node, 2], d + tree[node, 3]
        rank &= rank - 1
    return a, b, c, d


@kernel
def insert(tree: Floats, rank: int, a: float, b: float, c: float, d: float) -> None:
    rank += 1
    while rank < tree.shape[0]:
        node = np.uint64(rank)
        tree[node, 0] += a
        tree[node, 1] += b
        tree[node, 2] += c
        tree[node, 3] += d
        rank += rank & -rank
