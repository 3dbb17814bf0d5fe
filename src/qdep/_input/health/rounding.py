"""Values that differ only by floating-point error."""

from collections.abc import Hashable, Mapping

import numpy as np

from qdep._tools.messages import abridged
from qdep._tools.types import Floats

_CLEAR_JUMP = 2.0**8
_LARGEST_DUST = 2.0**-7
_MOST_ERRORS = 64


def _are_errors(gaps: Floats, sizes: Floats) -> bool:
    """Rounding leaves gaps in the last digits of a value, or of what it was computed from."""
    short = np.frexp(gaps)[0] * 2**10 % 1 == 0
    return bool(np.mean(short | (gaps <= 2.0**-36 * sizes)) >= 0.5)


def _decimals(values: Floats, dust: float) -> int | None:
    """The fewest that join all that dust parts and nothing else; best if they move no value."""
    apart = np.diff(values) > dust
    mends = [
        k
        for k in range(int(-np.log10(dust)) + 1)
        if np.array_equal(np.diff(values.round(k)) > 0, apart)
    ]
    exact = [k for k in mends if np.abs(values.round(k) - values).max() <= 2 * dust]
    return exact[0] if exact else mends[len(mends) // 2] if mends else None


def _remedy(values: Floats) -> str | None:
    """From a column's distinct values, in order. None if their gaps are data."""
    gaps, sizes = np.diff(values), np.abs(values[1:])
    constant = values[-1] - values[0] <= max(min(2.0**-10 * sizes.max(), 2.0**-12), 2.0**-30)
    if constant and values.size <= _MOST_ERRORS and _are_errors(gaps, sizes):
        k = _decimals(values, values[-1] - values[0])
        return f"is constant but for rounding: leave it out, or use .round({k or 0})"
    ordered = np.sort(gaps)
    jumps = (ordered[1:] >= _CLEAR_JUMP * ordered[:-1]) & (ordered[:-1] < _LARGEST_DUST)
    for dust in ordered[:-1][jumps][::-1]:
        small = gaps <= dust
        if _are_errors(gaps[small], sizes[small]) and (k := _decimals(values, dust)) is not None:
            return f"has values that differ only by rounding: use .round({k})"
    return None


def describe(distinct: Mapping[Hashable, Floats]) -> str:
    """A warning's text for the suspect columns, or nothing."""
    remedies = {label: _remedy(values) for label, values in distinct.items()}
    found = abridged((f"{label!r} {text}" for label, text in remedies.items() if text), "; ")
    return found and f"{found}. Ranking floating-point error gives false findings."
