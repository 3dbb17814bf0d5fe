import json
import pathlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qdep
from support import noise

pytestmark = pytest.mark.filterwarnings("ignore:.*[Zz]arr")

STORED = pathlib.Path(__file__).parent / "format-1"


@pytest.fixture(params=["netcdf4", "zarr"])
def reloaded(request, tmp_path_factory):
    def reload(result):
        path = tmp_path_factory.mktemp("stored") / "result"
        result.to_zarr(path) if request.param == "zarr" else result.to_netcdf(
            path, engine="netcdf4"
        )
        return (xr.load_dataset if isinstance(result, xr.Dataset) else xr.load_dataarray)(
            path, engine=request.param
        )

    return reload


def test_every_result_survives(climate, call, reloaded):
    result = call(climate)
    xr.testing.assert_identical(reloaded(result), result)
    assert (result.attrs["qdep_format_version"], result.attrs["rng"]) == (1, 0)


def test_no_field_of_a_result_is_all_missing(climate, call):
    """Other tests compare these results with each other, and there NaN equals NaN."""
    result = call(climate)
    fields = result.data_vars if isinstance(result, xr.Dataset) else {result.name: result}
    assert len(fields) > 0
    assert [name for name, values in fields.items() if not values.notnull().any()] == []


def test_the_results_of_a_table_survive_and_can_be_drawn(reloaded):
    runs = qdep.datasets.ethanol().rename(columns={"E": "air/fuel"})
    options = {"rng": 2**80, "grid": np.arange(1, 20) / 20}
    assert (
        qdep.plot.q(reloaded(runs.qdep.q("air/fuel", "NOx", **options))).get_xlabel() == "air/fuel"
    )
    assert (
        qdep.plot.diagram(reloaded(runs.qdep.diagram("air/fuel", "NOx", **options))).get_xlabel()
        == "air/fuel"
    )
    ticks = qdep.plot.matrix(reloaded(runs.qdep.matrix(**options).to_xarray())).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["NOx", "C", "air/fuel"]
    test = runs.qdep.test("air/fuel", "NOx", **options).to_xarray()
    assert reloaded(test).identical(test)
    assert int(test.attrs["rng"]) == 2**80


@pytest.mark.parametrize(
    "labels",
    [
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2)]),
        pd.interval_range(0, 2),
        pd.CategoricalIndex(["% a", "b "]),
        pd.Index([1, "1"]),
        pd.date_range("2020", periods=2, tz="UTC"),
    ],
    ids=lambda labels: type(labels).__name__,
)
def test_awkward_labels(labels, reloaded):
    frame = noise(20, 2).set_axis(labels, axis=1)
    matrix = frame.qdep.matrix().to_xarray()
    assert matrix.indexes["x"].is_unique
    xr.testing.assert_identical(reloaded(matrix), matrix)
    assert qdep.plot.q(reloaded(qdep.storable(frame.qdep.q(*labels)))).get_ylabel() == str(
        labels.tolist()[1]
    )


def test_kept_coordinates_that_files_cannot_hold(climate, reloaded):
    stacked = climate.stack(site=["lat", "lon"]).qdep.test("sst", "index", dim="time")
    assert reloaded(qdep.storable(stacked))["lat"].values.tolist() == stacked["lat"].values.tolist()
    binned = climate.assign_coords(lat=pd.interval_range(0, 4)).qdep.test(
        "sst", "index", dim="time"
    )
    assert reloaded(qdep.storable(binned))["lat"][0] == "(0, 1]"


@pytest.mark.parametrize("kind", ["q", "diagram", "matrix", "test"])
def test_files_of_format_1_open_whole(kind):
    """These files stand for what users have saved. Never write them again."""
    runs, stored = qdep.datasets.ethanol(), xr.load_dataset(STORED / f"{kind}.nc")
    fresh = runs.qdep.matrix() if kind == "matrix" else getattr(runs.qdep, kind)("E", "NOx")
    fresh = fresh.to_dataset() if kind == "q" else fresh if kind == "diagram" else fresh.to_xarray()
    assert set(stored.variables) <= set(fresh.variables)
    field = {"q": "q", "diagram": "maximum"}.get(kind, "statistic")
    xr.testing.assert_allclose(stored[field], fresh[field])
    if kind != "test":
        getattr(qdep.plot, kind)(stored).figure.canvas.draw()


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade"):
        qdep.plot.q(noise(9, 2).qdep.q("v0", "v1").assign_attrs(qdep_format_version=2))


def test_one_cell_of_such_coordinates(climate, reloaded):
    binned = climate.assign_coords(lat=pd.interval_range(0, 4))
    for cell in (climate.stack(site=["lat", "lon"]).isel(site=1), binned.isel(lat=1)):
        result = cell.qdep.test("sst", "index", dim="time", n_resamples=9)
        np.testing.assert_array_equal(reloaded(qdep.storable(result))["pvalue"], result["pvalue"])


def test_attrs_are_strict_json_even_without_pvalues():
    frame = qdep.datasets.ethanol()
    for result in (frame.qdep.matrix(n_resamples=0), frame.qdep.test("E", "C", n_resamples=0)):
        assert "nan" in repr(result)
        attrs = json.loads(json.dumps(result.to_xarray().attrs, allow_nan=False))
        assert attrs["pvalue_floor"] == "none"


def test_a_backslash_keeps_its_coordinate(reloaded):
    result = noise(20, 2).set_axis([r"T $\alpha$", "y"], axis=1).qdep.q(r"T $\alpha$", "y")
    xr.testing.assert_identical(reloaded(result), result)
    assert qdep.plot.q(reloaded(result)).get_xlabel() == r"T $\alpha$"


def test_names_differ_in_more_than_case(climate):
    data = climate.rename(rain="N", sst="Q")
    for result in (
        data.qdep.q("N", "Q", dim="time").to_dataset(),
        data.qdep.diagram("N", "Q", dim="time", n_resamples=99),
        qdep.storable(climate.rename(lat="N", lon="T").qdep.test("rain", "sst", dim="time")),
    ):
        assert len({name.casefold() for name in result.variables}) == len(result.variables)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (pd.date_range("2020", periods=4, tz="Asia/Tokyo"), np.datetime64("2019-12-31T15")),
        (pd.period_range("2020", periods=4, freq="M"), "2020-01"),
        (pd.array([7, 8, 9, 10], "Int64"), 7),
        (pd.array([7, 8, None, 10], "Int64"), 7),
        (pd.date_range("2020", periods=4).date, np.datetime64("2020-01-01")),
        (np.array([1, "a", None, 2.5], object), "1"),
    ],
    ids=lambda own: str(getattr(own, "dtype", "")),
)
def test_kept_coordinates_of_pandas_types(climate, reloaded, labels, expected):
    result = climate.assign_coords(lat=labels).qdep.test("sst", "index", dim="time", n_resamples=9)
    loaded = reloaded(qdep.storable(result))
    assert loaded["lat"].values[0] == expected
    np.testing.assert_array_equal(loaded["statistic"], result["statistic"])


@pytest.mark.parametrize("label", ["é" * 300, "cafe\u0301", "身長", "float"], ids=range(4))
@pytest.mark.parametrize("engine", ["netcdf4", "scipy", "zarr"])
def test_labels_that_an_engine_refuses(label, engine, tmp_path):
    labels = [label, f"{label}2"]
    result = qdep.storable(noise(20, 2).set_axis(labels, axis=1).qdep.diagram(*labels))
    path = tmp_path / "result"
    result.to_zarr(path) if engine == "zarr" else result.to_netcdf(path, engine=engine)
    loaded = xr.load_dataset(path, engine=engine)
    xr.testing.assert_equal(loaded, result)
    assert [loaded[name].attrs["long_name"] for name in loaded["maximum"].dims] == labels
