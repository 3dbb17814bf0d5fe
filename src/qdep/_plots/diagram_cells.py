"""The dependence diagram, alone and as part of the summary."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from qdep._plots import style
from qdep._plots.q_maps import draw_q
from qdep._tools.stored_format import check_kind

_LOOKS = {
    "no evidence": "white",
    "positive dependence": "#f7a8c0",
    "negative dependence": "#7fb2e5",
    "both, in one cell": "#6a3d9a",
}
_MOST_POINTS = 20_000


def draw_diagram(result: xr.Dataset, ax: Axes | None) -> Axes:
    check_kind(result, ("diagram",), "diagram")
    attrs, dims = result.attrs, style.own_dims(result)
    edges = np.asarray(attrs["edges"], float)
    # A selection of the cells is drawn in its place.
    places = np.ix_(*(np.searchsorted(edges, result[name].values) - 1 for name in dims))
    positive, negative, minimum = (
        style.values_along(result[name], dims) for name in ("positive", "negative", "minimum")
    )
    looks = np.full((edges.size - 1,) * 2, np.nan)
    looks[places] = np.where(np.isnan(minimum), np.nan, positive + 2.0 * negative)
    ax = style.axes_or_new(ax, (5.0, 6.0))
    ax.set_facecolor(style.UNTESTED)
    colours, lines = ListedColormap(list(_LOOKS.values())), 0.5 if edges.size <= 41 else 0
    ax.pcolormesh(
        edges, edges, looks.T, cmap=colours, vmin=-0.5, vmax=3.5, edgecolors="0.75", linewidth=lines
    )
    style.level_axes(ax, *(style.label_of(result, name) for name in dims))
    scope = "familywise, for the whole diagram" if int(attrs["familywise"]) else "per cell"
    sided = "" if attrs["alternative"] == "two-sided" else ", one-sided"
    ax.set_title(f"Dependence diagram\nα = {float(attrs['alpha']):g} {scope}{sided}")
    entries = dict([*list(_LOOKS.items())[1:], *list(_LOOKS.items())[:1]])
    entries |= {"not tested": style.UNTESTED} if np.isnan(looks).any() else {}
    style.legend_below(
        ax,
        [
            Patch(facecolor=colour, edgecolor="0.5", label=words)
            for words, colour in entries.items()
        ],
        2,
    )
    return ax


def draw_summary(ranks: pd.DataFrame, q: xr.DataArray, diagram: xr.Dataset, heading: str) -> Figure:
    figure, (points, surface, cells) = plt.subplots(1, 3, figsize=(13.5, 5.4), layout="constrained")
    x, y = ranks.to_numpy().T
    if x.size > _MOST_POINTS:
        sns.histplot(x=x, y=y, bins=64, binrange=((0, 1), (0, 1)), color="0.2", ax=points)
    else:
        size = float(np.clip(2000 / x.size, 2, 22))
        sns.scatterplot(x=x, y=y, s=size, color="0.2", linewidth=0, clip_on=False, ax=points)
    style.level_axes(points, *map(str, ranks.columns))
    points.set_title("Pseudo-observations (ranks over n)")
    draw_q(q, surface, None)
    draw_diagram(diagram, cells)
    figure.suptitle(heading, fontsize="x-large")
    return figure
