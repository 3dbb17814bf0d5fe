"""A pair in four panels: its data, its ranks, q̄_n and the diagram."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from qdep._plots import style
from qdep._plots.diagram_cells import draw_diagram
from qdep._plots.margins import Margin, annotate
from qdep._plots.q_maps import draw_q
from qdep._tools import seeds
from qdep._tools.types import Floats, Ints

_FIGURE_SIZE = (11, 10)

_MOST_DOTS = 20_000
"""More dots would merge into a blot, so their density is drawn instead where it can be."""

_FAINTEST_DOT = 0.02
"""Over `_MOST_DOTS`, dots of ranks fade as they grow in number, down to this opacity."""

# Areas in square points. Each of n dots gets _INK / n, but no less or more than these limits.
_INK = 2000
_SMALLEST_DOT = 2
_LARGEST_DOT = 22
_EXTRA_DATA_DOT = 2  # A dot of the data is this much larger than one of the ranks.

# A dot that stands for several equal rows is larger. These limit the area of the largest.
_INK_FOR_EQUAL_ROWS = 20_000  # It is divided by the number of dots.
_LARGEST_DOT_FOR_EQUAL_ROWS = 500
_LEAST_GROWTH = 4  # Even in a full panel, it may have this many times the area of a single row.

_STRATUM_COLOURS = 10
"""The colours of the map "tab10". More strata than that are not told apart."""

_JITTER_RANGE = (0.15, 0.85)
"""The part of a category's band that its rows fill, which keeps the bands apart."""

# An axis of dates or text names all of a few values, or else some of many.
_MOST_VALUES_NAMED = 7
_TICKS_FOR_MANY_VALUES = 4

# A density has about this many rows in each rectangle, within limits on the bins of an axis.
_ROWS_PER_RECTANGLE = 25
_FEWEST_BINS = 3
_MOST_BINS = 48

_DARKEST_QUANTILE = 0.97
"""A density's grey scale ends at this quantile, so that dense corners do not wash out the rest."""

_LEAST_DARKEST_DENSITY = 2
"""The scale reaches this many times independence's density, so that noise is not exaggerated."""

_ROUNDING = 1e-12
"""Levels that differ by less than this are equal but for rounding."""


def draw_summary(
    ranks: pd.DataFrame,
    q: xr.DataArray,
    diagram: xr.Dataset,
    margins: Sequence[Margin],
    strata: Ints | None,
    heading: str,
) -> Figure:
    """Draw the four panels of a pair. `ranks` and `strata` have an entry for each usable row."""
    figure = plt.figure(figsize=_FIGURE_SIZE, layout="constrained")
    # Users' programs know the first three axes by their order, so the data's panel is added last.
    ranks_ax = figure.add_subplot(2, 2, 2)
    q_ax = figure.add_subplot(2, 2, 3)
    diagram_ax = figure.add_subplot(2, 2, 4)
    data_ax = figure.add_subplot(2, 2, 1)

    x, y = margins
    are_units = "between" in q.attrs
    _draw_data(data_ax, x, y, strata, "The units' means" if are_units else "The data")
    _draw_ranks(ranks_ax, ranks, x, y, q.attrs["ties"], "units" if are_units else "rows")
    draw_q(q, q_ax, vmax=None, margins=margins)
    draw_diagram(diagram, diagram_ax, margins)
    figure.suptitle(heading, fontsize="x-large")
    return figure


def _dot_area(n: int) -> float:
    return float(np.clip(_INK / max(n, 1), _SMALLEST_DOT, _LARGEST_DOT))


def _jittered(margin: Margin) -> Floats:
    """Put each row of a nominal column at a random place in its category's band."""
    assert margin.categories
    # Seeded by the label, so that a row has the same place in the panels of data and of ranks.
    rng = np.random.default_rng(seeds.derive(margin.label))
    offsets = rng.uniform(*_JITTER_RANGE, size=margin.n)
    return (margin.values + offsets) / len(margin.categories)


# The data


def _draw_data(ax: Axes, x: Margin, y: Margin, strata: Ints | None, title: str) -> None:
    """Draw the rows in their own units: as dots, or as their density if there are very many."""
    points = np.column_stack([_place_on_axis(ax.xaxis, x), _place_on_axis(ax.yaxis, y)])
    is_finite = np.isfinite(points).all(axis=1)
    x_places, y_places = points[is_finite].T
    # As complex numbers, equal points are found by a plain sort.
    distinct_points, counts = np.unique(x_places + 1j * y_places, return_counts=True)
    single_area = _EXTRA_DATA_DOT + _dot_area(x_places.size)
    shows_density = distinct_points.size > _MOST_DOTS
    # Strata are coloured only as dots, and only if there is a colour for each.
    if strata is not None and (shows_density or strata.max(initial=0) >= _STRATUM_COLOURS):
        strata = None

    if shows_density:
        # The scale starts below 1, so that a hexagon with a single row is not white.
        norm = LogNorm(vmin=0.2)
        ax.hexbin(x_places, y_places, gridsize=60, cmap="Greys", mincnt=1, norm=norm, linewidths=0)
    elif strata is not None:
        ax.scatter(
            x_places,
            y_places,
            s=single_area,
            c=strata[is_finite],
            cmap="tab10",
            vmin=0,
            vmax=_STRATUM_COLOURS,
            linewidths=0,
            alpha=0.7,
        )
    elif distinct_points.size:
        ax.scatter(
            distinct_points.real,
            distinct_points.imag,
            s=_areas_by_count(counts, single_area),
            c="0.2",
            linewidths=0,
            alpha=0.6,
            rasterized=True,
        )
    style.label_axes(ax, x.label, y.label)
    ax.set_box_aspect(1)
    ax.grid(visible=False)
    ax.set_title(title if strata is None else f"{title}, coloured by group")


def _place_on_axis(axis: Axis, margin: Margin) -> Floats:
    """Return where each row lies along an axis, and set its ticks if the values are not numbers."""
    if margin.categories:
        style.category_axis(axis, margin.categories)
        return _jittered(margin)
    dtype = getattr(margin.raw_values, "dtype", np.dtype(object))
    if dtype.kind in "fiu":
        return np.asarray(margin.raw_values, np.float64)

    # Dates, ordered text and the like lie at their codes.
    distinct_values, codes = np.unique(margin.values, return_inverse=True)
    names_all_values = distinct_values.size <= _MOST_VALUES_NAMED
    tick_count = distinct_values.size if names_all_values else _TICKS_FOR_MANY_VALUES
    tick_codes = np.unique(np.linspace(0, codes.max(), tick_count).round())
    # The quantile at the share of rows up to a code is that code's value.
    tick_levels = np.array([np.mean(codes <= code) for code in tick_codes])
    ticks = margin.quantile_texts(tick_levels)
    axis.set_ticks(tick_codes, ticks, fontsize="small", **style.as_text(ticks))
    return codes.astype(np.float64)


def _areas_by_count(counts: Ints, single_area: float) -> Floats:
    """Return the area of each dot, which grows with the number of equal rows that it stands for."""
    largest_count = counts.max()
    room = max(_INK_FOR_EQUAL_ROWS / counts.size, _LEAST_GROWTH * single_area)
    largest_area = min(single_area * largest_count, room, _LARGEST_DOT_FOR_EQUAL_ROWS)
    return single_area + (largest_area - single_area) * (counts - 1) / max(largest_count - 1, 1)


# The ranks


def _draw_ranks(ax: Axes, ranks: pd.DataFrame, x: Margin, y: Margin, ties: str, cases: str) -> None:
    """Draw a dot for each row; or a density, for wide checkerboard ties or very many rows."""
    has_wide_blocks = x.wide_block_edges.size > 0 or y.wide_block_edges.size > 0
    shows_blocks = ties == "checkerboard" and has_wide_blocks
    # The density ranks the values anew, which would ignore categories, strata or covariates.
    can_draw_density = x.levels_have_values and y.levels_have_values
    if can_draw_density and (shows_blocks or len(ranks) > _MOST_DOTS):
        _draw_rank_density(ax, x, y, len(ranks), cases)
    else:
        _draw_rank_dots(ax, ranks, x, y)

    style.level_axes(ax, x.label, y.label)
    if x.categories:
        style.category_axis(ax.xaxis, x.categories)
    if y.categories:
        style.category_axis(ax.yaxis, y.categories)
    annotate(ax, x, y)
    ax.set_title(f"The ranks, as shares of the {cases}")


def _draw_rank_dots(ax: Axes, ranks: pd.DataFrame, x: Margin, y: Margin) -> None:
    x_levels, y_levels = ranks.to_numpy().T
    if x.categories:
        x_levels = _jittered(x)
    if y.categories:
        y_levels = _jittered(y)
    n = len(ranks)
    is_crowded = n > _MOST_DOTS
    opacity = max(_MOST_DOTS / n, _FAINTEST_DOT) if is_crowded else 1
    ax.scatter(
        x_levels,
        y_levels,
        s=_dot_area(n),
        c="0.2",
        linewidths=0,
        clip_on=False,
        alpha=opacity,
        rasterized=is_crowded,
    )


def _draw_rank_density(ax: Axes, x: Margin, y: Margin, n: int, cases: str) -> None:
    """Shade each rectangle of levels by its count of rows, over the count under independence."""
    bins = int(np.clip(np.sqrt(n / _ROWS_PER_RECTANGLE), _FEWEST_BINS, _MOST_BINS))
    x_edges = _edges_between_ties(x, bins)
    y_edges = _edges_between_ties(y, bins)
    counts, _, _ = np.histogram2d(_row_levels(x), _row_levels(y), bins=(x_edges, y_edges))
    areas = np.outer(np.diff(x_edges), np.diff(y_edges))
    density = counts / areas / n

    darkest = max(_LEAST_DARKEST_DENSITY, np.quantile(density, _DARKEST_QUANTILE))
    mesh = ax.pcolormesh(
        x_edges, y_edges, density.T, cmap="Greys", vmin=0, vmax=darkest, shading="flat"
    )
    label = f"{cases}, over what independence gives"
    ax.figure.colorbar(mesh, cax=style.colour_bar_axes(ax), label=label, extend="max")


def _edges_between_ties(margin: Margin, bins: int) -> Floats:
    """Return the edges of about this many even bins, none of which cuts a tie block.

    Each wide block is a bin by itself.
    """
    tie_edges = margin.tie_edges
    even_edges = np.linspace(0, 1, bins + 1)
    moved_up = tie_edges[np.searchsorted(tie_edges, even_edges - _ROUNDING)]
    return np.union1d(moved_up, margin.wide_block_edges)


def _row_levels(margin: Margin) -> Floats:
    """Return the level at the middle of each row's rank. Tied rows are ranked as they come."""
    levels = np.empty(margin.n)
    levels[margin.order] = (np.arange(margin.n) + 0.5) / margin.n
    return levels
