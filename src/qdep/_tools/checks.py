"""Checks of single arguments.

Each takes the argument's name and its value. It raises an error that names the argument, or returns
the value in its plain form, such as an int for a NumPy integer.
"""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from qdep._tools.types import Floats

Check: TypeAlias = Callable[[str, Any], Any]

_SMALLEST_PVALUE = 1e-30
"""The lowest `min_pvalue`. It is a judgement: far below what any correction for many tests needs,
and a limit on the work of splitting, which takes a stage for each halving of the p-value."""


def choice(name: str, value: Any, allowed: Sequence[Any]) -> Any:
    """Accept one of the allowed values. Its type counts too, so 1 does not pass for True."""
    if isinstance(value, np.generic):
        value = value.item()
    for candidate in allowed:
        if isinstance(value, type(candidate)) and value == candidate:
            return candidate
    listed = ", ".join(repr(candidate) for candidate in allowed)
    raise ValueError(f"{name} must be one of {listed}; got {value!r}.")


def integer(name: str, value: Any, least: int) -> int:
    """Accept an integer from `least` upwards, but no bool."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {value}.")
    return int(value)


def fraction(name: str, value: Any) -> float:
    """Accept a number strictly between 0 and 1."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number between 0 and 1, not {value!r}.")
    if not 0 < float(value) < 1:
        raise ValueError(f"{name} must be strictly between 0 and 1, got {value}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Accept a finite number above 0. The error mentions None, so use this with `optional`."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < np.inf):
        raise ValueError(f"{name} must be a positive number or None, got {value!r}.")
    return float(value)


def levels(name: str, values: Any, *, ends: bool = False, increasing: bool = True) -> Floats:
    """Accept one or more levels in (0, 1), or in [0, 1] with `ends`, and return a 1-D copy."""
    try:
        array = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be numbers between 0 and 1, not {values!r}.") from None
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be a non-empty 1-D array, but the shape is {array.shape}.")

    if ends:
        interval = "[0, 1]"
        is_inside = (array >= 0) & (array <= 1)
    else:
        interval = "(0, 1)"
        is_inside = (array > 0) & (array < 1)
    if not is_inside.all():
        first_outside = array[~is_inside][0]
        shown = "NaN" if np.isnan(first_outside) else first_outside
        raise ValueError(f"{name} must be quantile levels in {interval}, but one is {shown}.")

    if increasing and np.any(np.diff(array) <= 0):
        raise ValueError(f"{name} must be strictly increasing.")
    return array


def mapping(name: str, value: Any) -> dict[str, Any]:
    """Accept a mapping, or None for an empty one, and return a copy."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise TypeError(f"{name} must be a mapping, such as {{'depth': 3}}, not {value!r}.")
    return dict(value)


def min_pvalue(
    name: str, value: Any, words: Sequence[str | None] = (None, "auto")
) -> float | str | None:
    """Accept the smallest p-value that a call is to estimate: a number, or one of `words`."""
    if value is None or isinstance(value, str):
        return choice(f"{name}, unless it is a number,", value, words)
    if fraction(name, value) < _SMALLEST_PVALUE:
        raise ValueError(f"{name} must be at least {_SMALLEST_PVALUE}, got {value}.")
    return float(value)


def optional(check: Check) -> Check:
    """Return a check that accepts None, and whatever `check` accepts."""

    def check_unless_none(name: str, value: Any) -> Any:
        if value is None:
            return None
        return check(name, value)

    return check_unless_none
