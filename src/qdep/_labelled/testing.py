"""Tests of pairs and groups: one, or a map of them."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from qdep import _defaults
from qdep._inference import checks, mutual
from qdep._inference.adjust import adjusted, checked_adjust
from qdep._inference.groups import Groups
from qdep._inference.pvalues import Source as PValueSource
from qdep._inference.pvalues import floor_of
from qdep._inference.runner import Runner
from qdep._inference.settings import Settings
from qdep._inference.testing import FIELD_TYPES, run_tests
from qdep._labelled import storage
from qdep._labelled.cells import Compute, Output, job_for, per_cell
from qdep._labelled.findings import Reporter, heavily_tied
from qdep._labelled.results import Context, TestResult
from qdep._labelled.samples import Sample, Source
from qdep._types import Adjust, Combine, Fields, Labels

TEST_SETTINGS = (
    *("method", "options", "grid", "d", "t", "alternative", "ties", "resample", "n_resamples"),
    *("min_pvalue", "early_stop", "share_nulls", "min_periods", "nan_policy", "rng"),
)


def _with_grids(
    compute: Compute, axes: int, groups: Groups, settings: Settings, runner: Runner
) -> Fields:
    """Add the d and t of each group, which follow its n."""
    fields = compute(groups, settings, runner)
    sizes, places = np.unique(groups.sizes, return_inverse=True)
    usable = [int(n) if n >= settings.min_periods else 0 for n in sizes]
    if settings.uses_grid:
        fields["d"] = np.array([n and settings.levels(n, axes).size for n in usable], np.int64)[
            places
        ]
    if settings.uses_t:
        fields["t"] = np.array([settings.trimming(n) if n else np.nan for n in usable])[places]
    return fields


class Test:
    """A test of a sample's variables together, or with `combine` of all their pairs."""

    def __init__(
        self,
        sample: Sample,
        settings: Settings,
        *,
        combine: Combine | None = None,
        adjust: Adjust = None,
        reporter: Reporter | None = None,
    ) -> None:
        self._axes = 2 if combine else len(sample.labels)
        self._sample, self._combine, self._adjust = sample, combine, checked_adjust(adjust)
        m = len(sample.labels)
        self._permuted = m if not combine or mutual.simulates(settings, m) else 2
        cells = math.prod(sample.layout.shape)
        self._settings = settings = settings.for_tests(cells, sample.rows, self._permuted)
        settings.check_columns(self._axes)
        settings.check_grid(sample.rows, self._axes)
        compute: Compute = functools.partial(mutual.run_mutual, combine) if combine else run_tests
        self._job = job_for(
            sample, functools.partial(_with_grids, compute, self._axes), settings, reporter
        )

    def _floor(self, n: int) -> float:
        return floor_of(self._settings, n, self._permuted)

    def _attrs(self, n: int, **more: Any) -> dict[str, Any]:
        columns = repr([str(label) for label in self._sample.labels])
        more |= {"combine": self._combine} if self._combine else {"adjust": self._adjust}
        return storage.attrs_for(
            "test",
            self._settings,
            TEST_SETTINGS,
            columns=columns,
            pvalue_floor=self._floor(n),
            **more,
        )

    def result(self) -> TestResult:
        settings = self._settings
        fields, groups, label_of = self._job.run(self._sample.arrays, settings)
        values: dict[str, Any] = {"d": None, "t": None}
        values |= {name: value.item() for name, value in fields.items()}
        values["pvalue_source"] = PValueSource(values["pvalue_source"]).name
        return TestResult(
            **values,
            method=settings.record.name,
            pvalue_floor=self._floor(values["n"]),
            n_resamples=settings.n_resamples,
            alternative=settings.alternative,
            ties=settings.ties,
            columns=self._sample.labels,
            _context=Context(heavily_tied(groups, label_of, settings), self._attrs(values["n"])),
        )

    def dataset(self) -> xr.Dataset:
        sample, settings = self._sample, self._settings
        outputs = {name: Output(dtype) for name, dtype in FIELD_TYPES.items()}
        outputs |= {"d": Output(np.int64)} if settings.uses_grid else {}
        outputs |= {"t": Output(np.float64)} if settings.uses_t else {}
        fields = per_cell(sample, self._job, outputs)
        for name in {"d", "t"} & fields.keys() & storage.names_in(sample.layout):
            fields[storage.free_name(name, storage.names_in(sample.layout), "_")] = fields.pop(name)
        if self._adjust:
            correct = functools.partial(adjusted, method=self._adjust)
            if sample.lazy:
                from qdep._labelled.lazy import on_whole

                correct = functools.partial(on_whole, correct, trailing=len(sample.layout.dims))
            fields["pvalue_adjusted"] = correct(fields["pvalue"])
        n = int(fields["n"]) if sample.single else sample.rows
        return storage.build_dataset(fields, sample.layout, {}, self._attrs(n))


def map_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A map's arguments, with its default `min_pvalue` settled."""
    if (
        isinstance(arguments["min_pvalue"], str)
        and arguments["min_pvalue"] == _defaults.MAP_MIN_PVALUE
    ):
        return {**arguments, "min_pvalue": "auto" if arguments["adjust"] else None}
    return dict(arguments)


def test_of(
    source: Source, names: Sequence[Any], settings: Settings, adjust: Adjust = None
) -> Test:
    return Test(source.sample(names, settings), settings, adjust=adjust)


def mutual_test_of(source: Source, columns: Labels, combine: Combine, settings: Settings) -> Test:
    combine = checks.choice("combine", combine, ("max", "sum"))
    if settings.on_values:
        raise ValueError(f"mutual_test needs a test on ranks, but {settings.test} is on values.")
    stack = source.stack(columns, None, settings)
    arrays = tuple(stack.values[..., at, :] for at in range(len(stack.labels)))
    return Test(Sample(tuple(stack.labels), arrays, stack.layout), settings, combine=combine)
