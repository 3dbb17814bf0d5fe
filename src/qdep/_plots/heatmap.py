"""A matrix as a signed heatmap, or against one column as bars."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path

from qdep._plots import style
from qdep._plots.clustering import clustered
from qdep._plots.labels import label_texts, shortened_apart
from qdep._plots.palette import MARKS
from qdep._plots.signed import Signed, legend_above
from qdep._statistics.omnibus.patterns import WORDS, Pattern
from qdep._tools.stored_format import check_kind

_MOST_WRITTEN = 12
_MOST_MARKED = 50
_MOST_RINGS = 60
_MOST_TICKS = 50
_MOST_BARS = 40


def _label_ticks(ax: Axes, rows: list[str], columns: list[str]) -> None:
    for axis, labels in ((ax.yaxis, rows), (ax.xaxis, columns)):
        step = math.ceil(len(labels) / _MOST_TICKS)
        shown = shortened_apart(labels[::step], 28)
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


def _sketch(pattern: Pattern) -> Path:
    return Path.make_compound_path(*(Path(np.array(stroke, float)) for stroke in MARKS[pattern]))


def _mark_patterns(ax: Axes, tests: Signed, inches: float) -> list[Any]:
    """In a large matrix trends get no mark, since their colour says it."""
    handles, written = [], max(tests.strength.shape) <= _MOST_WRITTEN
    for pattern in list(MARKS)[0 if written else 2 :]:
        y, x = np.nonzero(tests.found & (tests.pattern == pattern))
        if x.size:
            size = min(72 * inches * (0.25 if written else 0.55), 12) * (
                0.4 if pattern is Pattern.local else 1
            )
            inks = np.where(tests.depth[y, x] > 0.7, "white", "black").tolist()
            ax.scatter(
                x + 0.5,
                y + 0.5 - 0.22 * written,
                size**2,
                marker=_sketch(pattern),
                facecolors="none",
                edgecolors=inks,
                linewidths=1,
            )
            handles.append(
                Line2D(
                    [],
                    [],
                    color="black",
                    marker=_sketch(pattern),
                    markersize=4 if pattern is Pattern.local else 8,
                    fillstyle="none",
                    linestyle="",
                    label=pattern.words,
                )
            )
    return handles


def _ring_strongest(ax: Axes, tests: Signed) -> list[Any]:
    """A cell can be smaller than a pixel, so a few findings among many pairs get a ring."""
    y, x = np.nonzero(tests.found)
    if not x.size or tests.found.mean() > 0.02:
        return []
    ringed = np.argsort(-tests.strength[y, x], kind="stable")[:_MOST_RINGS]
    ax.scatter(x[ringed] + 0.5, y[ringed] + 0.5, 45, "none", edgecolors="black", linewidths=0.7)
    label = "significant" if ringed.size == x.size else "the strongest of the significant"
    return [Line2D([], [], color="black", marker="o", fillstyle="none", linestyle="", label=label)]


def _draw_bars(tests: Signed, names: list[str], target: str, ax: Axes | None) -> Axes:
    order = np.argsort(-np.nan_to_num(tests.strength, nan=-np.inf), kind="stable")[:_MOST_BARS]
    shown, labels = tests.taken(order), shortened_apart([names[at] for at in order], 28)
    ax = style.axes_or_new(ax, (7.5, 1.6 + 0.26 * order.size))
    bars = ax.barh(np.arange(order.size), np.nan_to_num(shown.strength), color=shown.bar_colours())
    words = [
        "not tested"
        if np.isnan(value)
        else style.signed(value) + f"  {WORDS[code]}" * bool(code and found)
        for value, code, found in zip(shown.strength, shown.pattern, shown.found, strict=True)
    ]
    ax.bar_label(bars, words, padding=3, fontsize="small")
    ax.set_yticks(np.arange(order.size), labels, **style.as_text(labels))
    ax.set(
        ylim=(order.size - 0.4, -0.6),
        xlim=(0, shown.largest * (1.45 if shown.pattern.any() else 1.15)),
    )
    more = f"\nthe strongest {order.size} of {len(names):,} columns" * (order.size < len(names))
    ax.set_xlabel(f"strength of the dependence with {target}{more}", **style.as_text([target]))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(False)
    return ax


def draw_matrix(result: xr.Dataset, alpha: float, cluster: bool, ax: Axes | None) -> Axes:
    check_kind(result, ("matrix",), "matrix")
    dims = style.own_dims(result)
    tests, adjust = Signed.of(result, dims, alpha), result.attrs["adjust"]
    rows, columns = (label_texts(result.indexes[name]) for name in dims)
    if 1 in tests.strength.shape:
        names, (target,) = (rows, columns) if len(columns) == 1 else (columns, rows)
        flat = Signed(*(own.ravel() for own in tests))  # type: ignore[arg-type]
        ax = _draw_bars(flat, names, target, ax)
        legend_above(
            ax,
            [own for own in flat.handles(adjust, alpha, "0.82") if own.get_label() != "not tested"],
        )
        return ax
    if cluster:
        down, across = clustered(tests.strength, rows == columns)
        tests = tests.taken(np.ix_(down, across))
        rows, columns = [rows[at] for at in down], [columns[at] for at in across]
    width, height = (min(3 + 0.45 * len(side), 8.5) for side in (columns, rows))
    ax, size = style.axes_or_new(ax, (width + 2.2, height + 1.2)), max(tests.strength.shape)
    ax.set_facecolor(style.UNTESTED)
    lines = (
        {"edgecolors": "white", "linewidth": 0.5} if size <= _MOST_MARKED else {"rasterized": True}
    )
    ax.pcolormesh(tests.colours(), shading="flat", **lines)  # type: ignore[arg-type]
    ax.set(xlim=(0, len(columns)), ylim=(len(rows), 0))
    ax.spines[:].set_visible(False)
    ax.grid(False)
    _label_ticks(ax, rows, columns)
    depth, lower = tests.depth, 0.14 * tests.pattern.any()
    for y, x in np.argwhere(~np.isnan(tests.strength) & (size <= _MOST_WRITTEN)):
        ink = "0.6" if tests.faded[y, x] else "white" if depth[y, x] > 0.7 else "black"
        ax.text(
            x + 0.5,
            y + 0.5 + lower,
            style.signed(tests.strength[y, x]),
            color=ink,
            ha="center",
            va="center",
        )
    tests.add_scale(ax)
    marks = (
        _mark_patterns(ax, tests, width / size)
        if size <= _MOST_MARKED
        else _ring_strongest(ax, tests)
    )
    legend_above(ax, tests.handles(adjust, alpha) + marks, 2 if width < 6 else 3 + (len(marks) > 3))
    if size <= _MOST_MARKED and marks:
        ax.set_xlabel(
            "A mark shows how the variable named below behaves as the one on the left rises.",
            fontsize="small",
        )
    return ax
