"""How results put patterns, p-values and notes into words."""

from collections.abc import Collection, Hashable

from qdep._input.nominal import POOLING_RULE
from qdep._statistics.conditions import Conditions
from qdep._tools.messages import listing
from qdep._tools.outcomes import is_at_floor

_SYMBOLS = {"tn": "T_n", "vn": "V_n"}

_SENTENCES = {
    "increasing": "{y} rises with {x}",
    "decreasing": "{y} falls as {x} rises",
    "u-shaped": "{y} falls and then rises with {x}",
    "hump": "{y} rises and then falls with {x}",
    "widening": "{y} spreads out as {x} rises",
    "narrowing": "{y} narrows as {x} rises",
    "joint extremes": "{y} is extreme when {x} is extreme",
    "ring": "{y} is extreme when {x} is middling, and middling when {x} is extreme",
    "wavy": "{y} goes up and down as {x} rises",
    "local": "{y} depends on {x} in a small part of their ranges",
    "differs by category": "{y} differs between the categories of {x}",
    "none": "no pattern stands out from noise",
}


def sentence(pattern: str, x: Hashable, y: Hashable, nominal: Collection[Hashable]) -> str:
    """Put the pattern of y against x into words. `nominal` are the nominal columns' labels."""
    if pattern == "differs by category" and x not in nominal:
        x, y = y, x  # The sentence speaks of the categories of x.
    return _SENTENCES[pattern].format(x=x, y=y)


def symbol_of(method: str) -> str:
    """Return the symbol of a method's statistic, or the method's name if it has none."""
    return _SYMBOLS.get(method, method)


def format_pvalue(pvalue: float, floor: float) -> str:
    """Write a p-value, as ``"< floor"`` where it could truly be smaller."""
    if is_at_floor(pvalue, floor):
        return f"< {floor:.3g}"
    return f"{pvalue:.3g}"


def condition_notes(conditions: Conditions) -> list[str]:
    """Return a note on each of the units, strata, covariates and pooled categories, if any."""
    notes = []
    if conditions.between:
        notes.append(f"The cases are units, by {listing(conditions.between)}: each is one row.")
    if conditions.within:
        cases = f"{conditions.case}s".capitalize()
        notes.append(f"{cases} are compared within {listing(conditions.within)}.")
    if conditions.given:
        notes.append(f"Adjusted for {listing(conditions.given)}, so p-values are approximate.")
    pooled = [label for label, categories in conditions.categories.items() if categories.pooled]
    if pooled:
        notes.append(f"Rare categories of {listing(pooled)} are pooled into one: {POOLING_RULE}.")
    return notes


def ties_note(labels: tuple[Hashable, ...]) -> str:
    """Return the note that breaking these columns' heavy ties at random costs power."""
    return (
        f"Heavy ties in {listing(labels)} were broken at random. "
        'That is valid, but ties="checkerboard" has more power.'
    )


def chance_note(verdict: str) -> str:
    """Return the note that breaking the ties another way could change a verdict.

    `verdict` is a phrase, such as "the verdict at 0.05".
    """
    return (
        f"Ties were broken at random, and another rng or column name could turn {verdict}. "
        "The p-value's error leaves that out. "
        'Use ties="checkerboard", which does not depend on chance.'
    )


def as_html(body: str) -> str:
    """Wrap a result's HTML, to keep notebooks from typesetting the dollar signs in labels."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
