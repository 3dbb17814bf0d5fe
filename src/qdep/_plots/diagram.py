"""The dependence diagram, alone and as part of the summary."""

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from qdep._labelled.overviews import Summary
from qdep._labelled.results import format_pvalue, symbol_of
from qdep._labelled.storage import check_kind
from qdep._plots import style
from qdep._plots.surface import draw_q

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


def draw_summary(summary: Summary) -> Figure:
    figure, (points, surface, cells) = plt.subplots(1, 3, figsize=(13.5, 5.4), layout="constrained")
    test, title = summary.test, "Pseudo-observations (ranks over n)"
    x, y = summary.pseudo_observations.to_numpy().T
    if test.n > _MOST_POINTS:
        sns.histplot(x=x, y=y, bins=64, binrange=((0, 1), (0, 1)), color="0.2", ax=points)
    else:
        size = float(np.clip(2000 / test.n, 2, 22))
        sns.scatterplot(x=x, y=y, s=size, color="0.2", linewidth=0, clip_on=False, ax=points)
    style.level_axes(points, *map(str, test.columns))
    points.set_title(title)
    draw_q(summary.q, surface, None)
    draw_diagram(summary.diagram, cells)
    pvalue = format_pvalue(test.pvalue, test.pvalue_floor)
    outcome = f"p {pvalue}" if pvalue.startswith("<") else f"p = {pvalue}"
    symbol = symbol_of(test.method)
    name = symbol.replace("$", r"\$") if symbol == test.method else f"${symbol}$"
    figure.suptitle(
        f"{name} = {test.statistic:.3g},  {outcome},  n = {test.n:,}", fontsize="x-large"
    )
    return figure
