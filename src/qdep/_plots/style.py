"""What all the plots share: the dimensions of a result, colours, axes, legends and plain text.

Here as in matplotlib, figures are measured in inches, and text and markers in points. A colour such
as "0.8" is a grey, from "0" for black to "1" for white.
"""

import ast
import functools
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from qdep._plots.labels import label_texts, shortened, shortened_apart
from qdep._tools.messages import listing

DIVERGING = sns.color_palette("vlag", as_cmap=True)
UNTESTED = "#bdbdbd"
"""The grey behind a plot, which shows through wherever there is no result."""
Q_NAME = r"$\bar{q}_n$"

SQUARE_AXIS_CHARACTERS = 34
"""About how many characters of small ticks fit side by side under a square panel."""

X_LABELS_POINTS = 34
"""The height of one line of ticks and the label of the axis, which a legend below must clear."""

_LEVEL_TICKS = (0, 0.25, 0.5, 0.75, 1)

_LONGEST_COLUMN_NAME = 24
"""In characters, where a title or a legend's entry names both columns."""

# What fits along an axis of categories.
_LONGEST_CATEGORY = 18  # In characters.
_MOST_CATEGORY_TICKS = 30  # With more, only evenly spaced categories are named.
_MOST_IN_SMALL_TYPE = 12  # More get still smaller type.

# The height of upright ticks: so much for each character, plus their margins and the axis's label.
_POINTS_PER_CHARACTER = 5
_POINTS_BESIDES_UPRIGHT_TICKS = 26

_COLOUR_BAR_BOUNDS = (1.04, 0, 0.045, 1)
"""Left, bottom, width and height, as shares of the panel: a thin strip just to its right."""


# Reading a result


def result_dims(result: xr.DataArray | xr.Dataset, fewest: int = 2) -> list[Hashable]:
    """Return the dimensions that qdep made, such as levels or lags, in their original order.

    Their coordinates are numbered by the attr "qdep_axis". Raise if there are under `fewest`, if
    any other dimension is longer than 1, or if the result is empty.
    """
    axis_numbers = {}
    uncut_dims = []
    for dim in result.dims:
        axis_number = result[dim].attrs.get("qdep_axis")
        if axis_number is not None:
            axis_numbers[dim] = int(axis_number)
        elif result.sizes[dim] > 1:
            uncut_dims.append(dim)

    if uncut_dims:
        raise ValueError(
            f"A plot shows one cell, but the result has the dimensions {listing(uncut_dims)}. "
            "Choose a cell with .sel or .isel. "
            "If you replaced a coordinate that qdep made, keep its attrs."
        )
    if len(axis_numbers) < fewest:
        needed = "two" if fewest > 1 else "one"
        raise ValueError(
            f"A plot needs {needed} of the result's own dimensions, but it has {len(axis_numbers)}."
        )
    empty_dims = [dim for dim, size in result.sizes.items() if size == 0]
    if empty_dims:
        raise ValueError(
            f"There is nothing to draw: the selection along {listing(empty_dims)} is empty."
        )
    return sorted(axis_numbers, key=lambda dim: axis_numbers[dim])


def values_along(array: xr.DataArray, dims: Sequence[Hashable]) -> NDArray[Any]:
    """Return the values with these dimensions in this order. Any others must have the size 1."""
    shape = [array.sizes[dim] for dim in dims]
    return np.asarray(array.transpose(*dims, ...)).reshape(shape)


def label_of(result: xr.DataArray | xr.Dataset, dim: Hashable) -> str:
    """Return the text for a dimension's axis: its `long_name`, or else its name."""
    return label_texts([result[dim].attrs.get("long_name", dim)])[0]


def categories_of(result: xr.DataArray | xr.Dataset, dim: Hashable) -> list[Any] | None:
    """Return the categories along a nominal column's dimension, or None for one of levels."""
    if result[dim].attrs.get("qdep_nominal"):
        return result[dim].values.tolist()
    return None


def column_names(result: xr.Dataset) -> list[str]:
    """Return the names of the columns that a result is of, short enough to share a line."""
    labels = ast.literal_eval(result.attrs["columns"])  # They are stored as one string.
    return [shortened(name, _LONGEST_COLUMN_NAME) for name in label_texts(labels)]


# Text


def as_text(labels: Iterable[str]) -> dict[str, Any]:
    """Return the text properties under which these labels are drawn as they are written.

    Dollar signs do not start mathematics, and characters that the default font lacks get another.
    """
    characters = {character for label in labels for character in label if not character.isascii()}
    fonts = {_fallback_font(character) for character in characters}
    fallbacks = sorted(font for font in fonts if font)
    return {
        "parse_math": False,
        "usetex": False,
        "fontfamily": [*plt.rcParams["font.family"], *fallbacks],
    }


@functools.lru_cache(maxsize=1024)
def _fallback_font(character: str) -> str | None:
    """Name an installed font that has this character, if the default font lacks it."""
    default_path = font_manager.findfont(font_manager.FontProperties())
    if _has_character(default_path, character):
        return None
    for font in font_manager.fontManager.ttflist:
        try:
            has_character = _has_character(font.fname, character)
        except (OSError, RuntimeError):  # The font's file is gone or broken.
            continue
        # "Last Resort" claims every character, but draws only placeholders.
        if has_character and "Last Resort" not in font.name:
            return font.name
    return None


def _has_character(font_path: str, character: str) -> bool:
    return font_manager.get_font(font_path).get_char_index(ord(character)) != 0


def joined_lines(*lines: str) -> str:
    """Join the lines of a title, leaving out those that are empty."""
    return "\n".join(line for line in lines if line)


def width_in_characters(ticks: Sequence[str]) -> int:
    """Return the room that evenly spaced ticks need side by side, with a space between them."""
    return len(ticks) * (max(len(tick) for tick in ticks) + 1)


# Axes


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """Return the user's axes, or else those of a new figure of this width and height."""
    if ax is None:
        _, ax = plt.subplots(figsize=size, layout="constrained")
    return ax


def label_axes(ax: Axes, x_label: str, y_label: str) -> None:
    """Name both axes, in plain text."""
    ax.set_xlabel(x_label, **as_text([x_label]))
    ax.set_ylabel(y_label, **as_text([y_label]))


def level_axes(ax: Axes, x_label: str, y_label: str) -> None:
    """Set up the unit square of levels, with x running to the right and y upwards."""
    ticks = [f"{level:g}" for level in _LEVEL_TICKS]
    ax.set_xticks(_LEVEL_TICKS, ticks)
    ax.set_yticks(_LEVEL_TICKS, ticks)
    ax.set(xlim=(0, 1), ylim=(0, 1), box_aspect=1)
    label_axes(ax, x_label, y_label)
    ax.grid(visible=False)


def category_edges(categories: Sequence[Any]) -> NDArray[np.float64]:
    """Return the edges of the equal bands that categories take, on an axis from 0 to 1."""
    return np.linspace(0, 1, len(categories) + 1)


def category_axis(axis: Axis, categories: Iterable[Any]) -> None:
    """Name the band of each category, or of evenly spaced ones if there are too many."""
    texts = shortened_apart(label_texts(categories), _LONGEST_CATEGORY)
    band_middles = (np.arange(len(texts)) + 0.5) / len(texts)
    step = math.ceil(len(texts) / _MOST_CATEGORY_TICKS)
    is_crowded = width_in_characters(texts) > SQUARE_AXIS_CHARACTERS
    is_upright = is_crowded and axis is axis.axes.xaxis
    axis.set_ticks(
        band_middles[::step],
        texts[::step],
        rotation=90 if is_upright else 0,
        fontsize="small" if len(texts) <= _MOST_IN_SMALL_TYPE else "x-small",
        **as_text(texts),
    )


def colour_bar_axes(ax: Axes) -> Axes:
    """Add the axes of a colour bar, which keep the height of a square panel."""
    return ax.inset_axes(_COLOUR_BAR_BOUNDS)


# Legends


def legend_above(ax: Axes, handles: Sequence[Artist], columns: int = 3) -> None:
    """Put a legend above the axes, unless it would be empty."""
    if handles:
        ax.legend(
            handles=handles,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=columns,
            frameon=False,
            fontsize="small",
        )


def legend_below(
    ax: Axes, handles: Sequence[Artist], columns: int, clearance: float = X_LABELS_POINTS
) -> None:
    """Put a legend `clearance` points below the axes, or lower if upright ticks need the room."""
    upright_ticks = [tick.get_text() for tick in ax.get_xticklabels() if tick.get_rotation()]
    longest_tick = max((len(tick) for tick in upright_ticks), default=0)
    clearance = max(clearance, _POINTS_BESIDES_UPRIGHT_TICKS + _POINTS_PER_CHARACTER * longest_tick)
    whole_figure = ax.figure.figure  # The axes may be in a subfigure.
    below_labels = offset_copy(ax.transAxes, whole_figure, y=-clearance, units="points")
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below_labels,
        ncols=columns,
        frameon=False,
        fontsize="small",
    )
