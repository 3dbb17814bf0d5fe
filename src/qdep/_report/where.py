"""The sentence that says where a pair's dependence is strongest, in plain counts.

Each column offers some events, such as "E is above 1.108". The sentence speaks of the event of x
and the event of y whose indicators have the largest correlation, the phi coefficient, after a
discount for events that split off very few rows.
"""

import decimal
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from qdep._report.reading.triage import Column
from qdep._statistics.conditions import Categories
from qdep._tools.types import Bools, Floats, Ints

_CUT_LEVELS = np.arange(1, 20) / 20
"""The levels at which a column of many values is cut. Finer cuts would place a dependence more
exactly, but give chance more splits to choose from."""

_ROUND_LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
"""The cuts where a sentence names the level itself, as in "the lowest 25%"."""

_LEVEL_TOLERANCE = 1e-9
"""Keeps rounding error in level × n from moving a cut to the next value."""

_VALUES_OF_A_BINARY_COLUMN = 2
"""The events of a column with two values name them: "is 1", rather than "is above 0"."""

_FEWEST_ROWS = 5
"""A split with fewer rows on a side is discounted, since a few rows easily agree by chance."""

_PHI_DECIMALS = 6
"""Correlations are rounded to these decimals, so that rounding error does not choose among them."""

_TIE_BREAK_WEIGHT = 1e-7
"""About the most that a preference adds to a correlation: a tenth of its last decimal."""

_MOST_PERCENT_DECIMALS = 4
"""Enough to show one row in a million."""

_MOST_EXACT_DIGITS = 6
"""A cut with up to this many significant digits is short enough to be quoted as it is."""

_ROUNDED_DIGITS = range(3, 17)
"""The significant digits that a longer cut may be rounded to. A float holds about 16."""

_SMALLEST_WITHOUT_EXPONENT = 1e-6
_LARGEST_WITHOUT_EXPONENT = 1e15
"""Outside this range, a number that is written out has too many zeros to read."""


class Events(NamedTuple):
    """The events of one column, each of which is a set of bins of its values.

    Attributes
    ----------
    name
        The column's name.
    bins
        Each row's bin, or −1 where the value is missing.
    indicators
        Shaped (events, bins): 1 where the event holds the bin, and otherwise 0.
    words
        Takes an event's index, and gives the words that follow the name, such as "is above 3".
    """

    name: str
    bins: Ints
    indicators: Floats
    words: Callable[[int], str]


class Contrast(NamedTuple):
    """A sentence about two events, and the χ² statistic n·φ² of their 2 × 2 table."""

    chi_squared: float
    sentence: str


def value_in_words(value: object, next_value: object = None) -> str:
    """Write one of a column's values for a sentence.

    Given the column's next larger value, a long number is rounded up to a shorter one that is still
    below `next_value`, so that "at most" the rounded number picks out the same rows.
    """
    if isinstance(value, np.datetime64 | pd.Timestamp):
        time = pd.Timestamp(value)
        is_midnight = time == time.normalize()
        return str(time.date() if is_midnight else time)
    if isinstance(value, pd.Timedelta) and value < pd.Timedelta(0):
        # pandas would write minus one hour as "-1 days +23:00:00".
        return f"minus {-value}"
    if not isinstance(value, float | np.floating) or not math.isfinite(value):
        return str(value)

    number = decimal.Decimal(str(value))
    digit_count = len(number.normalize().as_tuple().digits)
    if next_value is not None and digit_count > _MOST_EXACT_DIGITS:
        number = _rounded_up(number, below=decimal.Decimal(str(next_value)))

    if number == 0 or _SMALLEST_WITHOUT_EXPONENT <= abs(number) < _LARGEST_WITHOUT_EXPONENT:
        # Adding 0 takes the sign off a negative zero.
        return f"{number.normalize() + 0:f}"
    return repr(float(number))


def _rounded_up(number: decimal.Decimal, below: decimal.Decimal) -> decimal.Decimal:
    """Round a number up, to the fewest of `_ROUNDED_DIGITS` that keep it `below` a limit."""
    for digits in _ROUNDED_DIGITS:
        rounded = decimal.Context(digits, decimal.ROUND_CEILING).plus(number)
        if rounded < below:
            return rounded
    return number


def events_of(column: Column, rows: Ints) -> Events:
    """Return the events of a column on these rows, in the data's own units."""
    if column.categories is None:
        return _ordered_events(column, rows)
    return _nominal_events(str(column.label), column.values[rows], column.categories)


def _nominal_events(name: str, codes: Floats, categories: Categories) -> Events:
    """Return an event for each category."""
    words = [f"is {label}" for label in categories.labels]
    if categories.pooled:
        words[-1] = "is one of its rare categories"
    bins = np.where(np.isnan(codes), -1, codes).astype(np.int16)
    return Events(name, bins, np.eye(len(words)), words.__getitem__)


def _ordered_events(column: Column, rows: Ints) -> Events:
    """Return the events of being at most, and of being above, each of some cuts."""
    values = column.values[rows]
    missing = np.isnan(values)
    distinct, first, counts = np.unique(values[~missing], return_index=True, return_counts=True)
    cuts = _cuts(counts)

    shown = column.shown[rows]
    row_of_code = np.flatnonzero(~missing)[first]
    is_binary = distinct.size == _VALUES_OF_A_BINARY_COLUMN

    def words(event: int) -> str:
        is_above, cut = divmod(event, cuts.size)  # The order is that of `_sides_of_cuts`.
        code_below = cuts[cut]
        value_below = shown[row_of_code[code_below]]
        value_above = shown[row_of_code[code_below + 1]]
        if is_binary:
            return f"is {value_in_words(value_above if is_above else value_below)}"
        relation = "above" if is_above else "at most"
        return f"is {relation} {value_in_words(value_below, value_above)}"

    bins = np.where(missing, -1, np.searchsorted(distinct[cuts], values)).astype(np.int16)
    return Events(str(column.label), bins, _sides_of_cuts(cuts.size), words)


def _cuts(counts: Ints) -> Ints:
    """Return the codes of the values after which to cut, from each distinct value's count."""
    if counts.size <= _CUT_LEVELS.size:
        # So few values are cut after each but the last.
        return np.arange(counts.size - 1)
    rows_below = _CUT_LEVELS * counts.sum() - _LEVEL_TOLERANCE
    quantile_codes = np.searchsorted(np.cumsum(counts), rows_below)
    # A quantile that falls in a tie block cuts at both of the block's edges.
    is_tied = counts[quantile_codes] > 1
    codes_before_ties = quantile_codes[is_tied] - 1
    cuts = np.union1d(quantile_codes, codes_before_ties)
    has_rows_on_both_sides = (cuts >= 0) & (cuts < counts.size - 1)
    return cuts[has_rows_on_both_sides]


def _sides_of_cuts(cut_count: int) -> Floats:
    """Return `Events.indicators` for lying at or below each cut, and then for lying above each."""
    below = np.tri(cut_count, cut_count + 1)
    return np.vstack([below, 1 - below])


def relative_events(name: str, levels: Floats, relative_to: str) -> Events:
    """Return the events of a column that was ranked inside strata, or adjusted for covariates.

    Such a column's `levels`, from 0 to 1, stand for no one value, so its events are worded as in
    "is in the lowest 25% for its species". The words `relative_to` end that phrase.
    """

    def words(event: int) -> str:
        is_above, cut = divmod(event, _ROUND_LEVELS.size)
        level = _ROUND_LEVELS[cut]
        if is_above:
            return f"is in the highest {1 - level:.0%} {relative_to}"
        return f"is in the lowest {level:.0%} {relative_to}"

    bins = np.where(np.isnan(levels), -1, np.searchsorted(_ROUND_LEVELS, levels))
    return Events(name, bins.astype(np.int16), _sides_of_cuts(_ROUND_LEVELS.size), words)


def strongest_contrast(
    x: Events,
    y: Events,
    *,
    usable: Bools | None = None,
    stratum_name: str | None = None,
    cases: str = "rows",
) -> Contrast:
    """Find the event of x and the event of y that go together most, and describe them.

    Only the `usable` rows count, if those are given. If the events are those of a single stratum,
    `stratum_name` says which, as in "species is Adelie".
    `cases` is what the rows are called. The χ² is 0 if no two events have a
    positive correlation.
    """
    table = _contingency_table(x, y, usable)
    n = max(table.sum(), 1)

    # These broadcast to (events of x, events of y).
    joint_counts = x.indicators @ table @ y.indicators.T
    x_counts = (x.indicators @ table.sum(axis=1))[:, None]
    y_counts = y.indicators @ table.sum(axis=0)
    margins_product = x_counts * (n - x_counts) * y_counts * (n - y_counts)
    phi = (n * joint_counts - x_counts * y_counts) / np.sqrt(np.maximum(margins_product, 1))
    if phi.size == 0 or phi.max() <= 0:
        return Contrast(0.0, "No single split of the two columns shows it")

    i, j = _most_telling_events(phi, x_counts, y_counts, n)
    conditional, overall = _percentages(joint_counts[i, j] / x_counts[i, 0], y_counts[j] / n)
    claim = (
        f"{x.name} {x.words(i)}, {y.name} {y.words(j)} "
        f"in {conditional} of the {cases}, against {overall}"
    )
    if stratum_name is None:
        sentence = f"When {claim} overall"
    else:
        sentence = f"Where {stratum_name}: when {claim} in that group"
    return Contrast(float(n * phi[i, j] ** 2), sentence)


def _contingency_table(x: Events, y: Events, usable: Bools | None) -> Ints:
    """Count the usable rows that have both values, by their bin of x and their bin of y."""
    counted = (x.bins >= 0) & (y.bins >= 0)
    if usable is not None:
        counted &= usable
    x_bin_count = x.indicators.shape[1]
    y_bin_count = y.indicators.shape[1]
    table_cells = x.bins[counted].astype(np.int64) * y_bin_count + y.bins[counted]
    counts = np.bincount(table_cells, minlength=x_bin_count * y_bin_count)
    return counts.reshape(x_bin_count, y_bin_count)


def _most_telling_events(
    phi: Floats, x_counts: Floats, y_counts: Floats, n: int
) -> tuple[int, int]:
    """Return the numbers of the event of x and the event of y that the sentence speaks of."""
    smaller_x_side = np.minimum(x_counts, n - x_counts)
    smaller_y_side = np.minimum(y_counts, n - y_counts)
    smallest_side = np.minimum(smaller_x_side, smaller_y_side)
    discount = np.minimum(smallest_side / _FEWEST_ROWS, 1) ** 2

    # Among equal correlations, prefer the most even splits. Two events have the same correlation
    # as their complements: of those, prefer the pair in which that of x is the rarer.
    x_is_rarer = 2 * x_counts <= n
    tie_break = _TIE_BREAK_WEIGHT * (smallest_side + x_is_rarer / 2) * 2 / n

    scores = phi.round(_PHI_DECIMALS) * discount + tie_break
    i, j = np.unravel_index(np.argmax(scores), scores.shape)
    return int(i), int(j)


def _percentages(*shares: float) -> list[str]:
    """Write shares as percentages, adding decimals to keep them apart and off 0 and 100."""
    for decimals in range(_MOST_PERCENT_DECIMALS + 1):
        rounded = [round(100 * share, decimals) for share in shares]
        stay_apart = len(set(rounded)) == len(set(shares))
        overstates = any(
            percentage in (0, 100) and share not in (0, 1)
            for percentage, share in zip(rounded, shares, strict=True)
        )
        if stay_apart and not overstates:
            break
    return [f"{100 * share:.{decimals}f}%" for share in shares]
