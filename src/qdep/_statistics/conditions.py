"""What is known of a call's rows and columns besides their values."""

import dataclasses
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from qdep._tools.types import Bools, Floats, Ints, TimeOrders

_SEASON_NAMES = ("month", "season", "quarter", "week", "weekday", "dayofweek", "hour")
"""The labels in `within=` that suggest seasons."""


class Categories(NamedTuple):
    """The categories of a nominal column.

    Attributes
    ----------
    labels
        The label of each code.
    shown
        The codes, in the order in which to show them.
    pooled
        How many rare categories share the last code, or 0 if none were pooled.
    """

    labels: tuple[Hashable, ...]
    shown: Ints
    pooled: int


class FoundRows(NamedTuple):
    """What a table's layout adds to a call's `Conditions`, for the checks on the data.

    Attributes
    ----------
    time_orders
        The orders along a time that the index does not hold.
    key_labels
        The labels of the columns that are the time or the unit.
    free_units
        Each row's unit or −1, if there are units that the call does not hold fixed.
    unit_argument
        The code that names those units in an option, such as ``'store'``.
    """

    time_orders: TimeOrders = ()
    key_labels: tuple[Hashable, ...] = ()
    free_units: Ints | None = None
    unit_argument: str = ""


class RowFinder(Protocol):
    """A table that works out its layout when the checks ask, so that other calls pay nothing."""

    def found(self, strata: Ints | None) -> FoundRows:
        """Return the rows' time and units."""

    def are_series(self, labels: Sequence[Hashable], strata: Ints | None) -> bool:
        """Return whether these columns are series in the order in which the rows come."""


@dataclasses.dataclass(frozen=True, eq=False)
class Conditions:
    """The rows' order in time, their strata and covariates, and the columns' categories.

    Attributes
    ----------
    time_orders
        The orders of the rows in which neighbours may be alike. See `TimeOrders`.
    strata
        Each row's stratum, or −1 where that is missing. Strata are numbered from 0, in the order
        in which they first appear in time.
    covariates
        The covariates' values, shaped (covariates, rows).
    within, given
        The labels of the variables that the strata and the covariates come from.
    between
        The labels of the variables that tell units apart, if each row here stands for a unit.
    categories
        The categories of each nominal variable, by its label.
    seasonal
        Whether the strata are known to be seasons of one series, even if each comes only once, as
        the months of one year do.
    by_size
        Whether the rows stand for units, whose strata are split into classes of like size. The user
        did not name those, so they are not in `within`, and are never shown as groups.
    unsplit_strata
        With `by_size`, the strata from before that split, if there were any.
    row_finder
        The way to a table's layout. Plain arrays and xarray have none.
    """

    time_orders: TimeOrders = ()
    strata: Ints | None = None
    covariates: Floats | None = None
    within: tuple[Hashable, ...] = ()
    given: tuple[Hashable, ...] = ()
    categories: Mapping[Hashable, Categories] = dataclasses.field(default_factory=dict)
    seasonal: bool = False
    between: tuple[Hashable, ...] = ()
    by_size: bool = False
    unsplit_strata: Ints | None = None
    row_finder: RowFinder | None = None

    @property
    def named_strata(self) -> Ints | None:
        """The strata that `within` names, which are those that a user knows as groups."""
        return self.unsplit_strata if self.by_size else self.strata

    @property
    def case(self) -> str:
        """The users' word for one of the rows here: "row" or "unit"."""
        return "unit" if self.between else "row"

    @property
    def time_order(self) -> Ints | None:
        """The first of `time_orders`, or None if there is none."""
        if not self.time_orders:
            return None
        return self.time_orders[0]

    def rows_in_time(self, rows: int) -> Ints:
        """Return 0..rows − 1 in `time_order`, or unchanged if there is none."""
        if self.time_order is None:
            return np.arange(rows)
        return self.time_order

    def strata_in_time(self) -> Ints:
        """Return the stratum of each row that has one, in the order of time."""
        if self.strata is None or self.strata.size == 0:
            return np.zeros(0, np.int32)
        strata = self.strata[self.rows_in_time(self.strata.size)]
        return strata[strata >= 0]

    @property
    def named_as_seasons(self) -> bool:
        """Whether every label in `within` suggests seasons, as "Month" and "time.month" do."""
        names = [str(label).rpartition(".")[2].casefold() for label in self.within]
        return all(name in _SEASON_NAMES for name in names)

    @property
    def are_separate_series(self) -> bool:
        """Whether the strata are separate series that come one after another.

        That takes at least two strata, each of which ends before the next begins. The months of a
        single year do that too, so strata marked `seasonal` are excepted. It is False for any
        strata that take turns, even if they are shops that were logged in turn.
        """
        if self.seasonal:
            return False
        strata = self.strata_in_time()
        if strata.size == 0:
            return False
        # Strata are numbered as they first appear, so the number falls only where one comes back.
        none_comes_back = np.all(np.diff(strata) >= 0)
        are_several = strata[-1] > 0
        return bool(none_comes_back and are_several)

    @property
    def series_lengths(self) -> Ints | None:
        """The number of rows in each stratum if `are_separate_series`, and otherwise None."""
        if not self.are_separate_series:
            return None
        return np.bincount(self.strata_in_time())

    def nominal(self, labels: Sequence[Hashable]) -> Bools:
        """Return whether each of these variables is nominal."""
        if not self.categories:
            return np.zeros(len(labels), bool)
        return np.array([label in self.categories for label in labels])

    def known_rows(self, rows: int) -> Bools:
        """Mark the rows that miss neither their stratum nor a covariate."""
        known = np.ones(rows, bool) if self.strata is None else self.strata >= 0
        if self.covariates is None:
            return known
        return known & ~np.isnan(self.covariates).any(axis=0)

    def usable_rows(self, present: Bools) -> Bools:
        """Mark the rows that a test can use, among those whose values are `present`."""
        return without_singletons(present & self.known_rows(present.size), self.strata)

    def recorded(self) -> dict[str, str]:
        """Return the attrs that record these conditions in a result, leaving out empty ones."""
        labels_by_attr: dict[str, Collection[Hashable]] = {
            "between": self.between,
            "within": self.within,
            "given": self.given,
            "nominal": self.categories.keys(),
            "pooled": [label for label in self.categories if self.categories[label].pooled],
        }
        return {
            attr: repr([str(label) for label in labels])
            for attr, labels in labels_by_attr.items()
            if labels
        }


def without_singletons(rows: Bools, strata: Ints | None) -> Bools:
    """Unmark the rows that are alone in their stratum, since they say nothing of dependence."""
    if strata is None or strata.size == 0:
        return rows
    # One spare, empty count at the end serves the rows whose stratum is −1.
    sizes = np.bincount(strata[rows], minlength=strata.max() + 2)
    return rows & (sizes[strata] > 1)
