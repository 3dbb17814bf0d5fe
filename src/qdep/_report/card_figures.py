"""The two figures on a finding's card, as records for the templates to draw.

One is a scatter plot of the data. The other is the surface q̄_n, which the page calls "the map".
"""

import base64
import dataclasses
import io

import numpy as np

from qdep._plots import palette
from qdep._report.card_axes import AxisTick, scatter_axis, surface_ticks
from qdep._report.discoveries import Discoveries
from qdep._report.reading.triage import Column
from qdep._statistics.estimates import estimate
from qdep._tools.runner import Runner
from qdep._tools.types import Floats, Ints

FIGURE_SIDE = 200
"""The side of a figure's square, in the units of its SVG."""

_MOST_POINTS = 1200
"""A scatter plot draws at most this many rows, chosen at random. More would show rare values
better, but add to the overlap and to the size of the page."""

_FEW_POINTS = 200
"""A plot of fewer points gets the large dots, so that it is not faint."""

# Diameters, in the SVG's units.
_LARGE_DOT = 4.5
_SMALL_DOT = 3

_SURFACE_LEVELS = np.arange(1, 48) / 48
"""The grid of a surface, with a pixel for each point. A finer one makes the page larger."""

_SMALLEST_PEAK = 1e-12
"""Keeps a surface that is zero everywhere from dividing by zero."""


@dataclasses.dataclass(frozen=True)
class ScatterFigure:
    """A scatter plot of a finding's rows.

    Attributes
    ----------
    path
        The data of an SVG path, with a stroke of no length at each point.
    dot_size
        The width of the stroke, whose round ends make the dots.
    point_count
        How many rows are drawn.
    spaced_by_rank
        The names of the numeric columns that are not drawn to scale.
    ignores_conditions
        Whether the test held something fixed, which this plot does not.
    """

    x_ticks: list[AxisTick]
    y_ticks: list[AxisTick]
    path: str
    dot_size: float
    point_count: int
    spaced_by_rank: list[str]
    ignores_conditions: bool


@dataclasses.dataclass(frozen=True)
class SurfaceFigure:
    """A picture of a finding's surface.

    Attributes
    ----------
    image
        A PNG, as a data URL.
    peak
        The largest absolute value of q̄_n, which has the deepest colour.
    nominal_count
        How many of the two columns are nominal, which decides what the colours mean.
    """

    x_ticks: list[AxisTick]
    y_ticks: list[AxisTick]
    image: str
    peak: float
    nominal_count: int


def scatter_figure(discoveries: Discoveries, finding: int) -> ScatterFigure:
    """Plot the rows that a finding's test used, or a random choice of them."""
    x_column, y_column = (discoveries.plotted(column) for column in discoveries.members[finding])
    rows = _rows_of(discoveries, finding)

    # A fixed seed gives the same page for the same table.
    rng = np.random.default_rng(0)
    if rows.size > _MOST_POINTS:
        rows = rng.choice(rows, _MOST_POINTS, replace=False)
    x_axis = scatter_axis(x_column, rows, rng)
    y_axis = scatter_axis(y_column, rows, rng)

    # In SVG, y runs downwards.
    points = zip(FIGURE_SIDE * x_axis.positions, FIGURE_SIDE * (1 - y_axis.positions), strict=True)
    axes = [(x_column, x_axis), (y_column, y_axis)]
    return ScatterFigure(
        x_ticks=x_axis.ticks,
        y_ticks=y_axis.ticks,
        path="".join(f"M{x:.1f} {y:.1f}h0" for x, y in points),
        dot_size=_LARGE_DOT if rows.size < _FEW_POINTS else _SMALL_DOT,
        point_count=rows.size,
        spaced_by_rank=[str(column.label) for column, axis in axes if axis.spaced_by_rank],
        # Within units, `plotted` already shows a column of many values by its rank in the unit.
        ignores_conditions=_is_conditioned(discoveries) and not discoveries.is_within_units,
    )


def surface_figure(discoveries: Discoveries, finding: int) -> SurfaceFigure:
    """Estimate a finding's surface, under the conditions of its test, and paint it."""
    column_sets = discoveries.pairs
    x_column, y_column = _columns_of(discoveries, finding)

    # The report may have swapped x and y. Indexing by a list keeps the shape (1, 2).
    pair = column_sets.subset(discoveries.indices[finding])
    oriented_pair = pair._replace(members=discoveries.members[[finding]])
    levels = [_levels_of(x_column), _levels_of(y_column)]
    runner = Runner(workers=1, progress=False)
    surface = estimate(oriented_pair, levels, copula=False, ties="checkerboard", runner=runner)[0]

    rows = _rows_of(discoveries, finding)
    # With `by_size`, units were ranked among those of like size: strata that `within` omits.
    is_conditioned = _is_conditioned(discoveries) or discoveries.pairs.conditions.by_size
    return SurfaceFigure(
        x_ticks=surface_ticks(x_column, rows, is_conditioned=is_conditioned),
        y_ticks=surface_ticks(y_column, rows, is_conditioned=is_conditioned),
        image=_as_png_url(surface),
        peak=float(np.nanmax(abs(surface))),
        nominal_count=sum(column.categories is not None for column in (x_column, y_column)),
    )


def _columns_of(discoveries: Discoveries, finding: int) -> list[Column]:
    """Return a finding's columns x and y."""
    return [discoveries.table.tested[position] for position in discoveries.members[finding]]


def _rows_of(discoveries: Discoveries, finding: int) -> Ints:
    """Return the rows of the table that a finding's test used."""
    return np.flatnonzero(discoveries.pairs.columns.usable_rows(discoveries.members[finding]))


def _is_conditioned(discoveries: Discoveries) -> bool:
    """Tell whether the test held fixed anything with a name, in `within` or `given`."""
    return bool(discoveries.pairs.conditions.within or discoveries.pairs.conditions.given)


def _levels_of(column: Column) -> Floats:
    """Return the grid along a column's axis. For a nominal column, that is its codes."""
    if column.categories is None:
        return _SURFACE_LEVELS
    return column.categories.shown.astype(float)


def _as_png_url(surface: Floats) -> str:
    """Paint a surface, with its sign as the hue and its size as the opacity.

    Small values thus fade into the page, whether that is light or dark.
    """
    from PIL import Image

    # An image's first axis is y, from the top. An absent category is NaN, and is left clear.
    values = np.nan_to_num(surface.T[::-1])
    positive = palette.as_rgb(palette.LEANINGS["positive"])
    negative = palette.as_rgb(palette.LEANINGS["negative"])
    hues = np.where(values[..., None] > 0, positive, negative)
    opacities = abs(values) / max(abs(values).max(), _SMALLEST_PEAK)
    pixels = (255 * np.dstack([hues, opacities])).round().astype(np.uint8)

    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "png")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
