"""The rectangles of a surface whose counts a tilted draw pushes, with their exact laws."""

import functools

import numpy as np

from qdep._kernels.draws.tilting import Anchors, tabulate
from qdep._statistics.scores import with_tolerance
from qdep._statistics.statistic import Statistic, SurfaceStatistic
from qdep._statistics.surface import Surface
from qdep._tools.types import Ints

LOWEST_FLOOR = 1e-13
"""The counts that are not tabulated are far less likely than this."""

_CUTS = 31


def _spans(surface: Surface, axis: int) -> tuple[Ints, Ints]:
    """The origins and cuts of the anchors along an axis."""
    if axis < surface.design.nominal_count:
        blocks = surface.design.tie_edges(axis).astype(np.int64)
        return blocks[:-1], blocks[1:]
    cuts = _cuts(surface.sweeper.axes[axis].breaks)
    return np.zeros_like(cuts), cuts


def _cuts(breaks: Ints) -> Ints:
    """Ends of tie blocks, closer together in the tails, where counts change faster."""
    inner = breaks[1:-1]
    if inner.size <= _CUTS:
        return inner.astype(np.int64)
    wanted = breaks[-1] * np.sin(np.arange(1, _CUTS + 1) * np.pi / (2 * _CUTS + 2)) ** 2
    return np.unique(inner[np.abs(inner[:, None] - wanted).argmin(axis=0)]).astype(np.int64)


def _laid_out(n: int, x_origins: Ints, x_cuts: Ints, y_origins: Ints, y_cuts: Ints) -> Anchors:
    a, b = (x_cuts - x_origins)[:, None], y_cuts - y_origins
    mean = a * b / n
    reach = 10 * np.sqrt(mean * (1 - a / n) * (1 - b / n)) + 20
    least = np.maximum(mean - reach, np.maximum(a + b - n, 0)).astype(np.int64).ravel()
    most = np.minimum(mean + reach, np.minimum(a, b)).astype(np.int64).ravel()
    start, ends = np.zeros(least.size + 1, np.int64), np.concatenate([[0], y_cuts, [n]])
    np.cumsum(most - least + 1, out=start[1:])
    y_bin = np.repeat(np.arange(y_cuts.size + 1, dtype=np.uint16), ends[1:] - ends[:-1])
    tables = *np.empty((2, start[-1])), np.empty(least.size)
    return Anchors(x_origins, y_origins, x_cuts, y_cuts, y_bin, least, start, *tables)


def for_whole_tail(surface: Surface, smallest: float) -> Anchors:
    anchors = _laid_out(surface.n, *_spans(surface, 0), *_spans(surface, 1))
    tabulate(anchors, smallest, 0.0)
    return anchors


def can_aim(statistic: Statistic, floor: float) -> bool:
    """Whether every point of the grid is an anchor, as with two nominal columns."""
    if not isinstance(statistic, SurfaceStatistic):
        return False
    design = statistic.surface.design
    return design.nominal_count == 2 and design.strata_starts is None and floor >= LOWEST_FLOOR


def _aimed(x: Ints, y: Ints, value: float, smallest: float) -> tuple[Anchors, float]:
    anchors = _laid_out(x[-1], x[:-1], x[1:], y[:-1], y[1:])
    return anchors, tabulate(anchors, smallest, max(float(with_tolerance(value, 1.0)), 1e-300))


def _margins(surface: Surface) -> list[Ints]:
    return [surface.design.tie_edges(axis).astype(np.int64) for axis in (0, 1)]


def aimed_at(surface: Surface, value: float, smallest: float) -> Anchors:
    x, y = _margins(surface)
    return _aimed(x, y, value, smallest)[0]


@functools.lru_cache(maxsize=256)  # A pair is asked for its bound, its route and its draws in turn.
def _summed_tails(x: tuple[int, ...], y: tuple[int, ...], value: float) -> float:
    return _aimed(np.array(x), np.array(y), value, 1.0)[1]


def summed_tails(surface: Surface, value: float) -> float:
    """Of every anchor. A top mean reaches the value only if one does, so this bounds its
    p-value."""
    x, y = (tuple(own.tolist()) for own in _margins(surface))
    return _summed_tails(x, y, float(value))
