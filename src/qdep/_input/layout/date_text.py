"""Reading dates that came as text, in whichever common format fits them all."""

import re

import numpy as np
import pandas as pd

# Text that may be a date. A column with no such text is spared the slow trial of the formats.
_MAY_BE_DATE = re.compile(
    r"\d{4}[-/. ]?[QqMmWw]\d\d?"  # 2020Q1, 2020 M01, 2020-W05
    r"|[Qq]\d[-/. ]?\d{4}"  # Q1 2020
    r"|\d{4}[-/ ](\d\d?|[A-Za-z]{3,9})"  # 2020-01, 2020 Jan
    r"|\d\d?[-/]\d{4}"  # 01/2020
    r"|\d\d?/(3[2-9]|[4-9]\d)"  # 1/86, where the year cannot be a day
    r"|[A-Za-z]{3,9}[-/., ]+(\d\d|\d{4})"  # Jan 2020, Jan-20
    r"|\w{1,9}[-/., ]+\w{1,9}[-/., ]+\d{1,4}([T, ]+\d\d?:\d\d.*)?"  # 31/12/2020 12:00
    r"|\d\d?[A-Za-z]{3}\d{4}"  # 31dec2020
)
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_YEAR_THEN_QUARTER = r"^(?P<year>\d{4})[-/. ]?[Qq](?P<quarter>[1-4])$"
_QUARTER_THEN_YEAR = r"^[Qq](?P<quarter>[1-4])[-/. ]?(?P<year>\d{4})$"
_CLOCK = re.compile(r"\d:\d\d(?P<seconds>:\d\d)?(?P<fraction> \d+)?(?P<half> ?[AaPp][Mm])?$")

# The formats are for text whose separators have been turned into single spaces.
_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%d %b %y", "%d%b%Y"),
    *("%Y %m", "%m %Y", "%b %Y", "%B %Y", "%Y %b", "%Y %B", "%b %y", "%m %y"),
    *("%YM%m", "%Y M%m"),
)

# Each format is tried on about this many texts first, since a wrong one is slow to fail on all.
_TRIED_TEXTS = 24

# This share of the different texts must be dates. The others, such as "n/a", are missing.
_LEAST_SHARE_READ = 0.8

# Of two readings, one is the regular one if its steps vary this many times less than the other's.
_CLEARLY_MORE_REGULAR = 2

# Months differ in length, so steps that vary by this share of their mean are as even as any.
_VARIATION_OF_EVEN_STEPS = 0.05

_CENTURY = 100


class AmbiguousDatesError(ValueError):
    """The texts are dates, but nothing shows whether the day or the month comes first."""


def may_be_date(value: object) -> bool:
    return isinstance(value, str) and _MAY_BE_DATE.fullmatch(value.strip()) is not None


def parse_dates(distinct: pd.Index) -> pd.Index | None:
    """Read sorted, different texts as dates or periods. Return None if they are something else."""
    texts = pd.Series(distinct.astype(str), dtype=object).str.strip()
    examples = texts.iloc[:: max(len(texts) // _TRIED_TEXTS, 1)]
    if any(_ISO_DAY.match(text) for text in examples):
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        if _is_mostly_read(dates):
            return pd.DatetimeIndex(dates).tz_localize(None)
    if examples.str.contains(r"[Qq]\d").any():
        return _parse_quarters(texts)
    if examples.str.contains(r"\d[- ]?[Ww]\d").any():
        mondays = texts.str.replace(r"[-/. ]?[Ww]", " ", regex=True) + " 1"
        dates = pd.to_datetime(mondays, format="%G %V %u", errors="coerce")
        return pd.DatetimeIndex(dates) if _is_mostly_read(dates) else None

    spaced = texts.str.replace(r"[-/., ]+", " ", regex=True)
    readings = _readings(spaced, spaced[examples.index])
    if not readings:
        return None
    return _choose_reading(readings)


def _is_mostly_read(dates: pd.Series) -> bool:
    return bool(dates.notna().mean() >= _LEAST_SHARE_READ)


def _parse_quarters(texts: pd.Series) -> pd.Index | None:
    for pattern in (_YEAR_THEN_QUARTER, _QUARTER_THEN_YEAR):
        fields = texts.str.extract(pattern)
        if _is_mostly_read(fields["year"]):
            first_months = fields["quarter"].map({"1": "01", "2": "04", "3": "07", "4": "10"})
            starts = fields["year"].astype(object) + first_months.astype(object)
            dates = pd.to_datetime(starts, format="%Y%m", errors="coerce")
            return pd.DatetimeIndex(dates).to_period("Q")
    return None


def _readings(texts: pd.Series, examples: pd.Series) -> list[pd.DatetimeIndex]:
    """Read the texts in each format that fits any of the examples."""
    clock_format = _clock_format(examples.iloc[len(examples) // 2])
    readings = []
    for date_format in _FORMATS:
        full_format = date_format + clock_format
        if pd.to_datetime(examples, format=full_format, errors="coerce").isna().all():
            continue
        dates = pd.DatetimeIndex(pd.to_datetime(texts, format=full_format, errors="coerce"))
        if "%y" in date_format:
            dates = _in_consecutive_years(dates)
        readings.append(dates)
    return readings


def _clock_format(text: str) -> str:
    """Return the format of the time of day that ends this text, or "" if there is none."""
    clock = _CLOCK.search(text)
    if clock is None:
        return ""
    clock_format = " %I:%M" if clock["half"] else " %H:%M"
    if clock["seconds"]:
        clock_format += ":%S"
    if clock["fraction"]:
        clock_format += " %f"
    if clock["half"]:
        clock_format += " %p" if clock["half"].startswith(" ") else "%p"
    return clock_format


def _in_consecutive_years(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Put years of two digits in the centuries that keep them closest: "68" comes before "69"."""
    years = np.unique(dates.dropna().year)
    gaps = np.diff(years, append=years[0] + _CENTURY)
    last_year = years[gaps.argmax()]
    return dates.where(dates.year <= last_year, dates - pd.DateOffset(years=_CENTURY))


def _choose_reading(readings: list[pd.DatetimeIndex]) -> pd.DatetimeIndex | None:
    """Choose the reading that fits the most texts, or of several such the most regular."""
    most_read = max(dates.notna().sum() for dates in readings)
    if most_read < _LEAST_SHARE_READ * len(readings[0]):
        return None
    fitting = [dates for dates in readings if dates.notna().sum() == most_read]
    best, *rivals = sorted(fitting, key=_variation_of_steps)

    for dates in readings:
        reads_other_texts = (dates.notna() & best.isna()).any()
        disagrees = (dates.notna() & best.notna() & (dates != best)).any()
        if reads_other_texts and disagrees:  # The column mixes two formats.
            raise AmbiguousDatesError

    clearly_less_regular = _CLEARLY_MORE_REGULAR * _variation_of_steps(best)
    close_rivals = [dates for dates in rivals if _variation_of_steps(dates) < clearly_less_regular]
    if any(not np.array_equal(dates.argsort(), best.argsort()) for dates in close_rivals):
        raise AmbiguousDatesError
    # What is left is a case such as 01/01 to 01/12 of one year, in the same order either way.
    # Twelve months are likelier than the first twelve days of January.
    return max([best, *close_rivals], key=lambda dates: dates.max() - dates.min())


def _variation_of_steps(dates: pd.DatetimeIndex) -> float:
    """Return the standard deviation of the steps from date to date, over their mean."""
    steps = np.diff(np.unique(dates.dropna().asi8).astype(float))
    if not steps.size:
        return _VARIATION_OF_EVEN_STEPS
    return max(steps.std() / steps.mean(), _VARIATION_OF_EVEN_STEPS)
