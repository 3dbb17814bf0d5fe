"""What to tell users whose rows belong to units that the call does not hold fixed."""

import numpy as np

from qdep._input.health.column_names import LabelOf, names_of
from qdep._input.health.series_advice import columns_that_meet
from qdep._input.layout import likeness
from qdep._options.settings import Reading
from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.conditions import FoundRows
from qdep._tools.types import Bools, Floats, Ints

# A column differs clearly between units if they explain this share of its variance, and chance
# would give so much this seldom. Both are judgements, which keep the warning rare.
_LEAST_SHARE_BETWEEN = 0.1
_MOST_CHANCE = 0.001

# The memory inside units is measured in this many columns, and counts from this z-score.
_MOST_COLUMNS_FOR_MEMORY = 8
_LEAST_Z_SCORE_OF_MEMORY = 3


def describe_units(
    column_sets: ColumnSets, label_of: LabelOf, found_rows: FoundRows, reading: Reading
) -> str:
    """Describe the columns that differ between the free units and meet, or return ""."""
    units = found_rows.free_units
    if units is None:
        return ""
    rows = _rows_of_first_units(units, column_sets.rows_in_time)
    differs = _differ_between_units(column_sets, rows, units[rows])
    columns = columns_that_meet(column_sets, differs, label_of, found_rows.key_labels)
    if not columns.size:
        return ""

    unit = found_rows.unit_argument
    within = f"within={unit}"
    is_in_time = column_sets.time_order is not None
    if is_in_time and not reading.in_time and _have_memory(column_sets, columns, rows, units[rows]):
        within += " and resample='blocks'"
    remedy = f"Compare the rows inside each unit with {within}"
    if not reading.in_time and units.max() + 1 >= reading.min_periods:
        remedy += f", or the units themselves with between={unit}"
    if not reading.offers_within:
        remedy = f"Take one unit at a time, or the units' means, with .groupby({unit})"
    return (
        f"The rows are not separate cases: {names_of(columns, label_of)} differ between the units "
        f"by {unit}, so the results look surer than they are. {remedy}."
    )


def _rows_of_first_units(units: Ints, rows_in_time: Ints) -> Ints:
    """Return a sample of the rows, unit by unit and in time. Each unit gives its first rows."""
    rows = rows_in_time[units[rows_in_time] >= 0]
    rows = rows[np.argsort(units[rows], kind="stable")]
    sizes = np.bincount(units[rows])
    place_in_unit = np.arange(rows.size) - (np.cumsum(sizes) - sizes)[units[rows]]
    # The square root leaves room for as many units as rows in each.
    most_per_unit = max(likeness.MOST_ROWS // sizes.size, np.sqrt(likeness.MOST_ROWS))
    return rows[place_in_unit < most_per_unit][: likeness.MOST_ROWS]


def _differ_between_units(column_sets: ColumnSets, rows: Ints, units: Ints) -> Bools:
    """Return which columns differ clearly, by an analysis of variance of their codes in `rows`."""
    from scipy.special import fdtrc

    strata = column_sets.conditions.strata
    differs = np.zeros(len(column_sets.columns.counts), bool)
    for column, all_codes in enumerate(column_sets.columns.codes):
        codes = all_codes[rows]
        is_present = codes >= 0
        values = codes[is_present].astype(float)
        present_units = units[is_present]
        unit_count = np.count_nonzero(np.bincount(present_units))
        df_between = unit_count - 1
        df_within = values.size - unit_count
        if df_between < 1 or df_within < 1:
            continue
        if strata is None:
            values -= values.mean()
        else:
            values -= _class_means(values, strata[rows][is_present])

        unit_means = _class_means(values, present_units)
        between = np.sum(unit_means**2) / df_between
        within = np.sum((values - unit_means) ** 2) / df_within
        unit_variance = (between - within) * unit_count / values.size
        if unit_variance > _LEAST_SHARE_BETWEEN * (unit_variance + within):
            is_constant_inside = within == 0
            differs[column] = (
                is_constant_inside or fdtrc(df_between, df_within, between / within) < _MOST_CHANCE
            )
    return differs


def _class_means(values: Floats, classes: Ints) -> Floats:
    """Return the mean of each value's class."""
    return np.bincount(classes, values)[classes] / np.bincount(classes)[classes]


def _have_memory(column_sets: ColumnSets, columns: Ints, rows: Ints, units: Ints) -> bool:
    """Return whether two of these columns have memory inside the units."""
    count = 0
    for column in columns[:_MOST_COLUMNS_FOR_MEMORY]:
        codes = column_sets.columns.codes[column, rows]
        memory = likeness.memory_of(codes[codes >= 0].astype(float), units[codes >= 0])
        count += memory.z_score > _LEAST_Z_SCORE_OF_MEMORY
    return count > 1
