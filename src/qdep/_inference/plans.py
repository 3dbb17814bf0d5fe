"""The tables that tell the kernels how ranks are weighted at a set of levels."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdep._inference.cache import CACHE
from qdep._kernels.select import PADDING
from qdep._kernels.table import Table
from qdep._kernels.walk import STRIP, Walk
from qdep._types import Floats, Ints


class _Axis(NamedTuple):
    """Categories of ranks with equal weights; category ``c`` spans ``breaks[c]:breaks[c + 1]``.

    Its weight is positive from level ``touched[c]``, and 1 from level ``full[c]``.
    """

    breaks: Ints
    touched: Ints
    full: Ints
    fraction: Floats

    @property
    def category(self) -> Ints:
        sizes = np.diff(self.breaks)
        return np.repeat(np.arange(sizes.size, dtype=np.int32), sizes)


def _axis(n: int, levels: Floats, blocks: Ints | None) -> _Axis:
    """`blocks` lists the ranks at which tie blocks start, and n; None if there are no ties."""
    cuts = n * levels
    if blocks is None:
        low, high = np.floor(cuts).astype(np.int64), np.ceil(cuts).astype(np.int64)
    else:
        low = blocks[np.searchsorted(blocks, cuts, "right") - 1]
        high = blocks[np.searchsorted(blocks, cuts, "left")]
    breaks = np.unique(np.concatenate([[0, n], low, high]))
    return _Axis(
        breaks,
        touched=np.searchsorted(cuts, breaks[:-1], "right"),
        full=np.searchsorted(cuts, breaks[1:], "left"),
        fraction=(cuts - low) / np.maximum(high - low, 1),
    )


def _aligned(values: Floats) -> Floats:
    """A flat copy that starts on a cache line."""
    room = np.empty(values.size + 8)
    start = -room.ctypes.data % 64 // 8
    aligned = room[start : start + values.size]
    aligned[:] = values.ravel()
    return aligned


def walk_plan(n: int, levels: Floats) -> Walk:
    axis, cuts = _axis(n, levels, None), n * levels
    spread = np.sqrt(levels * (1 - levels))
    stops = np.unique(np.concatenate([np.arange(int(cuts[-1]) + 1), cuts]))
    blocks, lowest, highest = [], [], []
    for start in range(0, levels.size, STRIP):
        strip = slice(start, start + STRIP)
        low = max(int(np.searchsorted(axis.full, start, "right")) - 1, 0)
        last = min(start + STRIP, levels.size)
        high = min(int(np.searchsorted(axis.touched, last)), axis.full.size - 1)
        weights = np.clip(cuts[strip] - axis.breaks[low : high + 1, None], 0, 1)
        block = np.full((high - low + 1, STRIP), np.nan)
        block[:, : last - start] = (weights - levels[strip]) / spread[strip]
        blocks.append(block)
        lowest.append(low)
        highest.append(high)
    first_rows = np.cumsum([0] + [len(block) for block in blocks[:-1]])
    return Walk(
        rank=stops[:-1].astype(np.int64),
        weight=np.diff(stops),
        steps_until=np.searchsorted(stops, cuts).astype(np.int64),
        level_scale=1 / (n * spread),
        category=axis.category,
        rows=_aligned(np.concatenate(blocks)),
        origin=STRIP * (first_rows - np.array(lowest, np.int64)),
        lowest=np.array(lowest, np.int64),
        highest=np.array(highest, np.int64),
    )


def _variance(levels: Sequence[Floats]) -> Floats:
    """σ² = P·(1 + (m−1)·P − Σ P/t), summed so that nothing cancels near 1.

    The bracket is the chance that at least two of m independent events of chance 1 − t occur.
    """
    none, one, several = np.ones(()), np.zeros(()), np.zeros(())
    for level in levels:
        none, one, several = none[..., None], one[..., None], several[..., None]
        several = several + one * (1 - level)
        one = one * level + none * (1 - level)
        none = none * level
    return none * several


def _standardisation(n: int, levels: Sequence[Floats], copula: bool) -> tuple[Floats, Floats]:
    product = functools.reduce(np.multiply.outer, levels).ravel()
    size = -(-product.size // PADDING) * PADDING
    centre, scale = np.zeros(size), np.full(size, np.nan)
    if copula:
        scale[: product.size] = 1 / n
    else:
        centre[: product.size] = n * product
        scale[: product.size] = 1 / (n * np.sqrt(_variance(levels).ravel()))
    return centre, scale


def table_plan(
    n: int, levels: Sequence[Floats], blocks: Sequence[Ints] | None, copula: bool
) -> Table:
    m = len(levels)
    axes = [_axis(n, levels[k], None if blocks is None else blocks[k]) for k in range(m)]
    categories, points = max(axis.full.size for axis in axes), max(map(len, levels))
    size, slot = np.zeros((2, m, categories), np.int64)
    share = np.ones((m, categories))
    ramp_end, fraction = np.zeros((m, points), np.int64), np.zeros((m, points))
    for k, axis in enumerate(axes):
        straddled = axis.full - axis.touched
        size[k, : straddled.size] = np.diff(axis.breaks)
        slot[k, : straddled.size] = axis.full - (straddled > 0)
        narrow, wide = np.flatnonzero(straddled == 1), straddled > 1
        share[k, narrow] = axis.fraction[axis.touched[narrow]]
        ramp_end[k, axis.touched[wide]] = axis.full[wide] - 1
        fraction[k, : axis.fraction.size] = axis.fraction
    key = ("standardisation", n, copula, *(level.tobytes() for level in levels))
    centre, scale = CACHE.get(key, lambda: _standardisation(n, levels, copula))
    shape = np.array([len(level) for level in levels], np.int64)
    category = np.stack([axis.category for axis in axes])
    return Table(shape, category, size, slot, share, ramp_end, fraction, centre, scale)
