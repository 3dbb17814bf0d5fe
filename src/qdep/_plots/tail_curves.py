"""The chance of one extreme given the other, as a curve over the tails for each corner."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator, PercentFormatter

from qdep._plots import style
from qdep._tools.stored_format import check_kind
from qdep._tools.types import Floats


class _CornerStyle(NamedTuple):
    label: str
    colour: str
    marker: str


_CORNER_STYLES = {
    "low-low": _CornerStyle("{y} low, given {x} low", "#b35806", "v"),
    "high-high": _CornerStyle("{y} high, given {x} high", "#01665e", "^"),
    "low-high": _CornerStyle("{y} high, given {x} low", "#542788", "<"),
    "high-low": _CornerStyle("{y} low, given {x} high", "#2369bd", ">"),
}

_FIGURE_SIZE = (6.8, 5)

# The axis of levels is logarithmic, so distances along it are factors.
_DODGE = 1.03
"""The distance between two corners' intervals at one level, so that they do not overlap."""
_OVERHANG = 1.15
"""How far the curve of independence runs past the first and the last level."""

_ROUNDING = 1e-12
"""Chances that differ by less than this are equal but for rounding."""


def draw_tails(result: xr.Dataset, ax: Axes | None) -> Axes:
    """Draw the corners that the correlation favours, and any whose interval clears independence.

    Here a level is the share of the rows in a tail, so it is at most 0.5.
    """
    check_kind(result, ("tails",), "tails")
    level_dim, corner_dim = style.result_dims(result)
    result = result.sortby(level_dim)
    x_name, y_name = style.column_names(result)
    levels = result[level_dim].values
    corners = result[corner_dim].values.tolist()

    dims = [corner_dim, level_dim]
    chances = style.values_along(result["probability"], dims)
    lower = style.values_along(result["lower"], dims)
    upper = style.values_along(result["upper"], dims)
    gaussian = style.values_along(result["gaussian"], dims)

    # A normal law gives opposite corners equal chances, so two tie for the largest; or all four,
    # if the correlation is 0.
    gaussian_totals = np.nansum(gaussian, axis=1)
    is_favoured = gaussian_totals >= gaussian_totals.max() - _ROUNDING
    # Under independence, the chance is the level itself.
    is_above_independence = (lower > levels).any(axis=1)
    shown_corners = np.flatnonzero(is_favoured | is_above_independence)

    ax = style.axes_or_new(ax, _FIGURE_SIZE)
    middle_place = (shown_corners.size - 1) / 2
    for place, corner in enumerate(shown_corners):
        label, colour, marker = _CORNER_STYLES[corners[corner]]
        dodged_levels = levels * _DODGE ** (place - middle_place)
        # At a single level the axis is so short that a marker must move with its interval.
        marker_levels = levels if levels.size > 1 else dodged_levels
        label = label.format(x=x_name, y=y_name)
        ax.plot(marker_levels, chances[corner], color=colour, marker=marker, label=label)
        ax.vlines(
            dodged_levels, lower[corner], upper[corner], color=colour, alpha=0.55, linewidth=2
        )
    _draw_references(ax, levels, gaussian[is_favoured.argmax()])
    _label_axes(ax, levels, float(result.attrs["confidence_level"]))
    _add_legend(ax)
    return ax


def _draw_references(ax: Axes, levels: Floats, gaussian: Floats) -> None:
    """Draw the chances under a normal law, and under independence."""
    ax.plot(
        levels,
        gaussian,
        linestyle="--",
        color="0.3",
        marker="_",
        markersize=6 if levels.size > 1 else 18,  # A single level has no line, only its marker.
        label="a normal law of equal rank correlation",
    )
    last_level = min(levels[-1] * _OVERHANG, 0.5)
    fine_levels = np.geomspace(levels[0] / _OVERHANG, last_level, num=50)
    ax.plot(fine_levels, fine_levels, linestyle=":", color="0.3", label="independence")


def _label_axes(ax: Axes, levels: Floats, confidence: float) -> None:
    """Show both the levels and the chances in per cent, with a tick at each level."""
    ax.set(xscale="log", ylim=(0, 1))
    ax.set_xlabel("level: the share of the rows that counts as low, or as high")
    ax.set_ylabel(f"chance, with its {confidence:.0%} interval")
    ax.set_xticks(levels, [f"{100 * level:.3g}%" for level in levels])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(PercentFormatter(xmax=1))
    ax.spines[["top", "right"]].set_visible(False)


def _add_legend(ax: Axes) -> None:
    """Name every curve, in plain text, since the entries hold the columns' names."""
    style.legend_above(ax, list(ax.lines), columns=2)
    legend = ax.get_legend()
    assert legend is not None
    for text in legend.get_texts():
        text.update(style.as_text([text.get_text()]))
