"""Maps of q̄_n: one pair, slices of three or four variables, and a grid of pairs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from qdep._plots import style
from qdep._plots.margins import Margin, annotate, rule_for_ties
from qdep._tools.stored_format import check_kind
from qdep._tools.types import Floats

_SLICES = {3: (0.1, 0.3, 0.5, 0.7, 0.9), 4: (0.25, 0.5, 0.75)}
_MARGIN = 0.03


def _edges(levels: Floats) -> Floats:
    """A whole grid fills the square. Part of one must not be stretched over the rest."""
    first, last = np.diff(levels)[[0, -1]] if levels.size > 1 else (0.05, 0.05)
    low = 0 if levels[0] <= max(1.5 * first, _MARGIN) else levels[0] - first / 2
    high = 1 if 1 - levels[-1] <= max(1.5 * last, _MARGIN) else levels[-1] + last / 2
    return np.concatenate([[low], (levels[:-1] + levels[1:]) / 2, [high]])


def _centred(values: Floats, vmax: float | None) -> Normalize:
    limit = vmax or float(np.max(np.abs(values), initial=0, where=~np.isnan(values))) or 1.0
    return Normalize(-limit, limit)


def _paint(ax: Axes, x: Floats, y: Floats, values: Floats, norm: Normalize, cmap: Any) -> Any:
    if np.isnan(values).all():
        ax.set_facecolor(style.UNTESTED)
        ax.text(0.5, 0.5, "not tested", ha="center", va="center", transform=ax.transAxes)
    return ax.pcolormesh(
        _edges(x), _edges(y), values.T, cmap=cmap, norm=norm, rasterized=True, shading="flat"
    )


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
    if isinstance(result, xr.Dataset) and len(result.data_vars) == 1:
        result = next(iter(result.data_vars.values()))
    check_kind(result, ("q", "copula"), "q or copula")
    assert isinstance(result, xr.DataArray)
    dims = style.own_dims(result)
    if len(dims) > 4:
        raise ValueError(
            f"A plot shows up to four variables, not {len(dims)}. Fix the others with .sel."
        )
    if len(dims) > 2 and ax is not None:
        raise ValueError("Slices of three or four variables fill a figure, so ax cannot be given.")
    result = result.sortby(dims)
    values, levels = style.values_along(result, dims), [result[name].values for name in dims]
    labels = [style.label_of(result, name) for name in dims]
    if result.attrs["qdep_result"] == "copula":
        name, norm, cmap = (
            r"$\bar{C}_n$",
            Normalize(0, vmax or 1),
            sns.color_palette("rocket_r", as_cmap=True),
        )
    else:
        name, norm, cmap = style.Q_NAME, _centred(values, vmax), style.DIVERGING
    rule = rule_for_ties(result.attrs.get("ties", ""), *margins)
    title = f"{name}: {_range_text(values)}\n{rule}".strip()
    if len(dims) > 2:
        figure, mesh = _draw_slices(values, levels, labels, norm, cmap, margins)
        figure.colorbar(mesh, ax=figure.axes, label=name, shrink=0.8)
        figure.suptitle(title)
        return figure
    ax = style.axes_or_new(ax, (5.6, 4.6))
    mesh = _paint(ax, levels[0], levels[1], values, norm, cmap)
    style.level_axes(ax, *labels)
    if margins:
        annotate(ax, *margins)
    ax.set_title(title, fontsize="medium")
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.04, 0, 0.045, 1)), label=name)
    return ax


def _draw_slices(
    values: Floats,
    levels: list[Floats],
    labels: list[str],
    norm: Normalize,
    cmap: Any,
    margins: Sequence[Margin],
) -> tuple[Figure, Any]:
    """The third variable's level grows to the right, and the fourth's upwards."""
    wanted = np.array(_SLICES[values.ndim])
    chosen = [
        np.unique(np.abs(own[:, None] - wanted).argmin(axis=0))
        if own.size > 5
        else np.arange(own.size)
        for own in levels[2:]
    ]
    shape = (len(chosen[1]) if len(chosen) > 1 else 1, len(chosen[0]))
    figure, axes = plt.subplots(
        *shape,
        figsize=(2.5 * shape[1] + 1.4, 2.6 * shape[0] + 0.8),
        sharex=True,
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    for (row, column), ax in np.ndenumerate(axes[::-1]):
        at = [own[place] for own, place in zip(chosen, (column, row), strict=False)]
        mesh = _paint(ax, levels[0], levels[1], values[:, :, *at], norm, cmap)
        style.level_axes(ax, *labels[:2])
        if margins:
            annotate(ax, *margins[:2])
        ax.label_outer()
        fixed = zip(labels[2:], levels[2:], at, strict=True)
        title = ", ".join(
            f"{style.shortened(label, 14)} at {own[index]:.2g}" for label, own, index in fixed
        )
        ax.set_title(title, fontsize="medium", **style.as_text([title]))
    return figure, mesh


class Panel(NamedTuple):
    levels: Floats
    values: Floats
    x: Margin
    y: Margin


def draw_pairs(panels: dict[tuple[int, int], Panel], ties: str, vmax: float | None) -> Figure:
    """The panels by row and column."""
    rows, columns = np.max(list(panels), axis=0) + 1
    side = min(2.6, max(11 / max(rows, columns), 1.2))
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(side * columns + 1.6, side * rows + 0.7),
        squeeze=False,
        layout="compressed",
    )
    norm = _centred(np.concatenate([own.values.ravel() for own in panels.values()]), vmax)
    for (row, column), ax in np.ndenumerate(axes):
        if (row, column) not in panels:
            ax.remove()
            continue
        levels, values, x, y = panels[row, column]
        mesh = _paint(ax, levels, levels, values, norm, style.DIVERGING)
        names = x.label, y.label
        style.level_axes(ax, *(style.shortened(name, int(12 * side)) for name in names))
        ax.set_xticks((0, 0.5, 1), ("0", "0.5", "1"))
        ax.set_yticks((0, 0.5, 1), ("0", "0.5", "1"))
        if any((below, column) in panels for below in range(row + 1, rows)):
            ax.set(xlabel="", xticklabels=[])
        if any((row, left) in panels for left in range(column)):
            ax.set(ylabel="", yticklabels=[])
        annotate(ax, x, y)
    figure.colorbar(mesh, ax=figure.axes, label=style.Q_NAME, shrink=min(1, 3 / rows), aspect=25)
    rule = rule_for_ties(ties, *(margin for own in panels.values() for margin in own[2:]))
    figure.suptitle(f"{style.Q_NAME} by quantile level (and value)\n{rule}".strip())
    return figure
