"""Running batches on threads, with a progress bar, so that Ctrl-C is heard."""

import inspect
import math
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from qdep._tools.progress import StageProgress, seconds_before_bar

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.1
"""How often a thread that waits for the others wakes, to move the bar and to notice an error."""

_THREAD_LIMIT_VARIABLES = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
"""The environment variables by which users, and pools of processes, limit a process's threads."""

_TASK_RUNNER_MODULES = ("dask.local", "distributed.worker", "joblib.parallel")
"""The modules from which Dask and joblib call their tasks."""


def available_cpus() -> int:
    """Count the CPUs that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _thread_limits() -> list[int]:
    """Return the limits on this process's threads that the environment sets."""
    limits = []
    for variable in _THREAD_LIMIT_VARIABLES:
        # OpenMP takes a list, such as "4,2", whose first number is for the outermost level.
        outermost, _, _ = os.environ.get(variable, "").partition(",")
        if outermost.isdecimal() and int(outermost) > 0:
            limits.append(int(outermost))
    return limits


def _is_on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _is_in_a_task() -> bool:
    """Tell whether Dask or joblib runs this call beside other tasks, from the stack of callers."""
    is_in_main_process = multiprocessing.parent_process() is None
    if is_in_main_process and _is_on_main_thread():
        return False  # Any task that runs here has no others beside it.
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") in _TASK_RUNNER_MODULES:
            return True
        frame = frame.f_back
    return False


def default_workers() -> int:
    """Return the number of threads for ``workers=None``.

    That is one for each CPU, up to any limit on the process. A task of Dask or joblib gets one
    thread, unless it has a process to itself whose limit says how many it may use.
    """
    limits = _thread_limits()
    # The threads of one process share its limit, so only the main thread can claim all of it.
    has_limit_to_itself = bool(limits) and _is_on_main_thread()
    if not has_limit_to_itself and _is_in_a_task():
        return 1
    return min([available_cpus(), *limits])


class _BatchQueue(Generic[_Result]):
    """The batches of one `Runner.map`, which several threads take in turn.

    `results` holds each finished batch's result under its number. `errors` holds what the
    background threads raised. Once `stopped` is set, no further batch is started.
    """

    def __init__(
        self, work: Callable[[slice], _Result], batches: list[slice], stopped: threading.Event
    ) -> None:
        self.results: dict[int, _Result] = {}
        self.errors: list[BaseException] = []
        self._work = work
        self._batches = batches
        self._stopped = stopped
        # The threads share this iterator. A step of it is atomic, so each batch is taken once.
        self._pending = iter(range(len(batches)))

    def serve(self, after_each: Callable[[], None] | None = None) -> None:
        """Run batches until none is left, or another thread has failed."""
        for number in self._pending:
            if self.errors:
                return
            if self._stopped.is_set():
                raise InterruptedError("The call that this work belongs to has ended.")
            self.results[number] = self._work(self._batches[number])
            if after_each is not None:
                after_each()

    def serve_in_background(self) -> None:
        """Run batches, and keep any error for the calling thread to raise."""
        try:
            self.serve()
        except BaseException as error:
            self.errors.append(error)

    def run(self, thread_count: int, report_progress: Callable[[], None]) -> list[_Result]:
        """Run every batch, and return the results in order.

        The calling thread is one of the `thread_count`, and the only one that reports progress.
        """
        background = [
            threading.Thread(target=self.serve_in_background, name="qdep")
            for _ in range(thread_count - 1)
        ]
        for thread in background:
            thread.start()
        self.serve(after_each=report_progress)

        for thread in background:
            while thread.is_alive() and not self.errors:
                thread.join(_POLL_SECONDS)
                report_progress()
        if self.errors:
            raise self.errors[0]
        return [self.results[number] for number in range(len(self._batches))]


class Runner:
    """The threads and the progress bar of one call. No pool is kept, so forks are safe."""

    def __init__(self, workers: int | None, progress: bool | None) -> None:
        self.workers = workers or default_workers()
        self._show_bar_at = time.monotonic() + seconds_before_bar(progress)
        self._is_in_stage = False
        # Set on an error or an interruption, so that no thread starts another batch.
        self._stopped = threading.Event()

    def inner(self) -> "Runner":
        """Return a serial, silent runner for work inside a batch. It stops when this one does."""
        runner = Runner(workers=1, progress=False)
        runner._stopped = self._stopped
        return runner

    @contextmanager
    def stage(self, label: str, total: int) -> Iterator[StageProgress]:
        """Report the progress of `total` units of work. A stage inside another stays silent."""
        is_nested = self._is_in_stage
        self._is_in_stage = True
        show_at = math.inf if is_nested else self._show_bar_at
        stage = StageProgress(label, total, show_at)
        try:
            stage.advance(0)  # If the bar is due already, it appears before any work.
            yield stage
        finally:
            self._is_in_stage = is_nested
            stage.close()

    def each(
        self, work: Callable[[Any, "Runner"], _Result], jobs: Any, label: str
    ) -> list[_Result]:
        """Return ``work(job, runner)`` for each of a sequence or array of jobs.

        A single job gets this runner, with all its threads. Several jobs share the threads, and
        each gets a serial runner.
        """
        if len(jobs) == 1:
            return [work(jobs[0], self)]

        def run_job(batch: slice) -> _Result:
            return work(jobs[batch.start], self.inner())

        return self.map(run_job, total=len(jobs), batch=1, label=label)

    def map(
        self, work: Callable[[slice], _Result], total: int, batch: int, label: str
    ) -> list[_Result]:
        """Apply `work` to ``range(total)`` in slices of length `batch`, and list the results.

        The slices and the order of the results do not depend on the number of threads.

        An error or Ctrl-C is raised without waiting for the batches on other threads. So `work` may
        fill the caller's own arrays, but none that a later call could see half written.
        """
        batches = [slice(start, min(start + batch, total)) for start in range(0, total, batch)]
        queue = _BatchQueue(work, batches, self._stopped)
        thread_count = min(self.workers, len(batches))

        with self.stage(label, total) as stage:

            def report_progress() -> None:
                done = min(len(queue.results) * batch, total)
                stage.advance(done - stage.done)

            try:
                return queue.run(thread_count, report_progress)
            except BaseException:
                self._stopped.set()
                raise
