"""The Dask graph of a matrix.

Each variable is ranked once, or once for each side that it is on if the sides differ.

For each chunk of cells, the graph has these steps:

1. Rank each chunk of variables, and gather the ranked chunks in one task.
2. If they decide whether nulls are shared, find the sizes of each tile's pairs. A tile is the pairs
   between two chunks of variables.
3. Test each tile, knowing the sizes in all the tiles of all the cells.
4. Pick each field from each tile. If the sides are the same and the test is symmetric, the tiles
   below the diagonal are not tested, but mirrored from those above it.
"""

import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeAlias

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import DTypeLike

from qdep._execution.jobs import Compute
from qdep._execution.lazy import WHOLE_AXIS, meta_for, task_name, union
from qdep._execution.rectangles import RankedStack, Rectangle
from qdep._inference.fields import field_types, turned
from qdep._input.chunks import evened
from qdep._input.health.data_checks import DataChecks
from qdep._input.variables import Stack
from qdep._nulls import sharing
from qdep._options.settings import Settings
from qdep._statistics.conditions import Conditions
from qdep._statistics.pairs import Pairs
from qdep._tools.types import Fields, Floats, Ints

_MOST_VARIABLES_PER_CHUNK = 512
"""Limits a task's memory, since a tile's results grow with the square of this."""

_FEWEST_VARIABLES_PER_CHUNK = 16
"""Smaller chunks are merged, or a task would have too few pairs to be worth its overhead."""

_ENOUGH_CHUNKS = 32
"""Chunks are merged down to about this many along a side, if memory allows. More would spread the
work more evenly, but the tasks grow with their square, and Dask keeps a record of each."""

_Key: TypeAlias = tuple[str | int, ...]
"""The key of a task: a name, and the indices of a chunk."""

_Tasks: TypeAlias = dict[_Key, tuple[object, ...]]
"""Each task as a function, followed by the keys of the tasks whose results it takes."""


def lazy_fields(
    stack: Stack, compute: Compute, settings: Settings, data_checks: DataChecks
) -> dict[str, dask.array.Array]:
    """Return each field of a matrix as a lazy array, shaped ``(*cells, rows, columns)``."""
    job = _MatrixJob(compute, stack.layout.conditions, settings, data_checks)
    graph = _MatrixGraph(stack, job)
    return {name: graph.field(name, dtype) for name, dtype in field_types(settings).items()}


class _MatrixSide(NamedTuple):
    """The variables along one side of the matrix.

    `values` is shaped ``(*cells, variables, n)``, and `ids` are their numbers in the stack.
    """

    values: dask.array.Array
    ids: Ints

    @property
    def chunk_count(self) -> int:
        """The number of chunks of variables."""
        return self.values.numblocks[-2]

    def ids_by_chunk(self) -> list[Ints]:
        """Split the variables' numbers as their values are split."""
        stops = np.cumsum(self.values.chunks[-2])
        return np.split(self.ids, stops[:-1])


class _RankedChunk(NamedTuple):
    """A chunk of variables after ranking, and their numbers in the stack."""

    variables: RankedStack
    ids: Ints


@dataclasses.dataclass(frozen=True)
class _MatrixJob:
    """The work that the tasks do.

    A tile's task gets all the ranked `chunks` of variables, for one chunk of cells. `tile` is two
    indices into `chunks`: for the variables down the tile's side, and for those along its top.
    """

    compute: Compute
    conditions: Conditions
    settings: Settings
    data_checks: DataChecks

    def rank(self, labels: Sequence[Hashable], ids: Ints, values: Floats) -> _RankedChunk:
        """Rank one chunk of variables."""
        runner = self.settings.running.runner(lazy=True)
        variables = RankedStack.ranked(values, labels, self.conditions, self.settings, runner)
        return _RankedChunk(variables, ids)

    def sizes(self, tile: tuple[int, int], chunks: Sequence[_RankedChunk]) -> set[int]:
        """Return the numbers of usable rows that a tile's pairs have."""
        return set(self._rectangle(tile, chunks).column_sets.distinct_sizes())

    def test(
        self, tile: tuple[int, int], chunks: Sequence[_RankedChunk], all_sizes: set[int]
    ) -> Fields:
        """Compute a tile's fields. Its p-values are not corrected, since that takes every tile."""
        settings = self.settings.for_sizes(all_sizes)
        runner = settings.running.runner(lazy=True)
        return self._rectangle(tile, chunks).run(
            self.compute,
            correct=None,
            settings=settings,
            data_checks=self.data_checks,
            runner=runner,
        )

    def _rectangle(self, tile: tuple[int, int], chunks: Sequence[_RankedChunk]) -> Rectangle:
        """Form the pairs of a tile."""
        row_chunk = chunks[tile[0]]
        column_chunk = chunks[tile[1]]

        # The tile numbers the variables of its rows first, and then those of its columns. One
        # that is on both sides keeps its first number, so that it is not tested against itself.
        rows = np.arange(row_chunk.ids.size)
        row_of_id = {variable: row for row, variable in enumerate(row_chunk.ids.tolist())}
        numbered_ids = enumerate(column_chunk.ids.tolist(), start=rows.size)
        columns = np.array([row_of_id.get(variable, number) for number, variable in numbered_ids])

        variables = row_chunk.variables
        columns_add_variables = columns.max() >= rows.size
        if columns_add_variables:
            variables = variables.followed_by(column_chunk.variables)
        runner = self.settings.running.runner(lazy=True)
        pairs = Pairs.of(rows, columns, self.settings.method.record.symmetric)
        return Rectangle.of(variables, pairs, self.conditions, self.settings, runner)


class _MatrixGraph:
    """The tasks that rank and test a matrix, which all its fields share."""

    def __init__(self, stack: Stack, job: _MatrixJob) -> None:
        self._labels = stack.labels
        self._job = job

        # A square matrix has the same variables along both sides, and ranks them once.
        self._is_square = np.array_equal(stack.rows, stack.columns)
        self._sides = [_side_of(stack, stack.rows)]
        if not self._is_square:
            self._sides.append(_side_of(stack, stack.columns))
        row_values = self._sides[0].values
        column_values = self._sides[-1].values
        self._chunks = (*row_values.chunks[:-1], column_values.chunks[-2])

        label_texts = [repr(label) for label in stack.labels]
        self._name = task_name("pairs", job, self._sides, label_texts)
        self._tasks: _Tasks = {}
        # The task that tests each chunk of the result. A mirrored chunk has none.
        self._test_keys: dict[tuple[int, ...], _Key] = {}
        self._add_tasks()
        self._shared = HighLevelGraph.from_collections(
            self._name, self._tasks, dependencies=[row_values, column_values]
        )

    def field(self, field_name: str, dtype: DTypeLike) -> dask.array.Array:
        """Return one field of the matrix, as a layer of tasks on top of the shared ones."""
        name = task_name(field_name, self._name)
        chunk_counts = tuple(len(axis_chunks) for axis_chunks in self._chunks)
        layer: _Tasks = {}
        for index in np.ndindex(chunk_counts):
            if index in self._test_keys:
                layer[name, *index] = (operator.itemgetter(field_name), self._test_keys[index])
            else:
                *cell_chunk, i, j = index
                mirror = functools.partial(_mirrored, field_name)
                layer[name, *index] = (mirror, self._test_keys[*cell_chunk, j, i])

        layers = {**self._shared.layers, name: layer}
        dependencies = {**self._shared.dependencies, name: {self._name}}
        graph = HighLevelGraph(layers, dependencies)
        return dask.array.Array(graph, name, self._chunks, meta=meta_for(len(self._chunks), dtype))

    def _add_tasks(self) -> None:
        """Add the tasks that rank the variables, find the sizes and test the tiles."""
        job = self._job
        values = self._sides[0].values
        n = values.shape[-1]
        needs_sizes = sharing.depends_on_sizes(job.settings.method, job.settings.resampling, n)
        sizes_name = task_name("sizes", self._name)
        all_sizes_key = _lone_key("all-sizes", self._name)

        # Among the ranked chunks, those of the columns follow those of the rows, if they differ.
        first_column_chunk = 0 if self._is_square else self._sides[0].chunk_count

        size_keys = []
        for cell_chunk in np.ndindex(values.numblocks[:-2]):
            ranked_key = self._add_ranking(cell_chunk)
            test_name = task_name("pairs", self._name, cell_chunk)
            for i, j in self._tiles_to_test():
                tile = (i, first_column_chunk + j)
                test_key = (test_name, i, j)
                test = functools.partial(job.test, tile)
                self._tasks[test_key] = (test, ranked_key, all_sizes_key)
                self._test_keys[*cell_chunk, i, j] = test_key
                if needs_sizes:
                    size_key = (sizes_name, *cell_chunk, i, j)
                    self._tasks[size_key] = (functools.partial(job.sizes, tile), ranked_key)
                    size_keys.append(size_key)
        # If no sizes are needed, this task gives an empty set.
        self._tasks[all_sizes_key] = (union, *size_keys)

    def _tiles_to_test(self) -> list[tuple[int, int]]:
        """List the tiles by their row and column, without those that mirror others."""
        row_chunks = range(self._sides[0].chunk_count)
        column_chunks = range(self._sides[-1].chunk_count)
        tiles = itertools.product(row_chunks, column_chunks)
        if self._is_square and self._job.settings.method.record.symmetric:
            return [(i, j) for i, j in tiles if i <= j]
        return list(tiles)

    def _add_ranking(self, cell_chunk: tuple[int, ...]) -> _Key:
        """Add the tasks that rank a chunk of cells, and return the key of one that gathers them.

        Gathering bounds the memory. A cluster holds back the tasks of a step, until earlier results
        have been written, only if they have very few inputs between them. If each tile took its two
        chunks from their own tasks, all the tiles would start, and their results would pile up.
        """
        name = task_name("rank", self._name, cell_chunk)
        rank_keys = []
        for side_number, side in enumerate(self._sides):
            for index, ids in enumerate(side.ids_by_chunk()):
                rank = functools.partial(self._job.rank, list(self._labels.take(ids)), ids)
                values_key = (side.values.name, *cell_chunk, index, 0)  # The rows are one chunk.
                rank_key = (name, side_number, index)
                self._tasks[rank_key] = (rank, values_key)
                rank_keys.append(rank_key)

        gathered_key = _lone_key("ranked", self._name, cell_chunk)
        self._tasks[gathered_key] = (_gathered, *rank_keys)
        return gathered_key


def _side_of(stack: Stack, ids: Ints) -> _MatrixSide:
    """Take the variables along one side of the matrix, in even chunks, as zarr needs."""
    values = stack.values
    cell_chunks = [evened(axis_chunks) for axis_chunks in values.chunks[:-2]]
    variables_per_chunk = _variables_per_chunk(values, ids.size)

    takes_all_in_order = np.array_equal(ids, np.arange(values.shape[-2]))
    if not takes_all_in_order:
        values = values[..., ids, :]
    return _MatrixSide(values.rechunk((*cell_chunks, variables_per_chunk, WHOLE_AXIS)), ids)


def _variables_per_chunk(values: dask.array.Array, variable_count: int) -> int:
    """Choose the side of a tile: that of the input's chunks, unless those are small or large."""
    # A tile has cells × side² results, so the side that fits in memory shrinks as 1/√cells.
    cells_per_chunk = max(math.prod(values.chunksize[:-2]), 1)
    most_to_merge = _MOST_VARIABLES_PER_CHUNK // math.isqrt(cells_per_chunk)
    merged = min(variable_count // _ENOUGH_CHUNKS, most_to_merge)
    wanted = max(values.chunksize[-2], merged, _FEWEST_VARIABLES_PER_CHUNK)
    return min(wanted, _MOST_VARIABLES_PER_CHUNK)


def _lone_key(step: str, *inputs: object) -> _Key:
    """Return the key of a step that has only one task.

    It is a tuple, since a cluster drops the token from a plain string, and would take such tasks of
    all calls for one step. That step would be too many inputs: see `_MatrixGraph._add_ranking`.
    """
    return task_name(step, *inputs), 0


def _gathered(*chunks: _RankedChunk) -> tuple[_RankedChunk, ...]:
    return chunks


def _mirrored(name: str, fields: Fields) -> np.ndarray:
    """Return a field of the tile across the diagonal from the one that has these `fields`."""
    reversed_pairs = turned(name, fields[name])
    return np.ascontiguousarray(np.swapaxes(reversed_pairs, -1, -2))
