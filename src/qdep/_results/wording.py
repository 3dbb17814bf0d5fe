"""How results put p-values and their notes into words."""

from collections.abc import Hashable
from typing import Any

from qdep._tools.messages import listing

_SYMBOLS = {"tn": "T_n", "vn": "V_n"}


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
