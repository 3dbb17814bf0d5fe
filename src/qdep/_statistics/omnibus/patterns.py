"""How y behaves against x, in a word. It goes by the parts' sizes, since p-values saturate."""

import enum

import numpy as np

from qdep._kernels import moments
from qdep._kernels.moments import Law
from qdep._tools.types import Floats, Ints

_PLAIN = 6.5
"""A squared normal deviate that noise seldom reaches."""


class Pattern(enum.IntEnum):
    """The numbers are stored in results, so they never change."""

    none = 0
    increasing = 1
    decreasing = 2
    u_shaped = 3
    hump = 4
    widening = 5
    narrowing = 6
    joint_extremes = 7
    ring = 8
    wavy = 9
    local = 10
    differs_by_category = 11

    @property
    def words(self) -> str:
        return "u-shaped" if self is Pattern.u_shaped else self.name.replace("_", " ")


WORDS = np.array([pattern.words for pattern in Pattern], object)

_REVERSED = np.arange(len(Pattern), dtype=np.int8)
_REVERSED[3:7] = Pattern.widening, Pattern.narrowing, Pattern.u_shaped, Pattern.hump


def reversed_patterns(codes: Ints) -> Ints:
    """How x behaves against y. Where y is U-shaped in x, x spreads out as y grows."""
    return _REVERSED[codes]


def patterns_of(parts: Floats, local: Floats, law: Law) -> Ints:
    signed = parts[:, : moments.EXTREMES] * law.unit[: moments.EXTREMES]
    squares = signed**2

    def beyond_noise(part: int, explained: Floats) -> Floats:
        total = parts[:, part] * law.unit[moments.TREND] ** 2
        noise = law.unit[moments.TREND] ** 2 / max(law.unit[part], 1e-300)
        return total - explained - noise * (1 + 2 * np.sqrt(2 / max(law.freedom[part], 1)))

    waves = np.max(
        [
            beyond_noise(part + way, squares[:, 0] + squares[:, 1 + way])
            for part in (moments.X_WAVES, moments.X_FINE)
            for way in (0, 1)
        ],
        axis=0,
    )
    # A tight trend has extremes in common too, so it counts twice.
    sizes = np.column_stack([2 * squares[:, 0], squares[:, 1:], waves])
    best, rows = sizes.argmax(axis=1), np.arange(len(parts))
    codes = 1 + 2 * best + ((best < 4) & (signed[rows, np.minimum(best, 3)] < 0))
    largest = sizes[rows, best]
    codes[(largest < _PLAIN) | (local**2 > 2 * largest)] = Pattern.local
    lattice = beyond_noise(moments.LATTICE, squares.sum(axis=1))
    codes[(largest < 4 * _PLAIN) & (lattice > 3 * np.maximum(largest, local**2))] = Pattern.wavy
    return codes.astype(np.int8)
