"""The arrays that tell the kernels how ranks are weighted at a set of levels.

A rank's weight rises from 0 to 1 as the level crosses its tie block: see "Definitions" and "Ties"
in docs/method.md. Each kernel's record, in `_kernels`, says what its fields mean. Scales are padded
with NaN, so that the padding of a grid is never among its largest values.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from qdep._kernels.select import KEY_RANGE
from qdep._kernels.simd import INTERLEAVED, LANES
from qdep._kernels.sweep import Sweep
from qdep._kernels.table import Table
from qdep._kernels.walk import STRIP, Walk
from qdep._statistics.design import Design
from qdep._statistics.engines.buffers import aligned_copy, padded_size, stored, stored_places
from qdep._tools.cache import CACHE
from qdep._tools.types import Floats, Ints

_Setup = TypeVar("_Setup")

_FLOAT32_EXACT_UP_TO = 2**24
"""float32 holds every integer up to this."""


def cached(name: Hashable, key: Hashable, build: Callable[[], _Setup]) -> _Setup:
    """Return a setup from the cache, or just build it if its surface has no key."""
    if key is None:
        return build()
    return CACHE.get((name, key), build)


def inverse_sd(shares: Floats) -> Floats:
    """Return 1/√(p(1 − p)), which standardises the indicator of an event of chance p."""
    return 1 / np.sqrt(shares * (1 - shares))


def copula_variance(levels: Sequence[Floats]) -> Floats:
    """Return σ² = P·(1 + (m − 1)·P − Σ P/t) over a grid, where P is the product of the levels t.

    That formula cancels near t = 1. But take m independent events with the chances 1 − t: P is the
    chance that none occurs, and the bracket that several do. Those are sums of positive terms.
    """
    p_none = np.ones(())
    p_single = np.zeros(())
    p_several = np.zeros(())
    for t in levels:
        p_several = p_several[..., None] + p_single[..., None] * (1 - t)
        p_single = p_single[..., None] * t + p_none[..., None] * (1 - t)
        p_none = p_none[..., None] * t
    return p_none * p_several


class Axis(NamedTuple):
    """One column's ranks, cut into classes whose members have equal weights at every level.

    A class is either a tie block or single rank that a level falls inside, or all the ranks that
    lie wholly between two successive levels.

    Attributes
    ----------
    breaks
        The class c has the ranks ``breaks[c]:breaks[c + 1]``.
    touched
        For each class, the index of the first level at which its weight is positive, or d if none.
    full
        The same for a weight of 1. So ``full - touched`` levels fall inside the class.
    fraction
        For each level, the weight of the class that it falls inside, or 0 if it lies between two.
    """

    breaks: Ints
    touched: Ints
    full: Ints
    fraction: Floats

    @property
    def class_sizes(self) -> Ints:
        return np.diff(self.breaks)

    @property
    def class_of_rank(self) -> Ints:
        sizes = self.class_sizes
        return np.repeat(np.arange(sizes.size, dtype=np.int32), sizes)

    def class_at(self, positions: Floats) -> Ints:
        """Return the class that holds each position, which is n times a level."""
        return np.searchsorted(self.breaks, positions, "right") - 1


def ordered_axis(n: int, levels: Floats, tie_blocks: Ints | None) -> Axis:
    """Return the axis of an ordered column, whose `tie_blocks` are as in a `Design`."""
    positions = n * levels
    # The edges of the tie block, or the single rank, that each level falls inside.
    low: Ints
    high: Ints
    if tie_blocks is None:
        low = np.floor(positions).astype(np.int64)
        high = np.ceil(positions).astype(np.int64)
    else:
        low = tie_blocks[np.searchsorted(tie_blocks, positions, "right") - 1]
        high = tie_blocks[np.searchsorted(tie_blocks, positions, "left")]
    breaks = np.unique(np.concatenate([[0, n], low, high]))
    return Axis(
        breaks,
        touched=np.searchsorted(positions, breaks[:-1], "right"),
        full=np.searchsorted(positions, breaks[1:], "left"),
        fraction=(positions - low) / np.maximum(high - low, 1),
    )


def nominal_axis(tie_blocks: Ints) -> Axis:
    """Return the axis of a nominal column, in which each category is a class and a level."""
    categories = np.arange(tie_blocks.size - 1)
    return Axis(tie_blocks, touched=categories, full=categories, fraction=np.zeros(categories.size))


def walk_setup(n: int, d: int) -> Walk:
    """Prepare the walk of n untied rows over the levels j/(d + 1).

    Positions and weights are multiplied by the denominator d + 1, which makes them integers.
    """
    denominator = d + 1
    strip_width = STRIP if d > STRIP // 2 else STRIP // 2
    strip_count = math.ceil(d / strip_width)
    # The last strip is padded with copies of the last level.
    numerators = np.minimum(np.arange(1, strip_count * strip_width + 1), d)
    is_padding = np.arange(numerators.size) >= d
    scale = 1 / np.sqrt(numerators * (denominator - numerators))

    # Along y: for each strip of levels, the distinct rows of weights, and where each rank's starts.
    # The *key* of a value is its rounding to int16, by which `_kernels.select` finds the largest.
    weights = []
    key_weights = []
    offset = np.empty((strip_count, n), np.int32)
    rows_before = 0
    for strip in range(strip_count):
        in_strip = slice(strip * strip_width, (strip + 1) * strip_width)
        strip_weights, row_of_rank = _strip_weights(n, numerators[in_strip], denominator)
        weights.append(strip_weights)
        key_weights.append(strip_weights * denominator * KEY_RANGE * scale[in_strip])
        offset[strip] = strip_width * (rows_before + row_of_rank)
        rows_before += len(strip_weights)

    # Along x: each level takes some ranks whole, and a remainder of the next.
    whole, remainder = np.divmod(n * numerators[:d], denominator)
    x_scale = scale[:d] / n

    # The grid is stored strip after strip. Find the x level and first y level of each vector.
    vector_shape = (strip_count, d, strip_width // LANES)
    strip_of_vector, level, place_in_strip = np.indices(vector_shape, np.uint32).reshape(3, -1)
    column = strip_width * strip_of_vector + LANES * place_in_strip

    # |C̄ − uv| is at most |q̄|/4, and one row moves n·(C̄ − uv) by less than 1.
    largest_exact_q = 4 * (_FLOAT32_EXACT_UP_TO / denominator**2 - 2) / n
    x_factors = np.column_stack([remainder, x_scale, remainder / denominator])
    return Walk(
        whole=whole,
        x_factors=x_factors.astype(np.float32),
        y_weights=aligned_copy(np.concatenate(weights), np.float32),
        offset=offset,
        y_key_scale=aligned_copy(KEY_RANGE * scale, np.float32),
        key_weights=aligned_copy(np.concatenate(key_weights), np.float32),
        x_scale=x_scale,
        y_scale=np.where(is_padding, np.nan, scale),
        level=level,
        column=column,
        padding=np.flatnonzero(column[:, None] + INTERLEAVED >= d).astype(np.uint32),
        exact_up_to=KEY_RANGE * largest_exact_q,
    )


def _strip_weights(n: int, numerators: Ints, denominator: int) -> tuple[Ints, Ints]:
    """Return the ranks' distinct centred weights w − v at the levels v, and each rank's index.

    The weights are shaped (distinct, levels), and are multiplied by the levels' denominator.
    """
    positions = n * numerators
    rounded_down = positions // denominator
    rounded_up = (positions + denominator - 1) // denominator
    # Weights change only at the rank that a level falls inside, and at the next.
    first_ranks = np.unique(np.concatenate([[0], rounded_down, rounded_up]))
    weights = np.clip(positions - denominator * first_ranks[:, None], 0, denominator)
    row_of_rank = np.searchsorted(first_ranks, np.arange(n), "right") - 1
    return weights - numerators, row_of_rank


def sweep_setup(n: int, levels: Floats, nominal: bool, x: Axis, y: Axis, dtype: type) -> Sweep:
    """Prepare the sweep of a pair with these levels on both axes, or on y if x is `nominal`."""
    d = levels.size
    positions = n * levels

    # A y class is counted at the first level that touches it. The second half of the histogram is
    # for the classes that a level falls inside.
    places = stored_places(d)
    is_straddling = y.full > y.touched
    place_of_class = (places[y.touched] + places.size * is_straddling).astype(np.uint16)

    # Where several levels fall inside one y class, the later ones copy its count from the first.
    first_level = y.touched[y.class_at(positions)]
    later_levels = np.flatnonzero((y.fraction > 0) & (first_level < np.arange(d)))
    copies = np.column_stack([places[later_levels], places[first_level[later_levels]]])

    x_mass: Ints | Floats
    if nominal:
        x_class = x.full
        x_mass = x.class_sizes
        # The sign makes q positive where a category goes with values above the level.
        x_scale = -inverse_sd(x.class_sizes / n)
    else:
        x_class = x.class_at(positions)
        x_mass = positions
        x_scale = inverse_sd(levels)

    y_step = stored(np.diff(levels, prepend=0), 0.0, dtype)
    return Sweep(
        nominal=nominal,
        columns=d,
        cards=np.repeat(place_of_class, y.class_sizes),
        place=place_of_class,
        above=stored(np.where(y.fraction > 0, y.fraction - 1, 0), 0.0, dtype),
        ramps=copies.astype(np.uint32),
        y_step=y_step,
        lane_step=y_step.reshape(-1, LANES).sum(axis=0),
        y_scale=stored(inverse_sd(levels), np.nan, dtype),
        x_class=x_class,
        x_share=x.fraction.astype(dtype),
        x_mass=x_mass.astype(dtype),
        x_scale=(x_scale / n).astype(dtype),
        x_start=x.breaks.astype(np.int64),
    )


def table_setup(design: Design, levels: Sequence[Floats], copula: bool) -> Table:
    """Prepare the counting of m ordered columns into the cells of a grid."""
    n = design.n
    m = design.m
    axes = [ordered_axis(n, levels[k], design.tie_blocks_of(k)) for k in range(m)]
    shape = np.array([len(axis_levels) for axis_levels in levels], np.int64)

    # The arrays have a row for each axis, padded to the longest.
    most_classes = max(axis.full.size for axis in axes)
    class_size = np.zeros((m, most_classes), np.int64)
    slot = np.zeros((m, most_classes), np.int64)
    share = np.ones((m, most_classes))
    ramp_end = np.zeros((m, shape.max()), np.int64)
    fraction = np.zeros((m, shape.max()))
    for k, axis in enumerate(axes):
        class_count = axis.full.size
        levels_inside = axis.full - axis.touched
        class_size[k, :class_count] = axis.class_sizes
        slot[k, :class_count] = np.where(levels_inside > 0, axis.full - 1, axis.full)
        # A class with one level inside it is split between two slots.
        narrow = np.flatnonzero(levels_inside == 1)
        share[k, narrow] = axis.fraction[axis.touched[narrow]]
        # A class with more is counted whole, and spread over its levels after the prefix sum.
        wide = levels_inside > 1
        ramp_end[k, axis.touched[wide]] = axis.full[wide] - 1
        fraction[k, : axis.fraction.size] = axis.fraction

    # The centre and scale are as large as the grid and ignore ties, so designs of one n share them.
    level_bytes = [axis_levels.tobytes() for axis_levels in levels]
    key = ("standardisation", n, copula, *level_bytes)
    centre, scale = CACHE.get(key, lambda: _standardisation(n, levels, copula))

    class_of_rank = np.stack([axis.class_of_rank for axis in axes])
    return Table(shape, class_of_rank, class_size, slot, share, ramp_end, fraction, centre, scale)


def _standardisation(n: int, levels: Sequence[Floats], copula: bool) -> tuple[Floats, Floats]:
    """Return the centre and scale that turn counts into q̄_n or C̄_n, over the padded flat grid."""
    under_independence = functools.reduce(np.multiply.outer, levels).ravel()
    points = under_independence.size
    centre = np.zeros(padded_size(points))
    scale = np.full(padded_size(points), np.nan)
    if copula:
        scale[:points] = 1 / n
    else:
        centre[:points] = n * under_independence
        scale[:points] = 1 / (n * np.sqrt(copula_variance(levels).ravel()))
    return centre, scale
