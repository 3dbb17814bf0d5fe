"""The dependence diagram."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from qdep._plots import style
from qdep._plots.margins import Margin, annotate, held_fixed, rule_for_ties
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
    categories = [style.categories_of(result, name) for name in dims]
    across, up = (np.linspace(0, 1, len(own) + 1) if own else edges for own in categories)
    places = np.ix_(
        *(
            np.arange(len(own)) if own else np.searchsorted(edges, result[name].values) - 1
            for name, own in zip(dims, categories, strict=True)
        )
    )
    positive, negative, minimum = (
        style.values_along(result[name], dims) for name in ("positive", "negative", "minimum")
    )
    looks = np.full((across.size - 1, up.size - 1), np.nan)
    looks[places] = np.where(np.isnan(minimum), np.nan, positive + 2.0 * negative)
    tied = np.zeros(looks.shape, bool)
    if margins and attrs["ties"] == "checkerboard":
        tied = margins[0].inside_blocks(across)[:, None] | margins[1].inside_blocks(up)
    untested, looks[tied] = np.isnan(looks).any(), np.nan
    ax = style.axes_or_new(ax, (5.0, 6.0))
    ax.set_facecolor(style.UNTESTED)
    colours, lines = ListedColormap(list(_LOOKS.values())), 0.5 if max(looks.shape) <= 40 else 0
    ax.pcolormesh(
        across,
        up,
        looks.T,
        cmap=colours,
        vmin=-0.5,
        vmax=3.5,
        edgecolors="0.8",
        linewidth=lines,
        shading="flat",
    )
    style.level_axes(ax, *(style.label_of(result, name) for name in dims))
    for own, axis in zip(categories, (ax.xaxis, ax.yaxis), strict=True):
        if own:
            style.category_axis(axis, own)
    if margins:
        annotate(ax, *margins)
    scope = "familywise, for the whole diagram" if int(attrs["familywise"]) else "per cell"
    sided = "" if attrs["alternative"] == "two-sided" else ", one-sided"
    level, rule = (
        f"α = {float(attrs['alpha']):g} {scope}{sided}",
        rule_for_ties(attrs["ties"], *margins),
    )
    ax.set_title(
        "\n".join(filter(None, ["Dependence diagram", level, held_fixed(attrs), rule])),
        fontsize="medium",
    )
    entries = dict([*list(_LOOKS.items())[1:], *list(_LOOKS.items())[:1]])
    if any(categories):
        worded = (
            ("go together", "avoid each other")
            if all(categories)
            else ("goes with high values", "goes with low values")
        )
        entries = dict(zip([*worded, *list(entries)[2:]], entries.values(), strict=True))
    entries |= {"not tested": style.UNTESTED} if untested else {}
    if tied.any():
        fill = ListedColormap([_TIED])
        ax.pcolormesh(across, up, np.where(tied, 0, np.nan).T, cmap=fill, shading="flat")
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
