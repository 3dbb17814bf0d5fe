import itertools
import json
import math
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import qdep
from qdep_competitors import bet_pattern

METHODS = ["dcov", "dc", "hhg", "taustar", "maxbet", "ensemblebet", "tn", "hhg_tn"]
RUNS = qdep.datasets.ethanol()


def statistic(method, y, **options):
    return qdep.test(range(len(y)), y, method=method, options=options, n_resamples=0).statistic


def permutation(n):
    return np.random.default_rng(n).permutation(n)


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        ([0, 1, 2, 3], (2 / 3, 12, 0.8125)),
        ([1, 3, 2, 0], (-1 / 3, 6, 0.4375)),
        ([0, 2, 4, 1, 3, 5], (0, 20.4444444444, 0.8919753086)),
        ([9, 6, 8, 0, 4, 2, 7, 3, 1, 5], (1 / 42, 70.0444444444, 1.522)),
        (24 * np.arange(101) % 101, (-10 / 1111, 3202.2202209467, 1.4233898637)),
    ],
)
def test_check_values(y, expected):
    assert [statistic(method, y) for method in ("taustar", "hhg", "dcov")] == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize(
    ("n", "a", "nominal"),
    [(16, 1, 2.533699347e-4), (32, 5, 1.085374956e-5), (101, 24, 2.732427546e-4)],
)
def test_maxbet_check_values(n, a, nominal):
    assert math.exp(-statistic("maxbet", a * np.arange(n) % n)) == pytest.approx(nominal, rel=1e-9)


def test_ethanol():
    found = RUNS.qdep.test("E", "NOx", method="maxbet").statistic
    assert math.exp(-found) == pytest.approx(5.284080995e-13, rel=1e-9, abs=0)
    fit = bet_pattern(RUNS["E"], RUNS["NOx"])
    assert (fit.pattern, fit.statistic, fit.statistics["10-10"], len(fit.statistics)) == (
        "11-10",
        -72,
        -8,
        9,
    )
    ax = fit.plot()
    signs = ax.collections[0].get_array()
    x, y = np.ceil(4 * ax.collections[1].get_offsets().T).astype(int) - 1
    assert signs[y, x].sum() == -72


def test_the_patterns_pvalue_by_enumeration():
    cells = (4 * np.arange(1, 8) - 1) // 7
    first, second = np.where(cells >= 2, 1, -1), np.where(cells % 2, 1, -1)
    signs = np.array([first, second, first * second])
    every = np.array([signs @ signs[:, perm].T for perm in itertools.permutations(range(7))])
    assert bet_pattern(range(7), range(7)).pvalue == pytest.approx(
        np.mean(abs(every) >= 7, axis=0).sum()
    )


def test_dcov_agrees_with_dcor():
    sizes = (9, 128, 255, 256, 700)
    zigzags = [np.argsort(np.argsort(np.arange(n) % 2 * n + np.arange(n))) for n in sizes]
    samples = [y.tolist() for y in (*map(permutation, sizes), *zigzags)]
    code = (
        "import dcor, json, sys, numpy as np\n"
        "for y in map(np.array, json.load(sys.stdin)):\n"
        "    print(dcor.distance_covariance_sqr(1.0 * np.sort(y), 1.0 * y, method='naive'))"
    )
    # dcor compiles on import, so a process of its own keeps its faults from ending the others.
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        input=json.dumps(samples),
        text=True,
    )
    assert [statistic("dcov", y) for y in samples] == pytest.approx(
        list(map(float, printed.split()))
    )


@pytest.mark.parametrize("n", [9, 60])
def test_hhg_agrees_with_hyppo(n):
    from hyppo.independence import HHG

    expected = HHG().statistic(
        np.arange(n, dtype=float)[:, None], permutation(n)[:, None].astype(float)
    )
    assert statistic("hhg", permutation(n)) == pytest.approx(expected)


@pytest.mark.parametrize("n", [5, 40])
def test_taustar_against_the_slow_form(n):
    y, total = permutation(n), 0
    for k, last in itertools.combinations(range(n), 2):
        low, high = sorted((y[k], y[last]))
        total += math.comb(int(np.sum(y[:k] < low)), 2) + math.comb(int(np.sum(y[:k] > high)), 2)
    assert statistic("taustar", y) == pytest.approx(total / math.comb(n, 4) - 1 / 3, abs=1e-12)


@pytest.mark.parametrize("n", [4, 8, 21, 50])
def test_dc_against_its_matrices(n):
    y, distances = permutation(n), abs(np.subtract.outer(np.arange(n), np.arange(n))) / n
    kernel = np.exp(-(distances**2) / (2 * np.median(distances[np.triu_indices(n, 1)]) ** 2))
    centred = (np.eye(n) - 1 / n) @ kernel @ (np.eye(n) - 1 / n)
    assert statistic("dc", y) == pytest.approx(np.sum(centred * centred[np.ix_(y, y)]) / n**2)


@pytest.mark.parametrize("depth", [1, 3, 4])
def test_ensemblebet_against_pearsons_chi_square(depth):
    y, tails = permutation(64), []
    for level in range(1, depth + 1):
        counts = np.histogram2d(np.arange(64), y, 2**level)[0]
        tails.append(stats.chi2_contingency(counts, correction=False).pvalue)
    assert statistic("ensemblebet", y, depth=depth) == pytest.approx(-math.log(depth * min(tails)))


def test_nothing_overflows_or_underflows_at_100_000():
    n = 100_000
    assert statistic("taustar", np.arange(n)) == pytest.approx(2 / 3, abs=1e-9)
    assert statistic("dcov", np.arange(n)) == pytest.approx(2 * n**2 / 45, rel=1e-6)
    assert abs(statistic("taustar", permutation(n))) < 10 / n
    assert 0 < statistic("dcov", permutation(n)) < n
    assert statistic("ensemblebet", np.arange(n), depth=1) == pytest.approx(
        -math.log(2) - special.log_ndtr(-(n**0.5))
    )


@pytest.mark.parametrize("method", ["hhg", "dc", "hhg_tn"])
def test_quadratic_tests_state_their_limit(method):
    with pytest.raises(ValueError, match="at most n ="):
        qdep.test(np.arange(100_000), np.arange(100_000), method=method)


@pytest.mark.parametrize("method", METHODS)
def test_symmetry(method):
    forward, backward = (
        RUNS.qdep.test(*pair, method=method, n_resamples=999) for pair in (("E", "C"), ("C", "E"))
    )
    assert (forward.statistic, forward.pvalue) == pytest.approx(
        (backward.statistic, backward.pvalue)
    )


def level_of(method, values, **options):
    x, y = (xr.DataArray(own, dims=("run", "row")) for own in values)
    rate = float((x.qdep.test(y, dim="row", method=method, **options)["pvalue"] <= 0.05).mean())
    return rate, 3.5 * math.sqrt(0.05 * 0.95 * (1 / values.shape[1] + 1 / 9999))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("messy", [False, True])
def test_levels(method, messy):
    values = np.random.default_rng(0).normal(size=(2, 8000, 50))
    if messy:
        values = values.round()
        values[0, ::2, :3] = values[1, ::3, 2:6] = np.nan
    rate, margin = level_of(method, values)
    # Max BET takes few values, which makes it conservative.
    assert (0.01 if method == "maxbet" else 0.05 - margin) <= rate <= 0.05 + margin


@pytest.mark.parametrize("method", ["dcov", "dc", "hhg", "taustar"])
def test_levels_with_shared_nulls(method):
    rate, margin = level_of(
        method, np.random.default_rng(1).normal(size=(2, 6000, 210)), share_nulls=True
    )
    assert abs(rate - 0.05) <= margin


def test_powers_are_within_four_points_of_the_papers():
    paper = [[92, 90, 86, 92, 66, 68, 87, 87], [47, 68, 83, 50, 38, 37, 64, 80]]
    table = qdep.simulate.power(["SR3", "HR2"], METHODS, t=0.95, n_resamples=99_999)
    assert np.abs(100 * table.to_numpy() - paper).max() <= 4
