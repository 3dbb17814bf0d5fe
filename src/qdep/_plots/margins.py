"""What an axis of levels knows of its column: the values at its ticks, and its blocks of ties."""

import ast
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from qdep._plots import style
from qdep._plots.labels import apart_in_words, label_texts, shortened
from qdep._statistics.conditions import Conditions
from qdep._tools.types import Bools, Floats, Ints

_WIDE = 0.04
"""Ties that hold this share of the rows are drawn as a block."""


class Margin(NamedTuple):
    """A column on the rows used: its own values, its numbers, and the rows in their order.

    A nominal column's numbers are places among its `categories`. Unless it is `ranked` as it is,
    and not inside groups or as residuals, a level has no value of its own.
    """

    label: str
    shown: Any
    values: Floats
    order: Ints
    categories: list[Any] | None
    ranked: bool

    @classmethod
    def of(
        cls, label: Any, shown: Any, values: Floats, usable: Any, conditions: Conditions
    ) -> "Margin":
        values, own, names = values[usable], conditions.categories.get(label), None
        if own:
            values, names = (
                np.argsort(own.shown)[values.astype(int)].astype(float),
                [own.labels[code] for code in own.shown],
            )
        ranked = not (own or conditions.within or conditions.given)
        return cls(
            label_texts([label])[0],
            shown[usable],
            values,
            np.argsort(values, kind="stable"),
            names,
            ranked,
        )

    @property
    def starts(self) -> Floats:
        """The levels at which the value changes, with 0 and 1."""
        ordered = self.values[self.order]
        changes = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
        return np.concatenate([[0], changes, [ordered.size]]) / max(ordered.size, 1)

    @property
    def block_edges(self) -> Floats:
        starts = self.starts
        wide = (np.diff(starts) >= max(_WIDE, 2.5 / max(self.order.size, 1))) & self.ranked
        return np.union1d(starts[:-1][wide], starts[1:][wide])

    def inside_blocks(self, edges: Floats) -> Bools:
        """The bins in which the value does not change. They say nothing."""
        changes = self.starts[1:-1]
        after = np.searchsorted(changes, edges[1:] + 1e-9)
        return (
            (after == np.searchsorted(changes, edges[:-1] - 1e-9))
            & (changes.size > 0)
            & self.ranked
        )

    def at(self, levels: Floats) -> list[str]:
        places = np.clip(
            np.ceil(np.asarray(levels) * self.order.size - 1e-9) - 1, 0, self.order.size - 1
        )
        return apart_in_words([self.shown[row] for row in self.order[places.astype(int)]], 16)


def annotate(ax: Axes, x: Margin | None, y: Margin | None) -> None:
    """Outline the tie blocks, and write the column's own value beside each level."""
    for margin, axis, line in ((x, ax.xaxis, ax.axvline), (y, ax.yaxis, ax.axhline)):
        if margin is None or not margin.order.size or not margin.ranked:
            continue
        for edge in np.setdiff1d(margin.block_edges, [0, 1]):
            line(edge, color="0.25", linewidth=0.7)
        levels = [tick.get_text() for tick in axis.get_ticklabels()]
        if any(levels):
            own = margin.at(axis.get_ticklocs())
            labels = [f"{level}\n({value})" for level, value in zip(levels, own, strict=True)]
            size = "x-small" if len(own) * max(map(len, own)) > 34 else "small"
            axis.set_ticks(axis.get_ticklocs(), labels, fontsize=size, **style.as_text(labels))


def held_fixed(attrs: Any) -> str:
    """A line for a title, which is plain text."""
    said = [
        f"{option} {', '.join(ast.literal_eval(attrs[option]))}"
        for option in ("within", "given")
        if option in attrs
    ]
    return shortened("; ".join(said), 60).replace("$", r"\$")


def rule_for_ties(ties: str, *margins: Margin) -> str:
    """Empty where the data are known to have none."""
    if margins and all(own.categories or own.starts.size > own.order.size for own in margins):
        return ""
    lines = ", outlined as blocks" if any(own.block_edges.size for own in margins) else ""
    return (
        f"ties: checkerboard{lines}"
        if ties == "checkerboard"
        else "ties: broken at random" * bool(margins)
    )
