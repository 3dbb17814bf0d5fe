"""T_n, V_n, the omnibus test and the dyadic grid, registered through the hooks of plugins.

The library itself binds these tests to a design in `binding`. The functions here are what users
and plugins find in the records, so they check `perms`, `levels` and `t`. Each takes `perms` as a
plugin's statistic does: B samples shaped (B, n), with the ranks of y in the order of x. Each sample
must be a permutation of 0..n − 1, though only its range is checked.
"""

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

_PERMS_DIMS = ("sample", "row")


def _checked_samples(perms: ArrayLike) -> Ints:
    """Check a (B, n) array of ranks, and return it as the kernels take it: (B, 1, n)."""
    ranks = np.asarray(perms)
    has_right_shape = ranks.ndim == len(_PERMS_DIMS) and ranks.shape[1] > 0
    if not has_right_shape or ranks.dtype.kind not in "iu":
        raise ValueError("perms must be a (B, n) array of integers.")
    n = ranks.shape[1]
    if ranks.size and (ranks.min() < 0 or ranks.max() >= n):
        raise ValueError(f"perms must hold 0-based ranks, from 0 to {n - 1}.")
    return np.require(ranks, np.int64, ["C", "W"]).reshape(len(ranks), 1, n)


def _checked_levels(levels: ArrayLike | None, n: int) -> Floats:
    """Check the levels of both axes, or return the default ones for n rows."""
    if levels is None:
        checked = grids.dyadic(n, grids.default_d(n))
    else:
        checked = checks.levels("levels", levels)
    grids.check_size([checked.size] * 2)
    return checked


def _scaled_top_mean(
    perms: ArrayLike, levels: ArrayLike | None, t: float | None, alternative: Alternative
) -> Floats:
    """Return T_n with the trimming level `t`, or V_n if that is None."""
    samples = _checked_samples(perms)
    n = samples.shape[-1]
    surface = Surface(Design(n), [_checked_levels(levels, n)] * 2)
    top = 1 if t is None else grids.top_count(surface.points, t)
    reduced = surface.reduce(samples, surface.top_mean(top, alternative))
    return math.sqrt(n) * reduced[:, 0]


def tn(
    perms: ArrayLike,
    *,
    levels: ArrayLike | None = None,
    t: float | None = None,
    alternative: Alternative = "two-sided",
) -> Floats:
    """Return T_n of each sample in `perms`."""
    if t is None:
        return _scaled_top_mean(perms, levels, grids.default_t(np.shape(perms)[-1]), alternative)
    return _scaled_top_mean(perms, levels, checks.fraction("t", t), alternative)


def vn(
    perms: ArrayLike,
    *,
    levels: ArrayLike | None = None,
    alternative: Alternative = "two-sided",
) -> Floats:
    """Return V_n of each sample in `perms`."""
    return _scaled_top_mean(perms, levels, t=None, alternative=alternative)


def omnibus(perms: ArrayLike, *, levels: ArrayLike | None = None, t: float | None = None) -> Floats:
    """Return the omnibus statistic of each sample in `perms`."""
    samples = _checked_samples(perms)
    n = samples.shape[-1]
    grid = _checked_levels(levels, n)
    if t is not None:
        t = checks.fraction("t", t)
    method = Method.on_levels(REGISTRY.resolve(TESTS, "omnibus"), grid, t)
    return Omnibus(method, Design(n))(samples)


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
        "vn",
        vn,
        "V_n: the largest value of √n·|q̄_n| on the grid.",
        uses_grid=True,
        one_sided=True,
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


# The registry lies in a layer below this one, so it cannot import this module itself.
REGISTRY.builtin = sys.modules[__name__]
