"""A computation on the cells of a map, or of one chunk of it."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qdep._input.health.data_checks import DataChecks, LabelOf
from qdep._input.variables import Variables
from qdep._options.settings import Settings
from qdep._statistics.column_sets import ColumnSets, form_column_sets
from qdep._statistics.conditioning.conditioned import rank_under
from qdep._statistics.conditions import Conditions
from qdep._statistics.ranking import with_twins_apart
from qdep._tools import seeds
from qdep._tools.runner import Runner
from qdep._tools.types import Fields, Floats, Ints

Compute = Callable[[ColumnSets, Settings, Runner], Fields]
"""What a verb computes: fields whose first axis runs over the column sets."""


class Output(NamedTuple):
    """The type of a field, and its shape in one cell."""

    dtype: DTypeLike
    shape: tuple[int, ...] = ()


class JobResult(NamedTuple):
    """A job's fields over the cells, their column sets, and a function that labels a column."""

    fields: Fields
    column_sets: ColumnSets
    label_of: LabelOf


@dataclasses.dataclass(frozen=True)
class CellJob:
    """All that is needed to compute on some cells, apart from their data. Dask sends it to tasks.

    The data come as one array for each variable, with the rows last. The other axes broadcast to
    the cells.

    Attributes
    ----------
    compute
        What to compute from the cells' column sets.
    labels
        The variables' labels.
    identities
        What seeds the breaking of each variable's ties: its label or, where labels only stand for
        positions, what its array is known by.
    data_checks
        The checks on the data, which run before `compute`.
    lazy
        Whether the job runs inside Dask's tasks.
    """

    compute: Compute
    labels: Sequence[Hashable]
    identities: Sequence[Hashable]
    conditions: Conditions
    settings: Settings
    data_checks: DataChecks
    lazy: bool

    def __call__(self, sizes: set[int] | None, *arrays: Floats) -> Fields:
        """Compute the fields of one chunk, or of a whole map.

        `sizes` are the distinct numbers of rows that the cells of all the chunks have, from which
        every chunk decides alike whether to share nulls. With None, these cells decide alone.
        """
        settings = self.settings
        if sizes is not None:
            settings = settings.for_sizes(sizes)
        return self.run(arrays, settings).fields

    def run(self, arrays: Sequence[Floats], settings: Settings) -> JobResult:
        """Rank and check the data, and compute each field in the shape of the cells."""
        runner = settings.running.runner(self.lazy)
        column_sets, label_of = self.column_sets(arrays, runner)
        self.data_checks.report(column_sets, label_of, settings)

        cells_shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        fields = {
            name: values.reshape(cells_shape + values.shape[1:])
            for name, values in self.compute(column_sets, settings, runner).items()
        }
        return JobResult(fields, column_sets, label_of)

    def column_sets(self, arrays: Sequence[Floats], runner: Runner) -> tuple[ColumnSets, LabelOf]:
        """Form each cell's column set, and return them with a function that labels a column.

        A column is not ranked again for each cell that it is broadcast to.
        """
        reading = self.settings.reading
        column_counts = [math.prod(array.shape[:-1]) for array in arrays]
        variable_of_column = np.repeat(np.arange(len(arrays)), column_counts)
        flat_arrays = [
            array.reshape(count, array.shape[-1])
            for array, count in zip(arrays, column_counts, strict=True)
        ]

        tie_keys = self._keys(self.identities)
        columns = rank_under(
            self.conditions,
            flat_arrays,
            tie_keys[variable_of_column],
            self.conditions.nominal(self.labels)[variable_of_column],
            runner,
            reading.raw,
        )

        members = _members_of_cells(arrays)
        if np.unique(tie_keys).size < tie_keys.size:
            # Variables with one key would break equal ties alike, which passes for dependence.
            columns, members, originals = with_twins_apart(columns, members, runner)
            variable_of_column = variable_of_column[originals]

        # The ties are broken. The keys' other use is to order a column set, and so to choose the
        # column that a scheme moves. For that they go by label.
        columns = columns._replace(keys=self._keys(self.labels)[variable_of_column])
        column_sets = form_column_sets(
            columns, members, self.conditions, reading.min_periods, runner
        )

        def label_of(column: int) -> Hashable:
            return self.labels[variable_of_column[column]]

        return column_sets, label_of

    def _keys(self, names: Sequence[Hashable]) -> Ints:
        """Return the key of the random stream that each name has under the call's seed."""
        return np.array([seeds.column_key(self.settings.seed, name) for name in names])


def _members_of_cells(arrays: Sequence[Floats]) -> Ints:
    """Return the columns that meet in each cell, shaped (cells, variables).

    All the columns of the first variable are numbered first, then those of the second, and so on.
    """
    numbers = []
    start = 0
    for array in arrays:
        shape = array.shape[:-1]
        stop = start + math.prod(shape)
        numbers.append(np.arange(start, stop).reshape(shape))
        start = stop
    members = np.stack(np.broadcast_arrays(*numbers), axis=-1)
    return members.reshape(-1, len(arrays))


def job_for(
    variables: Variables,
    compute: Compute,
    settings: Settings,
    data_checks: DataChecks | None = None,
) -> CellJob:
    """Make the job that runs `compute` on these variables, by default with the usual checks."""
    settings.running.check(variables.is_lazy)
    if data_checks is None:
        draws_a_null = settings.resampling.draws > 0
        data_checks = DataChecks.on(variables.arrays, variables.is_single, draws_a_null)
    return CellJob(
        compute=compute,
        labels=variables.labels,
        identities=variables.identities if variables.identities else variables.labels,
        conditions=variables.layout.conditions,
        settings=settings,
        data_checks=data_checks,
        lazy=variables.is_lazy,
    )
