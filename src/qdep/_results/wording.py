"""How results put p-values and their notes into words."""

from collections.abc import Collection, Hashable
from typing import Any

from qdep._input.nominal import POOLING_RULE
from qdep._statistics.conditions import Conditions
from qdep._tools.messages import listing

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
    if pattern == "differs by category" and x not in nominal:
        x, y = y, x
    return _SENTENCES[pattern].format(x=x, y=y)


def condition_notes(conditions: Conditions) -> list[str]:
    notes = [f"Rows are compared within {listing(conditions.within)}."] * bool(conditions.within)
    if conditions.given:
        notes.append(f"Adjusted for {listing(conditions.given)}, so p-values are approximate.")
    if pooled := [label for label, own in conditions.categories.items() if own.pooled]:
        notes.append(f"Rare categories of {listing(pooled)} are pooled into one: {POOLING_RULE}.")
    return notes


def symbol_of(method: str) -> str:
    return _SYMBOLS.get(method, method)


def is_at_floor(pvalue: Any, floor: Any) -> Any:
    return pvalue <= floor * (1 + 1e-9)


def format_pvalue(pvalue: float, floor: float) -> str:
    """A p-value, as ``"< floor"`` where it could be smaller."""
    return f"< {floor:.3g}" if is_at_floor(pvalue, floor) else f"{pvalue:.3g}"


def ties_note(columns: tuple[Hashable, ...]) -> str:
    return (
        f"Heavy ties in {listing(columns)} were broken at random. That is valid, but "
        'ties="checkerboard" has more power.'
    )


def as_html(body: str) -> str:
    """Keep notebooks from typesetting the dollar signs in labels."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def chance_note(what: str) -> str:
    return (
        f"Ties were broken at random, and another rng or column name could turn {what}. "
        'The p-value\'s error leaves that out. Use ties="checkerboard", which does not depend on '
        "chance."
    )
