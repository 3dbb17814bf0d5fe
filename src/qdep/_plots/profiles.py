"""A pair's tests along one dimension or two: as bars over lags, or as colours over a map."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from qdep._plots import style
from qdep._plots.labels import label_texts, shortened
from qdep._plots.signed import SignedTests
from qdep._tools.messages import listing
from qdep._tools.stored_format import check_kind
from qdep._tools.types import Floats, Ints

_LAGS_FIGURE_SIZE = (7.5, 4.2)
_MAP_FIGURE_SIZE = (8.5, 5)

_BAR_SHARE = 0.8
"""How much of the smallest step between lags a bar fills."""

_UPWARD_DIMS = ("lat", "latitude", "y", "rlat", "northing")
"""A dimension with one of these names runs up a map, even if it comes last."""

# The labels that fit along a map's axis, where they are not numbers in order.
_MOST_MAP_TICKS = 12
_LONGEST_MAP_TICK = 14  # In characters.

_ABOVE_LEGEND_POINTS = 36
"""How far a map's title is raised, to clear its legend."""


def draw_lags(result: xr.Dataset, alpha: float, ax: Axes | None) -> Axes:
    """Draw the strength at each lag as a bar, which is in colour if it is significant."""
    check_kind(result, ("lags",), "lags")
    dims = style.result_dims(result, fewest=1)
    tests = SignedTests.of(result, dims, alpha)
    lags = result[dims[0]].values
    names = style.column_names(result)

    ax = style.axes_or_new(ax, _LAGS_FIGURE_SIZE)
    width = _BAR_SHARE * _smallest_step(lags)
    ax.bar(lags, np.nan_to_num(tests.strength), width, color=tests.bar_colours())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(names) == 1:
        x_label = f"lag, in rows: {names[0]} against its own future"
    else:
        x_label = f"lag, in rows\n← {names[1]} leads      {names[0]} leads →"
    ax.set_xlabel(x_label, **style.as_text([x_label]))
    ax.set_ylabel("strength")
    ax.spines[["top", "right"]].set_visible(False)
    style.legend_above(ax, tests.legend_handles("lags", alpha, as_bars=True), columns=4)
    return ax


def _smallest_step(lags: Ints) -> int:
    if lags.size == 1:
        return 1
    return np.diff(np.sort(lags)).min()


def draw_map(result: xr.Dataset, alpha: float, ax: Axes | None) -> Axes:
    """Draw the test in each cell of a map with two dimensions, by its sign and strength."""
    check_kind(result, ("test", "lags"), "test, or of lags at one lag")
    y_dim, x_dim = _map_dims(result)
    tests = SignedTests.of(result, [y_dim, x_dim], alpha)

    ax = style.axes_or_new(ax, _MAP_FIGURE_SIZE)
    y_edges = _lay_out_axis(ax.yaxis, result, y_dim)
    x_edges = _lay_out_axis(ax.xaxis, result, x_dim)
    ax.set_facecolor(style.UNTESTED)
    ax.pcolormesh(x_edges, y_edges, tests.cell_colours(), shading="flat", rasterized=True)
    ax.grid(visible=False)
    tests.add_colour_bar(ax)
    style.legend_above(ax, tests.legend_handles(_adjustment_of(result), alpha))
    title = " and ".join(style.column_names(result))
    ax.set_title(title, pad=_ABOVE_LEGEND_POINTS, **style.as_text([title]))
    return ax


def _map_dims(result: xr.Dataset) -> tuple[Hashable, Hashable]:
    """Return the dimension that runs upwards, and the one that runs to the right."""
    dims = list(result["strength"].dims)
    if len(dims) != 2:
        dims = [dim for dim in dims if result.sizes[dim] > 1]
    if len(dims) != 2:
        names = listing(dims) if dims else "none"
        raise ValueError(
            f"A map has two dimensions, but the result has {names}. "
            "Choose along the others with .sel or .isel."
        )
    first, second = dims
    if str(second).lower() in _UPWARD_DIMS:
        return second, first
    return first, second


def _adjustment_of(result: xr.Dataset) -> str:
    """Say how a result's p-values were adjusted. `lags` adjusts them, but records no "adjust"."""
    if "adjust" in result.attrs:
        return result.attrs["adjust"]
    return "lags" if "pvalue_adjusted" in result else "none"


def _lay_out_axis(axis: Axis, result: xr.Dataset, dim: Hashable) -> Floats:
    """Label one axis of a map, and return the edges of the cells along it.

    Cells lie at their coordinate, if it is numbers in order. Otherwise they lie at 0, 1, 2 and so
    on, and the ticks name them.
    """
    label = style.label_of(result, dim)
    axis.set_label_text(label, **style.as_text([label]))

    coordinate = result[dim].values
    is_numeric = coordinate.dtype.kind in "fiu"
    if is_numeric and coordinate.size > 1:
        steps = np.diff(coordinate.astype(float))
        if np.all(steps > 0) or np.all(steps < 0):
            # Edges lie halfway between cells, and an outer cell is centred on its coordinate.
            first_edge = coordinate[0] - steps[0] / 2
            later_edges = coordinate + np.append(steps, steps[-1]) / 2
            return np.append(first_edge, later_edges)

    places = np.arange(0, coordinate.size, math.ceil(coordinate.size / _MOST_MAP_TICKS))
    names = label_texts(result.get_index(dim)[places])
    ticks = [shortened(name, _LONGEST_MAP_TICK) for name in names]
    axis.set_ticks(places, ticks, **style.as_text(ticks))
    return np.arange(coordinate.size + 1, dtype=np.float64) - 0.5
