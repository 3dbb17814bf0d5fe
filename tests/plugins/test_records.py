"""What the host does for a plugin's tests and grids."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qdep
from support import (
    assert_level,
    assert_valid,
    cells,
    margin,
    messy,
    noise,
    registered,
    rejection_rate,
)


def spearman(perms, power=1):
    centred = np.arange(perms.shape[1]) - (perms.shape[1] - 1) / 2
    return np.abs(centred[perms] @ centred / (centred @ centred)) ** power


def roughness(perms):
    return -np.abs(np.diff(perms)).sum(axis=1)


def both(perms):
    return np.column_stack([spearman(perms), roughness(perms)])


def covariance(x, y):
    return abs((x - x.mean()) @ y) / (len(x) - 1)


@pytest.fixture(autouse=True)
def _plugin():
    with registered(
        qdep.RankTest("spearman", spearman),
        qdep.RankTest("rough", roughness, symmetric=False),
        qdep.RankTest("both", both, symmetric=False),
        qdep.ValueTest("cov", covariance),
    ):
        yield


def test_a_rank_test_with_options():
    frame = messy(50, 5)
    expected = abs(stats.spearmanr(frame["v1"], frame["v4"], nan_policy="omit").statistic)
    results = [
        frame.qdep.test("v1", "v4", method="spearman", options={"power": power}) for power in (1, 2)
    ]
    assert [result.statistic for result in results] == pytest.approx([expected, expected**2])
    assert results[0].pvalue == results[1].pvalue
    assert (results[0].d, results[0].strength) == (
        None,
        pytest.approx(frame.qdep.test("v1", "v4").strength),
    )


def test_a_value_test_gets_the_values():
    frame = messy(50, 5)
    result = frame.qdep.matrix(method="cov", n_resamples=299)
    assert result.statistic.loc["v1", "v2"] == pytest.approx(abs(frame.cov().loc["v1", "v2"]))
    assert (
        result.pvalue.loc["v1", "v2"]
        == frame.qdep.test("v2", "v1", method="cov", n_resamples=299, early_stop=True).pvalue
    )
    days = pd.date_range("2020", periods=5)
    assert qdep.test(days, range(5), method="cov", n_resamples=0).statistic == 2.5 * 86400


def test_an_asymmetric_test_runs_both_ways():
    frame = noise(60, 3)
    frame["v1"] = np.cos(3 * frame["v0"])
    result = frame.qdep.matrix(method="rough", adjust="bonferroni")
    assert len(result.pairs()) == 6
    assert result.pvalue_adjusted.loc["v0", "v1"] == pytest.approx(6e-4)
    assert result.statistic.loc["v1", "v0"] == frame.qdep.test("v1", "v0", method="rough").statistic
    assert result.statistic.loc["v1", "v0"] < result.statistic.loc["v0", "v1"]


@pytest.mark.parametrize(
    ("method", "runs", "options"),
    [
        ("spearman", 8000, {}),
        ("both", 8000, {}),
        ("both", 1000, {"resample": "shift"}),
        ("cov", 600, {"n_resamples": 99}),
        ("cov", 600, {"resample": "shift"}),
    ],
)
def test_levels_with_ties_and_gaps(method, runs, options):
    x, y = np.random.default_rng(0).normal(size=(2, runs, 41))
    x, y[:, 0] = x.round(), np.nan
    result = cells(x, y).qdep.test("x", "y", dim="row", method=method, **options)
    assert_valid(result["pvalue"], options.get("n_resamples", 9999))


def test_a_combination_has_the_power_of_either_part():
    x, e = np.random.default_rng(0).normal(size=(2, 500, 80))
    for y in (0.5 * x + e, np.cos(4 * x) + 0.5 * e):
        power = {
            method: rejection_rate(
                cells(x, y).qdep.test("x", "y", dim="row", method=method)["pvalue"], alpha
            )
            for method, alpha in (("spearman", 0.025), ("rough", 0.025), ("both", 0.05))
        }
        best_part = max(power["spearman"], power["rough"])
        assert best_part > 0.5
        assert power["both"] >= best_part - margin(0.5, 500)


def test_a_combination_reaches_small_pvalues():
    assert qdep.test(range(60), range(60), method="both", min_pvalue=1e-8).pvalue == 1e-8


def test_a_statistic_may_work_in_place():
    def destructive(perms):
        result = spearman(perms)
        perms[:] = 0
        return result

    frame = noise(40, 2).eval("v1 = v0 + v1")
    with registered(qdep.RankTest("destructive", destructive)):
        first, second = (
            frame.qdep.test("v0", "v1", method=name, min_pvalue=1e-6)
            for name in ("destructive", "spearman")
        )
    assert first.pvalue == second.pvalue


def test_a_redefined_test_gets_a_new_null():
    for sign, expected in ((1, 1e-4), (-1, 1.0)):
        with registered(qdep.RankTest("mine", lambda perms, sign=sign: sign * spearman(perms))):
            assert qdep.test(range(30), range(30), method="mine").pvalue == expected


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (qdep.RankTest("bad", lambda perms: 1.0), "shape"),
        (qdep.RankTest("bad", lambda perms: np.ones(len(perms) + 1)), "shape"),
        (qdep.RankTest("bad", lambda perms: np.full(len(perms), np.nan)), "NaN"),
        (qdep.RankTest("bad", lambda perms: ["a"] * len(perms)), "not real numbers"),
        (qdep.RankTest("bad", spearman, max_n=10), "at most n = 10"),
        (qdep.ValueTest("bad", lambda x, y: x), "shape"),
        (qdep.ValueTest("bad", lambda x, y: np.nan), "NaN"),
        (qdep.Grid("bad", lambda n, d: [0.6, 0.4]), "increasing"),
        (qdep.Grid("bad", lambda n, d: [0.5, np.nan]), "NaN"),
        (qdep.Grid("bad", lambda n, d: [[0.5]]), "shape"),
    ],
)
def test_bad_returns_name_the_plugin(record, words):
    option = {"grid" if isinstance(record, qdep.Grid) else "method": "bad"}
    with (
        registered(record),
        pytest.raises(ValueError, match=f"'bad' of plugin 'Temporary.*{words}"),
    ):
        noise(20, 2).qdep.test("v0", "v1", **option)


@pytest.mark.parametrize(
    "options",
    [
        {"d": 7},
        {"t": 0.9},
        {"grid": [0.5]},
        {"alternative": "less"},
        {"ties": "checkerboard"},
        {"options": {"pover": 2}},
        {"share_nulls": True},
    ],
    ids=str,
)
def test_what_a_test_cannot_honour_is_an_error(options):
    with pytest.raises((ValueError, TypeError), match=r"'spearman'.* cannot"):
        noise(20, 2).qdep.matrix(method="spearman", **options)


def test_a_one_sided_test_is_told_the_side():
    def signed(perms, alternative):
        return {"greater": 1, "less": -1}[alternative] * (perms @ np.arange(perms.shape[1]))

    with registered(qdep.RankTest("signed", signed, one_sided=True)):
        found = [
            qdep.test(range(20), range(20), method="signed", alternative=side).pvalue
            for side in ("greater", "less")
        ]
    assert found == [1e-4, 1.0]


def test_plugins_test_pairs_only():
    with pytest.raises(ValueError, match="tests pairs"):
        noise(20, 3).qdep.test("v0", "v1", "v2", method="spearman")
    assert noise(20, 3).qdep.mutual_test(method="spearman").pvalue > 0.001


def test_compare():
    frame = messy(50, 4)
    table = frame.qdep.compare(
        "v0", "v1", n_resamples=99, t=0.9, options={"spearman": {"power": 2}}
    )
    assert table.index.tolist() == list(qdep.plugins.tests())
    assert table.loc["tn", "statistic"] == frame.qdep.test("v0", "v1", t=0.9).statistic
    assert (
        table.loc["spearman", "statistic"]
        == frame.qdep.test("v0", "v1", method="spearman", options={"power": 2}).statistic
    )
    with pytest.warns(qdep.PluginWarning, match="cannot honour alternative"):
        table = frame.qdep.compare("v0", "v1", alternative="less")
    assert table.index.tolist() == list(qdep.plugins.tests())
    assert table.dropna().index.tolist() == ["tn", "vn"]
    with pytest.raises(ValueError, match="can honour 't'"):
        frame.qdep.compare("v0", "v1", ["spearman", "vn"], t=0.9)


def _smoothness(perms):
    return -np.abs(np.diff(perms, axis=1)).sum(axis=1)


@pytest.mark.parametrize("combine", ["max", "sum"])
def test_a_mutual_test_takes_an_asymmetric_statistic_both_ways(combine):
    frame = noise(40, 4)
    frame["v1"] = frame["v0"] ** 2
    runs = np.random.default_rng(0).normal(size=(3, 1500, 30))
    options = {"method": "smooth", "combine": combine}
    with registered(qdep.RankTest("smooth", _smoothness, symmetric=False)):
        forward, backward = (
            own.qdep.mutual_test(**options) for own in (frame, frame.iloc[:, ::-1])
        )
        entries = frame.qdep.matrix(method="smooth").statistic
        pvalues = cells(*runs).qdep.mutual_test(dim="row", **options)["pvalue"]
    assert forward == backward
    assert forward.statistic == {"max": np.nanmax, "sum": np.nansum}[combine](entries)
    assert_level(pvalues)


def test_a_test_on_values_gets_the_numbers_of_numeric_categories():
    doses = pd.DataFrame({"dose": [1, 10, 1000, np.nan] * 3, "effect": np.arange(12.0)})
    levels = doses.astype({"dose": pd.CategoricalDtype([1, 10, 1000], ordered=True)})
    with registered(qdep.ValueTest("dot", lambda x, y: x @ y)):
        assert levels.qdep.test(*doses, method="dot") == doses.qdep.test(*doses, method="dot")


def test_infinite_values_are_named_when_a_test_on_values_fails():
    record = qdep.ValueTest("span", lambda x, y: float(x.max()) - float(x.max()))
    with registered(record), pytest.raises(ValueError, match="infinite values"):
        qdep.test([1, 2, 3, np.inf], [1, 2, 3, 4], method="span")


def test_a_mutual_test_draws_no_null_for_its_pairs():
    seen = []

    def counted(perms):
        seen.append(len(perms))
        return perms[:, :5].sum(axis=1)

    with registered(qdep.RankTest("counted", counted, symmetric=False)):
        noise(30, 3).qdep.mutual_test(method="counted", n_resamples=99)
    # Three pairs, both ways, for the data and each draw; and one look at the result's shape.
    assert sum(seen) == 3 * 2 * (1 + 99) + 1
