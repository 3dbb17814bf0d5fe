"""Running the checks on a call's data. Each category of warning comes once per call and process."""

import dataclasses
import uuid
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from qdep._input.health import covariate_advice, repeats, rounding, series_advice, unit_advice
from qdep._input.health.column_names import LabelOf, distinct_labels, names_of
from qdep._nulls.moving.in_time import Blocks
from qdep._options.settings import Settings
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.conditions import FoundRows
from qdep._statistics.method import Method, OmnibusTest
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

# Ties are heavy from this chance that two rows tie, which is that of 20 equally common values.
_HEAVY_TIE_SHARE = 0.05

# Only so many columns are examined for rounding, since a map may have one in every cell.
_MOST_ROUNDING_SUSPECTS = 64


def heavily_tied(
    column_sets: ColumnSets, label_of: LabelOf, method: Method
) -> tuple[Hashable, ...]:
    """Return the labels of the columns in which breaking ties at random costs power."""
    if method.ties != "random" or not method.is_builtin:
        return ()
    tie_shares = column_sets.columns.tie_shares
    varies = tie_shares < 1
    is_heavily_tied = (tie_shares >= _HEAVY_TIE_SHARE) & varies
    return tuple(distinct_labels(np.flatnonzero(is_heavily_tied), label_of))


@dataclasses.dataclass(frozen=True)
class DataChecks:
    """The checks on one call's data, which are listed in docs/input.md."""

    single: bool
    """Whether the call has one column set, in memory. Too few rows, say, are then an error."""

    resamples: bool
    """Whether to check for repeated rows and series, which mislead nulls and intervals."""

    call: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)
    """A name for the call, under which its warnings are remembered."""

    autocorrelation_consequence: str = ""
    """What autocorrelation does to a call that is no test, and its remedy. Empty for a test."""

    checks_series: bool = True
    """False for a caller that allows for series by itself."""

    @classmethod
    def on(cls, arrays: Iterable[Any], single: bool, resamples: bool) -> "DataChecks":
        """Start the checks for a call on these arrays."""
        # Dask's arrays have names. A call goes by those, so that equal calls make equal graphs.
        call = "".join(getattr(array, "name", "") for array in arrays)
        if not call:
            return cls(single, resamples)
        checks = cls(single, resamples, call)
        checks._warned_of().clear()  # An equal call may have come before, and this one warns anew.
        return checks

    def warn(self, message: str, category: type[QdepWarning]) -> None:
        """Warn, unless the message is empty or the call has already warned in this category."""
        if not message:
            return
        # A call may span many chunks or methods. setdefault is atomic, so one thread alone wins.
        claim = object()
        if self._warned_of().setdefault(category, claim) is claim:
            warn(message, category)

    def report(
        self,
        column_sets: ColumnSets,
        label_of: LabelOf,
        settings: Settings,
    ) -> None:
        """Run all the checks, and raise or warn of what they find."""
        if settings.reading.nan_policy == "raise":
            _refuse_missing_values(column_sets, label_of)
        if not column_sets.has_enough_rows.all():
            self._report_too_few_rows(column_sets, label_of, settings.reading.min_periods)
        if column_sets.conditions.covariates is not None:
            self._report_adjustment(column_sets, label_of)
        self._report_constants(column_sets, label_of)
        are_units = bool(column_sets.conditions.between)
        # The plain means of units differ by rounding that is none of the user's doing.
        if not (are_units and settings.reading.raw):
            self._report_rounding(column_sets, label_of)
        # Units are neither copies of each other, nor in an order in time.
        if self.resamples and column_sets.testable.any() and not are_units:
            self._report_repeats(column_sets, label_of)
            if self.checks_series:
                self._report_series(column_sets, label_of, settings)

    def _warned_of(self) -> dict[type[QdepWarning], object]:
        """Return the call's record of its warnings, which the threads of a process share."""
        return CACHE.get(("warned", self.call), dict)

    def _report_too_few_rows(self, column_sets: ColumnSets, label_of: LabelOf, needed: int) -> None:
        columns = column_sets.columns
        conditions = column_sets.conditions
        cases = f"{conditions.case}s"
        if columns.rows < needed:
            row_count = str(columns.rows) if columns.rows else "no"
            remedy = "Check the filter or selection that made this input."
            if conditions.between:
                remedy = (
                    f"To compare the rows inside each {listing(conditions.between)}, use within= "
                    "in place of between=."
                )
            cause = f"There are {row_count} {cases}, and at least {needed} are needed. {remedy}"
            if self.single:
                raise ValueError(f"Too few usable {cases}. {cause}")
            self.warn(f"{cause} The results are NaN.", TooFewRowsWarning)
            return

        about_strata = ""
        if conditions.named_strata is not None:
            about_strata = f" {cases.capitalize()} that are alone in their group do not count."
        if conditions.by_size:
            about_strata += " A unit counts only if it can be compared with one of like size."
        members = column_sets.members[~column_sets.has_enough_rows]
        if self.single:
            raise ValueError(
                f"Too few usable {cases}: {names_of(members, label_of)} have "
                f"{column_sets.sizes[0]} with no value missing, and at least {needed} are needed."
                f"{_name_emptiest_column(column_sets, label_of)}{about_strata}"
            )
        # Blame the columns that are short by themselves, if any are.
        culprits = members[columns.counts[members] < needed]
        if not culprits.size:
            culprits = members
        self.warn(
            f"Some pairs or cells have fewer than {needed} usable {cases}, through missing values "
            f"in {names_of(culprits, label_of)}. Their results are NaN.{about_strata}",
            TooFewRowsWarning,
        )

    def _report_adjustment(self, column_sets: ColumnSets, label_of: LabelOf) -> None:
        sentences = covariate_advice.describe_failures(column_sets, label_of)
        if sentences:
            if self.single:
                raise ValueError(sentences[0])
            sentences.append("Those results are NaN.")
        sentences += covariate_advice.describe_doubts(column_sets, label_of)
        self.warn(" ".join(sentences), CovariateWarning)

    def _report_constants(self, column_sets: ColumnSets, label_of: LabelOf) -> None:
        columns = column_sets.columns
        has_constant = column_sets.has_enough_rows & (column_sets.constant_column >= 0)
        if not has_constant.any():
            return
        # A column that could not be adjusted has been reported for that.
        has_constant &= ~columns.adjustment_faults[column_sets.members].any(axis=1)
        if not has_constant.any():
            return

        # A column set records only one constant column, so add any others that never vary.
        members = column_sets.members[has_constant]
        never_varying = members[columns.tie_shares[members] == 1]
        constants = np.append(column_sets.constant_column[has_constant], never_varying)
        conditions = column_sets.conditions
        where = "" if conditions.named_strata is None else " in each group"
        finding = "Constant on the rows used"
        if conditions.by_size:
            finding = "Constant among units of like size"
        elif conditions.between:
            finding = "Constant from unit to unit"
        self.warn(
            f"{finding}{where}: {names_of(constants, label_of)}. "
            "A constant has no ranks, so its results are NaN. Leave it out to silence this.",
            ConstantInputWarning,
        )

    def _report_rounding(self, column_sets: ColumnSets, label_of: LabelOf) -> None:
        distinct_values = column_sets.columns.rounding_suspects
        suspects = np.flatnonzero([values is not None for values in distinct_values])
        by_label = {
            label_of(int(column)): distinct_values[column]
            for column in suspects[:_MOST_ROUNDING_SUSPECTS]
        }
        self.warn(rounding.describe(by_label), RoundingWarning)

    def _report_repeats(self, column_sets: ColumnSets, label_of: LabelOf) -> None:
        repeated = repeats.repeated_rows(column_sets.columns)
        if repeated is None:
            return
        names = names_of(repeated.columns, label_of)
        self.warn(
            f"{repeated.copies:,} rows repeat earlier ones in {names}, which chance cannot "
            "explain. Copies count as new evidence, so p-values are too small. Keep one of each, "
            "with .drop_duplicates() on those columns or on the dimension.",
            RepeatedRowsWarning,
        )

    def _report_series(
        self, column_sets: ColumnSets, label_of: LabelOf, settings: Settings
    ) -> None:
        """Warn of whatever in the series or the units the scheme does not allow for."""
        conditions = column_sets.conditions
        found_rows = FoundRows()
        if conditions.row_finder is not None:
            found_rows = conditions.row_finder.found(conditions.strata)
        if found_rows.time_orders and not settings.reading.in_time:
            conditions = dataclasses.replace(conditions, time_orders=found_rows.time_orders)
            column_sets = column_sets._replace(conditions=conditions)

        # Units that differ look like memory and like trends, so they are named alone.
        message = unit_advice.describe_units(column_sets, label_of, found_rows, settings.reading)
        if message:
            self.warn(message, AutocorrelationWarning)
            return

        scheme = settings.resampling.scheme
        if isinstance(scheme, Blocks):
            message = series_advice.describe_short_blocks(column_sets, label_of, scheme)
            self.warn(message, ShortSeriesWarning)
        if scheme.in_time:
            message = series_advice.describe_seasons_and_trends(column_sets, label_of)
            self.warn(message, NonStationaryWarning)
            return
        message = series_advice.describe_autocorrelation(
            column_sets, label_of, found_rows.key_labels, self.autocorrelation_consequence
        )
        if not message and isinstance(settings.method.record, OmnibusTest):
            message = series_advice.describe_memory_of_sizes(
                column_sets, label_of, found_rows.key_labels
            )
        self.warn(message, AutocorrelationWarning)


def _refuse_missing_values(column_sets: ColumnSets, label_of: LabelOf) -> None:
    columns = column_sets.columns
    conditions = column_sets.conditions
    has_gaps = columns.counts < columns.rows
    if not has_gaps.any():
        return
    # A row that misses its stratum or a covariate is missing in every column, so blame those first.
    if conditions.strata is not None and (conditions.strata < 0).any():
        names = listing(conditions.within)
    elif not conditions.known_rows(columns.rows).all():
        names = listing(conditions.given)
    else:
        names = names_of(np.flatnonzero(has_gaps), label_of)
    raise ValueError(
        f"There are missing values in {names}, and nan_policy is 'raise'. "
        "Fill them in, or use nan_policy='omit'."
    )


def _name_emptiest_column(column_sets: ColumnSets, label_of: LabelOf) -> str:
    """Return a sentence on the column of a single column set with most gaps, or "" if none has."""
    rows = column_sets.columns.rows
    members = column_sets.members[~column_sets.has_enough_rows][0]
    counts = column_sets.columns.counts[members]
    if counts.min() == rows:
        return ""
    label = label_of(int(members[counts.argmin()]))
    return (
        f" {label!r} has the fewest values, {counts.min()} of {rows}: fill it in or leave it out."
    )
