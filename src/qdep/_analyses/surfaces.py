"""q̄_n, C̄_n and the diagram as labelled grids."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep._execution.cells import per_cell
from qdep._execution.jobs import Output, job_for
from qdep._input.health.findings import DataChecks
from qdep._input.variables import Source, Variables
from qdep._nulls import barriers
from qdep._nulls.barriers import DiagramCells
from qdep._options.defaults import BINS
from qdep._options.settings import Settings
from qdep._results import labelling
from qdep._statistics import grids
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.estimates import estimate
from qdep._tools import checks
from qdep._tools.messages import suggestion
from qdep._tools.runner import Runner
from qdep._tools.stored_format import attrs_for
from qdep._tools.types import At, Bins, Closed, Fields, Floats, Ints

CellOptions = tuple[float, Bins, Closed, bool]
"""A diagram's alpha, bins, closed and familywise."""

_ESTIMATE_SETTINGS = ("grid", "ties", "nan_policy", "rng")
_DIAGRAM_SETTINGS = (*_ESTIMATE_SETTINGS, "d", "alternative", "resample", "n_resamples")


def levels_at(labels: Sequence[Any], at: At, copula: bool) -> dict[Any, Floats]:
    """The levels of the columns for which `at` gives any."""
    if isinstance(at, pd.Series) and not isinstance(at.index, pd.RangeIndex):
        at = at.to_dict() if set(at.index) <= set(labels) else at
    given = dict(at) if isinstance(at, Mapping) else dict.fromkeys(() if at is None else labels, at)
    for label in given.keys() - set(labels):
        raise KeyError(
            f"at names {label!r}, which is not a column here. {suggestion(label, labels)}"
        )
    return {
        label: checks.levels("at", values, ends=copula, increasing=False)
        for label, values in given.items()
    }


def _levels(variables: Variables, at: At, copula: bool, settings: Settings) -> list[Floats]:
    labels = variables.labels
    levels = levels_at(labels, at, copula)
    for label, own in variables.layout.conditions.categories.items():
        if copula:
            raise TypeError(
                f"A copula needs ordered columns, but {label!r} holds text or categories with no "
                "order. Use q."
            )
        settings.method.check_pair(len(labels), len(variables.layout.conditions.categories))
        if label in levels and (
            isinstance(at, Mapping) or len(variables.layout.conditions.categories) > 1
        ):
            raise ValueError(
                f"at cannot give levels for {label!r}, which has categories. Choose among them "
                "with .sel."
            )
        levels[label] = own.shown.astype(float)
    if len(levels) < len(labels):
        rest = settings.method.levels(
            max(variables.most_usable_rows(), settings.reading.min_periods), len(labels)
        )
        levels = dict.fromkeys(labels, rest) | levels
    elif at is not None and (settings.method.d or settings.method.grid_name != grids.DEFAULT):
        raise ValueError(
            "at gives every column's levels, so grid and d cannot be honoured. Leave them out."
        )
    grids.check_size([own.size for own in levels.values()])
    return [levels[label] for label in labels]


def _estimate(
    levels: Sequence[Floats], copula: bool, groups: ColumnSets, settings: Settings, runner: Runner
) -> Fields:
    return {
        "values": estimate(groups, levels, copula, settings.method.ties, runner),
        "n": groups.sizes.astype(np.int64),
    }


def surface(
    source: Source, names: Sequence[Any], at: At, settings: Settings, *, copula: bool = False
) -> xr.DataArray:
    return surface_of(source.variables(names, settings.reading), at, settings, copula=copula)


def surface_of(
    variables: Variables,
    at: At,
    settings: Settings,
    *,
    copula: bool = False,
    reporter: DataChecks | None = None,
) -> xr.DataArray:
    settings = settings.without_null()
    levels, layout = _levels(variables, at, copula, settings), variables.layout
    job = job_for(variables, functools.partial(_estimate, levels, copula), settings, reporter)
    outputs = {"values": Output(np.float64, tuple(map(len, levels))), "n": Output(np.int64)}
    fields = per_cell(variables, job, outputs)
    dims = labelling.level_dims(variables.labels, labelling.names_in(layout))
    coords = {
        name: labelling.axis_coord(name, label, own, layout.conditions.categories.get(label), axis)
        for axis, (name, label, own) in enumerate(zip(dims, variables.labels, levels, strict=True))
    }
    taken = {*labelling.names_in(layout), *dims}
    if not variables.is_single:
        coords[labelling.free_name("n", taken, "_")] = xr.Variable(layout.dims, fields["n"])
    kind, n = (
        "copula" if copula else "q",
        int(fields["n"]) if variables.is_single else variables.rows,
    )
    attrs = attrs_for(
        kind,
        **settings.recorded(_ESTIMATE_SETTINGS),
        n=n,
        m=len(dims),
        d=max(map(len, levels)),
        **layout.conditions.recorded(),
    )
    if at is not None:
        attrs["grid"] = "at"
    name = labelling.free_name(kind, taken, "_")
    result = xr.DataArray(fields["values"], layout.coords, (*layout.dims, *dims), name, attrs)
    return result.assign_coords(coords)


def _diagrams(
    cells: DiagramCells, shown: list[Ints], groups: ColumnSets, settings: Settings, runner: Runner
) -> Fields:
    fields = barriers.run_diagrams(
        groups, cells, list(map(len, shown)), settings.method, settings.resampling.scheme, runner
    )
    fields |= {
        name: fields[name][:, shown[0][:, None], shown[1]] for name in barriers.DIAGRAM_FIELDS
    }
    return fields | {"n": groups.sizes.astype(np.int64)}


def diagram_of(
    variables: Variables,
    cells: DiagramCells,
    settings: Settings,
    reporter: DataChecks | None = None,
) -> xr.Dataset:
    if len(variables.labels) != 2:
        raise ValueError(f"A diagram is of two variables, not {len(variables.labels)}.")
    layout, categories = variables.layout, variables.layout.conditions.categories
    settings.method.check_pair(2, len(categories))
    if len(categories) == 2 and cells.count != BINS:
        raise ValueError(
            "Both columns have categories, which take the place of bins. Leave bins out."
        )
    shown = [
        categories[label].shown if label in categories else np.arange(cells.count)
        for label in variables.labels
    ]
    shape, counts = tuple(map(len, shown)), ("n", *settings.resampling.scheme.reported)
    n = max(variables.most_usable_rows(), settings.reading.min_periods)
    d = cells.levels(settings.method, n).size
    outputs = {name: Output(dtype, shape) for name, dtype in barriers.DIAGRAM_FIELDS.items()}
    job = job_for(variables, functools.partial(_diagrams, cells, shown), settings, reporter)
    fields = per_cell(variables, job, outputs | dict.fromkeys(counts, Output(np.int64)))
    sizes = {name: fields.pop(name) for name in counts}
    dims = labelling.level_dims(variables.labels, {*labelling.names_in(layout), *fields})
    midpoints = np.round((cells.edges[:-1] + cells.edges[1:]) / 2, 14)
    coords: dict[Any, xr.Variable] = {
        name: labelling.axis_coord(name, label, midpoints, categories.get(label), axis)
        for axis, (name, label) in enumerate(zip(dims, variables.labels, strict=True))
    }
    attrs = attrs_for(
        "diagram",
        **settings.recorded(_DIAGRAM_SETTINGS) | ({"d": d} if variables.is_single else {}),
        n=n,
        alpha=cells.alpha,
        closed=cells.closed,
        familywise=cells.familywise,
        edges=cells.edges.tolist(),
        **layout.conditions.recorded(),
    )
    result = labelling.build_dataset(fields, layout, coords, attrs)
    if variables.is_single:
        return result.assign_attrs({name: int(sizes[name]) for name in counts[1:]})
    return result.assign_coords(
        {
            labelling.free_name(name, result.variables, "_"): (layout.dims, own)
            for name, own in sizes.items()
        }
    )


def cells_of(shape: CellOptions, settings: Settings) -> DiagramCells:
    return barriers.build_cells(*shape, settings.method.alternative, settings.resampling.draws)


def dependence_diagram(
    source: Source, names: Sequence[Any], shape: CellOptions, settings: Settings
) -> xr.Dataset:
    cells = cells_of(shape, settings)
    return diagram_of(source.variables(names, settings.reading), cells, settings)
