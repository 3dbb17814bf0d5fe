"""q̄_n of a pair that is ranked inside strata, by a sweep: O(n + d²).

Inside a stratum, a rank covers a span of levels, over which its weight rises from 0 to 1. Such a
*ramp* is the sum of two *terms* slope·u + base, each of which is zero before some level: the first
starts the rise, and the second levels it off at 1.

The product of an x term and a y term is (slope·u + base)·(y slope·v + y base). So four
coefficients, of u·v, u, v and 1, describe the sum over any set of observations. As in `sweep`, the
kernel goes up the x levels, and keeps a histogram of each coefficient by the y level at which it
begins. Their prefix sums give a row of the grid, which is stored as `segments` describes.
"""

from typing import Any, NamedTuple

import numpy as np

from qdep._kernels import simd
from qdep._kernels.jit import helper, inlined, kernel
from qdep._kernels.reduce import Reduction
from qdep._kernels.segments import SweepScratch, keep_tops, reduce_filled
from qdep._kernels.simd import LANES
from qdep._tools.types import Floats, Ints

# The last axis of an array of terms.
SLOPE = 0
BASE = 1

_TERMS_PER_RAMP = 2


class Ramps(NamedTuple):
    """The setup of a sweep inside strata. The y levels are stored as `segments` describes."""

    nominal: bool
    """Whether x is nominal. A row of the grid is then one category, without the terms before it."""
    columns: int
    """The number of y levels."""
    first: Ints
    """The x terms that begin in row i of the grid are ``first[i]:first[i + 1]``."""
    rank: Ints
    """(terms,): the x rank that each x term belongs to."""
    x_terms: Floats
    """(terms, 2): the slope and the base of each x term."""
    y_terms: Floats
    """(n, 2, 2): the slope and the base of each y rank's two terms."""
    y_places: Ints
    """(n, 2): the places in a stored row at which those terms begin."""
    x_level: Floats
    """u for each row of the grid, or the category's share."""
    x_mass: Floats
    """n times `x_level`."""
    x_scale: Floats
    """Each row's factor in q̄: 1/(n·√(u(1 − u))), negated for a category."""
    y_level: Floats
    """v for each place of a stored row."""
    y_scale: Floats
    """Each place's factor in q̄, 1/√(v(1 − v)), and NaN for the padding."""


@inlined
def _add_terms(setup: Ramps, row: int, perm: Ints, of_slopes: Floats, of_bases: Floats) -> None:
    """Add to the histograms the x terms that begin in this row, each times its two y terms.

    `of_slopes` takes the products with an x slope, and `of_bases` those with an x base. Each is
    two stored rows long: the products with a y slope, and then those with a y base.
    """
    width = np.uint64(setup.y_level.size)
    for x_term in range(np.uint64(setup.first[row]), np.uint64(setup.first[row + 1])):
        y_rank = np.uint64(perm[np.uint64(setup.rank[x_term])])
        x_slope = setup.x_terms[x_term, SLOPE]
        x_base = setup.x_terms[x_term, BASE]
        for y_term in range(_TERMS_PER_RAMP):
            place = np.uint64(setup.y_places[y_rank, y_term])
            y_slope = setup.y_terms[y_rank, y_term, SLOPE]
            y_base = setup.y_terms[y_rank, y_term, BASE]
            of_bases[place] += x_base * y_slope
            of_bases[width + place] += x_base * y_base
            if x_slope:  # A ramp over fewer than two levels has no slope, nor has a category.
                of_slopes[place] += x_slope * y_slope
                of_slopes[width + place] += x_slope * y_base


@inlined
def _accumulate(sums: Any, of_slopes: Floats, of_bases: Floats, offset: int, u: Any) -> Any:
    """Return `sums` plus one vector of the histograms, evaluated at the x level u."""
    at_level = simd.multiply_add(simd.load(of_slopes, offset), u, simd.load(of_bases, offset))
    return simd.add(sums, at_level)


@helper
def _fill_grid(setup: Ramps, perm: Ints, side: int, scratch: SweepScratch) -> tuple[float, float]:
    """Fill `scratch.grid` and `scratch.tops` for a sample, and return its minimum and maximum."""
    of_slopes = scratch.histogram
    of_bases = scratch.rows
    width = setup.y_level.size
    least = simd.full(np.inf)
    most = simd.full(-np.inf)
    for row in range(setup.x_level.size):
        if setup.nominal or row == 0:
            of_slopes[:] = 0.0
            of_bases[:] = 0.0
        _add_terms(setup, row, perm, of_slopes, of_bases)
        u = simd.full(setup.x_level[row])

        # Along this row, n·(C̄ − uv) is slope·v + base. A first pass totals each segment, so that
        # the second can start each one from the segments before it.
        slope = simd.full(0.0)
        base = simd.full(0.0)
        for offset in range(0, width, LANES):
            slope = _accumulate(slope, of_slopes, of_bases, offset, u)
            base = _accumulate(base, of_slopes, of_bases, width + offset, u)
        slope = simd.add(simd.total_before(slope), simd.full(-setup.x_mass[row]))
        base = simd.total_before(base)

        x_scale = simd.full(setup.x_scale[row])
        lows = simd.full(np.inf)
        highs = simd.full(-np.inf)
        for offset in range(0, width, LANES):
            slope = _accumulate(slope, of_slopes, of_bases, offset, u)
            base = _accumulate(base, of_slopes, of_bases, width + offset, u)
            centred = simd.multiply_add(slope, simd.load(setup.y_level, offset), base)
            y_scales = simd.load(setup.y_scale, offset)
            values = simd.multiply(simd.multiply(centred, y_scales), x_scale)
            simd.store(scratch.grid, row * width + offset, values)
            lows = simd.minimum(lows, values)
            highs = simd.maximum(highs, values)

        least = simd.minimum(least, lows)
        most = simd.maximum(most, highs)
        keep_tops(scratch.tops, row, side, lows, highs)
    return simd.smallest(least), simd.largest(most)


@kernel
def ramp_grids(
    perms: Ints, setup: Ramps, reduction: Reduction, scratch: SweepScratch, out: Floats
) -> None:
    """Fill the grid of each sample in `perms`, (samples, 1, n), and reduce it to a row of `out`."""
    rows = setup.x_level.size
    for sample in range(perms.shape[0]):
        least, most = _fill_grid(setup, perms[sample, 0], reduction.side, scratch)
        reduce_filled(rows, setup.columns, least, most, reduction, scratch, out[sample])
