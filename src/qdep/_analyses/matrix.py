"""Every pair of many variables."""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from qdep._execution.matrix_blocks import RankedStack, Rectangle, adjusted_matrices
from qdep._inference.batches import run_tests
from qdep._inference.fields import TEST_SETTINGS
from qdep._input.health.correction import Correction
from qdep._input.health.findings import DataChecks, heavily_tied
from qdep._input.variables import Source
from qdep._options.settings import Settings
from qdep._results.matrix_result import MatrixResult, checked_dims, matrix_dataset
from qdep._results.wording import condition_notes
from qdep._statistics import pairs
from qdep._tools.stored_format import attrs_for
from qdep._tools.types import Adjust, Labels


class Matrix:
    def __init__(
        self, source: Source, columns: Labels, against: Labels, adjust: Adjust, settings: Settings
    ) -> None:
        self._adjust = adjust
        self.stack = stack = source.stack(columns, against, settings.reading)
        settings.running.check(stack.is_lazy)
        self._conditions = stack.layout.conditions
        settings.method.check_columns(2, len(self._conditions.categories))
        self._symmetric = settings.method.record.symmetric
        count = pairs.count_pairs(stack.rows, stack.columns, self._symmetric)
        settled = settings.for_tests(count, stack.values.shape[-1])
        self._settings = settled.resampled(
            settled.resampling.among(self._conditions.series_lengths)
        )
        self._reporter = DataChecks.on([stack.values], False, settings.resampling.draws > 0)
        rows = stack.values.shape[-1]
        self._correct = Correction(
            adjust, self._settings.resampling, max(rows, 1), 2, self._reporter
        )
        self._tie_shares = np.zeros(len(stack.labels))
        self._heavily_tied: tuple[Hashable, ...] = ()
        settings.check_grid(stack.values.shape[-1], 2)
        self._check_size()

    def _check_size(self) -> None:
        stack = self.stack
        entries = stack.rows.size * stack.columns.size
        if not stack.is_lazy:
            entries *= math.prod(stack.layout.shape)
        if entries > pairs.MAX_ENTRIES and (self._adjust or not stack.is_lazy):
            raise ValueError(
                f"A matrix of {entries:,} entries is over the limit of 10^8 in memory. List the "
                "dependent pairs with screen, test fewer with columns= or against=, or stream it "
                "to disk with Dask: "
                "array.chunk().qdep.matrix(dim=..., across=..., adjust=None).to_zarr(path)."
            )

    def _fields(self) -> dict[str, Any]:
        stack, settings = self.stack, self._settings
        if stack.is_lazy:
            return self._lazy_fields()
        runner = settings.running.runner()
        variables = RankedStack.ranked(
            stack.values, list(stack.labels), self._conditions, settings, runner
        )
        whole = Rectangle.of(
            variables,
            pairs.Pairs.of(stack.rows, stack.columns, self._symmetric),
            self._conditions,
            settings,
            runner,
        )
        self._heavily_tied = heavily_tied(whole.column_sets, whole.label_of, settings.method)
        if settings.method.ties == "random" and not settings.reading.raw:
            self._tie_shares = variables.columns.tie_shares
        fields = whole.run(
            run_tests, self._correct if self._adjust else None, settings, self._reporter, runner
        )
        return fields if self._adjust else fields | {"pvalue_adjusted": fields["pvalue"].copy()}

    def _lazy_fields(self) -> dict[str, Any]:
        from qdep._execution.lazy import on_whole
        from qdep._execution.lazy_matrix import lazy_fields

        fields = lazy_fields(self.stack, run_tests, self._settings, self._reporter)
        if not self._adjust:
            return fields | {"pvalue_adjusted": fields["pvalue"]}
        sides: dict[str, Any] = {"rows": self.stack.rows, "columns": self.stack.columns}
        correct = functools.partial(
            adjusted_matrices, **sides, symmetric=self._symmetric, correct=self._correct
        )
        return fields | {"pvalue_adjusted": on_whole(correct, fields["pvalue"], 2)}

    def _attrs(self) -> dict[str, Any]:
        return attrs_for(
            "matrix",
            **self._settings.recorded(TEST_SETTINGS),
            adjust=self._adjust,
            symmetric=self._symmetric,
            **self._conditions.recorded(),
            pvalue_floor=self._settings.resampling.floor(max(self.stack.values.shape[-1], 1)),
        )

    def result(self) -> MatrixResult:
        stack, fields = self.stack, self._fields()
        return MatrixResult(
            fields,
            stack.labels,
            stack.rows,
            stack.columns,
            self._attrs(),
            self._heavily_tied,
            self._tie_shares,
            self._settings.resampling.floor,
            condition_notes(self._conditions),
        )

    def dataset(self, dims: Sequence[Hashable]) -> xr.Dataset:
        stack = self.stack
        dims = checked_dims(dims, stack.layout)
        sides = stack.labels, stack.rows, stack.columns
        return matrix_dataset(
            self._fields(), *sides, stack.layout, dims, self._attrs(), stack.beside
        )
