"""The Dask graph of a matrix: each block of variables is ranked once, and each pair tested once."""

import dataclasses
import functools
import itertools
import operator
from collections.abc import Hashable, Sequence
from typing import Any

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from qdep._inference import sharing
from qdep._inference.settings import Settings
from qdep._inference.testing import FIELD_TYPES
from qdep._labelled.cells import runner_for
from qdep._labelled.findings import Reporter
from qdep._labelled.lazy import meta_for, task_name, union
from qdep._labelled.matrix_blocks import Rectangle, Variables
from qdep._labelled.samples import Stack
from qdep._types import Fields, Floats, Ints

_LARGEST_BLOCK = 512
_SMALLEST_BLOCK = 16


@dataclasses.dataclass(frozen=True)
class _Job:
    sequence: Ints | None
    settings: Settings
    reporter: Reporter

    def rank(self, labels: Sequence[Hashable], ids: Ints, values: Floats) -> tuple[Variables, Ints]:
        return Variables.ranked(values, labels, self.settings, runner_for(self.settings, True)), ids

    def _rectangle(
        self, rows: tuple[Variables, Ints], columns: tuple[Variables, Ints]
    ) -> Rectangle:
        (variables, row_ids), (others, column_ids) = rows, columns
        place = {variable: at for at, variable in enumerate(row_ids.tolist())}
        across = np.array(
            [place.get(own, row_ids.size + at) for at, own in enumerate(column_ids.tolist())]
        )
        if across.max() >= row_ids.size:
            variables = variables.followed_by(others)
        runner = runner_for(self.settings, True)
        return Rectangle.of(
            variables, np.arange(row_ids.size), across, self.sequence, self.settings, runner
        )

    def sizes(self, rows: tuple[Variables, Ints], columns: tuple[Variables, Ints]) -> set[int]:
        return set(
            np.flatnonzero(np.bincount(self._rectangle(rows, columns).groups.sizes)).tolist()
        )

    def test(
        self, rows: tuple[Variables, Ints], columns: tuple[Variables, Ints], sizes: set[int]
    ) -> Fields:
        settings = sharing.settled(self.settings, sizes)
        return self._rectangle(rows, columns).run(
            None, settings, self.reporter, runner_for(settings, True)
        )


def _mirrored(name: str, fields: Fields) -> Any:
    return np.ascontiguousarray(np.swapaxes(fields[name], -1, -2))


def _side(stack: Stack, ids: Ints, job: _Job) -> tuple[Any, str, dict[Any, Any]]:
    """The variables along one side in even blocks, as zarr needs, and the tasks that rank them."""
    values = stack.values
    block = min(max(values.chunksize[-2], _SMALLEST_BLOCK), _LARGEST_BLOCK)
    if not np.array_equal(ids, np.arange(values.shape[-2])):
        values = values[..., ids, :]
    values, name = values.rechunk({values.ndim - 2: block}), task_name("rank")
    tasks = {}
    for index in np.ndindex(values.numblocks[:-1]):
        own = ids[index[-1] * block : (index[-1] + 1) * block]
        rank = functools.partial(job.rank, list(stack.labels.take(own)), own)
        tasks[name, *index] = (rank, (values.name, *index, 0))
    return values, name, tasks


def lazy_fields(stack: Stack, settings: Settings, reporter: Reporter) -> dict[str, Any]:
    job = _Job(stack.layout.sequence, settings, reporter)
    square = np.array_equal(stack.rows, stack.columns)
    rows, row_name, tasks = side = _side(stack, stack.rows, job)
    columns, column_name, column_tasks = side if square else _side(stack, stack.columns, job)
    tasks = tasks | column_tasks
    mirrors = square and settings.record.symmetric
    blocks = list(itertools.product(*map(range, (*rows.numblocks[:-1], columns.numblocks[-2]))))
    inputs = {
        (*cell, i, j): ((row_name, *cell, i), (column_name, *cell, j))
        for *cell, i, j in blocks
        if i <= j or not mirrors
    }
    block_name, sizes_name, all_sizes = (
        task_name("pairs"),
        task_name("sizes"),
        task_name("all-sizes"),
    )
    if sharing.depends_on_sizes(settings, rows.shape[-1]):
        tasks |= {(sizes_name, *at): (job.sizes, *sides) for at, sides in inputs.items()}
        tasks[all_sizes] = (union, *((sizes_name, *at) for at in inputs))
        tasks |= {(block_name, *at): (job.test, *sides, all_sizes) for at, sides in inputs.items()}
    else:
        test = functools.partial(job.test, sizes=set())
        tasks |= {(block_name, *at): (test, *sides) for at, sides in inputs.items()}
    shared = HighLevelGraph.from_collections(block_name, tasks, [rows, columns])
    chunks = (*rows.chunks[:-1], columns.chunks[-2])
    fields = {}
    for field, dtype in FIELD_TYPES.items():
        name, take, mirror = (
            task_name(field),
            operator.itemgetter(field),
            functools.partial(_mirrored, field),
        )
        layer = {
            (name, *at): (take, (block_name, *at))
            if at in inputs
            else (mirror, (block_name, *at[:-2], at[-1], at[-2]))
            for at in blocks
        }
        graph = HighLevelGraph(
            {**shared.layers, name: layer}, {**shared.dependencies, name: {block_name}}
        )
        fields[field] = dask.array.Array(graph, name, chunks, meta=meta_for(len(chunks), dtype))
    return fields
