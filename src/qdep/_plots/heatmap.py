"""A matrix as a signed heatmap, or against one column as bars."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.path import Path

from qdep._plots import style
from qdep._plots.clustering import cluster_order
from qdep._plots.labels import label_texts, shortened_apart, two_decimals
from qdep._plots.palette import MARKS
from qdep._plots.signed import SignedTests
from qdep._statistics.omnibus.patterns import WORDS, Pattern
from qdep._tools.stored_format import check_kind

# A heatmap grows with its variables, up to a size that fits a screen. In inches.
_BASE_SIDE = 3
_SIDE_PER_VARIABLE = 0.45
_LONGEST_SIDE = 8.5
_EXTRA_WIDTH = 2.2  # For the names and the colour bar.
_EXTRA_HEIGHT = 1.2  # For the names and the legend.
_NARROW_SIDE = 6  # Over a narrower heatmap, only two columns of a legend fit.

# The most variables on a side for which each table cell has room for its number, and for a mark.
_MOST_WITH_NUMBERS = 12
_MOST_WITH_MARKS = 50

# The names that fit along a side.
_LONGEST_NAME = 28  # In characters.
_MOST_NAMES = 50  # With more, only evenly spaced variables are named.
_MOST_IN_MEDIUM_TYPE = 25  # More get smaller type.
_X_AXIS_CHARACTERS = 45  # Names that need more room side by side are turned upright.

_DARK_DEPTH = 0.7
"""Above this `SignedTests.depth`, white reads better than black."""

# A mark's size, as a share of its table cell; but at most that of a letter, in points.
_MARK_SHARE_ALONE = 0.55
_MARK_SHARE_WITH_NUMBER = 0.25
_LARGEST_MARK = 12
_POINTS_PER_INCH = 72

_LOCAL_MARK_SCALE = 0.4
"""Matplotlib stretches every marker to its full size, but that of a local pattern is small."""

# To share a table cell, a mark moves up and a number down, by these shares of the cell's height.
_MARK_RISE = 0.22
_NUMBER_DROP = 0.14

# Rings help only while they are few.
_MOST_RINGS = 60  # Of more significant table cells, the strongest are ringed.
_LARGEST_RINGED_SHARE = 0.02  # If a larger share is significant, none is ringed.

# A figure of bars grows with their number, up to about a page. In inches.
_BARS_WIDTH = 7.5
_BARS_BASE_HEIGHT = 1.6
_HEIGHT_PER_BAR = 0.26
_MOST_BARS = 40  # Only so many of the strongest are drawn.

# The axis runs to this many times the longest bar, to leave room for the text at its end.
_ROOM_FOR_NUMBER = 1.15
_ROOM_FOR_PATTERN = 1.45


def draw_matrix(result: xr.Dataset, alpha: float, cluster: bool, ax: Axes | None) -> Axes:
    """Draw a matrix's tests: as bars if one side has a single variable, or else as a heatmap."""
    check_kind(result, ("matrix",), "matrix")
    dims = style.result_dims(result)
    tests = SignedTests.of(result, dims, alpha)
    adjust = result.attrs["adjust"]
    row_names, column_names = (label_texts(result.indexes[dim]) for dim in dims)

    if len(row_names) == 1 or len(column_names) == 1:
        if len(column_names) == 1:
            ax = _draw_bars(tests.select(np.s_[:, 0]), row_names, column_names[0], ax)
        else:
            ax = _draw_bars(tests.select(np.s_[0, :]), column_names, row_names[0], ax)
        # A bar that was not tested says so itself.
        handles = tests.legend_handles(adjust, alpha, as_bars=True, with_untested=False)
        style.legend_above(ax, handles)
        return ax

    if cluster:
        row_order, column_order = cluster_order(tests.strength, square=row_names == column_names)
        tests = tests.select(np.ix_(row_order, column_order))
        row_names = [row_names[i] for i in row_order]
        column_names = [column_names[j] for j in column_order]
    return _draw_heatmap(tests, row_names, column_names, adjust, alpha, ax)


def _draw_heatmap(
    tests: SignedTests,
    row_names: list[str],
    column_names: list[str],
    adjust: str,
    alpha: float,
    ax: Axes | None,
) -> Axes:
    """Draw a table cell for each test, with as much detail as the cells have room for."""
    width = _side_in_inches(len(column_names))
    height = _side_in_inches(len(row_names))
    ax = style.axes_or_new(ax, (width + _EXTRA_WIDTH, height + _EXTRA_HEIGHT))
    longer_side = max(tests.strength.shape)
    has_numbers = longer_side <= _MOST_WITH_NUMBERS
    has_room_for_marks = longer_side <= _MOST_WITH_MARKS

    ax.set_facecolor(style.UNTESTED)
    if has_room_for_marks:
        ax.pcolormesh(tests.cell_colours(), shading="flat", edgecolors="white", linewidth=0.5)
    else:
        ax.pcolormesh(tests.cell_colours(), shading="flat", rasterized=True)
    ax.set(xlim=(0, len(column_names)), ylim=(len(row_names), 0))  # The first row is on top.
    ax.spines[:].set_visible(False)
    ax.grid(visible=False)
    _name_variables(ax.yaxis, row_names)
    _name_variables(ax.xaxis, column_names)
    if has_numbers:
        _write_strengths(ax, tests)
    tests.add_colour_bar(ax)

    if has_room_for_marks:
        mark_handles = _mark_patterns(ax, tests, width / longer_side, has_numbers)
        if mark_handles:
            ax.set_xlabel(
                "A mark shows how the variable named below behaves as the one on the left rises.",
                fontsize="small",
            )
    else:
        mark_handles = _ring_strongest(ax, tests)
    handles = [*tests.legend_handles(adjust, alpha), *mark_handles]
    style.legend_above(ax, handles, _legend_columns(width, len(mark_handles)))
    return ax


def _side_in_inches(variables: int) -> float:
    return min(_BASE_SIDE + _SIDE_PER_VARIABLE * variables, _LONGEST_SIDE)


def _legend_columns(width: float, mark_count: int) -> int:
    """Choose how many columns a legend has, by the heatmap's width and its kinds of mark."""
    if width < _NARROW_SIDE:
        return 2
    return 3 if mark_count <= 3 else 4


def _name_variables(axis: Axis, names: list[str]) -> None:
    """Name the variables along one side, or evenly spaced ones if there are too many."""
    step = math.ceil(len(names) / _MOST_NAMES)
    ticks = shortened_apart(names[::step], _LONGEST_NAME)
    is_crowded = style.width_in_characters(ticks) > _X_AXIS_CHARACTERS
    is_upright = is_crowded and axis is axis.axes.xaxis
    axis.set_ticks(
        np.arange(0, len(names), step) + 0.5,
        ticks,
        rotation=90 if is_upright else 0,
        fontsize="medium" if len(ticks) <= _MOST_IN_MEDIUM_TYPE else "x-small",
        **style.as_text(ticks),
    )
    if step > 1:
        axis.set_label_text(f"one in {step} of {len(names):,} columns is named", fontsize="small")


def _ink_on(depth: float) -> str:
    """Choose the colour of text or a mark that lies on a hue of this depth."""
    return "white" if depth > _DARK_DEPTH else "black"


def _write_strengths(ax: Axes, tests: SignedTests) -> None:
    """Write each test's strength in its table cell, in grey if it is not significant."""
    depth = tests.depth
    drop = _NUMBER_DROP if tests.pattern.any() else 0.0
    for row, column in np.argwhere(tests.tested):
        ink = "0.6" if tests.faded[row, column] else _ink_on(depth[row, column])
        text = two_decimals(tests.strength[row, column])
        ax.text(column + 0.5, row + 0.5 + drop, text, color=ink, ha="center", va="center")


def _mark_patterns(
    ax: Axes, tests: SignedTests, cell_inches: float, has_numbers: bool
) -> list[Line2D]:
    """Sketch the pattern of each significant pair, and return the legend's entries for them."""
    if has_numbers:
        patterns = list(MARKS)
        share_of_cell = _MARK_SHARE_WITH_NUMBER
        rise = _MARK_RISE
    else:
        # In a large matrix trends get no mark, since their colour says it.
        trends = (Pattern.increasing, Pattern.decreasing)
        patterns = [pattern for pattern in MARKS if pattern not in trends]
        share_of_cell = _MARK_SHARE_ALONE
        rise = 0.0
    full_size = min(_POINTS_PER_INCH * cell_inches * share_of_cell, _LARGEST_MARK)

    handles = []
    for pattern in patterns:
        rows, columns = np.nonzero(tests.significant & (tests.pattern == pattern))
        if not rows.size:
            continue
        is_local = pattern is Pattern.local
        size = full_size * _LOCAL_MARK_SCALE if is_local else full_size
        marker = _sketch(pattern)
        ax.scatter(
            columns + 0.5,
            rows + 0.5 - rise,
            s=size**2,
            marker=marker,
            facecolors="none",
            edgecolors=[_ink_on(depth) for depth in tests.depth[rows, columns]],
            linewidths=1,
        )
        handles.append(_marker_handle(marker, pattern.words, size=4 if is_local else 8))
    return handles


def _sketch(pattern: Pattern) -> Path:
    """Return a pattern's strokes as one marker."""
    strokes = [Path(np.array(points, float)) for points in MARKS[pattern]]
    return Path.make_compound_path(*strokes)


def _marker_handle(marker: Path | str, label: str, size: float | None = None) -> Line2D:
    """Return a legend's entry that shows a hollow marker, and no line."""
    return Line2D(
        [],
        [],
        color="black",
        marker=marker,
        markersize=size,
        fillstyle="none",
        linestyle="",
        label=label,
    )


def _ring_strongest(ax: Axes, tests: SignedTests) -> list[Line2D]:
    """Ring a few findings among many pairs, and return the legend's entry for the rings.

    A table cell can be smaller than a pixel, so its colour alone could go unseen.
    """
    rows, columns = np.nonzero(tests.significant)
    if not rows.size or tests.significant.mean() > _LARGEST_RINGED_SHARE:
        return []
    ringed = np.argsort(-tests.strength[rows, columns], kind="stable")[:_MOST_RINGS]
    x = columns[ringed] + 0.5
    y = rows[ringed] + 0.5
    ax.scatter(x, y, s=45, c="none", edgecolors="black", linewidths=0.7)
    label = "significant" if ringed.size == rows.size else "the strongest of the significant"
    return [_marker_handle("o", label)]


def _draw_bars(tests: SignedTests, names: list[str], target: str, ax: Axes | None) -> Axes:
    """Draw a bar for each named variable's test against the target, with the strongest on top."""
    untested_last = np.nan_to_num(tests.strength, nan=-np.inf)
    order = np.argsort(-untested_last, kind="stable")[:_MOST_BARS]
    shown = tests.select(order)
    places = np.arange(order.size)

    ax = style.axes_or_new(ax, (_BARS_WIDTH, _BARS_BASE_HEIGHT + _HEIGHT_PER_BAR * order.size))
    bars = ax.barh(places, np.nan_to_num(shown.strength), color=shown.bar_colours())
    texts = [_bar_text(shown, index) for index in range(order.size)]
    ax.bar_label(bars, texts, padding=3, fontsize="small")
    ticks = shortened_apart([names[index] for index in order], _LONGEST_NAME)
    ax.set_yticks(places, ticks, **style.as_text(ticks))

    room = _ROOM_FOR_PATTERN if shown.pattern.any() else _ROOM_FOR_NUMBER
    # Bars are 0.8 thick, so these limits leave their usual gap of 0.2 at each end.
    ax.set(ylim=(order.size - 0.4, -0.6), xlim=(0, shown.scale_end * room))
    x_label = f"strength of the dependence with {target}"
    if order.size < len(names):
        x_label += f"\nthe strongest {order.size} of {len(names):,} columns"
    ax.set_xlabel(x_label, **style.as_text([target]))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(visible=False)
    return ax


def _bar_text(tests: SignedTests, index: int) -> str:
    """Write what ends a bar: its strength, and the pattern of a significant pair."""
    if not tests.tested[index]:
        return "not tested"
    text = two_decimals(tests.strength[index])
    pattern = tests.pattern[index]
    if tests.significant[index] and pattern != Pattern.none:
        text += f"  {WORDS[pattern]}"
    return text
