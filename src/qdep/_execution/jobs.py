"""A computation on the cells of a map, or of one chunk of it."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qdep._input.health.findings import DataChecks, LabelOf
from qdep._input.variables import Variables
from qdep._options.settings import Settings
from qdep._statistics.column_sets import ColumnSets, form_column_sets
from qdep._statistics.conditioning.conditioned import rank_under
from qdep._statistics.conditions import Conditions
from qdep._statistics.ranking import with_twins_apart
from qdep._tools import seeds
from qdep._tools.runner import Runner
from qdep._tools.types import Fields, Floats

Compute = Callable[[ColumnSets, Settings, Runner], Fields]


class Output(NamedTuple):
    """The type of a field, and its shape in one cell."""

    dtype: Any
    shape: tuple[int, ...] = ()


@dataclasses.dataclass(frozen=True)
class CellJob:
    """All that a chunk needs, apart from its data."""

    compute: Compute
    labels: Sequence[Hashable]
    identities: Sequence[Hashable]
    conditions: Conditions
    settings: Settings
    reporter: DataChecks
    lazy: bool

    def column_sets(self, arrays: Sequence[Floats], runner: Runner) -> tuple[ColumnSets, LabelOf]:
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
        nominal = np.repeat(self.conditions.nominal(self.labels), counts)
        columns = rank_under(
            self.conditions,
            blocks,
            np.repeat(tie_keys, counts),
            nominal,
            runner,
            self.settings.reading.raw,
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
        groups = form_column_sets(
            columns, members, self.conditions, self.settings.reading.min_periods, runner
        )
        return groups, lambda column: self.labels[owners[column]]

    def run(
        self, arrays: Sequence[Floats], settings: Settings
    ) -> tuple[Fields, ColumnSets, LabelOf]:
        runner = settings.running.runner(self.lazy)
        groups, label_of = self.column_sets(arrays, runner)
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
        settings = self.settings if sizes is None else self.settings.for_sizes(sizes)
        return self.run(arrays, settings)[0]


def job_for(
    variables: Variables, compute: Compute, settings: Settings, reporter: DataChecks | None = None
) -> CellJob:
    settings.running.check(variables.is_lazy)
    reporter = reporter or DataChecks.on(
        variables.arrays, variables.is_single, settings.resampling.draws > 0
    )
    names = variables.labels, variables.identities or variables.labels
    return CellJob(
        compute, *names, variables.layout.conditions, settings, reporter, variables.is_lazy
    )
