"""Time, wherever users keep it: in an index, a level or a coordinate, for one series or several."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qdep
from support import autoregressive

DAYS = pd.date_range("2020", periods=150)
SITES = list("abcd")


@pytest.fixture
def series():
    return pd.DataFrame(autoregressive(np.random.default_rng(0), 2, 150).T, DAYS, ["x", "y"])


def panel(phi):
    x, y = autoregressive(np.random.default_rng(1), 8, 150, phi).reshape(2, -1)
    index = pd.MultiIndex.from_product([SITES, DAYS], names=["site", "day"])
    return pd.DataFrame({"x": x, "y": y}, index)


def on_a_coordinate(frame):
    variables = {name: ("obs", frame[name].to_numpy()) for name in frame}
    return xr.Dataset(variables, {"taken": ("obs", frame.index.to_numpy())})


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


ONE_SERIES = {
    "level": lambda frame: frame.assign(site="a").set_index("site", append=True),
    "periods": lambda frame: frame.to_period("D"),
    "dates": lambda frame: frame.set_axis(frame.index.date),
    "zoned": lambda frame: frame.tz_localize("UTC"),
    "coordinate": on_a_coordinate,
    "coordinate of a dimension named time": lambda frame: on_a_coordinate(frame).rename(obs="time"),
}
PANELS = {
    "by site": lambda frame: frame,
    "by day": lambda frame: frame.swaplevel().sort_index(),
    "shuffled": shuffled,
    "days alone, by site": lambda frame: frame.droplevel("site"),
    "days alone, by day": lambda frame: frame.swaplevel().sort_index().droplevel("site"),
    "stacked": lambda frame: frame.to_xarray().stack(obs=["day", "site"]),
    "coordinate": lambda frame: on_a_coordinate(frame.droplevel("site")),
}


@pytest.mark.parametrize("arrange", ONE_SERIES.values(), ids=ONE_SERIES)
def test_one_series_is_put_in_time_order(series, arrange):
    data = arrange(shuffled(series))
    with pytest.warns(qdep.AutocorrelationWarning, match="resample='shift'.$"):
        data.qdep.test("x", "y", n_resamples=9)
    expected = series.qdep.test("x", "y", resample="shift").pvalue
    assert data.qdep.test("x", "y", resample="shift").pvalue == expected


def test_a_few_repeated_or_missing_times_leave_one_series(series):
    times = DAYS.to_series()
    times.iloc[[40, 149]] = [DAYS[39], pd.NaT]
    mixed = series.set_axis(pd.DatetimeIndex(times)).iloc[np.r_[1:150:2, 0:150:2]]
    expected = series.qdep.test("x", "y", resample="shift").pvalue
    assert mixed.qdep.test("x", "y", resample="shift").pvalue == expected


@pytest.mark.parametrize("arrange", PANELS.values(), ids=PANELS)
def test_pooled_series_warn_and_are_not_shifted(arrange):
    data = arrange(panel(0.8))
    with pytest.warns(qdep.AutocorrelationWarning, match="one series at a time"):
        data.qdep.test("x", "y", n_resamples=9)
    with pytest.raises(ValueError, match="600 rows have only 150 different times"):
        data.qdep.test("x", "y", resample="shift")
    with warnings.catch_warnings(action="error"):
        arrange(panel(0)).qdep.test("x", "y", n_resamples=9)


def test_pooled_dimensions_warn():
    with pytest.warns(qdep.AutocorrelationWarning, match="one series at a time"):
        panel(0.8).to_xarray().qdep.test("x", "y", dim=["day", "site"], n_resamples=9)


def in_cftime(days):
    return xr.date_range(str(days[0].date()), periods=len(days), use_cftime=True)


@pytest.mark.parametrize("part", ["month", "season", "quarter", "weekday", "day_of_week"])
@pytest.mark.parametrize(
    "convert",
    [
        in_cftime,
        lambda days: pd.MultiIndex.from_product([["a"], in_cftime(days)], names=["site", "time"]),
        lambda days: pd.Index(days.date),
        lambda days: pd.Index(days.date, dtype="date32[pyarrow]"),
        lambda days: days.astype("timestamp[ms][pyarrow]"),
        pd.DatetimeIndex.to_period,
    ],
)
def test_every_kind_of_date_has_the_parts_of_a_time(series, convert, part):
    expected = series.qdep.q("x", "y", within=f"time.{part}")
    converted = series.set_axis(convert(DAYS))
    xr.testing.assert_identical(converted.qdep.q("x", "y", within=f"time.{part}"), expected)


@pytest.mark.parametrize("part", ["month", "quarter", "weekday"])
def test_a_cftime_coordinate_has_the_parts_of_a_time(series, part):
    dataset = series.rename_axis("time").to_xarray().assign_coords(time=in_cftime(DAYS))
    expected = series.qdep.q("x", "y", within=f"time.{part}")
    xr.testing.assert_identical(dataset.qdep.q("x", "y", within=f"time.{part}"), expected)


def pooled_test(lengths, phi):
    rng = np.random.default_rng(0)
    x, y = np.hstack([autoregressive(rng, 2, length, phi) for length in lengths])
    subject = np.repeat(np.arange(len(lengths)), lengths)
    return qdep.test(x, y, within=subject, resample="blocks", n_resamples=19)


def test_blocks_follow_the_lengths_of_pooled_series():
    lengths = range(70, 101)
    assert pooled_test(lengths, phi=0).block_size == 12  # √100, rounded up to a power of √2.
    with pytest.warns(qdep.ShortSeriesWarning):
        assert pooled_test(lengths, phi=0.99).block_size == 100


def test_series_that_are_exchanged_whole_are_never_too_short():
    pooled_test([40] * 6, phi=0.99)
