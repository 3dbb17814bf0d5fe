"""A raw table, and how each of its columns is to be treated."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from qdep._input import time_axis
from qdep._input.columns import NoOrderError, declared_missing
from qdep._input.held_fixed import conditions_of
from qdep._input.nominal import POOLING_RULE, read_column
from qdep._input.pandas_source import FrameSource
from qdep._input.selection import Selection, positions
from qdep._input.text import separator_hint
from qdep._options.settings import Reading
from qdep._statistics.column_sets import MIN_ROWS
from qdep._statistics.conditions import Categories, Conditions
from qdep._tools.messages import QdepWarning, listing, warn
from qdep._tools.types import Floats, Ints, Labels, TimeOrders

_MOST_PAIRS = 125_000
_ROW_NAMES = ("rownames", "unnamed: 0", "index", "id", "")


def as_frame(table: Any) -> pd.DataFrame:
    """polars and Arrow tables convert themselves."""
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "collect") and hasattr(table, "collect_schema"):
        raise TypeError(
            "explore needs the rows themselves, but got a lazy table. Call .collect() first."
        )
    if not (hasattr(table, "to_pandas") and hasattr(table, "schema")):
        raise TypeError(
            f"explore takes a pandas, polars or Arrow table, not a {type(table).__name__}. Make it "
            "one, as with pd.DataFrame(...)."
        )
    try:
        return table.to_pandas()
    except ImportError:  # polars without pyarrow.
        return pd.DataFrame({own.name: _from_polars(own) for own in table.iter_columns()})


def _from_polars(column: Any) -> Any:
    if hasattr(column.dtype, "categories") and type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    return column.to_numpy()


@dataclasses.dataclass(frozen=True)
class Column:
    """One that is tested: its own values, and those as numbers or codes."""

    label: Hashable
    shown: Any
    values: Floats
    categories: Categories | None


@dataclasses.dataclass(frozen=True)
class Triaged:
    """Any target is the last of the `tested`. `treatment` is the report's table of columns, and
    `groups` has the values of what the rows are compared within."""

    tested: list[Column]
    has_target: bool
    conditions: Conditions
    treatment: pd.DataFrame
    groups: list[Any]
    rows: int


def _with_unique_labels(frame: pd.DataFrame) -> pd.DataFrame:
    if not frame.columns.has_duplicates:
        return frame
    warn(
        "Several columns are called "
        f"{listing(frame.columns[frame.columns.duplicated()].unique())}, so the later ones are "
        "numbered.",
        QdepWarning,
    )
    labels: list[Hashable] = []
    for label in frame.columns:
        own, count = label, 1
        while own in labels:
            own = f"{label} ({(count := count + 1)})"
        labels.append(own)
    return frame.set_axis(pd.Index(labels, tupleize_cols=False), axis=1)


def _useless(label: Hashable, values: Floats, swept: bool) -> str:
    present = values[~np.isnan(values)]
    if present.size < MIN_ROWS:
        return f"It has only {present.size} values." if present.size else "It is empty."
    if (least := present.min()) == present.max():
        return "It is constant."
    counts = least in (0, 1) and present.size == values.size and (np.diff(values) == 1).all()
    named = str(label).strip().casefold() in _ROW_NAMES
    if (
        swept
        and (counts or named)
        and (present == present.round()).all()
        and np.unique(present).size == present.size
    ):
        return "It numbers the rows. To test it, name it in columns=."
    return ""


def triage(frame: pd.DataFrame, target: Hashable, columns: Labels, reading: Reading) -> Triaged:
    frame = _with_unique_labels(frame)
    held, labels = FrameSource(frame).held(reading), frame.columns
    if isinstance(target, list):
        raise TypeError(
            f"target takes one column, but got {target!r}. To choose several, use columns=."
        )
    aimed = [] if target is None else positions(labels, [target])
    chosen = Selection.of(labels, columns, [labels[at] for at in aimed] or None, held)
    wanted = [at for at in chosen.rows if at not in aimed] + aimed
    if (pairs := len(wanted) - 1 if aimed else len(wanted) * (len(wanted) - 1) // 2) > _MOST_PAIRS:
        raise ValueError(
            f"{len(wanted):,} columns make {pairs:,} pairs, which are too many for a report. Use "
            "df.qdep.screen(method='omnibus') to list the dependent pairs, or choose with target= "
            "or columns=."
        )
    if hint := separator_hint(labels):
        warn(hint.strip(), QdepWarning)
    fixed = {own.label: f"It is held fixed, by {own.option}=." for own in held}
    notes = [fixed.get(label, "It is not among the columns asked for.") for label in labels]
    kinds, counts, tested = ["left out"] * len(labels), frame.notna().sum().tolist(), []
    categories: dict[Hashable, Categories] = {}
    for at in wanted:
        label, shown = labels[at : at + 1].tolist()[0], frame.iloc[:, at].array
        try:
            values = read_column(shown, label, False, declared_missing(frame), categories)
            counts[at], notes[at] = (
                int(np.sum(~np.isnan(values))),
                _useless(label, values, chosen.swept and at not in aimed),
            )
        except NoOrderError as fault:
            notes[at] = f"It {fault.reason}."
        if notes[at] and at in aimed:
            raise ValueError(f"The target {label!r} cannot be tested. {notes[at]}")
        if notes[at]:
            categories.pop(label, None)
            continue
        own = categories.get(label)
        kinds[at] = "nominal" if own else "ordered"
        said = [f"{len(own.labels):,} categories."] if own else []
        said += (
            [f"The last pools {own.pooled:,} rare ones: {POOLING_RULE}."]
            if own and own.pooled
            else []
        )
        said += [f"{len(frame) - counts[at]:,} missing."] * (counts[at] < len(frame))
        notes[at] = " ".join(said)
        tested.append(Column(label, shown, values, own))
    times = (
        frame.index
        if time_axis.times_of(frame.index) is not None
        else time_axis.times_beside(frame)
    )

    def orders(strata: Ints | None) -> TimeOrders:
        return () if times is None else time_axis.of_index(times, reading, strata)

    treatment = pd.DataFrame({"kind": kinds, "n": counts, "note": notes}, labels).astype(
        {"n": np.int64}
    )
    conditions = conditions_of(held, orders, categories)
    return Triaged(
        tested,
        bool(aimed),
        conditions,
        treatment,
        [own.values for own in held if own.label in conditions.within],
        len(frame),
    )
