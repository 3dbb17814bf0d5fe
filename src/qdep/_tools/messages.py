"""Warning classes, and the pieces that errors and warnings are worded from."""

import contextlib
import difflib
import inspect
import os
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextvars import ContextVar

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_MOST_NAMED = 6
_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)


class QdepWarning(UserWarning):
    """The base of every warning that qdep gives.

    Examples
    --------
    >>> import warnings, qdep
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", qdep.QdepWarning)
    ...     qdep.test([1, 1, 1, 1], [1, 2, 3, 4]).pvalue
    nan
    """


class AlignmentWarning(QdepWarning):
    """Pairing variables by their labels lost much of each."""


class AutocorrelationWarning(QdepWarning):
    """Neighbouring rows are alike, so permutation p-values are too small."""


class NonStationaryWarning(AutocorrelationWarning):
    """Series share a seasonal cycle or have trends, which moving them in time does not undo."""


class PValueFloorWarning(QdepWarning):
    """P-values cannot go low enough to survive the correction for many tests."""


class RepeatedRowsWarning(QdepWarning):
    """Rows repeat more than chance explains, so p-values are too small."""


class RoundingWarning(QdepWarning):
    """Values differ only by floating-point error, which is ranked as if it were data."""


class CategoryWarning(QdepWarning):
    """Categories differ only in case or in surrounding spaces."""


class CovariateWarning(QdepWarning):
    """Columns could not be freed of the covariates, so p-values are NaN or may be too small."""


class ShortSeriesWarning(AutocorrelationWarning):
    """Series are too short for their memory, so even blocks give p-values that are too small."""


class ConstantInputWarning(QdepWarning):
    """A column is constant on the rows used, so its results are NaN."""


class PluginWarning(QdepWarning):
    """A plugin, or one of its tests, could not be used."""


class SkippedColumnsWarning(QdepWarning):
    """Columns with no order, such as text, were left out."""


class TiedTailWarning(QdepWarning):
    """A tail lies inside one tied value, so which rows are in it is arbitrary."""


class TimeGapWarning(QdepWarning):
    """Times skip steps or are out of order, so rows that are k apart are not always k steps
    apart."""


class TooFewRowsWarning(QdepWarning):
    """Pairs or cells have too few usable rows, so their results are NaN."""


@contextlib.contextmanager
def as_notes() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list, and give none."""
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def warn(message: str, category: type[QdepWarning]) -> None:
    """Warn at the line that called into the package."""
    if (notes := _NOTES.get()) is not None:
        return notes.append(message)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def abridged(items: Iterable[str], separator: str = ", ") -> str:
    """The first few items, and how many more there are."""
    items = list(items)
    rest = len(items) - _MOST_NAMED
    return separator.join(items[:_MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")


def listing(labels: Iterable[Hashable]) -> str:
    return abridged(map(repr, labels))


def suggestion(name: Hashable, known: Iterable[Hashable]) -> str:
    """A sentence with the nearest known names."""
    known = list(known)
    spellings = [str(label).strip().casefold() for label in known]
    near = difflib.get_close_matches(str(name).strip().casefold(), set(spellings), cutoff=0.5)
    nearest = [
        label for text in near for label, own in zip(known, spellings, strict=True) if own == text
    ]
    if nearest:
        return f"Did you mean {' or '.join(map(repr, nearest[:3]))}?"
    return f"Choose from {listing(known)}." if known else "There are none."
