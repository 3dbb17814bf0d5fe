"""Checks of single arguments, each with an error that names the argument."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from qdep._tools.types import Floats

_SMALLEST_PVALUE = 1e-30


def choice(name: str, value: Any, allowed: Sequence[Any]) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    for option in allowed:
        if isinstance(value, type(option)) and value == option:
            return option
    raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")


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


def positive(name: str, value: Any) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < np.inf):
        raise ValueError(f"{name} must be a positive number or None, got {value!r}.")
    return float(value)


def mapping(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping | None):
        raise TypeError(f"{name} must be a mapping, such as {{'depth': 3}}, not {value!r}.")
    return dict(value or {})


def least_pvalue(name: str, value: Any, words: Sequence[Any] = (None, "auto")) -> Any:
    if value is None or isinstance(value, str):
        return choice(f"{name}, unless it is a number,", value, words)
    if fraction(name, value) < _SMALLEST_PVALUE:
        raise ValueError(f"{name} must be at least {_SMALLEST_PVALUE}, got {value}.")
    return float(value)


def optional(check: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    return lambda name, value: None if value is None else check(name, value)
