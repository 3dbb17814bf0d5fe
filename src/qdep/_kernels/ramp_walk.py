"""q̄_n of a small pair that is ranked inside strata, by adding up whole vectors of y weights.

Inside its stratum, a rank covers a span of levels. Its weight w, the share of that span below a
level, is thus a *ramp* from 0 to 1. Summing over the observations,

    q̄(u, v) = x_scale(u) · Σ w(x rank, u) · (w(y rank, v) − v)/√(v(1 − v)).

An x ramp is the sum of two *terms* slope·u + base, each of which is zero before some level: the
first starts the rise, and the second levels it off at 1. The kernel goes up the x levels, and keeps
two running sums over the terms that have begun: of the y weights times the slopes, and times the
bases. The Σ above is the first times u plus the second. The cost is O(n·d).
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels import simd
from qdep._kernels.jit import helper, kernel
from qdep._kernels.reduce import Reduction, reduce_grid
from qdep._kernels.select import Scratch, padded_size
from qdep._kernels.simd import LANES
from qdep._kernels.strata import BASE, SLOPE
from qdep._tools.types import Floats, Ints


class RampWalk(NamedTuple):
    """The setup of a walk inside strata."""

    columns: int
    """The number of y levels."""
    first: Ints
    """The x terms that begin at the x level i are ``first[i]:first[i + 1]``."""
    rank: Ints
    """(terms,): the x rank that each x term belongs to."""
    x_terms: Floats
    """(terms, 2): the slope and the base of each x term."""
    x_level: Floats
    """The x levels u."""
    x_scale: Floats
    """1/(n·√(u(1 − u))) at each x level."""
    weights: Floats
    """(strips, 16·distinct y ramps): each ramp's (w − v)/√(v(1 − v)), at a *strip* of 16 levels."""
    offset_of_rank: Ints
    """(n,): where each y rank's vector starts in ``weights[strip]``."""


@helper
def _fill_strip(setup: RampWalk, strip: int, term_offsets: Ints, grid: Floats) -> None:
    """Fill the grid at sixteen y levels. `term_offsets` locates each x term's y weights."""
    weights = setup.weights[strip]
    terms = setup.x_terms
    slopes = simd.full(0.0)
    bases = simd.full(0.0)
    term = np.uint64(0)
    place = LANES * strip
    for level in range(setup.x_level.size):
        while term < np.uint64(setup.first[level + 1]):
            y_weights = simd.load(weights, term_offsets[term])
            slopes = simd.multiply_add(y_weights, simd.full(terms[term, SLOPE]), slopes)
            bases = simd.multiply_add(y_weights, simd.full(terms[term, BASE]), bases)
            term += np.uint64(1)
        values = simd.multiply_add(slopes, simd.full(setup.x_level[level]), bases)
        simd.store(grid, place, simd.multiply(values, simd.full(setup.x_scale[level])))
        place += setup.columns


@kernel
def walk_ramps(
    perms: Ints,
    setup: RampWalk,
    reduction: Reduction,
    term_offsets: Ints,
    grid: Floats,
    scratch: Scratch,
    out: Floats,
) -> None:
    """Fill the grid of each sample, and reduce it to a row of `out`.

    `perms` is (samples, 1, n). `term_offsets` is scratch with a place for each x term. `grid` is
    scratch with ``padded_size(points) + 16`` places, since a whole vector may run past its end.
    """
    points = setup.x_level.size * setup.columns
    padded = grid[: padded_size(points)]
    strips = len(setup.weights)
    for sample in range(perms.shape[0]):
        for term in range(term_offsets.size):
            y_rank = perms[sample, 0, np.uint64(setup.rank[term])]
            term_offsets[term] = setup.offset_of_rank[np.uint64(y_rank)]
        # The last strip spills into the start of the grid's next row. So it goes first, and the
        # first strip overwrites the spill.
        for strip in range(strips - 1, -1, -1):
            _fill_strip(setup, strip, term_offsets, grid)
        padded[points:] = np.nan  # The reduction reads whole vectors, and ignores NaN.
        reduce_grid(padded, setup.columns, points, reduction, scratch, out[sample])
