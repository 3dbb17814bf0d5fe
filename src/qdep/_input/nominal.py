"""Text and unordered categories, as codes. See docs/categories.md."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qdep._input.columns import NominalError, NoOrderError, as_floats, text_error
from qdep._statistics.conditions import Categories
from qdep._tools.messages import CategoryWarning, abridged, warn
from qdep._tools.types import Bools, Floats, Ints

# Each category is a level of the grid, so their number is capped, as the grid's own is.
_MOST_CATEGORIES = 250

# A category with fewer rows is rare, and chance makes its q̄_n noisy. Rare ones are pooled into one.
_RARE_ROWS = 5

# It must also have under this share of the rows, or a small table would lose all its categories.
_RARE_SHARE = 0.02

# However few the rows, a column with only two values is no identifier.
_MOST_VALUES_OF_A_FLAG = 2

POOLING_RULE = (
    f"those with under {_RARE_ROWS} rows and {_RARE_SHARE:.0%} of the rows, or beyond the "
    f"{_MOST_CATEGORIES} most frequent; and the next rarest, if they are still under {_RARE_ROWS} "
    "rows"
)
"""Which categories are pooled, in the words of a result."""


class Factorized(NamedTuple):
    """A column's `distinct` values as they first appear, and each row's place among them, or −1."""

    codes: Ints
    distinct: list[Any]


def read_column(
    values: Any,
    label: Hashable,
    raw: bool,
    missing: tuple[Any, ...],
    categories: dict[Hashable, Categories] | None,
) -> Floats:
    """Convert a column to floats, as `as_floats` does, or a nominal one to its codes.

    A nominal column's categories are entered in `categories`, under its label. If that is None, the
    column is refused with a `NominalError`.
    """
    if isinstance(values, pd.arrays.NumpyExtensionArray) and values.dtype.kind == "O":
        values = np.asarray(values)

    factors = None
    try:
        if pd.api.types.infer_dtype(values) == "string":
            # Judging text by its distinct values is far quicker than looking at every row.
            factors = factorized(values, label)
            if factors.distinct:
                raise text_error(label, factors.distinct)
        return as_floats(values, label, raw, missing)
    except NominalError:
        if categories is None:
            raise

    if factors is None:
        factors = factorized(values, label)
    codes, categories[label] = _as_categories(values, label, factors)
    return codes


def factorized(values: Any, label: Hashable) -> Factorized:
    """Find the distinct values of a NumPy array of any shape, or of a pandas array."""
    try:
        if isinstance(values, pd.api.extensions.ExtensionArray):
            # In pandas 2, pd.factorize warns of the array that wraps a plain NumPy column.
            codes, distinct = values.factorize()
        else:
            codes, distinct = pd.factorize(_flat_for_pandas(values))
    except TypeError as error:
        raise NoOrderError(label, f"holds values that cannot be told apart ({error})") from None
    return Factorized(codes, distinct.tolist())


def _flat_for_pandas(values: Any) -> Any:
    """Flatten a NumPy array, with its text as Python strings and its masked entries as None."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.array(None), values.data.astype(object))
    if values.dtype.kind == "S":
        values = values.astype(str)
    if values.dtype.kind in "UT":
        values = values.astype(object)
    return values.ravel()


def warn_of_look_alikes(label: Hashable, distinct: list[Any]) -> None:
    """Warn if some of a column's distinct values differ only in case or in surrounding spaces."""
    spellings = defaultdict(list)
    for value in distinct:
        if isinstance(value, str):
            spellings[value.strip().casefold()].append(repr(value))
    look_alikes = [" and ".join(variants) for variants in spellings.values() if len(variants) > 1]
    if look_alikes:
        warn(
            f"Column {label!r} has categories that differ only in case or spaces: "
            f"{abridged(look_alikes, '; ')}. They are kept apart. To merge them, use "
            ".str.strip().str.lower().",
            CategoryWarning,
        )


def _as_categories(values: Any, label: Hashable, factors: Factorized) -> tuple[Floats, Categories]:
    """Return a nominal column's final codes, with NaN where missing, and what they stand for."""
    codes, distinct = factors
    counts = np.bincount(codes[codes >= 0], minlength=len(distinct))
    _check_not_an_identifier(label, distinct, rows=counts.sum())
    warn_of_look_alikes(label, distinct)

    # Codes go by frequency, so that neither spelling nor the order of the categories plays a part.
    by_frequency = np.argsort(-counts, kind="stable")
    kept = by_frequency[~_to_pool(counts[by_frequency])]
    pool_code = kept.size
    new_codes = np.full(len(distinct) + 1, float(pool_code))
    new_codes[kept] = np.arange(kept.size)
    new_codes[-1] = np.nan  # The old code −1 picks this extra entry.

    labels = [distinct[code] for code in kept]
    display_order = _display_order(labels, values.dtype)
    pooled_count = len(distinct) - kept.size
    if pooled_count:
        labels.append(_name_for_pool(labels))
        display_order = np.append(display_order, pool_code)
    categories = Categories(tuple(labels), display_order, pooled_count)
    return new_codes[codes].reshape(values.shape), categories


def _check_not_an_identifier(label: Hashable, distinct: list[Any], rows: int) -> None:
    if len(distinct) > max(rows / 2, _MOST_VALUES_OF_A_FLAG):
        raise NoOrderError(
            label,
            "holds text or categories with no order that are mostly unique, such as "
            f"{distinct[0]!r}: {len(distinct):,} values in {rows:,} rows. That is a name or an "
            "identifier, with nothing to compare. Leave it out, or merge its values into fewer "
            "categories",
        )


def _to_pool(counts: Ints) -> Bools:
    """Return which categories to pool, from their counts in falling order."""
    is_pooled = (counts < _RARE_ROWS) & (counts < _RARE_SHARE * counts.sum())
    if counts.size > _MOST_CATEGORIES:
        # Categories with equal counts are pooled together, unless that would leave none.
        is_pooled |= counts <= counts[_MOST_CATEGORIES]
    if is_pooled.all():
        is_pooled = np.arange(counts.size) >= _MOST_CATEGORIES

    # A pool that is itself rare could correlate perfectly with another by chance, so the rarest
    # kept category joins it.
    kept_count = np.sum(~is_pooled)
    if 0 < counts[is_pooled].sum() < _RARE_ROWS and kept_count > 1:
        is_pooled[kept_count - 1] = True
    if is_pooled.sum() == 1:  # A pool of one would only lose its name.
        is_pooled[:] = False
    return is_pooled


def _display_order(labels: list[Any], dtype: Any) -> Ints:
    """Return the codes in the order of a categorical's own categories, or else alphabetically."""
    declared = getattr(dtype, "categories", None)
    if declared is None:
        sort_keys = np.array([str(label) for label in labels])
    else:
        sort_keys = declared.get_indexer(pd.Index(labels, tupleize_cols=False))
    return np.argsort(sort_keys, kind="stable")


def _name_for_pool(labels: list[Any]) -> str:
    """Return "(other)", in as many more brackets as it needs to differ from these labels."""
    name = "(other)"
    while name in labels:
        name = f"({name})"
    return name
