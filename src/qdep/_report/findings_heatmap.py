"""The heatmap of a report's findings, as records for the templates to draw."""

import dataclasses

import numpy as np

from qdep._plots.clustering import cluster_order
from qdep._plots.labels import shortened, shortened_apart
from qdep._report.findings import Findings
from qdep._statistics.omnibus.patterns import WORDS, Pattern, reversed_patterns
from qdep._tools.types import Floats, Ints

_MOST_COLUMNS = 40
"""The table's columns along each axis. More would not fit across a page."""

# In characters. A name on an axis takes room from the squares, which one in a tooltip does not.
_LONGEST_AXIS_NAME = 22
_LONGEST_TOOLTIP_NAME = 60

_LEAST_OPACITY = 0.18
"""The opacity at the strength 0, so that a weak finding is not blank."""

_OPACITY_RANGE = 0.82
"""What the strongest finding adds to the least opacity, which makes it opaque."""

_UNMARKED = (Pattern.none, Pattern.increasing, Pattern.decreasing, Pattern.differs_by_category)
"""The patterns that need no mark, since a square's colour says all there is to say."""


@dataclasses.dataclass(frozen=True)
class HeatmapSquare:
    """A finding, on one side of the heatmap's diagonal.

    Attributes
    ----------
    row, column
        Its place in the heatmap, whose row is that of its x and whose column that of its y.
    leaning
        The name of its colour, among `palette.LEANINGS`.
    mark
        The pattern that is sketched on it, or None.
    """

    row: int
    column: int
    leaning: str
    opacity: float
    mark: str | None
    tooltip: str


@dataclasses.dataclass(frozen=True)
class FindingsHeatmap:
    """A heatmap of the columns with the strongest findings.

    Attributes
    ----------
    names
        The names of the table's columns, in their order along both axes.
    squares
        Two for each finding among those columns.
    involved_count
        How many columns have any finding, whether they are shown or not.
    """

    names: list[str]
    squares: list[HeatmapSquare]
    involved_count: int

    @property
    def marks(self) -> list[str]:
        """The patterns that the legend has to explain."""
        return sorted({square.mark for square in self.squares if square.mark is not None})


def findings_heatmap(findings: Findings, leanings: list[str]) -> FindingsHeatmap:
    """Arrange the strongest findings in a heatmap. `leanings` names each finding's colour."""
    members = findings.members
    strengths = findings.field("strength")

    # The findings come strongest first, so this orders the columns by their strongest finding.
    involved = list(dict.fromkeys(members.ravel().tolist()))
    columns = involved[:_MOST_COLUMNS]
    shown_findings = np.flatnonzero(np.isin(members, columns).all(axis=1))
    columns = _clustered_columns(columns, members[shown_findings], strengths[shown_findings])

    names = {
        column: shortened(str(findings.table.tested[column].label), _LONGEST_TOOLTIP_NAME)
        for column in columns
    }
    squares = []
    for finding in shown_findings:
        strength = strengths[finding]
        first, second = members[finding].tolist()
        forward = findings.patterns[finding]
        backward = reversed_patterns(forward)
        for x, y, pattern in [(first, second, forward), (second, first, backward)]:
            words = str(WORDS[pattern])
            square = HeatmapSquare(
                row=columns.index(x),
                column=columns.index(y),
                leaning=leanings[finding],
                opacity=_LEAST_OPACITY + _OPACITY_RANGE * strength / strengths[0],
                mark=None if pattern in _UNMARKED else words,
                tooltip=f"{names[y]} against {names[x]}: {words}, strength {strength:.2f}",
            )
            squares.append(square)

    axis_names = shortened_apart([names[column] for column in columns], _LONGEST_AXIS_NAME)
    return FindingsHeatmap(axis_names, squares, involved_count=len(involved))


def _clustered_columns(columns: list[int], pairs: Ints, strengths: Floats) -> list[int]:
    """Reorder columns so that those in strong pairs lie side by side."""
    matrix = np.zeros((len(columns), len(columns)))
    for (x, y), strength in zip(pairs.tolist(), strengths, strict=True):
        i = columns.index(x)
        j = columns.index(y)
        matrix[i, j] = strength
        matrix[j, i] = strength
    order, _ = cluster_order(matrix, square=True)
    return [columns[place] for place in order]
