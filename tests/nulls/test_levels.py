"""Tests reject independent data as often as they say, and dependent data more often."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import oracle
import qdep
from support import assert_all, assert_level, autoregressive, cells, margin, noise

MARGINS = {
    "continuous": lambda z: z,
    "binary": lambda z: 1.0 * (z > 0),
    "five levels": lambda z: np.floor(5 * stats.norm.cdf(z)),
    "mostly zeros": lambda z: np.maximum(z - stats.norm.ppf(0.7), 0),
}


def latent(runs, n, rho=0.0, seed=0):
    x, e = np.random.default_rng(seed).normal(size=(2, runs, n))
    return x, rho * x + np.sqrt(1 - rho**2) * e


def pvalues(x, y, **options):
    values = cells(x, y).qdep.test("x", "y", dim="row", **options)["pvalue"].values
    assert_all(values > 0)
    return values


@pytest.mark.parametrize("kind", MARGINS)
@pytest.mark.parametrize("missing", [0, 0.1])
def test_random_ties(kind, missing):
    pair = np.array([MARGINS[kind](z) for z in latent(10_000, 60)])
    pair[np.random.default_rng(1).random(pair.shape) < missing] = np.nan
    assert_level(pvalues(*pair))


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_one_sided_tests(alternative):
    assert_level(pvalues(*latent(10_000, 80), alternative=alternative))
    x, y = latent(2000, 80, 0.25 if alternative == "greater" else -0.25)
    power = np.mean(pvalues(x, y, alternative=alternative) <= 0.05)
    assert power > np.mean(pvalues(x, y) <= 0.05) + margin(0.5, 2000, 2000)
    assert np.mean(pvalues(x, -y, alternative=alternative) <= 0.05) < 0.05


def test_less_is_greater_for_the_reflection():
    x, y = (own[0] for own in latent(1, 90, 0.3))
    assert qdep.test(x, y, alternative="greater").statistic == pytest.approx(
        qdep.test(x, -y, alternative="less").statistic, abs=1e-12
    )


def test_atoms_count_as_hits():
    levels, x = oracle.dyadic(5), np.arange(6)
    perms = np.array(list(itertools.permutations(x)))
    exact = np.array([oracle.tn([x, perm], levels, 0.8) for perm in perms]).round(9)
    found = pvalues(np.broadcast_to(x, perms.shape), perms, d=5, t=0.8)
    assert np.abs(found - (exact >= exact[:, None]).mean(axis=1)).max() <= margin(0.5, 9999)


@pytest.mark.parametrize(
    ("kind", "stated"),
    [("binary", (0.40, 0.59)), ("five levels", (0.72, 0.80)), ("mostly zeros", (0.50, 0.70))],
)
def test_checkerboard_holds_its_level_and_gains_power(kind, stated):
    runs, options = 800, {"ties": "checkerboard", "n_resamples": 999, "early_stop": True}
    level = np.mean(pvalues(*map(MARGINS[kind], latent(runs, 100)), **options) <= 0.05)
    assert level <= 0.05 + margin(0.05, runs, 999)
    assert level >= 0.02  # Atoms make a discrete test conservative.
    x, y = map(MARGINS[kind], latent(runs, 100, 0.35, seed=1))
    gain = np.mean(pvalues(x, y, **options) <= 0.05) - np.mean(pvalues(x, y) <= 0.05)
    assert gain > 0
    assert abs(gain - (stated[1] - stated[0])) <= margin(0.5, runs, runs)


def test_checkerboard_ignores_the_order_of_rows():
    frame = (noise(90, 3) * 1.5).round()
    shuffled, options = frame.sample(frac=1, random_state=0), {"ties": "checkerboard"}
    for verb in ("q", "copula"):
        first, second = (
            getattr(own.qdep, verb)("v0", "v1", **options) for own in (frame, shuffled)
        )
        np.testing.assert_allclose(first, second, rtol=0, atol=1e-13, equal_nan=False)
    first, second = (
        own.qdep.diagram("v0", "v1", alpha=0.3, **options) for own in (frame, shuffled)
    )
    np.testing.assert_allclose(
        first.to_dataarray(), second.to_dataarray(), rtol=0, atol=1e-13, equal_nan=False
    )
    pd.testing.assert_frame_equal(
        *(own.qdep.matrix(**options).pairs() for own in (frame, shuffled))
    )


def test_checkerboard_is_the_plain_test_on_untied_data():
    frame = noise(70, 4)
    pd.testing.assert_frame_equal(
        frame.qdep.matrix(ties="checkerboard").pairs(), frame.qdep.matrix().pairs()
    )
    assert frame.qdep.diagram("v0", "v1", ties="checkerboard").equals(
        frame.qdep.diagram("v0", "v1")
    )


def test_early_stopping_follows_besag_and_clifford():
    frame = noise(80, 2).round()
    early = frame.qdep.test("v0", "v1", ties="checkerboard", early_stop=True)
    full = frame.qdep.test("v0", "v1", ties="checkerboard")
    assert (early.pvalue_source, full.pvalue_source) == ("early_stop", "permutation")
    wanted = 10 if early.pvalue >= 0.2 else 20 if early.pvalue >= 0.1 else 50
    stopped_at = round(wanted / early.pvalue)
    # On the same draws, that hit is the last one.
    for draws, hits in ((stopped_at, wanted), (stopped_at - 1, wanted - 1)):
        cut = frame.qdep.test("v0", "v1", ties="checkerboard", n_resamples=draws)
        assert cut.pvalue == pytest.approx((1 + hits) / (1 + draws))


def test_shifts_mend_the_level_of_autocorrelated_series():
    rng = np.random.default_rng(0)
    x, y = autoregressive(rng, 2000, 300), autoregressive(rng, 2000, 300)
    assert np.mean(pvalues(x, y) <= 0.05) > 0.4
    assert 0.03 <= np.mean(pvalues(x, y, resample="shift") <= 0.05) <= 0.07


def test_shifts_rank_the_statistic_among_all_of_them():
    x, y = autoregressive(np.random.default_rng(1), 2, 41)
    rolled = np.array([oracle.tn([x, np.roll(y, k)], oracle.dyadic(15), 0.9) for k in range(41)])
    result = qdep.test(x, y, resample="shift", t=0.9)
    assert result.pvalue == pytest.approx(np.mean(rolled >= rolled[0] - 1e-12))
    assert (result.pvalue_floor, result.pvalue_error, result.pvalue_source) == (1 / 41, 0, "shift")


def test_shared_nulls_hold_their_level_and_agree_with_exact_ones():
    x, y = latent(8000, 290)
    x[np.arange(290) >= np.random.default_rng(1).integers(230, 290, (8000, 1))] = np.nan
    data = cells(x, y)
    shared = data.qdep.test("x", "y", dim="row")
    assert_level(shared["pvalue"])
    assert (shared["pvalue_source"] == 4).mean() > 0.9
    few = data.isel(run=slice(12))
    shared, exact = (
        few.qdep.test("x", "y", dim="row", share_nulls=flag) for flag in ("auto", False)
    )
    assert shared["statistic"].equals(exact["statistic"])
    assert_all(exact["pvalue_source"] == 1)
    assert 0 < abs(shared["pvalue"] - exact["pvalue"]).values.max() <= margin(0.5, 9999, 9999)


@pytest.mark.parametrize(
    ("sizes", "options", "shares"),
    [
        (8, {}, False),
        (9, {}, True),
        (9, {"d": 3}, False),
        (9, {"method": "vn"}, False),
        (9, {"t": 0.99}, False),
    ],
)
def test_when_nulls_are_shared(sizes, options, shares):
    x, y = latent(sizes, 215)
    x[np.arange(215) >= 215 - np.arange(sizes)[:, None]] = np.nan
    result = cells(x, y).qdep.test("x", "y", dim="row", n_resamples=99, **options)
    assert bool((result["pvalue_source"] == 4).any()) is shares


def test_a_size_that_the_grid_divides_keeps_its_own_null():
    x, y = latent(3, 257)
    x[np.arange(257) >= 257 - np.arange(3)[:, None]] = np.nan
    result = cells(x, y).qdep.test("x", "y", dim="row", n_resamples=99, share_nulls=True)
    assert result["pvalue_source"].values.tolist() == [4, 1, 4]
