"""A sentence that says where a pair's dependence is strongest, in plain counts."""

import decimal
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qdep._report.triage import Column
from qdep._tools.types import Bools, Floats, Ints

_LEVELS = np.arange(1, 20) / 20
_ROUND_LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
_FEWEST_ROWS = 5


class Events(NamedTuple):
    """Ways to split a column's rows. `bins` is −1 where it is missing, and row k of `members` says
    which bins the k-th event has. ``words(k)`` follow the column's name."""

    name: str
    bins: Ints
    members: Floats
    words: Callable[[int], str]


def exactly(value: Any, following: Any = None) -> str:
    """A value in words. A number gets the fewest digits that keep it below the `following` one."""
    if isinstance(value, np.datetime64 | pd.Timestamp):
        time = pd.Timestamp(value)
        return str(time.date() if time == time.normalize() else time)
    if isinstance(value, pd.Timedelta) and value < pd.Timedelta(0):
        return f"minus {-value}"
    if not isinstance(value, float | np.floating) or not math.isfinite(value):
        return str(value)
    own = decimal.Decimal(str(value))
    for digits in range(3, 17) if following is not None else ():
        if (short := decimal.Context(digits, decimal.ROUND_CEILING).plus(own)) < decimal.Decimal(
            str(following)
        ) and len(own.normalize().as_tuple().digits) > 6:
            own = short
            break
    return f"{own.normalize() + 0:f}" if not own or 1e-6 <= abs(own) < 1e15 else f"{float(own)!r}"


def _splits(cuts: int) -> Floats:
    """The bins up to each cut, and then those above each."""
    below = np.tri(cuts, cuts + 1)
    return np.vstack([below, 1 - below])


def events_of(column: Column, rows: Any = slice(None)) -> Events:
    values, name = column.values[rows], str(column.label)
    missing = np.isnan(values)
    if own := column.categories:
        named = [f"is {label}" for label in own.labels]
        if own.pooled:
            named[-1] = "is one of its rare categories"
        return Events(
            name,
            np.where(missing, -1, values).astype(np.int16),
            np.eye(len(named)),
            named.__getitem__,
        )
    distinct, first, counts = np.unique(values[~missing], return_index=True, return_counts=True)
    places = np.searchsorted(np.cumsum(counts), _LEVELS * counts.sum() - 1e-9)
    # Both edges of a large tie are cuts.
    cuts = (
        np.union1d(places, places[counts[places] > 1] - 1)
        if distinct.size > _LEVELS.size
        else np.arange(distinct.size)
    )
    cuts = cuts[(cuts >= 0) & (cuts < distinct.size - 1)]
    shown, at = column.shown[rows], np.flatnonzero(~missing)[first]

    def words(event: int) -> str:
        above, cut = divmod(event, cuts.size)
        if distinct.size == 2:
            return f"is {exactly(shown[at[above]])}"
        return (
            f"is {'above' if above else 'at most'} "
            f"{exactly(shown[at[cuts[cut]]], shown[at[cuts[cut] + 1]])}"
        )

    bins = np.where(missing, -1, np.searchsorted(distinct[cuts], values)).astype(np.int16)
    return Events(name, bins, _splits(cuts.size), words)


def relative_events(name: str, levels: Floats, among: str) -> Events:
    """Of a column that was ranked inside groups, or adjusted. Its levels run from 0 to 1."""

    def words(event: int) -> str:
        above, cut = divmod(event, _ROUND_LEVELS.size)
        share = 1 - _ROUND_LEVELS[cut] if above else _ROUND_LEVELS[cut]
        return f"is in the {'highest' if above else 'lowest'} {share:.0%} {among}"

    bins = np.where(np.isnan(levels), -1, np.searchsorted(_ROUND_LEVELS, levels))
    return Events(name, bins.astype(np.int16), _splits(_ROUND_LEVELS.size), words)


def _percentages(*shares: float) -> list[str]:
    """With the decimals that tell them apart, and keep them off 0 and 100."""
    for digits in range(5):
        rounded = [round(100 * share, digits) for share in shares]
        if len(set(rounded)) == len(set(shares)) and all(
            0 < own < 100 or share in (0, 1) for own, share in zip(rounded, shares, strict=True)
        ):
            break
    return [f"{100 * share:.{digits}f}%" for share in shares]


def strongest(
    x: Events, y: Events, used: Bools | None = None, inside: str = ""
) -> tuple[float, str]:
    """The evidence for the two events that go together most, and the sentence about them."""
    (across, up), rows = (own.members.shape[1] for own in (x, y)), (x.bins >= 0) & (y.bins >= 0)
    rows = rows if used is None else rows & used
    table = np.bincount(
        x.bins[rows].astype(np.int64) * up + y.bins[rows], minlength=across * up
    ).reshape(across, up)
    n, both = max(table.sum(), 1), x.members @ table @ y.members.T
    of_x, of_y = (x.members @ table.sum(axis=1))[:, None], y.members @ table.sum(axis=0)
    phi = (n * both - of_x * of_y) / np.sqrt(np.maximum(of_x * (n - of_x) * of_y * (n - of_y), 1))
    if not phi.size or phi.max() <= 0:
        return 0.0, "No single split of the two columns shows it."
    # A split has two sides: speak of the smaller. And prefer splits that hold some rows.
    fewest = np.minimum(np.minimum(of_x, n - of_x), np.minimum(of_y, n - of_y))
    i, j = np.unravel_index(
        np.argmax(
            phi.round(6) * np.minimum(fewest / _FEWEST_ROWS, 1) ** 2
            + 1e-7 * (fewest + (2 * of_x <= n) / 2) * 2 / n
        ),
        phi.shape,
    )
    given, overall = _percentages(both[i, j] / of_x[i, 0], of_y[j] / n)
    return float(n * phi[i, j] ** 2), (
        f"{f'Where {inside}: when' if inside else 'When'} {x.name} {x.words(int(i))}, {y.name} "
        f"{y.words(int(j))} in {given} of the rows, against {overall} "
        f"{'in that group' if inside else 'overall'}"
    )
