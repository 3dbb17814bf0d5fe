"""Warning classes, and the pieces that errors and warnings are worded from."""

import contextlib
import difflib
import inspect
import os
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextvars import ContextVar

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep

_MOST_NAMED = 6
"""The most items that a message lists, so that one about a wide table stays short."""

_MOST_SUGGESTED = 3
"""The most names that are offered for a misspelt one. More would read as a list, not a guess."""

_LEAST_SIMILARITY = 0.5
"""How alike, by difflib's ratio, a name must be to be offered. With difflib's usual 0.6, one wrong
letter in a name of two, such as "tn", would get no offer."""

_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)
"""The list that takes this thread's warnings inside `as_notes`, and None outside it."""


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
    """Aligning variables by their labels left out many of their rows."""


class AutocorrelationWarning(QdepWarning):
    """Neighbouring rows, or those of one unit, are alike, so permutation p-values are too small."""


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
    """Series are short for their autocorrelation, so even blocks give too small p-values."""


class ConstantInputWarning(QdepWarning):
    """A column is constant on the rows used, so its results are NaN."""


class PluginWarning(QdepWarning):
    """A plugin, or one of its tests, could not be used."""


class SkippedColumnsWarning(QdepWarning):
    """Columns with no order, such as text, were left out."""


class TiedTailWarning(QdepWarning):
    """A tail lies inside one tied value, so which rows are in it is arbitrary."""


class TimeGapWarning(QdepWarning):
    """Times skip steps or are out of order, so rows k apart are not always k steps apart."""


class TooFewRowsWarning(QdepWarning):
    """Pairs or cells have too few usable rows, so their results are NaN."""


@contextlib.contextmanager
def as_notes() -> Iterator[list[str]]:
    """Collect the text of this thread's warnings in a list, instead of giving them."""
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def warn(message: str, category: type[QdepWarning]) -> None:
    """Warn at the user's line that called into the package, or add a note inside `as_notes`."""
    notes = _NOTES.get()
    if notes is not None:
        notes.append(message)
        return

    frame = inspect.currentframe()
    stacklevel = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, category, stacklevel=stacklevel)


def abridged(items: Iterable[str], separator: str = ", ") -> str:
    """Join the first few items, and say how many more there are."""
    items = list(items)
    text = separator.join(items[:_MOST_NAMED])
    if len(items) > _MOST_NAMED:
        text += f" and {len(items) - _MOST_NAMED:,} more"
    return text


def listing(labels: Iterable[Hashable]) -> str:
    """List the first few labels by their repr, and say how many more there are."""
    return abridged(repr(label) for label in labels)


def _loose_spelling(label: Hashable) -> str:
    return str(label).strip().casefold()


def suggestion(name: Hashable, known: Iterable[Hashable]) -> str:
    """Return a sentence that offers the known names nearest to a wrong one, or else lists them."""
    known = list(known)
    if not known:
        return "There are none."

    # Labels that differ only in case or in surrounding spaces have one spelling.
    labels_by_spelling: dict[str, list[Hashable]] = {}
    for label in known:
        labels_by_spelling.setdefault(_loose_spelling(label), []).append(label)
    near_spellings = difflib.get_close_matches(
        _loose_spelling(name), labels_by_spelling, n=_MOST_SUGGESTED, cutoff=_LEAST_SIMILARITY
    )
    if not near_spellings:
        return f"Choose from {listing(known)}."

    nearest = [label for spelling in near_spellings for label in labels_by_spelling[spelling]]
    offered = " or ".join(repr(label) for label in nearest[:_MOST_SUGGESTED])
    return f"Did you mean {offered}?"
