"""A result of q, copula or confidence_band: one panel for a pair, and slices for more variables."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from qdep._plots import style
from qdep._plots.labels import shortened, two_decimals
from qdep._plots.margins import Margin, annotate, held_fixed_line, ties_line
from qdep._plots.q_panel import PanelAxis, centred_norm, paint, thin_ticks
from qdep._tools.stored_format import check_kind
from qdep._tools.types import Floats

# A pair's figure, in inches.
_PAIR_WIDTH = 5.8
_PAIR_HEIGHT = 4.8
_LEGEND_HEIGHT = 0.4

# A figure of slices, in inches: each slice, and what the labels, title and colour bar add.
_SLICE_WIDTH = 2.5
_SLICE_HEIGHT = 2.8
_EXTRA_WIDTH = 1.4
_EXTRA_HEIGHT = 0.8

_SLICE_LEVELS = {3: (0.1, 0.3, 0.5, 0.7, 0.9), 4: (0.25, 0.5, 0.75)}
"""The levels at which to hold each variable after the first two, by the number of variables.

Three variables get 5 panels, and four get 3 × 3.
"""

_MOST_SLICES = 5
"""A variable with no more levels than this is sliced at all of them."""

_LONGEST_SLICED_NAME = 14
"""In characters. The title of a slice also gives the level, and must fit over its panel."""


class _ColourScale(NamedTuple):
    """What the colours of a figure stand for, and how values turn into them."""

    name: str
    norm: Normalize
    cmap: Colormap


def draw_q(
    result: xr.DataArray | xr.Dataset,
    ax: Axes | None,
    vmax: float | None,
    margins: Sequence[Margin] = (),
) -> Axes | Figure:
    """Draw q̄_n or C̄_n. With the `margins` of its data, show their values and their ties too.

    Return the axes of a pair, or the figure of three or four variables.
    """
    surface, band = _surface_and_band(result)
    dims = style.result_dims(surface)
    is_pair = len(dims) == 2
    if len(dims) > max(_SLICE_LEVELS):
        raise ValueError(
            f"A plot shows up to four variables, not {len(dims)}. Fix the others with .sel."
        )
    if not is_pair and ax is not None:
        raise ValueError("Slices of three or four variables fill a figure, so ax cannot be given.")

    surface = surface.sortby([dim for dim in dims if not style.categories_of(surface, dim)])
    values = style.values_along(surface, dims)
    panel_axes = [_panel_axis(surface, dim) for dim in dims]
    scale = _colour_scale(surface.attrs["qdep_result"], values, vmax)
    title = style.joined_lines(
        f"{scale.name}: {_range_text(values)}",
        _meaning_of_red(panel_axes),
        held_fixed_line(surface.attrs),
        ties_line(surface.attrs.get("ties", ""), margins),
    )
    if not is_pair:
        figure = _draw_slices(values, panel_axes, scale, margins)
        figure.suptitle(title)
        return figure

    x, y = panel_axes
    height = _PAIR_HEIGHT if band is None else _PAIR_HEIGHT + _LEGEND_HEIGHT
    ax = style.axes_or_new(ax, (_PAIR_WIDTH, height))
    mesh = paint(ax, x, y, values, scale.norm, scale.cmap)
    if band is not None:
        _hatch_where_zero(ax, x, y, band, dims)
    if margins:
        annotate(ax, *margins)
    ax.set_title(title, fontsize="medium")
    ax.figure.colorbar(mesh, cax=style.colour_bar_axes(ax), label=scale.name)
    return ax


def _surface_and_band(result: xr.DataArray | xr.Dataset) -> tuple[xr.DataArray, xr.Dataset | None]:
    """Return the array to colour, and the confidence band that it comes from, if it does."""
    band = None
    if isinstance(result, xr.Dataset):
        if {"q", "lower", "upper"} <= result.keys():
            band = result.sortby(style.result_dims(result))
            result = band["q"].assign_attrs(band.attrs)
        elif len(result.data_vars) == 1:  # A saved array may be loaded as a Dataset.
            (result,) = result.data_vars.values()
    check_kind(result, ("q", "copula", "confidence_band"), "q, copula or confidence_band")
    assert isinstance(result, xr.DataArray)
    return result, band


def _panel_axis(surface: xr.DataArray, dim: Hashable) -> PanelAxis:
    categories = style.categories_of(surface, dim)
    levels = np.zeros(0) if categories else surface[dim].values
    return PanelAxis(style.label_of(surface, dim), levels, categories)


def _colour_scale(kind: str, values: Floats, vmax: float | None) -> _ColourScale:
    """Choose a scale that rises from 0 for a copula, and one that is centred on 0 for q̄_n."""
    if kind == "copula":
        norm = Normalize(0, 1 if vmax is None else vmax)
        return _ColourScale(r"$\bar{C}_n$", norm, sns.color_palette("rocket_r", as_cmap=True))
    return _ColourScale(style.Q_NAME, centred_norm(values, vmax), style.DIVERGING)


def _range_text(values: Floats) -> str:
    if np.isnan(values).all():
        return "constant, or too few rows"
    return f"min {two_decimals(np.nanmin(values))}, max {two_decimals(np.nanmax(values))}"


def _meaning_of_red(panel_axes: Sequence[PanelAxis]) -> str:
    """Return the line of a title that says how to read categories, if there are any."""
    nominal_count = sum(1 for panel_axis in panel_axes if panel_axis.categories)
    if nominal_count == 0:
        return ""
    if nominal_count == 1:
        return "red: the category goes with high values"
    return "red: the categories go together"


def _hatch_where_zero(
    ax: Axes, x: PanelAxis, y: PanelAxis, band: xr.Dataset, dims: Sequence[Hashable]
) -> None:
    """Hatch the levels at which a confidence band holds 0, and say so in a legend."""
    lower = style.values_along(band["lower"], dims)
    upper = style.values_along(band["upper"], dims)
    x_edges = x.edges
    y_edges = y.edges
    widths = np.diff(x_edges)
    heights = np.diff(y_edges)
    rectangles = [
        Rectangle((x_edges[i], y_edges[j]), widths[i], heights[j])
        for i, j in np.argwhere((lower <= 0) & (upper >= 0))
    ]

    scope = "simultaneous" if int(band.attrs["simultaneous"]) else "pointwise"
    label = f"could be 0: the {scope} {float(band.attrs['confidence_level']):.0%} band holds it"
    translucent_white = (1, 1, 1, 0.6)
    hatching: dict[str, Any] = {
        "facecolor": translucent_white,
        "edgecolor": "0.6",
        "hatch": "///",
        "linewidth": 0,
    }
    ax.add_collection(PatchCollection(rectangles, **hatching), autolim=False)
    style.legend_below(ax, [Patch(label=label, **hatching)], columns=1)


def _draw_slices(
    values: Floats, panel_axes: Sequence[PanelAxis], scale: _ColourScale, margins: Sequence[Margin]
) -> Figure:
    """Draw the first two variables in a panel for each of a few levels of the others.

    The third variable's level grows to the right, and the fourth's upwards.
    """
    x, y, *sliced_axes = panel_axes
    wanted_levels = np.array(_SLICE_LEVELS[values.ndim])
    slices = [_slice_indices(sliced.levels, wanted_levels) for sliced in sliced_axes]
    has_fourth_variable = len(sliced_axes) > 1
    columns = len(slices[0])
    rows = len(slices[1]) if has_fourth_variable else 1
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(_SLICE_WIDTH * columns + _EXTRA_WIDTH, _SLICE_HEIGHT * rows + _EXTRA_HEIGHT),
        sharex=True,
        sharey=True,
        squeeze=False,
        layout="constrained",
    )

    for (row_from_bottom, column), ax in np.ndenumerate(axes[::-1]):
        if has_fourth_variable:
            indices = [slices[0][column], slices[1][row_from_bottom]]
            slice_values = values[:, :, indices[0], indices[1]]
        else:
            indices = [slices[0][column]]
            slice_values = values[:, :, indices[0]]
        mesh = paint(ax, x, y, slice_values, scale.norm, scale.cmap)
        thin_ticks(ax, x, y)
        if margins:
            annotate(ax, margins[0], margins[1])
        ax.label_outer()
        title = _slice_title(sliced_axes, indices)
        ax.set_title(title, fontsize="medium", **style.as_text([title]))
    # All the panels have one scale, so the last mesh serves for all.
    figure.colorbar(mesh, ax=figure.axes, label=scale.name, shrink=0.8)
    return figure


def _slice_indices(levels: Floats, wanted_levels: Floats) -> list[int]:
    """Return the indices to slice at: of all levels if few, or else of those nearest the wanted."""
    if levels.size <= _MOST_SLICES:
        return list(range(levels.size))
    nearest = np.abs(levels[:, None] - wanted_levels).argmin(axis=0)
    return np.unique(nearest).tolist()


def _slice_title(sliced_axes: Sequence[PanelAxis], indices: Sequence[int]) -> str:
    """Give a line for each sliced variable, with the level at which it is held."""
    lines = []
    for sliced, index in zip(sliced_axes, indices, strict=True):
        name = shortened(sliced.label, _LONGEST_SLICED_NAME)
        lines.append(f"{name} in its lowest {sliced.levels[index]:.0%}")
    return "\n".join(lines)
