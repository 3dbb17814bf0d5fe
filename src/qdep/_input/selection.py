"""Finding the columns that a call names, or sweeps up."""

import dataclasses
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qdep._input.columns import NominalError, NoOrderError
from qdep._input.held_fixed import Held, check_not_tested
from qdep._input.text import separator_hint
from qdep._input.variables import MapLayout, Stack
from qdep._options.settings import Reading
from qdep._tools.messages import SkippedColumnsWarning, abridged, listing, suggestion, warn
from qdep._tools.types import Labels


def check_group(labels: Sequence[Any], reading: Reading) -> None:
    if len(labels) < 2 - reading.lagged:
        hint = (
            " Pass them one by one, as *columns." if labels and isinstance(labels[0], list) else ""
        )
        raise ValueError(f"Dependence needs at least two columns, but got {len(labels)}.{hint}")


def positions(labels: pd.Index, wanted: Sequence[Any]) -> list[int]:
    """Where each wanted label is. Each must be there once, and be wanted once."""
    found = [_position(labels, label) for label in wanted]
    if len(set(found)) < len(found):
        twice = next(label for label, at in zip(wanted, found, strict=True) if found.count(at) > 1)
        raise ValueError(f"Column {twice!r} is given twice. Name each column once.")
    return found


def _position(labels: pd.Index, label: Any) -> int:
    if not pd.api.types.is_hashable(label):
        raise TypeError(
            f"Columns are named by their labels, one by one, not by a {type(label).__name__}. "
            "For arrays, use qdep.test and the other functions."
        )
    try:
        where = labels.get_loc(label)
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        hint = separator_hint(labels)
        raise KeyError(f"There is no column {label!r}. {suggestion(label, labels)}{hint}") from None
    if isinstance(where, int | np.integer):
        return int(where)
    matches = np.arange(len(labels))[where]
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


def _as_list(labels: pd.Index, given: Any) -> list[Any]:
    """One label, or many. A tuple is one label if there is such a column."""
    if isinstance(given, tuple) and pd.api.types.is_hashable(given) and given in list(labels):
        return [given]
    if isinstance(given, set | frozenset):
        return sorted(given, key=str)
    if hasattr(given, "to_index"):
        return list(given.to_index())
    return list(given) if pd.api.types.is_list_like(given) else [given]


def _named(labels: pd.Index, given: Any, option: str) -> list[int]:
    wanted = _as_list(labels, given)
    try:
        return positions(labels, wanted)
    except (KeyError, ValueError):
        known = sum(pd.api.types.is_hashable(own) and own in labels for own in wanted[:100])
        is_data = len(wanted) > len(labels) or not known
        if not (
            is_data and hasattr(given, "dtype") and not isinstance(given, pd.Index | np.generic)
        ):
            raise
    raise TypeError(
        f"{option} takes the labels of columns, but got a {type(given).__name__} of values. Make "
        f"it "
        "a column first, as in data.assign(target=values).qdep.matrix(against='target')."
    )


@dataclasses.dataclass
class Selection:
    """The positions along a matrix's sides. Rows that the user did not name are swept up."""

    labels: pd.Index
    rows: list[int]
    columns: list[int] | None
    swept: bool

    @classmethod
    def of(
        cls, labels: pd.Index, columns: Labels, against: Labels, held: Collection[Held] = ()
    ) -> "Selection":
        across = None if against is None else _named(labels, against, "against")
        down = None if columns is None else _named(labels, columns, "columns")
        check_not_tested(
            held, labels.take([*(down or ()), *(across or ())]) if down or across else ()
        )
        if down is not None:
            return cls(labels, down, across, False)
        if labels.has_duplicates:
            raise _duplicate_error(list(labels[labels.duplicated()].unique()))
        fixed = [own.label for own in held]
        taken = {
            *(across or ()),
            *(at for at, label in enumerate(labels if held else ()) if label in fixed),
        }
        return cls(labels, [at for at in range(len(labels)) if at not in taken], across, True)

    @property
    def needed(self) -> list[int]:
        return list(dict.fromkeys(self.rows + (self.columns or [])))

    def takes_nominal(self, at: int, reading: Reading) -> bool:
        return not self.swept or at in (self.columns or ()) or reading.ordered_only is False

    def paired_among(self, some: Collection[int]) -> list[int]:
        """The rows among these that meet another of them in a pair."""
        others = set(self.rows if self.columns is None else self.columns).intersection(some)
        return [at for at in self.rows if at in some and others - {at}]

    def leave_out(self, faults: Mapping[int, NoOrderError], reading: Reading) -> None:
        """Drop the swept columns that cannot be ranked. Named ones are an error."""
        named = [at for at in faults if not self.swept or at in (self.columns or ())]
        if named:
            raise TypeError(abridged((str(faults[at]) for at in named), " "))
        self.rows = [at for at in self.rows if at not in faults]
        # Numbers read as text matter most, since the user surely meant to test them.
        ordered = sorted(
            faults.values(), key=lambda fault: "looks like numbers" not in fault.reason
        )
        hint = separator_hint(self.labels)
        # Until the file is split into its columns, advice on their text would corrupt it.
        reasons = "" if "sep=" in hint else abridged((f"\n  {fault}" for fault in ordered), "")
        if (
            reading.ordered_only
            and "sep=" not in hint
            and any(isinstance(own, NominalError) for own in ordered)
        ):
            hint += " To test text and categories too, pass ordered_only=False."
        if not self.swept and self.columns is None and len(self.rows) == 1:
            hint += (
                f" To test it against the others, use against={listing(self.labels[self.rows])}."
            )
        if len(self.needed) < 2 or not self.rows or self.columns == []:
            raise ValueError(
                "A matrix needs at least two columns that can be ranked, and one on each side, "
                f"but there {'is' if len(self.needed) == 1 else 'are'} {len(self.needed)}."
                f"{hint}{reasons}"
            )
        if faults:
            names = ", ".join(repr(fault.label) for fault in ordered[:50])
            total = len(self.needed) + len(faults)
            warn(
                f"Left out {len(faults)} of {total} columns, which cannot be ranked: "
                f"{names}.{hint}{reasons}",
                SkippedColumnsWarning,
            )

    def stack(self, values: Any, layout: MapLayout, shown: Callable[[int], Any]) -> Stack:
        """`values` holds the needed variables, in that order. `shown` goes by the position among
        all."""
        place = {at: index for index, at in enumerate(self.needed)}
        rows = np.array([place[at] for at in self.rows])
        columns = rows if self.columns is None else np.array([place[at] for at in self.columns])
        return Stack(
            self.labels.take(self.needed),
            values,
            rows,
            columns,
            layout,
            lambda k: shown(self.needed[k]),
        )
