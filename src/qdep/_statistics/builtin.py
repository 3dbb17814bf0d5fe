"""T_n, V_n, the omnibus test and the dyadic grid, registered through the same hooks as any
plugin's."""

import math
import sys
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from qdep._plugins.hookspecs import hookimpl
from qdep._plugins.records import Grid, RankTest
from qdep._plugins.registry import REGISTRY, TESTS
from qdep._statistics import grids
from qdep._statistics.design import Design
from qdep._statistics.method import MaximumTest, Method, OmnibusTest, SurfaceTest
from qdep._statistics.omnibus.combined import Omnibus
from qdep._statistics.surface import Surface
from qdep._tools import checks
from qdep._tools.types import Alternative, Floats, Ints


def _samples(perms: ArrayLike, levels: ArrayLike | None) -> tuple[Ints, Floats]:
    ranks = np.asarray(perms)
    if ranks.ndim != 2 or ranks.dtype.kind not in "iu" or not ranks.shape[1]:
        raise ValueError("perms must be a (B, n) array of integers.")
    n = ranks.shape[1]
    if ranks.size and not 0 <= ranks.min() <= ranks.max() < n:
        raise ValueError(f"perms must hold 0-based ranks, from 0 to {n - 1}.")
    axis = (
        grids.dyadic(n, grids.default_d(n)) if levels is None else checks.levels("levels", levels)
    )
    grids.check_size([axis.size] * 2)
    return np.require(ranks, np.int64, ["C", "W"]).reshape(len(ranks), 1, n), axis


def _top_mean(
    perms: ArrayLike, levels: ArrayLike | None, t: float | None, alternative: Alternative
) -> Floats:
    """With `t` None, the maximum."""
    samples, axis = _samples(perms, levels)
    n = samples.shape[-1]
    surface = Surface(Design(n), [axis, axis])
    how = surface.top_mean(1 if t is None else grids.top_count(surface.points, t), alternative)
    return math.sqrt(n) * surface.reduce(samples, how)[:, 0]


def tn(
    perms: ArrayLike,
    *,
    levels: ArrayLike | None = None,
    t: float | None = None,
    alternative: Alternative = "two-sided",
) -> Floats:
    t = grids.default_t(np.shape(perms)[-1]) if t is None else checks.fraction("t", t)
    return _top_mean(perms, levels, t, alternative)


def vn(
    perms: ArrayLike,
    *,
    levels: ArrayLike | None = None,
    alternative: Alternative = "two-sided",
) -> Floats:
    return _top_mean(perms, levels, None, alternative)


def omnibus(perms: ArrayLike, *, levels: ArrayLike | None = None, t: float | None = None) -> Floats:
    samples, axis = _samples(perms, levels)
    t = None if t is None else checks.fraction("t", t)
    method = Method(REGISTRY.resolve(TESTS, "omnibus"), {}, axis, None, t, "two-sided", "random", 0)
    return Omnibus(method, Design(samples.shape[-1]))(samples)


@hookimpl
def qdep_tests() -> Iterator[RankTest]:
    yield SurfaceTest(
        "tn",
        tn,
        "Ćmiel and Ledwina's T_n: the mean of the largest values of √n·|q̄_n| on the grid.",
        uses_grid=True,
        one_sided=True,
        smooth_null=True,
    )
    yield MaximumTest(
        "vn", vn, "V_n: the largest value of √n·|q̄_n| on the grid.", uses_grid=True, one_sided=True
    )
    yield OmnibusTest(
        "omnibus",
        omnibus,
        "Trends, bends, spreads, waves and T_n in one test, which names the pattern.",
        uses_grid=True,
        smooth_null=True,
    )


@hookimpl
def qdep_grids() -> Iterator[Grid]:
    yield Grid(grids.DEFAULT, grids.dyadic, "Evenly spaced levels j/(d + 1).")


REGISTRY.builtin = sys.modules[__name__]
