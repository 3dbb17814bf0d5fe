"""Compute the results behind the plots that need the data too, and hand both to `_plots`."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qdep._analyses.surfaces import DiagramCellOptions, diagram_cells, diagram_of, surface_of
from qdep._analyses.testing import Test
from qdep._execution.jobs import job_for
from qdep._execution.rectangles import RankedStack, Rectangle
from qdep._input.health.data_checks import DataChecks
from qdep._input.variables import MapLayout, Source, Stack, Variables
from qdep._options.call_options import CallOptions
from qdep._options.settings import Settings
from qdep._results.single import TestResult
from qdep._results.wording import format_pvalue, symbol_of
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.estimates import estimate
from qdep._statistics.pairs import Pairs
from qdep._tools.messages import listing
from qdep._tools.runner import Runner
from qdep._tools.types import At, Fields, Floats, Ints, Labels

# Matplotlib is slow to import, so `_plots` is imported only inside the functions that draw.
if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from qdep._plots.margins import Margin
    from qdep._plots.pair_grid import Panel

_MOST_PANELS = 12 * 12
"""The square that holds the pairs of 13 columns. More panels would not fit on a screen."""


def check_one_cell(layout: MapLayout) -> None:
    """Refuse a map, since these plots have no room for its dimensions."""
    if layout.dims:
        raise ValueError(
            f"A plot shows one cell, but there are also the dimensions {listing(layout.dims)}. "
            "Choose a cell with .sel or .isel, or add them to dim=."
        )


def _read_one_cell(source: Source, names: Sequence[Any], settings: Settings) -> Variables:
    """Read the variables of a plot into memory."""
    variables = source.variables(names, settings.reading)
    check_one_cell(variables.layout)
    in_memory = tuple(np.asarray(array) for array in variables.arrays)
    return dataclasses.replace(variables, arrays=in_memory)


def _margins_of(variables: Variables) -> list["Margin"]:
    """Describe each variable, on the usable rows, for the axis that shows it."""
    from qdep._plots.margins import Margin

    assert variables.shown
    usable = variables.usable_rows()
    conditions = variables.layout.conditions
    return [
        Margin.of(label, variables.shown(k), variables.arrays[k], usable, conditions)
        for k, label in enumerate(variables.labels)
    ]


def q_figure(
    source: Source,
    names: Sequence[Any],
    at: At,
    vmax: float | None,
    ax: "Axes | None",
    settings: Settings,
) -> "Axes | Figure":
    """Estimate q̄_n of the named variables, and draw it."""
    from qdep._plots.q_maps import draw_q

    variables = _read_one_cell(source, names, settings)
    q = surface_of(variables, at, settings)
    return draw_q(q, ax, vmax, _margins_of(variables))


def diagram_figure(
    source: Source,
    names: Sequence[Any],
    cell_options: DiagramCellOptions,
    ax: "Axes | None",
    settings: Settings,
) -> "Axes":
    """Compute the dependence diagram of the named pair, and draw it."""
    from qdep._plots.diagram_cells import draw_diagram

    cells = diagram_cells(cell_options, settings)
    variables = _read_one_cell(source, names, settings)
    diagram = diagram_of(variables, cells, settings)
    return draw_diagram(diagram, ax, _margins_of(variables))


def pseudo_observations(
    variables: Variables, settings: Settings, data_checks: DataChecks | None = None
) -> pd.DataFrame:
    """Return each usable row's ranks as shares of the rows, with a column for each variable."""
    job = job_for(variables, _scaled_ranks, settings.without_null(), data_checks)
    fields = job(None, *variables.arrays)  # There are no other chunks, with sizes to pass.
    labels = pd.Index(variables.labels, tupleize_cols=False)
    return pd.DataFrame(fields["ranks"], columns=labels)


def _scaled_ranks(column_sets: ColumnSets, settings: Settings, runner: Runner) -> Fields:
    """Return the ranks of the only column set, scaled to run from 1/n to 1, and shaped (1, n, m).

    With strata they are scaled inside each stratum, by its own size. Ties are broken at random, so
    no two rows of a stratum have the same rank. All are NaN if the column set cannot be tested.
    """
    columns = column_sets.columns
    members = column_sets.members[0]
    ranks = columns.ranks_by_row(members)
    if columns.strata.size:
        # Ranks run through one stratum after another.
        strata = columns.strata[columns.usable_rows(members)]
        stratum_sizes = np.bincount(strata)
        stratum_starts = np.cumsum(stratum_sizes) - stratum_sizes
        scaled = (ranks + 1 - stratum_starts[strata]) / stratum_sizes[strata]
    else:
        scaled = (ranks + 1) / column_sets.sizes[0]
    if not column_sets.testable[0]:
        scaled[:] = np.nan
    return {"ranks": scaled.T[None]}


def summary_figure(
    source: Source, names: Sequence[Any], cell_options: DiagramCellOptions, options: CallOptions
) -> "Figure":
    """Draw a pair's data, ranks, q̄_n and diagram, under a heading that gives its test."""
    from qdep._plots.summary import draw_summary

    settings, test_settings = _summary_settings(options)
    cells = diagram_cells(cell_options, settings)
    variables = _read_one_cell(source, names, settings)

    # With one data_checks for all four results, each warning comes only once.
    data_checks = DataChecks(single=True, resamples=True)
    ranks = pseudo_observations(variables, settings, data_checks)
    q = surface_of(variables, at=None, settings=settings, data_checks=data_checks)
    diagram = diagram_of(variables, cells, settings, data_checks)
    test = Test(variables, test_settings, data_checks=data_checks).result()

    strata = variables.layout.conditions.named_strata
    if strata is not None:
        strata = strata[variables.usable_rows()]
    return draw_summary(ranks, q, diagram, _margins_of(variables), strata, _heading(test))


def _summary_settings(options: CallOptions) -> tuple[Settings, Settings]:
    """Return the settings of a summary's pictures, and those of its test.

    They differ for a plugin's test. It runs with ``ties="random"``, and the option `ties` applies
    to the pictures alone.
    """
    with_random_ties = Settings.of(options, ties="random")
    if with_random_ties.method.is_builtin:
        settings = Settings.of(options)
        return settings, settings
    picture_method = dataclasses.replace(with_random_ties.method, ties=options["ties"])
    return with_random_ties._replace(method=picture_method), with_random_ties


def _heading(test: TestResult) -> str:
    """Word a test's result as the title of a figure."""
    # Matplotlib reads what lies between dollars as mathematics. A plugin's name is plain text.
    symbol = symbol_of(test.method)
    has_own_symbol = symbol != test.method
    name = f"${symbol}$" if has_own_symbol else symbol.replace("$", r"\$")

    pvalue = format_pvalue(test.pvalue, test.pvalue_floor)
    outcome = f"p {pvalue}" if pvalue.startswith("<") else f"p = {pvalue}"

    heading = f"{name} = {test.statistic:.3g},  {outcome},  n = {test.n:,}"
    if test.pattern:
        heading += f",  pattern: {test.pattern}"
    if test.tie_sensitive:
        heading += "\n(the test broke ties at random, which could turn its verdict)"
    return heading


def pairs_figure(
    source: Source, columns: Labels, against: Labels, vmax: float | None, settings: Settings
) -> "Figure":
    """Draw q̄_n of every pair of a matrix, in a grid of panels.

    A square matrix is drawn as its lower triangle, with the earlier column of a pair as x.
    """
    from qdep._plots.pair_grid import draw_pairs

    stack = source.stack(columns, against, settings.reading)
    check_one_cell(stack.layout)
    is_square = np.array_equal(stack.rows, stack.columns)
    if is_square:
        x_variables = stack.rows[:-1]
        y_variables = stack.rows[1:]
    else:
        x_variables = stack.rows
        y_variables = stack.columns
    if x_variables.size * y_variables.size > _MOST_PANELS:
        raise ValueError(
            f"{len(stack.labels)} columns are too many for one figure of pairs. "
            "Choose up to 13 with columns=, such as those that lead matrix().pairs()."
        )

    values = np.asarray(stack.values)
    runner = settings.running.runner()
    rectangle = _rank_pairs(stack, values, settings, runner)
    panel_column = {variable: column for column, variable in enumerate(x_variables)}
    panel_row = {variable: row for row, variable in enumerate(y_variables)}
    panels = {}
    for index, members in enumerate(rectangle.pairs.members):
        x, y = members
        pair = rectangle.column_sets.subset(index)
        panel = _panel(stack, values, members, pair, settings, runner)
        panels[panel_row[y], panel_column[x]] = panel
        # Two variables that are on both sides of the matrix are one pair, with two panels.
        is_on_both_sides = x in panel_row and y in panel_column
        if is_on_both_sides and not is_square:
            panels[panel_row[x], panel_column[y]] = panel.transposed()
    return draw_pairs(panels, settings.method.ties, stack.layout.conditions.recorded(), vmax)


def _rank_pairs(stack: Stack, values: Floats, settings: Settings, runner: Runner) -> Rectangle:
    """Rank the stack's values, list the pairs of its matrix, and warn of faults in them."""
    conditions = stack.layout.conditions
    ranked = RankedStack.ranked(values, list(stack.labels), conditions, settings, runner)
    pairs = Pairs.of(stack.rows, stack.columns, symmetric=True)
    rectangle = Rectangle.of(ranked, pairs, conditions, settings, runner)
    data_checks = DataChecks(single=False, resamples=False)
    data_checks.report(rectangle.column_sets, rectangle.label_of, settings)
    return rectangle


def _panel(
    stack: Stack,
    values: Floats,
    members: Ints,
    pair: ColumnSets,
    settings: Settings,
    runner: Runner,
) -> "Panel":
    """Estimate q̄_n of one pair, on the grid for its own n.

    `values` is shaped (variables, rows), and `members` are the indices of x and y in it.
    """
    from qdep._plots.margins import Margin
    from qdep._plots.pair_grid import Panel

    conditions = stack.layout.conditions
    # A pair with too few rows still needs a grid, for its empty panel.
    n = max(int(pair.sizes[0]), settings.reading.min_periods)
    grid = settings.method.levels(n, m=2)
    x_missing, y_missing = np.isnan(values[members])
    usable = conditions.usable_rows(~(x_missing | y_missing))

    levels = []
    margins = []
    for k in members:
        label = stack.labels[k]
        categories = conditions.categories.get(label)
        levels.append(grid if categories is None else categories.shown.astype(float))
        margins.append(Margin.of(label, stack.shown(k), values[k], usable, conditions))
    q = estimate(pair, levels, copula=False, ties=settings.method.ties, runner=runner)[0]
    return Panel(grid, q, x=margins[0], y=margins[1])
