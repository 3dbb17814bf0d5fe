"""The cost of one call: on a long pair, for a small p-value, in a new process, and to stop it."""

import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import qdep
from benchmarks import data
from benchmarks.speed.harness import Ratio, best_times, growth_of_memory, peak_bytes, run_python

# A value of T_n that is too far out for plain draws, but not so far that a bound settles it.
_FAR_STATISTIC = 4.7

_FIRST_TEST_SCRIPT = "import qdep; qdep.datasets.ethanol().qdep.test('E', 'NOx')"

# This script prints an empty line when the kernels are compiled and the long matrix begins.
_LONG_MATRIX_SCRIPT = """
import numpy as np, pandas as pd, qdep

frame = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 1500)))
frame.iloc[:, :3].qdep.matrix()
try:
    print(flush=True)
    frame.qdep.matrix()
except KeyboardInterrupt:
    print(flush=True)
"""
_SECONDS_BEFORE_CTRL_C = 3


def _prepare_test(n: int, draws: int) -> partial[qdep.TestResult]:
    """Return the work of testing a pair of noise. With no draws, it computes T_n alone."""
    x, y = data.noise_pair(n)
    return partial(qdep.test, x, y, n_resamples=draws)


def _prepare_sort(n: int) -> partial[np.ndarray]:
    x, _ = data.noise_pair(n)
    return partial(np.argsort, x)


def long_pair() -> Iterator[Ratio]:
    """Compare T_n on a million rows with sorting them, and its memory with their size."""
    pair = data.noise_pair(10**6)
    x, y = pair
    statistic = partial(qdep.test, x, y, n_resamples=0)
    statistic_time, sorting_time = best_times(statistic, lambda: (np.argsort(x), np.argsort(y)))
    yield Ratio("T_n at n = 10⁶ / two `np.argsort` calls", statistic_time, sorting_time, at_most=3)

    peak = peak_bytes(statistic)
    yield Ratio("T_n at n = 10⁶: memory / input", peak, pair.nbytes, at_most=10, unit="bytes")


def more_rows() -> Iterator[Ratio]:
    """Measure how sorting, T_n and a whole test grow with ten times the rows."""
    large_time, small_time = best_times(_prepare_sort(10**7), _prepare_sort(10**6))
    yield Ratio("Ten times the rows, from 1,000,000, `np.argsort`: time", large_time, small_time)

    for n in (10**4, 10**5, 10**6):
        large = _prepare_test(10 * n, draws=0)
        small = _prepare_test(n, draws=0)
        large_time, small_time = best_times(large, small)
        title = f"Ten times the rows, from {n:,}, T_n"
        yield Ratio(f"{title}: time", large_time, small_time, at_most=13)
        yield growth_of_memory(title, large, small)

    for n in (10**4, 10**5):
        large = _prepare_test(10 * n, draws=9999)
        small = _prepare_test(n, draws=9999)
        large_time, small_time = best_times(large, small, rounds=1)
        label = f"Ten times the rows, from {n:,}, a test: time"
        yield Ratio(label, large_time, small_time, at_most=13)


def _prepare_far_test(n: int) -> partial[qdep.TestResult]:
    """Return the work of testing the first of some rising slopes to pass `_FAR_STATISTIC`."""
    x, noise = data.noise_pair(n)
    # A slope over √n gives about the same T_n at any n.
    for scaled_slope in np.arange(4, 9, 0.25):
        test = partial(qdep.test, x, noise + scaled_slope / n**0.5 * x)
        if test().statistic > _FAR_STATISTIC:
            return test
    raise RuntimeError(f"No slope gives a statistic over {_FAR_STATISTIC} at n = {n:,}.")


def small_pvalues() -> Iterator[Ratio]:
    """Time a test that goes on with importance sampling against one that stops at plain draws."""
    for n in (2800, 50_000):
        plain_test = _prepare_far_test(n)
        deep_test = partial(plain_test, min_pvalue=1e-12)
        assert deep_test().pvalue_source == "importance"
        deep_time, plain_time = best_times(deep_test, plain_test, rounds=3)
        label = f"One pair at n = {n:,}: `min_pvalue=1e-12` / the plain test"
        yield Ratio(label, deep_time, plain_time, at_most=3)


def _run_first_test_with_empty_cache() -> None:
    with tempfile.TemporaryDirectory() as empty_folder:
        run_python(_FIRST_TEST_SCRIPT, NUMBA_CACHE_DIR=empty_folder)


def start_up() -> Iterator[Ratio]:
    """Time a new process's first test, with and without compiling, against its bare imports."""
    imports_time, cached_time, compiling_time = best_times(
        partial(run_python, "import pandas, xarray, numba"),
        partial(run_python, _FIRST_TEST_SCRIPT),
        _run_first_test_with_empty_cache,
    )
    label = "New process, one test / importing pandas, xarray and numba"
    yield Ratio(label, cached_time, imports_time, at_most=2)
    label = "The same on the first run, which compiles"
    yield Ratio(label, compiling_time, imports_time, at_most=12)


def interruption() -> Iterator[Ratio]:
    """Time how long a process lives on after Ctrl-C in the middle of a matrix."""
    # A job in the background ignores Ctrl-C, and its children would inherit that.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    command = [sys.executable, "-c", _LONG_MATRIX_SCRIPT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=heed_ctrl_c) as child:
        child.stdout.readline()
        time.sleep(_SECONDS_BEFORE_CTRL_C)
        start = time.perf_counter()
        child.send_signal(signal.SIGINT)
        child.wait()
    delay = time.perf_counter() - start
    label = "From Ctrl-C in a matrix to the end of the process / one second"
    yield Ratio(label, delay, 1, at_most=1)
