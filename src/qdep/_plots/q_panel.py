"""One panel of q̄_n over two axes. Single pairs, slices and grids of pairs are all made of these."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap, Normalize

from qdep._plots import style
from qdep._tools.types import Floats

_Transform = Callable[..., Any]

_STEP_TOLERANCE = 1.5
"""A distance up to this many times a step between levels counts as about equal to that step.

It decides both whether a grid is even, and whether it reaches 0 and 1.
"""

_LONE_LEVEL_STEP = 0.05
"""The width that a level is given when it has no neighbour to measure by."""

_NEARLY_WHOLE = 0.9
"""An axis that spans less of (0, 1) could miss the usual ticks, so it is ticked at its levels."""

_MOST_LEVEL_TICKS = 5
"""As many as the usual ticks, from 0 to 1 in quarters."""


class PanelAxis(NamedTuple):
    """An axis of a panel: increasing levels, or the categories that stand in their place."""

    label: str
    levels: Floats
    """Unused where there are categories."""
    categories: list[Any] | None

    @property
    def edges(self) -> Floats:
        """The edges of the strips that the levels or the categories colour."""
        if self.categories:
            return style.category_edges(self.categories)
        levels = self.levels
        steps = np.diff(levels) if levels.size > 1 else np.array([_LONE_LEVEL_STEP])

        # A whole grid fills the square. Part of one must not be stretched over the rest.
        reaches_bottom = levels[0] <= _STEP_TOLERANCE * steps[0]
        reaches_top = 1 - levels[-1] <= _STEP_TOLERANCE * steps[-1]
        first_edge = 0 if reaches_bottom else levels[0] - steps[0] / 2
        last_edge = 1 if reaches_top else levels[-1] + steps[-1] / 2
        midpoints = (levels[:-1] + levels[1:]) / 2
        return np.concatenate([[first_edge], midpoints, [last_edge]])

    def lay_out(
        self, axis: Axis, set_scale: Callable[..., object], set_limits: Callable[..., object]
    ) -> None:
        """Limit the axis to the levels that were estimated, and space uneven levels evenly."""
        if self.categories:
            style.category_axis(axis, self.categories)
            return
        edges = self.edges
        is_uneven = _are_uneven(self.levels)
        is_partial = edges[-1] - edges[0] < _NEARLY_WHOLE
        if is_uneven:
            set_scale("function", functions=_equal_room_scale(self.levels, edges))
        if is_uneven or is_partial:
            _tick_own_levels(axis, self.levels)
        set_limits(edges[0], edges[-1])


def _are_uneven(levels: Floats) -> bool:
    steps = np.diff(levels)
    return steps.size > 0 and steps.max() > _STEP_TOLERANCE * steps.min()


def _equal_room_scale(levels: Floats, edges: Floats) -> tuple[_Transform, _Transform]:
    """Return a scale that spaces the levels and their edges evenly, and its inverse."""
    # With knots at −1 and 2, the scale keeps rising past both ends of the axis.
    knots = np.sort(np.concatenate([edges, levels, [-1, 2]]))
    places = np.arange(knots.size, dtype=float)
    level_to_place = functools.partial(np.interp, xp=knots, fp=places)
    place_to_level = functools.partial(np.interp, xp=places, fp=knots)
    return level_to_place, place_to_level


def _tick_own_levels(axis: Axis, levels: Floats) -> None:
    """Put the ticks at a few of these levels, from the first to the last."""
    indices = np.linspace(0, levels.size - 1, _MOST_LEVEL_TICKS).round().astype(int)
    ticks = levels[np.unique(indices)]
    axis.set_ticks(ticks, [_level_text(level) for level in ticks])


def _level_text(level: float) -> str:
    """Write a level to two significant digits, not counting the nines that lead one near 1."""
    digits = 2
    if level >= 0.5:
        distance_to_one = max(1 - level, 1e-9)  # Keeps the log finite.
        digits = 1 + int(1 - np.log10(distance_to_one))
    return f"{level:.{digits}g}"


def centred_norm(values: Floats, vmax: float | None) -> Normalize:
    """Return a colour scale that is centred on 0, and ends at `vmax` or the largest |value|."""
    if vmax is None:
        largest = float(np.max(np.abs(values), initial=0, where=~np.isnan(values)))
        vmax = largest if largest > 0 else 1.0
    return Normalize(-vmax, vmax)


def paint(
    ax: Axes, x: PanelAxis, y: PanelAxis, values: Floats, norm: Normalize, cmap: Colormap
) -> QuadMesh:
    """Colour a panel by values shaped (x, y), and return the mesh, for a colour bar."""
    ax.set_facecolor(style.UNTESTED)
    if np.isnan(values).all():
        ax.text(0.5, 0.5, "not tested", ha="center", va="center", transform=ax.transAxes)
    mesh = ax.pcolormesh(
        x.edges, y.edges, values.T, cmap=cmap, norm=norm, rasterized=True, shading="flat"
    )
    style.level_axes(ax, x.label, y.label)
    x.lay_out(ax.xaxis, ax.set_xscale, ax.set_xlim)
    y.lay_out(ax.yaxis, ax.set_yscale, ax.set_ylim)
    return mesh


def thin_ticks(ax: Axes, x: PanelAxis, y: PanelAxis) -> None:
    """Keep every other tick of levels, for a small panel. Categories keep all of theirs."""
    for panel_axis, axis in ((x, ax.xaxis), (y, ax.yaxis)):
        if not panel_axis.categories:
            levels = axis.get_ticklocs()
            texts = axis.get_major_formatter().format_ticks(list(levels))
            axis.set_ticks(levels[::2], texts[::2])
