"""The Dask graph of a matrix: each block of variables is ranked once, and each pair tested once."""

import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from qdep._execution.jobs import Compute
from qdep._execution.lazy import meta_for, task_name, union
from qdep._execution.matrix_blocks import RankedStack, Rectangle
from qdep._inference.fields import field_types, turned
from qdep._input.chunks import evened
from qdep._input.health.findings import DataChecks
from qdep._input.variables import Stack
from qdep._nulls import sharing
from qdep._options.settings import Settings
from qdep._statistics.conditions import Conditions
from qdep._statistics.pairs import Pairs
from qdep._tools.types import Fields, Floats, Ints

_LARGEST_BLOCK = 512
_SMALLEST_BLOCK = 16
_ENOUGH_BLOCKS = 32


class _Block(NamedTuple):
    variables: RankedStack
    ids: Ints


@dataclasses.dataclass(frozen=True)
class _Job:
    """Tasks get all the ranked blocks of their cells, and the places `at` of their two."""

    compute: Compute
    conditions: Conditions
    settings: Settings
    reporter: DataChecks

    def rank(self, labels: Sequence[Hashable], ids: Ints, values: Floats) -> _Block:
        runner = self.settings.running.runner(lazy=True)
        return _Block(
            RankedStack.ranked(values, labels, self.conditions, self.settings, runner), ids
        )

    def _rectangle(self, at: tuple[int, int], blocks: Sequence[_Block]) -> Rectangle:
        (variables, row_ids), (others, column_ids) = blocks[at[0]], blocks[at[1]]
        place = {variable: index for index, variable in enumerate(row_ids.tolist())}
        beyond = enumerate(column_ids.tolist(), row_ids.size)
        rows, columns = np.arange(row_ids.size), np.array([place.get(own, k) for k, own in beyond])
        if columns.max() >= rows.size:
            variables = variables.followed_by(others)
        runner = self.settings.running.runner(lazy=True)
        pairs = Pairs.of(rows, columns, self.settings.method.record.symmetric)
        return Rectangle.of(variables, pairs, self.conditions, self.settings, runner)

    def sizes(self, at: tuple[int, int], blocks: Sequence[_Block]) -> set[int]:
        return set(self._rectangle(at, blocks).column_sets.distinct_sizes())

    def test(self, at: tuple[int, int], blocks: Sequence[_Block], sizes: set[int]) -> Fields:
        settings = self.settings.for_sizes(sizes)
        runner = settings.running.runner(lazy=True)
        return self._rectangle(at, blocks).run(self.compute, None, settings, self.reporter, runner)


def _lone_key(what: str, *inputs: Any) -> tuple[str, int]:
    """A tuple, since a cluster would count plain strings with those of earlier calls."""
    return task_name(what, *inputs), 0


def _together(*blocks: _Block) -> tuple[_Block, ...]:
    return blocks


def _mirrored(name: str, fields: Fields) -> Any:
    return np.ascontiguousarray(np.swapaxes(turned(name, fields[name]), -1, -2))


def _side(stack: Stack, ids: Ints) -> Any:
    """The variables along one side, in even blocks, as zarr needs."""
    values = stack.values
    cells = tuple(map(evened, values.chunks[:-2]))
    # Tasks grow with the square of the number of blocks, and Dask keeps a record of each.
    roomy = _LARGEST_BLOCK // math.isqrt(max(math.prod(values.chunksize[:-2]), 1))
    least = max(min(ids.size // _ENOUGH_BLOCKS, roomy), _SMALLEST_BLOCK)
    block = min(max(values.chunksize[-2], least), _LARGEST_BLOCK)
    if not np.array_equal(ids, np.arange(values.shape[-2])):
        values = values[..., ids, :]
    return values.rechunk((*cells, block, -1))


class _Graph:
    """The tasks that every field shares, and the key of each block that is tested."""

    def __init__(self, stack: Stack, job: _Job) -> None:
        self._stack, self._job = stack, job
        square = np.array_equal(stack.rows, stack.columns)
        self._sides = [
            (_side(stack, ids), ids) for ids in (stack.rows, stack.columns)[: 2 - square]
        ]
        rows, columns = self._sides[0][0], self._sides[-1][0]
        self.chunks = (*rows.chunks[:-1], columns.chunks[-2])
        self._tasks: dict[Any, Any] = {}
        self._keys: dict[tuple[int, ...], Any] = {}
        self._name = task_name("pairs", job, self._sides, list(map(repr, stack.labels)))
        sizes_name, all_sizes = task_name("sizes", self._name), _lone_key("all-sizes", self._name)
        mirrors = square and job.settings.method.record.symmetric
        counts, sizes = (rows.numblocks[-2], columns.numblocks[-2]), []
        needs_sizes = sharing.depends_on_sizes(
            job.settings.method, job.settings.resampling, rows.shape[-1]
        )
        for cell in np.ndindex(rows.numblocks[:-2]):
            ranked, name = self._rank(cell), task_name("pairs", self._name, cell)
            for i, j in itertools.product(*map(range, counts)):
                if mirrors and i > j:
                    continue
                at = (i, j if square else counts[0] + j)
                self._keys[*cell, i, j] = (name, i, j)
                self._tasks[name, i, j] = (functools.partial(job.test, at), ranked, all_sizes)
                if needs_sizes:
                    sizes.append((sizes_name, *cell, i, j))
                    self._tasks[sizes[-1]] = (functools.partial(job.sizes, at), ranked)
        self._tasks[all_sizes] = (union, *sizes)
        self._shared = HighLevelGraph.from_collections(self._name, self._tasks, [rows, columns])

    def _rank(self, cell: tuple[int, ...]) -> tuple[str, int]:
        """One task that holds all the ranked blocks of a chunk of cells.

        A cluster queues tasks that have so few inputs, and starts one only when the earlier ones'
        results have been written. With an input for each block it would pile them up.
        """
        name, together, keys = (
            task_name("rank", self._name, cell),
            _lone_key("ranked", self._name, cell),
            [],
        )
        for side, (values, ids) in enumerate(self._sides):
            for index, own in enumerate(np.split(ids, np.cumsum(values.chunks[-2])[:-1])):
                rank = functools.partial(self._job.rank, list(self._stack.labels.take(own)), own)
                keys.append((name, side, index))
                self._tasks[keys[-1]] = (rank, (values.name, *cell, index, 0))
        self._tasks[together] = (_together, *keys)
        return together

    def field(self, field: str, dtype: Any) -> Any:
        name = task_name(field, self._name)
        layer: dict[Any, Any] = {}
        for at in np.ndindex(*map(len, self.chunks)):
            if at in self._keys:
                layer[name, *at] = (operator.itemgetter(field), self._keys[at])
            else:
                layer[name, *at] = (
                    functools.partial(_mirrored, field),
                    self._keys[*at[:-2], at[-1], at[-2]],
                )
        layers, dependencies = self._shared.layers, self._shared.dependencies
        graph = HighLevelGraph({**layers, name: layer}, {**dependencies, name: {self._name}})
        return dask.array.Array(graph, name, self.chunks, meta=meta_for(len(self.chunks), dtype))


def lazy_fields(
    stack: Stack, compute: Compute, settings: Settings, reporter: DataChecks
) -> dict[str, Any]:
    graph = _Graph(stack, _Job(compute, stack.layout.conditions, settings, reporter))
    return {name: graph.field(name, dtype) for name, dtype in field_types(settings).items()}
