"""The smooth parts of the omnibus test.

A *score* is a function of a rank. Each smooth part is a sum over the rows of an x score times a y
score, or a sum of the squares of several such sums. `moments` takes them all in one pass over a
sample. The module `combining` makes one statistic of them and T_n.

"The omnibus test" in docs/method.md defines the scores and the parts.
"""

from typing import Any, NamedTuple

import numpy as np

from qdep._kernels import simd
from qdep._kernels.jit import inlined, kernel
from qdep._kernels.simd import LANES
from qdep._kernels.sweep import Sample, Samples, sample_at
from qdep._tools.types import Floats, Ints

WIDTH = 2 * LANES
"""The length of one class's *row* of scores: two vectors, its *front* and its *back*."""

WAVES = 24
"""A row of scores starts with this many cosines, C_1 to C_24."""

LOW_WAVES = 8
"""The waves and the lattice take only this many cosines, and the fine waves all. The lattice has
a named sum for each in `_ordered_parts`."""

# The places of the other scores, which all lie in the back vector.
# Each is a standardised function of u = (rank + ½)/n.
LINEAR = WAVES  # L1: u
SQUARE = WAVES + 1  # L2: (u − ½)²
EXTREME = WAVES + 2  # H2: Φ⁻¹(u)²

# The parts, each with its x score and its y score. The first five are sums of products.
TREND = 0  # L1, L1
BEND = 1  # L2, L1
FAN = 2  # L1, L2
SPREAD = 3  # L2, L2
EXTREMES = 4  # H2, H2
# The others add up the squares of such sums.
X_WAVES = 5  # Low cosines, L1
Y_WAVES = 6  # L1, low cosines
X_FINE = 7  # All cosines, L1
Y_FINE = 8  # L1, all cosines
LATTICE = 9  # Low cosines, low cosines
PARTS = 10


class Scores(NamedTuple):
    """The scores of a design.

    If x is `nominal` there are only two parts, Kruskal and Wallis's sums on y's linear and square
    score. They take the places of `X_WAVES` and `Y_WAVES`.
    """

    nominal: bool
    x: Floats
    """Rows of x scores, end to end. If x is nominal, one over each category's size."""
    x_row: Ints
    """For each x class, the index of its row in `x`."""
    y: Floats
    """Rows of y scores, end to end: one for each card of a `Sample`."""
    sums: Floats
    """(WIDTH,): scratch, through which single lanes of a vector are read."""


@inlined
def _y_totals(sample: Sample, x_class: int, y: Floats) -> tuple[Any, Any, float]:
    """Sum the y scores over an x class: the front, the back, and the linear score by itself."""
    deck, start, counts, place = sample
    front = simd.full(0.0)
    back = simd.full(0.0)
    linear = 0.0
    for member in range(np.uint64(start[x_class]), np.uint64(start[x_class + 1])):
        offset = WIDTH * np.int64(deck[member])
        front = simd.add(front, simd.load(y, offset))
        back = simd.add(back, simd.load(y, offset + LANES))
        linear += y[np.uint64(offset + LINEAR)]
    if x_class < counts.shape[0]:
        # The members that are given as counts, and not as cards.
        for column in range(counts.shape[1]):
            card = place[column] if place.size else column
            offset = WIDTH * np.int64(card)
            count = float(counts[x_class, column])
            front = simd.multiply_add(simd.load(y, offset), simd.full(count), front)
            back = simd.multiply_add(simd.load(y, offset + LANES), simd.full(count), back)
            linear += count * y[np.uint64(offset + LINEAR)]
    return front, back, linear


@inlined
def _nominal_parts(sample: Sample, scores: Scores, out: Floats) -> None:
    """Write the parts of one sample whose x is nominal."""
    sums = scores.sums
    out[:] = 0.0
    for category in range(scores.x_row.size):
        _, y_back, _ = _y_totals(sample, category, scores.y)
        simd.store(sums, LANES, y_back)
        out[X_WAVES] += scores.x[category] * sums[LINEAR] ** 2
        out[Y_WAVES] += scores.x[category] * sums[SQUARE] ** 2


@inlined
def _wave_parts(sums: Floats) -> tuple[float, float]:
    """Return the sum of the squares of a row's low cosines, and that of all its cosines."""
    low = 0.0
    for wave in range(LOW_WAVES):
        low += sums[wave] ** 2
    high = 0.0
    for wave in range(LOW_WAVES, WAVES):
        high += sums[wave] ** 2
    return low, low + high


@inlined
def _ordered_parts(sample: Sample, scores: Scores, out: Floats) -> None:
    """Write the parts of one sample whose x is ordered."""
    _, x, x_row, y, sums = scores
    zeros = simd.full(0.0)
    # The running sums. Named vectors stay in registers, where an array would not.
    x_by_linear_front = x_by_linear_back = zeros  # Each x score, times y's linear score.
    y_by_linear_front = y_by_linear_back = zeros  # Each y score, times x's linear score.
    like_by_like = zeros  # Each x score in the back, times the same score of y.
    # Each y score in the front, times one of x's low cosines.
    wave0 = wave1 = wave2 = wave3 = wave4 = wave5 = wave6 = wave7 = zeros

    for x_class in range(x_row.size):
        y_front, y_back, y_linear = _y_totals(sample, x_class, y)
        offset = WIDTH * x_row[x_class]
        x_scores = x[offset : offset + WIDTH]
        x_front = simd.load(x, offset)
        x_back = simd.load(x, offset + LANES)
        x_linear = x_scores[LINEAR]

        x_by_linear_front = simd.multiply_add(x_front, simd.full(y_linear), x_by_linear_front)
        x_by_linear_back = simd.multiply_add(x_back, simd.full(y_linear), x_by_linear_back)
        y_by_linear_front = simd.multiply_add(y_front, simd.full(x_linear), y_by_linear_front)
        y_by_linear_back = simd.multiply_add(y_back, simd.full(x_linear), y_by_linear_back)
        like_by_like = simd.multiply_add(x_back, y_back, like_by_like)
        wave0 = simd.multiply_add(y_front, simd.full(x_scores[0]), wave0)
        wave1 = simd.multiply_add(y_front, simd.full(x_scores[1]), wave1)
        wave2 = simd.multiply_add(y_front, simd.full(x_scores[2]), wave2)
        wave3 = simd.multiply_add(y_front, simd.full(x_scores[3]), wave3)
        wave4 = simd.multiply_add(y_front, simd.full(x_scores[4]), wave4)
        wave5 = simd.multiply_add(y_front, simd.full(x_scores[5]), wave5)
        wave6 = simd.multiply_add(y_front, simd.full(x_scores[6]), wave6)
        wave7 = simd.multiply_add(y_front, simd.full(x_scores[7]), wave7)

    squares = zeros
    for products in (wave0, wave1, wave2, wave3, wave4, wave5, wave6, wave7):
        squares = simd.multiply_add(products, products, squares)
    simd.store(sums, 0, squares)
    out[LATTICE] = 0.0
    for wave in range(LOW_WAVES):
        out[LATTICE] += sums[wave]

    simd.store(sums, LANES, like_by_like)
    out[SPREAD] = sums[SQUARE]
    out[EXTREMES] = sums[EXTREME]

    simd.store(sums, 0, x_by_linear_front)
    simd.store(sums, LANES, x_by_linear_back)
    out[BEND] = sums[SQUARE]
    out[X_WAVES], out[X_FINE] = _wave_parts(sums)

    simd.store(sums, 0, y_by_linear_front)
    simd.store(sums, LANES, y_by_linear_back)
    out[TREND] = sums[LINEAR]
    out[FAN] = sums[SQUARE]
    out[Y_WAVES], out[Y_FINE] = _wave_parts(sums)


@kernel
def moments(samples: Samples, scores: Scores, out: Floats) -> None:
    """Write each sample's smooth parts, not yet standardised, to `out`: (samples, PARTS)."""
    for index in range(out.shape[0]):
        sample = sample_at(samples, index)
        if scores.nominal:
            _nominal_parts(sample, scores, out[index])
        else:
            _ordered_parts(sample, scores, out[index])
