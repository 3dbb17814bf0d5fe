"""Series whose neighbouring rows are alike: autocorrelation, seasons and trends."""

import functools
from collections.abc import Callable
from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qdep._statistics.column_sets import ColumnSets
from qdep._statistics.ranking import Ranked
from qdep._tools.types import Bools, Floats, Ints

_STRONG = 0.3
_VERY_SMOOTH = 0.85
_GLANCES = 32
_VALUES_AT_ONCE = 2**17
_MOST_EXAMINED = 256
_LONGEST_LOOK = 2**13
_LEAST_GROWTH = 1.8
_NEIGHBOURS = 8
_CLEAR_PEAK, _TOWERING_PEAK = 20, 200
_MOST_BY_CHANCE = 0.005


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)


def lag_correlation(series: Floats, lag: int = 1) -> Floats:
    return _dot(series[:, lag:], series[:, :-lag]) / np.maximum(_dot(series, series), 1e-300)


def _of_each(
    measure: Callable[[Floats, Ints], Floats], columns: Ranked, which: Ints, order: Ints
) -> Floats:
    batches = np.array_split(which, 1 + which.size * columns.rows // _VALUES_AT_ONCE)
    return np.concatenate(
        [measure(columns.mid_rank_series(own, order), columns.counts[own]) for own in batches]
    )


def _wanders(series: Floats, counts: Ints, least: float = _VERY_SMOOTH) -> Floats:
    """Like a price: smooth, ever changing, both up and down, and further in more steps.

    The column by which a table is sorted goes one way. Those that follow it jitter as much in
    one step as in four, where an autoregression goes 1 + φ + φ² + φ³ times as far.
    """
    series = series[:, :_LONGEST_LOOK]
    inside = np.arange(series.shape[1]) < counts[:, None]
    one, four = ((series[:, lag:] - series[:, :-lag]) * inside[:, lag:] for lag in (1, 4))
    ups, downs = np.sum(one > 0, axis=1), np.sum(one < 0, axis=1)
    steps = np.minimum(counts, _LONGEST_LOOK) - 1
    phi = 1 - _dot(one, one) / np.maximum(2 * _dot(series, series), 1e-300)
    growth = np.maximum(0.65 * (1 + phi) * (1 + phi**2), 1.4)
    turns = (ups + downs > steps / 2) & (np.minimum(ups, downs) > steps / 20)
    return (phi > least) & turns & (_dot(four, four) > growth * _dot(one, one)) & (counts >= 20)


def _smooth_without_axis(columns: Ranked) -> Bools:
    strong, at = (
        np.zeros(len(columns.counts), bool),
        np.linspace(0, columns.rows - 2, _GLANCES).astype(int),
    )
    before, after = columns.ranks[:, at], columns.ranks[:, at + 1]
    present = (before >= 0) & (after >= 0)
    # Independent rows lie a third of the ranks apart.
    near = np.sum(abs(after - before) * present, axis=1) <= 0.22 * columns.counts * present.sum(
        axis=1
    )
    # What ties in most rows is not ever changing.
    if (which := np.flatnonzero(near & (columns.tie_shares < 0.3) & ~columns.nominal)).size >= 2:
        if columns.rows > _LONGEST_LOOK:  # The dense codes are a cheap first look at a long column.
            first = columns.codes[which, :_LONGEST_LOOK].astype(float)
            one, four = (first[:, lag:] - first[:, :-lag] for lag in (1, 4))
            which = which[
                (_dot(four, four) > _LEAST_GROWTH * _dot(one, one)) | (first < 0).any(axis=1)
            ]
        strong[which] = (
            _of_each(_wanders, columns, which, np.arange(columns.rows))
            if which.size >= 2
            else False
        )
    return strong


def _strong_in_time(columns: Ranked, order: Ints) -> Bools:
    """Strong, and beyond what chance gives among this many columns (Benjamini and Hochberg)."""
    count, n = len(columns.counts), np.maximum(columns.counts, 1)
    lagged = _of_each(lambda series, _: lag_correlation(series), columns, np.arange(count), order)
    scores, rate = (
        np.where(lagged > _STRONG, (lagged + 1 / n) * np.sqrt(n), 0),
        max(0.14 / count, 0.002),
    )
    ordered, bar = np.sort(scores[scores > 0]), 4.0
    for below, score in enumerate(ordered):
        if NormalDist().cdf(-score) <= rate * (ordered.size - below) / count:
            bar = min(score, bar)
            break
    return (scores >= bar) | (-lagged > np.maximum(4 / np.sqrt(n), _STRONG))


def autocorrelated(groups: ColumnSets) -> Ints:
    """The columns that are strongly autocorrelated and meet another such in a group."""
    columns = groups.columns
    if not groups.testable.any():
        return np.zeros(0, np.int64)
    if groups.conditions.time_orders:
        strong = np.any(
            [_strong_in_time(columns, order) for order in groups.conditions.time_orders], axis=0
        )
    else:
        strong = _smooth_without_axis(columns)
    if strong.sum() < 2:
        return np.zeros(0, np.int64)
    members = groups.members[groups.testable & (strong[groups.members].sum(axis=1) >= 2)]
    return np.flatnonzero(strong & (np.bincount(members.ravel(), minlength=strong.size) > 0))


def persistent(columns: Ranked, order: Ints | None) -> Bools:
    """The columns whose rows must be moved in blocks, if two or more clearly are series in time.

    It is more sensitive than `autocorrelated`, since moving blocks does no harm.
    """
    everyone, rows = (
        np.arange(len(columns.counts)),
        np.arange(columns.rows) if order is None else order,
    )
    noise = 1 / np.sqrt(np.maximum(columns.counts, 1))

    def of_sizes(series: Floats, counts: Ints) -> Floats:
        sizes = abs(series) - (abs(series).sum(axis=1) / np.maximum(counts, 1))[:, None]
        sizes *= np.arange(columns.rows) < counts[:, None]
        return np.sum([lag_correlation(sizes, lag) for lag in range(1, 5)], axis=0) / 2

    lagged = abs(_of_each(lambda series, _: lag_correlation(series), columns, everyone, rows))
    if order is None:
        wanders = _of_each(functools.partial(_wanders, least=0.4), columns, everyone, rows)
        clear = (wanders > 0) & ~columns.nominal & (lagged > 3 * noise)
        if 2 * clear.sum() < np.sum(~columns.nominal & (columns.tie_shares < 0.1)):
            return clear & (clear.sum() >= 2)  # The table as a whole is no series.
    else:
        lagged = np.maximum(lagged, _of_each(of_sizes, columns, everyone, rows))
        clear = _strong_in_time(columns, rows) | (lagged > np.maximum(4 * noise, 0.1))
    return (clear | (lagged > np.maximum(2 * noise, 0.1))) & (clear.sum() >= 2)


def _peaks(series: Floats) -> Floats:
    """The power at each half cycle per series, over that of its neighbours; 0 where it is
    slight."""
    n = series.shape[1]
    power = np.abs(np.fft.rfft(series, 2 * n)) ** 2
    padded = np.pad(power[:, 2::2], ((0, 0), (_NEIGHBOURS + 1,) * 2), "reflect")
    peaks = np.zeros(power.shape)
    column, at = np.nonzero(power > 0.005 * n * _dot(series, series)[:, None])
    column, at = column[at >= 5], at[at >= 5]  # Under three cycles are no season.
    around = sliding_window_view(padded, 2 * _NEIGHBOURS + 3, axis=1)[column, at // 2 - 1]
    background = np.median(np.delete(around, np.s_[_NEIGHBOURS : _NEIGHBOURS + 3], axis=1), axis=1)
    peaks[column, at] = power[column, at] / np.maximum(background, 1e-12 * power[column, at])
    return peaks


def _trends(series: Floats) -> Floats:
    """The t statistic of a slope, on the rows that the residuals' autocorrelation leaves."""
    n = series.shape[1]
    time = np.arange(n) - (n - 1) / 2
    slope = np.sum(series * time, axis=1) / np.sum(time**2)
    rest = series - slope[:, None] * time
    lagged = np.clip(lag_correlation(rest) + 4 / n, 0, 0.995)
    ratio = slope**2 * np.sum(time**2) / np.maximum(_dot(rest, rest), 1e-9)
    return np.where(ratio > 0.03, np.sqrt(ratio * n * (1 - lagged) / (1 + lagged)), 0)


def _beyond_chance(scores: Floats, clear: float, towering: float) -> Bools:
    return scores >= (clear if np.mean(scores >= clear) > _MOST_BY_CHANCE else towering)


def seasons_and_trends(groups: ColumnSets, order: Ints) -> tuple[Ints, float, Ints]:
    """Columns that share a cycle, its length in rows, and columns that both have a trend."""
    chosen = np.flatnonzero(groups.testable & (groups.sizes >= 2 * _NEIGHBOURS + 4))
    chosen = chosen[~groups.columns.nominal[groups.members[chosen]].any(axis=1)]
    most = max(min(_MOST_EXAMINED, 2**22 // max(groups.columns.rows, 1)), 1)
    members = groups.members[chosen[:: 1 + chosen.size // most], :_MOST_EXAMINED]
    if not members.size:
        return members.ravel(), 0.0, members.ravel()
    which, places = np.unique(members, return_inverse=True)
    places, codes = places.reshape(members.shape), groups.columns.codes[which][:, order]
    # Gaps keep their places, or a cycle would drift.
    closed, series = (
        groups.columns.mid_rank_series(which.astype(np.int64), order),
        np.zeros(codes.shape),
    )
    series[codes >= 0] = closed[np.arange(order.size) < groups.columns.counts[which, None]]
    shared = np.sort(_peaks(series).astype(np.float32)[places], axis=1)[:, -2]
    seasonal = _beyond_chance(shared.max(axis=1), _CLEAR_PEAK, _TOWERING_PEAK)
    period = 2 * order.size / max(shared[seasonal].sum(axis=0).argmax(), 1)
    trending = _beyond_chance(np.sort(_trends(series)[places], axis=1)[:, -2], 3.5, 6)
    return np.unique(members[seasonal]), period, np.unique(members[trending])
