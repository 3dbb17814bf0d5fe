"""Ordinary inputs that would give a false finding. Each remedy is tested by following it."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qdep
from support import autoregressive, margin, noise, rejection_rate

CONTAINERS = {
    "frame": lambda frame, **options: frame.qdep.test(*frame, **options).pvalue,
    "matrix": lambda frame, **options: frame.qdep.matrix(**options).pvalue.iloc[0, 1],
    "series": lambda frame, **options: qdep.test(*(frame[k] for k in frame), **options).pvalue,
    "dataset": lambda frame, **options: as_dataset(frame).qdep.test(*frame, **options)["pvalue"],
    "lazy": lambda frame, **options: (
        as_dataset(frame).chunk().qdep.test(*frame, **options)["pvalue"].compute()
    ),
}
everywhere = pytest.mark.parametrize("pvalue", CONTAINERS.values(), ids=CONTAINERS)


def as_dataset(frame):
    return xr.Dataset({name: ("row", frame[name].to_numpy(), frame.attrs) for name in frame})


def weighings(dtype=np.float64, scale=1):
    g = np.random.default_rng(0)
    before = g.uniform(40, 140, 1000).round(1)
    after = (before + g.integers(-2, 3, 1000) / 10).round(1)
    before, after = before.astype(dtype), after.astype(dtype)
    return pd.DataFrame({"before": before, "change": (after - before) * scale})


@everywhere
@pytest.mark.parametrize(("dtype", "scale"), [("f8", 1), ("f4", 1), ("f8", 100 / 3), ("f8", 1e-6)])
def test_values_that_differ_only_by_rounding(pvalue, dtype, scale):
    frame = weighings(dtype, scale)
    with pytest.warns(qdep.RoundingWarning, match="'change' has values") as caught:
        pvalue(frame)
    k = int(re.search(r"\.round\((\d+)\)", str(caught[0].message))[1])
    assert k == 1 or scale != 1
    mended = frame.assign(change=frame["change"].round(k))
    assert mended["change"].nunique() == 5
    assert pvalue(mended) > 0.01


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("fee", [0.1, 0])
def test_a_constant_but_for_rounding(dtype, fee):
    price = np.random.default_rng(0).uniform(1, 100, 500).round(2).astype(dtype)
    flat = ((price + 0.1) - price) if fee else ((price * 0.7) / 0.7 - price)
    if dtype == "f4" and not fee:
        flat = flat + np.float32(5)
    with pytest.warns(qdep.RoundingWarning, match="'y' is constant but for rounding"):
        qdep.test(price, flat)


@pytest.mark.parametrize(
    "make",
    [
        lambda g: g.random(2000) ** 60,
        lambda g: 1.7e9 + np.cumsum(g.exponential(0.01, 2000)).round(3)[g.permutation(2000)],
        lambda g: np.where(g.random(2000) < 0.2, 1e20, g.normal(size=2000)),
        lambda g: g.normal(size=2000).round(1) * 1e-20,
        lambda g: g.integers(-99, 99, 2000) * 2.0**-15,
        lambda g: (1013 + g.integers(4, size=2000) / 10).astype("f4"),
        lambda g: g.gamma(0.3, 1e-5, 2000).astype("f4"),
    ],
)
def test_small_gaps_that_are_data(make):
    g = np.random.default_rng(0)
    with warnings.catch_warnings(action="error"):
        assert qdep.test(make(g), g.normal(size=2000), n_resamples=9).n == 2000


@pytest.mark.parametrize(
    ("attrs", "code", "dtype"),
    [
        ({"_FillValue": -9999}, -9999, "f8"),
        ({"_FillValue": -9999.0}, -9999, "i2"),
        ({"missing_value": [1e20, -1e30]}, 1e20, "f4"),
    ],
)
def test_declared_missing_values_are_missing(attrs, code, dtype):
    clean = (1000 * noise(200, 2)).astype(dtype)
    coded = clean.copy()
    coded.iloc[:30] = np.array(code, dtype)
    coded.attrs.update(attrs)
    data, expected = as_dataset(coded), clean[30:].qdep.test("v0", "v1").pvalue
    assert [pvalue(coded) for pvalue in CONTAINERS.values()] == [expected] * len(CONTAINERS)
    assert qdep.test(data["v0"], data["v1"]).n == data["v0"].qdep.test(data["v1"])["n"] == 170
    assert data.qdep.matrix()["n"][0, 1] == 170


@everywhere
@pytest.mark.parametrize(
    "repeat",
    [
        lambda frame: pd.concat([frame, frame]),
        lambda frame: pd.concat([frame, frame]).round(1),
        lambda frame: pd.concat([frame, frame[:40]]),
        lambda frame: frame.sample(400, replace=True, random_state=0),
    ],
)
def test_repeats_that_chance_cannot_explain(pvalue, repeat):
    frame = repeat(noise(200, 2)).reset_index(drop=True)
    with pytest.warns(qdep.RepeatedRowsWarning, match="'v0', 'v1'.*drop_duplicates"):
        pvalue(frame)
    assert pvalue(frame.drop_duplicates()) > 0.01


def test_a_row_number_does_not_hide_repeats():
    with pytest.warns(qdep.RepeatedRowsWarning, match="100 rows"):
        pd.concat([noise(100, 3)] * 2).assign(id=range(200)).qdep.matrix()


def test_repeats_that_chance_or_design_explains():
    x, e = np.random.default_rng(0).normal(size=(2, 500))
    design = np.indices((6, 6, 2)).reshape(3, -1)[:2, np.random.default_rng(0).permutation(72)]
    with warnings.catch_warnings(action="error"):
        for pair in [
            (x.round(1), (x + e).round(1)),
            (x.round(2), 32 + 1.8 * x.round(2)),
            (np.maximum(x, 0), (x > 0) * abs(e)),
            design,
        ]:
            assert qdep.test(*pair, n_resamples=9).n


@pytest.mark.parametrize("n", [20, 30])
def test_short_yearly_series(n):
    silent = {}
    for phi in (0.8, 0):
        outcomes = []
        for pair in autoregressive(np.random.default_rng(n), 800, n, phi).reshape(400, 2, n):
            frame = pd.DataFrame(pair.T, pd.RangeIndex(1990, 1990 + n, name="year"))
            with warnings.catch_warnings(record=True, action="always") as caught:
                pvalue = frame.qdep.test(0, 1).pvalue
            assert 0 < pvalue <= 1
            outcomes.append((pvalue <= 0.05, not caught))
        silent[phi] = np.array(outcomes)
    assert silent[0.8].all(axis=1).mean() < 0.1
    assert 1 - silent[0][:, 1].mean() < 0.005 + margin(0.005, 400)


@everywhere
def test_prices_without_a_time_axis(pvalue):
    prices = 100 * np.exp(0.01 * noise(250, 2).cumsum())
    with pytest.warns(qdep.AutocorrelationWarning, match="'v0', 'v1' are as smooth"):
        pvalue(prices)
    assert pvalue(prices.diff()) > 0.01


def test_a_sorted_table_is_no_time_series():
    frame = noise(500, 4)
    frame = frame.assign(v1=frame["v0"] + frame["v1"] / 9, v2=frame["v0"] + frame["v2"] / 9)
    with warnings.catch_warnings(action="error"):
        assert frame.sort_values("v0").qdep.matrix().pvalue.loc["v1", "v2"] == 1e-4


def monthly(pattern, cells=200):
    values = autoregressive(np.random.default_rng(0), cells + 1, 240, 0.5) + pattern
    time = {"time": pd.date_range("2000", periods=240, freq="MS")}
    return xr.DataArray(values[1:], time, ("cell", "time")), xr.DataArray(values[0], time, "time")


@pytest.mark.parametrize("resample", ["shift", "permute"])
@pytest.mark.parametrize(
    ("pattern", "words", "mend"),
    [
        (
            np.sin(np.arange(240) * np.pi / 6),
            "seasonal cycle of about 12 rows",
            lambda own: own.groupby("time.month") - own.groupby("time.month").mean(),
        ),
        (np.arange(240) / 80, "trends", lambda own: own.diff("time")),
    ],
)
def test_seasons_and_trends_are_named(resample, pattern, words, mend):
    field, index = monthly(pattern)
    with pytest.warns(qdep.AutocorrelationWarning, match=words):
        field.qdep.test(index, dim="time", resample=resample)
    pvalues = mend(field).qdep.test(mend(index), dim="time", resample="shift")["pvalue"]
    assert rejection_rate(pvalues) < 0.05 + margin(0.05, 200)


@pytest.mark.parametrize("adjust", ["holm", "bonferroni", "fdr_bh"])
@pytest.mark.parametrize("chunks", [None, {"cell": 300}])
def test_a_floor_that_defeats_the_correction(adjust, chunks):
    field, index = monthly(0, 600)
    field[0] = index
    field = field.chunk(chunks) if chunks else field
    with pytest.warns(qdep.PValueFloorWarning, match="below 0.00417, so among 600 tests none"):
        field.qdep.test(index, dim="time", resample="shift", adjust=adjust).compute()


def test_the_floor_of_too_few_draws_has_a_remedy():
    frame = noise(60, 20).assign(v1=lambda own: own["v0"])
    with pytest.warns(qdep.PValueFloorWarning, match="min_pvalue=5e-05"):
        frame.qdep.matrix(adjust="holm", n_resamples=999)
    mended = frame.qdep.matrix(adjust="holm", n_resamples=999, min_pvalue=5e-5)
    assert mended.pvalue_adjusted.loc["v0", "v1"] < 0.05


def test_alignment_that_loses_much_of_both_sides():
    latitudes = 40 + np.arange(20) / 10
    first = xr.DataArray(noise(20, 30), {"lat": latitudes}, ("lat", "row"))
    second = (first**2).assign_coords(lat=latitudes.astype("f4"))
    with pytest.warns(
        qdep.AlignmentWarning, match="4 of the 20 and 20 labels along 'lat'.*float32"
    ):
        first.qdep.test(second, dim="row")
    mended = second.reindex_like(first, method="nearest", tolerance=1e-4)
    assert first.qdep.test(mended, dim="row")["n"].values.tolist() == [30] * 20
    series = noise(100, 1)["v0"]
    with pytest.warns(qdep.AlignmentWarning, match="20 of the 60 and 60"):
        qdep.test(series[:60], series[40:])
    assert qdep.test(series, series[80:]).n == 20


def test_one_field_under_two_sets_of_names():
    field = xr.DataArray(noise(6, 8).to_numpy(), dims=("lat", "lon"))
    other = field.rename(lat="latitude", lon="longitude")
    with pytest.raises(TypeError, match="rename one"):
        field.qdep.test(other, dim=...)
    with pytest.raises(ValueError, match="rename one"):
        xr.Dataset({"a": field, "b": other}).qdep.matrix(dim=...)
    assert field.qdep.test(other.rename(latitude="lat", longitude="lon"), dim=...)["n"] == 48
