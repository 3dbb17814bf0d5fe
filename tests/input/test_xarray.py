import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import qdep
from support import assert_all, autoregressive, noise


def table(climate, lat, lon):
    return climate.isel(lat=lat, lon=lon).to_dataframe()[["rain", "sst", "index"]]


@pytest.mark.parametrize(
    "options", [{}, {"ties": "checkerboard", "n_resamples": 99}, {"resample": "shift"}]
)
@pytest.mark.parametrize("names", [("rain", "sst"), ("index", "rain"), ("rain", "sst", "index")])
def test_a_cell_is_the_test_of_its_table(climate, names, options):
    options = {"n_resamples": 499} | options
    result = climate.qdep.test(*names, dim="time", **options)
    assert_all(result["pvalue"] > 0)
    for lat, lon in np.ndindex(4, 3):
        single = table(climate, lat, lon).qdep.test(*names, **options).to_xarray()
        assert result.isel(lat=lat, lon=lon).reset_coords(drop=True).equals(single)


def test_the_other_verbs_match_pandas(climate):
    frame, cell = table(climate, 2, 1), {"lat": 2, "lon": 1}
    for verb in ("q", "copula", "diagram"):
        mapped = getattr(climate.qdep, verb)("rain", "sst", dim="time").isel(cell)
        assert mapped.reset_coords(drop=True).equals(getattr(frame.qdep, verb)("rain", "sst"))
    matrix = climate.qdep.matrix(dim="time").isel(cell).reset_coords(drop=True)
    assert matrix.equals(frame.qdep.matrix().to_xarray())
    assert climate.isel(cell).qdep.mutual_test()["pvalue"] == frame.qdep.mutual_test().pvalue


def test_a_dataarray_matrix_matches_pandas(genes):
    expected = genes.to_pandas().qdep.matrix().to_xarray()
    xr.testing.assert_identical(genes.qdep.matrix(dim="sample", across="gene"), expected)
    xr.testing.assert_identical(genes.T.qdep.matrix(dim="sample"), expected)


def test_coordinates_are_kept_and_units_are_not(climate):
    result = climate.qdep.test("rain", "sst", dim="time")
    assert result["pvalue"].dims == ("lat", "lon")
    assert set(result.coords) == {"lat", "lon", "area", "height"}
    assert result["lat"].attrs == {"units": "degrees_north"}
    assert "units" not in result["pvalue"].attrs


def test_several_dimensions_are_pooled(climate):
    pooled = climate.qdep.test(
        "sst", "index", dim=["time", "lat", "lon"], ties="checkerboard", n_resamples=0
    )
    flat = climate.to_dataframe().qdep.test("sst", "index", ties="checkerboard", n_resamples=0)
    assert (pooled["n"], pooled["statistic"]) == (720, pytest.approx(flat.statistic))


def test_arrays_are_aligned_on_their_coordinates(climate):
    other = climate["sst"].isel(time=slice(None, 9, -1), lat=[3, 1])
    expected = climate.isel(time=slice(10, None), lat=[1, 3]).qdep.test("rain", "sst", dim="time")
    assert climate["rain"].qdep.test(other, dim="time").equals(expected)
    with pytest.raises(ValueError, match="share no coordinate along 'lat'"):
        climate["rain"].qdep.test(other.assign_coords(lat=[0, 1]), dim="time")


def test_masked_cells_stop_nothing(climate):
    climate["rain"][:, 0, 0] = np.nan
    climate["rain"][:, 1, 1] = 0.0
    with pytest.warns(qdep.QdepWarning) as caught:
        result = climate.qdep.test("rain", "sst", dim="time", adjust="fdr_bh")
    assert [warning.category for warning in caught] == [
        qdep.TooFewRowsWarning,
        qdep.ConstantInputWarning,
    ]
    tested = result["pvalue"].notnull().values
    assert np.argwhere(~tested).tolist() == [[0, 0], [1, 1]]
    expected = stats.false_discovery_control(result["pvalue"].values[tested])
    np.testing.assert_allclose(result["pvalue_adjusted"].values[tested], expected)


def test_an_adjusted_map_resolves_small_pvalues():
    field = xr.DataArray(np.random.default_rng(0).normal(size=(600, 50)), dims=("cell", "row"))

    def least(**options):
        return field.qdep.test(field[0], dim="row", **options)["pvalue"].min()

    assert least(adjust="holm") == 0.01 / 600
    with pytest.warns(qdep.PValueFloorWarning):
        assert least() == least(adjust="holm", min_pvalue=None) == 1e-4


def test_names_that_clash(climate):
    gridded = climate.rename(lat="y", lon="x")
    assert gridded.qdep.matrix(dim="time")["n"].dims == ("y", "x", "x_variable", "y_variable")
    with pytest.raises(ValueError, match=r"clashes.*dims="):
        gridded.qdep.matrix(dim="time", dims=("x", "other"))
    assert gridded.qdep.matrix(dim="time", dims=("a", "b"), n_resamples=0)["n"].dims == (
        "y",
        "x",
        "a",
        "b",
    )
    assert gridded["sst"].qdep.q(gridded["sst"] ** 2, dim="time").dims == (
        "x",
        "y",
        "x_level",
        "y_level",
    )
    assert "t_" in climate.rename(lat="t").qdep.test("sst", "index", dim="time")
    with pytest.raises(ValueError, match="Rename"):
        climate.rename(lat="n").qdep.test("sst", "index", dim="time")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "dim="),
        ({"dim": "tiem"}, "Did you mean 'time'"),
        ({"dim": "lat"}, "'index' does not have"),
        ({"dim": ["time", "lat"], "resample": "shift"}, "one time dimension"),
    ],
)
def test_bad_dimensions(climate, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        climate.qdep.test("rain", "index", **options)


def test_a_sweep_leaves_out_text_and_static_variables(climate):
    extra = climate.assign(note=("time", ["a"] * 60), depth=("lat", [1, 2, 3, 4]))
    with pytest.warns(qdep.SkippedColumnsWarning, match="'note', 'depth'"):
        result = extra.qdep.matrix(dim="time", n_resamples=0)
    assert result["x"].values.tolist() == ["rain", "sst", "index"]


def test_a_coordinate_can_be_tested(climate):
    assert climate.qdep.test("time", "sst", dim="time")["n"].max() == 60


def test_a_dimension_named_time_is_a_time_axis():
    x, y = (
        xr.DataArray(own, dims="time") for own in autoregressive(np.random.default_rng(0), 2, 200)
    )
    with pytest.warns(qdep.AutocorrelationWarning):
        x.qdep.test(y)


def test_pooling_never_counts_a_pair_of_values_twice(climate):
    data = climate.assign(other=("time", np.random.default_rng(5).normal(size=60)))
    options = {"dim": ["time", "lat"], "n_resamples": 9}
    with pytest.raises(TypeError, match="'index' does not have the dimension 'lat'"):
        data.qdep.test("sst", "index", "other", **options)
    with pytest.raises(TypeError, match="many times"):
        data.qdep.matrix(["sst", "index", "other"], **options)
    with pytest.warns(qdep.SkippedColumnsWarning, match="'index', 'other'"):
        assert data.qdep.matrix(**options)["x"].values.tolist() == ["rain", "sst"]
    with pytest.warns(qdep.SkippedColumnsWarning, match="'index', 'other'"):
        data.qdep.mutual_test(**options)
    assert data.qdep.matrix(against="sst", **options).sizes["x"] == 3


@pytest.mark.parametrize("stacked", [False, True])
def test_a_point_against_its_field_keeps_the_map(climate, stacked):
    field = climate["sst"].stack(site=["lat", "lon"]) if stacked else climate["sst"]
    point = field.isel(site=0) if stacked else field.isel(lat=0, lon=0)
    expected = field.isel(time=0, drop=True).coords
    for x, y in ((point, field), (field, point)):
        assert x.qdep.test(y, dim="time", n_resamples=9)["pvalue"].coords.identical(expected)


def test_every_dimension_can_be_pooled(climate):
    for dim in (..., {"time", "lat", "lon"}):
        assert climate.qdep.test("sst", "index", dim=dim, n_resamples=0)["n"] == 720


def test_a_sweep_leaves_out_bounds(climate):
    data = climate.assign(time_bnds=(("time", "bnds"), np.arange(120).reshape(60, 2)))
    data["time"].attrs["bounds"] = "time_bnds"
    with pytest.warns(qdep.SkippedColumnsWarning, match="bounds of the coordinate 'time'"):
        assert "bnds" not in data.qdep.matrix(dim="time", n_resamples=0).dims


def test_a_matrix_takes_a_coordinate_only_by_name():
    data = noise(30, 2).rename_axis("depth").to_xarray()
    assert data.qdep.matrix()["x"].values.tolist() == ["v0", "v1"]
    trend = data.qdep.matrix(against="depth")["statistic"]
    assert trend.shape == (2, 1)
    assert trend.sel(x="v1", y="depth") == data.qdep.test("v1", "depth")["statistic"]


def test_an_ordered_categorical_keeps_its_own_order():
    grades = pd.Categorical([30, 20, 10] * 4, categories=[30, 20, 10], ordered=True)
    data = pd.DataFrame({"grade": grades, "mark": [1, 2, 3] * 4}).to_xarray()
    assert data.qdep.q("grade", "mark", at=1 / 3).item() == pytest.approx(1)
