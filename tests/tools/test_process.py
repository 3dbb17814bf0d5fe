"""Importing, threads, forks, interruptions and caches."""

import concurrent.futures
import signal
import threading

import numpy as np
import pytest

import qdep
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
