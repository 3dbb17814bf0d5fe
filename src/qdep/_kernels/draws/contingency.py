"""Null draws for a pair as tables of counts, at a cost that does not grow with n.

Under a uniform permutation, the table of x classes against y classes has fixed margins, and each
table cell is hypergeometric given those before it. So the cells are drawn one after another.
A batch of tables is shaped (samples, x classes, y classes).
"""

import math
from typing import NamedTuple

import numpy as np

from qdep._kernels.draws.streams import stream, uniform
from qdep._kernels.jit import helper, inlined, kernel
from qdep._tools.types import Floats, Ints

_ONE_BY_ONE_UP_TO = 4
"""So few items cost less to draw singly than by rejection."""

_STIRLING_FROM = 1000
"""From this k on, the terms of Stirling's series for log k! after 1/(12·k) are under 3e-12."""

_NARROW_STEP = 1e-3
"""Where a and b differ by less than this share, log(a!/b!) needs two terms about their midpoint."""

# Stadlober's hat for the ratio of uniforms has the width slope·√(variance + ½) + base.
_HAT_SLOPE = 1.7155277699214135  # 2·√(2/e)
_HAT_BASE = 0.8989161620588988  # 3 − 2·√(3/e)


class Margins(NamedTuple):
    """The margins of a table, and what is needed to draw it."""

    x_size: Ints
    """The number of rows in each x class."""
    y_size: Ints
    """The number of rows in each y class."""
    x_scale: Floats
    """1/√(u(1 − u)) at the level u where each x class but the last ends."""
    y_scale: Floats
    """The same for y."""
    log_factorials: Floats
    """log k! for the first values of k."""
    y_scratch: Ints
    """Scratch with a place for each y class."""


@helper
def _log_factorial_ratio(a: int, b: int, log_factorials: Floats) -> float:
    """Return log(a!/b!), with no cancellation where both are large."""
    if max(a, b) < log_factorials.size:
        return log_factorials[np.uint64(a)] - log_factorials[np.uint64(b)]
    if min(a, b) < _STIRLING_FROM:
        return math.lgamma(a + 1.0) - math.lgamma(b + 1.0)

    step = float(a - b)
    middle = 0.5 * (a + b + 1)
    ratio = step / middle
    if abs(ratio) < _NARROW_STEP:
        # The sum of the logs of the factors, expanded about their midpoint.
        return step * math.log(middle) - ratio * (step * step - 1.0) / (24.0 * middle)
    # The difference of two of Stirling's series.
    leading_terms = step * (math.log(a) - 1.0) + (b + 0.5) * math.log1p(step / b)
    return leading_terms - step / (12.0 * a * b)


@inlined
def _ratio_of_uniforms(
    state: np.uint64, good: int, total: int, taken: int, log_factorials: Floats
) -> tuple[np.uint64, int]:
    """Return the next state and a hypergeometric count, by Stadlober's method of rejection."""
    # The 2 × 2 table has the cells count, good − count, taken − count and rest + count.
    rest = total - good - taken
    fewest = max(0, -rest)
    most = min(good, taken)

    chance = good / total
    centre = taken * chance + 0.5
    variance = taken * chance * (1.0 - chance) * (total - taken) / (total - 1)
    width = _HAT_SLOPE * math.sqrt(variance + 0.5) + _HAT_BASE
    mode = int((taken + 1.0) * (good + 1.0) / (total + 2.0))
    while True:
        state, u = uniform(state)
        state, v = uniform(state)
        point = centre + width * (v - 0.5) / u
        if point < fewest or point >= most + 1:
            continue
        count = int(point)
        # The log of this count's chance over the mode's.
        log_ratio = (
            _log_factorial_ratio(mode, count, log_factorials)
            + _log_factorial_ratio(good - mode, good - count, log_factorials)
            + _log_factorial_ratio(taken - mode, taken - count, log_factorials)
            + _log_factorial_ratio(rest + mode, rest + count, log_factorials)
        )
        # Accept if 2·log(u) is at most that. A bound on either side mostly spares the logarithm.
        if u * (4.0 - u) - 3.0 <= log_ratio:
            return state, count
        if u * (u - log_ratio) < 1.0 and 2.0 * math.log(u) <= log_ratio:
            return state, count


@helper
def hypergeometric(
    state: np.uint64, good: int, total: int, taken: int, log_factorials: Floats
) -> tuple[np.uint64, int]:
    """Return the next state and a hypergeometric count.

    That is the number of good items among `taken` that are drawn, without replacement, from
    `total` items of which `good` are good.
    """
    # The law is symmetric in `good` and `taken`.
    fewer = min(good, taken)
    more = max(good, taken)
    if more == total:
        return state, fewer
    if fewer > _ONE_BY_ONE_UP_TO:
        return _ratio_of_uniforms(state, good, total, taken, log_factorials)
    count = 0
    for drawn in range(fewer):
        state, u = uniform(state)
        is_good = u * (total - drawn) < more - count
        count += is_good
    return state, count


@helper
def add_random_table(
    state: np.uint64, x_size: Ints, y_left: Ints, total: int, log_factorials: Floats, counts: Ints
) -> np.uint64:
    """Add to `counts` a random table of `total` rows, and return the next state.

    Its margins are `x_size` and `y_left`, which must each sum to `total`. `y_left` ends as zeros.
    """
    unmatched = total
    for x in range(counts.shape[0]):
        # This class wants so many partners, from the pool in the y classes from `y` on.
        wanted = x_size[x]
        pool = unmatched
        unmatched -= wanted
        y = 0
        if wanted == 1:
            # As for a rank that straddles a level. One random number finds the partner's class,
            # and a pool of that class alone then leaves nothing to draw.
            state, u = uniform(state)
            position = int(u * pool)
            while position >= y_left[y]:
                position -= y_left[y]
                y += 1
            pool = y_left[y]
        while wanted:
            state, count = hypergeometric(state, y_left[y], pool, wanted, log_factorials)
            pool -= y_left[y]
            y_left[y] -= count
            wanted -= count
            counts[x, y] += count
            y += 1
    return state


@kernel
def draw_tables(seed: int, draws: Ints, margins: Margins, n: int, out: Ints) -> None:
    """Write a random table of n rows for each draw."""
    y_left = margins.y_scratch
    for sample in range(draws.size):
        for y in range(y_left.size):
            y_left[y] = margins.y_size[y]
        out[sample] = 0
        state = stream(seed, draws[sample])
        add_random_table(state, margins.x_size, y_left, n, margins.log_factorials, out[sample])


@helper
def _largest_corner(margins: Margins, n: int, counts: Ints, side: int) -> float:
    """Return the largest q̄ on this side, or 0, at the corners where one table's classes end."""
    # For each y class, the rows at or below both it and the current x class.
    quadrant_counts = margins.y_scratch
    quadrant_counts[:] = 0
    largest = 0.0
    x_total = 0
    for x in range(counts.shape[0] - 1):
        x_total += margins.x_size[x]
        y_total = 0
        in_this_row = 0
        for y in range(counts.shape[1] - 1):
            y_total += margins.y_size[y]
            in_this_row += counts[x, y]
            quadrant_counts[y] += in_this_row
            expected = x_total * (y_total / n)
            value = (quadrant_counts[y] - expected) * margins.x_scale[x] * margins.y_scale[y]
            largest = max(largest, side * value if side else abs(value))
    return largest / n


@kernel
def largest_corners(tables: Ints, margins: Margins, n: int, side: int, out: Floats) -> None:
    """Write a bound on each table's q̄, oriented to `side`: its largest where two classes end."""
    for sample in range(tables.shape[0]):
        out[sample] = _largest_corner(margins, n, tables[sample], side)


@kernel
def count_tables(perms: Ints, x_offsets: Ints, y_offsets: Ints, out: Ints) -> None:
    """Add the rows of each sample, (samples, 1, n), to its flat table in `out`.

    A row's table cell is the offset of its x rank plus that of its y rank.
    """
    for sample in range(perms.shape[0]):
        for rank in range(x_offsets.size):
            y_rank = np.uint64(perms[sample, 0, rank])
            out[sample, np.uint64(x_offsets[rank] + y_offsets[y_rank])] += 1
