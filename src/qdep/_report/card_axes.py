"""The axes of a card's figures: where a column's rows and ticks lie, from 0 to 1."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from qdep._plots.labels import shortened_apart, value_texts
from qdep._report.reading.triage import Column
from qdep._statistics.conditions import Categories
from qdep._statistics.ranking import mid_ranks_of_counts
from qdep._tools.types import Floats, Ints

_MOST_TICKS = 16
"""The labels that fit along an axis. It also limits the bands of an ordered column, since each of
those has a label."""

_LONGEST_TICK = 11
"""In characters. Longer labels would take room from the figure."""

_SMALLEST_TICK_SPACING = 0.22
"""As a share of a continuous axis. Labels that are closer could overlap."""

_LONGEST_KEPT_PREFIX = 3
"""Putting an ellipsis in place of a prefix this short would save next to nothing."""

_JITTER = (0.2, 0.8)
"""The stretch of its band over which a value's rows are scattered, so that bands stay apart."""

_MARGIN = 0.03
"""The share of a continuous axis that is empty at each end, so that no point is on the frame."""

_INNER_LENGTH = 0.94
"""The share between the two margins."""

_BULK_LEVELS = (0.05, 0.95)
"""The quantiles of a column's distinct values between which its *bulk* lies."""

_MOST_RANGE_PER_BULK = 5
"""If the whole range is over this many times the bulk's, the axis is spaced by rank. That gives up
the true scale, on which outliers would squeeze most of the points together."""

_SURFACE_TICK_LEVELS = np.array([0.1, 0.5, 0.9])
"""The low, middle and high level at which a surface has its ticks."""


class AxisTick(NamedTuple):
    """A label, and its position along an axis from 0 to 1."""

    position: float
    label: str


class ScatterAxis(NamedTuple):
    """One axis of a scatter plot, with a position from 0 to 1 for each row that is drawn.

    `spaced_by_rank` marks numbers that are not drawn to scale, which the caption has to say.
    """

    positions: Floats
    ticks: list[AxisTick]
    spaced_by_rank: bool = False


def scatter_axis(column: Column, rows: Ints, rng: np.random.Generator) -> ScatterAxis:
    """Lay some rows of a column along an axis.

    Each category, or each of a few repeated values, gets a band in which its rows are jittered.
    """
    values = column.values[rows]
    jitter = rng.uniform(*_JITTER, rows.size)

    categories = column.categories
    if categories is not None:
        code_of_band = categories.shown
        band_of_code = np.argsort(code_of_band)
        positions = (band_of_code[values.astype(int)] + jitter) / categories.shown.size
        return ScatterAxis(positions, _category_ticks(categories))

    distinct, first, codes, counts = np.unique(
        values, return_index=True, return_inverse=True, return_counts=True
    )
    row_of_code = rows[first]
    values_repeat = distinct.size < rows.size / 2
    if distinct.size <= _MOST_TICKS and values_repeat:
        centres = (np.arange(distinct.size) + 0.5) / distinct.size
        positions = (codes + jitter) / distinct.size
        return ScatterAxis(positions, _value_ticks(column, centres, row_of_code))

    # Times and ordered categories are always spaced by rank, and the caption does not say so.
    has_numeric_type = getattr(column.shown.dtype, "kind", "O") in "fiu"
    has_scale = has_numeric_type and bool(np.isfinite(distinct).all())
    has_outliers = has_scale and _has_outliers(distinct)
    if has_scale and not has_outliers:
        shares = (distinct - distinct[0]) / np.ptp(distinct)
    else:
        shares = mid_ranks_of_counts(counts) / rows.size
    position_of_code = _MARGIN + _INNER_LENGTH * shares
    ticks = _ticks_at_ends_and_middle(column, position_of_code, row_of_code)
    return ScatterAxis(position_of_code[codes], ticks, spaced_by_rank=has_outliers)


def surface_ticks(column: Column, rows: Ints, *, is_conditioned: bool) -> list[AxisTick]:
    """Return the ticks of a surface's axis, which runs over a column's levels or categories.

    If the column `is_conditioned` on strata or covariates, a level stands for no one value, so its
    ticks are words. Otherwise they are its quantiles among the table's `rows`.
    """
    if column.categories is not None:
        return _category_ticks(column.categories)
    if is_conditioned:
        return _ticks(_SURFACE_TICK_LEVELS, ["low", "middle", "high"])
    rows_by_value = rows[np.argsort(column.values[rows], kind="stable")]
    ranks = (_SURFACE_TICK_LEVELS * (rows.size - 1)).astype(int)
    return _value_ticks(column, _SURFACE_TICK_LEVELS, rows_by_value[ranks])


def _has_outliers(distinct: Floats) -> bool:
    """Tell whether the bulk of these values fills only a small share of their range."""
    low, high = np.quantile(distinct, _BULK_LEVELS)
    return bool(high - low < np.ptp(distinct) / _MOST_RANGE_PER_BULK)


def _ticks(positions: Floats, labels: list[str]) -> list[AxisTick]:
    pairs = zip(positions.tolist(), labels, strict=True)
    return [AxisTick(position, label) for position, label in pairs]


def _value_ticks(column: Column, positions: Floats, rows: Ints) -> list[AxisTick]:
    """Label each of some positions with the column's value in the corresponding row."""
    values = [column.shown[row] for row in rows]
    return _ticks(positions, value_texts(values, _LONGEST_TICK))


def _ticks_at_ends_and_middle(
    column: Column, position_of_code: Floats, row_of_code: Ints
) -> list[AxisTick]:
    """Label the values nearest to an axis's ends and middle, but for those that would collide."""
    distances = abs(position_of_code[:, None] - [0, 0.5, 1])
    codes = np.unique(distances.argmin(axis=0))
    ticks = _value_ticks(column, position_of_code[codes], row_of_code[codes])

    kept = ticks[:1]
    for previous, tick in itertools.pairwise(ticks):
        if tick.position - previous.position > _SMALLEST_TICK_SPACING:
            kept.append(tick)
    return kept


def _category_ticks(categories: Categories) -> list[AxisTick]:
    """Label the middle of each category's band or, if there are many, of every so many bands."""
    band_count = categories.shown.size
    step = math.ceil(band_count / _MOST_TICKS)
    bands = np.arange(0, band_count, step)
    names = [str(categories.labels[code]) for code in categories.shown[bands]]
    labels = shortened_apart(_without_shared_prefix(names), _LONGEST_TICK)
    return _ticks((bands + 0.5) / band_count, labels)


def _without_shared_prefix(names: list[str]) -> list[str]:
    """Shorten long names by the start that they all share, which does not tell them apart."""
    all_fit = all(len(name) <= _LONGEST_TICK for name in names)
    if all_fit or len(names) == 1:
        return names

    prefix_length = 0
    for characters in zip(*names, strict=False):
        if len(set(characters)) > 1:
            break
        prefix_length += 1

    if prefix_length <= _LONGEST_KEPT_PREFIX:
        return names
    return [f"…{name[prefix_length:]}" for name in names]
