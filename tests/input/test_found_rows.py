"""Calls other than `explore` take their time, their units and their warnings from the layout."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import qdep

FEW = {"n_resamples": 199}
DAYS = pd.date_range("2020-01-01", periods=300)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def autoregressive(rng, shape, phi):
    return lfilter([1], [1, -phi], rng.normal(size=shape))


def shuffled(frame):
    return frame.sample(frac=1, random_state=0).reset_index(drop=True)


def stores(rng, phi=0.0, effect=0.0, months=60, freq="MS"):
    dates = pd.date_range("2015", periods=months, freq=freq)
    index = pd.MultiIndex.from_product([list("abcdefghij"), dates], names=["store", "date"])
    values = autoregressive(rng, (2, 10, months), phi) + effect * rng.normal(size=(2, 10, 1))
    return pd.DataFrame(values.reshape(2, -1).T, index, ["x", "y"]).reset_index()


def leading(rng, dates):
    x = rng.normal(size=len(dates))
    return pd.DataFrame({"when": dates, "x": x, "y": np.roll(x, 2) + rng.normal(size=x.size) / 2})


def test_a_panel_gives_the_same_in_any_order(rng):
    panel = stores(rng, phi=0.6)
    pvalues = set()
    for frame in (panel, panel.sort_values("date"), shuffled(panel)):
        with pytest.warns(qdep.AutocorrelationWarning, match="'x', 'y' are strongly"):
            frame.qdep.matrix(["x", "y"], within="store", **FEW)
        result = frame.qdep.matrix(["x", "y"], within="store", resample="blocks", **FEW)
        pvalues.add(result.pvalue.loc["x", "y"])
    assert len(pvalues) == 1


@pytest.mark.parametrize(
    "times",
    [
        {"when": DAYS.where(DAYS[7] != DAYS)},
        {"when": DAYS.where(DAYS[7] != DAYS, DAYS[6])},
        {"when": DAYS.date},
        {"when": DAYS.strftime("%d/%m/%Y")},
        {"year": 1990 + np.arange(300) // 12, "month": 1 + np.arange(300) % 12},
    ],
)
def test_memory_is_judged_along_a_column_of_times(rng, times):
    x, y = autoregressive(rng, (2, 300), 0.7)
    with pytest.warns(qdep.AutocorrelationWarning, match="^'x', 'y' are strongly"):
        shuffled(pd.DataFrame({"x": x, "y": y, **times})).qdep.test("x", "y", **FEW)


@pytest.mark.parametrize("date_format", ["%Y-%m-%d", "%m/%d/%Y", "%d %b %Y"])
def test_lags_follow_dates_as_text(rng, date_format):
    frame = leading(rng, DAYS.strftime(date_format))[::-1].reset_index(drop=True)
    indexed = frame.set_index("when")
    for result in (
        frame.qdep.lags("x", "y", 3, **FEW),
        indexed.rename_axis("date").qdep.lags("x", "y", 3, **FEW),
        indexed.rename_axis(None)["x"].qdep.lags(indexed.rename_axis(None)["y"], 3, **FEW),
    ):
        assert result["strength"].idxmax() == 2


def test_dates_of_cases_reorder_nothing(rng):
    dates = pd.Timestamp("1950") + pd.to_timedelta(rng.choice(20_000, 300, replace=False), "D")
    frame = leading(rng, dates)
    assert frame.qdep.lags("x", "y", 3, **FEW)["strength"].idxmax() == 2
    with pytest.warns(qdep.TimeGapWarning, match="not in the order of their times, in 'when'"):
        frame.assign(when=dates.sort_values()[::-1]).qdep.lags("x", "y", 3, **FEW)


def test_pooled_series_are_no_error(rng):
    panel = stores(rng)
    results = [frame.qdep.lags("x", "y", 1, **FEW)["pvalue"] for frame in (panel, shuffled(panel))]
    assert results[0].equals(results[1])


def test_parts_of_a_found_time_make_strata(rng):
    frame = leading(rng, DAYS.astype(str))
    expected = frame.qdep.test("x", "y", within=DAYS.month, **FEW).statistic
    for name in ("time.month", "when.month"):
        assert frame.qdep.test("x", "y", within=name, **FEW).statistic == expected


def test_units_that_differ_are_named(rng):
    panel = shuffled(stores(rng, effect=1))
    for frame in (panel, panel.set_index(["store", "date"])):
        with pytest.warns(qdep.AutocorrelationWarning, match="within='store', or.*between='store'"):
            frame.qdep.test("x", "y", **FEW)
        frame.qdep.test("x", "y", within="store", **FEW)
        frame.qdep.test("x", "y", between="store", **FEW)
    with pytest.warns(qdep.AutocorrelationWarning, match="within='store' and resample='blocks'"):
        stores(rng, phi=0.6, effect=2).qdep.test("x", "y", **FEW)
    with pytest.warns(qdep.AutocorrelationWarning, match="units by 'patient'"):
        panel.drop(columns="date").rename(columns={"store": "patient"}).qdep.matrix(["x", "y"])


def test_a_call_without_within_gets_another_remedy(rng):
    with pytest.warns(qdep.AutocorrelationWarning, match=r"groupby\('store'\)"):
        stores(rng, effect=1).qdep.tails("x", "y")


def test_units_do_no_harm_unless_two_columns_differ(rng):
    panel = stores(rng, effect=1)
    panel.assign(y=rng.normal(size=600)).qdep.test("x", "y", **FEW)
    # Without a time, stores are mere categories of separate cases.
    shuffled(panel.drop(columns="date")).qdep.test("x", "y", **FEW)


def test_a_long_table_is_screened(rng, monkeypatch):
    panel = shuffled(stores(rng, phi=0.7, months=1200, freq="D"))
    with pytest.warns(qdep.AutocorrelationWarning, match="strongly"):
        panel.qdep.test("x", "y", within="store", n_resamples=9)
    monkeypatch.delattr("qdep._input.time_axis.table_rows.find_layout")
    stores(rng, months=1200, freq="D").qdep.test("x", "y", n_resamples=9)


def test_the_omnibus_test_is_told_of_calm_and_wild_stretches(rng):
    returns = rng.normal(size=(3, 1000)) * np.exp(autoregressive(rng, (3, 1000), 0.95) / 5)
    frame = pd.DataFrame(returns.T, pd.date_range("2020", periods=1000), list("abc"))
    with pytest.warns(qdep.AutocorrelationWarning, match="sizes of 'a', 'b', 'c' have memory"):
        frame.qdep.matrix(method="omnibus", **FEW)
    frame.qdep.matrix(**FEW)
    shuffled(frame).set_axis(frame.index).qdep.matrix(method="omnibus", **FEW)


def test_series_with_no_time(rng):
    walks = pd.DataFrame(rng.normal(size=(400, 2)).cumsum(axis=0), columns=["x", "y"])
    for frame in (walks + 3 * rng.normal(size=(400, 2)), (walks / 4).round()):
        with pytest.warns(qdep.AutocorrelationWarning, match="as smooth as series"):
            frame.qdep.test("x", "y", **FEW)
