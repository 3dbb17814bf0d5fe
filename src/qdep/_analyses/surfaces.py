"""q̄_n, C̄_n and the diagram as labelled grids.

A variable called `cells` holds a diagram's cells. A plain "cell" in the text is one of a map.
"""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from qdep._execution.cells import per_cell
from qdep._execution.jobs import Output, job_for
from qdep._input.health.data_checks import DataChecks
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

_DIAGRAM_AXES = 2
"""A diagram is flat, and each variable takes one of its axes."""


class DiagramCellOptions(NamedTuple):
    """The options that say what a diagram's cells are, and when one is marked."""

    alpha: float
    bins: Bins
    closed: Closed
    familywise: bool


# The options that a result records in its attrs.
_ESTIMATE_SETTINGS = ("grid", "ties", "nan_policy", "rng")
_DIAGRAM_SETTINGS = (*_ESTIMATE_SETTINGS, "d", "alternative", "resample", "n_resamples")


def surface(
    source: Source, names: Sequence[Any], at: At, settings: Settings, *, copula: bool = False
) -> xr.DataArray:
    """Read the named variables, and estimate their q̄_n, or with `copula` their C̄_n."""
    variables = source.variables(names, settings.reading)
    return surface_of(variables, at, settings, copula=copula)


def surface_of(
    variables: Variables,
    at: At,
    settings: Settings,
    *,
    copula: bool = False,
    data_checks: DataChecks | None = None,
) -> xr.DataArray:
    """Estimate q̄_n, or with `copula` C̄_n, in each cell. Each variable adds a dimension."""
    settings = settings.without_null()
    layout = variables.layout
    levels = _levels_of_axes(variables, at, settings, copula=copula)
    shape = tuple(len(axis_levels) for axis_levels in levels)

    job = job_for(variables, functools.partial(_estimate, levels, copula), settings, data_checks)
    fields = per_cell(variables, job, {"values": Output(np.float64, shape), "n": Output(np.int64)})

    dims = labelling.level_dims(variables.labels, labelling.names_in(layout))
    coords = axis_coords(variables, dims, levels)
    taken_names = {*labelling.names_in(layout), *dims}
    if variables.is_single:
        n = int(fields["n"])
    else:
        # The attr counts all the rows. Each cell's number of usable ones becomes a coordinate.
        n = variables.rows
        coords[labelling.free_name("n", taken_names, "_")] = xr.Variable(layout.dims, fields["n"])

    kind = "copula" if copula else "q"
    attrs = attrs_for(
        kind,
        **settings.recorded(_ESTIMATE_SETTINGS),
        n=n,
        m=len(dims),
        d=max(shape),
        **layout.conditions.recorded(),
    )
    if at is not None:
        attrs["grid"] = "at"
    name = labelling.free_name(kind, taken_names, "_")
    result = xr.DataArray(fields["values"], layout.coords, (*layout.dims, *dims), name, attrs)
    return result.assign_coords(coords)


def _estimate(
    levels: Sequence[Floats],
    copula: bool,
    column_sets: ColumnSets,
    settings: Settings,
    runner: Runner,
) -> Fields:
    """Compute q̄_n or C̄_n of each column set, and count its usable rows."""
    return {
        "values": estimate(column_sets, levels, copula, settings.method.ties, runner),
        "n": column_sets.sizes.astype(np.int64),
    }


def axis_coords(
    variables: Variables, dims: Sequence[str], levels: Sequence[Floats]
) -> dict[Hashable, xr.Variable]:
    """Return the coordinate of each variable's dimension: its levels, or its categories."""
    categories = variables.layout.conditions.categories
    coords: dict[Hashable, xr.Variable] = {}
    for axis, (dim, label) in enumerate(zip(dims, variables.labels, strict=True)):
        coords[dim] = labelling.axis_coord(dim, label, levels[axis], categories.get(label), axis)
    return coords


def asked_levels(labels: Sequence[Any], at: At, *, copula: bool) -> dict[Any, Floats]:
    """Check the option `at`, and return its levels by the label of each column that it covers.

    The levels 0 and 1 are allowed only for a `copula`, since q̄_n is 0/0 there.
    """
    if at is None:
        return {}
    # A Series maps columns to levels if its index names columns. Otherwise it is a list of levels.
    if isinstance(at, pd.Series):
        has_labels = not isinstance(at.index, pd.RangeIndex)
        if has_labels and set(at.index) <= set(labels):
            at = at.to_dict()
    by_label = dict(at) if isinstance(at, Mapping) else dict.fromkeys(labels, at)

    unknown_labels = by_label.keys() - set(labels)
    if unknown_labels:
        label = next(iter(unknown_labels))
        raise KeyError(
            f"at names {label!r}, which is not a column here. {suggestion(label, labels)}"
        )
    return {
        label: checks.levels("at", values, ends=copula, increasing=False)
        for label, values in by_label.items()
    }


def _levels_of_axes(
    variables: Variables, at: At, settings: Settings, *, copula: bool
) -> list[Floats]:
    """Return each variable's levels: its categories' codes, those in `at`, or else the grid's."""
    labels = variables.labels
    method = settings.method
    nominal = variables.layout.conditions.categories
    levels = asked_levels(labels, at, copula=copula)

    for label, categories in nominal.items():
        if copula:
            raise TypeError(
                f"A copula needs ordered columns, but {label!r} holds text or categories with no "
                "order. Use q."
            )
        method.check_pair(len(labels), len(nominal))
        # A plain list of levels is meant for the ordered column, if there is one.
        is_for_ordered_column = not isinstance(at, Mapping) and len(nominal) == 1
        if label in levels and not is_for_ordered_column:
            raise ValueError(
                f"at cannot give levels for {label!r}, which has categories. "
                "Choose among them with .sel."
            )
        levels[label] = categories.shown.astype(float)

    grid_was_chosen = method.d is not None or method.grid_name != grids.DEFAULT
    if len(levels) < len(labels):
        grid = method.levels(_rows_for_grid(variables, settings), len(labels))
        levels = dict.fromkeys(labels, grid) | levels
    elif at is not None and grid_was_chosen:
        raise ValueError(
            "at gives every column's levels, so grid and d cannot be honoured. Leave them out."
        )
    grids.check_size([axis_levels.size for axis_levels in levels.values()])
    return [levels[label] for label in labels]


def _rows_for_grid(variables: Variables, settings: Settings) -> int:
    """Return the n that chooses the default grid. A map counts all its rows, gaps included.

    It is at least `min_periods`, so that data too short to test still have a grid to fill with NaN.
    """
    return max(variables.most_usable_rows(), settings.reading.min_periods)


def dependence_diagram(
    source: Source, names: Sequence[Any], cell_options: DiagramCellOptions, settings: Settings
) -> xr.Dataset:
    """Read the two named variables, and compute their dependence diagram."""
    cells = diagram_cells(cell_options, settings)
    variables = source.variables(names, settings.reading)
    return diagram_of(variables, cells, settings)


def diagram_cells(cell_options: DiagramCellOptions, settings: Settings) -> DiagramCells:
    """Check a diagram's options against the number of draws, and build its cells."""
    alpha, bins, closed, familywise = cell_options
    return barriers.build_cells(
        alpha, bins, closed, familywise, settings.method.alternative, settings.resampling.draws
    )


def diagram_of(
    variables: Variables,
    cells: DiagramCells,
    settings: Settings,
    data_checks: DataChecks | None = None,
) -> xr.Dataset:
    """Compute the dependence diagram of two variables, in each cell of their map."""
    _check_diagram(variables, cells, settings)
    layout = variables.layout
    shown_bins = [_shown_bins(variables, label, cells) for label in variables.labels]
    n = _rows_for_grid(variables, settings)
    d = cells.levels(settings.method, n).size

    # Some fields are one integer for a whole diagram: n, and any that the scheme reports, such as
    # a block size.
    reported_names = list(settings.resampling.scheme.reported)
    count_names = ["n", *reported_names]
    shape = tuple(len(bins) for bins in shown_bins)
    outputs = {name: Output(dtype, shape) for name, dtype in barriers.DIAGRAM_FIELDS.items()}
    outputs |= dict.fromkeys(count_names, Output(np.int64))
    job = job_for(variables, functools.partial(_diagrams, cells, shown_bins), settings, data_checks)
    fields = per_cell(variables, job, outputs)
    counts = {name: fields.pop(name) for name in count_names}

    dims = labelling.level_dims(variables.labels, {*labelling.names_in(layout), *fields})
    # Rounding off the last of a float's digits lets .sel find the bin from 0.1 to 0.2 at 0.15.
    midpoints = np.round((cells.edges[:-1] + cells.edges[1:]) / 2, 14)
    coords = axis_coords(variables, dims, [midpoints, midpoints])
    recorded = settings.recorded(_DIAGRAM_SETTINGS)
    if variables.is_single:
        recorded["d"] = d  # In a map, each cell's d follows its own n.
    attrs = attrs_for(
        "diagram",
        **recorded,
        n=n,
        alpha=cells.alpha,
        closed=cells.closed,
        familywise=cells.familywise,
        edges=cells.edges.tolist(),
        **layout.conditions.recorded(),
    )
    result = labelling.build_dataset(fields, layout, coords, attrs)

    if variables.is_single:
        return result.assign_attrs({name: int(counts[name]) for name in reported_names})
    count_coords = {
        labelling.free_name(name, result.variables, "_"): (layout.dims, values)
        for name, values in counts.items()
    }
    return result.assign_coords(count_coords)


def _check_diagram(variables: Variables, cells: DiagramCells, settings: Settings) -> None:
    """Refuse anything but a pair, and options that its categories leave no use for."""
    m = len(variables.labels)
    if m != _DIAGRAM_AXES:
        raise ValueError(f"A diagram is of two variables, not {m}.")
    nominal_count = len(variables.layout.conditions.categories)
    settings.method.check_pair(m, nominal_count)
    if nominal_count == m and cells.bin_count != BINS:
        raise ValueError(
            "Both columns have categories, which take the place of bins. Leave bins out."
        )


def _shown_bins(variables: Variables, label: Hashable, cells: DiagramCells) -> Ints:
    """Return a variable's bins in the order of the result. A category's bin is its code."""
    categories = variables.layout.conditions.categories
    if label in categories:
        return categories[label].shown
    return np.arange(cells.bin_count)


def _diagrams(
    cells: DiagramCells,
    shown_bins: list[Ints],
    column_sets: ColumnSets,
    settings: Settings,
    runner: Runner,
) -> Fields:
    """Compute the diagram of each pair, with its bins in the order in which they are shown."""
    x_bins, y_bins = shown_bins
    shape = (x_bins.size, y_bins.size)
    scheme = settings.resampling.scheme
    fields = barriers.run_diagrams(column_sets, cells, shape, settings.method, scheme, runner)
    for name in barriers.DIAGRAM_FIELDS:
        # Reorder the last two axes, as np.ix_(x_bins, y_bins) would.
        fields[name] = fields[name][:, x_bins[:, None], y_bins]
    fields["n"] = column_sets.sizes.astype(np.int64)
    return fields
