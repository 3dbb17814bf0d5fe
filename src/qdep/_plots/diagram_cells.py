"""The dependence diagram."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from qdep._plots import style
from qdep._plots.margins import Margin, annotate, held_fixed_line, ties_line
from qdep._tools.stored_format import check_kind
from qdep._tools.types import Bools, Floats, Ints

_NO_EVIDENCE = "white"
_POSITIVE = "#f7a8c0"
_NEGATIVE = "#7fb2e5"
_BOTH = "#6a3d9a"
_COLOUR_BY_MARK = (_NO_EVIDENCE, _POSITIVE, _NEGATIVE, _BOTH)
"""A diagram cell's mark is 0 for no evidence, 1 for positive, 2 for negative, and 3 for both."""

_INSIDE_TIES = "#efe9da"

_FIGURE_SIZE = (5.0, 6.0)

_MOST_OUTLINED_BINS = 40
"""With more, the lines between the diagram cells would hide their colours."""

_VALUES_LINE_POINTS = 12
"""The height of the ticks' second line, which has the columns' own values."""


class _BinAxis(NamedTuple):
    """One axis of a diagram. A result may be a selection, whose bins are drawn in their places."""

    label: str
    edges: Floats
    """The levels that bound all the bins, selected or not."""
    places: Ints
    """The index, among all the bins, of each bin that the result holds."""
    categories: list[Any] | None

    @classmethod
    def of(cls, result: xr.Dataset, dim: Hashable) -> "_BinAxis":
        categories = style.categories_of(result, dim)
        places: Ints
        if categories:
            edges = style.category_edges(categories)
            places = np.arange(len(categories))
        else:
            edges = np.asarray(result.attrs["edges"], float)
            midpoints = result[dim].values
            places = np.searchsorted(edges, midpoints) - 1
        return cls(style.label_of(result, dim), edges, places, categories)


def draw_diagram(result: xr.Dataset, ax: Axes | None, margins: Sequence[Margin] = ()) -> Axes:
    """Draw a diagram. With the `margins` of its data, show their values and their ties too."""
    check_kind(result, ("diagram",), "diagram")
    dims = style.result_dims(result)
    x, y = (_BinAxis.of(result, dim) for dim in dims)

    marks = _marks(result, dims, x, y)
    has_untested = bool(np.isnan(marks).any())
    # With checkerboard ties, a bin inside one tie block has no evidence of its own to show.
    inside_ties: Bools = np.zeros(marks.shape, bool)
    if margins and result.attrs["ties"] == "checkerboard":
        x_inside = margins[0].bins_inside_ties(x.edges)
        y_inside = margins[1].bins_inside_ties(y.edges)
        inside_ties = x_inside[:, None] | y_inside
    marks[inside_ties] = np.nan

    ax = style.axes_or_new(ax, _FIGURE_SIZE)
    _paint_marks(ax, x, y, marks)
    clearance = style.X_LABELS_POINTS
    if margins:
        annotate(ax, *margins)
        clearance += _VALUES_LINE_POINTS
    ax.set_title(_title(result.attrs, margins), fontsize="medium")

    legend = _legend_of_marks(x, y)
    if has_untested:
        legend["not tested"] = style.UNTESTED
    if inside_ties.any():
        # A second mesh, of one colour, is clear everywhere else.
        fill = np.where(inside_ties, 0, np.nan)
        ax.pcolormesh(x.edges, y.edges, fill.T, cmap=ListedColormap([_INSIDE_TIES]), shading="flat")
        legend["one tied value: see its edge"] = _INSIDE_TIES
    handles = [
        Patch(facecolor=colour, edgecolor="0.5", label=label) for label, colour in legend.items()
    ]
    style.legend_below(ax, handles, columns=2, clearance=clearance)
    return ax


def _marks(result: xr.Dataset, dims: Sequence[Hashable], x: _BinAxis, y: _BinAxis) -> Floats:
    """Return the marks of all the diagram cells, shaped (x, y), with NaN where there is none."""
    positive = style.values_along(result["positive"], dims)
    negative = style.values_along(result["negative"], dims)
    untested = np.isnan(style.values_along(result["minimum"], dims))
    marks = np.full((x.edges.size - 1, y.edges.size - 1), np.nan)
    marks[np.ix_(x.places, y.places)] = np.where(untested, np.nan, positive + 2.0 * negative)
    return marks


def _paint_marks(ax: Axes, x: _BinAxis, y: _BinAxis, marks: Floats) -> None:
    """Colour the diagram cells, and label both axes."""
    ax.set_facecolor(style.UNTESTED)
    is_outlined = max(marks.shape) <= _MOST_OUTLINED_BINS
    ax.pcolormesh(
        x.edges,
        y.edges,
        marks.T,
        cmap=ListedColormap(list(_COLOUR_BY_MARK)),
        # Each mark lies in the middle of its colour's range.
        vmin=-0.5,
        vmax=len(_COLOUR_BY_MARK) - 0.5,
        edgecolors="0.8",
        linewidth=0.5 if is_outlined else 0,
        shading="flat",
    )
    style.level_axes(ax, x.label, y.label)
    if x.categories:
        style.category_axis(ax.xaxis, x.categories)
    if y.categories:
        style.category_axis(ax.yaxis, y.categories)


def _title(attrs: Mapping[Any, Any], margins: Sequence[Margin]) -> str:
    scope = "familywise, for the whole diagram" if int(attrs["familywise"]) else "per cell"
    alpha_line = f"α = {float(attrs['alpha']):g} {scope}"
    if attrs["alternative"] != "two-sided":
        alpha_line += ", one-sided"
    return style.joined_lines(
        "Dependence diagram", alpha_line, held_fixed_line(attrs), ties_line(attrs["ties"], margins)
    )


def _legend_of_marks(x: _BinAxis, y: _BinAxis) -> dict[str, str]:
    """Return the colour of each mark by its meaning, which has other words for categories."""
    if x.categories and y.categories:
        signs = {"go together": _POSITIVE, "avoid each other": _NEGATIVE}
    elif x.categories or y.categories:
        signs = {"goes with high values": _POSITIVE, "goes with low values": _NEGATIVE}
    else:
        signs = {"positive dependence": _POSITIVE, "negative dependence": _NEGATIVE}
    return signs | {"both, in one cell": _BOTH, "no evidence": _NO_EVIDENCE}
