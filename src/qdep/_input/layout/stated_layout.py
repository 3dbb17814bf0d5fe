"""Reading the time and the unit that a user names, and refusing those that cannot serve."""

from collections.abc import Hashable, Sequence

import pandas as pd

from qdep._input.layout import timelines
from qdep._input.layout.column_profiles import ColumnProfile, joint_label
from qdep._input.layout.date_text import AmbiguousDatesError
from qdep._input.layout.finding_time import Credibility, TimeCandidate
from qdep._input.layout.finding_unit import UnitCandidate
from qdep._input.layout.timelines import Timeline
from qdep._input.layout.vocabulary import UnitName
from qdep._tools.messages import suggestion


def stated_time(labels: object, profiles: Sequence[ColumnProfile]) -> TimeCandidate:
    """Read the time that ``time=`` names. Several labels go from the longest part down."""
    sources = _named_by("time", labels, profiles)
    timeline = timelines.read_together([_read_time(source) for source in sources])
    time = TimeCandidate(timeline, Credibility.STATED)
    if len(time.distinct) <= 1:
        raise ValueError(
            f"time={joint_label(sources)!r} has fewer than two different values, so it cannot "
            "order the rows. Name another column, or pass time=None."
        )
    return time


def stated_unit(labels: object, profiles: Sequence[ColumnProfile]) -> UnitCandidate:
    """Read the unit that ``unit=`` names."""
    sources = _named_by("unit", labels, profiles)
    # The user's word is as good evidence as the best name.
    unit = UnitCandidate(tuple(sources), UnitCandidate.of(sources).codes, UnitName.SUBJECT)
    if unit.count <= 1:
        raise ValueError(
            f"unit={joint_label(sources)!r} has fewer than two different labels, so it tells no "
            "units apart. Name another column, or pass unit=None."
        )
    if unit.count == (unit.codes >= 0).sum():
        raise ValueError(
            f"unit={joint_label(sources)!r} is different in every row, so no unit was measured "
            "twice. Name the column that a unit's rows share, or pass unit=None."
        )
    return unit


def _named_by(
    option: str, labels: object, profiles: Sequence[ColumnProfile]
) -> list[ColumnProfile]:
    """Find the columns or index levels that an option names."""
    is_one_label = pd.api.types.is_hashable(labels) and _with_label(labels, profiles)
    wanted = [labels]
    if isinstance(labels, list | tuple) and not is_one_label:
        wanted = list(labels)
    if not wanted or not all(pd.api.types.is_hashable(label) for label in wanted):
        raise TypeError(
            f"{option} takes the label of a column or an index level, a list of such labels, "
            f"'auto' or None. To use other values, add them with df.assign({option}=...)."
        )

    sources = []
    for label in wanted:
        matches = _with_label(label, profiles)
        if not matches:
            known = pd.Index([profile.label for profile in profiles], tupleize_cols=False)
            raise KeyError(
                f"{option}={label!r} is no column or index level. {suggestion(label, known)}"
            )
        if sum(match.is_column for match in matches) > 1:
            raise ValueError(
                f"{option}={label!r} is the label of several columns. Rename or drop all but one."
            )
        sources.append(matches[-1])  # A column comes before an index level of the same name.
    return sources


def _with_label(label: Hashable, profiles: Sequence[ColumnProfile]) -> list[ColumnProfile]:
    # A set compares as pandas does, and takes labels such as pd.NA that == cannot.
    return [profile for profile in profiles if profile.label in {label}]


def _read_time(profile: ColumnProfile) -> Timeline:
    try:
        timeline = timelines.read_dates(profile)
    except AmbiguousDatesError:
        raise ValueError(
            f"time={profile.label!r} holds dates as text, such as {profile.distinct[0]!r}, that do "
            "not show whether the day or the month comes first. Convert it with pd.to_datetime, "
            "giving format=."
        ) from None
    if timeline is None:
        timeline = timelines.read_numbered(profile)
    if timeline is None:
        raise ValueError(
            f"time={profile.label!r} holds no dates, numbers or labels with a known order. Convert "
            "it with pd.to_datetime, or state its order with "
            "pd.Categorical(..., categories=[...], ordered=True)."
        )
    return timeline
