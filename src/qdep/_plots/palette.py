"""The colours and marks of dependence, which plots and reports share. It needs no matplotlib."""

from typing import Any

import numpy as np

from qdep._statistics.omnibus.patterns import Pattern
from qdep._tools.types import Bools, Floats, Ints

LEANINGS = {
    "positive": "#a9373b",
    "negative": "#2369bd",
    "changes direction": "#6a3d9a",
    "by category": "#1b7f5c",
}
"""The colour of each way in which a dependence can lean. The first two end q̄_n's colour scale."""

# The place of each leaning in LEANINGS.
_POSITIVE, _NEGATIVE, _CHANGES_DIRECTION, _BY_CATEGORY = range(len(LEANINGS))

_NOISE = 3.0
"""Three standard errors of √n·q̄_n at one point. A whole surface of noise can pass it somewhere.

It only chooses a colour, and has no bearing on a p-value.
"""

_X = np.linspace(-1, 1, 17)
"""The points at which a curved mark is traced."""

MARKS: dict[Pattern, list[Any]] = {
    Pattern.increasing: [[(-1, -1), (1, 1)]],
    Pattern.decreasing: [[(-1, 1), (1, -1)]],
    Pattern.u_shaped: [np.column_stack([_X, 2 * _X**2 - 1])],
    Pattern.hump: [np.column_stack([_X, 1 - 2 * _X**2])],
    Pattern.widening: [[(1, 0.8), (-1, 0), (1, -0.8)]],
    Pattern.narrowing: [[(-1, 0.8), (1, 0), (-1, -0.8)]],
    Pattern.joint_extremes: [[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]],
    Pattern.ring: [np.column_stack([np.cos(np.pi * _X), np.sin(np.pi * _X)])],
    Pattern.wavy: [np.column_stack([_X, 0.7 * np.sin(1.5 * np.pi * _X)])],
    Pattern.local: [[(-0.3, -0.3), (-0.3, 0.3), (0.3, 0.3), (0.3, -0.3), (-0.3, -0.3)]],
}
"""A sketch of each pattern, as strokes through (x, y) points in the square from −1 to 1."""


def leanings(
    q_min: Floats,
    q_max: Floats,
    n: Ints,
    nominal: Bools | bool = False,
    pattern: Ints | None = None,
) -> Ints:
    """Return the place in `LEANINGS` of each test's result.

    A `nominal` pair differs by category. Otherwise the omnibus test's pattern decides, unless it
    is none or local: a trend gives its sign, and any other shape changes direction. Otherwise the
    sign is that of q̄_n's larger extreme; but it changes direction if the opposite extreme is over
    half as large, and over `_NOISE`/√n.
    """
    leaning = np.where(q_max < -q_min, _NEGATIVE, _POSITIVE)
    weaker_side = np.minimum(q_max, -q_min)
    stronger_side = np.maximum(q_max, -q_min)
    has_both_sides = (weaker_side > stronger_side / 2) & (weaker_side * np.sqrt(n) > _NOISE)
    leaning = np.where(has_both_sides, _CHANGES_DIRECTION, leaning)

    if pattern is not None:
        names_a_shape = (pattern != Pattern.none) & (pattern != Pattern.local)
        leaning[names_a_shape] = _CHANGES_DIRECTION
        leaning[pattern == Pattern.increasing] = _POSITIVE
        leaning[pattern == Pattern.decreasing] = _NEGATIVE
    return np.where(nominal, _BY_CATEGORY, leaning)


def as_rgb(colour: str) -> Floats:
    """Convert a colour such as "#a9373b" to its red, green and blue, each from 0 to 1."""
    channels = bytes.fromhex(colour.removeprefix("#"))
    return np.array(list(channels)) / 255
