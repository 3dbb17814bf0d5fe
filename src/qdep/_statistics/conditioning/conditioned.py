"""Ranking columns under a call's conditions: adjusted for covariates, and inside strata."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from qdep._statistics.conditioning.covariates import adjusted_columns
from qdep._statistics.conditions import Conditions, without_singletons
from qdep._statistics.ranking import Ranked, rank_columns
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats, Ints

_VALUES_PER_FIT = 2**16
"""More values would share the cost of a fit's splines more widely, but take more memory."""

_ROUNDING = 1e-12
"""A share of tied pairs that is this close to 1 is 1: the column is constant in each stratum."""


def rank_under(
    conditions: Conditions,
    blocks: Sequence[Floats],
    keys: Ints,
    nominal: Bools,
    runner: Runner,
    keep_values: bool,
) -> Ranked:
    """Rank columns as `rank_columns` does, but less any covariates' effect and inside any strata.

    `nominal` marks the columns whose values are the codes of categories.
    """
    if conditions.strata is None and conditions.covariates is None and not nominal.any():
        return rank_columns(blocks, keys, runner, keep_values=keep_values)

    rows = blocks[0].shape[1]
    values = np.where(conditions.known_rows(rows), np.concatenate(blocks), np.nan)
    raw = rank_columns([values], keys, runner, keep_values=keep_values)
    # Ranking renumbers the categories that are present, but their labels go by the original codes.
    raw_codes = raw.codes.copy()
    raw_codes[nominal] = np.nan_to_num(values[nominal], nan=-1)

    ranked = raw
    faults = raw.adjustment_faults
    if conditions.covariates is not None:
        values, faults = _residuals(
            values, raw, nominal, conditions.covariates, conditions.strata, runner
        )
        ranked = rank_columns([values], keys, runner, keep_values=keep_values)
    if conditions.strata is not None:
        ranked = _ranked_inside_strata(ranked, conditions.strata, runner)

    # Rows of one category do not count as tied, but a constant column must still show as such.
    ranked.tie_shares[nominal & (ranked.tie_shares < 1)] = 0
    return ranked._replace(
        rounding_suspects=raw.rounding_suspects,
        raw_codes=raw_codes,
        distinct_counts=raw.distinct_counts,
        nominal=nominal,
        adjustment_faults=faults,
    )


def _residuals(
    values: Floats,
    raw: Ranked,
    nominal: Bools,
    covariates: Floats,
    strata: Ints | None,
    runner: Runner,
) -> tuple[Floats, Ints]:
    """Return the columns adjusted for the covariates, and each one's `Fault`.

    Nominal columns stay as they are.
    """
    residuals = values.copy()
    faults = np.zeros(len(values), np.int8)
    stratum_of_row = np.zeros(raw.rows, np.int32) if strata is None else strata

    def adjust(columns: Ints, _: Runner) -> None:
        is_present = raw.codes[columns[0]] >= 0
        rows = np.flatnonzero(without_singletons(is_present, strata))
        entries = np.ix_(columns, rows)
        adjusted, faults[columns] = adjusted_columns(
            values[entries].T,
            raw.codes[entries].T,
            raw.ranks[entries].T,
            covariates[:, rows],
            stratum_of_row[rows],
        )
        residuals[entries] = adjusted.T

    runner.each(adjust, _batches_with_equal_gaps(raw, np.flatnonzero(~nominal)), "adjusting")
    return residuals, faults


def _batches_with_equal_gaps(ranked: Ranked, columns: Ints) -> list[Ints]:
    """Sort columns into batches that miss the same rows, and so can share a fit."""
    columns_by_gaps = defaultdict(list)
    for column in columns:
        gaps = np.packbits(ranked.codes[column] < 0).tobytes()
        columns_by_gaps[gaps].append(column)
    batch_size = max(_VALUES_PER_FIT // max(ranked.rows, 1), 1)
    return [
        np.array(alike[start : start + batch_size])
        for alike in columns_by_gaps.values()
        for start in range(0, len(alike), batch_size)
    ]


def _ranked_inside_strata(ranked: Ranked, strata: Ints, runner: Runner) -> Ranked:
    """Rank again, by stratum and then by value. Any values that are kept are centred in place."""
    is_missing = ranked.codes < 0
    # Every code is below the number of rows, so the stratum outweighs it.
    by_stratum_then_code = np.where(is_missing, np.nan, strata * float(ranked.rows) + ranked.codes)
    inside = rank_columns([by_stratum_then_code], ranked.keys, runner)

    values = ranked.values
    for column in range(len(is_missing)):
        is_present = ~is_missing[column]
        present_strata = strata[is_present]
        sizes = np.bincount(present_strata)

        # Take the tied pairs of rows as a share of the pairs inside strata, not of all pairs.
        count = inside.counts[column]
        tied_pairs = inside.tie_shares[column] * count * (count - 1.0)
        pairs_inside = np.sum(sizes * (sizes - 1.0))
        share = tied_pairs / max(pairs_inside, 1)
        inside.tie_shares[column] = 1 if share > 1 - _ROUNDING else share

        if values.size:  # The strata's means would swamp a test on values.
            totals = np.bincount(present_strata, weights=values[column, is_present])
            means = totals / np.maximum(sizes, 1)
            values[column, is_present] -= means[present_strata]
    return inside._replace(values=values, strata=strata)
