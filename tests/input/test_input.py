"""What each kind of input gets, from every method."""

import dataclasses
import datetime
import decimal
import fractions
import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import qdep
from support import assert_all, autoregressive, noise

RANKS = np.random.default_rng(0).permutation(24)
Y = RANKS + np.random.default_rng(1).normal(scale=8, size=24)
BIG = 2**62 + RANKS
DAYS = pd.Timestamp("2020-01-01") + pd.to_timedelta(RANKS, "D")
NANOSECONDS = pd.to_datetime(1_700_000_000 * 10**9 + RANKS, unit="ns")
WORDS = [f"w{99 - k}" for k in range(24)]


def objects(values):
    return pd.Series(list(values), dtype=object)


ORDERED = {
    "float32": RANKS.astype("float32"),
    "float16": RANKS.astype("float16"),
    "longdouble": 1 + RANKS * np.finfo(np.longdouble).eps,
    "infinite": np.where(RANKS == 0, -np.inf, np.where(RANKS == 23, np.inf, RANKS)),
    "int8": RANKS.astype("int8"),
    "big int64": BIG,
    "big uint64": np.uint64(2**64 - 30) + RANKS.astype("uint64"),
    "Int64": pd.array(BIG, "Int64"),
    "Float64": pd.array(RANKS, "Float64"),
    "arrow int": pd.array(BIG, "int64[pyarrow]"),
    "arrow float": pd.array(RANKS, "float64[pyarrow]"),
    "arrow decimal": pd.array(
        [decimal.Decimal(int(k)) for k in BIG], pd.ArrowDtype(pa.decimal128(30, 2))
    ),
    "arrow date": pd.array(DAYS.date, pd.ArrowDtype(pa.date32())),
    "arrow timestamp": pd.Series(NANOSECONDS).astype("timestamp[ns][pyarrow]"),
    "arrow dictionary": pd.arrays.ArrowExtensionArray(
        pa.DictionaryArray.from_arrays(RANKS, WORDS, ordered=True)
    ),
    "sparse": pd.arrays.SparseArray(RANKS.astype(float), fill_value=0.0),
    "sparse int": pd.arrays.SparseArray(BIG),
    "datetime": NANOSECONDS,
    "zoned": NANOSECONDS.tz_localize("Asia/Tokyo"),
    "timedelta": pd.to_timedelta(BIG),
    "period": DAYS.to_period("D"),
    "categorical": pd.Categorical.from_codes(RANKS, WORDS, ordered=True),
    "huge ints": objects(10**400 + int(k) for k in RANKS),
    "mixed numbers": objects(
        [int, float, decimal.Decimal, fractions.Fraction][k % 4](int(k)) for k in RANKS
    ),
    "dates": objects(DAYS.date),
    "times": objects(datetime.time(k) for k in RANKS),
}

VERBS = {
    "q": lambda frame, *pair, **options: frame.qdep.q(*pair, **options).values,
    "copula": lambda frame, *pair, **options: frame.qdep.copula(*pair, **options).values,
    "test": lambda frame, *pair, **options: frame.qdep.test(*pair, **options).pvalue,
    "diagram": lambda frame, *pair, **options: (
        frame.qdep.diagram(*pair, **options)["maximum"].values
    ),
    "compare": lambda frame, *pair, **options: (
        frame.qdep.compare(*pair, ["tn", "vn"], **options).values
    ),
    "mutual_test": lambda frame, *pair, **options: (
        frame.qdep.mutual_test(list(pair), **options).pvalue
    ),
    "matrix": lambda frame, *pair, **options: (
        frame.qdep.matrix(list(pair), **options).pvalue.values
    ),
}
every_verb = pytest.mark.parametrize("verb", VERBS.values(), ids=VERBS)


@pytest.mark.parametrize("gap", [False, True], ids=["whole", "gap"])
@pytest.mark.parametrize("kind", ORDERED)
def test_ordered_types_are_ranked_by_their_own_order(kind, gap):
    frame, plain = pd.DataFrame({"x": ORDERED[kind], "y": Y}), pd.DataFrame({"x": RANKS, "y": Y})
    if gap:
        if frame["x"].dtype.kind in "iu" and not isinstance(
            frame["x"].dtype, pd.ArrowDtype | pd.Int64Dtype
        ):
            frame["x"] = frame["x"].astype(object)
        gappy = frame["x"].array.take([*range(23), -1], allow_fill=True)
        frame["x"] = pd.Series(gappy, dtype=gappy.dtype)
        plain = plain.iloc[:23]
    before = frame.copy()
    for verb in VERBS.values():
        expected = verb(plain, "x", "y")
        assert np.isfinite(expected).any()
        np.testing.assert_array_equal(verb(frame, "x", "y"), expected)
    assert frame.equals(before)


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]", object])
def test_booleans(dtype):
    frame = pd.DataFrame({"x": RANKS > 9, "y": Y})
    assert frame.astype({"x": dtype}).qdep.test("x", "y") == frame.astype(float).qdep.test("x", "y")


@pytest.mark.parametrize(
    "x",
    [
        [None, *RANKS[1:]],
        [pd.NA, *RANKS[1:]],
        [pd.NaT, *DAYS[1:]],
        [decimal.Decimal("nan"), *RANKS[1:].tolist()],
        np.ma.masked_array(BIG, np.arange(24) == 0),
        pd.arrays.ArrowExtensionArray(pa.array([np.nan, *RANKS[1:]], from_pandas=False)),
        pd.arrays.FloatingArray(np.r_[np.nan, RANKS[1:]], np.zeros(24, bool)),
    ],
)
def test_missing_values_of_every_kind(x):
    assert qdep.test(x, Y) == qdep.test(RANKS[1:], Y[1:])
    with pytest.raises(ValueError, match="missing values in 'x'"):
        qdep.test(x, Y, nan_policy="raise")


UNORDERED = {
    "text": (np.array(WORDS), "text"),
    "string": (pd.array(WORDS, "string"), "text"),
    "arrow string": (pd.array(WORDS, pd.ArrowDtype(pa.string())), "text"),
    "categories": (pd.Categorical(RANKS), "no order"),
    "complex": (RANKS + 1j, "complex"),
    "lists": (objects([k] for k in RANKS), "list objects"),
    "intervals": (pd.interval_range(0, 24), "Interval"),
    "decimal commas": ([f"{k},5" for k in RANKS], 'looks like numbers.*decimal=","'),
    "percent": ([f"{k} %" for k in RANKS], "looks like numbers.*remove the marks"),
    "placeholder": (
        objects(["n/a", *RANKS[1:].tolist()]),
        r"looks like numbers.*na_values=\['n/a'\]",
    ),
    "wide digits": (objects(["１．５", *RANKS[1:].tolist()]), "looks like numbers.*normalize"),
    "dates": (DAYS.strftime("%d.%m.%Y"), "pd.to_datetime"),
    "named months": (DAYS.strftime("%d %b %Y"), "pd.to_datetime"),
}


@pytest.mark.parametrize("kind", UNORDERED)
def test_unordered_columns_are_refused_or_left_out(kind):
    values, words = UNORDERED[kind]
    y = noise(len(RANKS), 1)["v0"]  # It has no memory, since dates are taken as the time.
    frame = pd.DataFrame({"bad": values, "x": RANKS, "y": y, "worse": "a"})
    for verb in VERBS.values():
        with pytest.raises(TypeError, match=f"'bad'.*{words}"):
            verb(frame, "bad", "y")
    with pytest.raises(TypeError, match="'bad'"):
        frame.qdep.matrix(against="bad")
    with pytest.warns(qdep.SkippedColumnsWarning, match=f"'bad'.*{words}") as caught:
        assert frame.qdep.matrix().n.columns.tolist() == ["x", "y"]
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("written", "remedy", "options"),
    [
        ("{:.2f}".format, None, {}),
        (" {:.2f} ".format, None, {}),
        (lambda v: f"{v:.2f}".replace(".", ","), 'decimal=","', {"decimal": ","}),
        ("{:,.2f}".format, 'thousands=","', {"thousands": ","}),
        ("{:,.0f}".format, 'thousands="," if', {"thousands": ","}),
        (
            lambda v: f"{v:,.2f}".translate({44: 46, 46: 44}),
            'decimal=",", thousands="."',
            {"decimal": ",", "thousands": "."},
        ),
    ],
)
def test_spreadsheet_numbers_are_read_or_given_a_remedy_that_works(written, remedy, options):
    text = "x,y\n" + "".join(
        f'"{written(1000.25 + 321 * k)}",{y}\n' for k, y in zip(RANKS, Y, strict=True)
    )
    if remedy:
        with pytest.raises(ValueError, match=remedy):
            pd.read_csv(io.StringIO(text)).qdep.matrix()
    x = pd.read_csv(io.StringIO(text), **options)["x"]
    assert qdep.test(x, Y) == qdep.test(RANKS, Y)


@pytest.mark.parametrize(("separator", "decimal_mark"), [(";", ","), (";", "."), ("\t", ".")])
def test_a_file_that_was_not_split_into_columns(separator, decimal_mark):
    frame = pd.read_csv(
        io.StringIO(noise(9, 3).to_csv(sep=separator, decimal=decimal_mark, index=False))
    )
    with pytest.raises(ValueError, match="sep="):
        frame.qdep.matrix()
    with pytest.raises(KeyError, match="sep="):
        frame.qdep.test("v0", "v1")


@every_verb
def test_constant_on_the_rows_used(verb):
    frame = pd.DataFrame({"x": np.r_[np.ones(23), 2], "y": np.r_[Y[:23], np.nan]})
    with pytest.warns(qdep.ConstantInputWarning, match="'x'") as caught:
        assert_all(np.isnan(verb(frame, "x", "y")))
    assert [warning.filename for warning in caught] == [__file__]


@every_verb
@pytest.mark.parametrize("rows", [0, 3])
def test_too_few_rows(verb, rows):
    frame = noise(rows, 2)
    if verb is VERBS["matrix"]:
        with pytest.warns(qdep.TooFewRowsWarning):
            assert_all(np.isnan(verb(frame, "v0", "v1")))
    else:
        with pytest.raises(ValueError, match="at least 4"):
            verb(frame, "v0", "v1")


@every_verb
def test_bad_labels(verb):
    frame = noise(20, 3).set_axis(["height", " weight", "age"], axis=1)
    with pytest.raises(KeyError, match="Did you mean ' weight'"):
        verb(frame, "height", "weight")
    with pytest.raises(ValueError, match="twice"):
        verb(frame, "age", "age")
    with pytest.raises(ValueError, match="Duplicate"):
        verb(frame.set_axis(["a", "b", "a"], axis=1), "a", "b")


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index([0, 1, 2]),
        pd.Index([1, "1", (1, 2)], dtype=object),
        pd.Index([None, 2.5, frozenset("a")], dtype=object),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["p", "r"]),
        pd.date_range("2020", periods=3),
        pd.interval_range(0, 3),
        pd.CategoricalIndex(["minimum", "n", "q"]),
    ],
    ids=lambda labels: type(labels).__name__,
)
def test_any_labels_are_kept(labels):
    plain = noise(20, 3)
    frame = plain.set_axis(labels, axis=1).set_axis(["same"] * 20)
    result = frame.qdep.matrix()
    assert result.pvalue.index.equals(labels)
    assert result.pvalue.columns.names == labels.names
    assert set(result.pairs()["x"]) == set(labels[:2])
    assert "MatrixResult" in repr(result)
    assert frame.qdep.matrix(against=[labels[0]]).n.shape == (2, 1)
    assert frame.qdep.q(labels[0], labels[2]).dims == tuple(map(str, labels[::2]))
    for verb in VERBS.values():
        np.testing.assert_allclose(verb(frame, labels[0], labels[1]), verb(plain, "v0", "v1"))


def test_part_of_a_multiindex_label():
    frame = noise(9, 2).set_axis(pd.MultiIndex.from_tuples([("a", 1), ("b", 1)]), axis=1)
    with pytest.raises(KeyError, match="only part"):
        frame.qdep.test("a", ("b", 1))


def test_series_are_aligned_and_arrays_are_not():
    x, y = pd.Series(RANKS), pd.Series(Y)
    assert qdep.test(x, y.iloc[:2:-1]) == qdep.test(RANKS[3:], Y[3:])
    assert qdep.q(x.rename("a"), y.rename("a")).dims == ("x", "y")
    with pytest.raises(ValueError, match="share no label"):
        qdep.test(x, y.set_axis(range(100, 124)))
    with pytest.raises(ValueError, match="24 and 23"):
        qdep.test(RANKS, Y[1:])
    with pytest.raises(ValueError, match="one-dimensional"):
        qdep.test(np.ones((24, 2)), Y)


def test_heavy_ties_are_noted():
    assert "checkerboard" in repr(qdep.test(RANKS % 3, Y))
    assert "checkerboard" not in repr(qdep.test(RANKS, Y))


@pytest.mark.parametrize("verb", ["test", "diagram", "compare", "matrix", "mutual_test"])
def test_autocorrelated_series_on_a_time_axis(verb):
    series = pd.DataFrame(autoregressive(np.random.default_rng(0), 2, 200).T, columns=["a", "b"])
    timed = series.set_axis(pd.date_range("2020", periods=200))
    for frame in (timed, timed.sample(frac=1, random_state=0)):
        with pytest.warns(qdep.AutocorrelationWarning, match="resample='shift'") as caught:
            VERBS[verb](frame, "a", "b")
        assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        VERBS[verb](timed.assign(b=noise(200, 1).to_numpy()), "a", "b")
        shifted = VERBS[verb](timed, "a", "b", resample="shift")
        assert np.isfinite(shifted).any()
        np.testing.assert_array_equal(VERBS[verb](frame, "a", "b", resample="shift"), shifted)


def test_arrow_times_keep_their_nanoseconds():
    times = pd.arrays.ArrowExtensionArray(pa.array([*RANKS.tolist(), None], pa.time64("ns")))
    assert qdep.test(times, [*Y, 0]).statistic == qdep.test(RANKS, Y).statistic


def test_every_constant_column_is_named():
    with pytest.warns(qdep.ConstantInputWarning, match="'a', 'b'"):
        pd.DataFrame({"a": [1] * 9, "b": [2] * 9}).qdep.test("a", "b")


def test_a_series_of_levels_by_column_is_a_mapping():
    result = noise(20, 2).qdep.q("v0", "v1", at=pd.Series({"v1": 0.5, "v0": 0.2}))
    assert (result["v0"].item(), result["v1"].item()) == (0.2, 0.5)


def test_the_column_that_leaves_too_few_rows_is_named():
    with pytest.raises(ValueError, match="'blank' has the fewest values, 0 of 88"):
        qdep.datasets.ethanol().assign(blank=np.nan).qdep.mutual_test()


def test_results_make_a_table_and_can_be_copied():
    result = qdep.test(RANKS // 12, Y)
    assert not [name for name in pd.DataFrame([result]) if name.startswith("_")]
    for copied in (pickle.loads(pickle.dumps(result)), dataclasses.replace(result)):
        assert repr(copied) == repr(result)
        assert copied.to_xarray().identical(result.to_xarray())


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize("dtype", ["int64", "float64", "bool", "object"])
def test_plain_columns_make_groups_without_a_deprecation_from_pandas(dtype):
    frame = noise(40, 2).assign(side=(np.arange(40) % 2).astype(dtype))
    assert frame.qdep.test("v0", "v1", within="side", n_resamples=9).n == 40
