"""Names and values as short text."""

import datetime
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

_LONG_DECIMAL = re.compile(r"-?\d+\.\d{7,}(e[-+]\d+)?")
"""A label with seven decimals or more is taken for the result of arithmetic, and may be rounded."""

# The numbers of significant digits to try in turn, until different values read differently.
_LABEL_DIGITS = range(4, 17)
_TICK_DIGITS = range(3, 10)

# The magnitudes from which a tick has commas between its thousands, and may have an exponent.
_COMMAS_FROM = 10_000
_EXPONENT_FROM = 1e9


def label_texts(labels: Iterable[Any]) -> list[str]:
    """Return the labels as text. Long decimals keep only the digits that tell them apart."""
    texts = [str(label) for label in labels]
    for digits in _LABEL_DIGITS:
        rounded = [_round_long_decimal(text, digits) for text in texts]
        if len(set(rounded)) == len(set(texts)):
            return rounded
    return texts


def _round_long_decimal(text: str, digits: int) -> str:
    """Round a long decimal to about this many significant digits, and leave other text as it is."""
    if not _LONG_DECIMAL.fullmatch(text):
        return text
    # Four more digits for every five before the point spare most large numbers an exponent.
    whole_part = text.partition(".")[0]
    extra_digits = 4 * (len(whole_part) // 5)
    return f"{float(text):.{digits + extra_digits}g}"


def shortened(label: str, most: int) -> str:
    """Cut a label to at most `most` characters, which must be 4 or more.

    The middle goes, since names often differ at their ends.
    """
    if len(label) <= most:
        return label
    head_length = most // 2
    tail_length = head_length - 1  # The ellipsis takes one.
    return f"{label[:head_length]}…{label[-tail_length:]}"


def shortened_apart(labels: list[str], most: int) -> list[str]:
    """Cut labels to `most` characters, or to up to three times that if it keeps them different."""
    for length in range(most, 3 * most, 2):  # Each step keeps one more character at each end.
        short = [shortened(label, length) for label in labels]
        if len(set(short)) == len(set(labels)):
            break
    return short


def value_texts(values: list[Any], most: int) -> list[str]:
    """Write a column's values with the digits that tell them apart, in up to `most` characters."""
    distinct_count = len({str(value) for value in values})
    for digits in _TICK_DIGITS:
        texts = [shortened(_value_text(value, digits), most) for value in values]
        if len(set(texts)) == distinct_count:
            break
    return texts


def _value_text(value: Any, digits: int) -> str:
    """Write a value of any type, short enough for a tick."""
    if isinstance(value, np.datetime64 | datetime.datetime):
        time = pd.Timestamp(value)
        is_midnight = time == time.normalize()
        return time.strftime("%Y-%m-%d" if is_midnight else "%Y-%m-%d %H:%M")
    if isinstance(value, np.timedelta64):
        return str(pd.Timedelta(value))
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        return str(value)
    return _number_text(float(value), digits)


def _number_text(number: float, digits: int) -> str:
    """Write a number to this many significant digits, or whole if it already has that many."""
    is_written_whole = 10 ** (digits - 1) <= abs(number) < _EXPONENT_FROM
    if not is_written_whole:
        text = f"{number:z.{digits}g}"  # The z drops the sign of −0.
    elif abs(number) >= _COMMAS_FROM:
        text = f"{number:,.0f}"
    else:
        text = f"{number:.0f}"
    return text.replace("-", "−")


def two_decimals(value: float) -> str:
    """Write a number to two decimals, with a true minus sign, and with no sign on 0.00."""
    return f"{float(value):z.2f}".replace("-", "−")
