"""Timing against a peer in the same run, and printing the ratio beside its target."""

import dataclasses
import os
import platform
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata

import numpy as np
import pandas as pd
from llvmlite.binding import get_host_cpu_name
from threadpoolctl import threadpool_info

from qdep._tools.cache import CACHE
from qdep._tools.runner import available_cpus

Work = Callable[[], object]


@dataclasses.dataclass(frozen=True)
class Ratio:
    """`top` over `bottom`, which should be at least `least` or at most `most`."""

    what: str
    top: float
    bottom: float
    least: float | None = None
    most: float | None = None
    unit: str = "s"

    @property
    def met(self) -> bool:
        return (self.least or 0) <= self.top / self.bottom <= (self.most or np.inf)

    def __str__(self) -> str:
        target = f"≥ {self.least:g}" if self.least else f"≤ {self.most:g}" if self.most else ""
        parts = " / ".join(_with_unit(value, self.unit) for value in (self.top, self.bottom))
        verdict = "" if self.met else " missed"
        return f"| {self.what} | {parts} | {self.top / self.bottom:,.2f} | {target}{verdict} |"


Benchmark = Callable[[], Iterator[Ratio]]


def _with_unit(value: float, unit: str) -> str:
    if unit == "B":
        return f"{value / 1e6:,.0f} MB"
    scale, name = (1e6, "µs") if value < 1e-3 else (1e3, "ms") if value < 1 else (1, "s")
    return f"{value * scale:.3g} {name}"


def race(*works: Work, rounds: int = 9) -> list[float]:
    """The best time of each. They take turns, so that a busy machine slows all alike.

    qdep's caches are emptied before every turn: each time includes drawing the nulls.
    """
    best = [np.inf] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            CACHE.clear()
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def growth_of_memory(
    what: str, large: Callable[..., object], small: Callable[..., object]
) -> Ratio:
    """On one thread, since with two the peak depends on how they happen to overlap."""
    peaks = (peak_bytes(partial(work, workers=1)) for work in (large, small))
    return Ratio(f"{what}: memory on one thread", *peaks, most=11, unit="B")


def peak_bytes(work: Work) -> int:
    """The most memory that the work held at once, in NumPy and in kernels alike."""
    CACHE.clear()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def python(code: str, **environment: str) -> Callable[[], str]:
    environment["PYTHONDONTWRITEBYTECODE"] = ""  # As installed, every package has its bytecode.
    return lambda: subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, text=True
    )


def machine() -> str:
    blas = [pool["architecture"] for pool in threadpool_info() if "architecture" in pool]
    versions = ", ".join(
        f"{name} {metadata.version(name)}" for name in ("numpy", "numba", "pandas", "dcor", "hyppo")
    )
    return (
        f"Measured on {available_cpus()} cores of a `{get_host_cpu_name()}` processor, with the "
        f"`{blas[0] if blas else 'system'}` kernels of BLAS,\n"
        f"Python {platform.python_version()}, {versions}."
    )


def noise(rows: int, columns: int) -> pd.DataFrame:
    return pd.DataFrame(np.random.default_rng(0).normal(size=(rows, columns)))
