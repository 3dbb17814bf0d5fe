"""The kernels that draw from the null, against the laws that they should follow."""

import itertools
import math

import numba
import numpy as np
import pytest
from scipy import stats

from qdep._kernels.draws import contingency
from qdep._kernels.draws.streams import stream
from qdep._kernels.reduce import WHOLE_GRID, Reduction
from qdep._statistics.design import Design
from qdep._statistics.engines.random_tables import log_factorials
from qdep._statistics.grids import dyadic
from qdep._statistics.surface import Surface, shuffles

# Each of these checks fails a right generator once in 10,000 seeds.
ALPHA = 1e-4
WHOLE = Reduction(WHOLE_GRID)


# Python cannot call a kernel's helpers, so these two wrap them.
@numba.njit
def hypergeometric_draws(good, total, taken, table):
    draws = np.empty(200_000, np.int64)
    for index in range(draws.size):
        draws[index] = contingency.hypergeometric(stream(1, index), good, total, taken, table)[1]
    return draws


@numba.njit
def log_ratio(top, bottom, table):
    return contingency._log_factorial_ratio(top, bottom, table)


def test_shuffles_are_uniform_and_independent_between_variables():
    perms = shuffles(0, np.arange(72_000), 3, 3).reshape(-1, 6)
    counts = np.unique(perms, axis=0, return_counts=True)[1]
    assert counts.size == 36
    assert stats.chisquare(counts).pvalue > ALPHA


@pytest.mark.parametrize(
    ("good", "total", "taken"),
    [
        (3, 50, 20),
        (20, 50, 4),
        (40, 50, 45),
        (6, 10_000, 9),
        (3906, 10**6, 3906),
        (10**6, 10**7, 2 * 10**6),
    ],
)
def test_hypergeometric_draws(good, total, taken):
    draws = hypergeometric_draws(good, total, taken, log_factorials())
    law = stats.hypergeom(total, good, taken)
    edges = np.unique(np.quantile(draws, np.linspace(0.001, 0.999, 30), method="lower"))
    edges = edges[edges < draws.max()]
    expected = np.diff(np.concatenate([[0], law.cdf(edges), [1]])) * draws.size
    assert stats.chisquare(np.bincount(np.searchsorted(edges, draws)), expected).pvalue > ALPHA


@pytest.mark.parametrize(
    ("top", "bottom"), [(10**7 + 40, 10**7), (70_000, 69_000), (66_000, 900), (70_000, 70_060)]
)
def test_log_factorial_ratios(top, bottom):
    low, high = sorted((top, bottom))
    expected = math.copysign(math.fsum(map(math.log, range(low + 1, high + 1))), top - bottom)
    assert log_ratio(top, bottom, log_factorials()) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("n", "levels", "tie_blocks"),
    [
        (
            2003,
            np.arange(1, 8) / 8,
            (np.array([0, 1500, 1501, 2003]), np.array([0, 100, 900, 2003])),
        ),
        (2003, (np.arange(1, 8) / 8) ** 2, ()),
        (2003, np.arange(1, 8) / 8, ()),
        (1024, np.arange(1, 32) / 32, ()),
        (3000, np.arange(1, 10) / 10, ()),
    ],
)
def test_drawing_the_cells_gives_the_null_of_shuffling(n, levels, tie_blocks):
    draws = np.arange(20_000)
    surface = Surface(Design(n, 2, tie_blocks), [levels] * 2)
    reduction = surface.top_mean(5, "two-sided")
    drawn = surface.reduce_null(1, draws, reduction)[:, 0]
    shuffled = surface.reduce(shuffles(2, draws, n, 2), reduction)[:, 0]
    assert stats.ks_2samp(drawn.round(12), shuffled.round(12)).pvalue > ALPHA


def distinct_grids(grids):
    """Return the distinct grids of a batch, and how often each occurs."""
    return np.unique(grids.reshape(len(grids), -1).round(9), axis=0, return_counts=True)


@pytest.mark.parametrize(("n", "d"), [(8, 1), (7, 1), (9, 2), (8, 2)])
def test_dealing_gives_every_grid_its_exact_chance(n, d):
    surface = Surface(Design(n), [dyadic(n, d)] * 2)
    every = surface.values(np.array(list(itertools.permutations(range(n))))[:, None])
    dealt = surface.reduce_drawn(surface.sweeper.draw(1, np.arange(400_000)), WHOLE)
    grids, ways = distinct_grids(every)
    seen, counts = distinct_grids(dealt)
    assert np.array_equal(seen, grids)
    assert stats.chisquare(counts, ways / ways.sum() * len(dealt)).pvalue > ALPHA


def null_grids(n, d, draws):
    surface = Surface(Design(n), [dyadic(n, d)] * 2)
    batches = np.split(np.arange(draws), 100)
    return np.vstack([surface.reduce_null(1, batch, WHOLE) for batch in batches])


@pytest.mark.parametrize(("n", "d"), [(10**6 + 3, 31), (2**18, 63)])
def test_dealt_cells_have_the_hypergeometric_mean_and_variance(n, d):
    draws = 4000
    scaled = math.sqrt(n) * null_grids(n, d, draws)
    bound = stats.norm.isf(ALPHA / (4 * d * d)) / math.sqrt(draws)
    assert np.abs(scaled.mean(axis=0)).max() < bound
    assert np.abs(np.log(scaled.var(axis=0))).max() < math.sqrt(2) * bound
