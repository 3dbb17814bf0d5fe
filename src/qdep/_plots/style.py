"""What all the plots share: colours, axes of levels, and labels that stay text."""

import functools
from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from qdep._plots.labels import label_texts, shortened_apart
from qdep._tools.messages import listing

DIVERGING = sns.color_palette("vlag", as_cmap=True)
UNTESTED = "#bdbdbd"
Q_NAME = r"$\bar{q}_n$"

_LEVEL_TICKS = (0, 0.25, 0.5, 0.75, 1)


@functools.lru_cache(maxsize=1024)
def _font_for(character: str) -> str | None:
    """An installed font for a character that the default one lacks."""
    default = font_manager.findfont(font_manager.FontProperties())
    if font_manager.get_font(default).get_char_index(ord(character)):
        return None
    for font in font_manager.fontManager.ttflist:
        try:
            found = font_manager.get_font(font.fname).get_char_index(ord(character))
        except (OSError, RuntimeError):
            continue
        if found and "Last Resort" not in font.name:
            return font.name
    return None


def as_text(labels: Iterable[str]) -> dict[str, Any]:
    """Text properties under which these labels are drawn as they are written."""
    rare = {character for label in labels for character in label if not character.isascii()}
    fallbacks = sorted(set(filter(None, map(_font_for, rare))))
    return {
        "parse_math": False,
        "usetex": False,
        "fontfamily": [*plt.rcParams["font.family"], *fallbacks],
    }


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def level_axes(ax: Axes, x: str, y: str) -> None:
    """The unit square, with the first column running to the right and the second upwards."""
    labels = [f"{tick:g}" for tick in _LEVEL_TICKS]
    ax.set_xticks(_LEVEL_TICKS, labels)
    ax.set_yticks(_LEVEL_TICKS, labels)
    ax.set(xlim=(0, 1), ylim=(0, 1), box_aspect=1)
    ax.set_xlabel(x, **as_text([x]))
    ax.set_ylabel(y, **as_text([y]))
    ax.grid(False)


def category_axis(axis: Any, labels: Iterable[Any]) -> None:
    """Bands of equal width in the unit square."""
    texts = shortened_apart(label_texts(labels), 18)
    step = -(-len(texts) // 30)
    upright = axis.axis_name == "x" and len(texts) * (max(map(len, texts)) + 1) > 34
    places = (np.arange(len(texts)) + 0.5) / len(texts)
    axis.set_ticks(
        places[::step],
        texts[::step],
        rotation=90 * upright,
        fontsize="x-small" if len(texts) > 12 else "small",
        **as_text(texts),
    )


def categories_of(result: xr.DataArray | xr.Dataset, dim: Any) -> list[Any] | None:
    return result[dim].values.tolist() if result[dim].attrs.get("qdep_nominal") else None


def own_dims(result: xr.DataArray | xr.Dataset, fewest: int = 2) -> list[Any]:
    """The dimensions that qdep made, in their order. Any others must be down to one cell."""
    axes: dict[Any, Any] = {name: result[name].attrs.get("qdep_axis") for name in result.dims}
    if kept := [name for name, axis in axes.items() if axis is None and result.sizes[name] > 1]:
        raise ValueError(
            f"A plot shows one cell, but the result has the dimensions {listing(kept)}. "
            "Choose a cell with .sel or .isel. If you replaced a coordinate that qdep made, keep "
            "its attrs."
        )
    own = sorted(
        (name for name, axis in axes.items() if axis is not None), key=lambda name: int(axes[name])
    )
    if len(own) < fewest:
        raise ValueError(
            f"A plot needs {'two' if fewest > 1 else 'one'} of the result's own dimensions, but it "
            f"has {len(own)}."
        )
    if empty := [name for name, size in result.sizes.items() if not size]:
        raise ValueError(
            f"There is nothing to draw: the selection along {listing(empty)} is empty."
        )
    return own


def values_along(array: xr.DataArray, dims: list[Any]) -> Any:
    return np.asarray(array.transpose(*dims, ...)).reshape([array.sizes[name] for name in dims])


def label_of(result: xr.DataArray | xr.Dataset, dim: Any) -> str:
    return label_texts([result[dim].attrs.get("long_name", dim)])[0]


def signed(value: float) -> str:
    return f"{round(float(value), 2) + 0.0:.2f}".replace("-", "−")


def legend_below(ax: Axes, handles: list[Any], columns: int, points: float = 34) -> None:
    """A legend that clears the x axis's labels, which take this many points."""
    tall = [tick.get_text() for tick in ax.get_xticklabels() if tick.get_rotation()]
    points = max(points, 26 + 5 * max(map(len, tall), default=0))
    below = offset_copy(ax.transAxes, ax.get_figure().figure, y=-points, units="points")  # type: ignore[union-attr]
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize="small",
    )
