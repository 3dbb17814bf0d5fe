"""Running batches on threads, with a progress bar, so that Ctrl-C is heard."""

import inspect
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

_Result = TypeVar("_Result")

_QUIET_SECONDS = 2.0
_POLL_SECONDS = 0.1
_LIMITS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
_TASK_RUNNERS = ("dask.local", "distributed.worker", "joblib.parallel")


def available_cpus() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _is_in_a_task() -> bool:
    """Whether Dask or joblib runs this beside other tasks, each with one thread."""
    if (
        threading.current_thread() is threading.main_thread()
        and not multiprocessing.parent_process()
    ):
        return False
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") not in _TASK_RUNNERS:
        frame = frame.f_back
    return frame is not None


def default_workers() -> int:
    """Every CPU, unless the worker that runs this has a limit."""
    given = (os.environ.get(name, "").partition(",")[0] for name in _LIMITS)
    limits = [int(limit) for limit in given if limit.isdecimal() and int(limit)]
    # The threads of one process share its limit, so a task on one of them gets one.
    alone = limits and threading.current_thread() is threading.main_thread()
    return 1 if not alone and _is_in_a_task() else min([available_cpus(), *limits])


def _is_watched() -> bool:
    """Whether someone is likely to see a bar: on a terminal, or in a notebook."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or getattr(sys.stderr, "isatty", lambda: False)()


class _Progress:
    """A count of work done, which becomes a bar once the call has run for long enough."""

    def __init__(self, label: str, total: int, show_at: float) -> None:
        self.total, self._label, self._show_at = total, label, show_at
        self.done = 0
        self._bar: Any = None

    def advance(self, count: int) -> None:
        self.done += count
        if self._bar is None and time.monotonic() >= self._show_at:
            from tqdm.auto import tqdm

            self._bar = tqdm(desc=self._label, total=self.total, initial=self.done, leave=False)
        elif self._bar is not None:
            self._bar.update(count)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class Runner:
    """The threads and the progress bar of one call. No pool is kept, so forks are safe."""

    def __init__(self, workers: int | None, progress: bool | None) -> None:
        self.workers = workers or default_workers()
        shown = _is_watched() if progress is None else progress
        delay = 0.0 if progress else _QUIET_SECONDS if shown else float("inf")
        self._show_at = time.monotonic() + delay
        self._staged = False
        self._stopped = threading.Event()

    def inner(self) -> "Runner":
        """A serial, silent runner for work inside a batch, which stops when this one does."""
        runner = Runner(1, False)
        runner._stopped = self._stopped
        return runner

    @contextmanager
    def stage(self, label: str, total: int) -> Iterator[_Progress]:
        """Report progress. Stages inside another stay silent."""
        nested, self._staged = self._staged, True
        stage = _Progress(label, total, float("inf") if nested else self._show_at)
        try:
            stage.advance(0)
            yield stage
        finally:
            self._staged = nested
            stage.close()

    def each(
        self, work: Callable[[Any, "Runner"], _Result], jobs: Any, label: str
    ) -> list[_Result]:
        """One job gets all the threads, and each of many gets one."""
        if len(jobs) == 1:
            return [work(jobs[0], self)]
        return self.map(lambda part: work(jobs[part.start], self.inner()), len(jobs), 1, label)

    def map(
        self, work: Callable[[slice], _Result], total: int, batch: int, label: str
    ) -> list[_Result]:
        """Apply `work` to successive slices of ``range(total)``, which no setting changes.

        An interruption returns at once while batches may still run, so `work` must not write to
        anything that outlives the call.
        """
        parts = [slice(at, min(at + batch, total)) for at in range(0, total, batch)]
        pending = iter(range(len(parts)))
        results: dict[int, _Result] = {}
        errors: list[BaseException] = []

        def serve(after_each: Callable[[], None]) -> None:
            for index in pending:
                if errors:
                    return
                if self._stopped.is_set():
                    raise InterruptedError("The call that this work belongs to has ended.")
                results[index] = work(parts[index])
                after_each()

        def assist() -> None:
            try:
                serve(lambda: None)
            except BaseException as error:
                errors.append(error)

        helpers = [threading.Thread(target=assist, name="qdep") for _ in parts[1 : self.workers]]
        with self.stage(label, total) as stage:

            def report() -> None:
                stage.advance(min(len(results) * batch, total) - stage.done)

            try:
                for helper in helpers:
                    helper.start()
                serve(report)
                for helper in helpers:
                    while helper.is_alive() and not errors:
                        helper.join(_POLL_SECONDS)
                        report()
                if errors:
                    raise errors[0]
            except BaseException:
                self._stopped.set()
                raise
        return [results[index] for index in range(len(parts))]
