"""q̄_n, C̄_n and the diagram as labelled grids."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qdep import _defaults
from qdep._inference import checks, diagram, grids
from qdep._inference.estimates import estimate
from qdep._inference.groups import Groups
from qdep._inference.runner import Runner
from qdep._inference.settings import Settings
from qdep._labelled import storage
from qdep._labelled.cells import Output, job_for, per_cell
from qdep._labelled.findings import Reporter
from qdep._labelled.samples import Sample, Source
from qdep._messages import suggestion
from qdep._plugins.registry import Provided
from qdep._types import At, Bins, Fields, Floats

_ESTIMATE_SETTINGS = ("grid", "ties", "nan_policy", "rng")
_DIAGRAM_SETTINGS = (*_ESTIMATE_SETTINGS, "d", "alternative", "resample", "n_resamples")


def _levels(sample: Sample, at: At, copula: bool, settings: Settings) -> list[Floats]:
    labels = sample.labels
    if isinstance(at, pd.Series) and not isinstance(at.index, pd.RangeIndex):
        at = at.to_dict() if set(at.index) <= set(labels) else at
    given = dict(at) if isinstance(at, Mapping) else dict.fromkeys(() if at is None else labels, at)
    for label in given.keys() - set(labels):
        raise KeyError(
            f"at names {label!r}, which is not a column here. {suggestion(label, labels)}"
        )
    levels = {
        label: checks.levels("at", values, ends=copula, increasing=False)
        for label, values in given.items()
    }
    if len(levels) < len(labels):
        rest = settings.levels(max(sample.most_usable_rows(), settings.min_periods), len(labels))
        levels = dict.fromkeys(labels, rest) | levels
    elif settings.d or not (
        isinstance(settings.grid, Provided) and settings.grid.record.name == _defaults.GRID
    ):
        raise ValueError(
            "at gives every column's levels, so grid and d cannot be honoured. Leave them out."
        )
    grids.check_size([own.size for own in levels.values()])
    return [levels[label] for label in labels]


def _estimate(
    levels: Sequence[Floats], copula: bool, groups: Groups, settings: Settings, runner: Runner
) -> Fields:
    return {
        "values": estimate(groups, levels, copula, settings, runner),
        "n": groups.sizes.astype(np.int64),
    }


def surface(
    source: Source, names: Sequence[Any], at: At, settings: Settings, *, copula: bool = False
) -> xr.DataArray:
    return surface_of(source.sample(names, settings), at, settings, copula=copula)


def surface_of(
    sample: Sample,
    at: At,
    settings: Settings,
    *,
    copula: bool = False,
    reporter: Reporter | None = None,
) -> xr.DataArray:
    settings = settings.replace(n_resamples=0)
    levels, layout = _levels(sample, at, copula, settings), sample.layout
    job = job_for(sample, functools.partial(_estimate, levels, copula), settings, reporter)
    outputs = {"values": Output(np.float64, tuple(map(len, levels))), "n": Output(np.int64)}
    fields = per_cell(sample, job, outputs)
    dims = storage.level_dims(sample.labels, storage.names_in(layout))
    coords = {
        name: storage.level_coord(name, label, own, qdep_axis=axis)
        for axis, (name, label, own) in enumerate(zip(dims, sample.labels, levels, strict=True))
    }
    taken = {*storage.names_in(layout), *dims}
    if not sample.single:
        coords[storage.free_name("n", taken, "_")] = xr.Variable(layout.dims, fields["n"])
    kind, n = "copula" if copula else "q", int(fields["n"]) if sample.single else sample.rows
    attrs = storage.attrs_for(
        kind, settings, _ESTIMATE_SETTINGS, n=n, m=len(dims), d=max(map(len, levels))
    )
    if at is not None:
        attrs["grid"] = "at"
    name = storage.free_name(kind, taken, "_")
    result = xr.DataArray(fields["values"], layout.coords, (*layout.dims, *dims), name, attrs)
    return result.assign_coords(coords)


def _diagrams(cells: diagram.Cells, groups: Groups, settings: Settings, runner: Runner) -> Fields:
    return diagram.run_diagrams(groups, cells, settings, runner) | {
        "n": groups.sizes.astype(np.int64)
    }


def diagram_of(
    sample: Sample, cells: diagram.Cells, settings: Settings, reporter: Reporter | None = None
) -> xr.Dataset:
    if len(sample.labels) != 2:
        raise ValueError(f"A diagram is of two variables, not {len(sample.labels)}.")
    layout, shape = sample.layout, (cells.count, cells.count)
    n = max(sample.most_usable_rows(), settings.min_periods)
    d = cells.levels(settings, n).size
    outputs = {name: Output(dtype, shape) for name, dtype in diagram.FIELD_TYPES.items()}
    job = job_for(sample, functools.partial(_diagrams, cells), settings, reporter)
    fields = per_cell(sample, job, outputs | {"n": Output(np.int64)})
    sizes = fields.pop("n")
    dims = storage.level_dims(sample.labels, {*storage.names_in(layout), *fields})
    midpoints = np.round((cells.edges[:-1] + cells.edges[1:]) / 2, 14)
    coords: dict[Any, xr.Variable] = {
        name: storage.level_coord(name, label, midpoints, qdep_axis=axis)
        for axis, (name, label) in enumerate(zip(dims, sample.labels, strict=True))
    }
    attrs = storage.attrs_for(
        "diagram",
        settings,
        _DIAGRAM_SETTINGS,
        n=n,
        alpha=cells.alpha,
        closed=cells.closed,
        familywise=cells.familywise,
        edges=cells.edges.tolist(),
        **({"d": d} if sample.single else {}),
    )
    result = storage.build_dataset(fields, layout, coords, attrs)
    if sample.single:
        return result
    return result.assign_coords(
        {storage.free_name("n", result.variables, "_"): (layout.dims, sizes)}
    )


def dependence_diagram(
    source: Source,
    names: Sequence[Any],
    alpha: float,
    bins: Bins,
    closed: str,
    familywise: bool,
    settings: Settings,
) -> xr.Dataset:
    cells = diagram.build_cells(alpha, bins, closed, familywise, settings)
    return diagram_of(source.sample(names, settings), cells, settings)
