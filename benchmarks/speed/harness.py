"""Measuring time and memory, and setting the ratio of two measurements beside its target."""

import dataclasses
import math
import os
import platform
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata
from typing import Literal

from llvmlite.binding import get_host_cpu_name
from threadpoolctl import threadpool_info

from benchmarks.manual import markdown_row
from qdep._tools.cache import CACHE

Work = Callable[[], object]

TABLE_HEADER = "| Work | Measured | Ratio | Target |\n|---|---|---|---|"

_MILLISECOND = 1e-3


@dataclasses.dataclass(frozen=True)
class Ratio:
    """One row of the table: two measurements, and any target for the first over the second."""

    label: str
    numerator: float
    denominator: float
    _: dataclasses.KW_ONLY
    at_least: float | None = None
    at_most: float | None = None
    unit: Literal["seconds", "bytes"] = "seconds"

    @property
    def value(self) -> float:
        return self.numerator / self.denominator

    def to_markdown(self) -> str:
        """Format the row, to go under `TABLE_HEADER`."""
        measured = f"{self._with_unit(self.numerator)} / {self._with_unit(self.denominator)}"
        return markdown_row([self.label, measured, f"{self.value:,.2f}", self._describe_target()])

    def _describe_target(self) -> str:
        if self.at_least is not None:
            target = f"≥ {self.at_least:g}"
            is_met = self.value >= self.at_least
        elif self.at_most is not None:
            target = f"≤ {self.at_most:g}"
            is_met = self.value <= self.at_most
        else:
            return ""
        if is_met:
            return target
        return f"{target} missed"

    def _with_unit(self, amount: float) -> str:
        if self.unit == "bytes":
            return f"{amount / 1e6:,.0f} MB"
        if amount < _MILLISECOND:
            return f"{amount * 1e6:.3g} µs"
        if amount < 1:
            return f"{amount * 1e3:.3g} ms"
        return f"{amount:.3g} s"


Benchmark = Callable[[], Iterator[Ratio]]


def best_times(*works: Work, rounds: int = 9) -> list[float]:
    """Time each piece of work several times, and return its shortest time in seconds.

    The pieces take turns, so that a busy machine slows all alike. qdep's cache is emptied before
    every turn, so each time includes drawing the nulls. Compiling falls in the first round, so with
    only one round the caller must have compiled already.
    """
    best = [math.inf] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            CACHE.clear()
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def peak_bytes(work: Work) -> int:
    """Measure the most memory that the work holds at once, in NumPy and in kernels alike."""
    CACHE.clear()
    tracemalloc.start()
    try:
        work()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    return peak


def growth_of_memory(
    label: str, large_call: Callable[..., object], small_call: Callable[..., object]
) -> Ratio:
    """Compare the peak memory of two qdep calls, of which the first has ten times the work.

    The target is linear growth, with a tenth to spare. Both calls run on one thread, since with two
    the peak depends on how the threads happen to overlap.
    """
    large_peak = peak_bytes(partial(large_call, workers=1))
    small_peak = peak_bytes(partial(small_call, workers=1))
    return Ratio(f"{label}: memory on one thread", large_peak, small_peak, at_most=11, unit="bytes")


def run_python(code: str, **variables: str) -> str:
    """Run code in a new process, with more environment variables, and return what it prints."""
    # An installed package has its bytecode, so let the process keep what it compiles.
    environment = os.environ | variables | {"PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)


def describe_machine() -> str:
    """Name the hardware and the versions, for the lines above the table."""
    packages = ("numpy", "numba", "pandas", "dcor", "hyppo")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    return (
        f"Measured on {_usable_cores()} cores of a `{get_host_cpu_name()}` processor, "
        f"with the `{_blas_architecture()}` kernels of BLAS,\n"
        f"Python {platform.python_version()}, {versions}."
    )


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _blas_architecture() -> str:
    for pool in threadpool_info():
        if "architecture" in pool:
            return pool["architecture"]
    return "system"
