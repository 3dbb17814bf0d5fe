"""The route that each kind of call takes to its p-value, and that results state it truly."""

import math

import numpy as np
import pandas as pd
import pytest

import qdep
from qdep._nulls.plan import NullKind, plan_for
from qdep._options.settings import Settings
from qdep._statistics.design import Design
from support import SIGMAS, assert_valid, autoregressive, cells, noise


def edges(n, blocks):
    return np.linspace(0, n, blocks + 1).astype(np.int64)


def tied(n):
    return Design(n, 2, (edges(n, 5), edges(n, 5)), shared=False)


def nominal(n, categories=4):
    return Design(n, 2, (edges(n, categories), None), (np.arange(categories),))


def two_nominal(n):
    return Design(n, 2, (edges(n, 4),) * 2, (np.arange(4),) * 2, shared=False)


def in_strata(n):
    return Design(n, strata_starts=edges(n, 10))


def route(plan):
    """Put a plan into words, step by step."""
    steps = []
    if plan.ignores_ties:
        steps.append("as untied")
    if plan.tries_bound:
        steps.append("bound")
    if plan.aims_at_once:
        steps.append("aim at once")
    if plan.null in (NullKind.SHARED, NullKind.OWN):
        steps.append(f"{plan.draws} {plan.null.name.lower()} {plan.scheme.name} of {plan.design.n}")
    else:
        steps.append(plan.null.name.lower())
    if plan.stops:
        steps.append(f"stop by {plan.stops[-1].hits} hits")
    if plan.checkpoint:
        steps.append("checkpoint")
    if plan.tail:
        steps.append(plan.tail.__name__.lower())
    steps.extend(f"({route(inner)})" for inner in plan.inner)
    return ", ".join(steps)


DEEP = {"min_pvalue": 1e-6}
STOP = {"early_stop": True}
CHECKERBOARD = {"ties": "checkerboard"}
IN_A_MATRIX = {"ties": "checkerboard", "early_stop": True, "share_nulls": "auto"}

# The design, the call's options, what else `plan_for` is told, and the route.
CASES = [
    # Untied pairs.
    (Design(100), {"n_resamples": 0}, {}, "none"),
    (Design(499), {}, {}, "9999 shared permute of 499"),
    (Design(500), {}, {}, "bound, 9999 shared permute of 500"),
    (Design(500), STOP, {}, "bound, 9999 shared permute of 500"),
    (Design(500), {"min_pvalue": 1e-3}, {}, "bound, 9999 shared permute of 500"),
    (Design(499), DEEP, {}, "9999 shared permute of 499, splitting"),
    (Design(500), DEEP, {}, "bound, 9999 shared permute of 500, importance"),
    (Design(500), DEEP | {"method": "vn"}, {}, "bound, 9999 shared permute of 500, importance"),
    (Design(500), {"min_pvalue": 1e-14}, {}, "bound, 9999 shared permute of 500, splitting"),
    (Design(500), DEEP | {"method": "omnibus"}, {}, "bound, 9999 shared permute of 500, splitting"),
    (Design(500), DEEP | {"method": "dcov"}, {}, "9999 shared permute of 500, splitting"),
    (Design(500, 3), DEEP, {}, "9999 shared permute of 500, splitting"),
    (
        Design(3_000_000),
        DEEP | {"method": "omnibus"},
        {},
        "bound, 9999 shared permute of 3000000, splitting",
    ),
    # Many sizes.
    (
        Design(500),
        DEEP | {"share_nulls": True},
        {},
        "bound, nearby_sizes, (9999 shared permute of 472, splitting), "
        "(9999 shared permute of 519, importance)",
    ),
    (Design(150), {"share_nulls": True}, {}, "9999 shared permute of 150"),
    (Design(472), {"share_nulls": True}, {}, "9999 shared permute of 472"),
    (Design(512), {"share_nulls": True}, {}, "bound, 9999 shared permute of 512"),
    (Design(500), {"share_nulls": True, "d": 15}, {}, "bound, 9999 shared permute of 500"),
    (nominal(500), {"share_nulls": True}, {}, "bound, 9999 shared permute of 500"),
    # Checkerboard ties.
    (tied(100), CHECKERBOARD, {}, "bound, 9999 own permute of 100"),
    (tied(100), IN_A_MATRIX, {}, "bound, 9999 own permute of 100, stop by 50 hits"),
    (tied(100), IN_A_MATRIX | {"n_resamples": 99}, {}, "bound, 99 own permute of 100"),
    (tied(100), CHECKERBOARD | DEEP, {}, "bound, 9999 own permute of 100, splitting"),
    (tied(600), CHECKERBOARD, {}, "bound, 9999 own permute of 600"),
    (tied(600), CHECKERBOARD | DEEP, {}, "bound, 9999 own permute of 600, importance"),
    (
        tied(600),
        IN_A_MATRIX,
        {"tie_share": 0.4},
        "bound, 9999 own permute of 600, stop by 50 hits, checkpoint, importance",
    ),
    (
        tied(600),
        IN_A_MATRIX | {"n_resamples": 999},
        {},
        "bound, 999 own permute of 600, stop by 50 hits",
    ),
    (
        tied(600),
        IN_A_MATRIX | DEEP | {"method": "omnibus"},
        {},
        "bound, 9999 own permute of 600, stop by 50 hits, splitting",
    ),
    # Light ties.
    (tied(600), IN_A_MATRIX, {"tie_share": 0.004}, "as untied, bound, 9999 shared permute of 600"),
    (tied(600), CHECKERBOARD, {"tie_share": 0.004}, "bound, 9999 own permute of 600"),
    (
        tied(200),
        IN_A_MATRIX,
        {"tie_share": 0.004},
        "bound, 9999 own permute of 200, stop by 50 hits",
    ),
    # Nominal columns.
    (nominal(600), STOP, {}, "bound, 9999 shared permute of 600"),
    (nominal(600), DEEP, {}, "bound, 9999 shared permute of 600, importance"),
    (nominal(600), DEEP | STOP, {}, "bound, 2499 shared permute of 600, importance"),
    (nominal(600, 120), DEEP | STOP, {}, "bound, 9999 shared permute of 600, splitting"),
    (nominal(100), DEEP | STOP, {}, "bound, 9999 shared permute of 100, splitting"),
    (two_nominal(100), {}, {}, "bound, 9999 own permute of 100"),
    (two_nominal(100), DEEP, {}, "bound, 9999 own permute of 100, aimed"),
    (
        two_nominal(100),
        STOP,
        {},
        "bound, aim at once, 9999 own permute of 100, stop by 50 hits, checkpoint, aimed",
    ),
    # Strata, and series in time.
    (in_strata(600), DEEP, {}, "bound, 9999 shared permute of 600, splitting"),
    (Design(600), {"resample": "shift"}, {}, "599 own shift of 600"),
    (Design(600), STOP | {"resample": "blocks"}, {}, "9999 own blocks of 600, stop by 20 hits"),
    (Design(600), STOP, {"lagged": True}, "9999 own permute of 600, stop by 50 hits"),
    # Mutual tests.
    (Design(600, 24), DEEP, {"combine": "max"}, "9999 shared permute of 600, splitting"),
    (Design(600, 25), {}, {"combine": "sum"}, "moments"),
    (
        Design(600, 25),
        {},
        {"combine": "max"},
        "bonferroni, (bound, 9999 shared permute of 600, importance)",
    ),
    (
        Design(600, 25),
        STOP | {"resample": "blocks"},
        {"combine": "sum"},
        "9999 own blocks of 600, stop by 20 hits",
    ),
    (
        Design(600, 25, shared=False),
        CHECKERBOARD | STOP,
        {"combine": "max"},
        "9999 own permute of 600, stop by 50 hits",
    ),
]


@pytest.mark.parametrize(("design", "options", "told", "expected"), CASES)
def test_the_route_of_each_kind_of_call(design, options, told, expected):
    settings = Settings.of(options)
    assert route(plan_for(design, settings.method, settings.resampling, **told)) == expected


@pytest.mark.parametrize(("early_stop", "draws"), [(True, 2499), (False, 9999)])
def test_a_result_states_the_draws_that_were_made(early_stop, draws):
    kind = pd.Categorical(np.arange(600) % 3)
    result = qdep.test(kind, noise(600, 1)["v0"], min_pvalue=1e-6, early_stop=early_stop)
    assert f"from {draws:,} permutations" in repr(result)
    hits = result.pvalue * (draws + 1) - 1
    assert hits == pytest.approx(round(hits))
    assert result.n_resamples == 9999


def pairs_of_rising_strength(n):
    """Return a column "x", and columns that depend on it not at all, strongly, and wholly."""
    frame = noise(n, 3)
    x = frame["v0"]
    return pd.DataFrame({"x": x, "none": frame["v1"], "strong": frame["v2"] + 0.2 * x, "all": -x})


@pytest.mark.parametrize(
    ("digits", "options"), [(10, {"share_nulls": True}), (3, {"ties": "checkerboard"})]
)
def test_a_borrowed_null_does_not_hide_the_bound_or_the_tail(digits, options):
    frame = pairs_of_rising_strength(700).round(digits)
    sources = frame.qdep.matrix(against="x", min_pvalue=1e-9, **options).pvalue_source["x"]
    assert sources[["none", "strong", "all"]].tolist() == ["shared_nulls", "importance", "bound"]


def test_a_mutual_test_with_blocks_stops_early():
    frame = pd.DataFrame(autoregressive(np.random.default_rng(0), 4, 200, phi=0.5).T)
    quick = frame.qdep.mutual_test(resample="blocks", n_resamples=999)
    full = frame.qdep.mutual_test(resample="blocks", n_resamples=999, early_stop=False)
    assert (quick.pvalue_source, full.pvalue_source) == ("early_stop", "blocks")
    assert quick.statistic == full.statistic
    error = math.hypot(quick.pvalue_error, full.pvalue_error)
    assert abs(quick.pvalue - full.pvalue) <= SIGMAS * error


def test_a_mutual_test_that_stops_early_holds_its_level():
    x, y, z = np.random.default_rng(0).integers(12, size=(3, 400, 40)).astype(float)
    result = cells(x, y, z).qdep.mutual_test(
        dim="row", ties="checkerboard", n_resamples=199, early_stop=True
    )
    assert_valid(result["pvalue"].values)


def test_screen_knows_the_floor_of_pooled_series():
    # Two series of 12 rows can be rotated in step in only 12 ways.
    frame = noise(24, 4).assign(shop=np.arange(24) // 12)
    options = {"within": "shop", "resample": "shift", "adjust": "holm"}
    for call in (frame.qdep.matrix, frame.qdep.screen):
        with pytest.warns(qdep.PValueFloorWarning, match="below 0.0833"):
            call(**options)
