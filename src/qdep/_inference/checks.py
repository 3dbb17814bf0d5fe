"""Checks of single arguments, each with an error that names the argument."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from qdep._types import Floats


def choice(name: str, value: Any, allowed: Sequence[Any]) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    for option in allowed:
        if isinstance(value, type(option)) and value == option:
            return option
    raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")


def flag(name: str, value: Any) -> bool:
    return choice(name, value, (True, False))


def integer(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {value}.")
    return int(value)


def fraction(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number between 0 and 1, not {value!r}.")
    if not 0 < float(value) < 1:
        raise ValueError(f"{name} must be strictly between 0 and 1, got {value}.")
    return float(value)


def levels(name: str, values: Any, *, ends: bool = False, increasing: bool = True) -> Floats:
    """A copy of a list of levels in (0, 1), or in [0, 1] with `ends`."""
    try:
        array = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be numbers between 0 and 1, not {values!r}.") from None
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be a non-empty 1-D array, but the shape is {array.shape}.")
    inside = (array >= 0) & (array <= 1) if ends else (array > 0) & (array < 1)
    if not inside.all():
        interval, stray = "[0, 1]" if ends else "(0, 1)", array[~inside][0]
        raise ValueError(
            f"{name} must be quantile levels in {interval}, "
            f"but one is {'NaN' if np.isnan(stray) else stray}."
        )
    if increasing and np.any(np.diff(array) <= 0):
        raise ValueError(f"{name} must be strictly increasing.")
    return array


def colour_limit(value: Any) -> float | None:
    if value is not None and not (isinstance(value, numbers.Real) and 0 < float(value) < np.inf):
        raise ValueError(f"vmax must be a positive number or None, got {value!r}.")
    return None if value is None else float(value)
