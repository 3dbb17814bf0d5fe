"""C̄_n and q̄_n of groups of columns, at given levels."""

from collections.abc import Callable, Sequence

import numpy as np

from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.design import Design
from qdep._statistics.surface import Surface
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints, Ties


def each_surface(
    groups: ColumnSets,
    ties: Ties,
    runner: Runner,
    build: Callable[[Design], Surface],
    visit: Callable[[Ints, Surface, Ints], None],
) -> list[tuple[Surface, Ints]]:
    """Call ``visit(indices, surface, samples)`` on batches that cover the testable groups.

    Return each surface with the groups that it serves: those of one design. The members must be
    in the order that a design has them.
    """
    columns, alone = groups.columns, groups.needs_own_design(ties)
    served = [(build(design), at) for design, at in groups.by_design(groups.testable & ~alone)]
    for index in np.flatnonzero(groups.testable & alone):
        served.append(
            (build(columns.design(groups.members[index], ties, False)), np.array([index]))
        )
    batches = [
        (surface, indices[start : start + surface.batch_size])
        for surface, indices in served
        for start in range(0, indices.size, surface.batch_size)
    ]

    def work(part: slice) -> None:
        surface, at = batches[part.start]
        visit(at, surface, columns.samples(groups.members[at], surface.n))

    runner.map(work, len(batches), 1, "estimating")
    return served


def estimate(
    groups: ColumnSets, levels: Sequence[Floats], copula: bool, ties: Ties, runner: Runner
) -> Floats:
    """One grid per group. Each axis's levels may come in any order, and may repeat. Those of
    a nominal column are its codes."""
    nominal = groups.columns.nominal[groups.members[:1]].ravel().tolist()
    if nominal == [False, True]:
        turned = groups._replace(members=groups.members[:, ::-1].copy())
        return estimate(turned, levels[::-1], copula, ties, runner).swapaxes(1, 2)
    ordered, places = zip(*(np.unique(own, return_inverse=True) for own in levels), strict=True)
    grids = np.full((len(groups.members), *map(len, ordered)), np.nan)

    def visit(at: Ints, surface: Surface, perms: Ints) -> None:
        present = (np.searchsorted(*own) for own in zip(ordered, surface.levels, strict=True))
        grids[np.ix_(at, *present) if any(nominal) else at] = surface.values(perms)

    each_surface(
        groups,
        ties,
        runner,
        lambda design: Surface(design, ordered, copula=copula),
        visit,
    )
    for axis, place in enumerate(places, 1):
        if not np.array_equal(place, np.arange(place.size)):
            grids = np.take(grids, place, axis)
    if copula or len(levels) == 2:  # Rounding must not leave the range.
        np.clip(grids, 0 if copula else -1, 1, out=grids)
    return grids
