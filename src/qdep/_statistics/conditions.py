"""What is known of a call's rows and columns besides their values."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qdep._tools.types import Bools, Floats, Ints, TimeOrders

_SEASON_NAMES = ("month", "season", "quarter", "week", "weekday", "dayofweek", "hour")


class Categories(NamedTuple):
    """A nominal column's labels by code, the codes in the order to show them, and how many rare
    categories share the last code."""

    labels: tuple[Hashable, ...]
    shown: Ints
    pooled: int


@dataclasses.dataclass(frozen=True, eq=False)
class Conditions:
    """`strata` numbers each row's group, by the columns `within`, or is −1 where one is missing.
    `covariates` has a row for each of the columns `given`. `categories` goes by label.
    `seasonal` groups are parts of one series, even if each comes only once, as months do in a
    year."""

    time_orders: TimeOrders = ()
    strata: Ints | None = None
    covariates: Floats | None = None
    within: tuple[Hashable, ...] = ()
    given: tuple[Hashable, ...] = ()
    categories: Mapping[Hashable, Categories] = dataclasses.field(default_factory=dict)
    seasonal: bool = False

    @property
    def time_order(self) -> Ints | None:
        """The order of the rows in time, unless it is their own."""
        return self.time_orders[0] if self.time_orders else None

    def rows_in_time(self, rows: int) -> Ints:
        """Return the rows in their order in time, which by default is the order they came in."""
        if self.time_order is None:
            return np.arange(rows)
        return self.time_order

    def strata_in_time(self) -> Ints:
        own = np.zeros(0, np.int32) if self.strata is None else self.strata
        own = own if self.time_order is None or not own.size else own[self.time_order]
        return own[own >= 0]

    @property
    def named_as_seasons(self) -> bool:
        return all(str(own).rpartition(".")[2].casefold() in _SEASON_NAMES for own in self.within)

    @property
    def are_separate_series(self) -> bool:
        """Whether each group is a series of its own, as subjects are and months are not."""
        own = self.strata_in_time()
        return bool(own.size and own[-1] and np.all(np.diff(own) >= 0)) and not self.seasonal

    @property
    def series_lengths(self) -> Ints | None:
        return np.bincount(self.strata_in_time()) if self.are_separate_series else None

    def nominal(self, labels: Sequence[Hashable]) -> Bools:
        if not self.categories:
            return np.zeros(len(labels), bool)
        return np.array([label in self.categories for label in labels])

    def known(self, rows: int) -> Bools:
        """The rows that miss neither their group nor a covariate."""
        known = np.ones(rows, bool) if self.strata is None else self.strata >= 0
        return known if self.covariates is None else known & ~np.isnan(self.covariates).any(axis=0)

    def usable(self, present: Bools) -> Bools:
        return without_singletons(present & self.known(present.size), self.strata)

    def recorded(self) -> dict[str, Any]:
        """The attrs of a result, where there is anything to say."""
        pooled = [label for label, own in self.categories.items() if own.pooled]
        named = {
            "within": self.within,
            "given": self.given,
            "nominal": self.categories,
            "pooled": pooled,
        }
        return {name: repr(list(map(str, labels))) for name, labels in named.items() if labels}


def without_singletons(rows: Bools, strata: Ints | None) -> Bools:
    """Without those that are alone in their group, which say nothing."""
    if strata is None or not strata.size:
        return rows
    return rows & (np.bincount(strata[rows], minlength=strata.max() + 2)[strata] > 1)
