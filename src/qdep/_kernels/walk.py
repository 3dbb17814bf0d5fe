"""Top means of an untied pair on the grid j/(d + 1), by a running sum up the x levels.

Each observation has a centred weight at each y level, w(y rank, v) − v. The sums of those weights
over the observations below the x level u are the grid's row n·(C̄ − uv). So the walk takes the
observations in the order of x, adds each one's weights to a running sum, and reads off a row
whenever it passes a level. Registers hold only a *strip* of the y levels, so it walks once for
each strip. It hands the grid on one vector at a time: sixteen y levels at one x level.

Times (d + 1)², n·(C̄ − uv) is an integer, so float32 holds it exactly up to 2^24. On the default
grid that covers every sample below n = 1,024, and nearly independent ones beyond. The cost is
O(n·d), with a constant small enough to beat counting until n is many times d.

`walk_top_means` stores the vectors, and for `select` their *keys*: q̄ times `KEY_RANGE`, rounded to
int16. `walk_bounds` stores nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdep._kernels import select, simd
from qdep._kernels.jit import helper, inlined, kernel
from qdep._kernels.reduce import Reduction
from qdep._kernels.select import KEY_RANGE, PADDING, Scratch
from qdep._kernels.simd import LANES
from qdep._tools.types import Floats, Ints

STRIP = 4 * LANES
"""The y levels that are walked together. A grid no wider than half of this takes that half."""

MAX_LEVELS = 511
"""The largest d that is walked. Past it, float32 holds few samples exactly."""

# The columns of `Walk.x_factors`.
_NEXT_NUMERATOR = 0
_X_KEY_SCALE = 1
_NEXT_SHARE = 2

# A bound is summed in float32. It is raised by this factor and this term, to cover the rounding.
_BOUND_FACTOR = 1.001
_BOUND_TERM = 1e-5

Singles = NDArray[np.float32]


class Walk(NamedTuple):
    """The setup of a walk, for one n and d.

    The grid is stored strip after strip, and within a strip x level after x level. Its values
    are the integers (d + 1)²·n·(C̄ − uv). The last strip is padded by repeating the last y level.
    """

    whole: Ints
    """(d,): how many observations lie wholly below each x level."""
    x_factors: Singles
    """(d, 3): for each x level, d + 1 times the share of the next observation that lies below it;
    the level's factor in a key; and that share itself."""
    y_weights: Singles
    """Rows of centred y weights times d + 1, end to end, each as long as a strip. All the ranks
    below a strip share one, as do those above, so the rows stay in the first-level cache."""
    offset: Ints
    """(strips, n): where each y rank's row starts in `y_weights`."""
    y_key_scale: Singles
    """Each y level's factor in a key."""
    key_weights: Singles
    """`y_weights` times d + 1 and `y_key_scale`. Bounds add these up, as they need not be exact."""
    x_scale: Floats
    """(d,): each x level's factor in q̄."""
    y_scale: Floats
    """Each y level's factor in q̄, and NaN for the padding."""
    level: Ints
    """The index of each stored vector's x level."""
    column: Ints
    """The index of each stored vector's first y level."""
    padding: Ints
    """The places of the keys that are padding."""
    exact_up_to: float
    """A grid is exact if no key exceeds this in absolute value."""


def _compile_walk(use_vector: Any, *, exact: bool, wide: bool) -> Any:
    """Compile the walk for one use. As constants, the options cost no branches.

    Every vector of the grid is handed, in the stored order, to
    ``state = use_vector(state, arguments, walk, values, column, x_key_scale)``, where `column` is
    its first y level. The values are sums of `y_weights` if `exact`, and otherwise of
    `key_weights`. A walk that is not `wide` takes half a strip.
    """
    vectors_per_strip = 4 if wide else 2
    next_weight_column = _NEXT_NUMERATOR if exact else _NEXT_SHARE

    def walk_up(perm: Ints, walk: Walk, arguments: Any, state: Any) -> Any:
        """Walk over one sample's n y ranks, and return the last state."""
        whole = walk.whole
        offsets = walk.offset
        if exact:
            rows = walk.y_weights
            x_weight = simd.full(np.float32(whole.size + 1))
        else:
            rows = walk.key_weights
            x_weight = simd.full(np.float32(1))

        for strip in range(offsets.shape[0]):
            # The running sum. Named vectors stay in registers, where an array would not.
            sum0 = sum1 = sum2 = sum3 = simd.full(np.float32(0))
            taken = np.uint64(0)
            level = np.uint64(0)
            # Each turn takes an observation or passes a level. Two nested loops would be slower.
            while level < np.uint64(whole.size):
                row = offsets[strip, np.uint64(perm[taken])]
                if taken < np.uint64(whole[level]):
                    sum0 = simd.multiply_add(simd.load(rows, row), x_weight, sum0)
                    sum1 = simd.multiply_add(simd.load(rows, row + LANES), x_weight, sum1)
                    if wide:
                        sum2 = simd.multiply_add(simd.load(rows, row + 2 * LANES), x_weight, sum2)
                        sum3 = simd.multiply_add(simd.load(rows, row + 3 * LANES), x_weight, sum3)
                    taken += np.uint64(1)
                    continue

                # The next observation may straddle the level, and then counts in part.
                next_weight = walk.x_factors[level, next_weight_column]
                x_key_scale = simd.full(walk.x_factors[level, _X_KEY_SCALE])
                level += np.uint64(1)
                for i, running_sum in enumerate((sum0, sum1, sum2, sum3)):
                    if i == vectors_per_strip:
                        break
                    values = running_sum
                    # Skipping a weight of zero pays only in the exact walk.
                    if next_weight or not exact:
                        y_weights = simd.load(rows, row + LANES * i)
                        values = simd.multiply_add(y_weights, simd.full(next_weight), values)
                    column = STRIP * strip + LANES * i
                    state = use_vector(state, arguments, walk, values, column, x_key_scale)
        return state

    return inlined(walk_up)


# Top means


@inlined
def _store_vector(
    offset: int, arguments: Any, walk: Walk, values: Any, column: int, x_key_scale: Any
) -> int:
    """Store a vector and its keys at `offset`, and return the offset of the next."""
    grid, keys, absolute_keys = arguments
    scaled = simd.multiply(values, simd.load(walk.y_key_scale, column))
    vector_keys = simd.rounded_product(scaled, x_key_scale)
    if absolute_keys:
        vector_keys = simd.absolute(vector_keys)
    simd.store(grid, offset, values)
    simd.store(keys, offset, vector_keys)
    return offset + LANES


_fill_wide = _compile_walk(_store_vector, exact=True, wide=True)
_fill_narrow = _compile_walk(_store_vector, exact=True, wide=False)


@helper
def _range_of_keys(keys: Ints) -> tuple[int, int]:
    """Return the smallest key and the largest."""
    # From both ends at once, so that no comparison waits for the one before.
    front_lows = front_highs = back_lows = back_highs = simd.load_double(keys, 0)
    vectors = keys.size // PADDING
    for step in range((vectors + 1) // 2):
        front = simd.load_double(keys, PADDING * step)
        back = simd.load_double(keys, keys.size - PADDING * (step + 1))
        front_lows = simd.minimum(front_lows, front)
        front_highs = simd.maximum(front_highs, front)
        back_lows = simd.minimum(back_lows, back)
        back_highs = simd.maximum(back_highs, back)
    least = simd.smallest(simd.minimum(front_lows, back_lows))
    most = simd.largest(simd.maximum(front_highs, back_highs))
    return least, most


@inlined
def _q_at(walk: Walk, grid: Singles, place: np.uint64) -> float:
    """Return q̄, in float64, at one place of the stored grid."""
    vector_number, lane = divmod(place, np.uint64(LANES))
    y_scale = walk.y_scale[walk.column[vector_number] + lane]
    x_scale = walk.x_scale[walk.level[vector_number]]
    return grid[place] * y_scale * x_scale


@inlined
def _excess_over(walk: Walk, grid: Singles, listed: Ints, side: int, threshold: float) -> float:
    """Return Σ(q̄ − threshold)₊ over the listed vectors, in float64, with q̄ oriented to `side`."""
    zeros = simd.full(0.0)
    excess = zeros
    for index in range(listed.size):
        vector_number = listed[index]
        values = select.oriented(simd.load(grid, LANES * vector_number), np.float32(side))
        y_scales = simd.load(walk.y_scale, walk.column[np.uint64(vector_number)])
        x_scale = simd.full(walk.x_scale[walk.level[np.uint64(vector_number)]])
        scaled = simd.multiply(simd.as_float64(values), y_scales)
        over = simd.multiply_add(scaled, x_scale, simd.full(-threshold))
        excess = simd.add(excess, simd.maximum(zeros, over))
    return simd.total(excess)


@kernel
def walk_top_means(
    perms: Ints,
    walk: Walk,
    reduction: Reduction,
    with_extremes: bool,
    grid: Singles,
    scratch: Scratch,
    out: Floats,
) -> None:
    """Write each sample's top mean, minimum and maximum to `out`, which is (samples, 3).

    `perms` is (samples, 1, n), and `grid` is scratch for the stored vectors. The minimum and the
    maximum are meaningless unless `with_extremes`. Where float32 may not have been exact, the mean
    is NaN and the other two are not written.
    """
    keys, _, listed, places, candidates = scratch
    top = reduction.top
    side = reduction.side
    points = walk.x_scale.size**2
    guess = reduction.guess * KEY_RANGE
    may_be_inexact = walk.exact_up_to < KEY_RANGE
    needs_key_range = with_extremes or top == 1 or may_be_inexact
    # Where no sign is needed, the keys are oriented once, and not in every pass over them.
    absolute_keys = side == 0 and not with_extremes
    key_side = np.int64(1) if absolute_keys else side

    for sample in range(perms.shape[0]):
        if walk.y_scale.size >= STRIP:
            _fill_wide(perms[sample, 0], walk, (grid, keys, absolute_keys), np.int64(0))
        else:
            _fill_narrow(perms[sample, 0], walk, (grid, keys, absolute_keys), np.int64(0))

        least = np.int64(-select.BEYOND_KEYS)
        most = np.int64(select.BEYOND_KEYS)
        if needs_key_range:
            least, most = _range_of_keys(keys)
            if may_be_inexact and max(most, -least) > walk.exact_up_to:
                out[sample, 0] = np.nan
                continue
        if absolute_keys:
            least = np.int64(0)
        # The padding repeats the last y level, which must not count twice.
        for place in walk.padding:
            keys[place] = 0

        listed_count, candidate_count, rank = select.shortlist(
            scratch, points, top, key_side, guess, least, most, with_extremes
        )
        for i in range(candidate_count):
            candidates[i] = _q_at(walk, grid, np.uint64(places[i]))
        threshold, q_min, q_max = select.threshold_among(candidates, candidate_count, rank, side)
        excess = _excess_over(walk, grid, listed[:listed_count], side, threshold)
        out[sample, 0] = threshold + excess / top
        out[sample, 1] = q_min
        out[sample, 2] = q_max


# Upper bounds


@inlined
def _add_excess(
    totals: Any, arguments: Any, walk: Walk, values: Any, column: int, x_key_scale: Any
) -> Any:
    """Add a vector's excess over a threshold, on the scale of keys, to one of two totals."""
    side, threshold = arguments
    over = simd.multiply_add(select.oriented(values, side), x_key_scale, simd.full(-threshold))
    excess = simd.maximum(over, simd.full(np.float32(0)))
    # The totals take turns, so that no addition waits for the one before.
    older, newer = totals
    return newer, simd.add(older, excess)


_sum_excess_wide = _compile_walk(_add_excess, exact=False, wide=True)
_sum_excess_narrow = _compile_walk(_add_excess, exact=False, wide=False)


@kernel
def walk_bounds(
    perms: Ints, walk: Walk, reduction: Reduction, thresholds: Floats, out: Floats
) -> None:
    """Write an upper bound on each sample's top mean.

    For any threshold τ, the mean of the k largest values is at most τ + Σ(x − τ)₊/k, and it is
    equal where τ is the k-th largest. The padding repeats a level, which only adds to the sum.
    `perms` is (samples, 1, n). `thresholds`, the τ on the scale of q̄, and `out` are (samples,).
    """
    side = np.float32(reduction.side)
    zeros = simd.full(np.float32(0))
    for sample in range(perms.shape[0]):
        perm = perms[sample, 0]
        threshold = np.float32(thresholds[sample] * KEY_RANGE)
        if walk.y_scale.size >= STRIP:
            older, newer = _sum_excess_wide(perm, walk, (side, threshold), (zeros, zeros))
        else:
            older, newer = _sum_excess_narrow(perm, walk, (side, threshold), (zeros, zeros))
        excess = simd.total(simd.add(older, newer))
        key_bound = threshold + excess / reduction.top
        out[sample] = _BOUND_FACTOR * key_bound / KEY_RANGE + _BOUND_TERM
