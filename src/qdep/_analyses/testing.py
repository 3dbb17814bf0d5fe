"""Tests of pairs and groups: one, or a map of them."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from qdep._execution.cells import per_cell
from qdep._execution.jobs import Compute, Output, job_for
from qdep._inference import mutual
from qdep._inference.batches import run_tests
from qdep._inference.fields import TEST_SETTINGS, field_types, turns_on_ties
from qdep._input.health.correction import Correction
from qdep._input.health.findings import DataChecks, heavily_tied
from qdep._input.variables import Source, Variables
from qdep._options.defaults import ALPHA
from qdep._options.settings import Settings
from qdep._results import labelling
from qdep._results.single import Context, TestResult
from qdep._results.wording import condition_notes
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.omnibus.patterns import Pattern
from qdep._tools.messages import listing
from qdep._tools.outcomes import PValueSource
from qdep._tools.runner import Runner
from qdep._tools.stored_format import attrs_for
from qdep._tools.types import Adjust, Combine, Fields, Labels


def _with_grids(
    compute: Compute, axes: int, groups: ColumnSets, settings: Settings, runner: Runner
) -> Fields:
    """Add the d and t of each group, which follow its n, and whether its ties could turn it."""
    fields = compute(groups, settings, runner)
    random = settings.method.ties == "random" and not settings.reading.raw
    shares = random * np.sort(groups.columns.tie_shares[groups.members], axis=1)[:, -2:].sum(axis=1)
    floors = settings.resampling.floor(max(groups.columns.rows, 1))
    fields["tie_sensitive"] = turns_on_ties(fields["pvalue"], floors, shares, ALPHA)
    sizes, places = np.unique(groups.sizes, return_inverse=True)
    usable = [int(n) if n >= settings.reading.min_periods else 0 for n in sizes]
    if settings.method.uses_grid:
        fields["d"] = np.array(
            [n and settings.method.levels(n, axes).size for n in usable], np.int64
        )[places]
    if settings.method.uses_t:
        fields["t"] = np.array([settings.method.trimming(n) if n else np.nan for n in usable])[
            places
        ]
    return fields


class Test:
    """A test of the variables together, or with `combine` of all their pairs."""

    def __init__(
        self,
        variables: Variables,
        settings: Settings,
        *,
        combine: Combine | None = None,
        adjust: Adjust = None,
        reporter: DataChecks | None = None,
    ) -> None:
        self._axes = 2 if combine else len(variables.labels)
        self._variables, self._combine, self._adjust = variables, combine, adjust
        m = len(variables.labels)
        self._permuted = m if not combine or mutual.simulates(settings, m) else 2
        cells = math.prod(variables.layout.shape)
        self._settings = settings = settings.for_tests(cells, variables.rows, self._permuted)
        self._conditions = variables.layout.conditions
        check = settings.method.check_pair if m == 2 else settings.method.check_columns
        check(self._axes, len(self._conditions.categories))
        settings.check_grid(variables.rows, self._axes)
        compute: Compute = functools.partial(mutual.run_mutual, combine) if combine else run_tests
        self._job = job_for(
            variables, functools.partial(_with_grids, compute, self._axes), settings, reporter
        )

    def _floor(self, n: int, block_size: int = 0) -> float:
        resampling = self._settings.resampling.among(self._conditions.series_lengths, block_size)
        return resampling.floor(n, self._permuted)

    def _attrs(self, floor: float, **more: Any) -> dict[str, Any]:
        columns = repr([str(label) for label in self._variables.labels])
        more |= {"combine": self._combine} if self._combine else {"adjust": self._adjust}
        return attrs_for(
            "test",
            **self._settings.recorded(TEST_SETTINGS),
            columns=columns,
            pvalue_floor=floor,
            **more | self._conditions.recorded(),
        )

    def result(self) -> TestResult:
        settings = self._settings
        fields, groups, label_of = self._job.run(self._variables.arrays, settings)
        values: dict[str, Any] = {"d": None, "t": None}
        values |= {name: value.item() for name, value in fields.items()}
        values["pvalue_source"] = PValueSource(values["pvalue_source"]).name
        if "pattern" in values:
            values["pattern"] = Pattern(values["pattern"]).words
        # Few arrangements are drawn again and again, so a p-value can be a little below theirs.
        floor = min(self._floor(values["n"], values.get("block_size", 0)), values["pvalue"])
        return TestResult(
            **values,
            method=settings.method.record.name,
            pvalue_floor=floor,
            n_resamples=settings.resampling.draws,
            alternative=settings.method.alternative,
            ties=settings.method.ties,
            columns=self._variables.labels,
            _context=Context(
                heavily_tied(groups, label_of, settings.method),
                self._attrs(floor),
                tuple(self._conditions.categories),
                tuple(condition_notes(self._conditions)),
            ),
        )

    def dataset(self) -> xr.Dataset:
        variables, settings = self._variables, self._settings
        outputs = {name: Output(dtype) for name, dtype in field_types(settings).items()}
        outputs |= {"tie_sensitive": Output(np.bool_)}
        outputs |= {"d": Output(np.int64)} if settings.method.uses_grid else {}
        outputs |= {"t": Output(np.float64)} if settings.method.uses_t else {}
        fields = per_cell(variables, self._job, outputs)
        for name in sorted({"d", "t"} & fields.keys() & labelling.names_in(variables.layout)):
            fields[labelling.free_name(name, labelling.names_in(variables.layout), "_")] = (
                fields.pop(name)
            )
        if self._adjust:
            rows, reporter = max(variables.rows, 1), self._job.reporter
            correct: Any = Correction(
                self._adjust,
                settings.resampling.among(self._conditions.series_lengths),
                rows,
                self._permuted,
                reporter,
            )
            if variables.is_lazy:
                from qdep._execution.lazy import on_whole

                correct = functools.partial(on_whole, correct, trailing=len(variables.layout.dims))
            fields["pvalue_adjusted"] = correct(fields["pvalue"])
        n = int(fields["n"]) if variables.is_single else variables.rows
        return labelling.build_dataset(fields, variables.layout, {}, self._attrs(self._floor(n)))


def test_of(
    source: Source, names: Sequence[Any], options: Mapping[str, Any], adjust: Adjust = None
) -> Test:
    if options["min_pvalue"] == "if-adjusted":
        options = {**options, "min_pvalue": "auto" if adjust else None}
    settings = Settings.of(options)
    return Test(source.variables(names, settings.reading), settings, adjust=adjust)


def mutual_test_of(source: Source, columns: Labels, combine: Combine, settings: Settings) -> Test:
    if settings.method.on_values:
        raise ValueError(
            f"mutual_test needs a test on ranks, but {settings.method.test} is on values."
        )
    if settings.method.names_patterns:
        raise ValueError(
            "mutual_test cannot take method='omnibus', which is for pairs. Use matrix, or "
            "method='tn'."
        )
    stack = source.stack(columns, None, settings.reading)
    if nominal := stack.layout.conditions.categories:
        raise TypeError(
            f"mutual_test needs ordered columns, but {listing(nominal)} hold text or categories "
            "with no order. Use matrix."
        )
    arrays = tuple(stack.values[..., at, :] for at in range(len(stack.labels)))
    return Test(Variables(tuple(stack.labels), arrays, stack.layout), settings, combine=combine)
