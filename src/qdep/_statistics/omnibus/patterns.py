"""How y behaves against x, in a word.

The word goes by the sizes of the omnibus test's parts, since their p-values saturate. See "The
omnibus test" in docs/method.md, and "Patterns" in docs/explore.md.
"""

import enum

import numpy as np

from qdep._kernels import moments
from qdep._kernels.combining import Law
from qdep._tools.types import Floats, Ints

# Sizes are on the scale of a squared normal deviate. The thresholds choose only the word, and have
# no bearing on a p-value.
_STANDS_OUT = 6.5
"""Unless a smooth size reaches this, the pattern is local. χ²₁ does so about one time in 100."""

_UNMISTAKABLE = 4 * _STANDS_OUT
"""The lattice cannot name the pattern if any other smooth part has this size."""

_LOCAL_LEAD = 2
"""The pattern is local if T_n² is over this many times the largest smooth size."""

_LATTICE_LEAD = 3
"""The lattice makes the pattern wavy only if it is over this many times every other size."""


class Pattern(enum.IntEnum):
    """A kind of dependence. The numbers are stored in results, so they never change."""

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
        """The pattern as users read it."""
        if self is Pattern.u_shaped:
            return "u-shaped"
        return self.name.replace("_", " ")


WORDS = np.array([pattern.words for pattern in Pattern], object)
"""The words of each pattern, by its code."""

_CHANGED_BY_REVERSAL = {
    Pattern.u_shaped: Pattern.widening,
    Pattern.hump: Pattern.narrowing,
    Pattern.widening: Pattern.u_shaped,
    Pattern.narrowing: Pattern.hump,
}
_REVERSED = np.array([_CHANGED_BY_REVERSAL.get(pattern, pattern) for pattern in Pattern], np.int8)

# The patterns of the trend, the bend, the fan and the spread, which are the first four parts.
_IF_POSITIVE = np.array(
    [Pattern.increasing, Pattern.u_shaped, Pattern.widening, Pattern.joint_extremes], np.int8
)
_IF_NEGATIVE = np.array(
    [Pattern.decreasing, Pattern.hump, Pattern.narrowing, Pattern.ring], np.int8
)
_SIGNED_PARTS = slice(_IF_POSITIVE.size)


def reversed_patterns(codes: Ints) -> Ints:
    """Turn patterns of y against x into those of x against y.

    For example, where y is U-shaped in x, x spreads out as y grows.
    """
    return _REVERSED[codes]


def patterns_of(parts: Floats, local: Floats, law: Law) -> Ints:
    """Return each sample's pattern, from its parts shaped (samples, PARTS) and its T_n."""
    deviates = parts[:, _SIGNED_PARTS] * law.unit[_SIGNED_PARTS]
    squares = deviates**2

    # Start from the largest of the signed parts.
    sizes = squares.copy()
    # A tight trend raises the spread's part too, so the trend counts twice to keep the lead.
    sizes[:, moments.TREND] *= 2
    samples = np.arange(len(parts))
    leader = sizes.argmax(axis=1)
    is_negative = deviates[samples, leader] < 0
    codes = np.where(is_negative, _IF_NEGATIVE[leader], _IF_POSITIVE[leader])
    largest_signed = sizes[samples, leader]

    # Waves along x take in the trend and the bend, and waves along y the trend and the fan.
    along_x = squares[:, moments.TREND] + squares[:, moments.BEND]
    along_y = squares[:, moments.TREND] + squares[:, moments.FAN]
    wave_sizes = [
        _size_beyond(along_x, moments.X_WAVES, parts, law),
        _size_beyond(along_y, moments.Y_WAVES, parts, law),
        _size_beyond(along_x, moments.X_FINE, parts, law),
        _size_beyond(along_y, moments.Y_FINE, parts, law),
    ]
    waves = np.max(wave_sizes, axis=0)
    codes[waves > largest_signed] = Pattern.wavy
    largest = np.maximum(largest_signed, waves)

    local_size = local**2
    codes[(largest < _STANDS_OUT) | (local_size > _LOCAL_LEAD * largest)] = Pattern.local

    lattice = _size_beyond(squares.sum(axis=1), moments.LATTICE, parts, law)
    lattice_leads = lattice > _LATTICE_LEAD * np.maximum(largest, local_size)
    codes[lattice_leads & (largest < _UNMISTAKABLE)] = Pattern.wavy
    return codes


def _size_beyond(explained: Floats, part: int, parts: Floats, law: Law) -> Floats:
    """Return the size of a χ² part, less what simpler parts explain and what noise could.

    Noise is allowed the part's null mean and two standard deviations.
    """
    squared_unit = law.unit[moments.TREND] ** 2
    size = parts[:, part] * squared_unit
    null_mean = squared_unit / max(law.unit[part], 1e-300)
    relative_sd = np.sqrt(2 / max(law.freedom[part], 1))
    return size - explained - null_mean * (1 + 2 * relative_sd)
