"""Applying a computation to every cell of a sample, in memory or chunk by chunk."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qdep._inference import seeds, sharing
from qdep._inference.groups import Groups, form_groups
from qdep._inference.ranks import rank_columns, with_twins_apart
from qdep._inference.runner import Runner
from qdep._inference.settings import Settings
from qdep._labelled.findings import LabelOf, Reporter
from qdep._labelled.samples import Sample
from qdep._types import Fields, Floats, TimeOrders

Compute = Callable[[Groups, Settings, Runner], Fields]


class Output(NamedTuple):
    """The type of a field, and its shape in one cell."""

    dtype: Any
    shape: tuple[int, ...] = ()


def runner_for(settings: Settings, lazy: bool) -> Runner:
    """Dask supplies the threads for its tasks, and has its own display of progress."""
    if lazy:
        return Runner(settings.workers or 1, False)
    return Runner(settings.workers, settings.progress)


@dataclasses.dataclass(frozen=True)
class CellJob:
    """All that a chunk needs, apart from its data."""

    compute: Compute
    labels: Sequence[Hashable]
    identities: Sequence[Hashable]
    time_orders: TimeOrders
    settings: Settings
    reporter: Reporter
    lazy: bool

    def groups(self, arrays: Sequence[Floats], runner: Runner) -> tuple[Groups, LabelOf]:
        """Each variable is ranked once, however many cells it is broadcast to."""
        counts = [math.prod(array.shape[:-1]) for array in arrays]
        starts = np.cumsum([0, *counts])
        keys, tie_keys = (
            [seeds.column_key(self.settings.seed, name) for name in names]
            for names in (self.labels, self.identities)
        )
        blocks = [
            array.reshape(count, array.shape[-1])
            for array, count in zip(arrays, counts, strict=True)
        ]
        columns = rank_columns(
            blocks, np.repeat(tie_keys, counts), runner, keep_values=self.settings.on_values
        )
        numbers = [
            np.arange(start, start + count).reshape(array.shape[:-1])
            for array, start, count in zip(arrays, starts, counts, strict=False)
        ]
        members = np.stack(np.broadcast_arrays(*numbers), axis=-1).reshape(-1, len(arrays))
        owners = np.repeat(np.arange(len(arrays)), counts)
        if len(set(tie_keys)) < len(tie_keys):
            columns, members, originals = with_twins_apart(columns, members, runner)
            owners = owners[originals]
        columns = columns._replace(keys=np.array(keys)[owners])
        groups = form_groups(columns, members, self.time_orders, self.settings, runner)
        return groups, lambda column: self.labels[owners[column]]

    def run(self, arrays: Sequence[Floats], settings: Settings) -> tuple[Fields, Groups, LabelOf]:
        runner = runner_for(settings, self.lazy)
        groups, label_of = self.groups(arrays, runner)
        self.reporter.report(groups, label_of, settings)
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        fields = self.compute(groups, settings, runner)
        return (
            {name: own.reshape(shape + own.shape[1:]) for name, own in fields.items()},
            groups,
            label_of,
        )

    def __call__(self, sizes: set[int] | None, *arrays: Floats) -> Fields:
        """`sizes` are the numbers of usable rows in all the chunks, if those matter."""
        settings = self.settings if sizes is None else sharing.settled(self.settings, sizes)
        return self.run(arrays, settings)[0]


def check_progress(settings: Settings, lazy: bool) -> None:
    if lazy and settings.progress:
        raise ValueError(
            "progress=True cannot be honoured for chunked input, which Dask computes later. Leave "
            "it out, and use dask.diagnostics.ProgressBar or the cluster's dashboard."
        )


def job_for(
    sample: Sample, compute: Compute, settings: Settings, reporter: Reporter | None = None
) -> CellJob:
    check_progress(settings, sample.lazy)
    reporter = reporter or Reporter(sample.single, resamples=settings.n_resamples > 0)
    names = sample.labels, sample.identities or sample.labels
    return CellJob(compute, *names, sample.layout.time_orders, settings, reporter, sample.lazy)


def per_cell(sample: Sample, job: CellJob, outputs: Mapping[str, Output]) -> dict[str, Any]:
    """Each field as an array over the sample's cells, which is lazy if the sample is."""
    if not sample.lazy:
        return job(None, *sample.arrays)
    from qdep._labelled.lazy import map_cells

    return map_cells(sample, job, outputs)
