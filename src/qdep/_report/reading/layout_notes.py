"""The notes that say what a table's rows were taken to be, and how to say otherwise."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from qdep._input.layout.table_layout import TableLayout
from qdep._report.reading.triage import ROW_NUMBERS_NOTE, Triaged
from qdep._tools.messages import listing
from qdep._tools.types import Floats, Ints

_REGULAR_NOUNS = re.compile(
    "animal|chick|customer|district|dog|farm|firm|hospital|household|individual|participant|"
    "patient|plant|player|rat|region|school|sensor|shop|site|state|station|store|student|subject|"
    "team|tree|user|worker"
)
_IRREGULAR_PLURALS = {
    "child": "children",
    "city": "cities",
    "company": "companies",
    "country": "countries",
    "county": "counties",
    "family": "families",
    "mouse": "mice",
    "person": "people",
}
"""Units are called by their label if it is one of these nouns. Others are just "units"."""

_ID_SUFFIX = re.compile(r"[\s._-]*(id|name|code|no|nr|number)$")


def layout_notes(table: Triaged, frame: pd.DataFrame) -> list[str]:
    """Return the notes on the layout of a table, which was read from the `frame`."""
    layout = table.layout
    notes = []
    if layout.counts is not None:
        notes.append(_counts_note(table, frame))
    if layout.units is not None:
        notes.append(_units_note(layout, layout.units))
    return notes


def _counts_note(table: Triaged, frame: pd.DataFrame) -> str:
    """Give the line that turns a table of counts into one with a row for each case."""
    counts = table.layout.counts
    row_numbers = table.treatment.index[table.treatment["note"] == ROW_NUMBERS_NOTE].tolist()
    first_step = "" if frame.index.is_unique else "df = df.reset_index(drop=True), and then "
    return (
        f"Each row seems to stand for as many cases as {counts!r} says, but was tested as one. "
        f"To give each case a row, use {first_step}"
        f"df.loc[df.index.repeat(df[{counts!r}].fillna(0).astype(int))]"
        f".drop(columns={[counts, *row_numbers]!r})"
    )


def _units_note(layout: TableLayout, units: Ints) -> str:
    sizes = np.bincount(units[units >= 0])
    counted_units = f"{sizes.size:,} {_plural_of(layout.unit)}"
    unit = _named(layout.unit, layout.unit_columns)
    if layout.times is None:
        note = (
            f"The rows belong to {counted_units}, with {_range_of(sizes)} rows each: {unit} tells "
            "them apart."
        )
    else:
        note = (
            f"The rows are {counted_units} at {_times_per_unit(layout.times, units)} times: {unit} "
            f"tells them apart, and {_named(layout.time, layout.time_columns)} gives the time."
        )
    unplaced = int(np.sum(units < 0))
    if unplaced:
        note += f" The {unplaced:,} rows that miss {unit} were left out."
    untimed = 0 if layout.times is None else int(np.sum(np.isnan(layout.times) & (units >= 0)))
    if untimed:
        note += f" The {untimed:,} rows that miss the time are left out of the tests that need it."
    return f"{note} If that is wrong, pass unit= or time=, which may be None."


def _times_per_unit(times: Floats, units: Ints) -> str:
    is_known = units >= 0
    return _range_of(pd.Series(times[is_known]).groupby(units[is_known]).nunique().to_numpy())


def _range_of(counts: Ints) -> str:
    if counts.min() == counts.max():
        return f"{counts.max():,}"
    return f"{counts.min():,} to {counts.max():,}"


def _named(label: Hashable, columns: tuple[Hashable, ...]) -> str:
    if columns:
        return listing(columns)
    return "the index" if label == "index" else repr(label)


def _plural_of(label: Hashable) -> str:
    noun = _ID_SUFFIX.sub("", str(label).casefold())
    if _REGULAR_NOUNS.fullmatch(noun):
        return f"{noun}s"
    return _IRREGULAR_PLURALS.get(noun, "units")
