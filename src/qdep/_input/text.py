"""Saying why text is not ranked, and what to do about it."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence

PLAIN_TEXT = "holds text, such as"
_EXAMINED, _FEW_CODES = 2000, 250
_SEPARATORS = (";", "\t", "|")
_SIGNS = r"[-+−(]?\s*[$€£¥]?\s*[-+−]?"
_NUMBER = re.compile(
    rf"{_SIGNS}(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?\s*[%$€£¥]?\s*[-)]?|[-+]?inf", re.IGNORECASE
)
_DATE = re.compile(
    r"\d{1,4}([-/.])(\d{1,2}|[^\W\d]{3,9})\1\d{1,4}([ T].*)?|\d{4}-\d\d|"
    r"\d\d? [^\W\d]{3,9}\.? \d{4}|[^\W\d]{3,9}\.? \d\d?, \d{4}|\d\d?:\d\d(:\d\d)?"
)
_GROUPED = re.compile(r"\D*[1-9]\d{0,2}(([.,])\d{3})(\2\d{3})*\D*")


def describe_text(values: Sequence[object]) -> str:
    """What a column with text holds, and the remedy, to follow its name."""
    step = max(len(values) // _EXAMINED, 1)
    examined = [*values[::step], next(value for value in values if isinstance(value, str))]
    texts = list(dict.fromkeys(value for value in examined if isinstance(value, str)))
    for separator in _SEPARATORS:
        if all(separator in text.strip() for text in texts) and any(
            _NUMBER.fullmatch(part) for part in texts[-1].split(separator)
        ):
            return (
                f"holds several columns as one text, such as {texts[0]!r}: "
                f"pass sep={separator!r} to pd.read_csv"
            )
    dates = [
        text for text in texts if _DATE.fullmatch(text.strip()) and not _GROUPED.fullmatch(text)
    ]
    if 2 * len(dates) > len(texts):
        return (
            f"holds dates or times as text, such as {dates[0]!r}. Convert it with "
            "pd.to_datetime, giving format= or dayfirst="
        )
    numbers = [text for text in texts if _NUMBER.fullmatch(text.strip())]
    strays = [text for text in texts if not _NUMBER.fullmatch(text.strip())]
    real = sum(isinstance(value, int | float) for value in examined)
    if not (numbers or real) or len(strays) > len(numbers) + real:
        return (
            f"{PLAIN_TEXT} {texts[0]!r}, which has no order. If it has one, state it with "
            "pd.Categorical(..., categories=[...], ordered=True)"
        )
    odd = [text for text in numbers if not _is_plain(text)]
    example = f"but for {strays[0]!r}" if strays and not odd else f"such as {(odd or numbers)[0]!r}"
    remedies = "; ".join(_remedies(numbers, strays)) or "convert it with pd.to_numeric"
    codes = ". If they are codes, use .astype('category')" * (len(texts) <= _FEW_CODES and not odd)
    return f"holds text that looks like numbers, {example}: {remedies}{codes}"


def _is_plain(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _separators(numbers: list[str]) -> str | None:
    commas = [text for text in numbers if "," in text]
    if any("." in text and text.rindex(".") < text.rindex(",") for text in commas):
        return 'decimal=",", thousands="."'
    points = [text for text in numbers if "." in text]
    grouped = bool(points) and all(map(_GROUPED.fullmatch, points))
    if any(not _GROUPED.fullmatch(text) and "." not in text for text in commas):
        return 'decimal=",", thousands="."' if grouped else 'decimal=","'
    if any("." in text or text.count(",") > 1 for text in commas):
        return 'thousands=","'
    if commas:
        return 'thousands="," if the commas mark thousands, or decimal="," if they mark decimals'
    if any(text.count(".") > 1 for text in points):
        return 'thousands=".", decimal=","'
    if grouped:
        return 'thousands=".", decimal="," if the points mark thousands, or decimal="." if not,'
    return None


def _remedies(numbers: list[str], strays: list[str]) -> Iterable[str]:
    if separators := _separators(numbers):
        yield f"pass {separators} to pd.read_csv"
    marks = {mark for text in numbers for mark in re.findall(r"[%$€£¥'’\s]", text.strip())}
    marks |= {mark for text in numbers for mark in re.findall(r"[^\S \t]", text)}
    if marks:
        pattern = f"[{''.join(sorted(marks))}]"
        yield f"remove the marks with .str.replace({pattern!r}, '', regex=True) for pd.to_numeric"
    if any(re.search(r"[(−]|-$", text.strip()) for text in numbers):
        yield "write negative numbers with a leading '-', then use pd.to_numeric"
    if any(_NUMBER.fullmatch(unicodedata.normalize("NFKC", text)) for text in strays):
        yield "make the digits plain with .str.normalize('NFKC'), then use pd.to_numeric"
    elif strays:
        coerce = "" if separators else ", or use pd.to_numeric with errors='coerce'"
        yield (
            f"pass na_values={strays[:3]!r} to pd.read_csv if that marks missing values, or "
            f"skiprows= if it is a heading{coerce}"
        )


def separator_hint(labels: Iterable[Hashable]) -> str:
    """A sentence for a table whose header was not split into columns; empty for any other."""
    for label in labels:
        for separator in _SEPARATORS:
            if isinstance(label, str) and separator in label:
                return (
                    f" The column name {label!r} suggests a file separated by {separator!r}: pass "
                    f"sep={separator!r} to pd.read_csv."
                    + " If its numbers have decimal commas, pass decimal=',' too."
                    * (separator == ";")
                )
        if isinstance(label, str) and label.startswith("Unnamed: 1"):
            return (
                " Unnamed columns suggest a title above the header: pass skiprows= to pd.read_csv."
            )
    return ""
