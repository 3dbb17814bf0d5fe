"""Tests whose cases are units."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from scipy import stats

import qdep
from qdep._input.between import unit_sizes
from qdep._statistics.conditions import Conditions
from support import assert_valid, cells

FEW = {"n_resamples": 199}


def visits(sizes, seed=0):
    """Return independent columns with subject effects, and some that describe the subjects."""
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(len(sizes)), sizes)
    effects = rng.normal(size=(4, len(sizes)))[:, subject]
    x, y = effects[:2] + rng.normal(size=(2, subject.size))
    frame = pd.DataFrame({"x": x, "y": y.round(), "age": effects[2].round(1), "height": effects[3]})
    frame["diet"] = rng.choice(["fish", "meat", "nuts"], len(sizes))[subject]
    frame["subject"] = [f"s{k:03}" for k in subject]
    frame["visit"] = frame.groupby("subject").cumcount()
    return frame


EVEN = visits([5] * 40)
UNEVEN = visits([1, 2, 4, 9] * 10)


def padded(frame):
    """Return a table as a panel of subjects by visits, with NaN where a subject has no visit."""
    panel = frame.set_index(["subject", "visit"])[["x", "y"]].to_xarray()
    by_subject = frame.groupby("subject")[["age", "height", "diet"]].first()
    return panel.assign(
        {name: ("subject", np.array(list(by_subject[name]))) for name in by_subject}
    )


def mean_ranks(frame):
    return frame[["x", "y"]].rank().groupby(frame["subject"]).mean()


def test_units_of_one_size_are_compared_by_their_mean_ranks():
    result = EVEN.qdep.test("x", "y", between="subject", **FEW)
    assert result == mean_ranks(EVEN).qdep.test("x", "y", **FEW)
    assert result.n == 40


@pytest.mark.parametrize("within", [[], ["diet"]])
def test_classes_of_size_are_strata(within):
    by_subject = UNEVEN.groupby("subject")
    rows = UNEVEN.groupby(within)[["x", "y"]] if within else UNEVEN[["x", "y"]]
    means = rows.rank().groupby(UNEVEN["subject"]).mean()
    means = means.assign(size=by_subject.size(), diet=by_subject["diet"].first())
    options = {"ties": "checkerboard", **FEW}
    result = UNEVEN.qdep.test("x", "y", between="subject", within=within, **options)
    assert result == means.qdep.test("x", "y", within=[*within, "size"], **options)


def test_checkerboard_ties_leave_nothing_to_chance():
    def q(rng):
        return UNEVEN.qdep.q("x", "y", between="subject", ties="checkerboard", rng=rng)

    np.testing.assert_allclose(q(1), q(2), atol=1e-12)


def test_gaps_that_split_a_class_give_independent_uniform_levels():
    counts = np.repeat([1, 9], 10)
    rng = np.random.default_rng(0)
    means = rng.normal(size=(2000, 20)) / np.sqrt(counts)
    levels = np.array(
        [
            unit_sizes.without_effect_of_gaps(run, counts, np.zeros(20, int), Conditions(), key=0)
            for run in means
        ]
    )
    np.testing.assert_array_equal(levels[:, :10].argsort(), means[:, :10].argsort())
    # Evenly spaced levels would give a class almost the same mean in every run.
    assert levels[:, :10].mean(axis=1).var() == pytest.approx(1 / 120, rel=0.1)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (("age", "height"), {}),
        (("diet", "age"), {"method": "omnibus"}),
        (("age", "height"), {"within": "diet", "ties": "checkerboard"}),
        (("age", "diet"), {"given": "height"}),
    ],
)
def test_constant_columns_of_like_units_give_the_test_of_one_row_for_each(columns, options):
    expected = EVEN.drop_duplicates("subject").qdep.test(*columns, **options, **FEW)
    shuffled = EVEN.sample(frac=1, random_state=0)
    assert shuffled.qdep.test(*columns, between="subject", **options, **FEW) == expected


@pytest.mark.parametrize("options", [{}, {"within": "visit"}, {"within": "diet"}, {"given": "y"}])
def test_the_order_of_the_rows_changes_nothing(options):
    def q(frame):
        return frame.qdep.q("x", "age", between="subject", **options)

    xr.testing.assert_identical(q(UNEVEN), q(UNEVEN.sample(frac=1, random_state=0)))


def test_every_way_to_name_the_units_agrees():
    expected = UNEVEN.qdep.test("x", "y", between="subject", **FEW)
    indexed = UNEVEN.set_index("subject")
    halves = UNEVEN.assign(tens=UNEVEN["subject"].str[:3], ones=UNEVEN["subject"].str[3])
    results = [
        indexed.qdep.test("x", "y", between="subject", **FEW),
        indexed["x"].qdep.test(indexed["y"], between="subject", **FEW),
        halves.qdep.test("x", "y", between=["tens", "ones"], **FEW),
        qdep.test(UNEVEN["x"], UNEVEN["y"], between=list(UNEVEN["subject"]), **FEW),
    ]
    assert results == [expected] * len(results)


def test_a_full_panel_agrees_with_its_table():
    expected = EVEN.qdep.test("x", "y", between="subject", **FEW)
    panel = padded(EVEN)
    options = {"dim": ["visit", "subject"], "between": "subject", **FEW}
    for result in panel.qdep.test("x", "y", **options), panel.x.qdep.test(panel.y, **options):
        assert result["statistic"] == expected.statistic
        assert result["pvalue"] == expected.pvalue


def test_an_entry_of_a_matrix_is_the_test_of_its_pair():
    frame = UNEVEN.assign(x=UNEVEN["x"].mask(UNEVEN.index % 7 == 0))
    options = {"between": "subject", "ordered_only": False, "n_resamples": 0}
    matrix = frame.drop(columns="visit").qdep.matrix(**options)
    assert list(matrix.statistic) == ["x", "y", "age", "height", "diet"]
    for pair in matrix.pairs().itertuples():
        single = frame.qdep.test(pair.x, pair.y, between="subject", n_resamples=0)
        assert (pair.statistic, pair.n) == (single.statistic, single.n)

    panel = padded(frame)
    options = {"between": "subject", "dim": ["subject", "visit"], "n_resamples": 0}
    of_panel = panel.qdep.matrix(["x", "y"], **options)
    assert of_panel["statistic"][0, 1] == panel.qdep.test("x", "y", **options)["statistic"]


def test_screen_and_compare_count_units():
    frame = UNEVEN.assign(z=UNEVEN["x"] ** 3)
    found = frame.qdep.screen(["x", "y", "z"], between="subject")
    assert found.loc[0, ["x", "y", "n"]].tolist() == ["x", "z", 40]
    compared = frame.qdep.compare("x", "y", ["tn"], between="subject", **FEW)
    single = frame.qdep.test("x", "y", between="subject", **FEW)
    assert compared.loc["tn", "pvalue"] == single.pvalue


@pytest.mark.parametrize(
    "call",
    [
        lambda ds, **options: ds.qdep.test("x", "y", **options, **FEW),
        lambda ds, **options: ds.qdep.diagram("x", "diet", bins=2, **options, **FEW),
        lambda ds, **options: ds.qdep.matrix(["x", "y", "diet"], **options, **FEW),
        lambda ds, **options: ds["x"].qdep.matrix(across="run", **options, **FEW),
        lambda ds, **options: ds["x"].rename(None).qdep.q(ds["x"].rename(None), **options),
    ],
)
def test_chunks_stay_lazy_and_change_nothing(call):
    x, y = np.random.default_rng(0).normal(size=(2, 3, len(UNEVEN)))
    along_rows = {name: ("row", np.array(list(UNEVEN[name]))) for name in ("subject", "diet")}
    chunked = cells(x, y).chunk(run=2, row=50).assign_coords(along_rows)
    options = {"dim": "row", "between": "subject"}
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("It computed.")):
        lazy = call(chunked, **options)
    xr.testing.assert_identical(lazy.compute(), call(chunked.compute(), **options))


def test_strata_that_cut_across_units_rank_the_rows():
    frame = EVEN.assign(x=EVEN["x"] + 100 * EVEN["visit"])
    ranks = frame.groupby("visit")[["x", "y"]].rank().groupby(frame["subject"]).mean()
    result = frame.qdep.test("x", "y", between="subject", within="visit", **FEW)
    assert result == ranks.qdep.test("x", "y", **FEW)


def test_a_covariate_becomes_its_mean():
    means = EVEN.groupby("subject")[["age", "height", "y"]].agg(
        {"age": "min", "height": "min", "y": "mean"}
    )
    result = EVEN.qdep.test("age", "height", between="subject", given="y", **FEW)
    assert result == means.qdep.test("age", "height", given="y", **FEW)


@pytest.mark.usefixtures("a_test_on_values")
def test_a_test_on_values_gets_plain_means():
    means = UNEVEN.groupby("subject")[["x", "y"]].mean()
    result = UNEVEN.qdep.test("x", "y", between="subject", method="cov", **FEW)
    expected = means.qdep.test("x", "y", method="cov", within=UNEVEN.groupby("subject").size())
    assert result.statistic == pytest.approx(expected.statistic)


@pytest.mark.parametrize("held", [None, "within", "given"])
def test_the_level_holds_with_unequal_sizes(held):
    rng = np.random.default_rng(0)
    # Sites differ in the sizes of their units, as well as in the level of both columns.
    site = np.arange(120) % 2
    unit = np.repeat(np.arange(120), np.where(rng.random(120) < 0.2 + 0.6 * site, 1, 12))
    x, y = rng.normal(size=(2, 250, 120))[..., unit] / 3 + rng.normal(size=(2, 250, unit.size))
    shared = np.zeros(unit.size)
    if held == "within":
        shared = 2.0 * site[unit]
    if held == "given":
        shared = rng.normal(size=120)[unit]
    options = {held: "shared"} if held else {}
    dataset = cells(x + shared, y + shared).assign_coords(
        unit=("row", unit), shared=("row", shared)
    )
    result = dataset.qdep.test(
        "x", "y", dim="row", between="unit", method="omnibus", n_resamples=999, **options
    )
    most = 0.07 if held == "given" else 0.05
    assert_valid(result["pvalue"].to_numpy(), 999, most=most, reason="Adjusting is approximate.")


@pytest.mark.parametrize("is_padded", [False, True])
def test_the_level_holds_with_few_units(is_padded):
    unit = np.repeat(np.arange(24), 16)
    is_seen = np.tile(np.arange(16), 24) < np.array([1, 4, 16])[unit % 3]
    x, y = np.random.default_rng(0).normal(size=(2, 2000, unit.size))
    dataset = cells(np.where(is_seen, x, np.nan), np.where(is_seen, y, np.nan))
    dataset = dataset.assign_coords(unit=("row", unit))
    if not is_padded:
        dataset = dataset.isel(row=is_seen)
    result = dataset.qdep.test("x", "y", dim="row", between="unit", n_resamples=999)
    assert_valid(result["pvalue"].to_numpy(), 999)


def test_unnamed_arrays_do_not_share_their_random_ranks():
    unit = np.repeat(np.arange(400), 3)
    is_gap = np.resize([False, True, True, False, False, False], unit.size)
    rare = np.where(is_gap, np.nan, np.arange(unit.size) == 3)
    q = qdep.q(rare, rare.copy(), between=unit, at=0.5).item()
    assert abs(q) < stats.norm.isf(0.001) / np.sqrt(400)


def test_a_nominal_column_must_be_constant_inside_units():
    frame = EVEN.assign(mood=np.resize(["up", "down"], len(EVEN)))
    with pytest.raises(TypeError, match=r"'mood' is nominal and varies.*'subject'.*within="):
        frame.qdep.test("x", "mood", between="subject")
    with pytest.warns(qdep.SkippedColumnsWarning, match="'mood' is nominal and varies"):
        matrix = frame.drop(columns="visit").qdep.matrix(
            between="subject", ordered_only=False, **FEW
        )
    assert "mood" not in matrix.statistic


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"between": "subject", "resample": "blocks"}, "no order in time.*within="),
        ({"between": "subject", "resample": "shift"}, "no order in time.*within="),
        ({"between": "diet"}, "There are 3 units"),
        ({"between": "x"}, "only tells the units apart"),
        ({"between": "subject", "within": "subject"}, "more than one unit"),
        ({"between": "visit", "given": "age"}, "12 units"),
        ({"between": "subject", "nan_policy": "raise"}, "missing values in 'x'"),
    ],
)
def test_what_cannot_be_done_is_refused(options, words):
    frame = EVEN.assign(x=EVEN["x"].mask(EVEN.index == 0))
    with pytest.raises(ValueError, match=words):
        frame.qdep.test("x", "y", **options)


@pytest.mark.parametrize("verb", ["lags", "tails", "confidence_band", "mutual_test", "explore"])
def test_other_calls_do_not_take_it(verb):
    with pytest.raises(TypeError, match="unexpected keyword argument 'between'"):
        getattr(EVEN.qdep, verb)(between="subject")


@pytest.mark.parametrize(
    ("sizes", "words"), [([2, 2], "from unit to unit"), ([2, 6], "among units of like size")]
)
def test_equal_means_are_a_constant(sizes, words):
    frame = visits(sizes * 10).assign(x=lambda table: table["visit"] % 2)
    with pytest.warns(qdep.ConstantInputWarning, match=f"{words}: 'x'"):
        assert np.isnan(frame.qdep.test("x", "y", between="subject").pvalue)


def test_units_are_not_taken_for_series_or_copies():
    walks = np.random.default_rng(0).normal(size=(400, 2)).cumsum(axis=0)
    frame = pd.DataFrame(walks, pd.date_range("2020", periods=400), ["x", "y"])
    pd.concat([frame, frame]).qdep.test("x", "y", between=np.arange(800) // 4, **FEW)


def test_results_record_the_units(tmp_path):
    result = EVEN.qdep.test("x", "y", between="subject", **FEW)
    assert "40 units" in repr(result)
    assert "units, by 'subject'" in repr(EVEN.qdep.matrix(["x", "y"], between="subject", **FEW))
    result.to_xarray().to_netcdf(tmp_path / "test.nc", engine="scipy")
    assert xr.load_dataset(tmp_path / "test.nc").attrs["between"] == "['subject']"


def test_classes_of_size_are_not_called_groups():
    result = UNEVEN.qdep.test("x", "y", between="subject", **FEW)
    assert "within" not in repr(result)
    assert "within" not in result.to_xarray().attrs

    figure = UNEVEN.qdep.plot.summary("x", "y", between="subject", **FEW)
    assert figure.axes[3].get_title() == "The units' means"
    figure = UNEVEN.qdep.plot.summary("x", "y", between="subject", within="diet", **FEW)
    assert np.unique(figure.axes[3].collections[0].get_array()).size == 3
    plt.close("all")


def test_plots_show_the_means():
    figure = UNEVEN.qdep.plot.summary("x", "y", between="subject", **FEW)
    means = UNEVEN.groupby("subject")[["x", "y"]].mean().sort_values("x")
    np.testing.assert_allclose(figure.axes[3].collections[0].get_offsets(), means)

    days = pd.Timestamp("2020") + pd.to_timedelta(UNEVEN.index, "D")
    UNEVEN.assign(day=days).qdep.plot.pairs(["day", "x", "diet"], between="subject")
    plt.close("all")
