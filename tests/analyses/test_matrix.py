import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qdep
from qdep._tools.cache import CACHE
from support import assert_all, messy, noise, run_python

FIELDS = ("statistic", "pvalue", "strength", "q_min", "q_max", "n")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "vn", "alternative": "less"},
        {"ties": "checkerboard", "early_stop": True},
        {"resample": "shift", "n_resamples": 30},
        {"min_pvalue": 1e-7, "d": 7},
    ],
)
def test_an_entry_is_the_single_test_in_any_column_order(options):
    frame = messy(70, 5)
    result = frame.qdep.matrix(**options)
    other = frame[["v3", "v1", "v4", "v2"]].qdep.matrix(**options)
    for x, y in itertools.permutations(frame.columns, 2):
        single = frame.qdep.test(x, y, **options)
        for name in FIELDS:
            assert getattr(result, name).loc[x, y] == getattr(single, name)
            assert "v0" in (x, y) or getattr(other, name).loc[x, y] == getattr(single, name)


def test_workers_change_nothing():
    frame, results = messy(128, 70), []
    for workers in (1, 2, 5):
        CACHE.clear()
        results.append(
            frame.iloc[:, [0, *range(30, 70)]]
            .fillna(0)
            .assign(v1=frame["v1"])
            .qdep.matrix(workers=workers)
        )
    assert (results[0].pvalue_source == "splitting").any(axis=None)
    assert all(result.to_xarray().identical(results[0].to_xarray()) for result in results)


def test_a_new_process_gives_the_same_numbers():
    frame = "qdep.datasets.ethanol().round(1).rename(columns={'C': frozenset('abc')})"
    code = f"{frame}.qdep.matrix().pairs()['pvalue'].tolist()"
    assert run_python(f"import qdep; print({code})", PYTHONHASHSEED="12") == str(eval(code))


def test_rows_are_dropped_pair_by_pair():
    frame = messy(60, 5)
    result, present = frame.qdep.matrix(), frame.notna().astype("int64")
    pd.testing.assert_frame_equal(result.n, present.T @ present)
    assert_all(np.isnan(np.diag(result.statistic)))
    assert (
        result.pvalue.loc["v1", "v4"] == frame[["v1", "v4"]].dropna().qdep.test("v1", "v4").pvalue
    )


def test_equal_tied_columns_are_not_broken_alike():
    column = np.r_[np.zeros(199), 1]
    assert pd.DataFrame({"a": column, "b": column}).qdep.test("a", "b").strength < 0.4


def holm(p):
    return np.array([min(1, max((p >= own).sum() * own for own in p[p <= value])) for value in p])


@pytest.mark.parametrize(
    ("adjust", "expected"),
    [
        ("fdr_bh", stats.false_discovery_control),
        ("fdr_by", lambda p: stats.false_discovery_control(p, method="by")),
        ("holm", holm),
        ("bonferroni", lambda p: np.minimum(p * p.size, 1)),
        (None, lambda p: p),
    ],
)
def test_corrections_count_the_distinct_pairs_that_were_tested(adjust, expected):
    with pytest.warns(qdep.ConstantInputWarning):
        pairs = messy(60, 6).assign(flat=1).qdep.matrix(adjust=adjust).pairs()
    tested = pairs.dropna()
    assert (len(pairs), tested.index.tolist()) == (21, list(range(15)))
    np.testing.assert_allclose(tested["pvalue_adjusted"], expected(tested["pvalue"].to_numpy()))


def test_against():
    frame = messy(60, 5)
    whole, result = frame.qdep.matrix(), frame.qdep.matrix(against=["v4", "v0"])
    pd.testing.assert_frame_equal(result.pvalue, whole.pvalue.loc[["v1", "v2", "v3"], ["v4", "v0"]])
    overlap = frame.qdep.matrix(["v0", "v1", "v2"], against=["v1", "v0"], adjust="bonferroni")
    assert len(overlap.pairs()) == 3
    assert overlap.pvalue_adjusted.loc["v0", "v1"] == 3 * whole.pvalue.loc["v0", "v1"]
    assert overlap.n.loc["v1", "v1"] == frame["v1"].count()


def test_pairs_are_ordered_by_significance_and_then_strength():
    frame = noise(80, 4)
    frame["v1"], frame["v3"] = frame["v0"] + 0.5 * frame["v1"], frame["v2"]
    pairs = frame.qdep.matrix().pairs()
    assert pairs.columns.tolist() == [
        "x",
        "y",
        "statistic",
        "pvalue",
        "pvalue_adjusted",
        "strength",
        "q_min",
        "q_max",
        "n",
    ]
    assert pairs[["x", "y"]].head(2).to_numpy().tolist() == [["v2", "v3"], ["v0", "v1"]]
    assert pairs["pvalue"].is_monotonic_increasing


def test_min_periods():
    frame = noise(30, 3)
    frame.loc[10:, "v2"] = np.nan
    with pytest.warns(qdep.TooFewRowsWarning, match="'v2'"):
        result = frame.qdep.matrix(min_periods=11)
    assert result.pvalue.notna().sum().tolist() == [1, 1, 0]


def test_auto_resolves_past_500_pairs():
    frame = noise(64, 33)
    frame["v1"] = frame["v0"]
    assert frame.qdep.matrix().pvalue.loc["v0", "v1"] == 0.01 / 528
    assert frame.iloc[:, :32].qdep.matrix().pvalue.loc["v0", "v1"] == 1e-4


def test_a_matrix_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match=r"10\^8.*Dask"):
        pd.DataFrame(np.zeros((5, 10_001))).qdep.matrix()


def test_reprs_are_short_and_keep_labels_as_text():
    frame = messy(60, 40).eval("v1 = v0").rename(columns={"v0": "<b>x</b>", "v1": "$y$"})
    result = frame.qdep.matrix()
    assert len(repr(result).splitlines()) < 12
    assert "checkerboard" in repr(result)
    for shown in (result, frame.qdep.test("<b>x</b>", "$y$")):
        assert "&lt;b&gt;x" in shown._repr_html_()
        assert "<b>x" not in shown._repr_html_()


def test_the_repr_says_when_nulls_are_shared():
    assert "shared" in repr(messy(260, 8).qdep.matrix(n_resamples=99))
