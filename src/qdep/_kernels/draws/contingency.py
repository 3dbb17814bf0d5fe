"""Null draws for a pair whose cost does not grow with n: the cell counts are drawn directly."""

import math

import numpy as np

from qdep._kernels.draws.streams import stream, uniform
from qdep._kernels.jit import helper, kernel
from qdep._kernels.reduce import Reduction, reduce_grid
from qdep._kernels.select import Scratch
from qdep._kernels.table import Table, add_to_cell, integrate
from qdep._tools.types import Floats, Ints

_ONE_BY_ONE = 4


@helper
def _log_factorial_ratio(top: int, bottom: int, log_factorials: Floats) -> float:
    """log(top!/bottom!), with no cancellation where both are large."""
    if max(top, bottom) < log_factorials.size:
        return log_factorials[np.uint64(top)] - log_factorials[np.uint64(bottom)]
    if min(top, bottom) < 1000:
        return math.lgamma(top + 1.0) - math.lgamma(bottom + 1.0)
    # Stirling's series, expanded about the midpoint.
    step, middle = float(top - bottom), 0.5 * (top + bottom + 1)
    ratio = step / middle
    if abs(ratio) < 1e-3:
        return step * math.log(middle) - ratio * (step * step - 1.0) / (24.0 * middle)
    ends = step * (math.log(top) - 1.0) + (bottom + 0.5) * math.log1p(step / bottom)
    return ends - step / (12.0 * top * bottom)


@helper
def hypergeometric(
    state: np.uint64, good: int, total: int, taken: int, log_factorials: Floats
) -> tuple[np.uint64, int]:
    """The next state, and the number of good items among those taken without replacement."""
    few, many = min(good, taken), max(good, taken)
    if many == total:
        return state, few
    if few <= _ONE_BY_ONE:
        hits = 0
        for drawn in range(few):
            state, u = uniform(state)
            hits += u * (total - drawn) < many - hits
        return state, hits
    # Stadlober's ratio of uniforms, with the constants 2·sqrt(2/e) and 3 − 2·sqrt(3/e).
    rest, chance = total - good - taken, good / total
    centre = taken * chance + 0.5
    variance = taken * chance * (1.0 - chance) * (total - taken) / (total - 1)
    width = 1.7155277699214135 * math.sqrt(variance + 0.5) + 0.8989161620588988
    mode = int((taken + 1.0) * (good + 1.0) / (total + 2.0))
    while True:
        state, u = uniform(state)
        state, v = uniform(state)
        point = centre + width * (v - 0.5) / u
        if point < max(0, -rest) or point >= few + 1:
            continue
        hits = int(point)
        log_ratio = (
            _log_factorial_ratio(mode, hits, log_factorials)
            + _log_factorial_ratio(good - mode, good - hits, log_factorials)
            + _log_factorial_ratio(taken - mode, taken - hits, log_factorials)
            + _log_factorial_ratio(rest + mode, rest + hits, log_factorials)
        )
        if u * (4.0 - u) - 3.0 <= log_ratio:
            return state, hits
        if u * (u - log_ratio) < 1.0 and 2.0 * math.log(u) <= log_ratio:
            return state, hits


@helper
def _draw_counts(
    state: np.uint64, table: Table, left: Ints, log_factorials: Floats, grid: Floats
) -> None:
    rows, width, size, slot, share = (
        table.shape[0],
        table.shape[1],
        table.size,
        table.slot,
        table.share,
    )
    for y in range(left.size):
        left[y] = size[1, y]
    unmatched = table.category.shape[1]
    for x in range(size.shape[1]):
        wanted, pool = size[0, x], unmatched
        unmatched -= wanted
        y = 0
        if wanted == 1:  # A rank that straddles a level: find its partner with one number.
            state, u = uniform(state)
            position = int(u * pool)
            while position >= left[y]:
                position -= left[y]
                y += 1
            pool = left[y]
        while wanted:
            state, count = hypergeometric(state, left[y], pool, wanted, log_factorials)
            pool -= left[y]
            if count:
                left[y] -= count
                wanted -= count
                add_to_cell(
                    grid, rows, width, slot[0, x], share[0, x], slot[1, y], share[1, y], 1.0 * count
                )
            y += 1


@kernel
def draw_grids(
    seed: int,
    draws: Ints,
    table: Table,
    log_factorials: Floats,
    how: Reduction,
    grid: Floats,
    scratch: Scratch,
    out: Floats,
) -> None:
    left = scratch.places[: table.size.shape[1]]
    for sample in range(draws.size):
        grid[:] = 0.0
        _draw_counts(stream(seed, draws[sample]), table, left, log_factorials, grid)
        integrate(grid, table)
        reduce_grid(grid, table.shape, how, scratch, out[sample])
