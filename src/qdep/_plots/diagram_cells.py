"""The dependence diagram."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from qdep._plots import style
from qdep._plots.margins import Margin, annotate, rule_for_ties
from qdep._tools.stored_format import check_kind

_LOOKS = {
    "no evidence": "white",
    "positive dependence": "#f7a8c0",
    "negative dependence": "#7fb2e5",
    "both, in one cell": "#6a3d9a",
}
_TIED = "#efe9da"


def draw_diagram(result: xr.Dataset, ax: Axes | None, margins: Sequence[Margin] = ()) -> Axes:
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
    tied = np.zeros(looks.shape, bool)
    if margins and attrs["ties"] == "checkerboard":
        tied = margins[0].inside_blocks(edges)[:, None] | margins[1].inside_blocks(edges)
    untested, looks[tied] = np.isnan(looks).any(), np.nan
    ax = style.axes_or_new(ax, (5.0, 6.0))
    ax.set_facecolor(style.UNTESTED)
    colours, lines = ListedColormap(list(_LOOKS.values())), 0.5 if edges.size <= 41 else 0
    ax.pcolormesh(
        edges,
        edges,
        looks.T,
        cmap=colours,
        vmin=-0.5,
        vmax=3.5,
        edgecolors="0.8",
        linewidth=lines,
        shading="flat",
    )
    style.level_axes(ax, *(style.label_of(result, name) for name in dims))
    if margins:
        annotate(ax, *margins)
    scope = "familywise, for the whole diagram" if int(attrs["familywise"]) else "per cell"
    sided = "" if attrs["alternative"] == "two-sided" else ", one-sided"
    level, rule = (
        f"α = {float(attrs['alpha']):g} {scope}{sided}",
        rule_for_ties(attrs["ties"], *margins),
    )
    ax.set_title("\n".join(filter(None, ["Dependence diagram", level, rule])), fontsize="medium")
    entries = dict([*list(_LOOKS.items())[1:], *list(_LOOKS.items())[:1]])
    entries |= {"not tested": style.UNTESTED} if untested else {}
    if tied.any():
        fill = ListedColormap([_TIED])
        ax.pcolormesh(edges, edges, np.where(tied, 0, np.nan).T, cmap=fill, shading="flat")
        entries |= {"one tied value: see its edge": _TIED}
    style.legend_below(
        ax,
        [
            Patch(facecolor=colour, edgecolor="0.5", label=words)
            for words, colour in entries.items()
        ],
        2,
        46 if margins else 34,
    )
    return ax
