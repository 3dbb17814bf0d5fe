"""A test of some variables together: one test, or a map with one in each cell."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from qdep._execution.cells import per_cell
from qdep._execution.jobs import Output, job_for
from qdep._inference.batches import run_tests
from qdep._inference.fields import TEST_SETTINGS, field_types, turns_on_ties
from qdep._inference.mutual import run_mutual
from qdep._input.health.correction import Correction
from qdep._input.health.data_checks import DataChecks, heavily_tied
from qdep._input.variables import Source, Variables
from qdep._nulls.plan import draws_joint_null
from qdep._options.call_options import CallOptions
from qdep._options.defaults import ALPHA
from qdep._options.settings import Settings
from qdep._results import labelling
from qdep._results.single import Context, TestResult
from qdep._results.wording import condition_notes
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.design import PAIR_SIZE
from qdep._statistics.omnibus.patterns import Pattern
from qdep._tools.messages import listing
from qdep._tools.outcomes import PValueSource
from qdep._tools.runner import Runner
from qdep._tools.stored_format import attrs_for
from qdep._tools.types import Adjust, Bools, Combine, Fields, Floats, Labels


@dataclasses.dataclass(frozen=True)
class _CellTests:
    """Computes the fields of each cell. A grid has `axes` axes; `combine` makes a mutual test."""

    axes: int
    combine: Combine | None

    def outputs(self, settings: Settings) -> dict[str, Output]:
        """Describe the fields, for Dask to know them before they are computed."""
        outputs = {name: Output(dtype) for name, dtype in field_types(settings).items()}
        outputs["draws"] = Output(np.int64)
        outputs["tie_sensitive"] = Output(np.bool_)
        if settings.method.uses_grid:
            outputs["d"] = Output(np.int64)
        if settings.method.uses_t:
            outputs["t"] = Output(np.float64)
        return outputs

    def __call__(self, column_sets: ColumnSets, settings: Settings, runner: Runner) -> Fields:
        if self.combine is None:
            tested = run_tests(column_sets, settings, runner)
        else:
            tested = run_mutual(self.combine, column_sets, settings, runner)
        fields = tested.by_name()
        fields["draws"] = tested.draws
        fields["tie_sensitive"] = _is_tie_sensitive(tested.pvalue, column_sets, settings)
        return fields | self._grid_fields(column_sets, settings)

    def _grid_fields(self, column_sets: ColumnSets, settings: Settings) -> Fields:
        """Return each cell's d and t, which follow its n. With too few rows they are 0 and NaN."""
        method = settings.method
        sizes, size_of_cell = np.unique(column_sets.sizes, return_inverse=True)
        d = np.zeros(sizes.size, np.int64)
        t = np.full(sizes.size, np.nan)
        for index, n in enumerate(sizes.tolist()):
            if n >= settings.reading.min_periods and method.uses_grid:
                d[index] = method.levels(n, self.axes).size
                t[index] = method.trimming(n)

        fields: Fields = {}
        if method.uses_grid:
            fields["d"] = d[size_of_cell]
        if method.uses_t:
            fields["t"] = t[size_of_cell]
        return fields


def _is_tie_sensitive(pvalues: Floats, column_sets: ColumnSets, settings: Settings) -> Bools:
    """Mark the cells whose verdict could turn on how their ties were broken."""
    if not settings.breaks_ties:
        return np.zeros(pvalues.size, bool)
    tie_shares = np.sort(column_sets.columns.tie_shares[column_sets.members], axis=1)
    of_two_most_tied = tie_shares[:, -2:].sum(axis=1)
    floor = settings.resampling.floor(max(column_sets.columns.rows, 1))
    return turns_on_ties(pvalues, floor, of_two_most_tied, ALPHA)


class Test:
    """A test of the variables together or, with `combine`, a mutual test of all their pairs.

    Making one checks the options against the data. `result` or `dataset` then runs it.
    """

    def __init__(
        self,
        variables: Variables,
        settings: Settings,
        *,
        combine: Combine | None = None,
        adjust: Adjust = None,
        data_checks: DataChecks | None = None,
    ) -> None:
        self._variables = variables
        self._conditions = variables.layout.conditions
        self._combine = combine
        self._adjust = adjust

        m = len(variables.labels)
        axes = m
        self._moved_columns = m
        if combine is not None:
            axes = PAIR_SIZE
            if not draws_joint_null(m, settings.method, settings.resampling.scheme):
                self._moved_columns = PAIR_SIZE

        cells = math.prod(variables.layout.shape)
        settings = settings.for_tests(cells, variables.rows, self._moved_columns, self._conditions)
        nominal_count = len(self._conditions.categories)
        if m == PAIR_SIZE:
            settings.method.check_pair(axes, nominal_count)
        else:
            settings.method.check_columns(axes, nominal_count)
        settings.check_grid(variables.rows, axes)

        self._settings = settings
        self._cell_tests = _CellTests(axes, combine)
        self._job = job_for(variables, self._cell_tests, settings, data_checks)

    def result(self) -> TestResult:
        """Run a single test."""
        settings = self._settings
        fields, column_sets, label_of = self._job.run(self._variables.arrays, settings)
        values: dict[str, Any] = {"d": None, "t": None}
        values |= {name: array.item() for name, array in fields.items()}
        values["pvalue_source"] = PValueSource(values["pvalue_source"]).name
        if "pattern" in values:
            values["pattern"] = Pattern(values["pattern"]).words
        draws = values.pop("draws")

        block_size = values.get("block_size", 0)
        floor = settings.resampling.floor(values["n"], self._moved_columns, block_size)
        # Few arrangements are drawn again and again, so a p-value can be a little below theirs.
        floor = min(floor, values["pvalue"])
        context = Context(
            heavily_tied=heavily_tied(column_sets, label_of, settings.method),
            attrs=self._attrs(floor),
            nominal=tuple(self._conditions.categories),
            notes=tuple(condition_notes(self._conditions)),
            draws=draws,
        )
        return TestResult(
            **values,
            method=settings.method.record.name,
            pvalue_floor=floor,
            n_resamples=settings.resampling.draws,
            alternative=settings.method.alternative,
            ties=settings.method.ties,
            columns=self._variables.labels,
            _context=context,
        )

    def dataset(self) -> xr.Dataset:
        """Run a test in each cell."""
        variables = self._variables
        fields = per_cell(variables, self._job, self._cell_tests.outputs(self._settings))
        del fields["draws"]  # Only the text of a single result states them.

        # The user's own dimensions may well be called d or t.
        taken = labelling.names_in(variables.layout)
        for name in ("d", "t"):
            if name in fields and name in taken:
                fields[labelling.free_name(name, taken, "_")] = fields.pop(name)
        if self._adjust:
            fields["pvalue_adjusted"] = self._adjusted(fields["pvalue"])

        n = int(fields["n"]) if variables.is_single else variables.rows
        floor = self._settings.resampling.floor(n, self._moved_columns)
        return labelling.build_dataset(fields, variables.layout, {}, self._attrs(floor))

    def _adjusted(self, pvalues: Any) -> Any:
        """Correct the p-values, which are a NumPy or a Dask array, over the whole map."""
        variables = self._variables
        correct = Correction(
            self._adjust,
            self._settings.resampling,
            max(variables.rows, 1),
            self._moved_columns,
            self._job.data_checks,
        )
        if not variables.is_lazy:
            return correct(pvalues)
        from qdep._execution.lazy import on_whole_axes

        return on_whole_axes(correct, pvalues, trailing=len(variables.layout.dims))

    def _attrs(self, floor: float) -> dict[str, Any]:
        attrs = self._settings.recorded(TEST_SETTINGS)
        attrs["columns"] = repr([str(label) for label in self._variables.labels])
        attrs["pvalue_floor"] = floor
        if self._combine is None:
            attrs["adjust"] = self._adjust
        else:
            attrs["combine"] = self._combine
        return attrs_for("test", **attrs, **self._conditions.recorded())


def test_of(
    source: Source, names: Sequence[Any], options: CallOptions, adjust: Adjust = None
) -> Test:
    """Prepare a test of the named variables."""
    if options["min_pvalue"] == "if-adjusted":
        settings = Settings.of(options, min_pvalue="auto" if adjust else None)
    else:
        settings = Settings.of(options)
    return Test(source.variables(names, settings.reading), settings, adjust=adjust)


def mutual_test_of(source: Source, columns: Labels, combine: Combine, settings: Settings) -> Test:
    """Prepare a mutual test of the columns."""
    if settings.method.on_values:
        raise ValueError(
            f"mutual_test needs a test on ranks, but {settings.method.test} is on values."
        )
    if settings.method.is_omnibus:
        raise ValueError(
            "mutual_test cannot take method='omnibus', which is for pairs. "
            "Use matrix, or method='tn'."
        )
    stack = source.stack(columns, None, settings.reading)
    nominal = stack.layout.conditions.categories
    if nominal:
        raise TypeError(
            f"mutual_test needs ordered columns, but {listing(nominal)} hold text or categories "
            "with no order. Use matrix."
        )
    arrays = tuple(stack.values[..., index, :] for index in range(len(stack.labels)))
    return Test(Variables(tuple(stack.labels), arrays, stack.layout), settings, combine=combine)
