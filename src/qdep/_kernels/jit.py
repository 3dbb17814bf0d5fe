"""The one place that sets numba's options."""

import contextlib
import functools
import pathlib
import pickle
import zlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache

# No fastmath: grids are padded with NaN. No parallel: it aborts under Dask's threads.
# No counting of references, which would take a tenth of a small sample's time: so compiled code
# neither allocates an array nor returns one, and is handed its scratch space.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


@functools.cache
def _sources_digest() -> str:
    paths = sorted(pathlib.Path(__file__).parent.rglob("*.py"))
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in paths)):08x}"


class _OptionalCache(FunctionCache):
    """A full disk or a damaged file costs a compilation, and never the call."""

    def load_overload(self, *arguments: Any) -> Any:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(*arguments)


def _refuse(*arguments: Any) -> None:
    raise RuntimeError(
        "qdep cannot run with NUMBA_DISABLE_JIT=1: its kernels are built from vector instructions, "
        "which Python cannot interpret. Unset that variable for this process."
    )


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point on first use, caching it on disk where that is possible."""
    # numba watches only the entry point's own file, and would keep a callee's outdated code.
    function.__qualname__ += f"_{_sources_digest()}"
    if numba.config.DISABLE_JIT:
        return _refuse
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # No writable cache folder.
        compiled._cache = _OptionalCache(function)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as part of them."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper for inner loops, where passing its arrays would cost more than its work."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
