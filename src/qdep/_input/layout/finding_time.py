"""Finding the columns that may be the time, and whether one makes the table a single series."""

import collections
import contextlib
import enum
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from qdep._input.layout import likeness, timelines, vocabulary
from qdep._input.layout.column_profiles import ColumnProfile, code_counts
from qdep._input.layout.date_text import AmbiguousDatesError
from qdep._input.layout.row_order import wanders_in_time
from qdep._input.layout.timelines import Timeline
from qdep._input.layout.vocabulary import TimeName
from qdep._tools.types import Floats

# Only this many candidates are weighed, the most credible first, which caps a wide table's cost.
_MOST_CANDIDATES = 8

# A time may be missing in up to this share of the rows.
_MOST_MISSING = 0.25

# With no name to go by, numbers are years only in this narrower range.
_FIRST_UNNAMED_YEAR = 1800
_LAST_UNNAMED_YEAR = 2100

# Fewer times than this are evenly spaced too often by chance.
_FEWEST_TIMES = 5

# A regular series has this many different times for each row, which allows for a few repeats.
_LEAST_DISTINCT_SHARE = 0.85

# A series that shows its memory, or whose time is stated, may have about two rows at each time.
_LEAST_DISTINCT_SHARE_WITH_MEMORY = 0.45

# A step is the usual one if it is within this share of the median, as February is of a month.
_STEP_TOLERANCE = 0.15

# Times are regular if this share of their steps is the usual one. Working days have 0.8, and
# fewer with holidays. Times that fall at random, and seldom repeat, have under 0.4.
_LEAST_SHARE_OF_USUAL_STEPS = 0.6

# Irregular dates are the time of a series if this share of the columns have memory along them.
# Separate cases that come in bursts have it in a few columns.
_LEAST_SHARE_WITH_MEMORY = 0.25

# Memory counts from this correlation. In a long table of cases, a slow drift gives a weaker one.
_LEAST_MEMORY = 0.3

# The parts of a time, from the longest down, that columns may hold.
_PARTS_OF_YEAR = ("year", "quarter", "month", "week", "day", "hour", "minute")
_PARTS_OF_DATE = ("date", "hour", "minute", "time")


class Credibility(enum.IntEnum):
    """How much speaks for a time before any unit is looked at. It counts as points of evidence."""

    DOUBTFUL = 0
    """A name such as "age", or dates of an event."""
    NAMED = 2
    """A name such as "time" or "visit"."""
    CALENDAR = 3
    """Dates, or years."""
    STATED = 4
    """The user named it, or made dates the index."""


class TimeCandidate:
    """A timeline that may be the time, with its different times.

    `distinct` holds those in order, `counts` the number of rows at each, and `codes` each row's
    place in `distinct`, or −1.
    """

    def __init__(self, timeline: Timeline, credibility: Credibility) -> None:
        self.timeline = timeline
        self.credibility = credibility
        self.codes, self.distinct = pd.factorize(timeline.times, sort=True)
        self.counts = code_counts(self.codes)

    @property
    def distinct_share(self) -> float:
        """The number of different times, over the rows that have a time."""
        return len(self.distinct) / max(self.counts.sum(), 1)

    @property
    def is_usable(self) -> bool:
        """Whether the time varies, and few rows lack it."""
        return len(self.distinct) > 1 and np.mean(self.codes < 0) <= _MOST_MISSING

    def is_regular_series(self) -> bool:
        """Return whether nearly every row has a time of its own, a usual step after the last."""
        if self.credibility is Credibility.DOUBTFUL or len(self.distinct) < _FEWEST_TIMES:
            return False
        return self.distinct_share >= _LEAST_DISTINCT_SHARE and are_regular(np.diff(self.distinct))

    def is_irregular_series(self, profiles: Sequence[ColumnProfile]) -> bool:
        """Return whether these are the dates of one series, and not merely of separate cases."""
        if self.credibility is Credibility.STATED:
            return self.distinct_share >= _LEAST_DISTINCT_SHARE_WITH_MEMORY
        if self.credibility is Credibility.DOUBTFUL:
            return False
        if self.distinct_share < _LEAST_DISTINCT_SHARE_WITH_MEMORY:
            return False
        # Another date of the same case, such as the end of a stay, follows the time trivially.
        measures = [
            profile
            for profile in profiles
            if profile not in self.timeline.sources
            and vocabulary.time_name(profile.words) is TimeName.SILENT
            and vocabulary.unit_name(profile.words) is not vocabulary.UnitName.SUBJECT
        ]
        if self.credibility is Credibility.NAMED:
            # A duration goes with its causes, which looks like memory, but not like wandering.
            return wanders_in_time(measures, self.codes)
        has_memory = likeness.memories(measures, self.codes) >= _LEAST_MEMORY
        return bool(has_memory.any() and has_memory.mean() >= _LEAST_SHARE_WITH_MEMORY)


def are_regular(steps: Floats, least_share: float = _LEAST_SHARE_OF_USUAL_STEPS) -> bool:
    """Return whether most of the steps from one time to the next are of one length."""
    if not steps.size:
        return False
    usual_step = np.median(steps)
    is_usual = abs(steps - usual_step) < _STEP_TOLERANCE * usual_step
    return bool(is_usual.mean() >= least_share)


def time_candidates(profiles: Sequence[ColumnProfile]) -> list[TimeCandidate]:
    """List what may be the time: the most credible first, and of those the finest."""
    name_counts = collections.Counter(profile.words for profile in profiles)
    singles: list[TimeCandidate] = []
    for profile in profiles:
        # Columns such as "time1" and "time2" hold measurements side by side.
        is_numbered = any(sign.isdigit() for sign in str(profile.label))
        if profile.words and is_numbered and name_counts[profile.words] > 1:
            continue
        # A wide table may have hundreds of doubtful names, which would all be cut off below.
        is_doubtful = vocabulary.time_name(profile.words) is TimeName.DOUBTFUL
        if is_doubtful and profile.is_numeric and len(singles) >= _MOST_CANDIDATES:
            continue
        candidate = _candidate_from(profile)
        if candidate is not None and candidate.is_usable:
            singles.append(candidate)
    candidates = [*singles, *_combined_candidates(singles)]
    return sorted(candidates, key=_precedence, reverse=True)[:_MOST_CANDIDATES]


def _precedence(candidate: TimeCandidate) -> tuple[int, ...]:
    """Return a key by which the more credible candidate is larger, and then the finer.

    Of equals, a column of dates beats a year with its month. But a day with its hour beats the
    hour alone, which is out of order after midnight.
    """
    source_count = len(candidate.timeline.sources)
    is_column_of_dates = source_count == 1 and candidate.timeline.dates is not None
    return (candidate.credibility, len(candidate.distinct), is_column_of_dates, source_count)


def _candidate_from(profile: ColumnProfile) -> TimeCandidate | None:
    """Read one column as a time, if its values or its name suggest that it is one."""
    name = vocabulary.time_name(profile.words)
    if name is TimeName.EVENT and profile.is_column:
        return None

    with contextlib.suppress(AmbiguousDatesError):
        timeline = timelines.read_dates(profile)
        if timeline is not None:
            if not profile.is_column:
                return TimeCandidate(timeline, Credibility.STATED)
            is_duration = profile.values.dtype.kind == "m"
            return TimeCandidate(
                timeline, Credibility.NAMED if is_duration else Credibility.CALENDAR
            )

    if name is TimeName.SILENT and not _may_be_years(profile):
        return None
    timeline = timelines.read_numbered(profile)
    if timeline is None:
        return None
    if name is TimeName.SILENT:
        return _unnamed_years(timeline)
    is_called_year = vocabulary.mentions_years(profile.words)
    if timeline.dates is not None and (name is TimeName.TIME or is_called_year):
        return TimeCandidate(timeline, Credibility.CALENDAR)
    if name is TimeName.TIME:
        return TimeCandidate(timeline, Credibility.NAMED)
    return TimeCandidate(timeline, Credibility.DOUBTFUL)


def _may_be_years(profile: ColumnProfile) -> bool:
    """Return whether a column is not called like a unit, and all its numbers could be years."""
    if not profile.is_numeric:
        return False
    if vocabulary.unit_name(profile.words) is not vocabulary.UnitName.SILENT:
        return False
    # One row rules most columns out, with no pass over all.
    first_number = profile.numbers_at(np.array([0]))[0]
    if first_number < _FIRST_UNNAMED_YEAR or first_number > _LAST_UNNAMED_YEAR:
        return False
    is_outside = (profile.numbers < _FIRST_UNNAMED_YEAR) | (profile.numbers > _LAST_UNNAMED_YEAR)
    return not is_outside.any()


def _unnamed_years(timeline: Timeline) -> TimeCandidate | None:
    """Take evenly spaced years as a time, as credible as if a name said so."""
    candidate = TimeCandidate(timeline, Credibility.NAMED)
    return candidate if are_regular(np.diff(candidate.distinct)) else None


def _combined_candidates(singles: Sequence[TimeCandidate]) -> Iterator[TimeCandidate]:
    """Yield the times that columns make together: year and month, then with the day, and so on."""
    by_part: dict[str | None, TimeCandidate] = {}
    for candidate in singles:
        by_part.setdefault(_part_of(candidate), candidate)
    # A month makes the quarter needless, and with a day the week too.
    parts = list(_PARTS_OF_YEAR)
    if "month" in by_part:
        parts.remove("quarter")
    if "month" in by_part and "day" in by_part:
        parts.remove("week")
    if "day" in by_part:  # Beside a mere year, a "time" is more often a duration.
        parts.append("time")

    for chain in (parts, _PARTS_OF_DATE, ("year", "period")):
        members = [by_part[part] for part in chain if part in by_part]
        if not members:
            continue
        combined, *finer_members = members
        for finer in finer_members:
            timeline = timelines.read_together([combined.timeline, finer.timeline])
            refined = TimeCandidate(timeline, combined.credibility)
            adds_times = len(refined.distinct) > len(combined.distinct)
            # A "day" that counts on through the years needs no year beside it.
            finer_suffices = np.array_equal(refined.codes, finer.codes)
            if adds_times and not finer_suffices and refined.is_usable:
                combined = refined
                yield refined


def _part_of(candidate: TimeCandidate) -> str | None:
    """Say which part of a time a column is, such as "year", "date" or "time" of day."""
    (source,) = candidate.timeline.sources
    if isinstance(candidate.timeline.dates, pd.DatetimeIndex):
        return "date"
    if source.words in (("time",), ("period",)) and candidate.timeline.dates is None:
        return source.words[0]
    return vocabulary.calendar_part(source.words)
