"""The results behind the plots that show several at once."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qdep._analyses.surfaces import CellOptions, diagram_cells, diagram_of, surface_of
from qdep._analyses.testing import Test
from qdep._execution.jobs import job_for
from qdep._execution.matrix_blocks import RankedStack, Rectangle
from qdep._input.health.findings import DataChecks
from qdep._input.variables import MapLayout, Source, Variables
from qdep._options.settings import Settings
from qdep._results.single import TestResult
from qdep._results.wording import format_pvalue, symbol_of
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.estimates import estimate
from qdep._statistics.pairs import Pairs
from qdep._tools.messages import listing
from qdep._tools.runner import Runner
from qdep._tools.types import At, Fields, Labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from qdep._plots.margins import Margin

_MOST_PANELS = 144


def check_one_cell(layout: MapLayout) -> None:
    if layout.dims:
        raise ValueError(
            f"A plot shows one cell, but there are also the dimensions {listing(layout.dims)}. "
            "Choose a cell with .sel or .isel, or add them to dim=."
        )


def one_cell(source: Source, names: Sequence[Any], settings: Settings) -> Variables:
    """The variables of a plot, in memory."""
    variables = source.variables(names, settings.reading)
    check_one_cell(variables.layout)
    return dataclasses.replace(variables, arrays=tuple(map(np.asarray, variables.arrays)))


def margins_of(variables: Variables) -> list["Margin"]:
    from qdep._plots.margins import Margin

    assert variables.shown
    usable, pairs = variables.usable(), zip(variables.labels, variables.arrays, strict=True)
    return [
        Margin.of(label, variables.shown(k), own, usable, variables.layout.conditions)
        for k, (label, own) in enumerate(pairs)
    ]


def q_figure(
    source: Source,
    names: Sequence[Any],
    at: At,
    vmax: float | None,
    ax: "Axes | None",
    settings: Settings,
) -> "Axes | Figure":
    from qdep._plots.q_maps import draw_q

    variables = one_cell(source, names, settings)
    return draw_q(surface_of(variables, at, settings), ax, vmax, margins_of(variables))


def diagram_figure(
    source: Source, names: Sequence[Any], shape: CellOptions, ax: "Axes | None", settings: Settings
) -> "Axes":
    from qdep._plots.diagram_cells import draw_diagram

    cells, variables = diagram_cells(shape, settings), one_cell(source, names, settings)
    return draw_diagram(diagram_of(variables, cells, settings), ax, margins_of(variables))


def _scaled_ranks(groups: ColumnSets, settings: Settings, runner: Runner) -> Fields:
    ranks = groups.columns.ranks_by_row(groups.members[0])
    start, size = np.zeros(1, np.int64), groups.sizes[:1]
    if groups.columns.strata.size:
        sizes = np.bincount(
            strata := groups.columns.strata[groups.columns.usable_rows(groups.members[0])]
        )
        start, size = (np.cumsum(sizes) - sizes)[strata], sizes[strata]
    return {"ranks": np.where(groups.testable[0], (ranks + 1 - start) / size, np.nan).T[None]}


def pseudo_observations(
    variables: Variables, settings: Settings, reporter: DataChecks | None = None
) -> pd.DataFrame:
    job = job_for(variables, _scaled_ranks, settings.without_null(), reporter)
    labels = pd.Index(variables.labels, tupleize_cols=False)
    return pd.DataFrame(job(None, *variables.arrays)["ranks"], columns=labels)


def _heading(test: TestResult) -> str:
    pvalue, symbol = format_pvalue(test.pvalue, test.pvalue_floor), symbol_of(test.method)
    outcome = f"p {pvalue}" if pvalue.startswith("<") else f"p = {pvalue}"
    name = symbol.replace("$", r"\$") if symbol == test.method else f"${symbol}$"
    chance = "\n(the test broke ties at random, which could turn its verdict)" * test.tie_sensitive
    pattern = f",  pattern: {test.pattern}" if test.pattern else ""
    return f"{name} = {test.statistic:.3g},  {outcome},  n = {test.n:,}{pattern}{chance}"


def summary_figure(
    source: Source, names: Sequence[Any], shape: CellOptions, options: Mapping[str, Any]
) -> "Figure":
    """A plugin's test takes ties in its own way, whatever the pictures do."""
    from qdep._plots.summary import draw_summary

    tested = Settings.of(options, ties="random")
    if tested.method.is_builtin:
        settings = tested = Settings.of(options)
    else:
        settings = tested._replace(method=dataclasses.replace(tested.method, ties=options["ties"]))
    cells, variables = diagram_cells(shape, settings), one_cell(source, names, settings)
    reporter = DataChecks(single=True, resamples=True)
    return draw_summary(
        pseudo_observations(variables, settings, reporter),
        surface_of(variables, None, settings, reporter=reporter),
        diagram_of(variables, cells, settings, reporter),
        margins_of(variables),
        None
        if (strata := variables.layout.conditions.strata) is None
        else strata[variables.usable()],
        _heading(Test(variables, tested, reporter=reporter).result()),
    )


def pairs_figure(
    source: Source, columns: Labels, against: Labels, vmax: float | None, settings: Settings
) -> "Figure":
    """A square of pairs is given as its lower triangle, with the earlier column across."""
    from qdep._plots.margins import Margin
    from qdep._plots.q_maps import Panel, draw_pairs

    stack = source.stack(columns, against, settings.reading)
    check_one_cell(stack.layout)
    square = np.array_equal(stack.rows, stack.columns)
    across, down = (stack.rows[:-1], stack.rows[1:]) if square else (stack.rows, stack.columns)
    if across.size * down.size > _MOST_PANELS:
        raise ValueError(
            f"{len(stack.labels)} columns are too many for one figure of pairs. Choose up to 13 "
            "with columns=, such as those that lead matrix().pairs()."
        )
    runner, conditions = settings.running.runner(), stack.layout.conditions
    variables = RankedStack.ranked(
        np.asarray(stack.values), list(stack.labels), conditions, settings, runner
    )
    whole = Rectangle.of(
        variables,
        Pairs.of(stack.rows, stack.columns, True),
        stack.layout.conditions,
        settings,
        runner,
    )
    DataChecks(single=False, resamples=False).report(whole.column_sets, whole.label_of, settings)
    row_of, column_of = ({own: at for at, own in enumerate(side)} for side in (down, across))
    panels, arrays = {}, np.asarray(stack.values)
    for index, pair in enumerate(whole.pairs.members):
        one, (first, second) = whole.column_sets.subset(index), pair
        levels = settings.method.levels(max(int(one.sizes[0]), settings.reading.min_periods), 2)
        nominal = [conditions.categories.get(stack.labels[at]) for at in pair]
        values = estimate(
            one,
            [own.shown.astype(float) if own else levels for own in nominal],
            False,
            settings.method.ties,
            runner,
        )[0]
        usable = conditions.usable(~np.isnan(arrays[pair]).any(axis=0))
        x, y = (
            Margin.of(stack.labels[at], stack.shown(at), arrays[at], usable, conditions)
            for at in pair
        )
        panels[row_of[second], column_of[first]] = Panel(levels, values, x, y)
        if not square and first in row_of and second in column_of:
            panels[row_of[first], column_of[second]] = Panel(levels, values.T, y, x)
    return draw_pairs(panels, settings.method.ties, conditions.recorded(), vmax)
