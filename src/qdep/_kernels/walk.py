"""T_n for an untied pair, by walking up the x levels with a running row in registers.

Costs O(n·d), with a constant small enough to beat counting until n is many times d.
"""

from typing import Any, NamedTuple

import numpy as np

from qdep._kernels import simd
from qdep._kernels.jit import helper, kernel
from qdep._kernels.reduce import Reduction
from qdep._kernels.select import (
    KEEP_ALL,
    gather,
    lowered,
    pad,
    range_of,
    scratch_for,
    top_mean_of_candidates,
)
from qdep._types import Floats, Ints

STRIP = 32
"""The y levels that are walked together."""


class Walk(NamedTuple):
    """Step ``s`` adds ``weight[s]`` times the row of the observation with x-rank ``rank[s]``.

    Level ``i`` is reached after ``steps_until[i]`` steps. An observation's row holds its
    standardised weights at the y levels. Within a strip, all the categories below
    ``lowest[strip]`` share one row, as do those above ``highest[strip]``, so the rows stay in
    the first-level cache at any n. The row of category ``c`` starts at
    ``rows[origin[strip] + STRIP * c]``.
    """

    rank: Ints
    weight: Floats
    steps_until: Ints
    level_scale: Floats
    category: Ints
    rows: Floats
    origin: Ints
    lowest: Ints
    highest: Ints


@helper
def _gather_candidates(walk: Walk, offsets: Ints, floor: float, kept: Floats) -> int:
    _, weight, steps_until, level_scale, _, rows, origin, lowest, highest = walk
    size = np.int64(0)
    for strip in range(origin.size):
        start, first, last = origin[strip], STRIP * lowest[strip], STRIP * highest[strip]
        a = b = c = d = simd.full8(0.0)
        level = np.uint64(0)
        for step in range(weight.size):
            row, part = start + min(max(offsets[step], first), last), weight[step]
            a = simd.add_scaled(a, simd.load8(rows, row), part)
            b = simd.add_scaled(b, simd.load8(rows, row + 8), part)
            c = simd.add_scaled(c, simd.load8(rows, row + 16), part)
            d = simd.add_scaled(d, simd.load8(rows, row + 24), part)
            if step + 1 < steps_until[level]:
                continue
            scale = level_scale[level]
            level += np.uint64(1)
            # Most rows of a strip hold no candidate, because q̄ is smooth.
            if _has_candidate(a, b, scale, floor):
                size = gather(simd.scaled(a, scale), floor, kept, size)
                size = gather(simd.scaled(b, scale), floor, kept, size)
            if _has_candidate(c, d, scale, floor):
                size = gather(simd.scaled(c, scale), floor, kept, size)
                size = gather(simd.scaled(d, scale), floor, kept, size)
    pad(kept, size)
    return size


@helper
def _has_candidate(left: Any, right: Any, scale: float, floor: float) -> bool:
    # Padding is to the right, and `larger` passes over NaN in its second argument.
    first, second = simd.halves(simd.larger(simd.absolute(left), simd.absolute(right)))
    return simd.lanes_above(simd.scaled(simd.larger(first, second), scale), floor) != 0


@kernel
def walk_top_means(perms: Ints, walk: Walk, how: Reduction, ranged: bool, out: Floats) -> None:
    """The reduction TOP_MEAN, with no grid stored. The range is true only if `ranged`."""
    kept, few = scratch_for(STRIP * walk.origin.size * walk.steps_until.size)
    rank, category = walk.rank, walk.category
    offsets = np.empty(rank.size, np.int64)
    for sample in range(perms.shape[0]):
        for step in range(rank.size):
            y_rank = perms[sample, 0, np.uint64(rank[step])]
            offsets[step] = STRIP * category[np.uint64(y_rank)]
        floor, mean = how.floor, np.nan
        while True:
            size = _gather_candidates(walk, offsets, floor, kept)
            least, most = range_of(kept, size)
            if mean != mean:
                mean = top_mean_of_candidates(
                    kept, size, how.top, how.side, floor, least, most, few
                )
            if floor == KEEP_ALL or (mean == mean and (least < 0 < most or not ranged)):
                break
            floor = lowered(floor, how.floor)
        out[sample, 0], out[sample, 1], out[sample, 2] = mean, least, most
