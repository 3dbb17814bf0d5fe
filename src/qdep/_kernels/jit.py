"""The one place that sets numba's options."""

import functools
import pathlib
import zlib
from collections.abc import Callable
from typing import Any

import numba

# No fastmath: grids are padded with NaN. No parallel: it aborts under Dask's threads.
# No counting of references, which would take a tenth of a small sample's time: so compiled code
# neither allocates an array nor returns one, and is handed its scratch space.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


@functools.cache
def _sources_digest() -> str:
    paths = sorted(pathlib.Path(__file__).parent.rglob("*.py"))
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in paths)):08x}"


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point on first use, caching it on disk where that is possible."""
    # numba watches only the entry point's own file, and would keep a callee's outdated code.
    function.__qualname__ += f"_{_sources_digest()}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No writable cache folder.
        return numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as part of them."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
