"""The content of a report's page, as records. `rendering` turns them into HTML."""

import dataclasses
from collections.abc import Hashable

import numpy as np
import pandas as pd

from qdep._plots.labels import shortened
from qdep._report.discoveries import Discoveries
from qdep._report.findings_sections import (
    LONGEST_NAME,
    LONGEST_SENTENCE,
    FindingRow,
    FindingsSections,
    findings_sections,
)
from qdep._report.triage import Triaged

_MOST_LISTED_COLUMNS = 3000
"""Keeps the page of a very wide table small. ``Report.columns`` has every column."""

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
    findings
        The sections that show findings, or None if there are none.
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
    findings: FindingsSections | None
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
    discoveries: Discoveries | None,
    findings: pd.DataFrame,
    notes: list[str],
    target: Hashable,
    alpha: float,
) -> Page:
    """Gather a page's content. `discoveries` is None if the table has no pair to test."""
    tested_count = 0
    untested_count = 0
    used_blocks = False
    sections = None
    if discoveries is not None:
        is_untested = np.isnan(discoveries.search.fields["pvalue"])
        tested_count = int(np.sum(~is_untested))
        untested_count = int(np.sum(is_untested))
        used_blocks = bool(discoveries.search.in_blocks.any())
        if not findings.empty:
            sections = findings_sections(discoveries, findings)

    conditions = table.conditions
    return Page(
        headline=_headline(len(findings), tested_count, table.rows, alpha),
        notes=list(notes),
        target=None if target is None else str(target),
        held_fixed=[str(label) for label in (*conditions.within, *conditions.given)],
        row_count=table.rows,
        tested_count=tested_count,
        untested_count=untested_count,
        finding_count=len(findings),
        used_blocks=used_blocks,
        findings=sections,
        listed_columns=_listed_columns(table.treatment),
        column_count=len(table.treatment),
        left_out_count=int(np.sum(table.treatment["kind"] == "left out")),
    )


def _headline(finding_count: int, tested_count: int, row_count: int, alpha: float) -> str:
    """Sum up a report in one sentence."""
    if tested_count == 0:
        return (
            "Nothing could be tested: that takes two usable columns with values in the same rows, "
            f"of which there are {row_count:,}."
        )
    pairs = "pair" if tested_count == 1 else "pairs"
    tested = f"{tested_count:,} {pairs} in {row_count:,} rows"
    if finding_count:
        outcome = f"Dependence was found in {finding_count:,} of {tested}"
    else:
        outcome = f"No dependence was found among {tested}"
    return f"{outcome}, at a false discovery rate of {100 * alpha:g}%."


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
