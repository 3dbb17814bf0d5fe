"""A matrix as a heatmap of strengths."""

import math
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from qdep._plots import style
from qdep._tools.stored_format import check_kind
from qdep._tools.types import Bools, Floats, Ints

_COLOURS = sns.color_palette("Blues", as_cmap=True)
_MOST_WRITTEN = 12
_MOST_DOTTED = 50
_MOST_RINGS = 60
_MOST_TICKS = 50
_MOST_OPTIMALLY_ORDERED = 300
_ADJUSTMENTS = {
    "fdr_bh": "Benjamini-Hochberg p",
    "fdr_by": "Benjamini-Yekutieli p",
    "holm": "Holm p",
    "bonferroni": "Bonferroni p",
    "none": "unadjusted p",
}


def _leaves(data: Floats) -> Ints:
    size = len(data) if data.ndim == 2 else math.isqrt(2 * data.size) + 1
    if size < 3:
        return np.arange(size)
    optimal = size <= _MOST_OPTIMALLY_ORDERED
    return hierarchy.leaves_list(hierarchy.linkage(data, "average", optimal_ordering=optimal))


def _clustered(strength: Floats, square: bool) -> tuple[Ints, Ints]:
    known = np.nan_to_num(strength)
    if not square:
        return _leaves(known), _leaves(known.T)
    order = _leaves(squareform(1 - np.maximum(known, known.T), checks=False))
    return order, order


def _label_ticks(ax: Axes, rows: list[str], columns: list[str]) -> None:
    for axis, labels in ((ax.yaxis, rows), (ax.xaxis, columns)):
        step = math.ceil(len(labels) / _MOST_TICKS)
        shown = [style.shortened(label, 28) for label in labels[::step]]
        upright = axis is ax.xaxis and len(shown) * (max(map(len, shown)) + 1) > 45
        axis.set_ticks(
            np.arange(len(labels))[::step] + 0.5,
            shown,
            rotation=90 if upright else 0,
            fontsize="x-small" if len(shown) > 25 else "medium",
            **style.as_text(shown),
        )
        if step > 1:
            axis.set_label_text(
                f"one in {step} of {len(labels):,} columns is named", fontsize="small"
            )


def _circle(label: str) -> Line2D:
    return Line2D([], [], color="black", marker="o", fillstyle="none", linestyle="", label=label)


def _mark(ax: Axes, strength: Floats, significant: Bools, words: str) -> list[Any]:
    """Mark the significant pairs in a way that suits the size of the cells."""
    y, x = np.nonzero(significant)
    size = max(strength.shape)
    if size <= _MOST_DOTTED:
        inset, area = 0.2 if size <= _MOST_WRITTEN else 0.5, min((180 / size) ** 2, 40)
        ax.scatter(x + 1 - inset, y + inset, area, "white", edgecolors="black", linewidths=0.8)
        return [_circle(words)]
    faded = np.where(significant | np.isnan(strength), np.nan, 0)
    ax.pcolormesh(faded, shading="flat", cmap=ListedColormap([(1, 1, 1, 0.8)]), rasterized=True)
    # A cell can be smaller than a pixel, so the strongest get a ring.
    ringed = np.argsort(-strength[y, x], kind="stable")[:_MOST_RINGS]
    ax.scatter(x[ringed] + 0.5, y[ringed] + 0.5, 45, "none", edgecolors="#c1272d", linewidths=0.9)
    ring = _circle("significant" if ringed.size == x.size else "the strongest of those")
    ring.set_color("#c1272d")
    full = Patch(facecolor=_COLOURS(0.7), label=words)
    return [full, ring, Patch(facecolor=_COLOURS(0.05), label="faded: not significant")]


def draw_matrix(result: xr.Dataset, alpha: float, cluster: bool, ax: Axes | None) -> Axes:
    check_kind(result, ("matrix",), "matrix")
    dims = style.own_dims(result)
    strength, pvalues = (
        style.values_along(result[name], dims) for name in ("strength", "pvalue_adjusted")
    )
    rows, columns = ([str(label) for label in result.indexes[name]] for name in dims)
    if cluster:
        down, across = _clustered(strength, rows == columns)
        strength, pvalues = strength[np.ix_(down, across)], pvalues[np.ix_(down, across)]
        rows, columns = [rows[at] for at in down], [columns[at] for at in across]
    width, height = (min(3 + 0.45 * len(side), 8.5) for side in (columns, rows))
    ax = style.axes_or_new(ax, (width + 1.6, height + 0.8))
    ax.set_facecolor(style.UNTESTED)
    size, tested = max(strength.shape), strength[~np.isnan(strength)]
    sns.heatmap(
        pd.DataFrame(strength),
        vmin=float(tested.min(initial=0)),
        vmax=float(tested.max(initial=0)) or 1,
        cmap=_COLOURS,
        annot=size <= _MOST_WRITTEN,
        fmt=".2f",
        linewidths=0.5 if size <= _MOST_DOTTED else 0,
        xticklabels=False,
        yticklabels=False,
        cbar_kws={
            "label": r"strength, $V_n/\sqrt{n}$"
            if result.attrs["method"] == "vn"
            else r"strength, $T_n/\sqrt{n}$",
            "shrink": 0.8,
        },
        rasterized=size > _MOST_DOTTED,
        shading="flat",
        ax=ax,
    )
    ax.grid(False)
    _label_ticks(ax, rows, columns)
    handles = []
    if not np.isnan(pvalues).all():
        handles = _mark(
            ax,
            strength,
            pvalues <= alpha,
            f"significant: {_ADJUSTMENTS[result.attrs['adjust']]} ≤ {alpha:g}",
        )
    handles.append(Patch(facecolor=style.UNTESTED, label="not tested"))
    ax.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        frameon=False,
        fontsize="small",
    )
    return ax
