"""What a column's name says of its role. A name is evidence, and never suffices alone."""

import enum
import re
from collections.abc import Hashable

Words = tuple[str, ...]

# "SubjectID", "subject_id" and "subject.id2" all have the words "subject" and "id".
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")

# Words that add nothing to a name, as in "visit_no" or "country_code".
_FILLERS = frozenset("no nr num number code name index idx of the".split())

CALENDAR_PARTS = {
    "year": frozenset("year yr yyyy fyear anno annee jahr ano".split()),
    "quarter": frozenset("quarter qtr quart".split()),
    "month": frozenset("month mon mnth mth mo".split()),
    "week": frozenset("week wk".split()),
    "day": frozenset("day doy yday".split()),
    "hour": frozenset("hour hr".split()),
    "minute": frozenset({"minute"}),
}
"""The names of the parts that can make a time together, from the longest part to the shortest."""

_DATE_WORDS = frozenset("date datetime timestamp yearmonth yearmon yyyymm yyyymmdd".split())

_TIME_WORDS = _DATE_WORDS.union(
    *CALENDAR_PARTS.values(),
    "time timepoint timestep period wave visit occasion session epoch decade semester".split(),
)

# These are a time only as the whole of a name: "t_stat" is none.
_SHORT_TIME_NAMES = frozenset("t tt ts step tick".split())

# These count time in some tables, but in most they are a duration, or a property of a case.
_DOUBTFUL_TIME_WORDS = frozenset(
    "age times years months weeks days hours minutes mins seconds secs trial round season cycle "
    "phase followup occ obs measurement iteration generation tstart start".split()
)

# A time with one of these words tells when something befell a case, not when it was observed.
_EVENT_WORDS = frozenset(
    "birth born dob birthdate birthday death died dod model built build sold release released "
    "founded hire hired onset diagnosis dx surv survival reaction response per since to".split()
)

_SEASON_WORDS = frozenset("weekday wday dow dayofweek season holiday weekend".split())

_SUBJECT_WORDS = frozenset(
    "id subject subj sub patient pat person participant individual indiv respondent unit child "
    "infant student pupil volunteer athlete worker employee customer user animal rat mouse dog pig "
    "cow chick bird pid sid uid ptid usubjid".split()
)

_CLUSTER_WORDS = frozenset(
    "school classroom cluster litter family household hh hospital clinic center centre herd "
    "teacher doctor mother dam pair".split()
)

_ENTITY_WORDS = frozenset(
    "store shop firm company bank country nation state province county region district city town "
    "village municipality station site location plot tree plant seed sensor device machine team "
    "player ticker symbol stock product sku item series entity panel industry airline farm".split()
)

_FACTOR_WORDS = frozenset(
    "treatment treat trt tx dose condition cond method type temp temperature pressure conc "
    "concentration level variety sex gender race status rep replicate block".split()
)

_FREQUENCY_WORDS = frozenset("freq frequency frequencies fr".split())
_COUNT_WORDS = frozenset("count counts n number num cases total weight weights wt".split())


class TimeName(enum.Enum):
    """What a name says of being the time."""

    TIME = enum.auto()
    DOUBTFUL = enum.auto()
    """Such as "age", or "sleep_time": it is the time only in a clear panel."""
    EVENT = enum.auto()
    """Such as "birth_year"."""
    SILENT = enum.auto()


class UnitName(enum.Enum):
    """What a name says of telling units apart."""

    SUBJECT = enum.auto()
    """Such as "patient" or "id": rows that share it are measurements of one thing."""
    CLUSTER = enum.auto()
    """Such as "school": rows that share it are related cases."""
    ENTITY = enum.auto()
    """Such as "country": the unit of many panels, but a mere category in a survey."""
    FACTOR = enum.auto()
    """Such as "dose": a factor of an experiment."""
    CALENDAR = enum.auto()
    """Such as "month" or "weekday": a part of the time, and so never a unit."""
    SILENT = enum.auto()


def words_of(label: Hashable) -> Words:
    """Split a label into words in lower case. Of a MultiIndex's label, take the last text."""
    if isinstance(label, tuple):
        texts = [level for level in label if isinstance(level, str) and level]
        return words_of(texts[-1]) if texts else ()
    if not isinstance(label, str):
        return ()
    words = tuple(word.lower() for word in _WORD.findall(label))
    meaningful = tuple(word for word in words if word not in _FILLERS)
    return meaningful if meaningful else words


def calendar_part(words: Words) -> str | None:
    """Return the part of the calendar that a name stands for, such as "year", if any."""
    for part, names in CALENDAR_PARTS.items():
        if len(words) == 1 and words[0] in names:
            return part
    return None


def time_name(words: Words) -> TimeName:
    """Classify a name by what it says of being the time."""
    if _EVENT_WORDS.intersection(words):
        return TimeName.EVENT
    if len(words) == 1 and words[0] in _SHORT_TIME_NAMES:
        return TimeName.TIME
    if words and _TIME_WORDS.issuperset(set(words) - {"id", "point"}) and words != ("id",):
        return TimeName.TIME
    if _TIME_WORDS.intersection(words) or _DOUBTFUL_TIME_WORDS.intersection(words):
        return TimeName.DOUBTFUL
    return TimeName.SILENT


def mentions_years(words: Words) -> bool:
    return any(word.endswith(("year", "years", "yr")) for word in words)


def unit_name(words: Words) -> UnitName:
    """Classify a name by what it says of telling units apart."""
    if time_name(words) is TimeName.TIME or _SEASON_WORDS.intersection(words):
        return UnitName.CALENDAR
    # The last word is the noun: a "patient_id" is a patient, but a "patient_age" is not.
    nouns = [word for word in words if word != "id"]
    if not nouns:
        return UnitName.SUBJECT if words else UnitName.SILENT
    noun = nouns[-1]
    forms = {noun, noun.removesuffix("s"), re.sub(r"(id|no|num|code|name)$", "", noun)}
    if forms & _CLUSTER_WORDS:
        return UnitName.CLUSTER
    if forms & _SUBJECT_WORDS:
        return UnitName.SUBJECT
    if forms & _ENTITY_WORDS or "id" in words:
        return UnitName.ENTITY
    if noun in _FACTOR_WORDS or noun == "age":
        return UnitName.FACTOR
    return UnitName.SILENT


def says_frequency(words: Words) -> bool:
    """Return whether a name, such as "Freq", can hardly mean anything but a number of cases."""
    return len(words) == 1 and words[0] in _FREQUENCY_WORDS


def says_count(words: Words) -> bool:
    """Return whether a name, such as "n", may mean a number of cases."""
    return says_frequency(words) or (len(words) == 1 and words[0] in _COUNT_WORDS)
