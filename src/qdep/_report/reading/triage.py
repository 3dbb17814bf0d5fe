"""Deciding how to treat each column of a raw table: as ordered, as nominal, or not at all."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from qdep._input.columns import NoOrderError, declared_missing
from qdep._input.held_fixed import Held, conditions_of
from qdep._input.layout.table_layout import TableLayout, find_layout
from qdep._input.nominal import POOLING_RULE, read_column
from qdep._input.pandas_source import FrameSource
from qdep._input.selection import Selection, positions
from qdep._input.text import separator_hint
from qdep._options.settings import Reading
from qdep._statistics.column_sets import MIN_ROWS
from qdep._statistics.conditions import Categories, Conditions
from qdep._tools.messages import QdepWarning, listing, warn
from qdep._tools.types import Floats, Labels

_MOST_PAIRS = 125_000
"""About the pairs of 500 columns. Wider tables are for `screen`, which does not keep every pair."""

ROW_NUMBERS_NOTE = "It numbers the rows. To test it, name it in columns=."

_ROW_NUMBER_LABELS = ("rownames", "unnamed: 0", "index", "id", "")
"""What a column of row numbers is usually called, in lower case."""


@dataclasses.dataclass(frozen=True)
class Column:
    """A column that is tested.

    Attributes
    ----------
    label
        Its label in the table.
    shown
        Its values in the table's own type, for sentences and ticks. This is unrelated to
        ``categories.shown``, which is an order of codes.
    values
        Its values as numbers, or its categories' codes. NaN is missing.
    categories
        Its categories if it is nominal, and otherwise None.
    """

    label: Hashable
    shown: pd.api.extensions.ExtensionArray
    values: Floats
    categories: Categories | None


@dataclasses.dataclass(frozen=True)
class Triaged:
    """A table that is ready to be tested.

    Attributes
    ----------
    tested
        The columns to test.
    has_target
        Whether only the pairs of one column are wanted. That column is the last of `tested`.
    conditions
        The strata and covariates, and the categories.
    treatment
        The `kind`, `n` and `note` of every column, which users get as ``Report.columns``.
    within_values
        Each row's value of each variable in ``conditions.within``, for naming the strata.
    rows
        The number of rows.
    layout
        What the rows are.
    """

    tested: list[Column]
    has_target: bool
    conditions: Conditions
    treatment: pd.DataFrame
    within_values: list[pd.api.extensions.ExtensionArray]
    rows: int
    layout: TableLayout


class _Treatment(NamedTuple):
    """How a column is treated. `n` counts its values, and `column` is None if it is left out."""

    kind: Literal["ordered", "nominal", "left out"]
    n: int
    note: str
    column: Column | None = None


def triage(
    frame: pd.DataFrame,
    target: Hashable,
    columns: Labels,
    reading: Reading,
    *,
    time: Hashable,
    unit: Hashable,
) -> Triaged:
    """Read the columns that can be tested, and note why each of the others is left out."""
    frame = _with_unique_labels(frame)
    labels = frame.columns
    held = FrameSource(frame).held(reading)

    targets = _target_positions(labels, target)
    target_labels = [labels[position] for position in targets] if targets else None
    selection = Selection.of(labels, columns, target_labels, held)
    # The selection is that of a matrix, so its `rows` are positions of the table's columns.
    wanted = [position for position in selection.rows if position not in targets] + targets
    _check_pair_count(len(wanted), has_target=bool(targets))
    hint = separator_hint(labels)
    if hint:
        warn(hint.strip(), QdepWarning)

    categories: dict[Hashable, Categories] = {}
    # The layout gives the rows their order in time, so the conditions need none.
    conditions = conditions_of(held, lambda strata: (), categories)
    described = _without_row_numbers(frame, kept=[time, unit])
    layout = find_layout(described, time=time, unit=unit, strata=conditions.strata)
    if target_labels and target_labels[0] in layout.unit_columns:
        layout = _without_units(layout)

    treatments = _all_left_out(frame, held)
    tested = []
    for position in wanted:
        is_target = position in targets
        if labels[position] in layout.unit_columns:
            treatments[position] = treatments[position]._replace(note="It tells the units apart.")
            continue
        is_named = is_target or not selection.swept  # `swept` means taken by default.
        treatment = _treat(frame, position, categories, is_named=is_named)
        treatments[position] = treatment
        if treatment.column is not None:
            tested.append(treatment.column)
        elif is_target:
            label = _label_at(frame, position)
            raise ValueError(f"The target {label!r} cannot be tested. {treatment.note}")

    if selection.swept and layout.units is not None:
        tested = _with_the_time(tested, layout, held, has_target=bool(targets))
    for position, label in enumerate(labels):
        if label in layout.time_columns:
            treatments[position] = _as_the_time(treatments[position], label, tested)
    return Triaged(
        tested=tested,
        has_target=bool(targets),
        conditions=dataclasses.replace(conditions, categories=_categories_of(tested)),
        treatment=_treatment_frame(treatments, labels),
        within_values=[variable.values for variable in held if variable.label in conditions.within],
        rows=len(frame),
        layout=layout,
    )


def _without_units(layout: TableLayout) -> TableLayout:
    """Describe the rows for a target that is the unit. A panel's series are laid end to end."""
    if layout.times is None or layout.units is None:
        return TableLayout(in_row_order=layout.in_row_order)
    keys = pd.MultiIndex.from_arrays([layout.units, layout.times])
    places, _ = keys.factorize(sort=True)
    return TableLayout(time=layout.time, times=places.astype(float))


def _without_row_numbers(frame: pd.DataFrame, kept: list[Hashable]) -> pd.DataFrame:
    """Drop a column such as "rownames", which would hide that the others make a table of counts."""
    numbering = [
        label
        for label, column in frame.items()
        if str(label).strip().casefold() in _ROW_NUMBER_LABELS
        and label not in kept
        and column.dtype.kind in "iu"
        and column.is_unique
        and column.max() <= len(column)
    ]
    return frame.drop(columns=numbering) if numbering else frame


def _with_the_time(
    tested: list[Column], layout: TableLayout, held: Sequence[Held], *, has_target: bool
) -> list[Column]:
    """Make a panel's time an ordered column, if it lies in the index or was read as text."""
    if layout.times is None or any(variable.label in layout.time_columns for variable in held):
        return tested
    as_read = [column for column in tested if column.label in layout.time_columns]
    is_held_in_index = any(variable.label == layout.time for variable in held)
    is_target = has_target and tested[-1].label in layout.time_columns
    is_ordered = any(column.categories is None for column in as_read)
    if is_ordered or is_target or is_held_in_index:
        return tested
    shown = pd.array(layout.times) if layout.dates is None else layout.dates.array
    others = [column for column in tested if column.label not in layout.time_columns]
    return [Column(layout.time, shown, layout.times, categories=None), *others]


def _as_the_time(treatment: _Treatment, label: Hashable, tested: Sequence[Column]) -> _Treatment:
    """Say that a column gives the time. Any advice on reading it as dates is then not needed."""
    column = next((column for column in tested if column.label == label), None)
    if column is not None and column is not treatment.column:
        return _Treatment("ordered", treatment.n, "It gives the time.", column)
    if column is None:
        return _Treatment("left out", treatment.n, "It gives the time.")
    return treatment._replace(note=f"It gives the time. {treatment.note}".strip())


def _categories_of(tested: Sequence[Column]) -> dict[Hashable, Categories]:
    return {column.label: column.categories for column in tested if column.categories is not None}


def _with_unique_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Add a number to each label that repeats an earlier one, as in "v (2)", and warn."""
    if not frame.columns.has_duplicates:
        return frame
    repeated = frame.columns[frame.columns.duplicated()].unique()
    warn(
        f"Several columns are called {listing(repeated)}, so the later ones are numbered.",
        QdepWarning,
    )
    labels: list[Hashable] = []
    for label in frame.columns:
        unique_label = label
        number = 1
        while unique_label in labels:
            number += 1
            unique_label = f"{label} ({number})"
        labels.append(unique_label)
    return frame.set_axis(pd.Index(labels, tupleize_cols=False), axis=1)


def _target_positions(labels: pd.Index, target: Hashable) -> list[int]:
    """Return the target's position among the columns, in a list that is empty without one."""
    if target is None:
        return []
    if isinstance(target, list):
        raise TypeError(
            f"target takes one column, but got {target!r}. To choose several, use columns=."
        )
    return positions(labels, [target])


def _check_pair_count(column_count: int, *, has_target: bool) -> None:
    """Refuse a table with too many pairs, before any work is done."""
    pair_count = column_count * (column_count - 1) // 2
    if has_target:
        pair_count = column_count - 1
    if pair_count > _MOST_PAIRS:
        raise ValueError(
            f"{column_count:,} columns make {pair_count:,} pairs, which are too many for a report. "
            "Use df.qdep.screen(method='omnibus') to list the dependent pairs, "
            "or choose with target= or columns=."
        )


def _all_left_out(frame: pd.DataFrame, held: Sequence[Held]) -> list[_Treatment]:
    """Mark every column as left out, with the note that stands if it is never read."""
    held_notes = {variable.label: f"It is held fixed, by {variable.option}=." for variable in held}
    counts = frame.notna().sum().tolist()
    treatments = []
    for label, n in zip(frame.columns, counts, strict=True):
        note = held_notes.get(label, "It is not among the columns asked for.")
        treatments.append(_Treatment("left out", n, note))
    return treatments


def _label_at(frame: pd.DataFrame, position: int) -> Hashable:
    """Return a column's label as a Python object, where indexing would give a NumPy scalar."""
    return frame.columns[position : position + 1].tolist()[0]


def _treat(
    frame: pd.DataFrame, position: int, categories: dict[Hashable, Categories], *, is_named: bool
) -> _Treatment:
    """Read one column, and decide how to treat it.

    A nominal column that can be tested is added to `categories`. A column that `is_named` in the
    call is tested even if it seems to number the rows.
    """
    label = _label_at(frame, position)
    series = frame.iloc[:, position]
    shown = series.array
    try:
        missing = declared_missing(frame)
        values = read_column(shown, label, raw=False, missing=missing, categories=categories)
    except NoOrderError as fault:
        categories.pop(label, None)
        return _Treatment("left out", int(series.notna().sum()), f"It {fault.reason}.")

    n = int(np.sum(~np.isnan(values)))
    reason = _reason_to_leave_out(label, values, is_named=is_named)
    if reason is not None:
        categories.pop(label, None)
        return _Treatment("left out", n, reason)

    column = Column(label, shown, values, categories.get(label))
    note = _note_on_tested(column, missing_count=len(frame) - n)
    if column.categories is None:
        return _Treatment("ordered", n, note, column)
    return _Treatment("nominal", n, note, column)


def _reason_to_leave_out(label: Hashable, values: Floats, *, is_named: bool) -> str | None:
    """Say why a column is not worth testing, or return None if it is."""
    present = values[~np.isnan(values)]
    if present.size == 0:
        return "It is empty."
    if present.size < MIN_ROWS:
        return f"It has only {present.size} values."
    if present.min() == present.max():
        return "It is constant."
    if not is_named and _numbers_the_rows(label, values, present):
        return ROW_NUMBERS_NOTE
    return None


def _numbers_the_rows(label: Hashable, values: Floats, present: Floats) -> bool:
    """Tell whether a column holds row numbers. `present` are its values that are not missing.

    Row numbers are distinct whole numbers that count up from 0 or 1, or have a label such as "id".
    Being distinct is not enough, since a ranking is that too.
    """
    is_complete = present.size == values.size
    counts_up = is_complete and present.min() in (0, 1) and (np.diff(values) == 1).all()
    has_telling_label = str(label).strip().casefold() in _ROW_NUMBER_LABELS
    if not (counts_up or has_telling_label):
        return False
    are_whole = bool((present == present.round()).all())
    return are_whole and np.unique(present).size == present.size


def _note_on_tested(column: Column, missing_count: int) -> str:
    """Describe a tested column's categories and missing values, if it has any."""
    sentences = []
    categories = column.categories
    if categories is not None:
        sentences.append(f"{len(categories.labels):,} categories.")
        if categories.pooled:
            sentences.append(f"The last pools {categories.pooled:,} rare ones: {POOLING_RULE}.")
    if missing_count:
        sentences.append(f"{missing_count:,} missing.")
    return " ".join(sentences)


def _treatment_frame(treatments: Sequence[_Treatment], labels: pd.Index) -> pd.DataFrame:
    """Return the table of columns that users get as ``Report.columns``."""
    columns = {
        "kind": [treatment.kind for treatment in treatments],
        "n": [treatment.n for treatment in treatments],
        "note": [treatment.note for treatment in treatments],
    }
    return pd.DataFrame(columns, index=labels).astype({"n": np.int64})
