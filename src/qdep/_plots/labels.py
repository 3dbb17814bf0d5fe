"""Names and values as short text."""

import datetime
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

_LONG_DECIMAL = re.compile(r"-?\d+\.\d{7,}(e[-+]\d+)?")


def label_texts(labels: Iterable[Any]) -> list[str]:
    """Labels as text. Long decimals keep only the digits that tell them apart."""
    texts = list(map(str, labels))
    for digits in range(4, 17):
        short = [
            f"{float(text):.{digits + len(text.partition('.')[0]) // 5 * 4}g}"
            if _LONG_DECIMAL.fullmatch(text)
            else text
            for text in texts
        ]
        if len(set(short)) == len(set(texts)):
            return short
    return texts


def shortened(label: str, most: int) -> str:
    """Cut from the middle, since names often differ only at their ends."""
    return label if len(label) <= most else f"{label[: most // 2]}…{label[-(most // 2) + 1 :]}"


def in_words(value: Any, digits: int = 3) -> str:
    """A value of a column, short enough for a tick."""
    if isinstance(value, np.datetime64 | datetime.datetime):
        time = pd.Timestamp(value)
        return time.strftime("%Y-%m-%d" if time == time.normalize() else "%Y-%m-%d %H:%M")
    if isinstance(value, np.timedelta64):
        return str(pd.Timedelta(value))
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        return str(value)
    size = abs(number := float(value))
    if 10 ** (digits - 1) <= size < 1e9:
        return f"{number:{',' if size >= 10_000 else ''}.0f}".replace("-", "−")
    return f"{number + 0.0:.{digits}g}".replace("-", "−")


def apart_in_words(values: list[Any], most: int) -> list[str]:
    """With the digits that tell these values apart, in at most this many characters."""
    for digits in range(3, 10):
        words = [shortened(in_words(value, digits), most) for value in values]
        if len(set(words)) == len(set(map(str, values))):
            break
    return words


def shortened_apart(labels: list[str], most: int) -> list[str]:
    """As short as this, or else as short as keeps them different."""
    for length in range(most, 3 * most, 2):
        short = [shortened(label, length) for label in labels]
        if len(set(short)) == len(set(labels)):
            break
    return short
