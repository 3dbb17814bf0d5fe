"""A rectangle of a matrix's pairs, in every cell of a map: the whole matrix, or one tile of it."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from qdep._execution.jobs import Compute
from qdep._inference.fields import field_types, turned, untested
from qdep._input.health.data_checks import DataChecks
from qdep._options.settings import Settings
from qdep._statistics.column_sets import ColumnSets, form_column_sets
from qdep._statistics.conditioning.conditioned import rank_under
from qdep._statistics.conditions import Conditions
from qdep._statistics.pairs import Pairs
from qdep._statistics.ranking import Ranked, joined, with_twins_apart
from qdep._tools import seeds
from qdep._tools.runner import Runner
from qdep._tools.types import Fields, Floats, Ints

_WORTH_THREADS = 2**16
"""With fewer pairs than this, over all the cells, spreading the fields into matrices is too little
work to start threads for."""

Correct = Callable[[Floats], Floats]
"""A correction for multiple tests, from the p-values of distinct pairs to their adjusted ones."""


class RankedStack(NamedTuple):
    """Ranked variables, each of which has a column in every cell.

    Attributes
    ----------
    labels
        The variables' labels.
    columns
        The ranked columns of all the variables and cells.
    slots
        Shaped ``(*cells, variables)``: the index in `columns` of that variable in that cell.
    """

    labels: Sequence[Hashable]
    columns: Ranked
    slots: Ints

    @classmethod
    def ranked(
        cls,
        values: Floats,
        labels: Sequence[Hashable],
        conditions: Conditions,
        settings: Settings,
        runner: Runner,
    ) -> "RankedStack":
        """Rank values that are shaped ``(*cells, variables, rows)``."""
        column_count = math.prod(values.shape[:-1])
        flat_values = values.reshape(column_count, values.shape[-1])

        # np.resize repeats the variables' entries for one cell after another.
        variable_keys = [seeds.column_key(settings.seed, label) for label in labels]
        keys = np.resize(variable_keys, column_count)
        nominal = np.resize(conditions.nominal(labels), column_count)

        columns = rank_under(conditions, [flat_values], keys, nominal, runner, settings.reading.raw)
        slots = np.arange(column_count, dtype=np.int32).reshape(values.shape[:-1])
        return cls(labels, columns, slots)

    def followed_by(self, other: "RankedStack") -> "RankedStack":
        """Join the variables of two stacks that have the same cells."""
        labels = [*self.labels, *other.labels]
        slots = np.concatenate([self.slots, other.slots + self.slots.size], axis=-1)
        return RankedStack(labels, joined(self.columns, other.columns), slots)

    def has_repeated_keys(self) -> bool:
        """Tell whether two variables share a key for their ties, as labels that print alike do."""
        first_cell = self.slots.reshape(-1, len(self.labels))[:1]
        keys = self.columns.keys[first_cell]
        return np.unique(keys).size < keys.size


@dataclasses.dataclass(frozen=True)
class Rectangle:
    """Pairs of ranked variables, ready to be tested in every cell.

    Attributes
    ----------
    variables
        The variables along both sides.
    pairs
        The distinct pairs of them, and where each lies in the rectangle.
    column_sets
        Each pair's columns, for one cell after another.
    originals
        For each column of the `column_sets`, the column of the `variables` that it stands for.
        They differ only where a column was ranked again, to break its ties apart from another's.
    """

    variables: RankedStack
    pairs: Pairs
    column_sets: ColumnSets
    originals: Ints

    @classmethod
    def of(
        cls,
        variables: RankedStack,
        pairs: Pairs,
        conditions: Conditions,
        settings: Settings,
        runner: Runner,
    ) -> "Rectangle":
        """Form the column sets of these pairs of variables."""
        members = np.take(variables.slots, pairs.members, axis=-1).reshape(-1, 2)
        columns = variables.columns
        originals: Ints = np.arange(variables.slots.size)
        if variables.has_repeated_keys():
            columns, members, originals = with_twins_apart(columns, members, runner)
        min_periods = settings.reading.min_periods
        column_sets = form_column_sets(columns, members, conditions, min_periods, runner)
        return cls(variables, pairs, column_sets, originals)

    def label_of(self, column: int) -> Hashable:
        """Return the label of the variable that a column of the `column_sets` belongs to."""
        variable = self._variable_of_column[self.originals[column]]
        return self.variables.labels[variable]

    @functools.cached_property
    def _variable_of_column(self) -> Ints:
        slots = self.variables.slots
        variable_of_column = np.empty(slots.size, np.int64)
        variable_of_column[slots] = np.arange(slots.shape[-1])  # Broadcast over the cells.
        return variable_of_column

    def run(
        self,
        compute: Compute,
        correct: Correct | None,
        settings: Settings,
        data_checks: DataChecks,
        runner: Runner,
    ) -> Fields:
        """Check the data, and compute each field in the shape ``(*cells, rows, columns)``.

        Here rows and columns are those of the matrix. With `correct`, the fields include
        `pvalue_adjusted`.
        """
        data_checks.report(self.column_sets, self.label_of, settings)
        slots = self.variables.slots
        shape = (*slots.shape[:-1], len(self.pairs.members))
        pair_fields = {
            name: values.reshape(shape)
            for name, values in compute(self.column_sets, settings, runner).items()
        }
        pvalues = pair_fields["pvalue"]
        # A variable is not tested against itself, but that entry has its number of values.
        diagonal_fields = untested(self.variables.columns.counts[slots], field_types(settings))

        names = list(pair_fields)
        if correct is not None:
            names.insert(0, "pvalue_adjusted")

        def arrange(batch: slice) -> np.ndarray:
            """Spread one field into matrices. The `batch` is a slice of `names`, of length 1."""
            name = names[batch.start]
            if name == "pvalue_adjusted" and correct is not None:
                adjusted = _adjusted_per_cell(pvalues, correct)
                return self.pairs.spread(adjusted, diagonal_fields["pvalue"])
            # Popping frees the pairs' values as soon as their matrices are made.
            matrices = self.pairs.spread(pair_fields.pop(name), diagonal_fields[name])
            if name == "pattern":
                return np.where(self.pairs.mirrored(), turned(name, matrices), matrices)
            return matrices

        if math.prod(shape) < _WORTH_THREADS:
            runner = runner.inner()  # It is serial.
        arranged = runner.map(arrange, len(names), batch=1, label="arranging")
        return dict(zip(names, arranged, strict=True))


def adjusted_matrices(
    pvalues: Floats, rows: Ints, columns: Ints, symmetric: bool, correct: Correct
) -> Floats:
    """Correct each matrix of p-values, along the last two axes, over its distinct pairs.

    `rows` and `columns` number the variables along its sides.
    """
    pairs = Pairs.of(rows, columns, symmetric)
    variable_count = max(rows.max(), columns.max()) + 1
    diagonal = np.full((*pvalues.shape[:-2], variable_count), np.nan)
    adjusted = _adjusted_per_cell(pairs.collect(pvalues), correct)
    return pairs.spread(adjusted, diagonal)


def _adjusted_per_cell(pvalues: Floats, correct: Correct) -> Floats:
    """Correct p-values that are shaped ``(*cells, pairs)``, in each cell by itself."""
    adjusted = np.empty_like(pvalues)
    for cell in np.ndindex(pvalues.shape[:-1]):
        adjusted[cell] = correct(pvalues[cell])
    return adjusted
