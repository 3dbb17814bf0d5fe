"""The results behind the plots that show several at once."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from qdep._inference import diagram
from qdep._inference.estimates import estimate
from qdep._inference.groups import Groups
from qdep._inference.runner import Runner
from qdep._inference.settings import Settings
from qdep._labelled.cells import job_for, runner_for
from qdep._labelled.findings import Reporter
from qdep._labelled.matrix_blocks import Rectangle, Variables
from qdep._labelled.results import TestResult
from qdep._labelled.samples import Layout, Sample, Source
from qdep._labelled.surfaces import diagram_of, surface_of
from qdep._labelled.testing import Test
from qdep._messages import listing
from qdep._types import Fields, Floats, Labels

_MOST_PANELS = 144


class Summary(NamedTuple):
    pseudo_observations: pd.DataFrame
    q: xr.DataArray
    diagram: xr.Dataset
    test: TestResult


class PairSurfaces(NamedTuple):
    """``surfaces[i, j]`` holds the levels, and q̄_n of ``across[j]`` and ``down[i]``."""

    down: list[str]
    across: list[str]
    surfaces: dict[tuple[int, int], tuple[Floats, Floats]]


def check_one_cell(layout: Layout) -> None:
    if layout.dims:
        raise ValueError(
            f"A plot shows one cell, but there are also the dimensions {listing(layout.dims)}. "
            "Choose a cell with .sel or .isel, or add them to dim=."
        )


def one_cell(source: Source, names: Sequence[Any], settings: Settings) -> Sample:
    """The sample of a plot, in memory."""
    sample = source.sample(names, settings)
    check_one_cell(sample.layout)
    return dataclasses.replace(sample, arrays=tuple(map(np.asarray, sample.arrays)))


def _scaled_ranks(groups: Groups, settings: Settings, runner: Runner) -> Fields:
    ranks = groups.columns.ranks_by_row(groups.members[0])
    return {"ranks": np.where(groups.testable[0], (ranks.T + 1) / groups.sizes[0], np.nan)[None]}


def pseudo_observations(
    sample: Sample, settings: Settings, reporter: Reporter | None = None
) -> pd.DataFrame:
    job = job_for(sample, _scaled_ranks, settings.replace(n_resamples=0), reporter)
    labels = pd.Index(sample.labels, tupleize_cols=False)
    return pd.DataFrame(job(None, *sample.arrays)["ranks"], columns=labels)


def summary_of(sample: Sample, cells: diagram.Cells, settings: Settings) -> Summary:
    reporter = Reporter(single=True, resamples=True)
    return Summary(
        pseudo_observations(sample, settings, reporter),
        surface_of(sample, None, settings, reporter=reporter),
        diagram_of(sample, cells, settings, reporter),
        Test(sample, settings, reporter=reporter).result(),
    )


def pair_surfaces(
    source: Source, columns: Labels, against: Labels, settings: Settings
) -> PairSurfaces:
    """A square of pairs is given as its lower triangle, with the earlier column across."""
    stack = source.stack(columns, against, settings)
    check_one_cell(stack.layout)
    square = np.array_equal(stack.rows, stack.columns)
    across, down = (stack.rows[:-1], stack.rows[1:]) if square else (stack.rows, stack.columns)
    if across.size * down.size > _MOST_PANELS:
        raise ValueError(
            f"{len(stack.labels)} columns are too many for one figure of pairs. Choose up to 13 "
            "with columns=, such as those that lead matrix().pairs()."
        )
    runner = runner_for(settings, lazy=False)
    variables = Variables.ranked(np.asarray(stack.values), list(stack.labels), settings, runner)
    whole = Rectangle.of(variables, stack.rows, stack.columns, (), settings, runner)
    Reporter(single=False, resamples=False).report(whole.groups, whole.label_of, settings)
    row_of, column_of = ({own: at for at, own in enumerate(side)} for side in (down, across))
    surfaces = {}
    for index, (first, second) in enumerate(whole.pairs.members):
        one = whole.groups.only(index)
        levels = settings.levels(max(int(one.sizes[0]), settings.min_periods), 2)
        values = estimate(one, [levels, levels], False, settings, runner)[0]
        surfaces[row_of[second], column_of[first]] = levels, values
        if not square and first in row_of and second in column_of:
            surfaces[row_of[first], column_of[second]] = levels, values.T
    names = [str(label) for label in stack.labels]
    return PairSurfaces([names[at] for at in down], [names[at] for at in across], surfaces)
