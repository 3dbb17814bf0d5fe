"""Telling the user what was wrong with the data: once per cause and call."""

import dataclasses
import uuid
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from qdep._input.health import memory, repeats, rounding
from qdep._nulls.moving.schemes import Scheme
from qdep._options.settings import Settings
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.conditioning.covariates import Fault
from qdep._statistics.method import Method
from qdep._tools.cache import CACHE
from qdep._tools.messages import (
    AutocorrelationWarning,
    ConstantInputWarning,
    CovariateWarning,
    NonStationaryWarning,
    QdepWarning,
    RepeatedRowsWarning,
    RoundingWarning,
    ShortSeriesWarning,
    TooFewRowsWarning,
    listing,
    warn,
)
from qdep._tools.types import Ints

_HEAVY_TIES = 0.05
_MOST_DUSTY = 64

LabelOf = Callable[[int], Hashable]


def _named(columns: Ints, label_of: LabelOf) -> list[Hashable]:
    return list(dict.fromkeys(label_of(int(column)) for column in np.unique(columns)))


def heavily_tied(groups: ColumnSets, label_of: LabelOf, method: Method) -> tuple[Hashable, ...]:
    """The columns in which breaking ties at random costs power."""
    if method.ties != "random" or not method.is_builtin:
        return ()
    shares = groups.columns.tie_shares
    return tuple(_named(np.flatnonzero((shares >= _HEAVY_TIES) & (shares < 1)), label_of))


def _seasons_and_trends(groups: ColumnSets, label_of: LabelOf) -> str:
    order = np.arange(groups.columns.rows) if groups.time_order is None else groups.time_order
    seasonal, period, trending = memory.seasons_and_trends(groups, order)
    said = []
    if seasonal.size:
        said.append(
            f"{listing(_named(seasonal, label_of))} share a seasonal cycle of about {period:.3g} "
            "rows, which looks like dependence however they are moved. Compare like seasons with "
            "within=, as in within='time.month', or subtract each season's mean."
        )
    if trending.size:
        said.append(
            f"{listing(_named(trending, label_of))} have trends, which look like dependence "
            f"however "
            "they are moved. Test their changes, with .diff(), or subtract the trends."
        )
    return " ".join(said)


@dataclasses.dataclass(frozen=True)
class DataChecks:
    """`single` makes too few rows an error. `resamples` says that a null will be used.

    `about_memory` says what autocorrelation does to a call that is no test, and its remedy.
    """

    single: bool
    resamples: bool
    call: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)
    about_memory: str = ""

    @classmethod
    def on(cls, arrays: Iterable[Any], single: bool, resamples: bool) -> "DataChecks":
        """Lazy arrays name the call, so that equal calls make equal graphs."""
        if not (call := "".join(getattr(array, "name", "") for array in arrays)):
            return cls(single, resamples)
        CACHE.get(("warned", call), dict).clear()
        return cls(single, resamples, call)

    def warn(self, message: str, category: type[QdepWarning]) -> None:
        # A call may span many chunks or methods, and only the first speaks.
        warned: dict[type, object] = CACHE.get(("warned", self.call), dict)
        if message and warned.setdefault(category, mark := object()) is mark:
            warn(message, category)

    def report(self, groups: ColumnSets, label_of: LabelOf, settings: Settings) -> None:
        columns = groups.columns
        if settings.reading.nan_policy == "raise" and (gaps := columns.counts < columns.rows).any():
            held, names = groups.conditions, _named(np.flatnonzero(gaps), label_of)
            if not held.known(columns.rows).all():
                unknown = held.strata is not None and (held.strata < 0).any()
                names = list(held.within if unknown else held.given)
            raise ValueError(
                f"There are missing values in {listing(names)}, "
                "and nan_policy is 'raise'. Fill them in, or use nan_policy='omit'."
            )
        if not groups.has_enough_rows.all():
            self._report_too_few(groups, label_of, settings)
        if groups.conditions.covariates is not None:
            self._report_adjustment(groups, label_of)
        if (flat := groups.has_enough_rows & (groups.constant_column >= 0)).any() and (
            flat := flat & ~columns.adjustment_faults[groups.members].any(axis=1)
        ).any():
            members, inside = groups.members[flat], " in each group" * bool(columns.strata.size)
            constant = np.append(
                groups.constant_column[flat], members[columns.tie_shares[members] == 1]
            )
            self.warn(
                f"Constant on the rows used{inside}: {listing(_named(constant, label_of))}. A "
                "constant has no ranks, so its results are NaN. Leave it out to silence this.",
                ConstantInputWarning,
            )
        dusty = np.flatnonzero([own is not None for own in columns.rounding_suspects])
        suspects = {
            label_of(int(column)): columns.rounding_suspects[column]
            for column in dusty[:_MOST_DUSTY]
        }
        self.warn(rounding.describe(suspects), RoundingWarning)
        if self.resamples and groups.testable.any():
            self._report_repeats(groups, label_of)
            self._report_memory(groups, label_of, settings.resampling.scheme)

    def _report_adjustment(self, groups: ColumnSets, label_of: LabelOf) -> None:
        faults, given = groups.columns.adjustment_faults, listing(groups.conditions.given)
        failures = [
            (
                np.flatnonzero(faults == Fault.determined),
                f"are determined by the covariates {given}, so nothing of them is left to test. "
                "Leave them out, or use other covariates.",
            ),
            (
                np.flatnonzero(faults == Fault.too_few_rows),
                f"have too few rows to adjust for {given}. Use fewer covariates.",
            ),
            (
                groups.members[groups.cannot_be_adjusted].ravel(),
                "are nominal, and two such cannot be adjusted for a quantity. Cut it into groups "
                "with pd.qcut, and use within=.",
            ),
        ]
        said = [
            f"The values of {listing(_named(own, label_of))} {why}"
            for own, why in failures
            if own.size
        ]
        if said and self.single:
            raise ValueError(said[0])
        said += ["Those results are NaN."] * bool(said)
        # One column that is free of the covariates is enough.
        coarse = faults == Fault.nearly_determined
        tied_to = (faults == Fault.remainder) | groups.columns.nominal
        doubtful = groups.testable & ((tied_to | coarse)[groups.members].sum(axis=1) >= 2)
        if (both := doubtful & (coarse[groups.members].sum(axis=1) >= 2)).any():
            said.append(
                f"{listing(_named(groups.members[both], label_of))} are almost determined by "
                f"{given}. Ranks are too coarse for the little that is left, so p-values may be "
                "too small. Subtract a fitted curve from each, and test those residuals."
            )
        if (doubtful := doubtful & ~both).any():
            said.append(
                f"{listing(_named(groups.members[doubtful], label_of))} still depend on {given} "
                "after the adjustment, so p-values may be too small. Cut the covariates into "
                "groups with pd.qcut, and add those as within=."
            )
        self.warn(" ".join(said), CovariateWarning)

    def _report_repeats(self, groups: ColumnSets, label_of: LabelOf) -> None:
        columns, count = repeats.repeated_rows(groups.columns)
        if count:
            self.warn(
                f"{count:,} rows repeat earlier ones in {listing(_named(columns, label_of))}, "
                f"which "
                "chance cannot explain. Copies count as new evidence, so p-values are too small. "
                "Keep one of each, with .drop_duplicates() on those columns or on the dimension.",
                RepeatedRowsWarning,
            )

    def _report_memory(self, groups: ColumnSets, label_of: LabelOf, scheme: Scheme) -> None:
        if scheme.in_time:
            strained, why = scheme.strained(groups)
            if strained.size:
                self.warn(f"{listing(_named(strained, label_of))} {why}", ShortSeriesWarning)
            self.warn(_seasons_and_trends(groups, label_of), NonStationaryWarning)
        elif (suspect := memory.autocorrelated(groups)).size:
            pooled = (
                " on one series at a time, or name the series in within="
                if len(groups.conditions.time_orders) > 1
                else ""
            )
            how = (
                "strongly autocorrelated in time"
                if groups.conditions.time_orders
                else "as smooth as series in time"
            )
            first = "" if pooled else _seasons_and_trends(groups, label_of)
            use = f"{first} Then use" if first else "Use"
            harm = self.about_memory or (
                f"permuting them gives p-values that are too small. {use} resample='blocks' or "
                f"resample='shift'{pooled}."
            )
            self.warn(
                f"{listing(_named(suspect, label_of))} are {how}, so {harm}", AutocorrelationWarning
            )

    def _report_too_few(self, groups: ColumnSets, label_of: LabelOf, settings: Settings) -> None:
        short, least = groups.members[~groups.has_enough_rows], settings.reading.min_periods
        if groups.columns.rows < least:
            text = (
                f"There are {groups.columns.rows or 'no'} rows, and at least {least} are needed. "
                "Check the filter or selection that made this input."
            )
            if self.single:
                raise ValueError(f"Too few usable rows. {text}")
            return self.warn(f"{text} The results are NaN.", TooFewRowsWarning)
        alone = " Rows that are alone in their group do not count." * bool(
            groups.columns.strata.size
        )
        if self.single:
            counts = groups.columns.counts[short[0]]
            hint = (
                f" {label_of(int(short[0, counts.argmin()]))!r} has the fewest values, "
                f"{counts.min()} of {groups.columns.rows}: fill it in or leave it out."
            )
            raise ValueError(
                f"Too few usable rows: {listing(_named(short, label_of))} have {groups.sizes[0]} "
                f"with no value missing, and at least {least} are needed."
                f"{hint if counts.min() < groups.columns.rows else ''}{alone}"
            )
        # Blame the columns that are short by themselves, if any are.
        culprits = short[groups.columns.counts[short] < least]
        names = listing(_named(culprits if culprits.size else short, label_of))
        self.warn(
            f"Some pairs or cells have fewer than {least} usable rows, through "
            f"missing values in {names}. Their results are NaN.{alone}",
            TooFewRowsWarning,
        )
