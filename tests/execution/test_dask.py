import collections
import os
import time
import uuid
import warnings

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, wait

import qdep
from support import assert_all, autoregressive, registered, run_python


def refuse(*args, **kwargs):
    raise AssertionError("Dask was asked to compute.")


def lazily(call, data):
    with dask.config.set(scheduler=refuse):
        result = call(data)
    variables = result.data_vars.values() if isinstance(result, xr.Dataset) else [result]
    assert_all([variable.chunks is not None for variable in variables])
    return result


def assert_same(lazy, eager):
    computed = lazy.compute()
    xr.testing.assert_equal(computed, eager)
    assert lazy.sizes == computed.sizes
    assert (
        lazy.dtypes == eager.dtypes if isinstance(lazy, xr.Dataset) else lazy.dtype == eager.dtype
    )


@pytest.mark.parametrize("chunks", [{}, {"lat": 1, "lon": 2}, {"time": 7, "lat": 3}], ids=str)
def test_any_chunking_is_lazy_and_gives_the_same(climate, call, chunks):
    assert_same(lazily(call, climate.chunk(chunks)), call(climate))


def test_variables_that_are_chunked_differently(climate, call):
    mixed = climate.assign(
        rain=climate["rain"].chunk(lat=3, time=11), sst=climate["sst"].chunk(lat=2)
    )
    assert_same(lazily(call, mixed), call(climate))


def test_chunks_too_large_for_their_results_are_split(climate):
    with dask.config.set({"array.chunk-size": "4KiB"}):
        result = climate.chunk().qdep.q("rain", "sst", dim="time")
    assert result.data.npartitions > 1
    assert_same(result, climate.qdep.q("rain", "sst", dim="time"))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"adjust": None},
        {"against": ["v7", "v1"]},
        {"columns": ["v2", "v40", "v1"], "against": ["v1", "v2", "v9"]},
    ],
    ids=str,
)
def test_a_matrix_block_by_block(genes, options):
    def call(array):
        return array.qdep.matrix(
            dim="sample", across="gene", n_resamples=99, min_pvalue=None, **options
        )

    assert_same(lazily(call, genes.chunk(gene=(17, 3, 30), sample=9)), call(genes))


def gappy(cells, rows=230):
    """Every cell has a size of its own, but a chunk of four has few."""
    values = np.random.default_rng(0).normal(size=(cells, rows))
    values[np.arange(rows) >= rows - np.arange(cells)[:, None] // 2] = np.nan
    return xr.DataArray(values, dims=("cell", "row"))


@pytest.mark.parametrize("cells", [16, 36])
def test_sharing_is_decided_for_the_whole_call(cells):
    field = gappy(cells)
    for call in (
        lambda own: own.qdep.test(field[0] ** 2, dim="row", n_resamples=199),
        lambda own: own.qdep.matrix(dim="row", n_resamples=199, min_pvalue=None),
    ):
        eager = call(field)
        assert bool((eager["pvalue_source"] == 4).any()) is (cells > 16)
        assert_same(lazily(call, field.chunk(cell=4)), eager)


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_streamed_matrix_tests_each_pair_once(genes, tmp_path, symmetric):
    seen = collections.deque()

    def covariance(x, y):
        seen.append(None)
        return np.cov(x, y**3)[0, 1] if not symmetric else np.cov(x, y)[0, 1]

    def call(array):
        return array.qdep.matrix(dim="sample", method="cov", n_resamples=0, adjust=None)

    with registered(qdep.ValueTest("cov", covariance, symmetric=symmetric)):
        lazily(call, genes.chunk(gene=16)).to_zarr(tmp_path / "m.zarr", consolidated=False)
        assert len(seen) == 50 * 49 // (2 if symmetric else 1)
        xr.testing.assert_identical(
            xr.open_zarr(tmp_path / "m.zarr", consolidated=False).compute(), call(genes)
        )


@pytest.mark.parametrize(("cells", "block"), [(1, 100), (64, 64)])
def test_small_chunks_of_many_variables_are_merged_as_far_as_memory_allows(cells, block):
    values = xr.DataArray(np.zeros((cells, 8, 3200)), dims=("site", "sample", "gene"))
    result = values.chunk(gene=10).qdep.matrix(dim="sample", across="gene", adjust=None)
    assert result["pvalue"].data.chunksize == (cells, block, block)


def test_a_huge_matrix_can_only_be_streamed():
    huge = xr.DataArray(dask.array.zeros((5, 10_001)), dims=("sample", "gene"))
    with pytest.raises(ValueError, match="adjust=None"):
        huge.qdep.matrix(dim="sample")
    assert lazily(lambda own: own.qdep.matrix(dim="sample", adjust=None), huge).sizes["x"] == 10_001


def test_a_lazy_result_warns_once_as_it_is_computed():
    field = xr.DataArray(autoregressive(np.random.default_rng(0), 6, 150), dims=("cell", "time"))
    result = field.chunk(cell=2).qdep.test(field[0], dim="time")
    with pytest.warns(qdep.AutocorrelationWarning) as caught:
        result.compute()
    assert len(caught) == 1


def test_lazy_text_is_refused_at_once(climate):
    with pytest.raises(TypeError, match="text"):
        lazily(
            lambda own: own.qdep.test("note", "sst", dim="time"),
            climate.assign(note=(("time", "lat"), np.full((60, 4), "a"))).chunk(),
        )


def test_dask_threads_on_the_workqueue_layer():
    code = """
        import dask, numpy as np, xarray as xr, qdep
        field = xr.DataArray(np.random.default_rng(0).normal(size=(64, 50)), dims=("cell", "row"))
        with dask.config.set(scheduler="threads", num_workers=8):
            lazy = field.chunk(cell=4).qdep.test(field[0], dim="row").compute()
        print(lazy.identical(field.qdep.test(field[0], dim="row")))
    """
    assert run_python(code, NUMBA_THREADING_LAYER="workqueue") == "True"


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


@pytest.mark.xdist_group("cluster")
class TestOnWorkerProcesses:
    def test_the_same_numbers(self, client, climate, call):
        assert_same(call(climate.chunk(lat=2, time=30)), call(climate))

    def test_shared_nulls_on_persisted_input(self, client):
        field = gappy(36)
        options = {"dim": "row", "n_resamples": 199}
        assert_same(
            field.chunk(cell=4).persist().qdep.test(field[0], **options),
            field.qdep.test(field[0], **options),
        )

    def test_a_plugin_registered_at_run_time_draws_one_null_per_worker(
        self, client, genes, tmp_path
    ):
        def logged(perms):
            import threading

            threads = sum(thread.name == "qdep" for thread in threading.enumerate())
            (tmp_path / f"{os.getpid()} {len(perms)} {threads} {uuid.uuid4()}").touch()
            return abs(perms - np.arange(perms.shape[1])).sum(axis=1)

        genes, options = genes.fillna(0), {"dim": "sample", "method": "logged", "min_pvalue": None}
        with registered(qdep.RankTest("logged", logged)):
            result = genes.chunk(gene=16).qdep.matrix(**options).compute()
            logs = [[int(part) for part in path.name.split()[:3]] for path in tmp_path.iterdir()]
            xr.testing.assert_identical(result, genes.qdep.matrix(**options))
        workers = {pid for pid, _, _ in logs} - {os.getpid()}
        # Each worker also draws one sample, to learn the shape of the statistic.
        assert sum(count for _, count, _ in logs) == 1225 + len(workers) * (9999 + 1)
        assert {threads for _, _, threads in logs} == {0}

    def test_blocks_are_queued_so_that_a_stream_cannot_pile_up(self, client, genes):
        def queued(dask_scheduler):
            blocks = [
                task
                for key, task in dask_scheduler.tasks.items()
                if key[0].startswith("qdep-pairs")
            ]
            return [dask_scheduler.is_rootish(task) for task in blocks]

        wide = xr.concat([genes.drop_vars("gene")] * 2, "gene").chunk(gene=16)
        held = [
            wait(wide.qdep.matrix(dim="sample", adjust=None, n_resamples=0, rng=seed).persist())
            for seed in range(4)
        ]
        assert client.run_on_scheduler(queued).count(True) >= 28 * len(held)

    def test_a_worker_that_is_killed_part_way(self, client, genes, tmp_path):
        def fatal(block, block_id=None):
            if block_id == (0, 3) and not (tmp_path / "killed").exists():
                time.sleep(1)  # Until the first blocks have results to lose.
                (tmp_path / "killed").touch()
                os._exit(1)
            return block

        options = {"dim": "sample", "n_resamples": 999, "min_pvalue": None}
        chunked = genes.chunk(gene=16)
        doomed = chunked.copy(
            data=chunked.data.map_blocks(fatal, dtype=float, meta=np.empty((0, 0)))
        )
        assert_same(doomed.qdep.matrix(**options), genes.qdep.matrix(**options))
        assert (tmp_path / "killed").exists()


@pytest.mark.parametrize("dtype", [object, str])
def test_a_sweep_leaves_out_chunked_text(climate, dtype):
    data = climate.assign(note=("time", np.array(["a", "b"] * 30, dtype))).chunk(time=20)
    with pytest.warns(qdep.SkippedColumnsWarning, match="'note'"):
        lazy = lazily(lambda own: own.qdep.matrix(dim="time", n_resamples=9), data)
    assert_same(lazy, climate.qdep.matrix(dim="time", n_resamples=9))


@pytest.mark.filterwarnings("ignore:.*[Zz]arr")
def test_uneven_chunks_can_be_stored(climate, call, tmp_path):
    lazy = lazily(call, climate.chunk(lat=(1, 2, 1), lon=(1, 2)))
    lazy.to_zarr(tmp_path / "result", consolidated=False)
    assert_same(lazy, call(climate))


def test_dask_shows_its_own_progress(climate):
    for call in (climate.chunk().qdep.matrix, climate.chunk().qdep.mutual_test):
        with pytest.raises(ValueError, match="ProgressBar"):
            call(dim="time", progress=True)


def test_equal_calls_have_equal_tokens(climate, call):
    first, second = (dask.base.tokenize(call(climate.chunk(lat=2))) for _ in range(2))
    assert first == second != dask.base.tokenize(call((climate + 1).chunk(lat=2)))


def test_calls_that_differ_can_be_computed_together(climate):
    options = [{}, {"rng": 1}, {"d": 7}, {"method": "vn"}, {"n_resamples": 99}, {"min_periods": 58}]
    for verb in (
        lambda own, **more: own.qdep.test("rain", "sst", **more),
        lambda own, **more: own.qdep.matrix(**more),
    ):
        with warnings.catch_warnings(action="ignore", category=qdep.TooFewRowsWarning):
            together = dask.compute(
                *(verb(climate.chunk(lat=2), dim="time", **own) for own in options)
            )
            for result, own in zip(together, options, strict=True):
                xr.testing.assert_equal(result, verb(climate, dim="time", **own))
