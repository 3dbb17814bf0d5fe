"""q̄_n of a small pair that is ranked inside strata, by adding up whole vectors of y weights.

As in `strata`, an observation's x weight is a ramp over the levels u: the sum of two *terms*
slope·u + base, each of which begins at some level. As in `walk`, the kernel goes up the x levels
with running sums in registers. There are two, of the y weights times the slopes and times the
bases, and a row of the grid is the first times u plus the second. The cost is O(n·d).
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
    """The setup of a walk inside strata. The fields up to `x_scale` are those of `strata.Ramps`."""

    columns: int
    first: Ints
    rank: Ints
    x_terms: Floats
    x_level: Floats
    x_scale: Floats
    weights: Floats
    """A row for each strip of sixteen y levels, with vectors of standardised weights end to end."""
    offset: Ints
    """(n,): where each y rank's vector starts in a row of `weights`."""


@helper
def _fill_strip(setup: RampWalk, strip: int, offsets: Ints, grid: Floats) -> None:
    """Fill sixteen columns of the grid. `offsets` finds the y weights that go with each x term."""
    weights = setup.weights[strip]
    terms = setup.x_terms
    slopes = simd.full(0.0)
    bases = simd.full(0.0)
    term = np.uint64(0)
    place = LANES * strip
    for level in range(setup.x_level.size):
        while term < np.uint64(setup.first[level + 1]):
            y_weights = simd.load(weights, offsets[term])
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
    offsets: Ints,
    grid: Floats,
    scratch: Scratch,
    out: Floats,
) -> None:
    """Fill the grid of each sample, and reduce it to a row of `out`.

    `perms` is (samples, 1, n). `offsets` is scratch with a place for each x term, and `grid` is
    scratch with sixteen places more than the padded size.
    """
    points = setup.x_level.size * setup.columns
    padded = grid[: padded_size(points)]
    strips = len(setup.weights)
    for sample in range(perms.shape[0]):
        for term in range(offsets.size):
            y_rank = perms[sample, 0, np.uint64(setup.rank[term])]
            offsets[term] = setup.offset[np.uint64(y_rank)]
        # From the right, since the last strip spills into the start of the next row.
        for strip in range(strips - 1, -1, -1):
            _fill_strip(setup, strip, offsets, grid)
        padded[points:] = np.nan
        reduce_grid(padded, setup.columns, points, reduction, scratch, out[sample])
