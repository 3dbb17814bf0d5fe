"""Finding the unit: with a time, as in a panel, or without one, as for pupils in schools."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from qdep._input.layout import likeness, vocabulary
from qdep._input.layout.column_profiles import ColumnProfile, code_counts, joint_codes
from qdep._input.layout.finding_time import Credibility, TimeCandidate, are_regular
from qdep._input.layout.vocabulary import UnitName
from qdep._tools.types import Floats, Ints

# A unit may be missing in up to this share of the rows.
_MOST_MISSING = 0.25

# At least this share of the rows have another row in their unit. Fewer are stray repeats.
_LEAST_SHARE_REPEATED = 0.6

# A unit and a time are nearly a key if they make this many different pairs for each row.
_LEAST_KEY_SHARE = 0.9

# A key is by design if chance would put this many pairs of rows at one unit and time, and the
# table has at most this share of that number.
_FEWEST_EXPECTED_CLASHES = 3
_MOST_CLASHES_OF_EXPECTED = 0.25

# Times recur if there are at most this many different ones for each row. Two units have 0.5.
_MOST_DISTINCT_SHARE_IF_RECURRING = 0.8

# Any of a table's columns may look like a unit by luck, so one whose name says nothing must show
# more: clashes that it avoids, pairs of a unit and a time that occur, pairs that occur only once,
# and, where each unit has its own times, steps of the usual length.
_FEWEST_EXPECTED_CLASHES_IF_UNNAMED = 8
_LEAST_FULLNESS_IF_UNNAMED = 0.1
_LEAST_KEY_SHARE_IF_UNNAMED = 0.95
_LEAST_USUAL_STEPS_IF_UNNAMED = 0.9

# The quick screen looks at the rows of this many times, and wants this share of different units.
_SCREENED_TIMES = 3
_LEAST_SCREENED_SHARE = 0.6

# Units share a schedule if their k-th times vary this much less than times at random would.
_MOST_SCATTER_OF_RANDOM = 0.25

# Units share a start, such as day 0, if this share of them begin at the earliest time.
_LEAST_SHARE_AT_START = 0.8

# A panel needs this many points of evidence. The time gives its `Credibility`, and the unit's
# name these. A point each comes from many times, many units, a constant column, and memory.
# A unit that takes several columns loses one.
_POINTS_NEEDED = 4
_POINTS_FOR_NAME = {
    UnitName.SUBJECT: 4,
    UnitName.CLUSTER: 3,
    UnitName.ENTITY: 2,
    UnitName.SILENT: 1,
    UnitName.FACTOR: -1,
}

# A factor of an experiment seldom has this many levels.
_MANY_LEVELS = 8

# Columns are tried together as the unit among this many, which caps the cost.
_MOST_COLUMNS_JOINED = 6

# With no time to confirm them, fewer units than this are categories, such as the subjects taught
# in a school. Subjects are looked for first.
_FEWEST_UNITS = {UnitName.SUBJECT: 5, UnitName.CLUSTER: 10}

# Numbers are a quantity, such as the size of a "family", if the logarithms of their counts have
# this standard deviation, and this correlation from one number to the next.
_LEAST_SPREAD_OF_QUANTITY = 0.5
_LEAST_SMOOTHNESS_OF_QUANTITY = 0.5

# So are small numbers, such as years of "school", if one is this many times as common as the mean.
_LEAST_HEAP = 3
_LARGEST_HEAPED_QUANTITY = 25

# Units with times of their own must add this much to the memory that the table has as one series.
_LEAST_ADDED_MEMORY = 0.3

# Units are each followed for a spell if they explain this share of the variance of the times.
_LEAST_SHARE_BETWEEN_SPELLS = 0.6


@dataclasses.dataclass(frozen=True, eq=False)
class UnitCandidate:
    """A code for each row that may tell units apart, and the columns that it was read from."""

    sources: tuple[ColumnProfile, ...]
    codes: Ints
    name: UnitName

    @classmethod
    def of(cls, sources: Sequence[ColumnProfile]) -> "UnitCandidate":
        """Make the candidate of one column, or of several together."""
        names = [_name_of(source) for source in sources]
        best_name = max(names, key=lambda name: _POINTS_FOR_NAME.get(name, 0))
        return cls(tuple(sources), joint_codes([source.codes for source in sources]), best_name)

    @property
    def count(self) -> int:
        return int(self.codes.max(initial=-1)) + 1

    def has_repeats(self) -> bool:
        """Return whether there are several units, and most rows are not alone in theirs."""
        sizes = code_counts(self.codes)
        if len(sizes) <= 1 or np.mean(self.codes < 0) > _MOST_MISSING:
            return False
        return bool(sizes[sizes > 1].sum() >= _LEAST_SHARE_REPEATED * sizes.sum())


@dataclasses.dataclass(frozen=True, eq=False)
class PanelCandidate:
    """A unit and a time that are nearly a key together, and the evidence for them."""

    unit: UnitCandidate
    time: TimeCandidate
    points: int
    key_share: float

    @property
    def merit(self) -> tuple[float, ...]:
        """What panels are compared by. Of equals, the one with the larger units is better."""
        points_for_names = _POINTS_FOR_NAME[self.unit.name] + self.time.credibility
        return (round(self.key_share, 2), points_for_names, self.points, -self.unit.count)


class _Cells(NamedTuple):
    """The pairs of a unit and a time that occur, sorted by unit and by time inside each."""

    units: Ints
    times: Ints
    sizes: Ints
    """How many rows each pair has."""

    @classmethod
    def of(cls, unit: UnitCandidate, time: TimeCandidate) -> "_Cells":
        is_complete = (unit.codes >= 0) & (time.codes >= 0)
        keys = unit.codes.astype(np.int64) * len(time.distinct) + time.codes
        distinct_keys, sizes = np.unique(keys[is_complete], return_counts=True)
        units, times = np.divmod(distinct_keys, len(time.distinct))
        return cls(units, times, sizes)


def possible_units(profiles: Sequence[ColumnProfile]) -> list[ColumnProfile]:
    """Keep the columns whose names and values allow them to tell units apart."""
    return [
        profile
        for profile in profiles
        if _name_of(profile) is not UnitName.CALENDAR and profile.holds_labels()
    ]


def find_panel(
    times: Sequence[TimeCandidate],
    eligible: Sequence[ColumnProfile],
    profiles: Sequence[ColumnProfile],
) -> PanelCandidate | None:
    """Find the best panel that a time makes with one of the eligible columns, or with several."""
    credible_sources = {
        source
        for time in times
        if time.credibility >= Credibility.CALENDAR
        for source in time.timeline.sources
    }
    eligible = [profile for profile in eligible if profile not in credible_sources]
    for units_for in (_single_units, _joint_units):
        pairings = [(unit, time) for time in times for unit in units_for(time, eligible)]
        panel = best_panel(pairings, profiles)
        if panel is not None:
            return panel
    return None


def best_panel(
    pairings: Sequence[tuple[UnitCandidate, TimeCandidate]], profiles: Sequence[ColumnProfile]
) -> PanelCandidate | None:
    """Return the best of the panels that these units and times make, if any does."""
    weighed = [_weigh_panel(unit, time, profiles) for unit, time in pairings]
    panels = [panel for panel in weighed if panel is not None and panel.points >= _POINTS_NEEDED]
    return max(panels, key=lambda panel: panel.merit, default=None)


def find_unit_without_time(
    eligible: Sequence[ColumnProfile], profiles: Sequence[ColumnProfile]
) -> UnitCandidate | None:
    """Find a column that is called like a unit, and whose rows are alike or are a design."""
    for name, fewest_units in _FEWEST_UNITS.items():
        for profile in eligible:
            if _name_of(profile) is not name:
                continue
            unit = UnitCandidate.of([profile])
            if unit.count < fewest_units or not unit.has_repeats() or _is_quantity(profile):
                continue
            others = [other for other in profiles if other is not profile]
            if _is_design_on_subjects(unit, others):
                return unit
            if likeness.likeness_in_units(others, unit.codes).has_effects:
                return unit
    return None


def _is_quantity(profile: ColumnProfile) -> bool:
    """Return whether numbers have a histogram with a shape, which those that name things lack."""
    counts = code_counts(profile.codes)
    log_counts = np.log(counts)
    if not profile.is_numeric or log_counts.std() < _LEAST_SPREAD_OF_QUANTITY:
        return False
    is_heaped = counts.max() > _LEAST_HEAP * counts.mean()
    if is_heaped and profile.distinct[-1] <= _LARGEST_HEAPED_QUANTITY:
        return True
    smoothness = 1 - np.mean(np.diff(log_counts) ** 2) / (2 * log_counts.var())
    return bool(smoothness >= _LEAST_SMOOTHNESS_OF_QUANTITY)


def _is_design_on_subjects(unit: UnitCandidate, others: Sequence[ColumnProfile]) -> bool:
    """Return whether subjects were measured equally often, and their numbers do not start anew.

    They do in a survey that numbers the persons of each state, and a bare "id" often does in
    each arm of an experiment.
    """
    if unit.sources[0].words == ("id",):
        return False
    if unit.name is not UnitName.SUBJECT or np.ptp(code_counts(unit.codes)) > 0:
        return False
    return not any(_holds_subjects(profile) for profile in others)


def _holds_subjects(profile: ColumnProfile) -> bool:
    """Return whether a column is called like something that no subject changes, such as a site."""
    is_place = _name_of(profile) in (UnitName.CLUSTER, UnitName.ENTITY)
    return is_place or profile.words in (("sex",), ("gender",))


def _name_of(profile: ColumnProfile) -> UnitName:
    name = vocabulary.unit_name(profile.words)
    if name is UnitName.SILENT and not profile.is_column:
        return UnitName.ENTITY  # The user made it an index, to label the rows by.
    return name


def _single_units(
    time: TimeCandidate, eligible: Sequence[ColumnProfile]
) -> Iterator[UnitCandidate]:
    """Yield the columns whose values differ among the rows of a few typical times."""
    rows_by_time = _rows_of_typical_times(time)
    for profile in eligible:
        if profile in time.timeline.sources:
            continue
        if time.credibility is Credibility.DOUBTFUL and _name_of(profile) is UnitName.FACTOR:
            continue
        read_rows = profile.numbers_at if profile.is_numeric else profile.codes.take
        if _mostly_differ([read_rows(rows) for rows in rows_by_time]):
            yield UnitCandidate.of([profile])


def _joint_units(time: TimeCandidate, eligible: Sequence[ColumnProfile]) -> Iterator[UnitCandidate]:
    """Yield what may make the unit together: two columns, such as shop and product, or all text."""
    if time.credibility is Credibility.DOUBTFUL or time.distinct_share > 1 / 2:
        return
    labelling = [
        profile
        for profile in eligible
        if profile not in time.timeline.sources
        and (not profile.is_numeric or _name_of(profile) is not UnitName.SILENT)
    ][:_MOST_COLUMNS_JOINED]
    combinations: list[Sequence[ColumnProfile]] = list(itertools.combinations(labelling, 2))
    texts = tuple(profile for profile in labelling if not profile.is_numeric)
    if len(texts) > 1 and texts not in combinations and time.counts.min() > time.counts.max() / 2:
        combinations.append(texts)

    rows_by_time = _rows_of_typical_times(time)
    for sources in combinations:
        labels = [joint_codes([source.codes[rows] for source in sources]) for rows in rows_by_time]
        if not _mostly_differ(labels):
            continue
        unit = UnitCandidate.of(sources)
        if unit.name is UnitName.SUBJECT and not any(_holds_subjects(source) for source in sources):
            continue  # A subject under two conditions is not two independent units.
        yield unit


def _rows_of_typical_times(time: TimeCandidate) -> list[Ints]:
    """Return the rows at each of a few times, which have a middling number of them."""
    by_count = np.argsort(time.counts, kind="stable")
    typical_times = by_count[len(by_count) // 2 :][:_SCREENED_TIMES]
    return [np.flatnonzero(time.codes == code) for code in typical_times]


def _mostly_differ(labels_by_time: Sequence[Floats | Ints]) -> bool:
    """Return whether the rows of one time mostly have different labels, as a panel's do."""
    distinct_count = sum(len(pd.unique(labels)) for labels in labels_by_time)
    return distinct_count >= _LEAST_SCREENED_SHARE * sum(len(labels) for labels in labels_by_time)


def _weigh_panel(
    unit: UnitCandidate, time: TimeCandidate, profiles: Sequence[ColumnProfile]
) -> PanelCandidate | None:
    """Count the evidence that a unit and a time make a panel. Return None if they cannot."""
    if not unit.has_repeats():
        return None
    cells = _Cells.of(unit, time)
    key_share = len(cells.sizes) / max(cells.sizes.sum(), 1)
    if key_share < _LEAST_KEY_SHARE:
        return None
    sources = unit.sources + time.timeline.sources
    others = [profile for profile in profiles if profile.is_column and profile not in sources]
    if not _is_key_by_design(unit, time, cells) and not _follows_units(unit, time, cells, others):
        return None

    points = time.credibility + _POINTS_FOR_NAME[unit.name] - (len(unit.sources) > 1)
    points += len(cells.sizes) / unit.count >= _MANY_LEVELS
    points += unit.count >= _MANY_LEVELS
    if points < _POINTS_NEEDED:
        points += likeness.likeness_in_units(others, unit.codes).constant_count > 0
        points += bool(likeness.memories(others, time.codes, unit.codes).any())
    return PanelCandidate(unit, time, points, key_share)


def _pair_count(sizes: Ints) -> float:
    """Count the pairs of rows that share a code, from the number of rows that have each."""
    return float(np.sum(sizes * (sizes - 1.0)) / 2)


def _is_key_by_design(unit: UnitCandidate, time: TimeCandidate, cells: _Cells) -> bool:
    """Return whether times recur across units, yet far too seldom inside one for chance."""
    if time.distinct_share > _MOST_DISTINCT_SHARE_IF_RECURRING:
        return False
    chance_of_same_time = _pair_count(time.counts) / _pair_count(time.counts.sum())
    expected_clashes = _pair_count(code_counts(unit.codes)) * chance_of_same_time
    if expected_clashes < _FEWEST_EXPECTED_CLASHES:
        return False
    if unit.name is UnitName.SILENT:
        is_full = len(cells.sizes) >= _LEAST_FULLNESS_IF_UNNAMED * unit.count * len(time.distinct)
        is_strict_key = np.mean(cells.sizes == 1) >= _LEAST_KEY_SHARE_IF_UNNAMED
        if expected_clashes < _FEWEST_EXPECTED_CLASHES_IF_UNNAMED or not (
            is_full and is_strict_key
        ):
            return False
    return _pair_count(cells.sizes) <= _MOST_CLASHES_OF_EXPECTED * expected_clashes


def _follows_units(
    unit: UnitCandidate, time: TimeCandidate, cells: _Cells, others: Sequence[ColumnProfile]
) -> bool:
    """Return whether each unit is followed through times of its own.

    Any category makes a key with times that never recur, so the key is no evidence here.
    """
    is_subject = unit.name is UnitName.SUBJECT
    is_on_calendar = time.credibility >= Credibility.CALENDAR
    if is_subject and is_on_calendar and unit.count >= _FEWEST_UNITS[UnitName.SUBJECT]:
        return True
    if time.credibility is Credibility.DOUBTFUL and not is_subject:
        return False
    if len(unit.sources) > 1 or unit.name is UnitName.FACTOR:
        return False

    units, times, _ = cells
    steps = np.diff(time.distinct[times])[np.diff(units) == 0]
    if len(steps) < _MANY_LEVELS:
        return False
    if _share_a_schedule(units, times):
        return True
    if unit.name is UnitName.SILENT:
        return are_regular(steps, _LEAST_USUAL_STEPS_IF_UNNAMED)
    if are_regular(steps):
        return True
    if is_on_calendar and unit.count >= _MANY_LEVELS and _have_spells(units, times):
        return True
    # The categories of one series inherit its memory, but do not add to it.
    in_units = likeness.memories(others, time.codes, unit.codes).max(initial=0)
    as_one_series = likeness.memories(others, time.codes).max(initial=0)
    return bool(in_units >= as_one_series + _LEAST_ADDED_MEMORY)


def _have_spells(units: Ints, times: Ints) -> bool:
    """Return whether each unit's times lie close together, beside the span of them all."""
    return _scatter_inside(units, times) <= 1 - _LEAST_SHARE_BETWEEN_SPELLS


def _scatter_inside(classes: Ints, times: Ints) -> float:
    """Return the variance of the times inside the classes, as a share of their whole variance."""
    sizes = np.bincount(classes)
    df_inside = len(times) - np.count_nonzero(sizes)
    if df_inside < _MANY_LEVELS:
        return 1
    means = np.bincount(classes, times)[classes] / sizes[classes]
    return float(np.sum((times - means) ** 2) / df_inside / times.var())


def _share_a_schedule(units: Ints, times: Ints) -> bool:
    """Return whether the units start together, or have their k-th times close together.

    The codes are sorted by unit, and by time inside each.
    """
    unit_sizes = np.bincount(units)
    visits = np.arange(len(units)) - (np.cumsum(unit_sizes) - unit_sizes)[units]
    first_times = times[visits == 0]
    if len(first_times) < _FEWEST_UNITS[UnitName.SUBJECT]:
        return False
    if np.mean(first_times == 0) >= _LEAST_SHARE_AT_START:
        return True
    # Sorting k uniform times leaves 2 / (k + 1) of their variance about the means of the places.
    times_per_unit = len(times) / len(first_times)
    return _scatter_inside(visits, times) <= _MOST_SCATTER_OF_RANDOM * 2 / (times_per_unit + 1)
