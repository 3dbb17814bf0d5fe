"""Every kernel that fills a grid, against the plain formulas of `oracle`."""

import itertools

import numpy as np
import pytest
import xarray as xr

import oracle
import qdep
from support import run_python

ALTERNATIVES = ["two-sided", "greater", "less"]


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("seed", range(60))
def test_pairs_over_random_n_d_and_t(seed):
    rng = np.random.default_rng(seed)
    most_rows = [20, 200, 900][seed % 3]
    lowest_t = [0.9, 0.01][seed % 2]
    n = int(rng.integers(4, most_rows))
    d = int(rng.integers(1, 90))
    t = round(float(rng.uniform(lowest_t, 0.999)), 3)
    x = rng.normal(size=n)
    y = rng.normal(size=n) + rng.choice([0, 0, 0.5, -20]) * x
    if seed % 4:
        levels = oracle.dyadic(d)
        grid = {"d": d}
    else:
        levels = np.sort(rng.uniform(0.01, 0.99, d))
        grid = {"grid": levels}

    expected = oracle.q([x, y], [levels] * 2)
    close(qdep.q(x, y, **grid), expected)
    close(qdep.copula(x, y, **grid), oracle.copula([x, y], [levels] * 2))
    for alternative in ALTERNATIVES:
        result = qdep.test(x, y, t=t, alternative=alternative, n_resamples=0, **grid)
        close(result.statistic, oracle.tn([x, y], levels, t, alternative))
        close([result.q_min, result.q_max], [expected.min(), expected.max()])
    vn = qdep.test(x, y, method="vn", n_resamples=0, **grid).statistic
    close(vn, abs(expected).max() * n**0.5)


@pytest.mark.parametrize(("n", "d"), [(6, 3), (6, 15), (7, 40)])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_every_permutation_of_a_small_sample(n, d, alternative):
    """Small samples are full of equal values, which is the hard case for selection."""
    stride = 1 if n == 6 else 11
    perms = np.array(list(itertools.permutations(range(n))))[::stride]
    levels = oracle.dyadic(d)
    tn = qdep.plugins.tests()["tn"].statistic
    fast = tn(perms, levels=levels, t=0.8, alternative=alternative)
    close(fast, [oracle.tn([np.arange(n), perm], levels, 0.8, alternative) for perm in perms])


@pytest.mark.parametrize(("n", "d"), [(1000, 255), (3001, 31), (2048, 255)])
def test_default_sized_grids(n, d):
    x, y = np.random.default_rng(n).normal(size=(2, n))
    result = qdep.test(x, y, d=d, t=0.98, n_resamples=0)
    close(result.statistic, oracle.tn([x, y], oracle.dyadic(d), 0.98))


@pytest.mark.parametrize("noise", [0, 0.5, 2])
def test_dependence_too_strong_for_float32(noise):
    x, e = np.random.default_rng(0).normal(size=(2, 3001))
    result = qdep.test(x, x + noise * e, t=0.5, n_resamples=0)
    close(result.statistic, oracle.tn([x, x + noise * e], oracle.dyadic(255), 0.5))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(
    ("n", "d", "t"),
    [(128, 63, 0.95), (100, 31, 0.95), (37, 70, 0.3), (9, 33, 0.999), (600, 8, 0.9)],
)
def test_a_batch_gives_what_each_sample_gives(n, d, t, alternative):
    rng = np.random.default_rng(n)
    levels = oracle.dyadic(d)
    noise = rng.normal(size=(300, n))
    slopes = rng.normal(size=(300, 1)) ** 3  # Mostly slight, and a few steep.
    perms = np.argsort(np.argsort(noise + slopes * np.arange(n) / n))

    centred = (oracle.weights(np.arange(n), levels) - levels) / np.sqrt(levels * (1 - levels))
    grids = (centred.T @ centred[perms]).reshape(300, -1) / n**0.5
    ranked = np.sort({"two-sided": abs(grids), "greater": grids, "less": -grids}[alternative])
    fast = qdep.plugins.tests()["tn"].statistic(perms, levels=levels, t=t, alternative=alternative)
    close(fast, ranked[:, int(np.ceil(t * d * d)) - 1 :].mean(axis=1))


def test_a_million_rows():
    n = 1_000_003
    levels = oracle.dyadic(7)
    perm = np.random.default_rng(0).permutation(n)
    weights = np.clip(n * levels - np.arange(n)[:, None], 0, 1)
    centred = (weights - levels) / np.sqrt(levels * (1 - levels))
    expected = np.sort(abs(centred.T @ centred[perm]).ravel())[-5:].mean() / n**0.5
    close(qdep.test(np.arange(n), perm, d=7, t=0.9, n_resamples=0).statistic, expected)


@pytest.mark.parametrize("m", [2, 3, 4, 5])
@pytest.mark.parametrize("ties", ["random", "checkerboard"])
@pytest.mark.parametrize("seed", range(6))
def test_m_variables(m, ties, seed):
    rng = np.random.default_rng([m, seed])
    n = int(rng.integers(4, [8, 60][seed % 2]))
    columns = rng.normal(size=(m, n))
    if ties == "checkerboard":
        columns = np.round(columns * rng.choice([0.7, 2, 10], (m, 1)))
        columns[:, 0] = 99  # No column is constant.
    most_levels = 12 if m < 4 else 6
    levels = [rng.uniform(0.02, 0.98, rng.integers(1, most_levels)) for _ in range(m)]
    at = dict(zip(qdep.q(*columns, d=1).dims, levels, strict=True))
    close(qdep.q(*columns, at=at, ties=ties), oracle.q(columns, levels))
    close(qdep.copula(*columns, at=at, ties=ties), oracle.copula(columns, levels))
    d = {2: 31, 3: 9, 4: 9, 5: 4}[m]
    result = qdep.test(*columns, d=d, t=0.9, ties=ties, n_resamples=0)
    close(result.statistic, oracle.tn(columns, oracle.dyadic(d), 0.9))


def test_a_level_at_one_leaves_the_copula_of_the_others():
    x, y, z = np.random.default_rng(0).normal(size=(3, 37))
    levels = np.linspace(0, 1, 8)
    whole = qdep.copula(x, y, z, at=levels)
    close(whole.sel(z=1), qdep.copula(x, y, at=levels))
    close(whole.sel(x=1), qdep.copula(y, z, at=levels))


@pytest.mark.parametrize(
    ("n", "a", "d", "tn", "vn", "q"),
    [
        (10, 3, 3, 1.0954451150, 1.0954451150, 0.3464101615),
        (37, 10, 15, 1.5089318691, 2.4002252147, 0.2400186666),
        (101, 24, 31, 1.1828322530, 2.9626429889, 0.1887095903),
        (128, 27, 63, 1.7625324951, 5.5670629122, 0.3394221167),
    ],
)
def test_check_values(n, a, d, tn, vn, q):
    x = np.arange(n)
    y = a * x % n
    close(qdep.test(x, y, d=d, t=0.95).statistic, tn)
    close(qdep.test(x, y, d=d, method="vn").statistic, vn)
    close(qdep.q(x, y, d=d)[0, 1], q)


def test_a_product_of_t_and_k_that_rounds_upwards():
    x, y = np.random.default_rng(0).normal(size=(2, 50))
    assert 0.55 * 100 > 55
    close(qdep.test(x, y, d=10, t=0.55).statistic, oracle.tn([x, y], oracle.dyadic(10), 0.55))


@pytest.mark.parametrize("n", [5, 6])
def test_null_mean_and_variance_of_the_copula_by_enumeration(n):
    perms = xr.DataArray(list(itertools.permutations(range(n))), dims=("perm", "row"))
    levels = np.array([0.1, 1 / 3, 0.5, 0.77])
    values = perms.qdep.copula(xr.DataArray(np.arange(n), dims="row"), at=levels, dim="row")
    fraction = n * levels % 1
    spread = levels * (1 - levels) - fraction * (1 - fraction) / n
    close(values.mean("perm"), np.outer(levels, levels))
    close(values.var("perm"), np.outer(spread, spread) / (n - 1))


def test_a_processor_without_avx2(tmp_path):
    code = """
        import qdep
        print(qdep.test(range(128), [27 * x % 128 for x in range(128)], t=0.95).statistic)
    """
    printed = run_python(
        code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=str(tmp_path)
    )
    close(float(printed), 1.7625324951)
