"""A pair at a glance: its data, its ranks, q̄_n and the diagram."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from qdep._plots import style
from qdep._plots.diagram_cells import draw_diagram
from qdep._plots.margins import Margin, annotate
from qdep._plots.q_maps import draw_q
from qdep._tools import seeds
from qdep._tools.types import Floats, Ints

_MOST_POINTS = 20_000


def _dot_size(n: int) -> float:
    return float(np.clip(2000 / max(n, 1), 2, 22))


def _in_bands(margin: Margin) -> Floats:
    """Each row at a random place in its category's band."""
    scatter = np.random.default_rng(seeds.derive(margin.label)).uniform(
        0.15, 0.85, margin.values.size
    )
    return (margin.values + scatter) / len(margin.categories or ())


def _places(margin: Margin, axis: object) -> Floats:
    """Where a column's values lie on an axis of its own. What is no number goes by its rank."""
    if margin.categories:
        style.category_axis(axis, margin.categories)
        return _in_bands(margin)
    kind = getattr(margin.shown, "dtype", np.dtype(object)).kind
    if kind in "fiu":
        return np.asarray(margin.shown, np.float64)
    places = np.unique(margin.values, return_inverse=True)[1]
    ticks = np.unique(
        np.linspace(0, places.max(), min(places.max() + 1, 7 if places.max() < 7 else 4)).round()
    )
    labels = margin.at([np.mean(places <= tick) for tick in ticks])  # type: ignore[arg-type]
    axis.set_ticks(ticks, labels, fontsize="small", **style.as_text(labels))  # type: ignore[attr-defined]
    return places.astype(np.float64)


def draw_data(ax: Axes, x: Margin, y: Margin, groups: Ints | None) -> None:
    """The rows in their own units. Equal rows make one dot, whose area counts them."""
    points = np.column_stack([_places(x, ax.xaxis), _places(y, ax.yaxis)])
    points = points[finite := np.isfinite(points).all(axis=1)]
    distinct, counts = np.unique(points[:, 0] + 1j * points[:, 1], return_counts=True)
    if distinct.size > _MOST_POINTS:
        ax.hexbin(*points.T, gridsize=60, cmap="Greys", mincnt=1, norm=LogNorm(0.2), linewidths=0)
    elif groups is not None and groups.max(initial=0) < 10:
        ax.scatter(
            points[:, 0],
            points[:, 1],
            2 + _dot_size(len(points)),
            groups[finite],
            cmap="tab10",
            vmin=0,
            vmax=10,
            linewidths=0,
            alpha=0.7,
        )
    elif distinct.size:
        size, most = 2 + _dot_size(len(points)), counts.max()
        largest = min(size * most, max(20_000 / distinct.size, 4 * size), 500)
        areas = size + (largest - size) * (counts - 1) / max(most - 1, 1)
        ax.scatter(
            distinct.real, distinct.imag, areas, "0.2", linewidths=0, alpha=0.6, rasterized=True
        )
    ax.set_xlabel(x.label, **style.as_text([x.label]))
    ax.set_ylabel(y.label, **style.as_text([y.label]))
    ax.set_box_aspect(1)
    ax.grid(False)


def _spread(margin: Margin, bins: int) -> tuple[Floats, Floats, Floats]:
    """The edges of bins that cut no tie, each row's level, and the bins' widths."""
    starts = margin.starts
    even = starts[np.searchsorted(starts, np.linspace(0, 1, bins + 1) - 1e-12)]
    edges, levels = np.union1d(even, margin.block_edges), np.empty(margin.order.size)
    levels[margin.order] = (np.arange(levels.size) + 0.5) / levels.size
    return edges, levels, np.diff(edges)


def _draw_ranks(ax: Axes, ranks: pd.DataFrame, margins: Sequence[Margin], ties: str) -> None:
    blocked = ties == "checkerboard" and any(own.block_edges.size for own in margins)
    if all(own.ranked for own in margins) and (blocked or len(ranks) > _MOST_POINTS):
        bins = int(np.clip(np.sqrt(len(ranks) / 25), 3, 48))
        (across, x, widths), (up, y, heights) = (_spread(own, bins) for own in margins)
        density = np.histogram2d(x, y, (across, up))[0] / np.outer(widths, heights) / len(ranks)
        mesh = ax.pcolormesh(
            across,
            up,
            density.T,
            cmap="Greys",
            vmin=0,
            vmax=max(2, np.quantile(density, 0.97)),
            shading="flat",
        )
        label = "rows, over what independence gives"
        ax.figure.colorbar(mesh, cax=ax.inset_axes((1.04, 0, 0.045, 1)), label=label, extend="max")
    else:
        x, y = (
            _in_bands(own) if own.categories else levels
            for own, levels in zip(margins, ranks.to_numpy().T, strict=True)
        )
        fading = min(_MOST_POINTS / max(len(ranks), 1), 1)
        ax.scatter(
            x,
            y,
            _dot_size(len(ranks)),
            "0.2",
            linewidths=0,
            clip_on=False,
            alpha=max(fading, 0.02),
            rasterized=fading < 1,
        )
    style.level_axes(ax, *(own.label for own in margins))
    for own, axis in zip(margins, (ax.xaxis, ax.yaxis), strict=True):
        if own.categories:
            style.category_axis(axis, own.categories)
    annotate(ax, *margins)
    ax.set_title("The ranks, as shares of the rows")


def draw_summary(
    ranks: pd.DataFrame,
    q: xr.DataArray,
    diagram: xr.Dataset,
    margins: Sequence[Margin],
    groups: Ints | None,
    heading: str,
) -> Figure:
    figure = plt.figure(figsize=(11, 10), layout="constrained")
    # Programs know the first three axes by their order.
    points, surface, cells, data = (figure.add_subplot(2, 2, place) for place in (2, 3, 4, 1))
    draw_data(data, margins[0], margins[1], groups)
    data.set_title(
        "The data" + ", coloured by group" * bool(groups is not None and groups.max(initial=0) < 10)
    )
    _draw_ranks(points, ranks, margins, q.attrs["ties"])
    draw_q(q, surface, None, margins)
    draw_diagram(diagram, cells, margins)
    figure.suptitle(heading, fontsize="x-large")
    return figure
