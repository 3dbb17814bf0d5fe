"""The colours and marks of dependence, which plots and reports share. It needs no matplotlib."""

from typing import Any

import numpy as np

from qdep._statistics.omnibus.patterns import Pattern
from qdep._tools.types import Floats, Ints

LEANINGS = {
    "positive": "#a9373b",
    "negative": "#2369bd",
    "changes direction": "#6a3d9a",
    "by category": "#1b7f5c",
}
"""The first two are the ends of the scale of q̄_n."""

_NOISE = 3.0
"""Noise seldom takes √n·q̄_n past this."""

_ARC = np.linspace(-1, 1, 17)
MARKS: dict[Pattern, list[Any]] = {
    Pattern.increasing: [[(-1, -1), (1, 1)]],
    Pattern.decreasing: [[(-1, 1), (1, -1)]],
    Pattern.u_shaped: [np.column_stack([_ARC, 2 * _ARC**2 - 1])],
    Pattern.hump: [np.column_stack([_ARC, 1 - 2 * _ARC**2])],
    Pattern.widening: [[(1, 0.8), (-1, 0), (1, -0.8)]],
    Pattern.narrowing: [[(-1, 0.8), (1, 0), (-1, -0.8)]],
    Pattern.joint_extremes: [[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]],
    Pattern.ring: [np.column_stack([np.cos(np.pi * _ARC), np.sin(np.pi * _ARC)])],
    Pattern.wavy: [np.column_stack([_ARC, 0.7 * np.sin(1.5 * np.pi * _ARC)])],
    Pattern.local: [[(-0.3, -0.3), (-0.3, 0.3), (0.3, 0.3), (0.3, -0.3), (-0.3, -0.3)]],
}
"""A sketch of each pattern, as strokes in a square from −1 to 1."""


def leanings(
    q_min: Floats, q_max: Floats, n: Ints, nominal: Any = False, pattern: Ints | None = None
) -> Ints:
    """The place of each result in `LEANINGS`. A side of q̄_n that noise could give does not
    count."""
    weaker, stronger = np.minimum(q_max, -q_min), np.maximum(q_max, -q_min)
    changes = (weaker > stronger / 2) & (weaker * np.sqrt(n) > _NOISE)
    found = np.where(changes, 2, q_max < -q_min)
    if pattern is not None:
        told = (pattern != Pattern.none) & (pattern != Pattern.local)
        found = np.where(told, np.minimum(pattern - 1, 2), found)
    return np.where(nominal, 3, found)


def as_rgb(colour: str) -> Floats:
    return np.array(list(bytes.fromhex(colour[1:]))) / 255
