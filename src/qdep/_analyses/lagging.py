"""A pair's test at several lags."""

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from qdep._execution.cells import per_cell
from qdep._execution.jobs import Output, job_for
from qdep._inference.batches import run_tests
from qdep._inference.fields import TEST_SETTINGS, field_types
from qdep._input import time_axis
from qdep._input.health.findings import DataChecks
from qdep._input.lag_rows import as_series, lag_partners, listed_lags
from qdep._input.variables import Source
from qdep._kernels.draws.lag_pairs import LagSide
from qdep._nulls.lagged import Lag, lag_pvalues
from qdep._options.defaults import ALPHA
from qdep._options.settings import Settings
from qdep._results import labelling
from qdep._statistics.binding import rank_statistic
from qdep._statistics.column_sets import ColumnSets, form_column_sets
from qdep._statistics.conditioning.conditioned import rank_under
from qdep._statistics.design import Design
from qdep._tools import seeds
from qdep._tools.messages import TimeGapWarning, warn
from qdep._tools.runner import Runner
from qdep._tools.stored_format import attrs_for
from qdep._tools.types import Fields, Floats, Ints, Lags


@dataclasses.dataclass(frozen=True, eq=False)
class _Lagger:
    """``partners[k, row]`` is the row of y that meets this row of x at the k-th lag, or −1."""

    partners: Ints
    alone: bool

    def __call__(self, groups: ColumnSets, settings: Settings, runner: Runner) -> Fields:
        cells = runner.each(
            lambda index, inner: self._cell(groups.subset(index), settings, inner),
            range(len(groups.members)),
            "testing",
        )
        names = [*field_types(settings), "pvalue_adjusted"]
        return {
            name: np.array([own[name] for own in cells]).reshape(-1, len(self.partners))
            for name in names
        }

    def _lagged(
        self, cell: ColumnSets, levels: Floats, settings: Settings, runner: Runner
    ) -> ColumnSets:
        """A group for each lag, ranked as a test of those rows would rank them."""
        met, count, members = self.partners >= 0, len(self.partners), cell.members[0]
        blocks = [np.where(met, levels[0], np.nan), np.where(met, levels[1][self.partners], np.nan)]
        conditions = dataclasses.replace(cell.conditions, covariates=None)
        keys, nominal = (
            np.repeat(own[members], count) for own in (cell.columns.keys, cell.columns.nominal)
        )
        columns = rank_under(conditions, blocks, keys, nominal, runner, False)
        return form_column_sets(
            columns,
            np.arange(2 * count).reshape(2, count).T,
            conditions,
            settings.reading.min_periods,
            runner,
        )

    def _cell(self, cell: ColumnSets, settings: Settings, runner: Runner) -> Fields:
        columns, levels = cell.columns, np.full((2, cell.columns.rows), np.nan)
        for own, column in zip(levels, cell.members[0], strict=True):
            rows = columns.codes[column] >= 0
            own[rows] = (
                columns.raw_codes[column, rows]
                if columns.nominal[column]
                else cell.mid_ranks(column, rows).round(12)
            )
        lagged = self._lagged(cell, levels, settings, runner)
        fields = run_tests(lagged, settings.without_null(), runner)
        fields["pvalue_adjusted"] = fields["pvalue"].copy()
        if settings.resampling.draws and lagged.testable.any() and not cell.cannot_be_adjusted[0]:
            self._add_pvalues(cell, lagged, levels, fields, settings, runner)
        return fields

    def _add_pvalues(
        self,
        cell: ColumnSets,
        lagged: ColumnSets,
        levels: Floats,
        fields: Fields,
        settings: Settings,
        runner: Runner,
    ) -> None:
        method, scheme, strata = settings.method, settings.resampling.scheme, cell.columns.strata
        order = np.arange(levels.shape[1]) if cell.time_order is None else cell.time_order
        if strata.size and not scheme.in_time:
            order = order[np.argsort(strata[order], kind="stable")]
        places = [order[~np.isnan(own[order])] for own in levels]
        chances = np.random.default_rng(seeds.derive(settings.seed, "lags")).random((2, order.size))
        by_level = [
            np.lexsort((chance[: rows.size], own[rows]))
            for own, rows, chance in zip(levels, places, chances, strict=True)
        ]
        tested, lags = np.flatnonzero(lagged.testable), []
        members = (
            lagged.columns.in_design_order(lagged.members, method.ties)
            if method.is_builtin
            else lagged.members
        )
        for index in tested:
            rows = np.flatnonzero(lagged.columns.usable_rows(members[index]))
            pair_of = np.full((2, order.size), -1)
            pair_of[0, rows] = pair_of[1, self.partners[index, rows]] = np.arange(rows.size)
            x, y = (
                LagSide(by_level[axis], pair_of[axis, places[axis]], bool(axis or self.alone))
                for axis in (0, 1)
            )
            design = lagged.columns.design(members[index], method.ties, False)
            homes = (
                np.unique(strata[rows], return_inverse=True)[1]
                if strata.size
                else np.zeros(rows.size, np.int64)
            )
            lags.append(
                Lag(
                    rank_statistic(method, design, runner),
                    design,
                    (x, y) if members[index, 0] == index else (y, x),
                    homes,
                )
            )
        moved = places[1].size
        sizes = np.unique(strata[places[1]], return_counts=True)[1] if strata.size else None
        whole = Design(
            moved,
            strata_starts=None if sizes is None else np.append(0, np.cumsum(sizes)),
            shared=False,
        )
        scheme = next(
            scheme.on_design(whole, cell.conditions.are_separate_series).fitted_to(
                cell._replace(sizes=np.array([moved])), np.zeros(1, np.int64)
            )
        )[0]
        found, adjusted = lag_pvalues(
            lags,
            fields["statistic"][tested],
            moved,
            settings.resampling.replace(scheme=scheme),
            runner,
        )
        names = "pvalue", "pvalue_error", "pvalue_source", "pvalue_adjusted"
        for name, values in (
            dict(zip(names, (*found, adjusted), strict=True)) | scheme.reported
        ).items():
            fields[name][tested] = values
        if "pattern" in fields:
            fields["pattern"][fields["pvalue"] > ALPHA] = 0


def _settings(options: Mapping[str, Any], alone: bool) -> Settings:
    resample = options["resample"]
    settings = Settings.of(
        options, resample=("permute" if alone else "blocks") if resample == "auto" else resample
    )
    if alone and settings.resampling.scheme.in_time:
        raise ValueError(
            f"resample={resample!r} keeps a series' own memory, which is what its lags test. Leave "
            "resample out, or give a second series."
        )
    if settings.method.on_values:
        raise ValueError(
            f"lags needs a test on ranks, but {settings.method.test} is on values. Shift a column "
            "yourself, and use test."
        )
    return settings._replace(
        reading=dataclasses.replace(settings.reading, in_time=True, lagged=True)
    )


def at_lags(
    source: Source, names: Sequence[Any], lags: Lags, options: Mapping[str, Any]
) -> xr.Dataset:
    if names and source.implied and isinstance(names[0], numbers.Number):
        raise TypeError(
            f"The first argument is the other series. For lags of this one, pass lags={names[0]}."
        )
    alone = len(names) + source.implied < 2
    settings = _settings(options, alone)
    variables = source.variables(names, settings.reading)
    labels, layout, rows = variables.labels, variables.layout, variables.rows
    times = layout.times()
    listed, (conditions, series) = (
        listed_lags(lags, alone, rows),
        as_series(layout.conditions, times, rows),
    )
    order = np.arange(rows) if conditions.time_order is None else conditions.time_order
    if gaps := time_axis.describe_gaps(times, order, series):
        warn(gaps, TimeGapWarning)
    if alone:
        later = f"{labels[0]}, later"
        if own := conditions.categories.get(labels[0]):
            conditions = dataclasses.replace(conditions, categories={labels[0]: own, later: own})
        variables = dataclasses.replace(
            variables, labels=(labels[0], later), arrays=variables.arrays * 2, identities=()
        )
    settings.method.check_pair(2, len(conditions.categories))
    variables = dataclasses.replace(
        variables, layout=dataclasses.replace(layout, conditions=conditions)
    )
    partners = lag_partners(listed, order, series)
    # A series' own memory is the finding, and no fault.
    reporter = DataChecks.on(
        variables.arrays, variables.is_single, settings.resampling.draws > 0 and not alone
    )
    types = field_types(settings) | {"pvalue_adjusted": np.float64}
    job = job_for(variables, _Lagger(partners, alone), settings, reporter)
    fields = per_cell(
        variables, job, {name: Output(dtype, listed.shape) for name, dtype in types.items()}
    )
    chosen = int(np.max(fields.get("block_size", 0))) if variables.is_single else 0
    attrs = attrs_for(
        "lags",
        **settings.recorded(TEST_SETTINGS),
        **layout.conditions.recorded(),
        **(
            {"groups": "separate series" if series.any() else "seasons"}
            if conditions.within
            else {}
        ),
        columns=repr(list(map(str, labels))),
        pvalue_floor=settings.resampling.among(conditions.series_lengths, chosen).floor(rows),
    )
    labelling.check_free(layout, ["lag"])
    return labelling.build_dataset(
        fields, layout, {"lag": xr.Variable("lag", listed, {"qdep_axis": 0})}, attrs
    )
