import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import oracle
import qdep
from qdep._options.settings import Settings
from qdep._statistics.design import Design
from qdep._statistics.omnibus.combined import Omnibus
from qdep._statistics.omnibus.smooth import Smooth
from qdep._statistics.surface import shuffles
from support import (
    SIGMAS,
    assert_level,
    assert_valid,
    cells,
    margin,
    messy,
    noise,
    rated,
    rejection_rate,
)

OMNIBUS = {"method": "omnibus"}


def blocks_of(column):
    return np.append(0, np.cumsum(np.unique(column, return_counts=True)[1]))


@pytest.mark.parametrize("n", [30, 131, 256])
@pytest.mark.parametrize("digits", [9, 0])
def test_the_smooth_parts_equal_the_oracle(n, digits):
    x, y = np.random.default_rng(n).normal(size=(2, n)).round(digits)
    x, y = x[np.argsort(x)], (y + x**2).round(digits)[np.argsort(x)]
    smooth = Smooth(Design(n, 2, (blocks_of(x), blocks_of(y)), shared=False))
    found = smooth(np.argsort(np.argsort(y))[None, None])[0]
    np.testing.assert_allclose(found, oracle.smooth_parts(x, y), rtol=1e-10, atol=1e-10)


def test_the_sum_is_that_of_the_parts_tail_probabilities():
    frame = noise(200, 2)
    x, y = (
        frame["v0"].to_numpy(),
        (frame["v1"] + 0.25 * frame["v0"] + 0.2 * frame["v0"] ** 2).to_numpy(),
    )
    parts = np.array(oracle.smooth_parts(x, y))
    z, squares = 2 * stats.norm.sf(abs(parts[:5]) * math.sqrt(199) / 200), parts[5:] * 199 / 200**2
    waves = stats.chi2([8, 8, 24, 24, 64]).sf(squares)
    chances = [
        z[0],
        2 * z[1:3].min(),
        z[3],
        z[4],
        qdep.test(x, y).pvalue,
        2 * waves[:2].min(),
        2 * waves[2:4].min(),
        waves[4],
    ]
    expected = np.sum([3, 1.5, 1, 1, 2, 0.7, 0.3, 0.3] / np.array(chances))
    # The test's own tails are approximations, of which T_n's rests on a few thousand draws.
    assert qdep.test(x, y, **OMNIBUS).statistic == pytest.approx(
        math.log(expected), abs=math.log(1.5)
    )


@pytest.mark.parametrize("ties", ["random", "checkerboard"])
def test_it_is_symmetric_and_an_entry_is_the_single_test(ties):
    frame, options = (
        messy(150, 4),
        {"ties": ties, "n_resamples": 499, "early_stop": False, **OMNIBUS},
    )
    matrix = frame.qdep.matrix(**options)
    for x, y in [("v0", "v1"), ("v1", "v0"), ("v3", "v2"), ("v0", "v3")]:
        single, other = frame.qdep.test(x, y, **options), frame.qdep.test(y, x, **options)
        assert (single.statistic, single.pvalue) == (other.statistic, other.pvalue)
        for name in ("statistic", "pvalue", "pattern", "direction"):
            assert getattr(matrix, name).loc[x, y] == getattr(single, name)
    assert matrix.pattern.loc[["v0", "v1"], ["v0", "v1"]].values.tolist() == [
        ["none", "u-shaped"],
        ["widening", "none"],
    ]
    assert matrix.pairs().loc[0, ["x", "y", "pattern"]].tolist() == ["v0", "v1", "u-shaped"]


def test_a_lazy_matrix_turns_its_mirrored_patterns():
    frame = noise(100, 40)
    frame["v39"] = frame["v0"] ** 2
    array, options = (
        xr.DataArray(frame, dims=("row", "column")),
        {"dim": "row", "min_pvalue": None, "adjust": None, **OMNIBUS},
    )
    eager = array.qdep.matrix(**options)
    xr.testing.assert_identical(array.chunk(column=16).qdep.matrix(**options).compute(), eager)
    meanings = eager["pattern"].attrs["flag_meanings"].split()
    assert [meanings[eager["pattern"].values[at]] for at in ((0, 39), (39, 0))] == [
        "u-shaped",
        "widening",
    ]


@pytest.mark.parametrize("n", [4, 20, 128])
@pytest.mark.parametrize("alpha", [0.05, 0.005])
def test_the_level(n, alpha):
    x, y = np.random.default_rng(n).normal(size=(2, 20_000, n))
    found = cells(x, y).qdep.test("x", "y", dim="row", **OMNIBUS)["pvalue"].values
    assert rejection_rate(found, alpha) <= alpha + margin(alpha, found.size, 9999)
    if n > 4:
        assert_level(found, alpha=alpha)


def test_the_level_with_ties():
    x, y = rated(np.random.default_rng(0).normal(size=(2, 500, 60)))
    options = {"ties": "checkerboard", "early_stop": True, "n_resamples": 199, **OMNIBUS}
    assert_valid(cells(x, y).qdep.test("x", "y", dim="row", **options)["pvalue"].values)


@pytest.mark.parametrize(
    "design",
    [
        Design(1500),
        Design(2000, 2, (np.array([0, 1500, 1900, 2000]), np.array([0, 100, 900, 2000]))),
        Design(2000, 2, (np.array([0, 1500, 1900, 2000]), None)),
        Design(900, 2, (np.array([0, 500, 800, 900]), None), (np.arange(3),)),
    ],
    ids=["shuffled", "tables", "mostly zeros", "nominal"],
)
def test_each_way_to_draw_gives_the_null_of_shuffling(design):
    statistic, numbers = Omnibus(Settings.of(OMNIBUS).method, design), np.arange(2000)
    drawn = statistic.null_draws(1, numbers)
    assert stats.ks_2samp(drawn, statistic(shuffles(2, numbers, design.n, 2))).pvalue > 1e-4
    bar = np.quantile(drawn, 0.9) + 1e-4
    np.testing.assert_array_equal(statistic.null_draws(1, numbers, bar) >= bar, drawn >= bar)


def examples(rng, n=500):
    (x, e), u, angle = rng.normal(size=(2, n)), rng.uniform(-1, 1, n), rng.uniform(0, 7, n)
    corner = rng.random((2, n)) * np.where(np.arange(n) < 15, 0.03, 1)
    return {
        "increasing": (x, np.exp(x) + 0.1 * e),
        "decreasing": (u, e - u),
        "u-shaped": (x, x**2 + e),
        "hump": (u, 0.1 * e - u**2),
        "widening": (u, (1.2 + u) * e),
        "narrowing": (x, np.exp(-x / 2) * e),
        "joint extremes": (u, u * np.sign(e) + 0.2 * x),
        "ring": (np.cos(angle) + 0.15 * x, np.sin(angle) + 0.15 * e),
        "wavy": (u, np.sin(10 * u) + 0.5 * e),
        "local": corner,
    }


@pytest.mark.parametrize("levels", [None, 12])
def test_clear_examples_get_their_pattern(levels):
    right = []
    for seed in range(10):
        for pattern, pair in examples(np.random.default_rng(seed)).items():
            if levels and pattern == "local":
                continue  # It lies inside one tie.
            x, y = (pd.qcut(own, levels, labels=False) if levels else own for own in pair)
            right.append(
                qdep.test(x, y, ties="checkerboard", n_resamples=0, **OMNIBUS).pattern == pattern
            )
    assert np.mean(right) >= 0.95


def test_results_say_it():
    runs = qdep.datasets.ethanol()
    result, plain = runs.qdep.test("E", "NOx", **OMNIBUS), runs.qdep.test("E", "NOx")
    assert "NOx rises and then falls with E" in repr(result)
    assert (plain.pattern, runs.qdep.matrix().pattern) == (None, None)
    assert noise(50, 2).qdep.test("v0", "v1", **OMNIBUS).pattern == "none"
    assert plain.direction == pytest.approx(
        (plain.q_max + plain.q_min) / (plain.q_max - plain.q_min)
    )
    assert [qdep.test(range(9), sign * np.arange(9)).direction for sign in (1, -1)] == [1, -1]
    assert result.to_series()[["pattern", "n", "pvalue"]].tolist() == ["hump", 88, 1e-4]
    with pytest.raises(ValueError, match="tests pairs"):
        runs.qdep.test("E", "NOx", "C", **OMNIBUS)
    with pytest.raises(ValueError, match="alternative"):
        runs.qdep.test("E", "NOx", alternative="less", **OMNIBUS)


def test_the_far_tail_against_plain_draws():
    plain = qdep.null_distribution(40, n_resamples=999_999, rng=1, **OMNIBUS)
    split = qdep.null_distribution(40, min_pvalue=1e-12, **OMNIBUS)
    # A hundred plain draws have an error of 10%, and splitting about as much.
    assert abs(math.log(split.pvalue(plain.critical_value(1e-4)) / 1e-4)) < SIGMAS * math.hypot(
        0.1, 0.1
    )
    assert qdep.test(range(40), range(40), min_pvalue=1e-12, **OMNIBUS).pvalue == 1e-12


def test_ten_planted_sines_among_half_a_million_pairs():
    frame = noise(128, 1000)
    for k in range(0, 20, 2):
        frame[f"v{k + 1}"] = (
            np.sin(6 * np.pi * frame[f"v{k}"].rank(pct=True)) + 0.5 * frame[f"v{k + 1}"]
        )
    found = frame.qdep.screen(adjust="holm", **OMNIBUS)
    assert sorted(zip(found["x"], found["y"], strict=True)) == sorted(
        (f"v{k}", f"v{k + 1}") for k in range(0, 20, 2)
    )
    assert set(found["pattern"]) == {"wavy"}
