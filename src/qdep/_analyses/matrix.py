"""Every pair of many variables."""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from qdep._execution.rectangles import RankedStack, Rectangle, adjusted_matrices
from qdep._inference.batches import run_tests_by_name
from qdep._inference.fields import TEST_SETTINGS
from qdep._input.health.correction import Correction
from qdep._input.health.data_checks import DataChecks, heavily_tied
from qdep._input.variables import Source
from qdep._options.settings import Settings
from qdep._results.matrix_result import MatrixResult, checked_dims, matrix_dataset
from qdep._results.wording import condition_notes
from qdep._statistics.conditions import Conditions
from qdep._statistics.pairs import MAX_ENTRIES, Pairs, count_pairs
from qdep._tools.runner import Runner
from qdep._tools.stored_format import attrs_for
from qdep._tools.types import Adjust, Fields, Floats, Ints, Labels


def ranked_pairs(
    values: Floats,
    labels: Sequence[Hashable],
    sides: tuple[Ints, Ints],
    conditions: Conditions,
    settings: Settings,
    runner: Runner,
) -> Rectangle:
    """Rank each variable once, and pair those on one side of a matrix with those on the other."""
    variables = RankedStack.ranked(values, labels, conditions, settings, runner)
    pairs = Pairs.of(*sides, symmetric=settings.method.record.symmetric)
    return Rectangle.of(variables, pairs, conditions, settings, runner)


class Matrix:
    """The tests of all the pairs of some columns, or of some columns against others.

    Making one checks the options against the data. `result` or `dataset` then runs the tests.
    """

    def __init__(
        self, source: Source, columns: Labels, against: Labels, adjust: Adjust, settings: Settings
    ) -> None:
        stack = source.stack(columns, against, settings.reading)
        self.stack = stack
        self._adjust = adjust
        self._conditions = stack.layout.conditions
        self._symmetric = settings.method.record.symmetric
        n = stack.values.shape[-1]

        settings.running.check(stack.is_lazy)
        settings.method.check_columns(m=2, nominal=len(self._conditions.categories))
        pair_count = count_pairs(stack.rows, stack.columns, self._symmetric)
        self._settings = settings.for_tests(pair_count, n, conditions=self._conditions)
        settings.check_grid(n, m=2)
        self._check_size()

        resampling = self._settings.resampling
        self._floor = resampling.floor(max(n, 1))
        self._data_checks = DataChecks.on(
            [stack.values], single=False, resamples=resampling.draws > 0
        )
        self._correct = Correction(
            adjust, resampling, max(n, 1), m=2, data_checks=self._data_checks
        )

    def result(self) -> MatrixResult:
        """Test the pairs of one table, which is in memory."""
        stack = self.stack
        rectangle, fields = self._test_in_memory()
        tie_shares = np.zeros(len(stack.labels))
        if self._settings.breaks_ties:
            tie_shares = rectangle.variables.columns.tie_shares
        return MatrixResult(
            fields,
            stack.labels,
            stack.rows,
            stack.columns,
            self._attrs(),
            heavily_tied(rectangle.column_sets, rectangle.label_of, self._settings.method),
            tie_shares,
            self._settings.resampling.floor,
            condition_notes(self._conditions),
        )

    def dataset(self, dims: Sequence[Hashable]) -> xr.Dataset:
        """Test the pairs in each cell. `dims` names the two sides of the matrix."""
        stack = self.stack
        dims = checked_dims(dims, stack.layout)
        fields = self._test_lazily() if stack.is_lazy else self._test_in_memory()[1]
        sides = (stack.labels, stack.rows, stack.columns)
        return matrix_dataset(
            fields, *sides, stack.layout, dims, self._attrs(), stack.variable_coords
        )

    def _check_size(self) -> None:
        """Refuse a matrix that would have to be held in memory, and is too large for that."""
        stack = self.stack
        entries = stack.rows.size * stack.columns.size
        if not stack.is_lazy:
            entries *= math.prod(stack.layout.shape)
        # A correction needs all the p-values of one matrix at once, even on Dask.
        is_held_whole = self._adjust is not None or not stack.is_lazy
        if is_held_whole and entries > MAX_ENTRIES:
            raise ValueError(
                f"A matrix of {entries:,} entries is over the limit of 10^8 in memory. List the "
                "dependent pairs with screen, test fewer with columns= or against=, or stream it "
                "to disk with Dask: "
                "array.chunk().qdep.matrix(dim=..., across=..., adjust=None).to_zarr(path)."
            )

    def _test_in_memory(self) -> tuple[Rectangle, Fields]:
        stack = self.stack
        settings = self._settings
        runner = settings.running.runner()
        sides = (stack.rows, stack.columns)
        rectangle = ranked_pairs(
            stack.values, list(stack.labels), sides, self._conditions, settings, runner
        )
        correct = self._correct if self._adjust else None
        fields = rectangle.run(run_tests_by_name, correct, settings, self._data_checks, runner)
        if not self._adjust:
            fields["pvalue_adjusted"] = fields["pvalue"].copy()
        return rectangle, fields

    def _test_lazily(self) -> dict[str, Any]:
        """Return each field as a Dask array."""
        from qdep._execution.lazy import on_whole_axes
        from qdep._execution.lazy_matrix import lazy_fields

        fields = lazy_fields(self.stack, run_tests_by_name, self._settings, self._data_checks)
        if not self._adjust:
            return fields | {"pvalue_adjusted": fields["pvalue"]}
        correct = functools.partial(
            adjusted_matrices,
            rows=self.stack.rows,
            columns=self.stack.columns,
            symmetric=self._symmetric,
            correct=self._correct,
        )
        return fields | {"pvalue_adjusted": on_whole_axes(correct, fields["pvalue"], trailing=2)}

    def _attrs(self) -> dict[str, Any]:
        return attrs_for(
            "matrix",
            **self._settings.recorded(TEST_SETTINGS),
            adjust=self._adjust,
            symmetric=self._symmetric,
            **self._conditions.recorded(),
            pvalue_floor=self._floor,
        )
