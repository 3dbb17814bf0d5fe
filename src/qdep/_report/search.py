"""Testing a table's pairs, with as many draws as the correction turns out to need."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qdep._execution.matrix_blocks import RankedStack
from qdep._inference.batches import run_tests
from qdep._inference.fields import field_types, untested
from qdep._input.health import memory
from qdep._input.health.findings import DataChecks
from qdep._nulls.adjust import adjusted
from qdep._options.settings import Settings
from qdep._report.triage import Triaged
from qdep._statistics.column_sets import ColumnSets, form_column_sets
from qdep._statistics.method import N_RESAMPLES
from qdep._statistics.pairs import Pairs
from qdep._tools.messages import QdepWarning, listing, warn
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Fields, Ints

_FEWEST_DRAWS, _DRAWS_IN_ALL, _MOST_BLOCK_DRAWS = 400, 10**6, 99_999
_CHOICES = {"method": "omnibus", "ties": "checkerboard", "early_stop": True, "share_nulls": "auto"}


class Search(NamedTuple):
    """Every pair and its test. The groups' rows are the table's `rows`."""

    column_sets: ColumnSets
    fields: Fields
    rows: Ints
    in_blocks: Bools
    floor: float


def settings_for(options: Mapping[str, Any], **more: Any) -> Settings:
    return Settings.of({**options, **_CHOICES} | more)


def _grouped(table: Triaged, rows: Ints, settings: Settings, runner: Runner) -> ColumnSets:
    """Columns go by their places, so that their names play no part."""
    count, given = len(table.tested), table.conditions
    conditions = dataclasses.replace(
        given,
        strata=None if given.strata is None else given.strata[rows],
        covariates=None if given.covariates is None else given.covariates[:, rows],
        categories={at: own.categories for at, own in enumerate(table.tested) if own.categories},
    )
    ranked = RankedStack.ranked(
        np.stack([own.values[rows] for own in table.tested]),
        range(count),
        conditions,
        settings,
        runner,
    )
    sides = (
        (np.arange(count - 1), np.array([count - 1]))
        if table.has_target
        else (np.arange(count),) * 2
    )
    return form_column_sets(
        ranked.columns,
        Pairs.of(sides[0], sides[1], True).members,
        conditions,
        settings.reading.min_periods,
        runner,
    )


def search(table: Triaged, alpha: float, options: Mapping[str, Any]) -> Search:
    settings, rows = settings_for(options), np.arange(table.rows)
    runner, labels = settings.running.runner(), [own.label for own in table.tested]
    groups = _grouped(table, rows, settings, runner)
    series = memory.persistent(groups.columns, groups.time_order)
    in_blocks = series[groups.members].all(axis=1) & groups.testable
    if table.conditions.covariates is not None and not (
        in_blocks.any() or table.conditions.time_orders
    ):
        # The adjustment breaks ties at random, so the rows first get an order of their own.
        rows = np.lexsort([*(own.values for own in table.tested), *table.conditions.covariates])
        groups = _grouped(table, rows, settings, runner)
    fields = untested(groups.sizes, field_types(settings))
    reporter = DataChecks(
        single=False, resamples=True, about_memory="their p-values may be too small."
    )

    def test(chosen: Bools, block_draws: int, **more: Any) -> None:
        for moved, own in (
            (False, more),
            (True, {"resample": "blocks", "n_resamples": block_draws}),
        ):
            if (at := np.flatnonzero(chosen & (in_blocks == moved))).size:
                found = run_tests(groups.subset(at), settings_for(options, **own), runner)
                for name in fields:
                    fields[name][at] = found[name]

    if in_blocks.any():
        pooled = " The rows pool several series: name what tells them apart in within=." * (
            len(table.conditions.time_orders) > 1
        )
        warn(
            f"{listing(labels[at] for at in np.flatnonzero(series))} are autocorrelated, like "
            "series in time: each row resembles the one before. Their pairs were tested by moving "
            f"blocks of rows, which allows for that.{pooled}",
            QdepWarning,
        )
        reporter.report(
            groups.subset(np.flatnonzero(in_blocks)),
            labels.__getitem__,
            settings_for(options, resample="blocks"),
        )
    reporter.report(groups.subset(np.flatnonzero(~in_blocks)), labels.__getitem__, settings)
    count = int(groups.testable.sum())
    draws = min(max(_DRAWS_IN_ALL // max(count, 1), _FEWEST_DRAWS) - 1, N_RESAMPLES)
    test(groups.testable, draws, n_resamples=draws)
    floor = 1 / (draws + 1)
    # With many findings, the correction lets through p-values far above the first draws' floor.
    needed = (
        alpha * max(int(np.sum(adjusted(fields["pvalue"], "fdr_bh") <= alpha)), 1) / max(count, 1)
    )
    if needed < 8 * floor:
        floor = 1 / (draws := math.ceil(8 / needed))
        plain = {"n_resamples": min(draws - 1, N_RESAMPLES), "min_pvalue": floor}
        test(fields["pvalue"] <= 0.01, min(draws - 1, _MOST_BLOCK_DRAWS), **plain)
    fields["pvalue_adjusted"] = adjusted(fields["pvalue"], "fdr_bh")
    if (
        unnamed := np.flatnonzero((fields["pvalue_adjusted"] <= alpha) & (fields["pattern"] == 0))
    ).size:
        fields["pattern"][unnamed] = run_tests(
            groups.subset(unnamed), settings.without_null(), runner
        )["pattern"]
    return Search(groups, fields, rows, in_blocks, floor)
