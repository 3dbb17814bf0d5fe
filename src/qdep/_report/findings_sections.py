"""The sections of a report's page that show findings, as records for the templates."""

import collections
import dataclasses

import numpy as np
import pandas as pd

from qdep._analyses.exploring.comparisons import Scope
from qdep._plots import palette
from qdep._plots.labels import shortened
from qdep._report.card_figures import ScatterFigure, SurfaceFigure, scatter_figure, surface_figure
from qdep._report.findings import Findings
from qdep._report.findings_heatmap import FindingsHeatmap, findings_heatmap
from qdep._results.wording import sentence
from qdep._statistics.omnibus.patterns import Pattern
from qdep._tools.outcomes import is_at_floor

# The characters that the page gives to a label, and to a sentence that quotes labels or values.
# The Report's DataFrames have them whole.
LONGEST_NAME = 80
LONGEST_SENTENCE = 400

# How many findings each section shows, so that the page stays small and can be read through.
# ``Report.findings`` has them all.
_MOST_LISTED = 1000
_MOST_BARS = 30
_MOST_MISSED = 10
_LEADING_CARDS = 6
_MISSED_CARDS = 4

_MOST_CARDS_PER_COLUMN = 3
"""Without a limit, a column that goes with everything would be on every card."""

_NEVER_MISSED = ("increasing", "decreasing", "differs by category")
"""The patterns that never count as missed by a rank correlation. It shows a trend, and is not
defined for categories."""


@dataclasses.dataclass(frozen=True)
class FindingRow:
    """A row of ``Report.findings``, with its texts shortened, and what else the page says of it.

    Attributes
    ----------
    number
        Its place among the findings, from 0 for the strongest.
    sentence
        Its pattern in words, as in "NOx rises and then falls with E".
    leaning
        The name of its colour, among `palette.LEANINGS`.
    is_at_floor
        Whether its p-value is the smallest that the call can give, and so may truly be smaller.
    """

    number: int
    x: str
    y: str
    pattern: str
    strength: float
    spearman: float
    pvalue_adjusted: float
    n: int
    where: str
    scope: str
    sentence: str
    leaning: str
    is_at_floor: bool

    @property
    def is_missed_by_correlation(self) -> bool:
        """Whether it is no steady trend, and is stronger than its rank correlation."""
        return self.pattern not in _NEVER_MISSED and abs(self.spearman) < self.strength


@dataclasses.dataclass(frozen=True)
class FindingCard:
    """A finding with its two figures, their axes' names, and what their points are called."""

    finding: FindingRow
    x_name: str
    y_name: str
    cases: str
    scatter: ScatterFigure
    surface: SurfaceFigure


@dataclasses.dataclass(frozen=True)
class FindingsSections:
    """All that the page shows of the findings, in the order of its sections.

    Attributes
    ----------
    leading_cards
        The cards of the strongest findings.
    leanings
        The names of the colours that the legend explains.
    heatmap, bars
        The overview: a heatmap or, if there is a target, a bar for each of the strongest findings.
    missed, missed_count
        The strongest of the findings that a correlation misses, and how many there are in all.
    missed_cards
        The cards of such findings, but for those among the `leading_cards`.
    nominal_count
        How many findings have a nominal column.
    listed
        The rows of the table of findings.
    """

    leading_cards: list[FindingCard]
    leanings: list[str]
    heatmap: FindingsHeatmap | None
    bars: list[FindingRow]
    missed: list[FindingRow]
    missed_count: int
    missed_cards: list[FindingCard]
    nominal_count: int
    listed: list[FindingRow]

    @property
    def has_scopes(self) -> bool:
        """Whether the table of findings needs a column that says what was compared."""
        return any(row.scope != Scope.ROWS for row in self.listed)

    @property
    def patterns(self) -> list[str]:
        """The patterns by which the table of findings can be filtered."""
        return sorted({row.pattern for row in self.listed})


def findings_sections(findings: Findings, frame: pd.DataFrame) -> FindingsSections:
    """Choose what each section shows, and draw its figures. `frame` must not be empty."""
    has_target = findings.table.has_target
    leanings = _leanings_of(findings)
    rows = _finding_rows(findings, frame, leanings)
    missed = [row for row in rows if row.is_missed_by_correlation]

    leading = _choose_for_cards(rows, _LEADING_CARDS, has_target=has_target)
    leading_missed = _choose_for_cards(missed, _MISSED_CARDS, has_target=has_target)
    has_card = {row.number for row in leading}
    leading_missed = [row for row in leading_missed if row.number not in has_card]

    if has_target:
        heatmap = None
        bars = rows[:_MOST_BARS]
    else:
        heatmap = findings_heatmap(findings, leanings)
        bars = []

    return FindingsSections(
        leading_cards=[_card(findings, row) for row in leading],
        leanings=[leaning for leaning in palette.LEANINGS if leaning in leanings],
        heatmap=heatmap,
        bars=bars,
        missed=missed[:_MOST_MISSED],
        missed_count=len(missed),
        missed_cards=[_card(findings, row) for row in leading_missed],
        nominal_count=int(np.sum(frame["pattern"] == "differs by category")),
        listed=rows[:_MOST_LISTED],
    )


def _leanings_of(findings: Findings) -> list[str]:
    """Name each finding's colour: positive, negative, changes direction or by category."""
    is_nominal = findings.patterns == Pattern.differs_by_category
    codes = palette.leanings(
        findings.field("q_min"),
        findings.field("q_max"),
        findings.field("n"),
        is_nominal,
        findings.patterns,
    )
    names = list(palette.LEANINGS)
    return [names[code] for code in codes]


def _finding_rows(findings: Findings, frame: pd.DataFrame, leanings: list[str]) -> list[FindingRow]:
    """Prepare every finding for the page."""
    nominal_labels = findings.table.conditions.categories
    nominal_names = [shortened(str(label), LONGEST_NAME) for label in nominal_labels]
    reached_floor = is_at_floor(findings.field("pvalue"), findings.floor)

    rows = []
    for number, finding in enumerate(frame.to_dict("records")):
        x = shortened(str(finding["x"]), LONGEST_NAME)
        y = shortened(str(finding["y"]), LONGEST_NAME)
        row = FindingRow(
            number=number,
            x=x,
            y=y,
            pattern=finding["pattern"],
            strength=finding["strength"],
            spearman=finding["spearman"],
            pvalue_adjusted=finding["pvalue_adjusted"],
            n=finding["n"],
            where=shortened(finding["where"], LONGEST_SENTENCE),
            scope=finding["scope"],
            sentence=_in_scope(sentence(finding["pattern"], x, y, nominal_names), finding["scope"]),
            leaning=leanings[number],
            is_at_floor=bool(reached_floor[number]),
        )
        rows.append(row)
    return rows


def _in_scope(claim: str, scope: str) -> str:
    """Add what was compared to a finding's sentence, unless that is simply the rows."""
    if scope == Scope.ROWS:
        return claim
    if scope == Scope.CHANGES:
        return f"{claim}, in their changes"
    return f"{claim}, {scope}"


def _choose_for_cards(rows: list[FindingRow], count: int, *, has_target: bool) -> list[FindingRow]:
    """Choose up to `count` findings, strongest first, with only a few for any one column."""
    if has_target:
        return rows[:count]  # The target is in every finding, and each other column in one.

    chosen: list[FindingRow] = []
    cards_of_column: collections.Counter[str] = collections.Counter()
    for row in rows:
        if len(chosen) == count:
            break
        if max(cards_of_column[row.x], cards_of_column[row.y]) < _MOST_CARDS_PER_COLUMN:
            chosen.append(row)
            cards_of_column.update([row.x, row.y])
    return chosen


def _card(findings: Findings, row: FindingRow) -> FindingCard:
    discoveries, place = findings.origins[row.number]
    x_column, y_column = (discoveries.plotted(column) for column in discoveries.members[place])
    return FindingCard(
        finding=row,
        x_name=str(x_column.label),
        y_name=str(y_column.label),
        cases=discoveries.cases,
        scatter=scatter_figure(discoveries, place),
        surface=surface_figure(discoveries, place),
    )
