"""Finding the unit: with a time, as in a panel, or without one, as for pupils in schools."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from qdep._input.layout import likeness, vocabulary
from qdep._input.layout.finding_time import Credibility, TimeCandidate, are_regular
from qdep._input.layout.profiles import Profile, code_counts, joint_codes
from qdep._input.layout.vocabulary import UnitName
from qdep._tools.types import Ints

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

# The quick screen looks at the rows of this many times, and wants this share of different units.
_SCREENED_TIMES = 3
_LEAST_SCREENED_SHARE = 0.6

# Units share a schedule if their k-th times vary this much less than times at random would.
_MOST_SCATTER_OF_RANDOM = 0.25

# Units share a start, such as day 0, if this share of them begin at the earliest time.
_LEAST_SHARE_AT_START = 0.8

# A panel needs this many points of evidence. The time gives its `Credibility`, and the unit's
# name these. A point each comes from many times, many units, a constant column, and memory.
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

# Pairs of columns are tried as the unit among this many, which caps the cost.
_MOST_COLUMNS_PAIRED = 6

# With no time, fewer units than this are categories, such as the subjects taught in a school.
_FEWEST_UNITS_WITHOUT_TIME = 5


@dataclasses.dataclass(frozen=True, eq=False)
class UnitCandidate:
    """A code for each row that may tell units apart, and the columns that it was read from."""

    sources: tuple[Profile, ...]
    codes: Ints
    name: UnitName

    @classmethod
    def of(cls, sources: Sequence[Profile]) -> "UnitCandidate":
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
class Panel:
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


def possible_units(profiles: Sequence[Profile]) -> list[Profile]:
    """Keep the columns whose names and values allow them to tell units apart."""
    return [
        profile
        for profile in profiles
        if _name_of(profile) is not UnitName.CALENDAR and profile.holds_labels()
    ]


def find_panel(
    times: Sequence[TimeCandidate], eligible: Sequence[Profile], profiles: Sequence[Profile]
) -> Panel | None:
    """Find the best panel that a time makes with one of the eligible columns, or else with two."""
    credible_sources = {
        source
        for time in times
        if time.credibility >= Credibility.CALENDAR
        for source in time.timeline.sources
    }
    eligible = [profile for profile in eligible if profile not in credible_sources]
    for units_for in (_single_units, _paired_units):
        pairings = [(unit, time) for time in times for unit in units_for(time, eligible)]
        panel = best_panel(pairings, profiles)
        if panel is not None:
            return panel
    return None


def best_panel(
    pairings: Sequence[tuple[UnitCandidate, TimeCandidate]], profiles: Sequence[Profile]
) -> Panel | None:
    """Return the best of the panels that these units and times make, if any does."""
    weighed = [_weigh_panel(unit, time, profiles) for unit, time in pairings]
    panels = [panel for panel in weighed if panel is not None and panel.points >= _POINTS_NEEDED]
    return max(panels, key=lambda panel: panel.merit, default=None)


def find_unit_without_time(
    eligible: Sequence[Profile], profiles: Sequence[Profile]
) -> UnitCandidate | None:
    """Find a column that is called like a unit, and whose rows are indeed alike.

    The likeness rules out a number that starts anew, such as that of a person in each state.
    Subjects come before clusters.
    """
    for name in (UnitName.SUBJECT, UnitName.CLUSTER):
        for profile in eligible:
            if _name_of(profile) is not name:
                continue
            unit = UnitCandidate.of([profile])
            if unit.count < _FEWEST_UNITS_WITHOUT_TIME or not unit.has_repeats():
                continue
            others = [other for other in profiles if other.is_column and other is not profile]
            if likeness.likeness_in_units(others, unit.codes).has_effects:
                return unit
    return None


def _name_of(profile: Profile) -> UnitName:
    name = vocabulary.unit_name(profile.words)
    if name is UnitName.SILENT and not profile.is_column:
        return UnitName.ENTITY  # The user made it an index, to label the rows by.
    return name


def _single_units(time: TimeCandidate, eligible: Sequence[Profile]) -> Iterator[UnitCandidate]:
    """Yield the columns whose values differ among the rows of a few typical times."""
    by_count = np.argsort(time.counts, kind="stable")
    typical_times = by_count[len(by_count) // 2 :][:_SCREENED_TIMES]
    rows_by_time = [np.flatnonzero(time.codes == code) for code in typical_times]
    row_count = sum(len(rows) for rows in rows_by_time)
    for profile in eligible:
        if profile in time.timeline.sources:
            continue
        if time.credibility + _POINTS_FOR_NAME[_name_of(profile)] <= 0:
            continue
        if profile.is_numeric:
            labels_by_time = [profile.numbers_at(rows) for rows in rows_by_time]
        else:
            labels_by_time = [profile.codes[rows] for rows in rows_by_time]
        distinct_count = sum(len(pd.unique(labels)) for labels in labels_by_time)
        if distinct_count >= _LEAST_SCREENED_SHARE * row_count:
            yield UnitCandidate.of([profile])


def _paired_units(time: TimeCandidate, eligible: Sequence[Profile]) -> Iterator[UnitCandidate]:
    """Yield pairs of columns, such as a shop and a product, that may make the unit together."""
    if time.credibility is Credibility.DOUBTFUL or time.distinct_share > 1 / 2:
        return
    labelling = [
        profile
        for profile in eligible
        if profile not in time.timeline.sources
        and (not profile.is_numeric or _name_of(profile) is not UnitName.SILENT)
    ]
    for pair in itertools.combinations(labelling[:_MOST_COLUMNS_PAIRED], 2):
        if len(pair[0].distinct) * len(pair[1].distinct) < _LEAST_KEY_SHARE * np.median(
            time.counts
        ):
            continue
        unit = UnitCandidate.of(pair)
        if unit.name is UnitName.SUBJECT and not _number_starts_anew(pair):
            continue  # A subject under two conditions is not two independent units.
        yield unit


def _number_starts_anew(pair: Sequence[Profile]) -> bool:
    """Return whether a subject's number is paired with something that no subject changes."""
    lasting_names = (UnitName.CLUSTER, UnitName.ENTITY)
    return any(
        _name_of(profile) in lasting_names or profile.words in (("group",), ("sex",), ("gender",))
        for profile in pair
    )


def _weigh_panel(
    unit: UnitCandidate, time: TimeCandidate, profiles: Sequence[Profile]
) -> Panel | None:
    """Count the evidence that a unit and a time make a panel. Return None if they cannot."""
    if not unit.has_repeats():
        return None
    cell_sizes = code_counts(joint_codes([unit.codes, time.codes]))
    key_share = len(cell_sizes) / max(cell_sizes.sum(), 1)
    if key_share < _LEAST_KEY_SHARE:
        return None
    sources = unit.sources + time.timeline.sources
    others = [profile for profile in profiles if profile.is_column and profile not in sources]
    if not _is_key_by_design(unit, time, cell_sizes) and not _follows_units(unit, time, others):
        return None

    points = time.credibility + _POINTS_FOR_NAME[unit.name] - (len(unit.sources) - 1)
    points += len(cell_sizes) / unit.count >= _MANY_LEVELS
    points += unit.count >= _MANY_LEVELS
    if points < _POINTS_NEEDED:
        points += likeness.likeness_in_units(others, unit.codes).constant_count > 0
        points += likeness.strongest_memory(others, time.codes, unit.codes) > 0
    return Panel(unit, time, points, key_share)


def _pair_count(sizes: Ints) -> float:
    """Count the pairs of rows that share a code, from the number of rows that have each."""
    return float(np.sum(sizes * (sizes - 1.0)) / 2)


def _is_key_by_design(unit: UnitCandidate, time: TimeCandidate, cell_sizes: Ints) -> bool:
    """Return whether the same times recur across units, yet far too seldom inside one for chance."""
    chance_of_same_time = _pair_count(time.counts) / _pair_count(time.counts.sum())
    expected_clashes = _pair_count(code_counts(unit.codes)) * chance_of_same_time
    if expected_clashes < _FEWEST_EXPECTED_CLASHES:
        return False
    return _pair_count(cell_sizes) <= _MOST_CLASHES_OF_EXPECTED * expected_clashes


def _follows_units(unit: UnitCandidate, time: TimeCandidate, others: Sequence[Profile]) -> bool:
    """Return whether each unit is followed through times of its own.

    Any category makes a key with times that never recur, so the key is no evidence here.
    """
    is_named = unit.name in (UnitName.SUBJECT, UnitName.CLUSTER, UnitName.ENTITY)
    if unit.name is UnitName.SUBJECT and time.credibility >= Credibility.CALENDAR:
        return True
    if time.credibility is Credibility.DOUBTFUL and unit.name is not UnitName.SUBJECT:
        return False
    is_measure = unit.name is UnitName.SILENT and unit.sources[0].values.dtype.kind == "f"
    if is_measure or len(unit.sources) > 1 or unit.name is UnitName.FACTOR:
        return False

    rows = np.flatnonzero((unit.codes >= 0) & (time.codes >= 0))
    cells = np.unique(unit.codes[rows].astype(np.int64) * len(time.distinct) + time.codes[rows])
    units, times = np.divmod(cells, len(time.distinct))
    steps = np.diff(time.distinct[times])[np.diff(units) == 0]
    if len(steps) < _MANY_LEVELS:
        return False
    if are_regular(steps) or _share_a_schedule(units, times):
        return True
    if not is_named and time.distinct_share < 1 / 2:
        return False
    # The categories of one series inherit its memory, but do not add to it.
    memory_in_units = likeness.strongest_memory(others, time.codes, unit.codes)
    if memory_in_units < 1 / 2 and unit.name is not UnitName.SUBJECT:
        return False
    return memory_in_units > likeness.strongest_memory(others, time.codes)


def _share_a_schedule(units: Ints, times: Ints) -> bool:
    """Return whether the units start together, or have their k-th times close together.

    The codes are sorted by unit, and by time inside each.
    """
    visits = np.arange(len(units)) - np.searchsorted(units, units)
    if np.mean(times[visits == 0] == 0) >= _LEAST_SHARE_AT_START:
        return True
    visit_sizes = np.bincount(visits)
    df_scatter = len(times) - len(visit_sizes)
    if df_scatter < _MANY_LEVELS:
        return False
    visit_means = np.bincount(visits, times) / visit_sizes
    scatter = np.sum((times - visit_means[visits]) ** 2) / df_scatter / times.var()
    # Sorting k uniform times leaves 2 / (k + 1) of their variance about the means of the places.
    times_per_unit = len(times) / visit_sizes[0]
    return bool(scatter <= _MOST_SCATTER_OF_RANDOM * 2 / (times_per_unit + 1))
