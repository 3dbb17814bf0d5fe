"""What a table's rows are: its time, its unit, its order, and its counts."""

import datetime
import decimal
import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from qdep._input.layout.table_layout import find_layout

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.date_range("2019-11-20", periods=120)
QUARTERS = pd.period_range("1990Q1", periods=120, freq="Q")
MONTHS = pd.date_range("1962-07-01", periods=120, freq="MS")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def autoregressions(rng, n, m=2, phi=0.9):
    return lfilter([1], [1, -phi], rng.normal(size=(n, m)), axis=0)


def series(rng, **columns):
    n = len(next(iter(columns.values())))
    return pd.DataFrame(autoregressions(rng, n), columns=["x", "y"]).assign(**columns)


def panel(rng, units=10, times=20, unit="store", time="t"):
    values = autoregressions(rng, times, 2 * units, phi=0.5) + rng.normal(size=2 * units)
    return pd.DataFrame(
        {
            unit: np.tile(np.arange(units), times),
            time: np.repeat(np.arange(times), units),
            "x": values[:, :units].ravel(),
            "y": values[:, units:].ravel(),
        }
    )


def crossed(**levels):
    return pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))


def shuffled(frame):
    return frame.sample(frac=1, random_state=1)


def summary(frame, **options):
    layout = find_layout(frame, **options)
    return layout.time, layout.unit, layout.in_row_order, layout.counts


SEPARATE_CASES = (None, None, False, None)


# Reading times
# -------------

DATES = {
    "datetimes": DAYS,
    "with a zone": DAYS.tz_localize("Europe/Paris"),
    "periods": DAYS.to_period("D"),
    "Python dates": DAYS.date,
    "categories": pd.Categorical(DAYS.strftime("%d/%m/%Y")),
    "categories of dates": pd.Categorical(DAYS, categories=DAYS[::-1]),
    "quarters": QUARTERS.astype(str),
    "spaced quarters": QUARTERS.strftime("%Y Q%q"),
    "quarters first": QUARTERS.strftime("Q%q %Y"),
    "weeks": pd.date_range("2019-01-07", periods=120, freq="7D").strftime("%G W%V"),
    "hours": pd.date_range("2020-01-11", periods=120, freq="h").strftime("%m/%d/%Y %I:%M %p"),
    "decimal years": (1990 + np.arange(120) / 12).round(2),
}
for text_format in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b %d, %Y", "%d%b%Y"):
    DATES[f"days as {text_format}"] = DAYS.strftime(text_format)
for text_format in ("%d/%m/%Y", "%m/%d/%Y", "%b %Y", "%Y %b", "%B %Y", "%b-%y", "%Y-%m", "%YM%m"):
    DATES[f"months as {text_format}"] = MONTHS.strftime(text_format)
DATES["months as %m/%y"] = MONTHS.strftime("%m/%y")


@pytest.mark.parametrize("kind", DATES)
def test_dates_are_the_time_in_any_form_and_order(rng, kind):
    frame = shuffled(series(rng, when=DATES[kind]))
    layout = find_layout(frame)
    assert (layout.time, layout.time_columns, layout.unit) == ("when", ("when",), None)
    np.testing.assert_array_equal(frame.index[np.argsort(layout.times)], np.arange(120))
    assert layout.dates[np.argsort(layout.times)].is_monotonic_increasing


@pytest.mark.parametrize("dtype", ["date32[pyarrow]", "date64[pyarrow]", "timestamp[s][pyarrow]"])
def test_arrow_dates(rng, dtype):
    pytest.importorskip("pyarrow")
    when = pd.Series([None, *DAYS.date[1:]]).astype("date32[pyarrow]").astype(dtype)
    layout = find_layout(series(rng, when=when))
    assert np.isnan(layout.times[0])
    assert list(layout.dates[1:]) == list(DAYS[1:])


def test_cftime(rng):
    pytest.importorskip("cftime")
    index = xr.date_range("0100-01-01", periods=120, calendar="360_day", use_cftime=True)
    frame = series(rng, when=index.to_numpy())
    assert isinstance(find_layout(shuffled(frame)).dates, xr.CFTimeIndex)
    layout = find_layout(frame.drop(columns="when").set_axis(index))
    assert (layout.time, layout.time_columns) == ("index", ())


def test_durations_and_packed_dates(rng):
    assert find_layout(series(rng, elapsed=DAYS - DAYS[0])).time == "elapsed"
    layout = find_layout(series(rng, date=DAYS.strftime("%Y%m%d").astype(int)))
    assert list(layout.dates) == list(DAYS)


def test_parts_of_the_calendar_make_a_time_together(rng):
    frame = series(rng, Month=MONTHS.strftime("%b"), Year=MONTHS.year)
    layout = find_layout(shuffled(frame))
    assert layout.time == ("Year", "Month")
    assert list(layout.dates.sort_values()) == list(MONTHS.to_period("M"))
    # The months alone differ in every row of one year, but are out of order.
    assert find_layout(frame.head(12)).time == ("Year", "Month")
    days = series(rng, year=DAYS.year, month=DAYS.month, day=DAYS.day)
    assert list(find_layout(days).dates) == list(DAYS.to_period("D"))


def test_a_few_missing_or_repeated_dates_leave_the_time(rng):
    frame = series(rng, date=DAYS)
    frame.loc[5, "date"] = pd.NaT
    frame.loc[9, "date"] = DAYS[8]
    assert find_layout(frame).time == "date"


@pytest.mark.parametrize(
    "texts",
    [
        ["01/02/2020", "03/01/2020", "05/09/2020", "11/04/2020", "07/12/2020", "12/06/2020"],
        [*DAYS[:100].strftime("%d/%m/%Y"), *DAYS[100:].strftime("%m/%d/%Y")],
    ],
    ids=["either way", "both ways"],
)
def test_ambiguous_dates_are_not_guessed(rng, texts):
    frame = series(rng, date=texts)
    assert find_layout(frame).time is None
    with pytest.raises(ValueError, match="whether the day or the month comes first"):
        find_layout(frame, time="date")


def test_irregular_times_need_memory(rng):
    moments = np.sort(rng.uniform(0, 5000, 200))
    dates = pd.Timestamp("2000") + pd.to_timedelta(moments, unit="D")
    for name, times in {"date": dates, "time": moments}.items():
        frame = shuffled(series(rng, **{name: times}))
        assert find_layout(frame).time == name
        assert (
            summary(frame.assign(x=rng.normal(size=200), y=rng.normal(size=200))) == SEPARATE_CASES
        )


def test_durations_and_years_of_birth_are_no_time(rng):
    risk = rng.normal(size=80)
    survival = pd.DataFrame({"time": rng.exponential(300 * np.exp(risk)).round(), "risk": risk})
    assert summary(survival.assign(status=rng.integers(2, size=80))) == SEPARATE_CASES
    cases = pd.DataFrame({"x": risk, "birth_year": rng.permutation(80) + 1920})
    assert summary(cases.assign(year=rng.integers(1970, 1983, 80))) == SEPARATE_CASES


# Units
# -----


@pytest.mark.parametrize("unit", ["store", "id", "g", "unit", "zork"])
@pytest.mark.parametrize(("units", "times"), [(2, 60), (10, 60), (30, 20), (200, 4)])
def test_panels_with_gaps_in_any_order(rng, unit, units, times):
    frame = panel(rng, units, times, unit).sample(frac=0.8, random_state=0).sort_index()
    layout = find_layout(frame)
    assert (layout.time, layout.unit, layout.unit_columns) == ("t", unit, (unit,))
    mixed = shuffled(frame)
    np.testing.assert_array_equal(
        find_layout(mixed).units, pd.Series(layout.units, frame.index)[mixed.index]
    )


def test_a_panel_in_the_index(rng):
    frame = panel(rng).assign(t=lambda frame: MONTHS[frame["t"]]).set_index(["store", "t"])
    layout = find_layout(frame.rename_axis([None, None]))
    assert (layout.time, layout.unit) == ("level_1", "level_0")
    assert layout.time_columns == layout.unit_columns == ()


def test_visits_are_in_their_own_order(rng):
    visits = np.array(["Baseline", "Week 2", "Week 10", "Follow-up"])
    frame = panel(rng, 20, 4, "patient", "visit")
    layout = find_layout(frame.assign(visit=visits[frame["visit"]]))
    np.testing.assert_array_equal(np.unique(layout.times, return_inverse=True)[1], frame["visit"])


def test_units_with_times_of_their_own(rng):
    frame = panel(rng, 12, 11, "g")
    nearly_the_same = frame["t"] + rng.uniform(-0.2, 0.2, len(frame))
    assert summary(frame.assign(t=nearly_the_same))[:2] == ("t", "g")
    own_days = (
        30 * frame["t"] + rng.integers(3000, size=12)[frame["g"]] + rng.integers(20, size=132)
    )
    own_dates = pd.Timestamp("2000") + pd.to_timedelta(own_days, unit="D")
    assert summary(frame.assign(t=own_dates))[:2] == ("t", "g")


def test_two_columns_make_a_unit(rng):
    frame = crossed(store=list("abc"), product=list("pqrs"), date=DAYS[:30])
    assert summary(frame.assign(x=rng.normal(size=360)))[:2] == ("date", ("store", "product"))


def test_a_label_of_one_series_is_no_unit(rng):
    frame = series(rng, date=DAYS, kind=DAYS.day_name())
    assert summary(frame, strata=DAYS.day_of_week.to_numpy())[:2] == ("date", None)


def test_other_keys_are_separate_cases(rng):
    experiment = crossed(temperature=[20, 30, 40], time=[5, 10, 15, 20], rep=[1, 2])
    survey = crossed(state=list("abcdefghij"), person=range(30))
    for frame in (experiment, experiment.query("rep == 1"), survey):
        outcomes = frame.assign(x=rng.normal(size=len(frame)), y=rng.normal(size=len(frame)))
        assert summary(outcomes) == SEPARATE_CASES


def test_a_unit_with_no_time_needs_its_name(rng):
    frame = shuffled(panel(rng, 30, 5, "subject").drop(columns="t"))
    assert summary(frame) == (None, "subject", False, None)
    assert summary(frame.rename(columns={"subject": "colour"})) == SEPARATE_CASES
    sizes = rng.poisson(3, 1000)
    quantity = pd.DataFrame({"family": sizes, "x": sizes + rng.normal(size=1000)})
    assert summary(quantity) == SEPARATE_CASES


def test_blocks_are_units_if_they_differ(rng):
    frame = crossed(block=range(6), variety=list("abc"), dose=range(4))
    noise = rng.normal(size=72)
    assert summary(frame.assign(y=noise)) == SEPARATE_CASES
    assert summary(frame.assign(y=noise + frame["block"])) == (None, "block", False, None)


def test_strata_can_be_the_unit(rng):
    frame = panel(rng, 3, 5, "dose")
    strata = 2 - frame["dose"].to_numpy()
    assert summary(frame, strata=strata)[:2] == ("t", "dose")
    assert summary(frame.drop(columns="dose"), strata=strata)[:2] == ("t", "within")


# No time
# -------


@pytest.mark.parametrize(("n", "m"), [(60, 4), (200, 2), (1000, 10)])
def test_series_in_the_order_of_the_rows(rng, n, m):
    noisy_walks = autoregressions(rng, n, m, phi=1) + rng.normal(size=(n, m))
    for values in (autoregressions(rng, n, m), autoregressions(rng, n, m).round(), noisy_walks):
        frame = pd.DataFrame(values)
        assert summary(frame) == (None, None, True, None)
        assert summary(shuffled(frame)) == SEPARATE_CASES
        assert summary(frame, time=None) == SEPARATE_CASES


def test_sorted_tables_and_households_are_no_series(rng):
    related = pd.DataFrame(rng.normal(size=(500, 1)) + 0.3 * rng.normal(size=(500, 4)))
    assert summary(related.sort_values(0)) == SEPARATE_CASES
    households = np.repeat(np.arange(500), rng.integers(1, 6, 500))[:500]
    survey = pd.DataFrame(rng.normal(size=(500, 4))[households])
    survey[[1, 2, 3]] += 0.7 * rng.normal(size=(500, 3))
    assert summary(survey) == SEPARATE_CASES


@pytest.mark.parametrize("noise", [0.1, 0.3, 1])
def test_a_hidden_order_is_no_series(rng, noise):
    hidden = np.sort(rng.normal(size=300))[:, None]
    values = hidden * [1, -1, 1, -1, 1, 1, 1, 1] + noise * rng.normal(size=(300, 8))
    for recorded in (values, np.exp(values), values.round()):
        assert summary(pd.DataFrame(recorded)) == SEPARATE_CASES


def test_very_noisy_or_coarse_walks_are_series(rng):
    walks = autoregressions(rng, 300, 8, phi=1)
    for values in (walks + 3 * rng.normal(size=(300, 8)), (walks / 5).round()):
        assert find_layout(pd.DataFrame(values)).in_row_order


def test_serial_numbers_have_no_memory(rng):
    days = pd.to_timedelta(np.sort(rng.uniform(0, 5000, 200)), unit="D")
    frame = pd.DataFrame({"date": DAYS[0] + days, "entry": range(200), "x": rng.normal(size=200)})
    assert summary(frame) == SEPARATE_CASES


def test_tables_of_counts(rng):
    cells = crossed(hair=list("abcd"), eye=list("pqr"), sex=list("fm"))
    assert find_layout(cells.assign(Freq=rng.poisson(20, 24))).counts == "Freq"
    assert find_layout(cells.assign(breaks=rng.poisson(20, 24))).counts is None
    replicated = pd.concat([cells, cells], ignore_index=True)
    assert find_layout(replicated.assign(count=rng.poisson(20, 48))).counts is None


# What the user states, and odd input
# -----------------------------------


def test_stated_labels_are_used(rng):
    frame = panel(rng, unit="a", time="b")
    assert summary(frame, time="b", unit="a")[:2] == ("b", "a")
    assert summary(frame, time="b")[:2] == ("b", "a")
    assert summary(frame.set_index("a"), time=["b"], unit="a")[:2] == ("b", "a")
    assert summary(panel(rng), time=None)[:2] == (None, "store")
    assert summary(panel(rng), unit=None)[1] is None
    # A stated time is kept even if it repeats.
    assert summary(frame, time="b", unit=None)[:2] == ("b", None)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"time": "tt"}, KeyError, "no column or index level"),
        ({"unit": np.arange(200)}, TypeError, "df.assign"),
        ({"time": "text"}, ValueError, "ordered=True"),
        ({"time": "constant"}, ValueError, "time=None"),
        ({"unit": "constant"}, ValueError, "unit=None"),
        ({"unit": "x"}, ValueError, "different in every row"),
        ({"time": "t", "unit": "t"}, ValueError, "both time= and unit="),
    ],
)
def test_unusable_labels_are_refused(rng, options, error, message):
    with pytest.raises(error, match=message):
        find_layout(panel(rng).assign(text=["p", "q"] * 100, constant=1), **options)


ODD_COLUMNS = {
    "lists": [[1], [2, 3], []],
    "tuples": [(1, 2), (2, "a"), (3, 4)],
    "dicts": [{}, {"a": 1}, None],
    "mixed": [1, "2020-01-01", datetime.date(2020, 1, 1), None, 2.5],
    "mixed zones": [pd.Timestamp("2020", tz="UTC"), pd.Timestamp("2021"), pd.NaT],
    "mixed periods": [pd.Period("2020"), pd.Period("2020-02")],
    "far dates": [datetime.date(1, 1, 1), datetime.date(9999, 1, 1)],
    "bad dates": ["2020-13-45", "31/31/2020", "Foo 2020", "2020Q7", "2020W99", ""],
    "clocks": [datetime.time(1), datetime.time(2)],
    "NaN": [np.nan],
    "None": [None],
    "NaT": [pd.NaT],
    "infinite": [np.inf, -np.inf, 1e308, -1e308, 0],
    "huge": [2**70, 1, 2],
    "complex": [1j, 2],
    "decimals": [decimal.Decimal(1), decimal.Decimal("NaN")],
    "bytes": [b"a", b"b"],
    "booleans": [True, False],
    "intervals": list(pd.interval_range(0, 3)),
}


@pytest.mark.parametrize("kind", ODD_COLUMNS)
def test_odd_columns_neither_raise_nor_warn(rng, kind):
    odd = pd.Series(list(itertools.islice(itertools.cycle(ODD_COLUMNS[kind]), 60)))
    walks = series(rng, z=np.arange(60) % 7)
    for name in ("time", "year", "month", "id", "Freq", 0):
        for frame in (walks, panel(rng, 6, 10, time="day")):
            extended = frame.copy()
            extended[name] = odd
            find_layout(extended, strata=np.arange(60) % 3)


@pytest.mark.parametrize(
    "dtype", ["Int64", "Float32", "float16", "uint8", "category", "string", object, "Sparse[float]"]
)
def test_a_panel_of_any_dtype(rng, dtype):
    frame = panel(rng).astype({"store": dtype, "t": dtype})
    assert summary(frame)[:2] == ("t", "store")


def test_odd_tables_neither_raise_nor_warn(rng):
    frame = panel(rng)
    for rows in (0, 1, 2, 5):
        find_layout(frame.head(rows))
    assert summary(frame[[]]) == SEPARATE_CASES
    assert summary(frame * np.nan) == SEPARATE_CASES
    find_layout(frame, strata=np.full(200, -1))
    for labels in (["t", "t", "id", "id"], [None, 1.5, (1, 2), pd.NA]):
        find_layout(frame.set_axis(pd.Index(labels, tupleize_cols=False), axis=1))
    nested = frame.set_axis(pd.MultiIndex.from_product([["a"], frame.columns]), axis=1)
    assert summary(nested)[:2] == (("a", "t"), ("a", "store"))
    assert summary(nested, time=("a", "t"))[0] == ("a", "t")
