"""C̄_n and q̄_n of groups of columns, at given levels."""

from collections.abc import Callable, Sequence

import numpy as np

from qdep._statistics.groups import Groups
from qdep._statistics.ranking import by_size
from qdep._statistics.surface import Surface
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints, Ties


def each_surface(
    groups: Groups,
    ties: Ties,
    runner: Runner,
    build: Callable[[int, Sequence[Ints] | None], Surface],
    visit: Callable[[Ints, Surface, Ints], None],
) -> list[tuple[Surface, Ints]]:
    """Call ``visit(indices, surface, samples)`` on batches that cover the testable groups.

    Return each surface with the groups that it serves: those of one size, or one with ties.
    """
    columns, tied = groups.columns, groups.checkerboard(ties)
    served = [(build(n, None), at) for n, at in by_size(groups.sizes, groups.testable & ~tied)]
    for index in np.flatnonzero(groups.testable & tied):
        blocks = columns.tie_blocks(groups.members[index])
        served.append((build(int(groups.sizes[index]), blocks), np.array([index])))
    batches = [
        (surface, indices[start : start + surface.batch])
        for surface, indices in served
        for start in range(0, indices.size, surface.batch)
    ]

    def work(part: slice) -> None:
        surface, at = batches[part.start]
        visit(at, surface, columns.samples(groups.members[at], surface.n))

    runner.map(work, len(batches), 1, "estimating")
    return served


def estimate(
    groups: Groups, levels: Sequence[Floats], copula: bool, ties: Ties, runner: Runner
) -> Floats:
    """One grid per group. Each axis's levels may come in any order, and may repeat."""
    ordered, places = zip(*(np.unique(own, return_inverse=True) for own in levels), strict=True)
    grids = np.full((len(groups.members), *map(len, ordered)), np.nan)

    def visit(at: Ints, surface: Surface, perms: Ints) -> None:
        grids[at] = surface.values(perms)

    each_surface(
        groups,
        ties,
        runner,
        lambda n, blocks: Surface(n, ordered, blocks, copula=copula),
        visit,
    )
    for axis, place in enumerate(places, 1):
        if not np.array_equal(place, np.arange(place.size)):
            grids = np.take(grids, place, axis)
    if copula or len(levels) == 2:  # Rounding must not leave the range.
        np.clip(grids, 0 if copula else -1, 1, out=grids)
    return grids
