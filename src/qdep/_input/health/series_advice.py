"""What to tell users whose columns are series, where the scheme does not allow for it.

Each function returns the text of a warning, which is empty if there is nothing to say.
"""

from collections.abc import Collection, Hashable

import numpy as np

from qdep._input.health.column_names import LabelOf, distinct_labels, names_of
from qdep._input.health.seasons_and_trends import find_seasons_and_trends
from qdep._input.row_layout import RowLayout
from qdep._nulls.moving import persistence
from qdep._nulls.moving.in_time import Blocks
from qdep._statistics.column_sets import ColumnSets
from qdep._tools.types import Bools, Ints

# A shorter series is not checked, since the estimate of its memory would be mostly noise.
_FEWEST_ROWS_FOR_MEMORY = 12

# Blocks are checked in at most this many column sets, which caps the cost for a large map.
_MOST_SETS_EXAMINED = 256

# The memory of the spread is sought in at most this many column sets, for the same reason.
_MOST_SETS_FOR_SPREAD = 32

# The memory is a noisy estimate, so this share of a map may seem to need longer blocks by chance.
_MOST_SHORT_BY_CHANCE = 0.02


def describe_autocorrelation(
    column_sets: ColumnSets, label_of: LabelOf, key_labels: Collection[Hashable], consequence: str
) -> str:
    """Describe the series that are tested against each other as if their rows were independent.

    `consequence` ends the sentence for a call that is no test. If it is empty, the text speaks of
    permutation p-values. `key_labels` are those of a table's time and unit.
    """
    row_layout = RowLayout(column_sets)
    series = columns_that_meet(column_sets, row_layout.strong_series(), label_of, key_labels)
    finding = "strongly autocorrelated in time"
    if not row_layout.has_time_axis:
        finding = "as smooth as series in time"
        if series.size and not _are_confirmed(column_sets, series, label_of):
            # A few very smooth columns mislead, even where the table as a whole is no series.
            is_smooth = row_layout.wandering_series()
            series = columns_that_meet(column_sets, is_smooth, label_of, key_labels)
    if not series.size:
        return ""
    if not consequence:
        remedy = _remedy_for_permuting(column_sets, label_of, row_layout)
        consequence = f"permuting them gives p-values that are too small. {remedy}"
    return f"{names_of(series, label_of)} are {finding}, so {consequence}"


def _are_confirmed(column_sets: ColumnSets, series: Ints, label_of: LabelOf) -> bool:
    """Tell whether a table's layout agrees that these columns are series. Arrays have no layout."""
    conditions = column_sets.conditions
    if conditions.row_finder is None:
        return True
    return conditions.row_finder.are_series(distinct_labels(series, label_of), conditions.strata)


def describe_memory_of_sizes(
    column_sets: ColumnSets, label_of: LabelOf, key_labels: Collection[Hashable]
) -> str:
    """Describe the series with calm and wild stretches, which mislead a test of their spread."""
    if column_sets.time_order is None:
        return ""
    indices = np.flatnonzero(column_sets.testable)
    examined = column_sets.members[indices[:: 1 + indices.size // _MOST_SETS_FOR_SPREAD]]
    row_layout = RowLayout(column_sets)
    has_memory = row_layout.strong_spread(np.unique(examined))
    series = columns_that_meet(column_sets, has_memory, label_of, key_labels)
    if not series.size:
        return ""
    remedy = "Use resample='blocks'."
    if row_layout.pools_series:
        remedy = "Name the series in within=, and use resample='blocks'."
    return (
        f"The sizes of {names_of(series, label_of)} have memory: calm and wild stretches "
        f"alternate, so permuting them gives p-values that are too small. {remedy}"
    )


def columns_that_meet(
    column_sets: ColumnSets, is_marked: Bools, label_of: LabelOf, key_labels: Collection[Hashable]
) -> Ints:
    """Return the marked columns that are tested against another such. One alone does no harm.

    Those with the `key_labels` do not count, since a test against the time or the unit is meant.
    """
    if key_labels:
        is_marked = is_marked.copy()
        for column in np.flatnonzero(is_marked):
            is_marked[column] = label_of(int(column)) not in key_labels
    if is_marked.sum() <= 1:
        return np.zeros(0, np.int64)
    has_several = is_marked[column_sets.members].sum(axis=1) > 1
    members = column_sets.members[column_sets.testable & has_several]
    is_member = np.bincount(members.ravel(), minlength=is_marked.size) > 0
    return np.flatnonzero(is_marked & is_member)


def _remedy_for_permuting(column_sets: ColumnSets, label_of: LabelOf, row_layout: RowLayout) -> str:
    schemes = "resample='blocks' or resample='shift'"
    if row_layout.pools_series:
        return f"Use {schemes} on one series at a time, or name the series in within=."
    first_step = describe_seasons_and_trends(column_sets, label_of)
    if first_step:
        return f"{first_step} Then use {schemes}."
    return f"Use {schemes}."


def describe_seasons_and_trends(column_sets: ColumnSets, label_of: LabelOf) -> str:
    """Describe the columns that share a seasonal cycle, and those that have trends."""
    seasonal, period, trending = find_seasons_and_trends(column_sets)
    sentences = []
    if seasonal.size:
        sentences.append(
            f"{names_of(seasonal, label_of)} share a seasonal cycle of about {period:.3g} rows, "
            "which looks like dependence however they are moved. Compare like seasons with "
            "within=, as in within='time.month', or subtract each season's mean."
        )
    if trending.size:
        sentences.append(
            f"{names_of(trending, label_of)} have trends, which look like dependence however they "
            "are moved. Test their changes, with .diff(), or subtract the trends."
        )
    return " ".join(sentences)


def describe_short_blocks(column_sets: ColumnSets, label_of: LabelOf, scheme: Blocks) -> str:
    """Describe the series whose memory is too long for any block that they may get."""
    indices = np.flatnonzero(column_sets.testable & (column_sets.sizes >= _FEWEST_ROWS_FOR_MEMORY))
    stride = 1 + indices.size // _MOST_SETS_EXAMINED
    indices = indices[::stride]
    needed = persistence.shortest_blocks(column_sets, indices)
    is_short = needed > scheme.longest_blocks(column_sets, indices)
    if is_short.sum() <= _MOST_SHORT_BY_CHANCE * is_short.size:
        return ""

    if scheme.block_size:
        limit = "blocks of this size"
        remedy = "Use a larger block_size"
    else:
        limit = "their length"
        remedy = "Use longer series"
    names = names_of(column_sets.members[indices[is_short]], label_of)
    return (
        f"{names} stay alike for too long against {limit}, so the results look surer than they "
        f"are. {remedy}, or test their changes with .diff()."
    )
