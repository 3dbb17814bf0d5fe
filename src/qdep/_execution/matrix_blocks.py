"""One rectangle of a matrix, for every cell of a map: the whole, or a block of a lazy one."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from qdep._execution.jobs import Compute
from qdep._inference.fields import field_types, turned, untested
from qdep._input.health.findings import DataChecks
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

Correct = Callable[[Floats], Floats]


class RankedStack(NamedTuple):
    """Ranked variables. ``slots[..., k]`` are the columns of variable k, one for each cell."""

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
        count = math.prod(values.shape[:-1])
        keys = np.resize([seeds.column_key(settings.seed, label) for label in labels], count)
        block = values.reshape(count, values.shape[-1])
        nominal = np.resize(conditions.nominal(labels), count)
        columns = rank_under(conditions, [block], keys, nominal, runner, settings.reading.raw)
        return cls(labels, columns, np.arange(count, dtype=np.int32).reshape(values.shape[:-1]))

    def followed_by(self, other: "RankedStack") -> "RankedStack":
        slots = np.concatenate([self.slots, other.slots + self.slots.size], axis=-1)
        return RankedStack(
            [*self.labels, *other.labels], joined(self.columns, other.columns), slots
        )


@dataclasses.dataclass(frozen=True)
class Rectangle:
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
        members = np.take(variables.slots, pairs.members, axis=-1).reshape(-1, 2)
        ranked = variables.columns
        originals: Ints = np.arange(variables.slots.size)
        keys = ranked.keys[variables.slots.reshape(-1, len(variables.labels))[:1]]
        if np.unique(keys).size < keys.size:  # Labels that print alike.
            ranked, members, originals = with_twins_apart(ranked, members, runner)
        groups = form_column_sets(ranked, members, conditions, settings.reading.min_periods, runner)
        return cls(variables, pairs, groups, originals)

    def label_of(self, column: int) -> Hashable:
        return self.variables.labels[self._owners[self.originals[column]]]

    @functools.cached_property
    def _owners(self) -> Ints:
        slots = self.variables.slots
        owners = np.empty(slots.size, np.int64)
        owners[slots] = np.arange(slots.shape[-1])
        return owners

    def run(
        self,
        compute: Compute,
        correct: Correct | None,
        settings: Settings,
        reporter: DataChecks,
        runner: Runner,
    ) -> Fields:
        """Each field as ``(*cells, rows, columns)``, and with `correct` `pvalue_adjusted`."""
        reporter.report(self.column_sets, self.label_of, settings)
        shape = (*self.variables.slots.shape[:-1], len(self.pairs.members))
        of_pairs = {
            name: own.reshape(shape)
            for name, own in compute(self.column_sets, settings, runner).items()
        }
        alone = untested(self.variables.columns.counts[self.variables.slots], field_types(settings))
        names, pvalues = ["pvalue_adjusted"] * bool(correct) + list(of_pairs), of_pairs["pvalue"]

        def spread(part: slice) -> Floats:
            if (name := names[part.start]) == "pvalue_adjusted" and correct:
                return self.pairs.spread(_adjusted_per_cell(pvalues, correct), alone["pvalue"])
            entries = self.pairs.spread(of_pairs.pop(name), alone[name])
            return (
                np.where(self.pairs.mirrored(), turned(name, entries), entries)
                if name == "pattern"
                else entries
            )

        if math.prod(shape) < _WORTH_THREADS:
            runner = runner.inner()
        return dict(zip(names, runner.map(spread, len(names), 1, "arranging"), strict=True))


def _adjusted_per_cell(pvalues: Floats, correct: Correct) -> Floats:
    result = np.empty_like(pvalues)
    for cell in np.ndindex(pvalues.shape[:-1]):
        result[cell] = correct(pvalues[cell])
    return result


def adjusted_matrices(
    pvalues: Floats, rows: Ints, columns: Ints, symmetric: bool, correct: Correct
) -> Floats:
    """Correct each matrix along the last two axes over its distinct pairs."""
    pairs = Pairs.of(rows, columns, symmetric)
    alone = np.full((*pvalues.shape[:-2], max(rows.max(), columns.max()) + 1), np.nan)
    return pairs.spread(_adjusted_per_cell(pairs.collect(pvalues), correct), alone)
