"""Finding the unit: with a time, as in a panel, or without one, as for pupils in schools.

A *cell* is a pair of a unit and a time, and a *clash* is a pair of rows in one cell. A panel has
few clashes, far fewer than if each row's time were drawn at random. The thresholds are judgements,
which would rather miss a unit than take separate cases for units.
"""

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

# A unit and a time are nearly a key if they make this many different cells for each row.
_LEAST_KEY_SHARE = 0.9

# Unless chance would give this many clashes, their absence shows nothing.
_FEWEST_EXPECTED_CLASHES = 3

# A key by design has at most this share of the clashes that chance would give.
_MOST_CLASHES_OF_EXPECTED = 0.25

# Times recur if there are at most this many different ones for each row. Two units have 0.5.
_MOST_DISTINCT_SHARE_IF_RECURRING = 0.8

# Any of a table's columns may look like a unit by luck, so one whose name says nothing must meet
# the next four, stricter limits. It must avoid this many clashes that chance would give.
_FEWEST_EXPECTED_CLASHES_IF_UNNAMED = 8

# It must fill this share of all the possible cells.
_LEAST_FULLNESS_IF_UNNAMED = 0.1

# This share of its cells must have a single row.
_LEAST_SINGLE_CELLS_IF_UNNAMED = 0.95

# Where each unit has its own times, this share of the steps must be of the usual length.
_LEAST_USUAL_STEPS_IF_UNNAMED = 0.9

# A quick screen, which spares most columns a sort, looks at the rows of this many times.
_SCREENED_TIMES = 3

# It wants this many different labels for each row: well under `_LEAST_KEY_SHARE`, as rows are few.
_LEAST_SCREENED_SHARE = 0.6

# Units share a schedule if their k-th times have at most this share of the variance of random ones.
_MOST_SCATTER_OF_RANDOM = 0.25

# Units share a start, such as day 0, if this share of them begin at the earliest time.
_LEAST_SHARE_AT_START = 0.8

# A panel needs this many points of evidence (see `_points_of_evidence`). A unit called "patient"
# has them by its name, and one called "store" with a "time". Vaguer names need the data's support.
_POINTS_NEEDED = 4

_POINTS_FOR_NAME = {
    UnitName.SUBJECT: 4,
    UnitName.CLUSTER: 3,
    UnitName.ENTITY: 2,
    UnitName.SILENT: 1,
    UnitName.BLOCK: -1,
    UnitName.FACTOR: -1,
}

# Columns with such names are crossed with others by an experiment's design.
_NAMES_OF_DESIGN = (UnitName.FACTOR, UnitName.BLOCK)

# A factor of an experiment seldom has this many levels, so as many units or times suggest a panel.
_MANY_LEVELS = 8

# Fewer steps from one time to the next than this show no pattern in the times.
_FEWEST_STEPS = 8

# Two columns make a unit only if there are at most this many different times for each row, which
# is two rows at a time. Sparser times are a key with nearly any two columns.
_MOST_DISTINCT_SHARE_IF_JOINED = 0.5

# Columns are tried together as the unit among this many, which caps the cost.
_MOST_COLUMNS_JOINED = 6

# With no time to confirm them, fewer units than this are categories, such as the subjects taught
# in a school. The names are looked for in this order.
_FEWEST_UNITS = {UnitName.SUBJECT: 5, UnitName.CLUSTER: 10, UnitName.BLOCK: 5}

# The blocks of a design are of like size, to within this factor. A survey's strata are not.
_MOST_SIZE_RATIO_OF_BLOCKS = 2

# Numbers that label units have similar counts. Those of a quantity, such as the size of a
# "family", differ: their logarithms have at least this standard deviation.
_LEAST_SPREAD_OF_QUANTITY = 0.5

# A quantity's histogram is smooth, with this correlation from one number's log count to the next's.
_LEAST_SMOOTHNESS_OF_QUANTITY = 0.5

# Or it has a heap, as years of "school" have at 12: one count is this many times the mean.
_LEAST_HEAP = 3

# Among numbers that go higher than years of schooling do, a heap is more likely a large unit.
_LARGEST_HEAPED_QUANTITY = 25

# Units with times of their own must add this much to the memory that the table has as one series.
_LEAST_ADDED_MEMORY = 0.3

# Units are each followed for a spell if they explain this share of the variance of the times.
_LEAST_SHARE_BETWEEN_SPELLS = 0.6


@dataclasses.dataclass(frozen=True, eq=False)
class UnitCandidate:
    """A code for each row that may tell units apart, and the columns that it was read from."""

    sources: tuple[ColumnProfile, ...]
    """Empty for strata that equal no column."""
    codes: Ints
    """Each row's unit, or −1."""
    name: UnitName

    @classmethod
    def of(cls, sources: Sequence[ColumnProfile]) -> "UnitCandidate":
        """Make the candidate of one column, or of several together."""
        names = [_name_of(source) for source in sources]
        best_name = max(names, key=lambda name: _POINTS_FOR_NAME.get(name, 0))
        return cls(tuple(sources), joint_codes([source.codes for source in sources]), best_name)

    @property
    def count(self) -> int:
        """The number of units."""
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
    """The number of cells over the number of rows in them, which is 1 for a key."""

    @property
    def merit(self) -> tuple[float, ...]:
        """What panels are compared by: being a key, names, all the evidence, and larger units.

        The first is rounded, so that a stray clash does not outweigh the names.
        """
        points_for_names = _POINTS_FOR_NAME[self.unit.name] + self.time.credibility
        return (round(self.key_share, 2), points_for_names, self.points, -self.unit.count)


class _Cells(NamedTuple):
    """The codes of the cells that have rows, sorted by unit and by time inside each."""

    units: Ints
    times: Ints
    sizes: Ints
    """How many rows each cell has."""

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
    # A column of dates or years is no unit, though it makes a key with a finer time.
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
    """Find a column that is called like a unit, and whose rows are alike or come by design."""
    for name in _FEWEST_UNITS:
        for profile in eligible:
            if _name_of(profile) is not name:
                continue
            unit = UnitCandidate.of([profile])
            if not _has_sizes_of_units(unit) or _is_quantity(profile):
                continue
            others = [other for other in profiles if other is not profile]
            if _is_design_on_subjects(unit, others):
                return unit
            if likeness.likeness_in_units(others, unit.codes).has_effects:
                return unit
    return None


def _has_sizes_of_units(unit: UnitCandidate) -> bool:
    """Return whether the units are many enough and repeat, and are of like size if blocks."""
    if unit.count < _FEWEST_UNITS[unit.name] or not unit.has_repeats():
        return False
    if unit.name is not UnitName.BLOCK:
        return True
    sizes = code_counts(unit.codes)
    return bool(sizes.max() <= _MOST_SIZE_RATIO_OF_BLOCKS * sizes.min())


def _is_quantity(profile: ColumnProfile) -> bool:
    """Return whether numbers have a histogram with a shape, which those that name things lack."""
    counts = code_counts(profile.codes)
    log_counts = np.log(counts)
    if not profile.is_numeric or log_counts.std() < _LEAST_SPREAD_OF_QUANTITY:
        return False
    is_heaped = counts.max() > _LEAST_HEAP * counts.mean()
    if is_heaped and profile.distinct[-1] <= _LARGEST_HEAPED_QUANTITY:
        return True
    # This is the correlation between neighbours, from the mean square of their differences.
    smoothness = 1 - np.mean(np.diff(log_counts) ** 2) / (2 * log_counts.var())
    return bool(smoothness >= _LEAST_SMOOTHNESS_OF_QUANTITY)


def _is_design_on_subjects(unit: UnitCandidate, others: Sequence[ColumnProfile]) -> bool:
    """Return whether subjects were measured equally often, and each number means one subject.

    Numbers may start anew in each group, as in a survey that numbers the persons of each state.
    A bare "id" often does so in each arm of an experiment.
    """
    if unit.sources[0].words == ("id",):
        return False
    if unit.name is not UnitName.SUBJECT or np.ptp(code_counts(unit.codes)) > 0:
        return False
    return not any(_groups_subjects(profile) for profile in others)


def _groups_subjects(profile: ColumnProfile) -> bool:
    """Return whether a column is called like a grouping of subjects, such as a site or a sex."""
    is_place = _name_of(profile) in (UnitName.CLUSTER, UnitName.ENTITY)
    return is_place or profile.words in (("sex",), ("gender",))


def _name_of(profile: ColumnProfile) -> UnitName:
    """Return what a column's name, or its place in the index, says of its being the unit."""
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
        if time.credibility is Credibility.DOUBTFUL and _name_of(profile) in _NAMES_OF_DESIGN:
            continue
        # Numbers are read in these rows alone, which spares the whole column its coding.
        read_rows = profile.numbers_at if profile.is_numeric else profile.codes.take
        if _mostly_differ([read_rows(rows) for rows in rows_by_time]):
            yield UnitCandidate.of([profile])


def _joint_units(time: TimeCandidate, eligible: Sequence[ColumnProfile]) -> Iterator[UnitCandidate]:
    """Yield what may make the unit together: two columns, such as shop and product, or all text."""
    times_recur = time.distinct_share <= _MOST_DISTINCT_SHARE_IF_JOINED
    if time.credibility is Credibility.DOUBTFUL or not times_recur:
        return
    labelling = [
        profile
        for profile in eligible
        if profile not in time.timeline.sources
        and (not profile.is_numeric or _name_of(profile) is not UnitName.SILENT)
    ][:_MOST_COLUMNS_JOINED]
    combinations: list[Sequence[ColumnProfile]] = list(itertools.combinations(labelling, 2))
    texts = tuple(profile for profile in labelling if not profile.is_numeric)
    # Enough categories make a key of any table, so the times must have like numbers of rows too.
    is_balanced = time.counts.min() > time.counts.max() / 2
    if len(texts) > 1 and texts not in combinations and is_balanced:
        combinations.append(texts)

    rows_by_time = _rows_of_typical_times(time)
    for sources in combinations:
        labels = [joint_codes([source.codes[rows] for source in sources]) for rows in rows_by_time]
        if not _mostly_differ(labels):
            continue
        unit = UnitCandidate.of(sources)
        is_nested = any(_groups_subjects(source) for source in sources)
        if unit.name is UnitName.SUBJECT and not is_nested:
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

    return PanelCandidate(unit, time, _points_of_evidence(unit, time, cells, others), key_share)


def _points_of_evidence(
    unit: UnitCandidate, time: TimeCandidate, cells: _Cells, others: Sequence[ColumnProfile]
) -> int:
    """Add up what speaks for a key being a panel, and not a crossed experiment."""
    points = time.credibility + _POINTS_FOR_NAME[unit.name]
    if len(unit.sources) > 1:
        points -= 1
    if unit.count >= _MANY_LEVELS:
        points += 1
    times_per_unit = len(cells.sizes) / unit.count
    if times_per_unit >= _MANY_LEVELS:
        points += 1
    if points >= _POINTS_NEEDED:  # The other columns are costly to examine.
        return points
    if likeness.likeness_in_units(others, unit.codes).has_constant_column:
        points += 1
    if likeness.memories(others, time.codes, unit.codes).any():
        points += 1
    return points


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
        is_strict_key = np.mean(cells.sizes == 1) >= _LEAST_SINGLE_CELLS_IF_UNNAMED
        is_beyond_luck = expected_clashes >= _FEWEST_EXPECTED_CLASHES_IF_UNNAMED
        if not (is_full and is_strict_key and is_beyond_luck):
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
    if len(unit.sources) > 1 or unit.name in _NAMES_OF_DESIGN:
        return False

    units = cells.units
    times = cells.times
    steps = np.diff(time.distinct[times])[np.diff(units) == 0]
    if len(steps) < _FEWEST_STEPS:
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
    """Return the variance of the times' codes inside the classes, over their whole variance.

    With too few times to tell, return 1, as for classes that say nothing of the times.
    """
    sizes = np.bincount(classes)
    df_inside = len(times) - np.count_nonzero(sizes)
    if df_inside < _FEWEST_STEPS:
        return 1
    means = np.bincount(classes, times)[classes] / sizes[classes]
    return float(np.sum((times - means) ** 2) / df_inside / times.var())


def _share_a_schedule(units: Ints, times: Ints) -> bool:
    """Return whether the units start together, or have their k-th times close together.

    The codes are sorted by unit, and by time inside each.
    """
    unit_sizes = np.bincount(units)
    unit_starts = np.cumsum(unit_sizes) - unit_sizes
    visits = np.arange(len(units)) - unit_starts[units]  # 0 for a unit's first time, then 1, ...
    first_times = times[visits == 0]
    if len(first_times) < _FEWEST_UNITS[UnitName.SUBJECT]:
        return False
    if np.mean(first_times == 0) >= _LEAST_SHARE_AT_START:
        return True
    # If each unit had k uniform times, the scatter inside a visit would be 2 / (k + 1).
    times_per_unit = len(times) / len(first_times)
    return _scatter_inside(visits, times) <= _MOST_SCATTER_OF_RANDOM * 2 / (times_per_unit + 1)
