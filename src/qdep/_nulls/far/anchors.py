"""The rectangles of ranks whose counts importance sampling pushes into their tails.

An *anchor* is a span of x's ranks times a span of y's. A span runs from rank 0 up to a cut, or
over one category. Under independence, the number of rows in an anchor is hypergeometric, so its
law can be tabulated exactly.
"""

import functools
from typing import NamedTuple

import numpy as np

from qdep._kernels.draws.tilting import Anchors, tabulate
from qdep._statistics.scores import with_tolerance
from qdep._statistics.surface import Surface
from qdep._tools.types import Ints

LOWEST_FLOOR = 1e-13
"""The counts that are not tabulated are far less likely than this."""

# An anchor's law is tabulated this far on each side of its mean. The extra counts cover small
# rectangles, whose laws are more like Poisson's than normal.
_TABULATED_DEVIATIONS = 10
_TABULATED_EXTRA_COUNTS = 20

_MOST_CUTS = 31
"""Neighbouring quadrants rise together, so more cuts on an axis would add cost and no reach."""

_SMALLEST_AIM = 1e-300
"""The kernel takes an aim of 0 to mean that there is none."""


class _Spans(NamedTuple):
    """Spans of ranks along one axis, each from its origin up to its cut."""

    origins: Ints
    cuts: Ints

    @classmethod
    def between(cls, edges: Ints) -> "_Spans":
        """Make a span from each edge to the next."""
        return cls(edges[:-1], edges[1:])


def for_whole_tail(surface: Surface, smallest_tail: float) -> Anchors:
    """Tabulate anchors whose draws cover every tail probability down to `smallest_tail`."""
    anchors = _allocate(surface.n, _spans_along(surface, 0), _spans_along(surface, 1))
    tabulate(anchors, smallest_tail, 0.0)
    return anchors


def aimed_at(surface: Surface, statistic: float, smallest_tail: float) -> Anchors:
    """Tabulate the table cells of two nominal columns, for the counts that reach the statistic."""
    anchors, _ = _tabulate_cells(_edges(surface, 0), _edges(surface, 1), statistic, smallest_tail)
    return anchors


def summed_tails(surface: Surface, statistic: float) -> float:
    """Add up, over the table cells of two nominal columns, the chance of reaching the statistic.

    A top mean reaches a value only if some cell does, so the sum is a bound on its p-value.
    """
    x_edges = tuple(_edges(surface, 0).tolist())
    y_edges = tuple(_edges(surface, 1).tolist())
    return _summed_tails(x_edges, y_edges, float(statistic))


@functools.lru_cache(maxsize=256)  # The bound and `is_worth_aiming` ask for the same sum.
def _summed_tails(x_edges: tuple[int, ...], y_edges: tuple[int, ...], statistic: float) -> float:
    _, total = _tabulate_cells(np.array(x_edges), np.array(y_edges), statistic, smallest_tail=1.0)
    return total


def _tabulate_cells(
    x_edges: Ints, y_edges: Ints, statistic: float, smallest_tail: float
) -> tuple[Anchors, float]:
    """Return a table's cells as anchors, and the total weight of the counts that reach a value.

    With a `smallest_tail` of 1, a count's weight is its chance.
    """
    anchors = _allocate(x_edges[-1], _Spans.between(x_edges), _Spans.between(y_edges))
    aim = max(float(with_tolerance(statistic, 1.0)), _SMALLEST_AIM)
    return anchors, tabulate(anchors, smallest_tail, aim)


def _edges(surface: Surface, axis: int) -> Ints:
    """Return the ranks at which a nominal column's categories start, and n."""
    return surface.design.tie_edges(axis).astype(np.int64)


def _spans_along(surface: Surface, axis: int) -> _Spans:
    if axis < surface.design.nominal_count:
        return _Spans.between(_edges(surface, axis))
    cuts = _choose_cuts(surface.sweeper.axes[axis].breaks)
    return _Spans(np.zeros_like(cuts), cuts)


def _choose_cuts(breaks: Ints) -> Ints:
    """Choose among the ends of tie blocks, more densely in the tails, where counts vary more."""
    inner_breaks = breaks[1:-1]
    if inner_breaks.size <= _MOST_CUTS:
        return inner_breaks.astype(np.int64)
    n = breaks[-1]
    angles = np.arange(1, _MOST_CUTS + 1) * np.pi / (2 * _MOST_CUTS + 2)
    ideal_cuts = n * np.sin(angles) ** 2
    nearest = np.abs(inner_breaks[:, None] - ideal_cuts).argmin(axis=0)
    return np.unique(inner_breaks[nearest]).astype(np.int64)


def _allocate(n: int, x: _Spans, y: _Spans) -> Anchors:
    """Lay out an anchor for each x span with each y span, with room for `tabulate` to fill."""
    widths = (x.cuts - x.origins)[:, None]
    heights = y.cuts - y.origins
    mean = widths * heights / n
    deviation = np.sqrt(mean * (1 - widths / n) * (1 - heights / n))
    reach = _TABULATED_DEVIATIONS * deviation + _TABULATED_EXTRA_COUNTS

    least_possible = np.maximum(widths + heights - n, 0)
    most_possible = np.minimum(widths, heights)
    least = np.maximum(mean - reach, least_possible).astype(np.int64).ravel()
    most = np.minimum(mean + reach, most_possible).astype(np.int64).ravel()
    table_starts = np.zeros(least.size + 1, np.int64)
    np.cumsum(most - least + 1, out=table_starts[1:])

    bin_sizes = np.diff(np.concatenate([[0], y.cuts, [n]]))
    y_bin = np.repeat(np.arange(bin_sizes.size, dtype=np.uint16), bin_sizes)
    chance, odds = np.empty((2, table_starts[-1]))
    cumulative_chance = np.empty(least.size)
    return Anchors(
        x_origins=x.origins,
        y_origins=y.origins,
        x_cuts=x.cuts,
        y_cuts=y.cuts,
        y_bin=y_bin,
        least=least,
        start=table_starts,
        chance=chance,
        odds=odds,
        cumulative_chance=cumulative_chance,
    )
