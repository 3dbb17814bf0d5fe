"""Compiling kernels with numba."""

import pathlib
import zlib
from collections.abc import Callable
from typing import Any

import numba

_SHARED_SOURCES = ("_compiling.py", "_fenwick.py")
"""The files whose options or code are compiled into the kernels of other files."""


def _digest_of_shared_sources() -> str:
    folder = pathlib.Path(__file__).parent
    sources = b"".join((folder / name).read_bytes() for name in _SHARED_SOURCES)
    return f"{zlib.crc32(sources):08x}"


_DIGEST = _digest_of_shared_sources()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function as serial code that releases the GIL, since qdep supplies the threads."""
    # numba's cache watches only the function's own file. Its entries go by the function's name, so
    # a digest in that name keeps them from outliving a change to the shared files.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # No cache folder is writable.
        return numba.njit(function, nogil=True, error_model="numpy")
