"""Visiting the pairs of a matrix tile by tile, in memory or on Dask, without holding it whole.

Rows and columns here are those of the matrix, and each stands for a variable.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

import numpy as np

from qdep._execution.rectangles import RankedStack, Rectangle
from qdep._input.variables import Stack
from qdep._options.settings import Settings
from qdep._statistics.conditions import Conditions
from qdep._statistics.pairs import Pairs
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats, Ints

if TYPE_CHECKING:
    from dask.delayed import Delayed

_Result = TypeVar("_Result")

_TileWork: TypeAlias = Callable[[Rectangle, Ints, Runner], _Result]

_SIDE = 400
"""The most variables along a tile's edge. Larger tiles need more memory for their results, and
smaller ones repeat the work of setting up a tile more often."""


class _TileEdge(NamedTuple):
    """The ranked variables along one edge of a tile.

    Attributes
    ----------
    ids
        Their numbers in the stack.
    places
        Their row numbers in the matrix if this is an edge of rows, or else their column numbers.
    opposite_places
        Their places along the matrix's other side, or −1 for those that are not on it.
    """

    variables: RankedStack
    ids: Ints
    places: Ints
    opposite_places: Ints


@dataclasses.dataclass(frozen=True)
class _Tiler:
    """The work on edges and tiles, apart from the data, so that Dask can send it to its tasks.

    A Dask task passes no `runner`, and gets one of its own. `matrix_width` counts the columns of
    the whole matrix.
    """

    conditions: Conditions
    settings: Settings
    matrix_width: int

    def rank_edge(
        self,
        values: Floats,
        *,
        labels: list[Hashable],
        ids: Ints,
        places: Ints,
        opposite_places: Ints,
        runner: Runner | None = None,
    ) -> _TileEdge:
        """Rank the variables of one edge."""
        if runner is None:
            runner = self.settings.running.runner(lazy=True)
        variables = RankedStack.ranked(values, labels, self.conditions, self.settings, runner)
        return _TileEdge(variables, ids, places, opposite_places)

    def visit(
        self,
        work: _TileWork[_Result],
        edges: tuple[_TileEdge, _TileEdge],
        runner: Runner | None = None,
    ) -> _Result:
        """Form the tile between an edge of rows and an edge of columns, and do the work on it."""
        if runner is None:
            runner = self.settings.running.runner(lazy=True)
        rows, columns = edges
        i, j = np.nonzero(self._entries_to_test(rows, columns))

        if np.array_equal(rows.ids, columns.ids):
            variables = rows.variables
            first_column = 0
        else:
            variables = rows.variables.followed_by(columns.variables)
            first_column = rows.ids.size
        members = np.column_stack([i, first_column + j]).astype(np.int32)

        # A tile's results are never spread into a matrix, so its pairs need no places in one.
        pairs = Pairs(members, places=members[:0], rows=i[:0])
        tile = Rectangle.of(variables, pairs, self.conditions, self.settings, runner)
        entries = rows.places[i] * self.matrix_width + columns.places[j]
        return work(tile, entries, runner)

    def _entries_to_test(self, rows: _TileEdge, columns: _TileEdge) -> Bools:
        """Mark a tile's entries, but for a variable against itself and repeats of earlier pairs."""
        to_test = rows.ids[:, None] != columns.ids
        if self.settings.method.record.symmetric:
            # (y, x) is in the matrix too if both variables are on both sides. It comes earlier
            # than (x, y) if y's row is above x's.
            has_mirror_image = (rows.opposite_places[:, None] >= 0) & (columns.opposite_places >= 0)
            mirror_image_is_earlier = columns.opposite_places < rows.places[:, None]
            to_test &= ~(has_mirror_image & mirror_image_is_earlier)
        return to_test


class Tiles:
    """The tiles of a matrix. Each variable is ranked once, or once for each side if they differ."""

    def __init__(self, stack: Stack, settings: Settings) -> None:
        self._tiler = _Tiler(stack.layout.conditions, settings, matrix_width=stack.columns.size)
        self._is_lazy = stack.is_lazy
        self._runner = settings.running.runner()

        row_edges = self._edges(stack, stack.rows, opposite_ids=stack.columns)
        if not np.array_equal(stack.rows, stack.columns):
            column_edges = self._edges(stack, stack.columns, opposite_ids=stack.rows)
            self._tiles = list(itertools.product(row_edges, column_edges))
        elif settings.method.record.symmetric:
            self._tiles = list(itertools.combinations_with_replacement(row_edges, 2))
        else:
            self._tiles = list(itertools.product(row_edges, row_edges))

    def map(self, work: _TileWork[_Result], label: str) -> list[_Result]:
        """Call ``work(tile, entries, runner)`` on every tile, and return the results.

        `entries` are the places of the tile's pairs in the flattened matrix. `label` names the
        progress bar.
        """
        visit = functools.partial(self._tiler.visit, work)
        if not self._is_lazy:
            return self._runner.each(visit, self._tiles, label)

        import dask

        delayed_visit = dask.delayed(visit)
        tasks = [delayed_visit(edges) for edges in self._tiles]
        return list(dask.compute(*tasks))

    def _edges(self, stack: Stack, ids: Ints, opposite_ids: Ints) -> list["_TileEdge | Delayed"]:
        """Split one side of the matrix into edges, and rank each, or make a task that will."""
        opposite_place_of = np.full(len(stack.labels), -1)
        opposite_place_of[opposite_ids] = np.arange(opposite_ids.size)

        edges = []
        edge_count = math.ceil(ids.size / _SIDE)
        for places in np.array_split(np.arange(ids.size), edge_count):
            edge_ids = ids[places]
            rank = functools.partial(
                self._tiler.rank_edge,
                labels=list(stack.labels.take(edge_ids)),
                ids=edge_ids,
                places=places,
                opposite_places=opposite_place_of[edge_ids],
            )
            if self._is_lazy:
                import dask

                edges.append(dask.delayed(rank)(stack.values[edge_ids]))
            else:
                edges.append(rank(stack.values[edge_ids], runner=self._runner))
        return edges
