"""Saying why text is not ranked, and what to do about it.

Text is often numbers or dates that were misread from a file. It is never converted by guesswork:
the message says what to pass to ``pd.read_csv``.
"""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Sequence

PLAIN_TEXT = "holds text, such as"
"""How the description starts if the text looks like nothing else, and so may be categories."""

LOOKS_LIKE_NUMBERS = "looks like numbers"
"""What the description says if the text was probably meant as numbers."""

# Matching the patterns is slow, so a long column is thinned to roughly this many values.
_EXAMINED_VALUES = 2000

# A nominal column keeps this many categories. With more values, numbers are hardly their labels.
_MOST_CODES = 250

# The advice on missing values quotes this many of the texts that are no numbers.
_QUOTED_STRAYS = 3

_FIELD_SEPARATORS = (";", "\t", "|")

# A number as people write it, such as "-1,234.5", "(€ 12)", "1 000 %" or "12-".
_NUMBER = re.compile(
    r"[-+−(]?\s*[$€£¥]?\s*[-+−]?"  # A sign or a bracket, and a currency, in either order.
    r"(\d[\d.,'’\s]*|[.,]\d+)"  # Digits, with any separators.
    r"([eE][-+]?\d+)?"  # An exponent.
    r"\s*[%$€£¥]?\s*[-)]?"  # A unit, and a closing sign or bracket.
    r"|[-+]?inf",
    re.IGNORECASE,
)

# [^\W\d] is a letter of any alphabet.
_DATE_OR_TIME = re.compile(
    r"\d{1,4}([-/.])(\d{1,2}|[^\W\d]{3,9})\1\d{1,4}([ T].*)?"  # 2020-01-31 12:00, or 31/Jan/20
    r"|\d{4}-\d\d"  # 2020-01
    r"|\d\d? [^\W\d]{3,9}\.? \d{4}"  # 31 January 2020
    r"|[^\W\d]{3,9}\.? \d\d?, \d{4}"  # Jan. 31, 2020
    r"|\d\d?:\d\d(:\d\d)?"  # 12:00
)

# Digits in threes, such as "1,234" or "1.234.567", whose separators may mark thousands.
_IN_THOUSANDS = re.compile(r"\D*[1-9]\d{0,2}(([.,])\d{3})(\2\d{3})*\D*")


def describe_text(values: Sequence[object]) -> str:
    """Say what a column with text holds, and the remedy, in words that follow its name.

    At least one of the `values` must be a string.
    """
    stride = max(len(values) // _EXAMINED_VALUES, 1)
    first_text = next(value for value in values if isinstance(value, str))
    examined = [*values[::stride], first_text]  # The stride alone could miss all the text.
    texts = list(dict.fromkeys(value for value in examined if isinstance(value, str)))

    separator = _separator_inside(texts)
    if separator is not None:
        return (
            f"holds several columns as one text, such as {texts[0]!r}: "
            f"pass sep={separator!r} to pd.read_csv"
        )

    dates = [text for text in texts if _looks_like_date(text)]
    if 2 * len(dates) > len(texts):
        return (
            f"holds dates or times as text, such as {dates[0]!r}. "
            "Convert it with pd.to_datetime, giving format= or dayfirst="
        )

    numbers = [text for text in texts if _NUMBER.fullmatch(text.strip())]
    strays = [text for text in texts if not _NUMBER.fullmatch(text.strip())]
    true_number_count = sum(isinstance(value, int | float) for value in examined)
    if len(strays) > len(numbers) + true_number_count:
        return (
            f"{PLAIN_TEXT} {texts[0]!r}, which has no order. If it has one, state it with "
            "pd.Categorical(..., categories=[...], ordered=True)"
        )
    return _describe_numbers(numbers, strays)


def separator_hint(labels: Iterable[Hashable]) -> str:
    """Return a sentence, after a space, if a table's header was misread. Otherwise return ""."""
    for label in labels:
        if not isinstance(label, str):
            continue
        for separator in _FIELD_SEPARATORS:
            if separator not in label:
                continue
            hint = (
                f" The column name {label!r} suggests a file separated by {separator!r}: "
                f"pass sep={separator!r} to pd.read_csv."
            )
            if separator == ";":
                hint += " If its numbers have decimal commas, pass decimal=',' too."
            return hint
        if label.startswith("Unnamed: 1"):  # "Unnamed: 0" is usually just a saved index.
            return (
                " Unnamed columns suggest a title above the header: pass skiprows= to pd.read_csv."
            )
    return ""


def _separator_inside(texts: list[str]) -> str | None:
    """Return the separator, if the texts are a file's lines that were not split into fields."""
    for separator in _FIELD_SEPARATORS:
        if not all(separator in text.strip() for text in texts):
            continue
        # The first line may be a header, so look for a number in the last.
        if any(_NUMBER.fullmatch(field) for field in texts[-1].split(separator)):
            return separator
    return None


def _looks_like_date(text: str) -> bool:
    return bool(_DATE_OR_TIME.fullmatch(text.strip())) and not _IN_THOUSANDS.fullmatch(text)


def _describe_numbers(numbers: list[str], strays: list[str]) -> str:
    """Describe a column of numbers as text, among which the `strays` are no numbers."""
    formatted = [text for text in numbers if not _is_plain_number(text)]
    if formatted:
        example = f"such as {formatted[0]!r}"
    elif strays:
        example = f"but for {strays[0]!r}"
    else:
        example = f"such as {numbers[0]!r}"

    advice = "; ".join(_remedies(numbers, strays))
    if not advice:
        advice = "convert it with pd.to_numeric"
    if not formatted and len(numbers) + len(strays) <= _MOST_CODES:
        advice += ". If they are codes, use .astype('category')"
    return f"holds text that {LOOKS_LIKE_NUMBERS}, {example}: {advice}"


def _is_plain_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _remedies(numbers: list[str], strays: list[str]) -> Iterator[str]:
    """Yield a remedy for each thing that keeps these texts from being read as numbers."""
    reading_options = _options_for_separators(numbers)
    if reading_options:
        yield f"pass {reading_options} to pd.read_csv"

    marks: set[str] = set()
    for text in numbers:
        marks.update(re.findall(r"[%$€£¥'’\s]", text.strip()))
        # pandas skips spaces and tabs at the ends, but no other white space.
        marks.update(re.findall(r"[^\S \t]", text))
    if marks:
        pattern = f"[{''.join(sorted(marks))}]"
        yield f"remove the marks with .str.replace({pattern!r}, '', regex=True) for pd.to_numeric"

    if any(re.search(r"[(−]|-$", text.strip()) for text in numbers):
        yield "write negative numbers with a leading '-', then use pd.to_numeric"

    if any(_NUMBER.fullmatch(unicodedata.normalize("NFKC", text)) for text in strays):
        yield "make the digits plain with .str.normalize('NFKC'), then use pd.to_numeric"
    elif strays:
        remedy = (
            f"pass na_values={strays[:_QUOTED_STRAYS]!r} to pd.read_csv if that marks missing "
            "values, or skiprows= if it is a heading"
        )
        if not reading_options:  # Coercing would blank the numbers that have separators too.
            remedy += ", or use pd.to_numeric with errors='coerce'"
        yield remedy


def _options_for_separators(numbers: list[str]) -> str | None:
    """Return the options of ``pd.read_csv`` that these numbers' commas and points call for."""
    with_commas = [text for text in numbers if "," in text]
    with_points = [text for text in numbers if "." in text]
    with_both = [text for text in with_commas if "." in text]
    points_may_mark_thousands = bool(with_points) and all(
        _IN_THOUSANDS.fullmatch(text) for text in with_points
    )

    if any(text.rindex(".") < text.rindex(",") for text in with_both):  # 1.234,5
        return 'decimal=",", thousands="."'
    if any("." not in text and not _IN_THOUSANDS.fullmatch(text) for text in with_commas):  # 1,5
        if points_may_mark_thousands:
            return 'decimal=",", thousands="."'
        return 'decimal=","'
    if with_both or any(text.count(",") > 1 for text in with_commas):  # 1,234.5 or 1,234,567
        return 'thousands=","'
    if with_commas:  # 1,234
        return 'thousands="," if the commas mark thousands, or decimal="," if they mark decimals'
    if any(text.count(".") > 1 for text in with_points):  # 1.234.567
        return 'thousands=".", decimal=","'
    if points_may_mark_thousands:  # 1.234
        return 'thousands=".", decimal="," if the points mark thousands, or decimal="." if not,'
    return None
