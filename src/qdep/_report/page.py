"""The content of a report's page, as records. `rendering` turns them into HTML."""

import dataclasses

import numpy as np
import pandas as pd

from qdep._plots.labels import shortened
from qdep._report.findings import Findings
from qdep._report.findings_sections import (
    LONGEST_NAME,
    LONGEST_SENTENCE,
    FindingRow,
    FindingsSections,
    findings_sections,
)
from qdep._report.reading.triage import Triaged

_MOST_LISTED_COLUMNS = 3000
"""Keeps the page of a very wide table small. ``Report.columns`` has every column."""

_MOST_LISTED_UNCONFIRMED = 15
"""Trending series give hundreds of such pairs, which all say the same."""

_EASILY_MISSED = 4
"""The page calls a strength under 4/√n easily missed. That is a judgement, somewhat above the
2.5/√n that noise alone gives: see "What counts as strong" in docs/explore.md."""


@dataclasses.dataclass(frozen=True)
class ColumnRow:
    """A row of ``Report.columns``, with its texts shortened."""

    name: str
    kind: str
    n: int
    note: str


@dataclasses.dataclass(frozen=True)
class UnconfirmedRow:
    """A row of ``Report.unconfirmed``, with its names shortened."""

    x: str
    y: str
    strength: float
    reason: str


@dataclasses.dataclass(frozen=True)
class Page:
    """All that a report's page and its repr say.

    Attributes
    ----------
    target
        The target's name, or None.
    held_fixed
        The names of the columns in `within=` and `given=`.
    row_count
        How many rows the user's table has.
    tested_count, untested_count, finding_count
        How many pairs were tested, could not be, and were found to be dependent.
    used_blocks
        Whether any pair was tested by moving blocks of rows.
    has_units, holds_counts
        Whether the rows belong to units, and whether each stands for a count of cases.
    findings
        The sections that show findings, or None if there are none.
    unconfirmed, unconfirmed_count
        The strongest of the pairs that could not be confirmed, and how many there are in all.
    listed_columns
        The entries under "How each column was treated".
    column_count, left_out_count
        How many columns the user's table has, and how many of them were not tested.
    """

    headline: str
    notes: list[str]
    target: str | None
    held_fixed: list[str]
    row_count: int
    tested_count: int
    untested_count: int
    finding_count: int
    used_blocks: bool
    has_units: bool
    holds_counts: bool
    findings: FindingsSections | None
    unconfirmed: list[UnconfirmedRow]
    unconfirmed_count: int
    listed_columns: list[ColumnRow]
    column_count: int
    left_out_count: int

    @property
    def listed_findings(self) -> list[FindingRow]:
        """The rows of the table of findings, strongest first."""
        if self.findings is None:
            return []
        return self.findings.listed

    @property
    def easily_missed_strength(self) -> float:
        """The strength under which a dependence may well go unfound in the table's rows."""
        return min(_EASILY_MISSED / self.row_count**0.5, 1)


def build_page(
    table: Triaged,
    findings: Findings | None,
    frames: tuple[pd.DataFrame, pd.DataFrame],
    notes: list[str],
    alpha: float,
) -> Page:
    """Gather a page's content. `findings` is None if the table has no pair to test.

    `frames` are ``Report.findings`` and ``Report.unconfirmed``.
    """
    confirmed, unconfirmed = frames
    tested_count = 0
    untested_count = 0
    sections = None
    if findings is not None:
        tested_count = int(np.sum(findings.search.is_tested))
        untested_count = int(np.sum(~findings.search.is_tested))
        if not confirmed.empty:
            sections = findings_sections(findings, confirmed)

    headline = _headline(table, len(confirmed), len(unconfirmed), tested_count, alpha)
    if tested_count and untested_count and confirmed.empty and unconfirmed.empty:
        headline += f" Another {untested_count:,} could not be tested."
    conditions = table.conditions
    return Page(
        headline=headline,
        notes=list(notes),
        target=str(table.tested[-1].label) if table.has_target else None,
        held_fixed=[str(label) for label in (*conditions.within, *conditions.given)],
        row_count=table.rows,
        tested_count=tested_count,
        untested_count=untested_count,
        finding_count=len(confirmed),
        used_blocks=findings is not None and findings.search.used_blocks,
        has_units=table.layout.units is not None,
        holds_counts=table.layout.counts is not None,
        findings=sections,
        unconfirmed=_listed_unconfirmed(unconfirmed),
        unconfirmed_count=len(unconfirmed),
        listed_columns=_listed_columns(table.treatment),
        column_count=len(table.treatment),
        left_out_count=int(np.sum(table.treatment["kind"] == "left out")),
    )


def _headline(
    table: Triaged, finding_count: int, unconfirmed_count: int, tested_count: int, alpha: float
) -> str:
    """Sum up a report. It claims no lack of dependence where the table cannot show one."""
    if not finding_count and table.layout.counts is not None:
        return "This is a table of counts, which must be expanded before it can be explored."
    if not finding_count and unconfirmed_count:
        pairs = "pair looks" if unconfirmed_count == 1 else "pairs look"
        return (
            f"{unconfirmed_count:,} {pairs} dependent, but these {table.rows:,} rows can neither "
            "confirm that nor rule it out."
        )
    if tested_count == 0 and len(table.tested) > 1 and table.layout.time is not None:
        return "Nothing could be tested: these series change too slowly to tell a link from chance."
    if tested_count == 0:
        return (
            "Nothing could be tested: that takes two usable columns with values in the same rows, "
            f"of which there are {table.rows:,}."
        )
    pairs = "pair" if tested_count == 1 else "pairs"
    tested = f"{tested_count:,} {pairs} in {table.rows:,} rows"
    if finding_count:
        outcome = f"Dependence was found in {finding_count:,} of {tested}"
    else:
        outcome = f"No dependence was found among {tested}"
    return f"{outcome}, at a false discovery rate of {100 * alpha:g}%."


def _listed_unconfirmed(unconfirmed: pd.DataFrame) -> list[UnconfirmedRow]:
    rows = []
    for pair in unconfirmed.head(_MOST_LISTED_UNCONFIRMED).to_dict("records"):
        x = shortened(str(pair["x"]), LONGEST_NAME)
        y = shortened(str(pair["y"]), LONGEST_NAME)
        rows.append(UnconfirmedRow(x, y, pair["strength"], pair["reason"]))
    return rows


def _listed_columns(treatment: pd.DataFrame) -> list[ColumnRow]:
    """List the columns in the table's order or, if not all fit, with those left out first."""
    rows = []
    for label, column in zip(treatment.index, treatment.to_dict("records"), strict=True):
        name = shortened(str(label), LONGEST_NAME)
        note = shortened(column["note"], LONGEST_SENTENCE)
        rows.append(ColumnRow(name, column["kind"], column["n"], note))
    if len(rows) <= _MOST_LISTED_COLUMNS:
        return rows

    left_out = [row for row in rows if row.kind == "left out"]
    tested = [row for row in rows if row.kind != "left out"]
    return (left_out + tested)[:_MOST_LISTED_COLUMNS]
