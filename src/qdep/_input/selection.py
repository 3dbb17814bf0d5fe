"""Finding the columns that a call names, or sweeps up.

A matrix with no ``columns=`` *sweeps up* every column that no other option names. A swept column
that cannot be ranked is left out with a warning, whereas a named one is an error.
"""

import dataclasses
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qdep._input.columns import NominalError, NoOrderError
from qdep._input.held_fixed import Held, check_not_tested
from qdep._input.text import LOOKS_LIKE_NUMBERS, separator_hint
from qdep._input.variables import MapLayout, Stack
from qdep._options.settings import Reading
from qdep._tools.messages import SkippedColumnsWarning, abridged, listing, suggestion, warn
from qdep._tools.types import Labels

# If none of an array's first entries is a label, it is taken to hold data.
_ENTRIES_TRIED_AS_LABELS = 100

# The warning names this many of the columns that were left out, though it explains only a few.
_MOST_NAMED_AS_LEFT_OUT = 50


def check_enough_variables(names: Sequence[Any], reading: Reading) -> None:
    """Refuse fewer than two variables. One is enough for lags, which test it against itself."""
    needed = 1 if reading.lagged else 2
    if len(names) >= needed:
        return
    message = f"Dependence needs at least two columns, but got {len(names)}."
    if names and isinstance(names[0], list):
        message += " Pass them one by one, as *columns."
    raise ValueError(message)


def positions(labels: pd.Index, wanted: Sequence[Any]) -> list[int]:
    """Return where each wanted label is. Each must be there once, and be wanted once."""
    located = [_position(labels, label) for label in wanted]
    if len(set(located)) < len(located):
        for label, position in zip(wanted, located, strict=True):
            if located.count(position) > 1:
                raise ValueError(f"Column {label!r} is given twice. Name each column once.")
    return located


def _position(labels: pd.Index, label: Any) -> int:
    if not pd.api.types.is_hashable(label):
        raise TypeError(
            f"Columns are named by their labels, one by one, not by a {type(label).__name__}. "
            "For arrays, use qdep.test and the other functions."
        )
    try:
        location = labels.get_loc(label)
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        hint = separator_hint(labels)
        raise KeyError(f"There is no column {label!r}. {suggestion(label, labels)}{hint}") from None
    if isinstance(location, int | np.integer):
        return int(location)

    # pandas gives a slice or a mask for a repeated label, or for the start of a MultiIndex's.
    matches = np.arange(len(labels))[location]
    if isinstance(labels, pd.MultiIndex) and labels[matches[0]] != label:
        raise KeyError(
            f"{label!r} is only part of a label. Name one of {listing(labels[matches])}."
        )
    if matches.size > 1:
        raise _duplicate_error([label])
    return int(matches[0])


def _duplicate_error(labels: Sequence[Hashable]) -> ValueError:
    return ValueError(
        f"Duplicate column labels: {listing(labels)}. Rename or drop some, so each is unique."
    )


def _positions_named_by(option: str, value: Any, labels: pd.Index) -> list[int] | None:
    """Return the positions of the columns that an option names, or None if it is not set."""
    if value is None:
        return None
    wanted = _as_list(value, labels)
    try:
        return positions(labels, wanted)
    except (KeyError, ValueError):
        if not _is_data(value, wanted, labels):
            raise
    raise TypeError(
        f"{option} takes the labels of columns, but got a {type(value).__name__} of values. "
        "Make it a column first, as in data.assign(target=values).qdep.matrix(against='target')."
    )


def _as_list(value: Any, labels: pd.Index) -> list[Any]:
    """Return one label, or many, as a list. A tuple is one label if there is such a column."""
    if isinstance(value, tuple) and pd.api.types.is_hashable(value) and value in list(labels):
        return [value]
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    if hasattr(value, "to_index"):  # A DataArray.
        return list(value.to_index())
    if pd.api.types.is_list_like(value):
        return list(value)
    return [value]


def _is_data(value: Any, entries: list[Any], labels: pd.Index) -> bool:
    """Return whether an option's value is an array of data, and no list of mistyped labels."""
    is_array = hasattr(value, "dtype") and not isinstance(value, pd.Index | np.generic)
    if not is_array:
        return False
    has_a_label = any(
        pd.api.types.is_hashable(entry) and entry in labels
        for entry in entries[:_ENTRIES_TRIED_AS_LABELS]
    )
    return len(entries) > len(labels) or not has_a_label


@dataclasses.dataclass
class Selection:
    """The variables along a matrix's sides, as positions among all the `labels`.

    `rows` and `columns` are those of the matrix, and not of the data.
    """

    labels: pd.Index

    rows: list[int]
    """The variables down the side, from ``columns=``."""

    columns: list[int] | None
    """The variables along the top, from ``against=``. None if they are the same as the `rows`."""

    swept: bool
    """Whether the `rows` were swept up, and not named."""

    @classmethod
    def of(
        cls, labels: pd.Index, columns: Labels, against: Labels, held: Collection[Held] = ()
    ) -> "Selection":
        """Select by the options `columns` and `against`. A sweep skips what is `held` fixed."""
        top = _positions_named_by("against", against, labels)
        side = _positions_named_by("columns", columns, labels)
        named = []
        if side is not None:
            named += side
        if top is not None:
            named += top
        if named:
            check_not_tested(held, labels.take(named))
        if side is not None:
            return cls(labels, side, top, swept=False)

        if labels.has_duplicates:
            raise _duplicate_error(list(labels[labels.duplicated()].unique()))
        skipped = set(named)
        if held:
            held_labels = [variable.label for variable in held]
            skipped.update(k for k, label in enumerate(labels) if label in held_labels)
        side = [position for position in range(len(labels)) if position not in skipped]
        return cls(labels, side, top, swept=True)

    @property
    def needed(self) -> list[int]:
        """The variables on either side, each once."""
        if self.columns is None:
            return list(self.rows)
        return list(dict.fromkeys(self.rows + self.columns))

    def is_named(self, position: int) -> bool:
        """Return whether the user named this one of the needed variables."""
        if not self.swept:
            return True
        return self.columns is not None and position in self.columns

    def takes_nominal(self, position: int, reading: Reading) -> bool:
        """Return whether this variable is tested by its categories, should it be nominal."""
        return self.is_named(position) or reading.ordered_only is False

    def paired_among(self, candidates: Collection[int]) -> list[int]:
        """Return the candidates in `rows` that the matrix pairs with a different candidate."""
        top = self.rows if self.columns is None else self.columns
        partners = set(top).intersection(candidates)
        return [row for row in self.rows if row in candidates and partners - {row}]

    def leave_out(self, faults: Mapping[int, NoOrderError], reading: Reading) -> None:
        """Drop the swept variables that cannot be ranked, and check that a matrix is left.

        `faults` goes by position. A fault in a named variable is an error.
        """
        named_faults = [str(fault) for position, fault in faults.items() if self.is_named(position)]
        if named_faults:
            raise TypeError(abridged(named_faults, " "))
        self.rows = [position for position in self.rows if position not in faults]

        # Numbers read as text come first, since the user surely meant to test them.
        left_out = sorted(faults.values(), key=lambda fault: LOOKS_LIKE_NUMBERS not in fault.reason)
        advice = self._advice(left_out, reading)
        remaining = len(self.needed)
        has_empty_side = not self.rows or self.columns == []
        if remaining <= 1 or has_empty_side:
            verb = "is" if remaining == 1 else "are"
            raise ValueError(
                "A matrix needs at least two columns that can be ranked, and one on each side, "
                f"but there {verb} {remaining}.{advice}"
            )
        if left_out:
            names = ", ".join(repr(fault.label) for fault in left_out[:_MOST_NAMED_AS_LEFT_OUT])
            warn(
                f"Left out {len(left_out)} of {remaining + len(left_out)} columns, which cannot be "
                f"ranked: {names}.{advice}",
                SkippedColumnsWarning,
            )

    def _advice(self, left_out: list[NoOrderError], reading: Reading) -> str:
        """Return hints on how to test more columns, and then why each was left out."""
        advice = separator_hint(self.labels)
        # Until the file is split into its columns, advice on their text would corrupt it.
        is_split = "sep=" not in advice
        has_nominal = any(isinstance(fault, NominalError) for fault in left_out)
        if is_split and has_nominal and reading.ordered_only:
            advice += " To test text and categories too, pass ordered_only=False."
        if not self.swept and self.columns is None and len(self.rows) == 1:
            only_label = listing(self.labels[self.rows])
            advice += f" To test it against the others, use against={only_label}."
        if is_split:
            advice += abridged((f"\n  {fault}" for fault in left_out), "")
        return advice

    def stack(self, values: Any, layout: MapLayout, shown: Callable[[int], Any]) -> Stack:
        """Build the stack from the `values` of the needed variables, in that order.

        ``shown(position)`` gives a variable's own values, by its position among all the labels.
        """
        needed = self.needed
        place_in_stack = {position: k for k, position in enumerate(needed)}
        rows = np.array([place_in_stack[position] for position in self.rows])
        if self.columns is None:
            columns = rows
        else:
            columns = np.array([place_in_stack[position] for position in self.columns])
        return Stack(
            labels=self.labels.take(needed),
            values=values,
            rows=rows,
            columns=columns,
            layout=layout,
            shown=lambda k: shown(needed[k]),
        )
