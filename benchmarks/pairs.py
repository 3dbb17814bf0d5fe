"""The cost of one pair: when it is long, and in a new process."""

import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import qdep
from harness import Ratio, growth_of_memory, peak_bytes, python, race

_FIRST_TEST = "import qdep; qdep.datasets.ethanol().qdep.test('E', 'NOx')"


def _pair(n: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(2, n))


def long() -> Iterator[Ratio]:
    x, y = pair = _pair(10**6)
    statistic = partial(qdep.test, x, y, n_resamples=0)
    times = race(statistic, lambda: (np.argsort(x), np.argsort(y)))
    yield Ratio("T_n at n = 10⁶ / two `np.argsort` calls", *times, most=3)
    yield Ratio(
        "T_n at n = 10⁶: memory / input", peak_bytes(statistic), pair.nbytes, most=10, unit="B"
    )


def more_rows() -> Iterator[Ratio]:
    sorts = race(*(partial(np.argsort, _pair(rows)[0]) for rows in (10**7, 10**6)))
    yield Ratio("Ten times the rows, from 1,000,000, `np.argsort`: time", *sorts)
    for n, what, draws in (
        (10**4, "T_n", 0),
        (10**5, "T_n", 0),
        (10**6, "T_n", 0),
        (10**4, "a test", 9999),
        (10**5, "a test", 9999),
    ):
        long, short = (partial(qdep.test, *_pair(rows), n_resamples=draws) for rows in (10 * n, n))
        words = f"Ten times the rows, from {n:,}, {what}"
        yield Ratio(f"{words}: time", *race(long, short, rounds=1 if draws else 9), most=13)
        if not draws:
            yield growth_of_memory(words, long, short)


def start_up() -> Iterator[Ratio]:
    def compiling() -> None:
        with tempfile.TemporaryDirectory() as empty:
            python(_FIRST_TEST, NUMBA_CACHE_DIR=empty)()

    imports, warm, cold = race(
        python("import pandas, xarray, numba"), python(_FIRST_TEST), compiling
    )
    yield Ratio("New process, one test / importing pandas, xarray and numba", warm, imports, most=2)
    yield Ratio("The same on the first run, which compiles", cold, imports, most=12)


def interruption() -> Iterator[Ratio]:
    code = (
        "import numpy as np, pandas as pd, qdep\n"
        "frame = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 1500)))\n"
        "frame.iloc[:, :3].qdep.matrix()\n"
        "try:\n    print(flush=True); frame.qdep.matrix()\n"
        "except KeyboardInterrupt:\n    print(flush=True)"
    )
    restore = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, preexec_fn=restore
    ) as child:
        child.stdout.readline()
        time.sleep(3)
        start = time.perf_counter()
        child.send_signal(signal.SIGINT)
        child.wait()
    yield Ratio(
        "From Ctrl-C in a matrix to the end of the process / one second",
        time.perf_counter() - start,
        1,
        most=1,
    )
