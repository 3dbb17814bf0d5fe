"""The mean of the k largest values of a grid, without sorting.

With τ the k-th largest value, that mean is τ + Σ(x − τ)₊/k. So the work is to find τ.

1. Each value gets a *key*: itself, scaled and rounded to int16. Keys are four times as dense as
   float64, so a pass over them is cheap.
2. A few passes, each of which counts the keys above a probe, close a *bracket* around τ's key.
3. One more pass lists the vectors of sixteen values that reach the bracket, and the few values
   inside it, which are the *candidates*.
4. τ is selected among the candidates' exact values, and the sum is taken over the listed vectors.

The keys decide what is looked at, and never the result. Inside a vector they lie in the order
`simd.INTERLEAVED`.

A `side` of 0 takes absolute values, 1 the values themselves and −1 their negatives. A value or a
key that has been treated so is *oriented*. Padding has the value NaN and the key 0.
"""

from typing import Any, NamedTuple

import numpy as np

from qdep._kernels import simd
from qdep._kernels.jit import helper, inlined
from qdep._kernels.simd import LANES
from qdep._tools.types import Floats, Ints

PADDING = 2 * LANES
"""Grids are padded to a multiple of this, so that their keys fill whole double vectors."""

KEY_RANGE = 32000.0
"""The key of the largest possible absolute value. It leaves room in int16 to add `_SLACK`."""

BEYOND_KEYS = 32004
"""`KEY_RANGE` plus `_SLACK`: a bound on every |key|, where their range has not been measured."""

_INT16_MAX = 32767

_KEY_ERROR = 2
"""A strict bound on how far rounding puts a key from its scaled value."""

_SLACK = 2 * _KEY_ERROR
"""Keys that lie further apart than this are in the order of their values."""

_FEW_CANDIDATES = 12
"""A bracket is narrow enough with this many keys. Their values then fit one vector, as a rule."""

_OVERSHOOT = 3
"""The search aims this many keys past the k-th, so that the far end of the bracket moves too."""

_KEYS_PER_STEP = 4 * PADDING
"""A counting pass takes four double vectors at a time."""

_KEYS_PER_COUNT = 2**15 - _KEYS_PER_STEP
"""The most keys whose count fits in int16, in whole steps."""

_VECTORS_PER_WORD = 64
"""An int64 has a bit for each of this many vectors."""

_ALL_LANES = 2**LANES - 1
"""A bit for each lane of a vector."""

_SMALLEST_MAGNITUDE = 1e-100
"""What stands in for the largest |value| in a grid of zeros, to keep the keys' scale finite."""


class Scratch(NamedTuple):
    """The working space for selecting from one padded grid."""

    keys: Ints
    """The int16 key of each value."""
    flags: Ints
    """For each vector, the bits of the lanes that reach the bracket; and 64 places to spare."""
    listed: Ints
    """The numbers of the vectors that reach the bracket."""
    places: Ints
    """Where the candidates lie in the grid. `shortlist` also works in its far end."""
    candidates: Floats
    """The candidates' exact values."""


@inlined
def padded_size(points: int) -> int:
    """Round a number of values up to a multiple of `PADDING`."""
    return (points + PADDING - 1) // PADDING * PADDING


@helper
def oriented(values: Any, side: Any) -> Any:
    """Orient a vector of values. `side` is a float of the same precision."""
    if side == 0:
        return simd.absolute(values)
    return simd.multiply(values, simd.full(side))


@helper
def _tally_above(counts: Any, keys: Ints, offset: int, side: int, probe: int) -> Any:
    """Add one to `counts` in each lane of a double vector whose oriented key exceeds `probe`."""
    vector = simd.load_double(keys, offset)
    if side < 0:
        return simd.tally(counts, simd.full_double(np.int16(-probe)), vector)
    if side == 0:
        vector = simd.absolute(vector)
    return simd.tally(counts, vector, simd.full_double(np.int16(probe)))


@helper
def _count_above(keys: Ints, padding: int, side: int, probe: int) -> int:
    """Count the oriented keys that exceed `probe`. `padding` is how many keys to leave out."""
    count = 0
    if probe < 0:
        count = -padding  # Their keys are 0, so the pass will count them.
    for start in range(0, keys.size, _KEYS_PER_COUNT):
        stop = min(keys.size, start + _KEYS_PER_COUNT)
        offset = start
        # Four separate counts, so that no addition waits for the one before.
        first = second = third = fourth = simd.full_double(np.int16(0))
        while offset + _KEYS_PER_STEP <= stop:
            first = _tally_above(first, keys, offset, side, probe)
            second = _tally_above(second, keys, offset + PADDING, side, probe)
            third = _tally_above(third, keys, offset + 2 * PADDING, side, probe)
            fourth = _tally_above(fourth, keys, offset + 3 * PADDING, side, probe)
            offset += _KEYS_PER_STEP
        for leftover in (offset, offset + PADDING, offset + 2 * PADDING):
            if leftover < stop:
                first = _tally_above(first, keys, leftover, side, probe)
        count += simd.total(simd.add(simd.add(first, second), simd.add(third, fourth)))
    return count


@helper
def _rough_quantile(count: int, points: int) -> np.float32:
    """Estimate, up to a factor, the value that `count` out of `points` normal values exceed.

    This is about log(points/count) to the power ¾, with both raised a little to keep it finite and
    positive. Keys are nearly linear in it, which suits a secant.
    """
    # The bits of a float are, but for scale, nearly its logarithm.
    log_points = simd.bits_of(np.float32(points + 2))
    log_count = simd.bits_of(np.float32(count + 1))
    log_ratio = np.float32(log_points - log_count)
    return np.sqrt(log_ratio * np.sqrt(log_ratio))


@helper
def _bracket(
    keys: Ints, points: int, k: int, side: int, guess: float, least: int, most: int
) -> tuple[int, int]:
    """Return `low` and `high`, such that low < the k-th largest oriented key ≤ high.

    This is a secant search from `guess`, which bisects where a step would leave the bracket.
    `least` and `most` bound the signed keys. `points` counts the keys that are not padding.
    """
    if side == 0:
        low = -1
        high = max(most, -least)
    elif side > 0:
        low = least - 1
        high = most
    else:
        low = -most - 1
        high = -least
    if k == 1:
        guess = high - 1.0  # The maximum is at the bracket's upper end, or near it.

    above_low = points
    above_high = 0
    last_probe = low
    last_quantile = np.float32(0)
    high_aim = _rough_quantile(max(k - _OVERSHOOT, 0), points)
    low_aim = _rough_quantile(min(k + _OVERSHOOT, points), points)
    while above_low - above_high > _FEW_CANDIDATES and high - low > _SLACK:
        middle = (low + high) >> 1
        probe = int(guess) if low + 1 <= guess < high else middle
        above = _count_above(keys, keys.size - points, side, probe)
        if above >= k:
            low = probe
            above_low = above
        else:
            high = probe
            above_high = above

        low_is_further = above_low - k > k - above_high
        aim = low_aim if low_is_further else high_aim
        quantile = _rough_quantile(above, points)
        last_step = np.float32(probe - last_probe)
        guess = probe + (aim - quantile) * last_step / (quantile - last_quantile)
        last_probe = probe
        last_quantile = quantile
    return low, high


@helper
def _signed_limits(key: int, side: int) -> tuple[int, int]:
    """Return the limits outside which a signed key, once oriented, exceeds `key`."""
    lower = -key if side <= 0 else -_INT16_MAX
    upper = key if side >= 0 else _INT16_MAX
    return lower, upper


@helper
def _lanes_outside(vector: Any, limits: tuple[int, int]) -> int:
    """Return the bits of the lanes whose keys lie outside a lower and an upper limit."""
    lower, upper = limits
    return simd.lanes_outside(vector, simd.full(np.int16(lower)), simd.full(np.int16(upper)))


@helper
def _list_vectors(keys: Ints, lower: int, upper: int, flags: Ints, listed: Ints) -> int:
    """Write to `listed` the vectors that have a key outside the limits, and return how many."""
    # Flag every vector, two at a time, with no branch that depends on the keys.
    lowers = simd.full_double(np.int16(lower))
    uppers = simd.full_double(np.int16(upper))
    for pair in range(keys.size // PADDING):
        double_vector = simd.load_double(keys, PADDING * pair)
        if lower == -_INT16_MAX:
            lanes = simd.lanes_above(double_vector, uppers)
        else:
            lanes = simd.lanes_outside(double_vector, lowers, uppers)
        flags[np.uint64(2 * pair)] = lanes  # An int16 keeps the low sixteen bits.
        flags[np.uint64(2 * pair + 1)] = lanes >> LANES

    # Pack the flags into words with a bit for each vector, and visit only the bits that are set.
    zeros = simd.full(np.int16(0))
    vector_count = keys.size // LANES
    listed_count = 0
    for first in range(0, vector_count, _VECTORS_PER_WORD):
        word = np.int64(0)
        for bit in range(0, _VECTORS_PER_WORD, LANES):
            word |= simd.lanes_outside(simd.load(flags, first + bit), zeros, zeros) << bit
        remaining = vector_count - first
        if remaining < _VECTORS_PER_WORD:
            word &= (1 << remaining) - 1  # The flags past the last vector were never written.
        while word:
            listed[np.uint64(listed_count)] = first + simd.lowest_bit(word)
            listed_count += 1
            word = simd.without_lowest_bit(word)
    return listed_count


@helper
def shortlist(
    scratch: Scratch,
    points: int,
    k: int,
    side: int,
    guess: float,
    least: int,
    most: int,
    with_extremes: bool,
) -> tuple[int, int, int]:
    """From `scratch.keys`, list the vectors that reach τ and the places of the candidates.

    `guess` is a likely key of τ, and `least` and `most` bound the keys. If `with_extremes`, those
    two are the extreme keys themselves, and the values that may be the grid's minimum or maximum
    become candidates too.

    The lists go to `scratch.listed` and `scratch.places`. Return the length of each, and τ's rank
    among the candidates, where the largest has the rank 1.
    """
    keys, flags, listed, places, _ = scratch
    low, high = _bracket(keys, points, k, side, guess, least, most)

    # Outside these limits a value may reach τ; is surely above it; or may be an extreme.
    may_reach = _signed_limits(low - _SLACK, side)
    surely_above = _signed_limits(max(high, 0) + _SLACK, side)  # Never the padding's key of 0.
    may_be_extreme = (-_INT16_MAX, _INT16_MAX)
    if with_extremes:
        may_be_extreme = (least + _SLACK, most - _SLACK)

    lower = max(may_reach[0], may_be_extreme[0])
    upper = min(may_reach[1], may_be_extreme[1])
    listed_count = _list_vectors(keys, lower, upper, flags, listed)

    # Each vector writes one entry at the far end of `places`: its offset in the high bits, and its
    # candidates' lanes in the low 16. The next overwrites an entry with none, sparing a branch.
    rank = k
    free = places.size - 1
    for index in range(listed_count):
        offset = LANES * listed[index]
        vector = simd.load(keys, offset)
        above = _lanes_outside(vector, surely_above)
        candidates = _lanes_outside(vector, may_reach) & ~above
        if with_extremes:
            candidates |= _lanes_outside(vector, may_be_extreme)
        # Each larger value that is no candidate brings τ one place up among the candidates.
        rank -= simd.bit_count(above & ~candidates)
        places[np.uint64(free)] = (offset << LANES) | candidates
        free -= candidates != 0

    candidate_count = 0
    for entry in places[free + 1 :]:
        offset = entry >> LANES
        candidates = entry & _ALL_LANES
        while candidates:
            key_lane = simd.lowest_bit(candidates)
            value_lane = (key_lane >> 1) + (key_lane & 1) * (LANES // 2)  # INTERLEAVED[key_lane]
            places[np.uint64(candidate_count)] = offset + value_lane
            candidate_count += 1
            candidates = simd.without_lowest_bit(candidates)
    return listed_count, candidate_count, rank


@helper
def _kth_largest(values: Floats, size: int, k: int) -> float:
    """Return the k-th largest of ``values[:size]``, which are overwritten.

    This is quickselect, in a form that ties do not slow, until the values fit one vector. `values`
    needs room for a vector past those.
    """
    while size > LANES:
        pivot = values[size // 2]
        above = 0
        equal = 0
        for i in range(size):
            above += values[i] > pivot
            equal += values[i] == pivot
        if above < k <= above + equal:
            return pivot

        # Keep only the values on that side of the pivot where the k-th lies.
        if k <= above:
            sign = 1.0
        else:
            sign = -1.0
            k -= above + equal
        kept = 0
        for i in range(size):
            value = values[i]
            values[np.uint64(kept)] = value
            kept += sign * value > sign * pivot
        size = kept

    # The k-th largest is the smallest of the values that fewer than k others exceed.
    simd.store(values, size, simd.full(np.nan))
    vector = simd.load(values, 0)
    exceeded_by = simd.full(np.int16(0))
    for i in range(size):
        exceeded_by = simd.tally(exceeded_by, simd.full(values[i]), vector)
    used_lanes = (1 << size) - 1
    top_lanes = simd.lanes_above(simd.full(np.int16(k)), exceeded_by) & used_lanes
    kth = np.inf
    for i in range(size):
        is_in_top = (top_lanes >> i) & 1
        kth = min(kth, values[i] if is_in_top else np.inf)
    return kth


@helper
def threshold_among(
    candidates: Floats, count: int, rank: int, side: int
) -> tuple[float, float, float]:
    """Return τ, which has this `rank` among the oriented candidates, and their signed range.

    The first `count` of `candidates` are signed values or padding. They are overwritten.
    """
    least = np.inf
    most = -np.inf
    kept = np.int64(0)
    for i in range(count):
        value = candidates[i]
        if value < least:
            least = value
        if value > most:
            most = value
        candidates[np.uint64(kept)] = side * value if side else abs(value)
        kept += not np.isnan(value)
    return _kth_largest(candidates, kept, rank), least, most


@inlined
def _range_of_values(grid: Floats) -> tuple[float, float]:
    """Return the minimum and the maximum of a padded grid."""
    lows = simd.full(np.inf)
    highs = simd.full(-np.inf)
    for offset in range(0, grid.size, LANES):
        values = simd.load(grid, offset)
        lows = simd.minimum(lows, values)
        highs = simd.maximum(highs, values)
    return simd.smallest(lows), simd.largest(highs)


@inlined
def _write_keys(grid: Floats, points: int, scale: float, keys: Ints) -> None:
    """Write the keys of a padded grid, which are its values times `scale`."""
    for offset in range(0, grid.size, LANES):
        simd.store(keys, offset, simd.rounded_product(simd.load(grid, offset), simd.full(scale)))
    # The padding's NaN gave arbitrary keys, which must be 0.
    for place in range(grid.size - PADDING, grid.size):
        lane = place % LANES
        is_real = place - lane + simd.INTERLEAVED[lane] < points
        keys[place] = keys[place] if is_real else 0


@helper
def top_mean(
    grid: Floats, points: int, k: int, side: int, guess: float, scratch: Scratch
) -> tuple[float, float, float]:
    """Return the mean of a grid's k largest oriented values, and its minimum and maximum.

    `grid` is flat, with `points` values and then padding. `guess` is a likely value of τ.
    """
    keys, flags, listed, places, candidates = scratch
    least, most = _range_of_values(grid)
    scale = KEY_RANGE / max(most, -least, _SMALLEST_MAGNITUDE)
    _write_keys(grid, points, scale, keys)

    trimmed = Scratch(keys[: grid.size], flags, listed, places, candidates)
    least_key = int(least * scale) - _KEY_ERROR
    most_key = int(most * scale) + _KEY_ERROR
    with_extremes = np.bool_(0)  # A bare False would be a literal, and compile `shortlist` again.
    listed_count, candidate_count, rank = shortlist(
        trimmed, points, k, side, guess * scale, least_key, most_key, with_extremes
    )
    for i in range(candidate_count):
        candidates[i] = grid[places[i]]
    threshold, _, _ = threshold_among(candidates, candidate_count, rank, side)

    zeros = simd.full(0.0)
    excess = zeros
    for index in range(listed_count):
        values = oriented(simd.load(grid, LANES * listed[index]), float(side))
        over = simd.add(values, simd.full(-threshold))
        excess = simd.add(excess, simd.maximum(zeros, over))
    return threshold + simd.total(excess) / k, least, most
