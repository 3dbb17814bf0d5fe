"""C̄ and q̄ for m variables, by counting into cells and taking prefix sums: O(n·2^m + m·d^m)."""

from typing import NamedTuple

import numpy as np

from qdep._kernels.jit import helper, kernel
from qdep._kernels.reduce import Reduction, reduce_grid
from qdep._kernels.select import Scratch
from qdep._tools.types import Floats, Ints


class Table(NamedTuple):
    """How each of m axes (the first index of the 2-D arrays) is counted.

    Ranks with the same weights form a `category` of `size` members. Each member puts `share`
    of its mass into `slot` and the rest into the next. A category that straddles the levels
    ``a..b`` with ``b > a`` has the slot ``b`` to itself, and ``ramp_end[a] = b``: after the
    prefix sum it is spread over those levels by `fraction`.
    The result is ``(sums − centre) · scale``.
    """

    shape: Ints
    category: Ints
    size: Ints
    slot: Ints
    share: Floats
    ramp_end: Ints
    fraction: Floats
    centre: Floats
    scale: Floats


@helper
def _add_to_cell(
    grid: Floats, rows: int, width: int, i: int, x_share: float, j: int, y_share: float, mass: float
) -> None:
    """Add the mass of one pair of categories to a two-dimensional grid."""
    for row in range(i, min(i + 1 + (x_share < 1.0), rows)):
        part = mass * (x_share if row == i else 1.0 - x_share)
        if j < width:
            grid[np.uint64(row * width + j)] += part * y_share
        if y_share < 1.0 and j + 1 < width:
            grid[np.uint64(row * width + j + 1)] += part * (1.0 - y_share)


@helper
def _count_pair(perm: Ints, table: Table, grid: Floats) -> None:
    rows, width = table.shape[0], table.shape[1]
    category, slot, share = table.category[1], table.slot[1], table.share[1]
    start = 0
    for x in range(table.size.shape[1]):
        i, x_share, stop = table.slot[0, x], table.share[0, x], start + table.size[0, x]
        whole = x_share == 1.0 and i < rows
        for rank in range(start, stop):
            y = np.uint64(category[np.uint64(perm[np.uint64(rank)])])
            if whole and share[y] == 1.0 and slot[y] < width:
                grid[np.uint64(i * width + slot[y])] += 1.0
            else:
                _add_to_cell(grid, rows, width, i, x_share, slot[y], share[y], 1.0)
        start = stop


@helper
def _count_many(perms: Ints, table: Table, cells: Ints, masses: Floats, grid: Floats) -> None:
    shape, category, slots, shares = table.shape, table.category, table.slot, table.share
    for first in range(perms.shape[1]):
        cells[0], masses[0], corners = 0, 1.0, 1
        for axis in range(shape.size):
            member = category[axis, perms[axis - 1, first] if axis else first]
            slot, share = slots[axis, member], shares[axis, member]
            if slot == shape[axis]:
                corners = 0
                break
            splits = share < 1.0 and slot + 1 < shape[axis]
            for corner in range(corners):
                cells[corner] = cells[corner] * shape[axis] + slot
                if splits:
                    cells[corners + corner] = cells[corner] + 1
                    masses[corners + corner] = masses[corner] * (1.0 - share)
                masses[corner] *= share
            corners *= 1 + splits
        for corner in range(corners):
            grid[cells[corner]] += masses[corner]


@helper
def _prefix_sums(grid: Floats, outer: int, length: int, inner: int) -> None:
    """Sum along the middle axis of a grid seen as (outer, length, inner)."""
    if inner > 1:
        for block in range(outer):
            for at in range((block * length + 1) * inner, (block + 1) * length * inner, inner):
                row, previous = grid[at : at + inner], grid[at - inner : at]
                for i in range(inner):
                    row[i] += previous[i]
        return
    # Four rows at once hide the latency of each addition.
    step = np.uint64(length)
    for block in range(0, outer - 3, 4):
        a = b = c = d = 0.0
        for at in range(np.uint64(block * length), np.uint64((block + 1) * length)):
            second, third, fourth = at + step, at + step + step, at + step + step + step
            a, b, c, d = a + grid[at], b + grid[second], c + grid[third], d + grid[fourth]
            grid[at], grid[second], grid[third], grid[fourth] = a, b, c, d
    for block in range(outer - outer % 4, outer):
        for index in range(block * length + 1, (block + 1) * length):
            grid[index] += grid[index - 1]


@helper
def _spread_ramp(
    grid: Floats, outer: int, length: int, inner: int, first: int, last: int, fraction: Floats
) -> None:
    for block in range(outer):
        for origin in range(block * length * inner, block * length * inner + inner):
            before = grid[np.uint64(origin + first * inner)]
            rise = grid[np.uint64(origin + last * inner)] - before
            for level in range(first, last + 1):
                grid[np.uint64(origin + level * inner)] = before + rise * fraction[np.uint64(level)]


@helper
def _integrate(grid: Floats, points: int, table: Table) -> None:
    """Turn the counts of cells into standardised values at the levels."""
    outer = 1
    for axis in range(table.shape.size):
        length = table.shape[axis]
        inner = points // (outer * length)
        _prefix_sums(grid, outer, length, inner)
        for first in range(length):
            last = table.ramp_end[axis, first]
            if last:
                _spread_ramp(grid, outer, length, inner, first, last, table.fraction[axis])
        outer *= length
    centre, scale = table.centre, table.scale
    for i in range(grid.size):
        grid[i] = (grid[i] - centre[i]) * scale[i]


@kernel
def count_grids(
    perms: Ints, table: Table, how: Reduction, grid: Floats, scratch: Scratch, out: Floats
) -> None:
    points = 1
    for length in table.shape:
        points *= length
    for sample in range(perms.shape[0]):
        grid[:] = 0.0
        if table.shape.size == 2:
            _count_pair(perms[sample, 0], table, grid)
        else:
            _count_many(perms[sample], table, scratch.places, scratch.few, grid)
        _integrate(grid, points, table)
        reduce_grid(grid, table.shape[1], points, how, scratch, out[sample])
