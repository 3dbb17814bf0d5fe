"""The smooth parts of the omnibus test, which are sums of products of scores, and their total."""

import math
from typing import NamedTuple

import numpy as np

from qdep._kernels import simd
from qdep._kernels.jit import helper, inlined, kernel
from qdep._kernels.simd import LANES
from qdep._kernels.sweep import Sample, Samples, sample_at
from qdep._tools.types import Floats, Ints

WAVES, LOW_WAVES, WIDTH = 24, 8, 2 * LANES
LINEAR, SQUARE, EXTREME = range(WAVES, WAVES + 3)
"""A row of scores holds the cosines, then these."""

PARTS = 10
TREND, BEND, FAN, SPREAD, EXTREMES, X_WAVES, Y_WAVES, X_FINE, Y_FINE, LATTICE = range(PARTS)
"""The first five are sums of products, and the others sums of their squares."""


class Scores(NamedTuple):
    """Rows of scores, end to end. The x category c has the row ``x_row[c]``, and a y place its own.

    If x is `nominal`, X_WAVES and Y_WAVES are Kruskal and Wallis's sums on the linear and the
    square score, and `x` holds each category's weight. `sums` is scratch.
    """

    nominal: bool
    x: Floats
    x_row: Ints
    y: Floats
    sums: Floats


@inlined
def _y_totals(sample: Sample, category: int, y: Floats) -> tuple:
    """The sum of the y rows of a category's members: both halves, and the linear score."""
    deck, start, counts, place = sample
    low, high, linear = simd.full(0.0), simd.full(0.0), 0.0
    for member in range(np.uint64(start[category]), np.uint64(start[category + 1])):
        at = WIDTH * np.int64(deck[member])
        low, high = simd.add(low, simd.load(y, at)), simd.add(high, simd.load(y, at + LANES))
        linear += y[np.uint64(at + LINEAR)]
    for column in range(counts.shape[1] if category < counts.shape[0] else 0):
        at, count = (
            WIDTH * np.int64(place[column] if place.size else column),
            float(counts[category, column]),
        )
        low = simd.times_add(simd.load(y, at), simd.full(count), low)
        high = simd.times_add(simd.load(y, at + LANES), simd.full(count), high)
        linear += count * y[np.uint64(at + LINEAR)]
    return low, high, linear


@helper
def _squares(sums: Floats, first: int, count: int) -> float:
    total = 0.0
    for at in range(first, first + count):
        total += sums[at] ** 2
    return total


@helper
def _moments_of(sample: Sample, scores: Scores, out: Floats) -> None:
    nominal, x, x_row, y, sums = scores
    if nominal:
        out[:] = 0.0
        for category in range(x_row.size):
            simd.store(sums, LANES, _y_totals(sample, category, y)[1])
            out[X_WAVES] += x[category] * sums[LINEAR] ** 2
            out[Y_WAVES] += x[category] * sums[SQUARE] ** 2
        return
    # Named vectors stay in registers.
    x_low = x_high = y_low = y_high = alike = simd.full(0.0)
    c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = simd.full(0.0)
    for category in range(x_row.size):
        low, high, linear = _y_totals(sample, category, y)
        at = WIDTH * x_row[category]
        own, of_y = x[at : at + WIDTH], simd.full(linear)
        x_low, x_high = (
            simd.times_add(simd.load(x, at), of_y, x_low),
            simd.times_add(simd.load(x, at + LANES), of_y, x_high),
        )
        of_x = simd.full(own[LINEAR])
        y_low, y_high = simd.times_add(low, of_x, y_low), simd.times_add(high, of_x, y_high)
        alike = simd.times_add(simd.load(x, at + LANES), high, alike)
        c0, c1 = (
            simd.times_add(low, simd.full(own[0]), c0),
            simd.times_add(low, simd.full(own[1]), c1),
        )
        c2, c3 = (
            simd.times_add(low, simd.full(own[2]), c2),
            simd.times_add(low, simd.full(own[3]), c3),
        )
        c4, c5 = (
            simd.times_add(low, simd.full(own[4]), c4),
            simd.times_add(low, simd.full(own[5]), c5),
        )
        c6, c7 = (
            simd.times_add(low, simd.full(own[6]), c6),
            simd.times_add(low, simd.full(own[7]), c7),
        )
    lattice = simd.full(0.0)
    for row in (c0, c1, c2, c3, c4, c5, c6, c7):
        lattice = simd.times_add(row, row, lattice)
    simd.store(sums, 0, lattice)
    simd.store(sums, LANES, alike)
    out[SPREAD], out[EXTREMES], out[LATTICE] = sums[SQUARE], sums[EXTREME], 0.0
    for at in range(LOW_WAVES):
        out[LATTICE] += sums[at]
    for way in range(2):
        simd.store(sums, 0, y_low if way else x_low)
        simd.store(sums, LANES, y_high if way else x_high)
        out[TREND], out[BEND + way] = sums[LINEAR], sums[SQUARE]
        out[X_WAVES + way] = _squares(sums, 0, LOW_WAVES)
        out[X_FINE + way] = out[X_WAVES + way] + _squares(sums, LOW_WAVES, WAVES - LOW_WAVES)


@kernel
def moments(samples: Samples, scores: Scores, out: Floats) -> None:
    for index in range(out.shape[0]):
        _moments_of(sample_at(samples, index), scores, out[index])


class Law(NamedTuple):
    """How each part is put on the scale of 1/p.

    Times its `unit`, a part is about normal or, if it has `freedom`, χ² over that. `jump` is the
    size of the Poisson steps that make its tail heavier. The largest part of each `group` counts,
    with that group's `weight`. The last weight is T_n's, whose −log p at multiples of `step` is
    `local`.
    """

    unit: Floats
    freedom: Floats
    jump: Floats
    group: Ints
    weight: Floats
    step: float
    local: Floats


@helper
def _deviate(value: float, freedom: float, jump: float) -> float:
    """About standard normal, by Wilson and Hilferty's root and then the Poisson deviance."""
    if freedom:
        variance = 2 / (9 * freedom)
        value = (value ** (1 / 3) - 1 + variance) / math.sqrt(variance)
    size = jump * value
    if size > 1e-3:
        return math.sqrt(2 * ((1 + size) * math.log1p(size) - size)) / jump
    return value


@kernel
def combine(parts: Floats, local: Floats, law: Law, deviates: Floats, out: Floats) -> None:
    """log Σ weight/p. `deviates` is scratch, with a place for each group."""
    groups = law.weight.size - 1
    for index in range(out.size):
        deviates[:], largest = -np.inf, 0.0
        for part in range(PARTS):
            if law.unit[part]:
                own = _deviate(
                    abs(parts[index, part]) * law.unit[part], law.freedom[part], law.jump[part]
                )
                deviates[law.group[part]], largest = (
                    max(deviates[law.group[part]], own),
                    max(largest, own),
                )
        place = max(local[index], 0.0) / law.step
        knot = int(min(place, law.local.size - 2))
        score = law.local[knot] + (place - knot) * (law.local[knot + 1] - law.local[knot])
        shift = max(score, largest**2 / 2)
        total = law.weight[groups] * math.exp(score - shift)
        for group in range(groups):
            z = deviates[group]
            if z > 0:  # Börjesson and Sundberg's form of the normal tail, which is good to 1%.
                mills = (1 - 1 / math.pi) * z + math.sqrt(z * z + 2 * math.pi) / math.pi
                total += (
                    law.weight[group] * math.sqrt(2 * math.pi) * mills * math.exp(z * z / 2 - shift)
                )
            else:
                total += law.weight[group] * (1 + math.exp(z)) * math.exp(-shift)
        out[index] = shift + math.log(total)
