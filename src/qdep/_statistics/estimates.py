"""C̄_n and q̄_n of column sets, at chosen levels."""

from collections.abc import Callable, Sequence

import numpy as np

from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.design import PAIR_SIZE, Design
from qdep._statistics.surface import Surface
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints, Ties


def each_surface(
    column_sets: ColumnSets,
    ties: Ties,
    runner: Runner,
    build: Callable[[Design], Surface],
    visit: Callable[[Ints, Surface, Ints], None],
) -> list[tuple[Surface, Ints]]:
    """Call ``visit(indices, surface, perms)`` on batches that cover the testable column sets.

    `build` makes the surface of a design. Nominal members must come first, as in a design.
    Return each surface, with the indices of the column sets that it serves.
    """
    columns = column_sets.columns
    testable = column_sets.testable
    needs_own_design = column_sets.needs_own_design(ties)

    surfaces = []
    for design, indices in column_sets.by_design(testable & ~needs_own_design):
        surfaces.append((build(design), indices))
    for index in np.flatnonzero(testable & needs_own_design):
        design = columns.design(column_sets.members[index], ties, shared=False)
        surfaces.append((build(design), np.array([index])))

    batches = [
        (surface, indices[start : start + surface.batch_size])
        for surface, indices in surfaces
        for start in range(0, indices.size, surface.batch_size)
    ]

    def visit_batch(position: slice) -> None:
        surface, indices = batches[position.start]
        visit(indices, surface, columns.samples(column_sets.members[indices], surface.n))

    runner.map(visit_batch, len(batches), 1, "estimating")
    return surfaces


def estimate(
    column_sets: ColumnSets, levels: Sequence[Floats], copula: bool, ties: Ties, runner: Runner
) -> Floats:
    """Return q̄_n, or C̄_n if `copula`, shaped (column sets, levels of each axis...).

    An axis's levels may come in any order, and may repeat. Those of a nominal column are all its
    codes. Every column set must have its nominal columns in the same places.
    The result is NaN for a column set that cannot be tested, and for an absent category.
    """
    is_nominal = column_sets.columns.nominal[column_sets.members[:1]].ravel().tolist()
    if is_nominal == [False, True]:  # A design has its nominal column first.
        swapped = column_sets._replace(members=column_sets.members[:, ::-1].copy())
        return estimate(swapped, levels[::-1], copula, ties, runner).swapaxes(1, 2)

    # The kernels need distinct levels in increasing order.
    sorted_levels = [np.unique(axis_levels) for axis_levels in levels]
    grid_shape = [axis_levels.size for axis_levels in sorted_levels]
    values = np.full((len(column_sets.members), *grid_shape), np.nan)

    def build(design: Design) -> Surface:
        return Surface(design, sorted_levels, copula=copula)

    def fill(indices: Ints, surface: Surface, perms: Ints) -> None:
        if not any(is_nominal):
            values[indices] = surface.values(perms)
            return
        # A surface has only the categories that are present in its rows.
        places = [
            np.searchsorted(wanted, present)
            for wanted, present in zip(sorted_levels, surface.levels, strict=True)
        ]
        values[np.ix_(indices, *places)] = surface.values(perms)

    each_surface(column_sets, ties, runner, build, fill)

    for axis, axis_levels in enumerate(levels):
        if not np.array_equal(axis_levels, sorted_levels[axis]):
            places = np.searchsorted(sorted_levels[axis], axis_levels)
            values = np.take(values, places, axis=axis + 1)

    # Rounding must not take a value out of its range.
    if copula:
        np.clip(values, 0, 1, out=values)
    elif len(levels) == PAIR_SIZE:  # Only a pair's q̄_n is a correlation.
        np.clip(values, -1, 1, out=values)
    return values
