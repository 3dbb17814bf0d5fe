"""Telling the user what was wrong with the data: once per cause and call."""

import dataclasses
import uuid
from collections.abc import Callable, Hashable

import numpy as np

from qdep._options.settings import Settings
from qdep._statistics.groups import Groups
from qdep._statistics.method import Method
from qdep._tools.cache import CACHE
from qdep._tools.messages import (
    AutocorrelationWarning,
    ConstantInputWarning,
    QdepWarning,
    TooFewRowsWarning,
    listing,
    warn,
)
from qdep._tools.types import Ints

_HEAVY_TIES = 0.05

LabelOf = Callable[[int], Hashable]


def _named(columns: Ints, label_of: LabelOf) -> list[Hashable]:
    return list(dict.fromkeys(label_of(int(column)) for column in np.unique(columns)))


def heavily_tied(groups: Groups, label_of: LabelOf, method: Method) -> tuple[Hashable, ...]:
    """The columns in which breaking ties at random costs power."""
    if method.ties != "random" or not method.builtin:
        return ()
    shares = groups.columns.tie_shares
    return tuple(_named(np.flatnonzero((shares >= _HEAVY_TIES) & (shares < 1)), label_of))


@dataclasses.dataclass(frozen=True)
class Reporter:
    """`single` makes too few rows an error. `resamples` says that a null will be used."""

    single: bool
    resamples: bool
    _call: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)

    def _warn(self, message: str, category: type[QdepWarning]) -> None:
        # A call may span many chunks or methods, and only the first speaks.
        CACHE.get(("warned", self._call, category.__name__), lambda: warn(message, category))

    def report(self, groups: Groups, label_of: LabelOf, settings: Settings) -> None:
        columns = groups.columns
        if settings.reading.nan_policy == "raise" and (gaps := columns.counts < columns.rows).any():
            raise ValueError(
                f"There are missing values in {listing(_named(np.flatnonzero(gaps), label_of))}, "
                "and nan_policy is 'raise'. Fill them in, or use nan_policy='omit'."
            )
        if not groups.enough.all():
            self._report_too_few(groups, label_of, settings)
        if (flat := groups.enough & (groups.constant >= 0)).any():
            members = groups.members[flat]
            constant = np.append(groups.constant[flat], members[columns.tie_shares[members] == 1])
            self._warn(
                f"Constant on the rows used: {listing(_named(constant, label_of))}. A constant "
                "has no ranks, so its results are NaN. Leave it out to silence this.",
                ConstantInputWarning,
            )
        permutes = self.resamples and not settings.reading.in_time
        if permutes and (suspect := groups.members[groups.autocorrelated()]).size:
            pooled = " on one series at a time" if len(groups.time_orders) > 1 else ""
            self._warn(
                f"{listing(_named(suspect, label_of))} are strongly autocorrelated in time, so "
                f"permuting them gives p-values that are too small. Use resample='shift'{pooled}.",
                AutocorrelationWarning,
            )

    def _report_too_few(self, groups: Groups, label_of: LabelOf, settings: Settings) -> None:
        short, least = groups.members[~groups.enough], settings.reading.min_periods
        if self.single:
            counts = groups.columns.counts[short[0]]
            hint = (
                f" {label_of(int(short[0, counts.argmin()]))!r} has the fewest values, "
                f"{counts.min()} of {groups.columns.rows}: fill it in or leave it out."
            )
            raise ValueError(
                f"Too few usable rows: {listing(_named(short, label_of))} have {groups.sizes[0]} "
                f"with no value missing, and at least {least} are needed."
                f"{hint if counts.min() < groups.columns.rows else ''}"
            )
        # Blame the columns that are short by themselves, if any are.
        culprits = short[groups.columns.counts[short] < least]
        names = listing(_named(culprits if culprits.size else short, label_of))
        self._warn(
            f"Some pairs or cells have fewer than {least} usable rows, through "
            f"missing values in {names}. Their results are NaN.",
            TooFewRowsWarning,
        )
