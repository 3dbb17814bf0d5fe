"""The ways in which `explore` compares two columns: row by row, by their changes, or by units."""

import dataclasses
import enum
import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qdep._analyses.matrix import ranked_pairs
from qdep._inference.unit_scores import UnitScores
from qdep._input.layout.column_profiles import joint_codes, renumbered
from qdep._options.call_options import CallOptions
from qdep._options.settings import Settings
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.conditions import Conditions
from qdep._tools.types import Bools, Fields, Floats, Ints

_FIXED_OPTIONS: CallOptions = {
    "method": "omnibus",
    "ties": "checkerboard",
    "early_stop": True,
    "share_nulls": "auto",
}
"""The test that has the most power on an ordinary table."""


def settings_for(options: CallOptions) -> Settings:
    """Return the settings of `explore`, given the few options that it takes."""
    return Settings.of(options | _FIXED_OPTIONS)


class Scope(enum.StrEnum):
    """What was compared, as ``Report.findings`` says it."""

    ROWS = "rows"
    CHANGES = "changes"
    BETWEEN = "between units"
    WITHIN = "within units"
    BETWEEN_AND_WITHIN = "between and within units"


class Route(enum.IntEnum):
    """How a comparison gets a pair's p-value."""

    NONE = 0
    PERMUTATIONS = 1
    BLOCKS = 2
    UNIT_SCORES = 3
    POOLED_TREND = 4


@dataclasses.dataclass(frozen=True, eq=False)
class SearchedTable:
    """The columns to be paired, and what is known of the rows.

    The rows come unit by unit, if there are units, and in their order in time, if they have one.
    Throughout this folder a *column* is a position in `values`.

    Attributes
    ----------
    is_numeric
        Whether each column holds numbers, and not dates or categories, so that it has a scale.
    conditions
        What the user holds fixed. The categories go by a column's position.
    has_target
        Whether only the pairs of the last column are wanted.
    in_time
        Whether the rows follow one another in time, inside each unit if there are units.
    times, units
        A number for each row's time, and a code for its unit; or None. NaN and −1 are missing.
    time_labels
        The labels of the columns that are the time, or make it together.
    time_name, unit_name
        What sentences call the time and the unit.
    """

    labels: Sequence[Hashable]
    values: Sequence[Floats]
    is_numeric: Sequence[bool]
    conditions: Conditions
    has_target: bool
    options: CallOptions
    in_time: bool = False
    times: Floats | None = None
    units: Ints | None = None
    time_labels: tuple[Hashable, ...] = ()
    time_name: str = "time"
    unit_name: str = "unit"

    @functools.cached_property
    def is_nominal(self) -> Bools:
        """Whether each column has categories with no order."""
        return self.conditions.nominal(range(len(self.values)))

    @functools.cached_property
    def is_time(self) -> Bools:
        """Whether each column is the time, or one of those that make it together."""
        return np.array([label in self.time_labels for label in self.labels])

    def labels_of(self, columns: Ints) -> list[Hashable]:
        """Return the labels of these columns, each once, in the table's order."""
        return [self.labels[column] for column in np.unique(columns).tolist()]

    def pairs_of(self, values: Sequence[Floats], conditions: Conditions) -> ColumnSets:
        """Rank and pair some version of the columns. The pairs always come in the same order."""
        settings = settings_for(self.options)
        positions = np.arange(len(values))
        sides = (positions[:-1], positions[-1:]) if self.has_target else (positions, positions)
        # Positions serve as labels, so that the columns' names play no part in the result.
        labels = range(len(values))
        runner = settings.running.runner()
        rectangle = ranked_pairs(np.stack(values), labels, sides, conditions, settings, runner)
        return rectangle.column_sets


class StandIn(NamedTuple):
    """What sentences and pictures show in place of a column.

    `wording` turns the column's name into the stand-in's, as "the change in {}" does. If the
    `values` are the column's own, `rows` says where in the table each comes from.
    """

    wording: str
    values: Floats
    rows: Ints | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Comparison:
    """One version of the table, and the pairs that are tested on it.

    `pairs` lists all the table's pairs, and `routes` has a `Route` for each. `stand_ins` goes by
    column, and leaves out those that are shown as the table has them. A pair that is tested in
    several comparisons has its share of the false discovery rate divided by their `weight`.
    """

    scope: Scope
    pairs: ColumnSets
    routes: Ints
    stand_ins: Mapping[int, StandIn] = dataclasses.field(default_factory=dict)
    unit_scores: UnitScores | None = None
    weight: float = 1.0

    @property
    def is_tested(self) -> Bools:
        """Whether each pair gets a p-value here."""
        return self.routes != Route.NONE


class Outcome(NamedTuple):
    """A comparison, and the fields of its tests, with `pvalue_adjusted`."""

    comparison: Comparison
    fields: Fields


def routes_where(pairs: ColumnSets, chosen: Mapping[Route, Bools]) -> Ints:
    """Give each pair the route that marks it. One that cannot be tested gets none."""
    routes = np.full(len(pairs.members), Route.NONE, np.int8)
    for route, is_marked in chosen.items():
        routes[is_marked & pairs.testable] = route
    return routes


def crossed(first: Ints | None, second: Ints) -> Ints:
    """Return a code for each row's combination of two codes, rising with the first. −1 is none."""
    codes = renumbered(second) if first is None else joint_codes([first, second])
    return codes.astype(np.int32)  # The type that kernels take strata in.


def levels_of(pairs: ColumnSets, column: int) -> Floats:
    """Return each row's mid-rank as the tests see it, scaled to (0, 1), or NaN if it is missing."""
    is_present = pairs.columns.codes[column] >= 0
    levels = np.full(pairs.columns.rows, np.nan)
    levels[is_present] = pairs.mid_ranks(column, is_present) + 0.5
    return levels
