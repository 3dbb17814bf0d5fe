"""Bounds and importance sampling, against plain draws and exact laws."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qdep
from qdep._nulls.far.aimed import Aimed
from qdep._nulls.far.anchors import summed_tails
from qdep._nulls.far.bounds import surely_beyond
from qdep._nulls.far.importance import Importance
from qdep._nulls.moving.schemes import Permutation
from qdep._options.settings import Settings
from qdep._statistics.design import Design
from qdep._statistics.statistic import SurfaceStatistic
from qdep._tools.runner import Runner
from support import SIGMAS, assert_all, assert_valid, cells, noise

N = 600
RATINGS, RARE, ZEROS = (
    np.array([0, 60, 200, 400, 550, N]),
    np.array([0, 594, N]),
    np.array([0, *range(450, N + 1)]),
)
KINDS = np.array([0, 400, 550, 592, N])
PAIRS = np.arange(0, N + 1, 2)
DESIGNS = {
    "untied": Design(N),
    "ratings": Design(N, 2, (RATINGS, RATINGS)),
    "rare": Design(N, 2, (RARE, RATINGS)),
    "mostly zeros": Design(N, 2, (ZEROS, ZEROS)),
    "nominal": Design(N, 2, (KINDS, None), (np.arange(4),)),
    "two nominal": Design(N, 2, (KINDS, KINDS), (np.arange(4),) * 2),
    "groups of two": Design(N, strata_starts=PAIRS),
    "nominal in groups": Design(
        N, 2, (np.arange(N + 1),) * 2, (np.arange(N) % 2 * (1 + np.arange(N) // 100),) * 2, PAIRS
    ),
}


def null_of(name, method, draws):
    design = DESIGNS[name]
    statistic = SurfaceStatistic(Settings.of({"method": method, "d": 31}).method, design)
    scheme = Permutation(1, draws).on_design(design, separate=False)
    return statistic, np.sort(scheme.draws(statistic, Runner(1, progress=False)))


@pytest.mark.parametrize("method", ["tn", "vn"])
@pytest.mark.parametrize("name", DESIGNS)
def test_no_bound_lies_below_a_simulated_tail(name, method):
    statistic, draws = null_of(name, method, 10_000)
    for chance in (0.3, 1e-2, 1e-3):
        bound = surely_beyond(statistic, chance)
        assert math.isfinite(bound)
        assert np.mean(draws >= bound) <= chance
    assert surely_beyond(statistic, 1e-3) < 6 * draws[-10]


@pytest.mark.parametrize("events", [5, 60, 300])
def test_a_bound_against_an_exact_tail(events):
    blocks = np.array([0, events, N])
    statistic = SurfaceStatistic(
        Settings.of({"method": "vn"}).method, Design(N, 2, (blocks, blocks), (np.arange(2),) * 2)
    )
    counts, share = np.arange(events + 1), events / N
    sizes = abs(counts - events * share) / (share * (1 - share) * math.sqrt(N))
    for chance in (1e-4, 1e-8, 1e-12):
        bound = surely_beyond(statistic, chance)
        assert math.isfinite(bound)
        assert stats.hypergeom(N, events, events).pmf(counts)[sizes >= bound].sum() <= chance


@pytest.mark.parametrize("name", list(DESIGNS)[:6])
def test_importance_sampling_against_plain_draws(name):
    statistic, draws = null_of(name, "tn", 100_000)
    values = draws[[-300, -50]] - 1e-6
    plain = np.mean(draws >= values[:, None], axis=1)
    found, errors, _, _ = Importance(statistic, Permutation(2, 9), 1e-7).pvalues(
        values, 1e-7, Runner(1, progress=False)
    )
    assert_all(abs(found - plain) < SIGMAS * np.sqrt(errors**2 + plain / draws.size))
    assert_all(errors < found / 2)


MANY = np.cumsum([0, 300, 100, 60, 40, 30, 20, 15, 10, 8, 7, 5, 5])
CROSSTABS = {
    "one cell on top": (KINDS, KINDS),
    "several": (MANY, MANY),
    "too many for tables": (np.arange(0, N + 1, 15),) * 2,
}


@pytest.mark.parametrize("name", CROSSTABS)
def test_aimed_draws_and_their_bound_against_plain_draws(name):
    blocks = CROSSTABS[name]
    design = Design(N, 2, blocks, tuple(np.arange(own.size - 1) for own in blocks), shared=False)
    statistic = SurfaceStatistic(Settings.of({}).method, design)
    runner = Runner(1, progress=False)
    assert (statistic.top == 1, not statistic.surface.tables) == (
        name == "one cell on top",
        name == "too many for tables",
    )
    draws = np.sort(Permutation(1, 40_000).draws(statistic, runner))
    values = draws[[-4000, -400, -40]]
    plain = np.mean(draws >= values[:, None] - 1e-9, axis=1)
    found, errors, _, _ = Aimed(statistic, Permutation(2, 9), 1e-7).pvalues(values, 1e-7, runner)
    assert_all(abs(found - plain) < SIGMAS * np.sqrt(errors**2 + plain / draws.size))
    assert_all(errors < found / 2)
    bounds = [summed_tails(statistic.surface, own) for own in values]
    assert_all(bounds > plain - SIGMAS * np.sqrt(plain / draws.size))


def test_dependence_that_is_spread_over_many_cells_reaches_the_floor():
    rng = np.random.default_rng(0)
    x, other = rng.integers(15, size=(2, 150))
    x, y = (pd.Categorical(own) for own in (x, np.where(rng.random(150) < 0.35, x, other)))
    result = qdep.test(x, y, min_pvalue=1e-7, early_stop=True)
    assert (result.pvalue, result.pvalue_source) == (1e-7, "splitting")


def test_more_categories_than_one_draw_can_push_go_to_splitting():
    kind = np.arange(600) % 120
    y = noise(600, 1)["v0"] + kind % 2
    few, many = (
        qdep.test(pd.Categorical(own), y, min_pvalue=1e-4, n_resamples=99, d=31)
        for own in (kind % 30, kind)
    )
    assert (few.pvalue_source, many.pvalue_source) == ("importance", "splitting")


@pytest.mark.parametrize("together", [9, 12, 16, 20])
def test_two_small_nominal_columns_against_fishers_test(together):
    counts = [together, 20 - together, 20 - together, 60 + together]
    x, y = np.repeat([["a", "a", "b", "b"], ["a", "b", "a", "b"]], counts, axis=1)
    result = qdep.test(x, y, min_pvalue=1e-12, early_stop=True)
    exact = stats.hypergeom(100, 20, 20).sf(together - 1)
    assert result.pvalue_source == ("importance" if exact > 1e-12 else "bound")
    assert result.pvalue == pytest.approx(max(exact, 1e-12), rel=1e-6)


def test_a_nominal_columns_null_stops_early_within_its_stated_error():
    frame = noise(600, 12)
    kind = np.arange(600) % 3
    frame = frame.add(np.outer(kind, np.linspace(0, 0.25, 12))).assign(kind=pd.Categorical(kind))
    quick, full = (
        frame.qdep.matrix(against="kind", min_pvalue=1e-7, early_stop=own) for own in (True, False)
    )
    errors = np.hypot(quick.pvalue_error, full.pvalue_error)
    assert_all(abs(quick.pvalue - full.pvalue) <= SIGMAS * errors)
    assert (quick.pvalue_error > 1.5 * full.pvalue_error).any(axis=None)


def test_a_table_of_ratings_far_out_against_fishers_test():
    x, y = np.repeat([[0, 0, 1, 1], [0, 1, 0, 1]], [300, 200, 200, 300], axis=1)
    result = qdep.test(x, y, ties="checkerboard", min_pvalue=1e-12, n_resamples=99)
    assert result.pvalue_source == "importance"
    assert (
        abs(result.pvalue - stats.fisher_exact([[300, 200], [200, 300]]).pvalue)
        < SIGMAS * result.pvalue_error
    )


def test_an_overwhelming_pair_needs_no_draws():
    x = np.arange(2000)
    for options in ({}, {"method": "omnibus"}, {"within": x % 500}):
        result = qdep.test(x, x, min_pvalue=1e-12, **options)
        assert (result.pvalue, result.pvalue_source, result.pvalue_error) == (1e-12, "bound", 0)


def test_light_ties_take_the_untied_null_unless_told_not_to():
    x, y = np.random.default_rng(0).normal(0, 2, (2, 1500, 250)).round(2)
    found = cells(x, y).qdep.test("x", "y", dim="row", ties="checkerboard")
    assert np.mean(found["pvalue_source"] == 4) > 0.9
    assert_valid(found["pvalue"].values, 9999)
    frame = pd.DataFrame({"x": x[0], "y": y[0]})
    assert (
        frame.qdep.matrix(ties="checkerboard", share_nulls=False).pvalue_source.loc["x", "y"]
        != "shared_nulls"
    )


def test_a_matrix_stops_early_within_its_stated_error():
    frame = noise(800, 6).mul(1.5).round()
    frame["v1"] += (0.15 * frame["v0"] + noise(800, 1, 1)["v0"]).round()
    quick, full = (frame.qdep.matrix(ties="checkerboard", early_stop=own) for own in (True, False))
    errors = np.hypot(quick.pvalue_error, full.pvalue_error)
    agrees = abs(quick.pvalue - full.pvalue) <= SIGMAS * errors
    off_diagonal = ~np.eye(6, dtype=bool)
    assert_all(agrees.to_numpy()[off_diagonal])
    assert "early_stop" in quick.pvalue_source.values
