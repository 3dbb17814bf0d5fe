"""Every pair of many variables."""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr

from qdep._inference import pairs
from qdep._inference.adjust import checked_adjust
from qdep._inference.pvalues import floor_of
from qdep._inference.settings import Settings
from qdep._labelled import storage
from qdep._labelled.cells import check_progress, runner_for
from qdep._labelled.findings import Reporter, heavily_tied
from qdep._labelled.matrix_blocks import Rectangle, Variables, adjusted_matrices
from qdep._labelled.matrix_result import MatrixResult, check_dims, matrix_dataset
from qdep._labelled.samples import Source
from qdep._labelled.testing import TEST_SETTINGS
from qdep._types import Adjust, Labels


class Matrix:
    def __init__(
        self, source: Source, columns: Labels, against: Labels, adjust: Adjust, settings: Settings
    ) -> None:
        self._adjust = checked_adjust(adjust)
        self.stack = stack = source.stack(columns, against, settings)
        check_progress(settings, stack.lazy)
        self._symmetric = settings.record.symmetric
        count = pairs.count_pairs(stack.rows, stack.columns, self._symmetric)
        self._settings = settings.for_tests(count, stack.values.shape[-1])
        self._reporter = Reporter(single=False, resamples=settings.n_resamples > 0)
        self._heavily_tied: tuple[Hashable, ...] = ()
        settings.check_grid(stack.values.shape[-1], 2)
        self._check_size()

    def _check_size(self) -> None:
        stack = self.stack
        entries = stack.rows.size * stack.columns.size
        if not stack.lazy:
            entries *= math.prod(stack.layout.shape)
        if entries > pairs.MAX_ENTRIES and (self._adjust or not stack.lazy):
            raise ValueError(
                f"A matrix of {entries:,} entries is over the limit of 10^8 in memory. Test fewer "
                "columns with columns= or against=, or stream it to disk with Dask: "
                "array.chunk().qdep.matrix(dim=..., across=..., adjust=None).to_zarr(path)."
            )

    def _fields(self) -> dict[str, Any]:
        stack, settings = self.stack, self._settings
        if stack.lazy:
            return self._lazy_fields()
        runner = runner_for(settings, lazy=False)
        variables = Variables.ranked(stack.values, list(stack.labels), settings, runner)
        whole = Rectangle.of(
            variables, stack.rows, stack.columns, stack.layout.time_orders, settings, runner
        )
        self._heavily_tied = heavily_tied(whole.groups, whole.label_of, settings)
        fields = whole.run(self._adjust, settings, self._reporter, runner)
        return fields if self._adjust else fields | {"pvalue_adjusted": fields["pvalue"].copy()}

    def _lazy_fields(self) -> dict[str, Any]:
        from qdep._labelled.lazy import on_whole
        from qdep._labelled.lazy_matrix import lazy_fields

        fields = lazy_fields(self.stack, self._settings, self._reporter)
        if not self._adjust:
            return fields | {"pvalue_adjusted": fields["pvalue"]}
        sides: dict[str, Any] = {"rows": self.stack.rows, "columns": self.stack.columns}
        correct = functools.partial(
            adjusted_matrices, **sides, symmetric=self._symmetric, adjust=self._adjust
        )
        return fields | {"pvalue_adjusted": on_whole(correct, fields["pvalue"], 2)}

    def _attrs(self) -> dict[str, Any]:
        return storage.attrs_for(
            "matrix",
            self._settings,
            TEST_SETTINGS,
            adjust=self._adjust,
            symmetric=self._symmetric,
            pvalue_floor=floor_of(self._settings, max(self.stack.values.shape[-1], 1)),
        )

    def result(self) -> MatrixResult:
        stack, fields = self.stack, self._fields()
        return MatrixResult(
            fields, stack.labels, stack.rows, stack.columns, self._attrs(), self._heavily_tied
        )

    def dataset(self, dims: Sequence[Hashable]) -> xr.Dataset:
        stack = self.stack
        check_dims(dims, stack.layout)
        sides = stack.labels, stack.rows, stack.columns
        return matrix_dataset(self._fields(), *sides, stack.layout, dims, self._attrs())
