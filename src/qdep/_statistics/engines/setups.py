"""The tables that tell the kernels how ranks are weighted at a set of levels."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdep._kernels.draws.dealing import GUIDE_BITS, WORD_BITS, Poisson
from qdep._kernels.select import KEY_RANGE, PADDING
from qdep._kernels.simd import INTERLEAVED, LANES
from qdep._kernels.sweep import Sweep
from qdep._kernels.table import Table
from qdep._kernels.walk import STRIP, Walk
from qdep._statistics.design import Design
from qdep._tools.cache import CACHE
from qdep._tools.types import Floats, Ints


class Axis(NamedTuple):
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


def axis_of(n: int, levels: Floats, blocks: Ints | None) -> Axis:
    """`blocks` lists the ranks at which tie blocks start, and n; None if there are no ties."""
    cuts = n * levels
    low: Ints
    high: Ints
    if blocks is None:
        low, high = np.floor(cuts).astype(np.int64), np.ceil(cuts).astype(np.int64)
    else:
        low = blocks[np.searchsorted(blocks, cuts, "right") - 1]
        high = blocks[np.searchsorted(blocks, cuts, "left")]
    breaks = np.unique(np.concatenate([[0, n], low, high]))
    return Axis(
        breaks,
        touched=np.searchsorted(cuts, breaks[:-1], "right"),
        full=np.searchsorted(cuts, breaks[1:], "left"),
        fraction=(cuts - low) / np.maximum(high - low, 1),
    )


def walk_plan(n: int, d: int) -> Walk:
    """For the levels j/(d + 1), in integers."""
    steps, strip = d + 1, STRIP if d > STRIP // 2 else STRIP // 2
    strips = -(-d // strip)
    numerators = np.minimum(np.arange(1, strips * strip + 1), d)
    cuts, real = n * numerators, np.arange(numerators.size) < d
    rows: list[Ints] = []
    offset = np.empty((strips, n), np.int32)
    for index, own in enumerate(np.arange(numerators.size).reshape(strips, strip)):
        changes = np.unique([0, *cuts[own] // steps, *-(-cuts[own] // steps)])
        offset[index] = strip * (
            sum(map(len, rows)) + np.searchsorted(changes, np.arange(n), "right") - 1
        )
        rows.append(np.clip(cuts[own] - steps * changes[:, None], 0, steps) - numerators[own])
    scale = 1 / np.sqrt(numerators * (steps - numerators))
    key_rows = [
        own * steps * KEY_RANGE * by
        for own, by in zip(rows, scale.reshape(strips, strip), strict=True)
    ]
    parts = cuts[:d] % steps
    in_strip, level, block = np.indices((strips, d, strip // LANES), np.uint32).reshape(3, -1)
    column = strip * in_strip + LANES * block
    # |C̄ − uv| is at most |q̄|/4, and one observation moves n·(C̄ − uv) by less than 1.
    exact_q = 4 * (2**24 / steps**2 - 2) / n
    return Walk(
        whole=cuts[:d] // steps,
        rough=np.column_stack([parts, scale[:d] / n, parts / steps]).astype(np.float32),
        rows=aligned_copy(np.concatenate(rows)),
        offset=offset,
        y_key_scale=aligned_copy(KEY_RANGE * scale),
        key_rows=aligned_copy(np.concatenate(key_rows)),
        x_scale=scale[:d] / n,
        y_scale=np.where(real, scale, np.nan),
        level=level,
        column=column,
        padding=np.flatnonzero(column[:, None] + INTERLEAVED >= d).astype(np.uint32),
        exact_up_to=KEY_RANGE * exact_q,
    )


def poisson_plan(n: int, d: int) -> Poisson:
    """The law of a cell's count. Rows tend to fall short, as adding is cheaper than removing."""
    members = n / (d + 1)
    mean = (members - math.sqrt(members) / 2) / (d + 1)
    counts = np.arange(int(mean + 10 * math.sqrt(mean)) + 20)
    logs = counts * math.log(mean) - np.array([math.lgamma(count + 1) for count in counts])
    sums = np.cumsum(np.exp(logs - logs.max()))
    bounds = (sums / sums[-1] * 2.0**WORD_BITS).astype(np.int64)
    starts = np.arange(2**GUIDE_BITS) << (WORD_BITS - GUIDE_BITS)
    first = np.searchsorted(bounds, starts, "right")
    is_open = bounds[first] < starts + 2 ** (WORD_BITS - GUIDE_BITS)
    return Poisson(bounds, np.where(is_open, ~first, first).astype(np.int16))


def aligned(size: int, dtype: type) -> NDArray[Any]:
    """An empty array that starts on a cache line, so that no vector lies across two."""
    room: NDArray[Any] = np.empty(size + 32, dtype)
    start = -room.__array_interface__["data"][0] % 64 // room.itemsize
    return room[start : start + size]


def aligned_copy(values: NDArray[Any], dtype: type = np.float32) -> NDArray[Any]:
    copy = aligned(values.size, dtype)
    copy[:] = values.ravel()
    return copy


def stored_places(d: int) -> Ints:
    """Where a sweep stores each of d levels, and the padding that follows them."""
    vectors, level = d // LANES + 1, np.arange((d // LANES + 1) * LANES)
    return level % vectors * LANES + level // vectors


def stored(values: Floats, padding: float, dtype: type = np.float64) -> NDArray[Any]:
    """Values over the y levels, as a sweep stores them."""
    places = stored_places(values.size)
    own = np.full(places.size, padding)
    own[places[: values.size]] = values
    return aligned_copy(own, dtype)


def standard(shares: Floats) -> Floats:
    return 1 / np.sqrt(shares * (1 - shares))


def categories_axis(blocks: Ints) -> Axis:
    """A nominal column, whose categories are its levels."""
    numbers = np.arange(blocks.size - 1)
    return Axis(blocks, numbers, numbers, np.zeros(numbers.size))


def sweep_plan(n: int, levels: Floats, nominal: bool, x: Axis, y: Axis, dtype: type) -> Sweep:
    d, places, sizes = levels.size, stored_places(levels.size), np.diff(x.breaks)
    x_category, y_category = (
        np.searchsorted(own.breaks, n * levels, "right") - 1 for own in (x, y)
    )
    place = (places[y.touched] + places.size * (y.full > y.touched)).astype(np.uint16)
    first, step = y.touched[y_category], stored(np.diff(levels, prepend=0), 0.0, dtype)
    ramped = np.flatnonzero((y.fraction > 0) & (first < np.arange(d)))
    return Sweep(
        nominal=nominal,
        columns=d,
        cards=np.repeat(place, np.diff(y.breaks)),
        place=place,
        above=stored(np.where(y.fraction > 0, y.fraction - 1, 0), 0.0, dtype),
        ramps=np.column_stack([places[ramped], places[first[ramped]]]).astype(np.uint32),
        y_step=step,
        lane_step=step.reshape(-1, LANES).sum(axis=0),
        y_scale=stored(standard(levels), np.nan, dtype),
        x_category=x.full if nominal else x_category,
        x_share=x.fraction.astype(dtype),
        x_mass=(sizes if nominal else n * levels).astype(dtype),
        x_scale=((-standard(sizes / n) if nominal else standard(levels)) / n).astype(dtype),
        x_start=x.breaks.astype(np.int64),
    )


def variance(levels: Sequence[Floats]) -> Floats:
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
        scale[: product.size] = 1 / (n * np.sqrt(variance(levels).ravel()))
    return centre, scale


def table_plan(design: Design, levels: Sequence[Floats], copula: bool) -> Table:
    n, m = design.n, design.m
    axes = [axis_of(n, levels[k], design.tie_blocks_of(k)) for k in range(m)]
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
