"""The one description of what a table's rows are. See "What the rows are" in docs/input.md."""

import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from qdep._input.layout import finding_unit, vocabulary
from qdep._input.layout.column_profiles import (
    ColumnProfile,
    column_labels,
    column_profiles,
    index_profiles,
    joint_codes,
    joint_label,
    renumbered,
)
from qdep._input.layout.count_tables import find_frequencies
from qdep._input.layout.finding_time import TimeCandidate, time_candidates
from qdep._input.layout.finding_unit import PanelCandidate, UnitCandidate
from qdep._input.layout.row_order import is_series_in_row_order
from qdep._input.layout.stated_layout import stated_time, stated_unit
from qdep._input.layout.vocabulary import UnitName
from qdep._tools.types import Floats, Ints

# Fewer rows than this show no layout.
_FEWEST_ROWS = 4

# Counts at this many times or more are series, such as of births by name and year. At fewer, the
# time is one more classification.
_FEWEST_TIMES_OF_COUNTED_SERIES = 8


@dataclasses.dataclass(frozen=True, eq=False)
class TableLayout:
    """What a table's rows are. If nothing is set, they are separate cases.

    One series has a `time`, or is `in_row_order`. A panel has a `unit` and a `time`, which are
    nearly a key together. Repeated measures, or pupils in schools, have a `unit` alone.
    """

    time: Hashable | None = None
    """The time's label: a tuple if several make it together, and "index" for an unnamed index."""
    time_columns: tuple[Hashable, ...] = ()
    """The columns that the time was read from. Index levels are not among them."""
    times: Floats | None = None
    """A number for each row that rises with time, or NaN."""
    dates: pd.Index | None = None
    """The same as a DatetimeIndex, PeriodIndex or CFTimeIndex, if the times are on a calendar."""
    unit: Hashable | None = None
    """The unit's label, as for `time`. It is "within" for strata that equal no column."""
    unit_columns: tuple[Hashable, ...] = ()
    """The columns that the unit was read from. Index levels are not among them."""
    units: Ints | None = None
    """A code for each row, or −1. The codes follow the sorted labels, and not the rows' order."""
    in_row_order: bool = False
    """Whether there is no time, but the rows as they come are a series, inside each unit if any."""
    counts: Hashable | None = None
    """The column of frequencies, if this is a table of counts."""


def find_layout(
    frame: pd.DataFrame,
    *,
    time: Hashable = "auto",
    unit: Hashable = "auto",
    strata: Ints | None = None,
) -> TableLayout:
    """Describe what a table's rows are.

    `time` and `unit` are each "auto" to find it, None if there is none, or the labels of the
    columns or index levels that make it. `strata` are the codes of ``within=``: they are the unit
    if they make a panel with a time.
    """
    columns = column_profiles(frame)
    profiles = [*index_profiles(frame.index), *columns]
    known_time = None if time is None or _is_auto(time) else stated_time(time, profiles)
    known_unit = None if unit is None or _is_auto(unit) else stated_unit(unit, profiles)
    if known_time is not None and known_unit is not None:
        _check_apart(known_time, known_unit)
        return _describe(known_time, known_unit)
    if len(frame) < _FEWEST_ROWS:
        return _describe(known_time, known_unit)

    profiles = [profile for profile in profiles if not _is_default_index(profile)]
    # Times are looked for even with time=None, since a panel's key is evidence of its unit.
    if known_time is not None:
        times = [known_time]
    else:
        unit_sources = () if known_unit is None else known_unit.sources
        times = time_candidates([profile for profile in profiles if profile not in unit_sources])

    if known_unit is not None:
        found_time = _time_for_unit(known_unit, times, profiles)
        found_unit: UnitCandidate | None = known_unit
    elif unit is None:
        found_time = _time_of_series(times, profiles)
        found_unit = None
    else:
        found_time, found_unit = _time_and_unit(times, profiles, strata)

    if known_time is None and known_unit is None:
        frequencies = find_frequencies(profiles)
        if frequencies is not None and (
            time is None or _is_table_of_counts(frequencies, found_time)
        ):
            return TableLayout(counts=frequencies.label)
    if not _is_auto(time):
        return _describe(known_time, found_unit)
    layout = _describe(found_time, found_unit)
    if found_time is None and is_series_in_row_order(columns, layout.units):
        return dataclasses.replace(layout, in_row_order=True)
    return layout


def _is_auto(option: object) -> bool:
    return isinstance(option, str) and option == "auto"


def _is_default_index(profile: ColumnProfile) -> bool:
    """Return whether this is an unnamed index of small integers, like pandas' own."""
    if profile.is_column or profile.label != "index" or profile.values.dtype.kind not in "iu":
        return False
    return bool(profile.values.min() <= len(profile.values))


def _check_apart(time: TimeCandidate, unit: UnitCandidate) -> None:
    for source in time.timeline.sources:
        if source in unit.sources:
            raise ValueError(
                f"{source.label!r} is given as both time= and unit=, but a unit's rows must differ "
                "in time. Pass None for one of them."
            )


def _time_of_series(
    times: Sequence[TimeCandidate], profiles: Sequence[ColumnProfile]
) -> TimeCandidate | None:
    """Find the time along which the whole table is one series. A regular one comes first."""
    for time in times:
        if time.is_regular_series():
            return time
    for time in times:
        if time.is_irregular_series(profiles):
            return time
    return None


def _time_for_unit(
    unit: UnitCandidate, times: Sequence[TimeCandidate], profiles: Sequence[ColumnProfile]
) -> TimeCandidate | None:
    """Find the time that makes a panel with a stated unit, or else that of the whole table."""
    panel = finding_unit.best_panel([(unit, time) for time in times], profiles)
    if panel is None:
        return _time_of_series(times, profiles)
    return panel.time


def _time_and_unit(
    times: Sequence[TimeCandidate],
    profiles: Sequence[ColumnProfile],
    strata: Ints | None,
) -> tuple[TimeCandidate | None, UnitCandidate | None]:
    """Find a panel; or else one series; or else units with no time."""
    eligible = finding_unit.possible_units(profiles)
    # Rows that follow one another at even steps are one series, whatever else labels them.
    if not any(time.is_regular_series() for time in times):
        panel = _panel_of_strata(strata, times, profiles)
        if panel is None:
            panel = finding_unit.find_panel(times, eligible, profiles)
        if panel is not None:
            return panel.time, panel.unit

    time = _time_of_series(times, profiles)
    if time is not None and not time.is_regular_series():
        return time, None  # It made no panel, so a unit would not be followed through it.
    unit = finding_unit.find_unit_without_time(eligible, profiles)
    return time, unit


def _panel_of_strata(
    strata: Ints | None, times: Sequence[TimeCandidate], profiles: Sequence[ColumnProfile]
) -> PanelCandidate | None:
    """Return the panel that the user's strata make with a time, if any."""
    if strata is None or not times:
        return None
    codes = renumbered(strata)
    equal_columns = [profile for profile in profiles if _splits_rows_like(profile, codes)]
    # That the user groups by the strata is as good evidence as a cluster's name.
    unit = UnitCandidate((), codes, UnitName.CLUSTER)
    if equal_columns:
        column = equal_columns[0]
        if vocabulary.unit_name(column.words) is UnitName.CALENDAR:
            return None
        unit = UnitCandidate((column,), column.codes, UnitName.CLUSTER)
    return finding_unit.best_panel([(unit, time) for time in times], profiles)


def _splits_rows_like(profile: ColumnProfile, codes: Ints) -> bool:
    """Return whether two rows share their value in a column exactly when they share their code."""
    if not profile.holds_labels() or len(profile.distinct) != codes.max() + 1:
        return False
    if not np.array_equal(profile.codes < 0, codes < 0):
        return False
    return bool(joint_codes([profile.codes, codes]).max() == codes.max())


def _is_table_of_counts(frequencies: ColumnProfile, time: TimeCandidate | None) -> bool:
    """Return whether the frequencies count cases, and are not series along the time."""
    if time is None:
        return True
    if vocabulary.says_frequency(frequencies.words) and time.timeline.dates is None:
        return True
    return len(time.distinct) < _FEWEST_TIMES_OF_COUNTED_SERIES


def _describe(time: TimeCandidate | None, unit: UnitCandidate | None) -> TableLayout:
    layout = TableLayout()
    if time is not None:
        layout = TableLayout(
            time=joint_label(time.timeline.sources),
            time_columns=column_labels(time.timeline.sources),
            times=time.timeline.times,
            dates=time.timeline.dates,
        )
    if unit is None:
        return layout
    return dataclasses.replace(
        layout,
        unit=joint_label(unit.sources) if unit.sources else "within",
        unit_columns=column_labels(unit.sources),
        units=unit.codes,
    )
