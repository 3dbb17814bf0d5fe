"""The memory of a Dask worker while a matrix streams to zarr."""

import pathlib
import re
import tempfile
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import dask.array
import distributed

from benchmarks import data
from benchmarks.speed.harness import Ratio

# These give 2.9 million and 29 million pairs.
_FEW_GENES = 2400
_MANY_GENES = 7590


class _Peaks(NamedTuple):
    """The most bytes that a worker has held: in its whole process, and as results of tasks."""

    process: int
    task_results: int


class _TaskResultsPeak(distributed.WorkerPlugin):
    """A watch on the bytes that a worker holds as results of tasks."""

    name = "peak"
    peak_bytes = 0

    def setup(self, worker: distributed.Worker) -> None:
        self._state = worker.state

    def transition(self, *args: object, **kwargs: object) -> None:
        """Update the peak. Dask calls this whenever a task changes its state."""
        self.peak_bytes = max(self.peak_bytes, self._state.nbytes)


def _read_peaks(dask_worker: distributed.Worker) -> _Peaks:
    """Read the peaks on a worker, which Dask passes by this parameter's name."""
    # Linux only. getrusage would count the peak of the process that started the worker.
    status = pathlib.Path("/proc/self/status").read_text()
    peak_kib = int(re.findall(r"VmHWM:\s*(\d+)", status)[0])
    watch = dask_worker.plugins[_TaskResultsPeak.name]
    return _Peaks(process=1024 * peak_kib, task_results=watch.peak_bytes)


def _stream_matrix(genes: int, *, dask_alone: bool = False) -> _Peaks:
    """Write a lazy matrix to zarr from two new workers, and return the larger of their peaks.

    With `dask_alone`, random numbers of the same shapes take the place of qdep's results.
    """
    rng = dask.array.random.default_rng(0)
    noise = data.lazy_noise(samples=32, genes=genes, rng=rng)
    matrix = noise.qdep.matrix(dim="sample", adjust=None)
    if dask_alone:
        for field in matrix.data_vars.values():
            field.data = rng.random(field.shape, chunks=field.chunks).astype(field.dtype)

    with (
        distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client,
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
    ):
        client.register_plugin(_TaskResultsPeak())
        matrix.to_zarr(folder)
        workers = client.run(_read_peaks).values()
    return _Peaks(
        process=max(peaks.process for peaks in workers),
        task_results=max(peaks.task_results for peaks in workers),
    )


def streaming() -> Iterator[Ratio]:
    """Measure how a worker's memory grows with ten times the pairs."""
    _stream_matrix(genes=800)  # Fill numba's cache on disk, since compiling takes memory too.

    few = _stream_matrix(_FEW_GENES)
    many = _stream_matrix(_MANY_GENES)
    label = "Streamed matrix, a worker's peak: 29 million pairs / 2.9 million"
    yield Ratio(label, many.process, few.process, at_most=1.1, unit="bytes")
    label = "Of that, ranks and blocks of results"
    yield Ratio(label, many.task_results, few.task_results, unit="bytes")

    few = _stream_matrix(_FEW_GENES, dask_alone=True)
    many = _stream_matrix(_MANY_GENES, dask_alone=True)
    label = "The peak when Dask writes as many random numbers"
    yield Ratio(label, many.process, few.process, unit="bytes")
