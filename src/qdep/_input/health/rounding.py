"""Values that differ only by floating-point error, which ranking would take for data.

The ranking kernel names the suspect columns. Here their distinct values are examined, in rising
order, and a *step* is the difference between two neighbours.
"""

from collections.abc import Hashable, Mapping

import numpy as np

from qdep._tools.messages import abridged
from qdep._tools.types import Floats

# Errors and real differences are told apart by a jump of this factor in the sizes of the steps.
_CLEAR_JUMP = 2.0**8

# A larger step is never put down to rounding.
_LARGEST_ERROR = 2.0**-7

# A step looks like an error if it has at most this many significant binary digits, as when nearly
# equal numbers are subtracted.
_MOST_BINARY_DIGITS = 10

# It also does if it is this small beside its value, whose last digit is at 2⁻⁵².
_NEGLIGIBLE_RELATIVE_STEP = 2.0**-36

# An error that was scaled afterwards may pass neither test, so this share of them is enough.
_LEAST_SHARE_OF_ERRORS = 0.5

# A column may be one constant if its range is small both beside its values and in itself, or else
# is tiny, as around 0. Wider ranges would catch more such columns, and mistake more real ones.
_CONSTANT_RELATIVE_RANGE = 2.0**-10
_CONSTANT_ABSOLUTE_RANGE = 2.0**-12
_TINY_RANGE = 2.0**-30

# Rounding turns a constant into only a few different values.
_MOST_VALUES_OF_A_CONSTANT = 64


def describe(distinct_values: Mapping[Hashable, Floats]) -> str:
    """Return a warning's text for these suspect columns, which is empty if their steps are data."""
    findings = []
    for label, values in distinct_values.items():
        diagnosis = _diagnose(values)
        if diagnosis is not None:
            findings.append(f"{label!r} {diagnosis}")
    if not findings:
        return ""
    return f"{abridged(findings, '; ')}. Ranking floating-point error gives false findings."


def _diagnose(values: Floats) -> str | None:
    """Say what rounding did to a column, and the remedy. Return None if its steps are data."""
    steps = np.diff(values)
    magnitudes = np.abs(values[1:])  # The size of the value at the top of each step.
    if _may_be_one_constant(values, magnitudes) and _look_like_errors(steps, magnitudes):
        decimals = _decimals_to_keep(values, largest_error=values[-1] - values[0])
        if decimals is None:
            decimals = 0
        return f"is constant but for rounding: leave it out, or use .round({decimals})"

    # Each jump in the sizes of the steps may be where errors end. Try the largest first.
    rising = np.sort(steps)
    is_before_jump = (rising[1:] >= _CLEAR_JUMP * rising[:-1]) & (rising[:-1] < _LARGEST_ERROR)
    for largest_error in rising[:-1][is_before_jump][::-1]:
        is_small = steps <= largest_error
        if not _look_like_errors(steps[is_small], magnitudes[is_small]):
            continue
        decimals = _decimals_to_keep(values, largest_error)
        if decimals is not None:
            return f"has values that differ only by rounding: use .round({decimals})"
    return None


def _may_be_one_constant(values: Floats, magnitudes: Floats) -> bool:
    small_range = min(_CONSTANT_RELATIVE_RANGE * magnitudes.max(), _CONSTANT_ABSOLUTE_RANGE)
    is_narrow = values[-1] - values[0] <= max(small_range, _TINY_RANGE)
    return is_narrow and values.size <= _MOST_VALUES_OF_A_CONSTANT


def _look_like_errors(steps: Floats, magnitudes: Floats) -> bool:
    """Return whether steps lie in the last digits of their values, or of what those came from."""
    mantissas, _ = np.frexp(steps)
    has_few_digits = (mantissas * 2**_MOST_BINARY_DIGITS) % 1 == 0
    is_negligible = steps <= _NEGLIGIBLE_RELATIVE_STEP * magnitudes
    return bool(np.mean(has_few_digits | is_negligible) >= _LEAST_SHARE_OF_ERRORS)


def _decimals_to_keep(values: Floats, largest_error: float) -> int | None:
    """Return decimals that close the steps up to `largest_error` and no others, or None."""
    is_real_step = np.diff(values) > largest_error
    most_decimals = int(-np.log10(largest_error))
    workable = [
        decimals
        for decimals in range(most_decimals + 1)
        if np.array_equal(np.diff(values.round(decimals)) > 0, is_real_step)
    ]
    if not workable:
        return None
    # The fewest that move no value by over twice the largest error are the data's own precision.
    for decimals in workable:
        if np.abs(values.round(decimals) - values).max() <= 2 * largest_error:
            return decimals
    return workable[len(workable) // 2]  # The middle is furthest from those that fail.
