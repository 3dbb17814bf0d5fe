"""Finding a seasonal cycle that several series share, and each row's season in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from qdep._tools.types import Bools, Floats, Ints

_PERIODS = (*range(2, 32), 48, 52)
"""The lengths of cycles that are tried, in steps: up to a month of days, and then a day of half
hours and a year of weeks. A longer cycle is smooth, so it is treated as a trend is."""

_FEWEST_CYCLES = 3
"""With fewer rows in each season, comparing inside the seasons would leave too little."""

_FALSE_CYCLE_RATE = 0.003
"""A column with no cycle is taken to have one with about this chance, over all the periods."""

_CLEAR_GIVEN_THE_PERIOD = 0.003
"""Once one column has shown the period, another needs only this p-value at that period."""

_MOST_ROWS = 2**12
"""Only the first rows are examined. A cycle that they do not show is slight."""


class Cycle(NamedTuple):
    """A cycle of `period` steps, each row's season in it, and the columns that follow it."""

    period: int
    seasons: Ints
    is_seasonal: Bools


def find_cycle(columns: Sequence[Floats], candidates: Bools, steps: Ints) -> Cycle | None:
    """Return the cycle that best fits the candidates, if at least two of them follow it.

    `steps` counts the steps of time up to each row, so a gap moves no row into another season.
    """
    periods = [period for period in _PERIODS if _FEWEST_CYCLES * period <= np.ptp(steps) + 1]
    if not periods or candidates.sum() <= 1:
        return None

    pvalues = np.ones((len(periods), len(columns)))
    for column in np.flatnonzero(candidates).tolist():
        rows, surprises = _surprises(columns[column][:_MOST_ROWS])
        for index, period in enumerate(periods):
            pvalues[index, column] = _pvalue_of_seasons(surprises, steps[rows] % period)

    # A multiple of the true period fits as well, but with more means, and so a larger p-value.
    is_clear = pvalues < _FALSE_CYCLE_RATE / len(periods)
    evidence = np.sum(-np.log(np.maximum(pvalues, np.finfo(float).tiny)) * is_clear, axis=1)
    best = int(evidence.argmax())
    is_seasonal = pvalues[best] < _CLEAR_GIVEN_THE_PERIOD
    if not is_clear[best].any() or is_seasonal.sum() <= 1:
        return None
    return Cycle(periods[best], steps % periods[best], is_seasonal)


def _surprises(values: Floats) -> tuple[Ints, Floats]:
    """Return the ranks of what the row before does not predict, and the rows that have one.

    This takes out most of a series' memory and trend, which would pass for a cycle or hide one.
    """
    rows = 1 + np.flatnonzero(np.isfinite(values[1:]) & np.isfinite(values[:-1]))
    if rows.size <= 1:
        return rows, np.zeros(rows.size)
    current = values[rows]
    previous = values[rows - 1]
    current_ranks = stats.rankdata(current) - (rows.size + 1) / 2
    previous_ranks = stats.rankdata(previous) - (rows.size + 1) / 2
    slope = np.sum(current_ranks * previous_ranks) / max(np.sum(previous_ranks**2), 1)
    return rows, stats.rankdata(current - np.clip(slope, 0, 1) * previous)


def _pvalue_of_seasons(ranks: Floats, seasons: Ints) -> float:
    """Return the p-value of an F test that the ranks have the same mean in every season."""
    sizes = np.bincount(seasons)
    season_count = np.count_nonzero(sizes)
    if season_count <= 1 or ranks.size <= season_count or np.ptp(ranks) == 0:
        return 1.0
    centred = ranks - ranks.mean()
    between = np.sum(np.bincount(seasons, weights=centred) ** 2 / np.maximum(sizes, 1))
    unexplained = max(1 - between / np.sum(centred**2), 0)
    # The F law, written as the beta law of the share that the seasons leave unexplained.
    return float(
        special.betainc((ranks.size - season_count) / 2, (season_count - 1) / 2, unexplained)
    )
