"""Importing, threads, forks, interruptions and caches."""

import concurrent.futures
import signal
import threading

import numpy as np
import pytest

import qdep
from qdep._tools import runner
from qdep._tools.cache import CACHE
from support import messy, registered, run_python


def test_importing_is_light():
    code = """
        import sys, numba.core.event
        with numba.core.event.install_recorder("numba:compile") as compiled:
            import qdep
        heavy = {"matplotlib", "seaborn", "dask", "scipy.stats"}
        print(len(compiled.buffer), sorted(heavy & set(sys.modules)))
    """
    assert run_python(code) == "0 []"


def test_calls_from_several_threads():
    frames = [messy(64, 4, seed) for seed in range(8)]

    def call(frame):
        return frame.qdep.test("v0", "v1", min_pvalue=1e-7)

    CACHE.clear()
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        together = list(pool.map(call, frames))
    CACHE.clear()
    assert together == list(map(call, frames))


def test_a_forked_child_while_a_thread_draws_the_same_null():
    code = """
        import multiprocessing, threading, time, qdep
        y = [k**3 % 311 for k in range(300)]
        def pvalue(draws):
            return qdep.test(range(300), y, n_resamples=draws).pvalue
        pvalue(9)
        thread = threading.Thread(target=pvalue, args=(99_999,))
        thread.start()
        time.sleep(0.1)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply_async(pvalue, (99_999,)).get(100) == pvalue(99_999))
    """
    assert run_python(code) == "True"


def test_no_writable_cache_folder():
    code = """
        import tempfile
        def refuse(*args, **kwargs):
            raise PermissionError("read-only")
        tempfile.TemporaryFile = refuse  # How numba tries a folder; root may write anywhere.
        import qdep
        from qdep._kernels.walk import walk_top_means
        result = qdep.datasets.ethanol().qdep.test("E", "NOx")
        print(round(result.statistic, 5), result.pvalue, walk_top_means.stats.cache_path)
    """
    assert run_python(code) == "5.74426 0.0001 None"


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("after", [5_000, 20_000, 60_000])
def test_an_interruption_stops_the_work_and_leaves_the_caches_sound(workers, after):
    state = {"seen": 0, "armed": True}

    def statistic(perms):
        state["seen"] += len(perms)
        if state["seen"] > after and state.pop("armed", False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            threading.Event().wait(0.3)
        return perms @ np.arange(perms.shape[1])

    def pvalue():
        y = np.arange(128) + np.random.default_rng(0).normal(scale=70, size=128)
        return qdep.test(range(128), y, method="slow", min_pvalue=1e-12, workers=workers).pvalue

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with registered(qdep.RankTest("slow", statistic)):
        with pytest.raises(KeyboardInterrupt):
            pvalue()
        signal.signal(signal.SIGINT, previous)
        resumed = pvalue()
        CACHE.clear()
        assert resumed == pvalue() < 1e-5


def test_a_cache_that_cannot_be_written(tmp_path):
    code = """
        import resource
        resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192))
        import qdep
        print(qdep.q([1, 2, 3, 4], [8, 6, 4, 2], at=0.5).item())
    """
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "-1.0"


def test_without_the_compiler_it_says_why():
    code = """
        import qdep
        try:
            qdep.test(range(9), range(9))
        except RuntimeError as error:
            print(error)
    """
    assert "cannot run with NUMBA_DISABLE_JIT=1" in run_python(code, NUMBA_DISABLE_JIT="1")


def test_a_workers_limit_is_honoured(monkeypatch):
    import dask
    import joblib

    monkeypatch.setattr(runner, "available_cpus", lambda: 8)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    assert runner.Runner(None, progress=False).workers == 8
    assert dask.delayed(runner.default_workers)().compute(scheduler="threads") == 1
    for backend in ("threading", "loky"):
        with joblib.parallel_config(
            backend, **{"inner_max_num_threads": 1} if backend == "loky" else {}
        ):
            assert joblib.Parallel(2)([joblib.delayed(runner.default_workers)()]) == [1]
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert runner.default_workers() == 3
