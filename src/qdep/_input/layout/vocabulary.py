"""What a column's name says of its role. A name is evidence, and never suffices alone."""

import enum
import re
from collections.abc import Hashable

Words = tuple[str, ...]

# "SubjectID", "subject_id" and "subject.id2" all have the words "subject" and "id".
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


def _word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Words that add nothing to a name, as in "visit_no" or "country_code".
_FILLERS = _word_set("no nr num number code name index idx point of the")

_CALENDAR_PARTS = {
    "year": _word_set("year yr yyyy fyear anno annee jahr ano"),
    "quarter": _word_set("quarter qtr quart"),
    "month": _word_set("month mon mnth mth mo"),
    "week": _word_set("week wk"),
    "day": _word_set("day doy yday"),
    "hour": _word_set("hour hr"),
    "minute": _word_set("minute"),
}

_TIME_WORDS = _word_set(
    "date datetime timestamp yearmonth yearmon yyyymm yyyymmdd time timepoint timestep period "
    "wave visit occasion session epoch decade semester"
).union(*_CALENDAR_PARTS.values())

# These are a time only as the whole of a name: "t_stat" and "sick_days" are none.
_TIMES_IF_ALONE = _word_set("t ts step tick times years months weeks days hours minutes seconds")

# These count time in some tables, but in most they are a duration, or a property of a case.
_DOUBTFUL_TIME_WORDS = _word_set(
    "age times years months weeks days hours minutes mins seconds secs trial round season cycle "
    "cycles phase term followup occ obs measurement iteration generation tstart start"
)

# A time with one of these words tells when something befell a case, not when it was observed.
_EVENT_WORDS = _word_set(
    "birth born dob birthdate birthday death died dod model built build sold release released "
    "founded hire hired onset diagnosis dx surv survival reaction response per to"
)

# These repeat with the calendar, and so are no unit.
_SEASON_WORDS = _word_set("weekday wday dow dayofweek season holiday weekend")

_SUBJECT_WORDS = _word_set(
    "id subject subj patient pat person participant individual indiv respondent unit child kid "
    "infant student pupil volunteer athlete worker employee customer user animal rat mouse dog pig "
    "cow chick rabbit pid sid uid ptid usubjid"
)

_CLUSTER_WORDS = _word_set(
    "school classroom cluster litter family household hh hospital clinic center centre herd "
    "teacher doctor mother mom dam pair couple"
)

_ENTITY_WORDS = _word_set(
    "store shop firm company bank country nation state province county region district city town "
    "village municipality station site location plot tree plant seed sensor device machine team "
    "player ticker symbol stock product sku item series entity panel industry airline farm"
)

# A longer name, such as "cost_per_patient", describes a measurement.
_MOST_NOUNS_IN_UNIT_NAME = 2

# These name a unit only as the whole of a name.
_ENTITIES_IF_ALONE = _word_set("g u i grp group key")

_FACTOR_WORDS = _word_set(
    "treatment treat trt tx dose condition cond method type temp temperature pressure conc "
    "concentration level variety sex gender race age status"
)

_BLOCK_WORDS = _word_set("block batch rep replicate replication stratum experiment")

_FREQUENCY_WORDS = _word_set("freq frequency frequencies")
_COUNT_WORDS = _word_set("count counts n number num cases total")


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
    BLOCK = enum.auto()
    """Such as "block" or "stratum": rows that a design put together, or merely numbered alike."""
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
    for part, names in _CALENDAR_PARTS.items():
        if len(words) == 1 and words[0] in names:
            return part
    return None


def time_name(words: Words) -> TimeName:
    """Classify a name by what it says of being the time."""
    if _EVENT_WORDS.intersection(words):
        return TimeName.EVENT
    if len(words) == 1 and words[0] in _TIMES_IF_ALONE:
        return TimeName.TIME
    nouns = set(words) - {"id"}
    if nouns and nouns <= _TIME_WORDS:
        return TimeName.TIME
    if _TIME_WORDS.intersection(words) or _DOUBTFUL_TIME_WORDS.intersection(words):
        return TimeName.DOUBTFUL
    return TimeName.SILENT


def mentions_years(words: Words) -> bool:
    """Return whether a word of a name ends in "year" or the like, as in "schoolyear"."""
    return any(word.endswith(("year", "years", "yr")) for word in words)


def unit_name(words: Words) -> UnitName:
    """Classify a name by what it says of telling units apart."""
    if time_name(words) is TimeName.TIME or _SEASON_WORDS.intersection(words):
        return UnitName.CALENDAR
    # The last word is the noun: a "patient_id" is a patient, but a "patient_age" is not.
    nouns = [word for word in words if word != "id"]
    if not nouns:
        return UnitName.SUBJECT if words else UnitName.SILENT
    if len(nouns) > _MOST_NOUNS_IN_UNIT_NAME:
        return UnitName.SILENT
    noun = nouns[-1]
    # A name such as "childid" has no break between its words.
    forms = {noun, re.sub(r"(id|no|num|code|name)$", "", noun)}
    if forms & _CLUSTER_WORDS:
        return UnitName.CLUSTER
    if forms & _SUBJECT_WORDS:
        return UnitName.SUBJECT
    if forms & _ENTITY_WORDS or (len(nouns) == 1 and noun in _ENTITIES_IF_ALONE):
        return UnitName.ENTITY
    if noun in _FACTOR_WORDS:
        return UnitName.FACTOR
    if "id" in words:
        return UnitName.CLUSTER
    if noun in _BLOCK_WORDS:
        return UnitName.BLOCK
    return UnitName.SILENT


def says_frequency(words: Words) -> bool:
    """Return whether a name, such as "Freq", can hardly mean anything but a number of cases."""
    return len(words) == 1 and words[0] in _FREQUENCY_WORDS


def says_count(words: Words) -> bool:
    """Return whether a name, such as "n", may mean a number of cases."""
    return says_frequency(words) or (len(words) == 1 and words[0] in _COUNT_WORDS)
