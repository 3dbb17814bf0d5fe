"""Maps of q̄_n: one pair, slices of three or four variables, and a grid of pairs."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from qdep._plots import style
from qdep._plots.labels import shortened
from qdep._plots.margins import Margin, annotate, held_fixed, rule_for_ties
from qdep._tools.stored_format import check_kind
from qdep._tools.types import Floats

_SLICES = {3: (0.1, 0.3, 0.5, 0.7, 0.9), 4: (0.25, 0.5, 0.75)}
_READINGS = ("", "red: the category goes with high values", "red: the categories go together")
_WIDEST_ROW = 6


class Side(NamedTuple):
    """An axis of a map: increasing levels, or the categories that stand in their place."""

    label: str
    levels: Floats
    categories: list[Any] | None

    @property
    def uneven(self) -> bool:
        steps = np.diff(self.levels)
        return not self.categories and steps.size > 0 and steps.max() > 1.5 * steps.min()

    @property
    def edges(self) -> Floats:
        """A whole grid fills the square. Part of one must not be stretched over the rest."""
        levels = self.levels
        if self.categories:
            return np.linspace(0, 1, len(self.categories) + 1)
        first, last = np.diff(levels)[[0, -1]] if levels.size > 1 else (0.05, 0.05)
        low = 0 if levels[0] <= 1.5 * first else levels[0] - first / 2
        high = 1 if 1 - levels[-1] <= 1.5 * last else levels[-1] + last / 2
        return np.concatenate([[low], (levels[:-1] + levels[1:]) / 2, [high]])

    def arrange(self, ax: Axes, name: str) -> None:
        """Show only what was estimated, and give each of uneven levels equal room."""
        axis, edges, levels = getattr(ax, f"{name}axis"), self.edges, self.levels
        if self.categories:
            return style.category_axis(axis, self.categories)
        if self.uneven:
            knots = np.sort(np.concatenate([edges, levels, [-1, 2]]))
            steps = np.arange(knots.size, dtype=float)
            scale = (
                functools.partial(np.interp, xp=knots, fp=steps),
                functools.partial(np.interp, xp=steps, fp=knots),
            )
            getattr(ax, f"set_{name}scale")("function", functions=scale)
        if self.uneven or edges[-1] - edges[0] < 0.9:
            ticks = levels[np.unique(np.linspace(0, levels.size - 1, 5).round().astype(int))]
            words = [
                f"{tick:.{2 if tick < 0.5 else 1 + int(-np.log10(max(1 - tick, 1e-9)) + 1)}g}"
                for tick in ticks
            ]
            axis.set_ticks(ticks, words)
        ax.set(**{f"{name}lim": (edges[0], edges[-1])})


def _centred(values: Floats, vmax: float | None) -> Normalize:
    limit = vmax or float(np.max(np.abs(values), initial=0, where=~np.isnan(values))) or 1.0
    return Normalize(-limit, limit)


def _paint(ax: Axes, x: Side, y: Side, values: Floats, norm: Normalize, cmap: Any) -> Any:
    ax.set_facecolor(style.UNTESTED)
    if np.isnan(values).all():
        ax.text(0.5, 0.5, "not tested", ha="center", va="center", transform=ax.transAxes)
    mesh = ax.pcolormesh(
        x.edges, y.edges, values.T, cmap=cmap, norm=norm, rasterized=True, shading="flat"
    )
    style.level_axes(ax, x.label, y.label)
    x.arrange(ax, "x")
    y.arrange(ax, "y")
    return mesh


def _thin_ticks(ax: Axes, sides: list[Side]) -> None:
    """For a small panel."""
    for own, axis in zip(sides, (ax.xaxis, ax.yaxis), strict=False):
        if not own.categories:
            axis.set_ticks(
                axis.get_ticklocs()[::2],
                axis.get_major_formatter().format_ticks(list(axis.get_ticklocs()))[::2],
            )


def _veil(ax: Axes, x: Side, y: Side, band: xr.Dataset, dims: list[Any], points: float) -> None:
    """Set apart the levels at which a confidence band holds 0."""
    lower, upper = (style.values_along(band[name], dims) for name in ("lower", "upper"))
    look: dict[str, Any] = {
        "facecolor": (1, 1, 1, 0.6),
        "edgecolor": "0.6",
        "hatch": "///",
        "linewidth": 0,
    }
    (across, widths), (up, heights) = ((own.edges, np.diff(own.edges)) for own in (x, y))
    cells = [
        Rectangle((across[i], up[j]), widths[i], heights[j])
        for i, j in np.argwhere((lower <= 0) & (upper >= 0))
    ]
    ax.add_collection(PatchCollection(cells, **look), autolim=False)
    scope = "simultaneous" if int(band.attrs["simultaneous"]) else "pointwise"
    label = f"could be 0: the {scope} {float(band.attrs['confidence_level']):.0%} band holds it"
    style.legend_below(ax, [Patch(label=label, **look)], 1, points)


def _range_text(values: Floats) -> str:
    if np.isnan(values).all():
        return "constant, or too few rows"
    return f"min {style.signed(np.nanmin(values))}, max {style.signed(np.nanmax(values))}"


def draw_q(
    result: xr.DataArray | xr.Dataset,
    ax: Axes | None,
    vmax: float | None,
    margins: Sequence[Margin] = (),
) -> Axes | Figure:
    band = None
    if isinstance(result, xr.Dataset) and {"q", "lower", "upper"} <= result.keys():
        band = result.sortby(style.own_dims(result))
        result = band["q"].assign_attrs(band.attrs)
    elif isinstance(result, xr.Dataset) and len(result.data_vars) == 1:
        result = next(iter(result.data_vars.values()))
    check_kind(result, ("q", "copula", "confidence_band"), "q, copula or confidence_band")
    assert isinstance(result, xr.DataArray)
    dims = style.own_dims(result)
    if len(dims) > 4:
        raise ValueError(
            f"A plot shows up to four variables, not {len(dims)}. Fix the others with .sel."
        )
    if len(dims) > 2 and ax is not None:
        raise ValueError("Slices of three or four variables fill a figure, so ax cannot be given.")
    result = result.sortby([name for name in dims if not style.categories_of(result, name)] or [])
    values = style.values_along(result, dims)
    sides = [
        Side(style.label_of(result, name), result[name].values, style.categories_of(result, name))
        for name in dims
    ]
    sides = [own._replace(levels=np.zeros(0)) if own.categories else own for own in sides]
    if result.attrs["qdep_result"] == "copula":
        name, norm, cmap = (
            r"$\bar{C}_n$",
            Normalize(0, vmax or 1),
            sns.color_palette("rocket_r", as_cmap=True),
        )
    else:
        name, norm, cmap = style.Q_NAME, _centred(values, vmax), style.DIVERGING
    rule = rule_for_ties(result.attrs.get("ties", ""), *margins)
    reading = _READINGS[sum(bool(own.categories) for own in sides)]
    title = "\n".join(
        filter(None, [f"{name}: {_range_text(values)}", reading, held_fixed(result.attrs), rule])
    )
    if len(dims) > 2:
        figure, mesh = _draw_slices(values, sides, norm, cmap, margins)
        figure.colorbar(mesh, ax=figure.axes, label=name, shrink=0.8)
        figure.suptitle(title)
        return figure
    ax = style.axes_or_new(ax, (5.8, 4.8 + 0.4 * (band is not None)))
    mesh = _paint(ax, sides[0], sides[1], values, norm, cmap)
    if band is not None:
        _veil(ax, sides[0], sides[1], band, dims, 34)
    if margins:
        annotate(ax, *margins)
    ax.set_title(title, fontsize="medium")
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.04, 0, 0.045, 1)), label=name)
    return ax


def _draw_slices(
    values: Floats,
    sides: list[Side],
    norm: Normalize,
    cmap: Any,
    margins: Sequence[Margin],
) -> tuple[Figure, Any]:
    """The third variable's level grows to the right, and the fourth's upwards."""
    wanted, levels = np.array(_SLICES[values.ndim]), [own.levels for own in sides]
    chosen = [
        np.unique(np.abs(own[:, None] - wanted).argmin(axis=0))
        if own.size > 5
        else np.arange(own.size)
        for own in levels[2:]
    ]
    shape = (len(chosen[1]) if len(chosen) > 1 else 1, len(chosen[0]))
    figure, axes = plt.subplots(
        *shape,
        figsize=(2.5 * shape[1] + 1.4, 2.8 * shape[0] + 0.8),
        sharex=True,
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    for (row, column), ax in np.ndenumerate(axes[::-1]):
        at = [own[place] for own, place in zip(chosen, (column, row), strict=False)]
        mesh = _paint(ax, sides[0], sides[1], values[:, :, *at], norm, cmap)
        _thin_ticks(ax, sides)
        if margins:
            annotate(ax, *margins[:2])
        ax.label_outer()
        title = "\n".join(
            f"{shortened(own.label, 14)} in its lowest {own.levels[index]:.0%}"
            for own, index in zip(sides[2:], at, strict=True)
        )
        ax.set_title(title, fontsize="medium", **style.as_text([title]))
    return figure, mesh


class Panel(NamedTuple):
    levels: Floats
    values: Floats
    x: Margin
    y: Margin


def _wrapped(panels: dict[tuple[int, int], Panel]) -> dict[tuple[int, int], Panel]:
    """One long row or column of panels, folded into several rows."""
    width = math.ceil(len(panels) / math.ceil(len(panels) / _WIDEST_ROW))
    return {divmod(at, width): panels[place] for at, place in enumerate(sorted(panels))}


def draw_pairs(
    panels: dict[tuple[int, int], Panel], ties: str, held: Any, vmax: float | None
) -> Figure:
    """The panels by row and column. `held` names what was held fixed."""
    if min(shape := np.max(list(panels), axis=0) + 1) == 1 and max(shape) > _WIDEST_ROW:
        panels = _wrapped(panels)
    rows, columns = np.max(list(panels), axis=0) + 1
    folded = (rows, columns) != tuple(shape)
    side = 2.3 if folded else min(2.6, max(11 / max(rows, columns), 1.2))
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(side * columns + 1.8, (side + 0.5 * folded) * rows + 0.9),
        squeeze=False,
        layout="constrained",
    )
    norm = _centred(np.concatenate([own.values.ravel() for own in panels.values()]), vmax)
    for (row, column), ax in np.ndenumerate(axes):
        if (row, column) not in panels:
            ax.remove()
            continue
        levels, values, x, y = panels[row, column]
        sides = [
            Side(shortened(own.label, int(12 * side)), levels, own.categories) for own in (x, y)
        ]
        mesh = _paint(ax, sides[0], sides[1], values, norm, style.DIVERGING)
        _thin_ticks(ax, sides)
        if any(
            panels[below, column].x.label == x.label
            for below in range(row + 1, rows)
            if (below, column) in panels
        ):
            ax.set(xlabel="", xticklabels=[])
        if any(
            panels[row, left].y.label == y.label for left in range(column) if (row, left) in panels
        ):
            ax.set(ylabel="", yticklabels=[])
        annotate(ax, x, y)
    figure.colorbar(mesh, ax=figure.axes, label=style.Q_NAME, shrink=min(1, 2 / rows), aspect=25)
    rule = rule_for_ties(ties, *(margin for own in panels.values() for margin in own[2:]))
    figure.suptitle(
        "\n".join(
            filter(None, [f"{style.Q_NAME} by quantile level (and value)", held_fixed(held), rule])
        )
    )
    return figure
