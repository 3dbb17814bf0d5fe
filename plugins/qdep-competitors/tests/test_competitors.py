"""The rival tests against known values, other packages and slow formulas; their level and power."""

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
ETHANOL = qdep.datasets.ethanol()
ALPHA = 0.05

# It reads a list of samples, and prints dcor's statistic for each.
DCOR_SCRIPT = """
import json, sys
import dcor, numpy as np

for sample in json.load(sys.stdin):
    y = np.array(sample, dtype=float)
    print(dcor.distance_covariance_sqr(np.sort(y), y, method="naive"))
"""


def statistic(method, y, **options):
    """Compute a method's statistic on y against 0, 1, 2 and so on."""
    return qdep.test(range(len(y)), y, method=method, options=options, n_resamples=0).statistic


def random_permutation(n):
    return np.random.default_rng(n).permutation(n)


def lattice_permutation(n, step):
    """Return the multiples of `step` modulo n, which lie on a few parallel lines."""
    return step * np.arange(n) % n


def zigzag_permutation(n):
    """Return ranks that alternate between the two halves, so that neighbours lie far apart."""
    values = np.arange(n)
    values[1::2] += n
    return np.argsort(np.argsort(values))


@pytest.mark.parametrize(
    ("y", "taustar", "hhg", "dcov"),
    [
        ([0, 1, 2, 3], 2 / 3, 12, 0.8125),
        ([1, 3, 2, 0], -1 / 3, 6, 0.4375),
        ([0, 2, 4, 1, 3, 5], 0, 20.4444444444, 0.8919753086),
        ([9, 6, 8, 0, 4, 2, 7, 3, 1, 5], 1 / 42, 70.0444444444, 1.522),
        (lattice_permutation(101, 24), -10 / 1111, 3202.2202209467, 1.4233898637),
    ],
)
def test_check_values(y, taustar, hhg, dcov):
    assert statistic("taustar", y) == pytest.approx(taustar, abs=1e-9)
    assert statistic("hhg", y) == pytest.approx(hhg, abs=1e-9)
    assert statistic("dcov", y) == pytest.approx(dcov, abs=1e-9)


@pytest.mark.parametrize(
    ("n", "step", "expected"),
    [(16, 1, 2.533699347e-4), (32, 5, 1.085374956e-5), (101, 24, 2.732427546e-4)],
)
def test_maxbet_check_values(n, step, expected):
    nominal_pvalue = math.exp(-statistic("maxbet", lattice_permutation(n, step)))
    assert nominal_pvalue == pytest.approx(expected, rel=1e-9)


def test_maxbet_on_ethanol():
    result = ETHANOL.qdep.test("E", "NOx", method="maxbet")
    nominal_pvalue = math.exp(-result.statistic)
    assert nominal_pvalue == pytest.approx(5.284080995e-13, rel=1e-9, abs=0)


def test_the_pattern_of_ethanol():
    fit = bet_pattern(ETHANOL["E"], ETHANOL["NOx"])
    assert fit.pattern == "11-10"
    assert fit.statistic == -72
    assert fit.statistics["10-10"] == -8
    assert len(fit.statistics) == 9


def test_the_signs_under_the_plotted_points_add_up_to_the_statistic():
    ax = bet_pattern(ETHANOL["E"], ETHANOL["NOx"]).plot()
    mesh, points = ax.collections
    signs = mesh.get_array()
    x_bins, y_bins = np.ceil(4 * points.get_offsets().T).astype(int) - 1
    assert signs[y_bins, x_bins].sum() == -72


def test_the_patterns_pvalue_by_enumeration():
    n = 7
    bins = (4 * np.arange(1, n + 1) - 1) // n
    first_digit = np.where(bins >= 2, 1, -1)
    second_digit = np.where(bins % 2 == 1, 1, -1)
    signs = np.array([first_digit, second_digit, first_digit * second_digit])

    # The nine statistics of every permutation. On a straight line, the largest is n.
    statistics = np.array([signs @ signs[:, perm].T for perm in itertools.permutations(range(n))])
    tail_by_pattern = np.mean(abs(statistics) >= n, axis=0)
    assert bet_pattern(range(n), range(n)).pvalue == pytest.approx(tail_by_pattern.sum())


def test_dcov_agrees_with_dcor():
    # The direct sum serves up to n = 255, and the tree from there on.
    sizes = (9, 128, 255, 256, 700)
    samples = [random_permutation(n).tolist() for n in sizes]
    samples += [zigzag_permutation(n).tolist() for n in sizes]

    # dcor compiles on import, so a process of its own keeps its faults from ending the others.
    command = [sys.executable, "-c", DCOR_SCRIPT]
    printed = subprocess.check_output(command, input=json.dumps(samples), text=True)
    expected = [float(line) for line in printed.split()]
    assert [statistic("dcov", y) for y in samples] == pytest.approx(expected)


@pytest.mark.parametrize("n", [9, 60])
def test_hhg_agrees_with_hyppo(n):
    from hyppo.independence import HHG

    x = np.arange(n, dtype=float)
    y = random_permutation(n).astype(float)
    expected = HHG().statistic(x[:, None], y[:, None])
    assert statistic("hhg", y) == pytest.approx(expected)


@pytest.mark.parametrize("n", [5, 40])
def test_taustar_against_the_slow_form(n):
    y = random_permutation(n)
    # Count the sets of four points whose first two are both below, or both above, the last two.
    concordant = 0
    for third, fourth in itertools.combinations(range(n), 2):
        earlier = y[:third]
        n_below = int(np.sum(earlier < min(y[third], y[fourth])))
        n_above = int(np.sum(earlier > max(y[third], y[fourth])))
        concordant += math.comb(n_below, 2) + math.comb(n_above, 2)
    expected = concordant / math.comb(n, 4) - 1 / 3
    assert statistic("taustar", y) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("n", [4, 8, 21, 50])
def test_dc_against_its_matrices(n):
    y = random_permutation(n)
    distances = abs(np.subtract.outer(np.arange(n), np.arange(n))) / n
    width = np.median(distances[np.triu_indices(n, 1)])
    gaussian = np.exp(-(distances**2) / (2 * width**2))
    centring = np.eye(n) - 1 / n
    centred = centring @ gaussian @ centring
    expected = np.sum(centred * centred[np.ix_(y, y)]) / n**2
    assert statistic("dc", y) == pytest.approx(expected)


@pytest.mark.parametrize("depth", [1, 3, 4])
def test_ensemblebet_against_pearsons_chi_square(depth):
    n = 64
    y = random_permutation(n)
    pvalues = []
    for n_digits in range(1, depth + 1):
        counts, _, _ = np.histogram2d(np.arange(n), y, bins=2**n_digits)
        pvalues.append(stats.chi2_contingency(counts, correction=False).pvalue)
    expected = -math.log(depth * min(pvalues))
    assert statistic("ensemblebet", y, depth=depth) == pytest.approx(expected)


def test_nothing_overflows_or_underflows_at_100_000():
    n = 100_000
    line = np.arange(n)
    assert statistic("taustar", line) == pytest.approx(2 / 3, abs=1e-9)
    assert statistic("dcov", line) == pytest.approx(2 * n**2 / 45, rel=1e-6)
    # At depth 1, χ² is n on one degree of freedom, whose tail is twice the normal one at √n.
    log_tail = math.log(2) + special.log_ndtr(-math.sqrt(n))
    assert statistic("ensemblebet", line, depth=1) == pytest.approx(-log_tail)

    noise = random_permutation(n)
    assert abs(statistic("taustar", noise)) < 10 / n
    assert 0 < statistic("dcov", noise) < n


@pytest.mark.parametrize("method", ["hhg", "dc", "hhg_tn"])
def test_quadratic_tests_state_their_limit(method):
    with pytest.raises(ValueError, match="at most n ="):
        qdep.test(np.arange(100_000), np.arange(100_000), method=method)


@pytest.mark.parametrize("method", METHODS)
def test_symmetry(method):
    forward = ETHANOL.qdep.test("E", "C", method=method, n_resamples=999)
    backward = ETHANOL.qdep.test("C", "E", method=method, n_resamples=999)
    assert forward.statistic == pytest.approx(backward.statistic)
    assert forward.pvalue == pytest.approx(backward.pvalue)


def rejection_rate(method, values, **options):
    """Return the share of runs that are rejected. `values` is shaped (2, runs, n)."""
    x = xr.DataArray(values[0], dims=("run", "row"))
    y = xr.DataArray(values[1], dims=("run", "row"))
    pvalues = x.qdep.test(y, dim="row", method=method, **options)["pvalue"]
    return float((pvalues <= ALPHA).mean())


def margin_of_error(runs):
    """Return 3.5 standard errors of a level, from the runs and the null's 9,999 draws together."""
    return 3.5 * math.sqrt(ALPHA * (1 - ALPHA) * (1 / runs + 1 / 9999))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("with_ties_and_gaps", [False, True])
def test_levels(method, with_ties_and_gaps):
    runs = 8000
    values = np.random.default_rng(0).normal(size=(2, runs, 50))
    if with_ties_and_gaps:
        values = values.round()
        values[0, ::2, :3] = np.nan
        values[1, ::3, 2:6] = np.nan

    lowest = ALPHA - margin_of_error(runs)
    highest = ALPHA + margin_of_error(runs)
    if method == "maxbet":
        lowest = 0.01  # Max BET takes few values, which makes it conservative.
    assert lowest <= rejection_rate(method, values) <= highest


@pytest.mark.parametrize("method", ["dcov", "dc", "hhg", "taustar"])
def test_levels_with_shared_nulls(method):
    runs = 6000
    values = np.random.default_rng(1).normal(size=(2, runs, 210))
    rate = rejection_rate(method, values, share_nulls=True)
    assert abs(rate - ALPHA) <= margin_of_error(runs)


def test_powers_are_within_four_points_of_the_papers():
    papers_powers = {
        "SR3": [92, 90, 86, 92, 66, 68, 87, 87],
        "HR2": [47, 68, 83, 50, 38, 37, 64, 80],
    }
    shares = qdep.simulate.power(list(papers_powers), METHODS, t=0.95, n_resamples=99_999)
    differences = 100 * shares.to_numpy() - list(papers_powers.values())
    assert np.abs(differences).max() <= 4
