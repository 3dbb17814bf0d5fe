"""The decorators that compile functions, and the one place that sets numba's options.

Python calls a `kernel`. Compiled code calls a `helper`, or an `inlined` one in its inner loops.
"""

import contextlib
import functools
import pathlib
import pickle
import zlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache

# `fastmath` stays off, since it assumes no NaN and grids are padded with NaN. So does `parallel`,
# which aborts under Dask's threads.
_OPTIONS = {
    "nogil": True,
    # Dividing by zero gives inf or NaN, so that no division needs a check.
    "error_model": "numpy",
    # Nothing is called through a C pointer, so that wrapper need not be compiled.
    "no_cfunc_wrapper": True,
    # Counting references would take a tenth of a small sample's time. Without it, compiled code
    # can neither allocate an array nor return one to Python, and is handed its scratch space.
    "_nrt": False,
}

# What a full disk or a damaged cache file raises.
_CACHE_ERRORS = (OSError, EOFError, pickle.UnpicklingError)


@functools.cache
def _sources_digest() -> str:
    """Return a checksum of the source files of all the kernels."""
    paths = sorted(pathlib.Path(__file__).parent.rglob("*.py"))
    sources = b"".join(path.read_bytes() for path in paths)
    return f"{zlib.crc32(sources):08x}"


class _OptionalCache(FunctionCache):
    """A disk cache whose failure costs a compilation, and never the call."""

    def load_overload(self, *arguments: Any) -> Any:
        with contextlib.suppress(*_CACHE_ERRORS):
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(*_CACHE_ERRORS):
            super().save_overload(*arguments)


def _refuse_to_interpret(*arguments: Any) -> None:
    """Stand in for every kernel where numba's compiler is switched off."""
    raise RuntimeError(
        "qdep cannot run with NUMBA_DISABLE_JIT=1: its kernels are built from vector instructions, "
        "which Python cannot interpret. Unset that variable for this process."
    )


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point on first use, caching it on disk where that is possible."""
    # numba watches only the entry point's own file, and would keep a callee's outdated code.
    # The name is part of the cache's key, so with the digest in it any edit compiles anew.
    function.__qualname__ += f"_{_sources_digest()}"
    if numba.config.DISABLE_JIT:
        return _refuse_to_interpret
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # No writable cache folder.
        compiled._cache = _OptionalCache(function)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as part of them."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into its callers, where passing its arrays would cost more than its work."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
