"""What an axis of levels knows of its column: the values at its ticks, and its tie blocks."""

import ast
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from qdep._plots import style
from qdep._plots.labels import label_texts, shortened, value_texts
from qdep._statistics.conditions import Conditions
from qdep._tools.types import Bools, Floats, Ints

_WIDE_BLOCK_SHARE = 0.04
"""A tie block is outlined if it holds this share of the rows. Narrower ones would be clutter."""

_WIDE_BLOCK_ROWS = 2.5
"""An outlined block has at least three rows. It is 2.5 so that rounding cannot exclude three."""

_ROUNDING = 1e-9
"""Levels or ranks that differ by less than this are equal but for rounding."""

# In characters: a value beside a tick, and a line of a title.
_LONGEST_VALUE = 16
_LONGEST_TITLE_LINE = 60


class Margin(NamedTuple):
    """One column on the usable rows, as the axis of a plot needs it."""

    label: str
    raw_values: Any
    """The values as the user gave them, such as dates or text."""
    values: Floats
    """The values as numbers. For a nominal column, they are places among its `categories`."""
    order: Ints
    """The rows, from the lowest value to the highest."""
    raw_order: Ints
    """The same for `raw_values`. It differs for units, which are ranked by their mean level."""
    categories: list[Any] | None
    """A nominal column's labels, in the order in which they are shown."""
    levels_have_values: bool
    """Whether a level is a quantile of `raw_values`: not with categories, strata or covariates."""

    @classmethod
    def of(
        cls, label: Hashable, raw_values: Any, values: Floats, usable: Bools, conditions: Conditions
    ) -> "Margin":
        """Build the margin of a column from all its rows, of which the `usable` ones are kept."""
        values = values[usable]
        categories = conditions.categories.get(label)
        category_labels = None
        if categories is not None:
            place_by_code = np.argsort(categories.shown)
            values = place_by_code[values.astype(int)].astype(float)
            category_labels = [categories.labels[code] for code in categories.shown]
        is_conditioned = bool(conditions.within or conditions.given or conditions.by_size)
        raw_values = raw_values[usable]
        order = np.argsort(values, kind="stable")
        raw_order = order
        if conditions.between and categories is None:
            raw_order = raw_values.argsort()
        return cls(
            label=label_texts([label])[0],
            raw_values=raw_values,
            values=values,
            order=order,
            raw_order=raw_order,
            categories=category_labels,
            levels_have_values=categories is None and not is_conditioned,
        )

    @property
    def n(self) -> int:
        return self.order.size

    @property
    def tie_edges(self) -> Floats:
        """The levels at which the value changes, with 0 and 1."""
        ordered = self.values[self.order]
        changes = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
        return np.concatenate([[0], changes, [self.n]]) / max(self.n, 1)

    @property
    def has_ties(self) -> bool:
        """Whether any rows share a value. Those that share a category do not count."""
        distinct_count = self.tie_edges.size - 1
        return not self.categories and distinct_count < self.n

    @property
    def wide_block_edges(self) -> Floats:
        """The levels at which the tie blocks that are worth outlining start or end."""
        if not self.levels_have_values:
            return np.zeros(0)
        edges = self.tie_edges
        least_share = max(_WIDE_BLOCK_SHARE, _WIDE_BLOCK_ROWS / max(self.n, 1))
        is_wide = np.diff(edges) >= least_share
        return np.union1d(edges[:-1][is_wide], edges[1:][is_wide])

    def bins_inside_ties(self, bin_edges: Floats) -> Bools:
        """Mark the bins that lie inside one tie block, and touch no level where the value changes.

        None is marked in a constant column, or unless `levels_have_values`.
        """
        changes = self.tie_edges[1:-1]
        is_constant = changes.size == 0
        if is_constant or not self.levels_have_values:
            return np.zeros(bin_edges.size - 1, bool)
        changes_before_start = np.searchsorted(changes, bin_edges[:-1] - _ROUNDING)
        changes_up_to_end = np.searchsorted(changes, bin_edges[1:] + _ROUNDING)
        return changes_before_start == changes_up_to_end

    def quantile_texts(self, levels: Floats) -> list[str]:
        """Write the column's quantile at each level: its ⌈level·n⌉-th smallest value."""
        ranks = np.ceil(levels * self.n - _ROUNDING) - 1
        ranks = np.clip(ranks, 0, self.n - 1).astype(int)
        quantiles = [self.raw_values[row] for row in self.raw_order[ranks]]
        return value_texts(quantiles, _LONGEST_VALUE)


def annotate(ax: Axes, x: Margin, y: Margin) -> None:
    """Outline the wide tie blocks, and write each column's own value beside its levels."""
    _annotate_axis(ax.xaxis, x, draw_line=ax.axvline)
    _annotate_axis(ax.yaxis, y, draw_line=ax.axhline)


def _annotate_axis(axis: Axis, margin: Margin, draw_line: Callable[..., object]) -> None:
    if margin.n == 0 or not margin.levels_have_values:
        return
    for edge in np.setdiff1d(margin.wide_block_edges, [0, 1]):
        draw_line(edge, color="0.25", linewidth=0.7)

    level_texts = [tick.get_text() for tick in axis.get_ticklabels()]
    if not any(level_texts):  # An inner panel leaves its ticks to its neighbour.
        return
    levels = np.asarray(axis.get_ticklocs())
    quantiles = margin.quantile_texts(levels)
    ticks = [f"{level}\n({value})" for level, value in zip(level_texts, quantiles, strict=True)]
    width = len(quantiles) * max(len(text) for text in quantiles)
    fontsize = "small" if width <= style.SQUARE_AXIS_CHARACTERS else "x-small"
    axis.set_ticks(levels, ticks, fontsize=fontsize, **style.as_text(ticks))


def held_fixed_line(attrs: Mapping[Any, Any]) -> str:
    """Return the line of a title that names any columns in `between`, `within` and `given`."""
    phrases = []
    for option in ("between", "within", "given"):
        if option in attrs:
            labels = ast.literal_eval(attrs[option])  # Results store the labels as one string.
            phrases.append(f"{option} {', '.join(labels)}")
    line = shortened("; ".join(phrases), _LONGEST_TITLE_LINE)
    # Other lines of the title hold mathematics, so the dollars in labels are escaped.
    return line.replace("$", r"\$")


def ties_line(ties: str, margins: Sequence[Margin]) -> str:
    """Return the line of a title that says how ties were treated, unless the data have none.

    A result that is drawn without its data has no margins. Then only checkerboard ties get a line.
    """
    has_ties = any(margin.has_ties for margin in margins)
    if margins and not has_ties:
        return ""
    if ties != "checkerboard":
        return "ties: broken at random" if has_ties else ""
    if any(margin.wide_block_edges.size for margin in margins):
        return "ties: checkerboard, outlined as blocks"
    return "ties: checkerboard"
