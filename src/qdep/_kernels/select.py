"""The mean of the k largest values of a grid, without sorting.

Each value has a key: itself, scaled and rounded to int16. Counting passes over the keys, which
are four times as dense as float64, bracket the k-th largest value τ. The few values inside the
bracket give τ exactly. The mean is then τ + Σ(x − τ)₊/k, over only those blocks of sixteen values
that reach the bracket. The keys decide what is looked at, and never the result.

A `side` of 0 ranks absolute values, 1 the values and −1 their negatives. Padding has the value
NaN and the key 0.
"""

from typing import Any, NamedTuple

import numpy as np

from qdep._kernels import simd
from qdep._kernels.jit import helper
from qdep._kernels.simd import LANES
from qdep._tools.types import Floats, Ints

PADDING = 2 * LANES
"""Grids are padded to a multiple of this."""

KEY_RANGE = 32000.0
"""The key of the largest possible size."""

UNKNOWN = 32004
"""Beyond every key."""

_SLACK = 4
"""More than twice what a key can differ from its scaled value."""

_FEW = 12
_KEYS_PER_COUNT = 2**15 - 4 * PADDING  # So that their count fits in int16.
_LIMIT = 32767


class Scratch(NamedTuple):
    """`places` lists the values that must be known exactly, and `few` receives them."""

    keys: Ints
    flags: Ints
    blocks: Ints
    places: Ints
    few: Floats


@helper
def _tally(counts: Any, keys: Ints, at: int, side: int, bound: int) -> Any:
    own = simd.load_double(keys, at)
    if side < 0:
        return simd.tally(counts, simd.full_double(np.int16(-bound)), own)
    return simd.tally(
        counts, own if side else simd.absolute(own), simd.full_double(np.int16(bound))
    )


@helper
def _count_above(keys: Ints, padding: int, side: int, bound: int) -> int:
    count = -padding if bound < 0 else 0
    for start in range(0, keys.size, _KEYS_PER_COUNT):
        at, stop = start, min(keys.size, start + _KEYS_PER_COUNT)
        # Separate counts, so that no addition waits for the one before.
        a = b = c = d = simd.full_double(np.int16(0))
        while at + 4 * PADDING <= stop:
            a = _tally(a, keys, at, side, bound)
            b = _tally(b, keys, at + PADDING, side, bound)
            c = _tally(c, keys, at + 2 * PADDING, side, bound)
            d = _tally(d, keys, at + 3 * PADDING, side, bound)
            at += 4 * PADDING
        for rest in (at, at + PADDING, at + 2 * PADDING):
            if rest < stop:
                a = _tally(a, keys, rest, side, bound)
        count += simd.total(simd.add(simd.add(a, b), simd.add(c, d)))
    return count


@helper
def _depth(count: int, points: int) -> np.float32:
    """About proportional to the bound that this many normal values exceed."""
    # The bits of a float are, but for scale, nearly its logarithm.
    log_share = np.float32(
        simd.bits_of(np.float32(points + 2)) - simd.bits_of(np.float32(count + 1))
    )
    return np.sqrt(log_share * np.sqrt(log_share))


@helper
def _bracket(
    keys: Ints, points: int, k: int, side: int, guess: float, least: int, most: int
) -> tuple[int, int]:
    """Keys between which the k-th largest lies, by a secant search from a guess."""
    high = max(most, -least) if side == 0 else most if side > 0 else -least
    low = -1 if side == 0 else least - 1 if side > 0 else -most - 1
    above_low, above_high, last, last_depth = points, 0, low, np.float32(0)
    short, long = _depth(max(k - 3, 0), points), _depth(min(k + 3, points), points)
    guess = high - 1.0 if k == 1 else guess
    while above_low - above_high > _FEW and high - low > _SLACK:
        probe = int(guess) if low + 1 <= guess < high else (low + high) >> 1
        above = _count_above(keys, keys.size - points, side, probe)
        enough = above >= k
        low, above_low = (probe if enough else low), (above if enough else above_low)
        high, above_high = (high if enough else probe), (above_high if enough else above)
        # Aim a little past k, so that the far end of the bracket moves too.
        depth, aim = _depth(above, points), long if above_low - k > k - above_high else short
        guess = probe + (aim - depth) * np.float32(probe - last) / (depth - last_depth)
        last, last_depth = probe, depth
    return low, high


@helper
def _bounds(key: int, side: int) -> tuple[int, int]:
    """The signed keys outside which the ranked ones exceed this one."""
    return -key if side <= 0 else -_LIMIT, key if side >= 0 else _LIMIT


@helper
def _vectors(bounds: tuple[int, int]) -> tuple[Any, Any]:
    return simd.full(np.int16(bounds[0])), simd.full(np.int16(bounds[1]))


@helper
def _list_blocks(keys: Ints, bounds: tuple[int, int], flags: Ints, blocks: Ints) -> int:
    """The blocks with a key outside the bounds, by way of a flag for each."""
    lower, upper = simd.full_double(np.int16(bounds[0])), simd.full_double(np.int16(bounds[1]))
    for pair in range(keys.size // PADDING):
        own = simd.load_double(keys, PADDING * pair)
        if bounds[0] == -_LIMIT:
            lanes = simd.lanes_above(own, upper)
        else:
            lanes = simd.lanes_outside(own, lower, upper)
        flags[np.uint64(2 * pair)], flags[np.uint64(2 * pair + 1)] = lanes, lanes >> LANES
    none, found, count = simd.full(np.int16(0)), 0, keys.size // LANES
    for first in range(0, count, 4 * LANES):
        word = np.int64(0)
        for part in range(0, 4 * LANES, LANES):
            word |= simd.lanes_outside(simd.load(flags, first + part), none, none) << part
        word &= -1 if first + 4 * LANES <= count else (1 << (count - first)) - 1
        while word:
            blocks[np.uint64(found)] = first + simd.lowest_bit(word)
            found, word = found + 1, word & (word - 1)
    return found


@helper
def shortlist(
    scratch: Scratch,
    points: int,
    k: int,
    side: int,
    guess: float,
    least: int,
    most: int,
    ranged: bool,
) -> tuple[int, int, int]:
    """List the blocks that reach τ, and the places of the values that may be τ.

    `least` and `most` bound the keys; if `ranged` they are keys, and the values that may be an
    extreme are listed too. Return the lengths of the lists, and τ's rank among the values listed.
    """
    keys, flags, blocks, places, _ = scratch
    low, high = _bracket(keys, points, k, side, guess, least, most)
    near = _bounds(low - _SLACK, side)
    ends = (least + _SLACK, most - _SLACK) if ranged else (-_LIMIT, _LIMIT)
    count = _list_blocks(keys, (max(near[0], ends[0]), min(near[1], ends[1])), flags, blocks)
    (near_lower, near_upper), (end_lower, end_upper) = _vectors(near), _vectors(ends)
    sure_lower, sure_upper = _vectors(
        _bounds(max(high, 0) + _SLACK, side)
    )  # Padding is never sure.
    # Blocks with values to list wait at the far end of `places`, which spares a branch on each.
    waiting = places.size - 1
    for index in range(count):
        at = LANES * blocks[index]
        block = simd.load(keys, at)
        sure = simd.lanes_outside(block, sure_lower, sure_upper)
        listed = simd.lanes_outside(block, near_lower, near_upper) & ~sure
        if ranged:
            listed |= simd.lanes_outside(block, end_lower, end_upper)
        k -= simd.bit_count(sure & ~listed)
        places[np.uint64(waiting)] = at << LANES | listed
        waiting -= listed != 0
    found = 0
    for entry in places[waiting + 1 :]:
        at, listed = entry >> LANES, entry & (2**LANES - 1)
        while listed:
            lane = simd.lowest_bit(listed)
            places[np.uint64(found)] = at + (lane >> 1) + (lane & 1) * (LANES // 2)
            found, listed = found + 1, listed & (listed - 1)
    return count, found, k


@helper
def _kth_largest(values: Floats, size: int, k: int) -> float:
    """Quickselect, which overwrites the values and is not slowed by ties."""
    while size > LANES:
        pivot, above, level = values[size // 2], 0, 0
        for i in range(size):
            above, level = above + (values[i] > pivot), level + (values[i] == pivot)
        if above < k <= above + level:
            return pivot
        sign, k = (1.0, k) if k <= above else (-1.0, k - above - level)
        remaining = 0
        for i in range(size):
            value = values[i]
            values[np.uint64(remaining)] = value
            remaining += sign * value > sign * pivot
        size = remaining
    simd.store(values, size, simd.full(np.nan))
    last, larger = simd.load(values, 0), simd.full(np.int16(0))
    for i in range(size):
        larger = simd.tally(larger, simd.full(values[i]), last)
    lanes, kth = simd.lanes_above(simd.full(np.int16(k)), larger) & ((1 << size) - 1), np.inf
    for i in range(size):
        kth = min(kth, values[i] if lanes >> i & 1 else np.inf)
    return kth


@helper
def settle(few: Floats, size: int, k: int, side: int) -> tuple[float, float, float]:
    """τ, the minimum and the maximum, from the listed values."""
    least, most, real = np.inf, -np.inf, np.int64(0)
    for i in range(size):
        value = few[i]
        least, most = value if value < least else least, value if value > most else most
        few[np.uint64(real)] = side * value if side else abs(value)
        real += value == value
    return _kth_largest(few, real, k), least, most


@helper
def ranked(values: Any, side: Any) -> Any:
    """`side` is a float of the values' type."""
    return simd.absolute(values) if side == 0 else simd.times(values, simd.full(side))


@helper
def top_mean(
    grid: Floats, points: int, k: int, side: int, guess: float, scratch: Scratch
) -> tuple[float, float, float]:
    """The mean of a stored grid's k largest values, its minimum and its maximum."""
    keys, _, blocks, places, few = scratch
    scratch = Scratch(keys[: grid.size], scratch.flags, blocks, places, few)
    lows, highs = simd.full(np.inf), simd.full(-np.inf)
    for at in range(0, grid.size, LANES):
        lows, highs = (
            simd.smaller(lows, simd.load(grid, at)),
            simd.larger(highs, simd.load(grid, at)),
        )
    least, most = simd.smallest(lows), simd.largest(highs)
    scale = KEY_RANGE / max(most, -least, 1e-100)
    for at in range(0, grid.size, LANES):
        simd.store(keys, at, simd.rounded_product(simd.load(grid, at), simd.full(scale)))
    for at in range(grid.size - PADDING, grid.size):
        keys[at] *= at - at % LANES + simd.INTERLEAVED[at % LANES] < points
    count, found, rank = shortlist(
        scratch,
        points,
        k,
        side,
        guess * scale,
        int(least * scale) - 2,
        int(most * scale) + 2,
        np.bool_(False),
    )
    for i in range(found):
        few[i] = grid[places[i]]
    threshold, excess = settle(few, found, rank, side)[0], simd.full(0.0)
    for index in range(count):
        over = simd.add(
            ranked(simd.load(grid, LANES * blocks[index]), float(side)), simd.full(-threshold)
        )
        excess = simd.add(excess, simd.larger(simd.full(0.0), over))
    return threshold + simd.total(excess) / k, least, most
