"""The mean of the k largest values of a grid, without sorting.

That mean is τ + Σ(x − τ)₊/k at the k-th largest value τ. Only the candidates, the values whose
size exceeds a guessed floor, are gathered. Counting passes over them close in on τ, and the last
few are settled one by one. A floor that proves too high is lowered, which costs time alone.

A `side` of 0 ranks absolute values, 1 the values and −1 their negatives.
"""

from typing import Any

import numpy as np

from qdep._kernels import simd
from qdep._kernels.jit import helper
from qdep._types import Floats

PADDING = 32
"""Grids are padded with NaN to a multiple of this."""

KEEP_ALL = -1.0
"""The floor that every size exceeds."""

_FEW = 8
_MAX_PASSES = 12


@helper
def scratch_for(size: int) -> tuple[Floats, Floats]:
    return np.empty(size + PADDING), np.empty(size + PADDING)


@helper
def lowered(floor: float, guess: float) -> float:
    return 0.65 * guess if floor == guess and guess > 0 else KEEP_ALL


@helper
def gather(vector: Any, floor: float, kept: Floats, size: int) -> int:
    """Append those of eight values whose size exceeds the floor."""
    first, second = simd.halves(vector)
    size = simd.append(kept, size, first, simd.lanes_above(simd.absolute(first), floor))
    return simd.append(kept, size, second, simd.lanes_above(simd.absolute(second), floor))


@helper
def range_of(values: Floats, size: int) -> tuple[float, float]:
    low, high = simd.full16(np.inf), simd.full16(-np.inf)
    for at in range(0, size, 16):
        vector = simd.load16(values, at)
        low, high = simd.smaller(low, vector), simd.larger(high, vector)
    return simd.smallest(low), simd.largest(high)


@helper
def pad(values: Floats, size: int) -> None:
    simd.store(values, size, simd.full16(np.nan))


@helper
def _count_above(values: Floats, size: int, bound: float) -> int:
    counts = simd.full16(0.0)
    for at in range(0, size, 16):
        counts = simd.tally(counts, simd.load16(values, at), bound)
    return simd.tallied(counts)


@helper
def _gather_between(values: Floats, size: int, low: float, high: float, out: Floats) -> int:
    found = np.int64(0)
    for at in range(0, size, 4):
        vector = simd.load4(values, at)
        lanes = simd.lanes_above(vector, low) & ~simd.lanes_above(vector, high)
        found = simd.append(out, found, vector, lanes)
    pad(out, found)
    return found


@helper
def _kth_largest(values: Floats, size: int, k: int) -> float:
    """Quickselect. It overwrites the values, and is not slowed by ties."""
    while size > 16:
        pivot = values[size // 2]
        above = _count_above(values, size, pivot)
        below = np.nextafter(pivot, -np.inf)
        from_pivot = _count_above(values, size, below)
        if k <= above:
            size = _gather_between(values, size, pivot, np.inf, values)
        elif k <= from_pivot:
            return pivot
        else:
            size, k = _gather_between(values, size, -np.inf, below, values), k - from_pivot
    vector, kth = simd.load16(values, 0), np.inf
    for i in range(size):
        above = simd.tallied(simd.tally(simd.full16(0.0), vector, values[i]))
        kth = min(kth, values[i] if above < k else np.inf)
    return kth


@helper
def _threshold(
    values: Floats, size: int, k: int, low: float, above_low: int, high: float, few: Floats
) -> float:
    """A value between the k-th largest and the next, given that it lies in (low, high]."""
    above_high = 0
    for _ in range(_MAX_PASSES):
        if above_low - above_high <= _FEW:
            break
        # Counts fall off about exponentially. Aiming a little past k moves the far end too.
        aim = k + 2.0 if above_low - k > k - above_high else k - 2.0
        near, far = np.sqrt(np.sqrt(above_low)), np.sqrt(np.sqrt(above_high))
        probe = low + (high - low) * (near - np.sqrt(np.sqrt(aim))) / (near - far)
        above = _count_above(values, size, probe)
        if above == k:
            return probe
        enough = above > k
        low, above_low = (probe if enough else low), (above if enough else above_low)
        high, above_high = (high if enough else probe), (above_high if enough else above)
    return _kth_largest(few, _gather_between(values, size, low, high, few), k - above_high)


@helper
def top_mean_of_candidates(
    kept: Floats, size: int, k: int, side: int, floor: float, least: float, most: float, few: Floats
) -> float:
    """The mean, from padded candidates and their range; NaN if the floor was too high."""
    peak = max(most, -least) if side == 0 else most if side > 0 else -least
    if floor < 0:
        floor = (0.0 if side == 0 else least if side > 0 else -most) - 1e-3 * max(most, -least, 1.0)
    if k == 1:
        return peak if peak > floor else np.nan
    for at in range(0, size, 16):
        vector = simd.load16(kept, at)
        simd.store(kept, at, simd.scaled(vector, side) if side else simd.absolute(vector))
    above = _count_above(kept, size, floor) if side else size
    if above < k:
        return np.nan
    threshold = _threshold(kept, size, k, floor, above, peak, few)
    excess, shift = simd.full16(0.0), simd.full16(-threshold)
    for at in range(0, size, 16):
        over = simd.add(simd.load16(kept, at), shift)
        excess = simd.add(excess, simd.larger(simd.full16(0.0), over))
    return threshold + simd.total(excess) / k


@helper
def top_mean(
    grid: Floats, k: int, side: int, guess: float, kept: Floats, few: Floats
) -> tuple[float, float, float]:
    """The mean of a stored grid's k largest values, its minimum and its maximum."""
    least, most = range_of(grid, grid.size)
    floor = guess
    while True:
        size = np.int64(0)
        for at in range(0, grid.size, 8):
            size = gather(simd.load8(grid, at), floor, kept, size)
        pad(kept, size)
        mean = top_mean_of_candidates(kept, size, k, side, floor, least, most, few)
        if mean == mean or floor == KEEP_ALL:
            return mean, least, most
        floor = lowered(floor, guess)
