"""The memory of a worker while a matrix streams to zarr."""

import pathlib
import re
import tempfile
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import dask.array
import distributed
import xarray as xr

import qdep  # noqa: F401
from harness import Ratio


class _Peaks(NamedTuple):
    process: int
    data: int


class _DataPeak(distributed.WorkerPlugin):
    """The most bytes of tasks' results that a worker has held."""

    name, most = "peak", 0

    def setup(self, worker: distributed.Worker) -> None:
        self._state = worker.state

    def transition(self, *_: object, **__: object) -> None:
        self.most = max(self.most, self._state.nbytes)


def _peaks(dask_worker: distributed.Worker) -> _Peaks:
    # Linux only. getrusage would count the peak of the process that started the worker.
    process = 1024 * int(
        re.findall(r"VmHWM:\s*(\d+)", pathlib.Path("/proc/self/status").read_text())[0]
    )
    return _Peaks(process, dask_worker.plugins["peak"].most)


def _stream(genes: int, *, random: bool = False) -> _Peaks:
    """With `random`, Dask alone writes random numbers of the same shapes."""
    rng = dask.array.random.default_rng(0)
    values = xr.DataArray(rng.normal(size=(32, genes), chunks=(32, 400)), dims=("sample", "gene"))
    result = values.qdep.matrix(dim="sample", adjust=None)
    if random:
        for own in result.data_vars.values():
            own.data = rng.random(own.shape, chunks=own.chunks).astype(own.dtype)
    with (
        distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client,
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore"),
    ):
        client.register_plugin(_DataPeak())
        result.to_zarr(folder)
        return _Peaks(*map(max, zip(*client.run(_peaks).values(), strict=True)))


def streaming() -> Iterator[Ratio]:
    _stream(800)  # Compiling takes memory too.
    few, many = _stream(2400), _stream(7590)
    words = "Streamed matrix, a worker's peak: 29 million pairs / 2.9 million"
    yield Ratio(words, many.process, few.process, most=1.1, unit="B")
    yield Ratio("Of that, ranks and blocks of results", many.data, few.data, unit="B")
    few, many = _stream(2400, random=True), _stream(7590, random=True)
    yield Ratio(
        "The peak when Dask writes as many random numbers", many.process, few.process, unit="B"
    )
