"""q̄_n of a pair that is ranked inside groups, by a sweep: O(n + d²).

A row's weight is a ramp over the levels, and so the sum of two terms (slope·u + base) that each
begin at some level. The product of an x term and a y term has four coefficients, and each has a
histogram over the y levels.
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels import simd
from qdep._kernels.jit import helper, inlined, kernel
from qdep._kernels.reduce import Reduction
from qdep._kernels.simd import LANES
from qdep._kernels.sweep import Room, keep_tops, reduce_filled
from qdep._tools.types import Floats, Ints


class Ramps(NamedTuple):
    """The x terms that begin in row i of the grid are ``first[i]:first[i + 1]``. Each has the x
    `rank` that it belongs to, and its slope and base in `x_terms`. A `nominal` row keeps none of
    the terms before it. Each y rank has two terms, and their places in a row as a sweep stores it.
    """

    nominal: bool
    columns: int
    first: Ints
    rank: Ints
    x_terms: Floats
    y_terms: Floats
    y_places: Ints
    x_level: Floats
    x_mass: Floats
    x_scale: Floats
    y_level: Floats
    y_scale: Floats


@inlined
def _add_terms(plan: Ramps, row: int, perm: Ints, of_slopes: Floats, of_bases: Floats) -> None:
    """Each histogram has the part that goes with a y slope, then the part with a y base."""
    width = np.uint64(plan.y_level.size)
    for at in range(np.uint64(plan.first[row]), np.uint64(plan.first[row + 1])):
        y, slope, base = (
            np.uint64(perm[np.uint64(plan.rank[at])]),
            plan.x_terms[at, 0],
            plan.x_terms[at, 1],
        )
        for term in range(2):
            place, y_slope, y_base = (
                np.uint64(plan.y_places[y, term]),
                plan.y_terms[y, term, 0],
                plan.y_terms[y, term, 1],
            )
            of_bases[place] += base * y_slope
            of_bases[width + place] += base * y_base
            if slope:
                of_slopes[place] += slope * y_slope
                of_slopes[width + place] += slope * y_base


@helper
def _fill_rows(plan: Ramps, perm: Ints, side: int, room: Room) -> tuple[float, float]:
    of_slopes, of_bases, width = room.histogram, room.rows, plan.y_level.size
    least, most = simd.full(np.inf), simd.full(-np.inf)
    for row in range(plan.x_level.size):
        if plan.nominal or not row:
            of_slopes[:], of_bases[:] = 0.0, 0.0
        _add_terms(plan, row, perm, of_slopes, of_bases)
        u, slope, base = simd.full(plan.x_level[row]), simd.full(0.0), simd.full(0.0)
        for y in range(0, width, LANES):
            slope = simd.add(
                slope, simd.times_add(simd.load(of_slopes, y), u, simd.load(of_bases, y))
            )
            base = simd.add(
                base,
                simd.times_add(simd.load(of_slopes, width + y), u, simd.load(of_bases, width + y)),
            )
        slope, base = (
            simd.add(simd.total_before(slope), simd.full(-plan.x_mass[row])),
            simd.total_before(base),
        )
        lows, highs, scale = simd.full(np.inf), simd.full(-np.inf), simd.full(plan.x_scale[row])
        for y in range(0, width, LANES):
            slope = simd.add(
                slope, simd.times_add(simd.load(of_slopes, y), u, simd.load(of_bases, y))
            )
            base = simd.add(
                base,
                simd.times_add(simd.load(of_slopes, width + y), u, simd.load(of_bases, width + y)),
            )
            values = simd.times_add(slope, simd.load(plan.y_level, y), base)
            values = simd.times(simd.times(values, simd.load(plan.y_scale, y)), scale)
            simd.store(room.grid, row * width + y, values)
            lows, highs = simd.smaller(lows, values), simd.larger(highs, values)
        least, most = simd.smaller(least, lows), simd.larger(most, highs)
        keep_tops(room.tops, row, side, lows, highs)
    return simd.smallest(least), simd.largest(most)


@kernel
def ramp_grids(perms: Ints, plan: Ramps, how: Reduction, room: Room, out: Floats) -> None:
    for index in range(perms.shape[0]):
        least, most = _fill_rows(plan, perms[index, 0], how.side, room)
        reduce_filled(plan.x_level.size, plan.columns, least, most, how, room, out[index])
