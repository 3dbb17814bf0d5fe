"""A figure of panels, with q̄_n of one pair in each, on one colour scale.

Here "grid", "row" and "column" are about the layout of the panels.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qdep._plots import style
from qdep._plots.labels import shortened
from qdep._plots.margins import Margin, annotate, held_fixed_line, ties_line
from qdep._plots.q_panel import PanelAxis, centred_norm, paint, thin_ticks
from qdep._tools.types import Floats

_LONGEST_STRIP = 6
"""A single row or column with more panels than this is wrapped, to keep the figure's shape."""

# Panels shrink so that the grid keeps to a side that fits a screen, but only so far. In inches.
_GRID_SIDE = 11
_LARGEST_PANEL = 2.6
_SMALLEST_PANEL = 1.2

# A wrapped strip has panels of one size, and labels under every row of them.
_WRAPPED_PANEL = 2.3
_WRAPPED_LABELS_HEIGHT = 0.5

# The inches that the outer labels, the title and the colour bar add.
_EXTRA_WIDTH = 1.8
_EXTRA_HEIGHT = 0.9

_CHARACTERS_PER_INCH = 12
"""How much of a variable's name fits along each inch of its panel."""

_COLOUR_BAR_ROWS = 2
"""The colour bar is no taller than this many panels."""


class Panel(NamedTuple):
    """One pair's q̄_n, shaped (x, y). Both axes have these `levels`, unless they have categories."""

    levels: Floats
    values: Floats
    x: Margin
    y: Margin

    def transposed(self) -> "Panel":
        return Panel(self.levels, self.values.T, x=self.y, y=self.x)


Panels = dict[tuple[int, int], Panel]
"""Panels by their row and column in the grid. Some places may have none."""


def draw_pairs(
    panels: Panels, ties: str, condition_attrs: Mapping[str, Any], vmax: float | None
) -> Figure:
    """Draw the panels in one figure. `condition_attrs` name what was held fixed."""
    rows, columns = _grid_shape(panels)
    is_long_strip = min(rows, columns) == 1 and max(rows, columns) > _LONGEST_STRIP
    if is_long_strip:
        panels = _wrapped(panels)
        rows, columns = _grid_shape(panels)
        panel_side = _WRAPPED_PANEL
        row_height = panel_side + _WRAPPED_LABELS_HEIGHT
    else:
        panel_side = float(
            np.clip(_GRID_SIDE / max(rows, columns), _SMALLEST_PANEL, _LARGEST_PANEL)
        )
        row_height = panel_side
    size = (panel_side * columns + _EXTRA_WIDTH, row_height * rows + _EXTRA_HEIGHT)
    figure, axes = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")

    all_values = np.concatenate([panel.values.ravel() for panel in panels.values()])
    norm = centred_norm(all_values, vmax)
    longest_name = int(_CHARACTERS_PER_INCH * panel_side)
    for (row, column), ax in np.ndenumerate(axes):
        if (row, column) not in panels:
            ax.remove()
            continue
        panel = panels[row, column]
        x = PanelAxis(shortened(panel.x.label, longest_name), panel.levels, panel.x.categories)
        y = PanelAxis(shortened(panel.y.label, longest_name), panel.levels, panel.y.categories)
        mesh = paint(ax, x, y, panel.values, norm, style.DIVERGING)
        thin_ticks(ax, x, y)
        _drop_repeated_labels(ax, panels, row, column)
        annotate(ax, panel.x, panel.y)

    # All the panels have one scale, so the last mesh serves for all.
    shrink = min(1, _COLOUR_BAR_ROWS / rows)
    figure.colorbar(mesh, ax=figure.axes, label=style.Q_NAME, shrink=shrink, aspect=25)
    margins = [margin for panel in panels.values() for margin in (panel.x, panel.y)]
    title = style.joined_lines(
        f"{style.Q_NAME} by quantile level (and value)",
        held_fixed_line(condition_attrs),
        ties_line(ties, margins),
    )
    figure.suptitle(title)
    return figure


def _grid_shape(panels: Panels) -> tuple[int, int]:
    last_row, last_column = np.max(list(panels), axis=0)
    return int(last_row) + 1, int(last_column) + 1


def _wrapped(panels: Panels) -> Panels:
    """Fold one long row or column of panels into rows of about equal length."""
    rows = math.ceil(len(panels) / _LONGEST_STRIP)
    columns = math.ceil(len(panels) / rows)
    in_order = [panels[place] for place in sorted(panels)]
    return {divmod(index, columns): panel for index, panel in enumerate(in_order)}


def _drop_repeated_labels(ax: Axes, panels: Panels, row: int, column: int) -> None:
    """Drop x's labels if a panel below shows that variable, and y's if one to the left does."""
    panel = panels[row, column]
    below = [panels[i, j] for i, j in panels if i > row and j == column]
    to_the_left = [panels[i, j] for i, j in panels if i == row and j < column]
    if any(other.x.label == panel.x.label for other in below):
        ax.set(xlabel="", xticklabels=[])
    if any(other.y.label == panel.y.label for other in to_the_left):
        ax.set(ylabel="", yticklabels=[])
