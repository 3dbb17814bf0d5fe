"""C̄ and q̄ for m variables, by counting into table cells and taking prefix sums.

The table has one cell for each point of the grid. An observation is counted at the first point
that it lies below on every axis. Prefix sums along each axis in turn then give n·C̄. An observation
that straddles a level is split between two neighbouring cells, and so between up to 2^m in all.
The cost is O(n·2^m + m·d^m).

The table is flat, in C order. Seen from one axis it has the shape (outer, length, inner), where
`outer` and `inner` are the products of the lengths before and after that axis.
"""

from typing import NamedTuple

import numpy as np

from qdep._kernels.jit import helper, kernel
from qdep._kernels.reduce import Reduction, reduce_grid
from qdep._kernels.select import Scratch
from qdep._tools.types import Floats, Ints


class Table(NamedTuple):
    """The setup for counting. On each axis, the ranks with equal weights form a *class*.

    A class that straddles several levels, from a to b, has the slot b to itself. After the
    prefix sum it is spread back over those levels, as a *ramp*.
    """

    shape: Ints
    """(m,): the number of levels on each axis."""
    class_of_rank: Ints
    """(m, n): each rank's class."""
    size: Ints
    """(m, classes): the number of ranks in each class, and 0 past an axis's last class."""
    slot: Ints
    """(m, classes): the level at which a class is counted. It is the axis's length for one
    that lies above every level."""
    share: Floats
    """(m, classes): how much of each member goes into that slot. The rest goes into the next."""
    ramp_end: Ints
    """(m, levels): b at the first level a of a ramp, and 0 elsewhere."""
    fraction: Floats
    """(m, levels): where a class straddles a level, the share of it below the level."""
    centre: Floats
    """What is subtracted from n·C̄ at each point of the padded grid: n·Π levels for q̄, 0 for C̄."""
    scale: Floats
    """The factor of that difference: 1/(n·σ) for q̄, 1/n for C̄, and NaN for the padding."""


@helper
def _split_between_cells(
    grid: Floats, rows: int, width: int, i: int, x_share: float, j: int, y_share: float
) -> None:
    """Add one observation of a pair to the cell (i, j), and to the next ones where it straddles."""
    last_row = i + 1 if x_share < 1.0 else i
    for row in range(i, min(last_row + 1, rows)):
        mass = x_share if row == i else 1.0 - x_share
        if j < width:
            grid[np.uint64(row * width + j)] += mass * y_share
        if y_share < 1.0 and j + 1 < width:
            grid[np.uint64(row * width + j + 1)] += mass * (1.0 - y_share)


@helper
def _count_pair(perm: Ints, table: Table, grid: Floats) -> None:
    """Count a pair's sample, given as its n y ranks, faster than `_count_many` would."""
    rows = table.shape[0]
    width = table.shape[1]
    y_classes = table.class_of_rank[1]
    y_slots = table.slot[1]
    y_shares = table.share[1]
    start = 0
    for x_class in range(table.size.shape[1]):
        i = table.slot[0, x_class]
        x_share = table.share[0, x_class]
        x_in_one_row = x_share == 1.0 and i < rows
        stop = start + table.size[0, x_class]
        for rank in range(start, stop):
            y_rank = np.uint64(perm[np.uint64(rank)])
            y_class = np.uint64(y_classes[y_rank])
            j = y_slots[y_class]
            if x_in_one_row and y_shares[y_class] == 1.0 and j < width:
                grid[np.uint64(i * width + j)] += 1.0
            else:
                _split_between_cells(grid, rows, width, i, x_share, j, y_shares[y_class])
        start = stop


@helper
def _count_many(sample: Ints, table: Table, cells: Ints, masses: Floats, grid: Floats) -> None:
    """Count a sample of m variables, shaped (m − 1, n).

    `cells` and `masses` are scratch for the table cells of one observation, and its share in each.
    """
    shape = table.shape
    for first_rank in range(sample.shape[1]):
        # Find the observation's cells one axis at a time. Each axis that it straddles doubles them.
        cells[0] = 0
        masses[0] = 1.0
        cell_count = 1
        for axis in range(shape.size):
            rank = sample[axis - 1, first_rank] if axis else first_rank
            rank_class = table.class_of_rank[axis, rank]
            slot = table.slot[axis, rank_class]
            share = table.share[axis, rank_class]
            if slot == shape[axis]:  # It lies above every level, and counts nowhere.
                cell_count = 0
                break
            splits = share < 1.0 and slot + 1 < shape[axis]
            for i in range(cell_count):
                cells[i] = cells[i] * shape[axis] + slot
                if splits:
                    cells[cell_count + i] = cells[i] + 1
                    masses[cell_count + i] = masses[i] * (1.0 - share)
                masses[i] *= share
            if splits:
                cell_count *= 2
        for i in range(cell_count):
            grid[cells[i]] += masses[i]


@helper
def _prefix_sums(grid: Floats, outer: int, length: int, inner: int) -> None:
    """Take prefix sums along the middle axis of (outer, length, inner), a whole row at a time."""
    for slab in range(outer):
        for level in range(1, length):
            start = (slab * length + level) * inner
            row = grid[start : start + inner]
            previous = grid[start - inner : start]
            for i in range(inner):
                row[i] += previous[i]


@helper
def _prefix_sums_of_rows(grid: Floats, rows: int, length: int) -> None:
    """Take prefix sums along the last axis of (rows, length)."""
    # Four rows at once, so that no addition waits for the one before.
    in_fours = rows - rows % 4
    step = np.uint64(length)
    for row in range(0, in_fours, 4):
        sum0 = sum1 = sum2 = sum3 = 0.0
        for place0 in range(np.uint64(row * length), np.uint64((row + 1) * length)):
            place1 = place0 + step
            place2 = place1 + step
            place3 = place2 + step
            sum0 += grid[place0]
            sum1 += grid[place1]
            sum2 += grid[place2]
            sum3 += grid[place3]
            grid[place0] = sum0
            grid[place1] = sum1
            grid[place2] = sum2
            grid[place3] = sum3
    for row in range(in_fours, rows):
        for place in range(row * length + 1, (row + 1) * length):
            grid[place] += grid[place - 1]


@helper
def _spread_ramp(
    grid: Floats, outer: int, length: int, inner: int, first: int, last: int, fraction: Floats
) -> None:
    """Spread the rise of the prefix sums from the level `first` to `last` over those levels."""
    for slab in range(outer):
        slab_start = slab * length * inner
        for origin in range(slab_start, slab_start + inner):
            before = grid[np.uint64(origin + first * inner)]
            rise = grid[np.uint64(origin + last * inner)] - before
            for level in range(first, last + 1):
                grid[np.uint64(origin + level * inner)] = before + rise * fraction[np.uint64(level)]


@helper
def _integrate(grid: Floats, points: int, table: Table) -> None:
    """Turn the counts of the table cells into q̄ or C̄ at the levels, in place."""
    outer = np.int64(1)
    for axis in range(table.shape.size):
        length = table.shape[axis]
        inner = points // (outer * length)
        if inner > 1:
            _prefix_sums(grid, outer, length, inner)
        else:
            _prefix_sums_of_rows(grid, outer, length)
        for first in range(length):
            last = table.ramp_end[axis, first]
            if last:
                _spread_ramp(grid, outer, length, inner, first, last, table.fraction[axis])
        outer *= length

    centre = table.centre
    scale = table.scale
    for i in range(grid.size):
        grid[i] = (grid[i] - centre[i]) * scale[i]


@kernel
def count_grids(
    perms: Ints, table: Table, reduction: Reduction, grid: Floats, scratch: Scratch, out: Floats
) -> None:
    """Fill the grid of each sample, and reduce it to a row of `out`.

    `perms` is (samples, m − 1, n), and `grid` is scratch of the padded size.
    """
    is_pair = table.shape.size == 2
    points = np.int64(1)
    for length in table.shape:
        points *= length
    for sample in range(perms.shape[0]):
        grid[:] = 0.0
        if is_pair:
            _count_pair(perms[sample, 0], table, grid)
        else:
            # The reduction's scratch is free until the grid is filled.
            _count_many(perms[sample], table, scratch.places, scratch.candidates, grid)
        _integrate(grid, points, table)
        reduce_grid(grid, table.shape[1], points, reduction, scratch, out[sample])
