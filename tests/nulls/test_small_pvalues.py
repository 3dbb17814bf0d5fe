import math

import numpy as np
import pytest
from scipy import stats

import qdep
from support import SIGMAS, assert_all, noise, registered


def test_tail_against_forty_million_plain_draws():
    plain = {3.5: 2.83e-3, 4.0: 2.15e-4, 4.4: 2.0e-5}
    null = qdep.null_distribution(100, t=0.95, min_pvalue=1e-12)
    assert np.abs(np.log(null.pvalue(list(plain)) / list(plain.values()))).max() < math.log(1.5)


def test_tail_against_plain_draws_at_500():
    plain = qdep.null_distribution(500, n_resamples=999_999, rng=1)
    chances = np.array([3e-3, 1e-3, 1e-4])
    split = qdep.null_distribution(500, min_pvalue=1e-9).pvalue(
        [plain.critical_value(p) for p in chances]
    )
    assert np.abs(np.log(split / chances)).max() < math.log(1.5)


def test_seeds_agree_at_a_billionth():
    found = [
        qdep.null_distribution(100, t=0.95, min_pvalue=1e-12, rng=seed).pvalue(5.72)
        for seed in range(5)
    ]
    assert 3e-10 < np.median(found) < 3e-9
    assert max(found) / min(found) < 2


def test_a_plugins_tail_and_its_stated_error_against_an_exact_law():
    def lower_left(perms):
        return (perms[:, :100] < 100).sum(axis=1)

    x = np.arange(200)
    y = np.concatenate([x[:71], x[100:129], x[71:100], x[129:]])
    exact = stats.hypergeom(200, 100, 100).sf(70)
    with registered(qdep.RankTest("corner", lower_left)):
        results = [
            qdep.test(x, y, method="corner", min_pvalue=1e-12, rng=seed) for seed in range(12)
        ]
    assert {result.pvalue_source for result in results} == {"splitting"}
    errors = np.array([math.log(result.pvalue / exact) for result in results])
    stated = np.mean([result.pvalue_error / result.pvalue for result in results])
    assert abs(errors.mean()) < SIGMAS * stated / math.sqrt(errors.size)
    assert stated / 2 < errors.std(ddof=1) < 2 * stated


@pytest.mark.parametrize(("n", "method"), [(60, "tn"), (60, "vn"), (6, "tn"), (4, "tn")])
def test_pvalues_are_positive_and_never_rise(n, method):
    pvalues = qdep.null_distribution(n, method=method, min_pvalue=1e-12).pvalue(
        np.linspace(0, 9, 3000)
    )
    assert pvalues.min() >= 1e-12
    assert_all(np.diff(pvalues) <= 0)


def test_a_small_sample_cannot_be_more_significant_than_its_permutations_allow():
    result = qdep.test(range(8), range(8), d=7, t=0.5, min_pvalue=1e-12)
    assert abs(math.log(result.pvalue / (2 / math.factorial(8)))) < math.log(1.5)


def test_a_pvalue_does_not_depend_on_how_deep_the_tail_has_gone():
    from qdep._tools.cache import CACHE

    shallow = qdep.null_distribution(64, min_pvalue=1e-12).pvalue(4.0)
    CACHE.clear()
    assert qdep.null_distribution(64, min_pvalue=1e-12).pvalue([4.0, 9.0]).tolist() == [
        shallow,
        1e-12,
    ]


def test_the_tail_goes_only_as_deep_as_the_data_need():
    calls = []

    def counted(perms):
        calls.append(len(perms))
        return perms @ np.arange(perms.shape[1])

    x, e = np.random.default_rng(0).normal(size=(2, 100))
    with registered(qdep.RankTest("counted", counted)):
        work = []
        for y in (e, e + 0.35 * x, x):
            qdep.test(x, y, method="counted", min_pvalue=1e-12)
            work.append(sum(calls))
    assert work[0] < 10_100 < work[1] < work[2] / 2


def test_the_floor_prints_as_a_bound():
    x = np.arange(100)
    assert "< 0.0001" in repr(qdep.test(x, x))
    assert "< 1e-09" in repr(qdep.test(x, x, min_pvalue=1e-9))


def test_checkerboard_pairs_are_split_too():
    x = np.repeat([0, 1], 40)
    y = np.concatenate([np.repeat([0, 1], [30, 10]), np.repeat([0, 1], [10, 30])])
    result = qdep.test(x, y, ties="checkerboard", min_pvalue=1e-9)
    exact = stats.fisher_exact([[30, 10], [10, 30]]).pvalue
    assert abs(result.pvalue - exact) < SIGMAS * result.pvalue_error < exact


@pytest.mark.parametrize(("n", "events", "shared"), [(400, 3, 3), (400, 5, 3), (100, 2, 2)])
def test_rare_events_against_their_exact_law(n, events, shared):
    x = np.arange(n) < events
    options = {"ties": "checkerboard", "d": 7, "n_resamples": 999, "min_pvalue": 1e-12}
    results = [qdep.test(x, np.roll(x, events - shared), rng=seed, **options) for seed in range(12)]
    exact = stats.hypergeom(n, events, events).sf(shared - 1)
    ratios = np.array([result.pvalue / exact for result in results])
    stated = np.mean([result.pvalue_error / result.pvalue for result in results])
    assert abs(ratios.mean() - 1) < SIGMAS * stated / math.sqrt(ratios.size) < 0.5
    assert ratios.std(ddof=1) < 2 * stated


def test_a_value_that_splitting_cannot_reach_gets_a_bound():
    x = np.arange(20)
    with registered(qdep.RankTest("in order", lambda perms: (perms == x).all(axis=1))):
        result = qdep.test(x, x, method="in order", min_pvalue=1e-12)
    assert 1 / math.factorial(20) < result.pvalue == result.pvalue_error < 1e-4
    assert "at most about" in repr(result)


@pytest.mark.parametrize("adjust", ["holm", "fdr_bh"])
def test_ten_planted_pairs_among_half_a_million(adjust):
    frame = noise(128, 1000)
    for k in range(10):
        x = frame[f"v{2 * k}"]
        frame[f"v{2 * k + 1}"] = (x**2 if k < 5 else x) + 0.3 * frame[f"v{2 * k + 1}"]
    leading = frame.qdep.matrix(adjust=adjust).pairs().head(10)
    assert set(zip(leading["x"], leading["y"], strict=True)) == {
        (f"v{2 * k}", f"v{2 * k + 1}") for k in range(10)
    }
    assert_all(leading["pvalue_adjusted"] <= 0.05)


def test_holm_on_pure_noise():
    import xarray as xr

    from support import margin

    frames = xr.DataArray(
        np.random.default_rng(0).normal(size=(1500, 40, 48)), dims=("frame", "column", "row")
    )
    result = frames.qdep.matrix(dim="row", across="column", adjust="holm")
    rate = float((result["pvalue_adjusted"] <= 0.05).any(["x", "y"]).mean())
    # All the frames share one tail, whose error of a tenth is worth 1,900 runs.
    assert abs(rate - 0.05) <= margin(0.05, 1500, 1900)
