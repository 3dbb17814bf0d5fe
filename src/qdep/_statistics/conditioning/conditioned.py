"""Ranking columns under a call's conditions."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from qdep._statistics.conditioning.covariates import adjusted_columns
from qdep._statistics.conditions import Conditions, without_singletons
from qdep._statistics.ranking import Ranked, rank_columns
from qdep._tools.runner import Runner
from qdep._tools.types import Bools, Floats, Ints

_VALUES_PER_FIT = 2**16


def _residuals(
    values: Floats, plain: Ranked, nominal: Bools, conditions: Conditions, runner: Runner
) -> tuple[Floats, Ints]:
    """Columns that miss the same rows share a fit. Nominal ones stay as they are."""
    values, faults, alike = values.copy(), np.zeros(len(values), np.int8), defaultdict(list)
    for column in np.flatnonzero(~nominal):
        alike[np.packbits(plain.codes[column] < 0).tobytes()].append(column)
    batch = max(_VALUES_PER_FIT // max(plain.rows, 1), 1)
    strata = np.zeros(plain.rows, np.int32) if conditions.strata is None else conditions.strata

    def work(listed: list[int], runner: Runner) -> None:
        assert conditions.covariates is not None
        some, rows = (
            np.array(listed),
            np.flatnonzero(without_singletons(plain.codes[listed[0]] >= 0, conditions.strata)),
        )
        at = np.ix_(some, rows)
        residuals, faults[some] = adjusted_columns(
            values[at].T,
            plain.codes[at].T,
            plain.ranks[at].T,
            conditions.covariates[:, rows],
            strata[rows],
        )
        values[at] = residuals.T

    runner.each(
        work,
        [own[at : at + batch] for own in alike.values() for at in range(0, len(own), batch)],
        "adjusting",
    )
    return values, faults


def _inside(ranked: Ranked, strata: Ints, runner: Runner) -> Ranked:
    gaps = ranked.codes < 0
    inside = rank_columns(
        [np.where(gaps, np.nan, strata * float(ranked.rows) + ranked.codes)], ranked.keys, runner
    )
    values = ranked.values
    for column, missing in enumerate(gaps):
        sizes = np.bincount(groups := strata[~missing])
        count = inside.counts[column]
        share = (
            inside.tie_shares[column]
            * count
            * (count - 1.0)
            / max(np.sum(sizes * (sizes - 1.0)), 1)
        )
        inside.tie_shares[column] = 1 if share > 1 - 1e-12 else share
        if values.size:  # For a test on values, which the groups' means would swamp.
            values[column, ~missing] -= (
                np.bincount(groups, values[column, ~missing]) / np.maximum(sizes, 1)
            )[groups]
    return inside._replace(values=values, strata=strata)


def rank_under(
    conditions: Conditions,
    blocks: Sequence[Floats],
    keys: Ints,
    nominal: Bools,
    runner: Runner,
    keep_values: bool,
) -> Ranked:
    """As `rank_columns`: of the residuals if there are covariates, and inside any groups."""
    if conditions.strata is None and conditions.covariates is None and not nominal.any():
        return rank_columns(blocks, keys, runner, keep_values=keep_values)
    values = np.where(conditions.known(blocks[0].shape[1]), np.concatenate(blocks), np.nan)
    ranked = plain = rank_columns([values], keys, runner, keep_values=keep_values)
    codes, faults = plain.codes.copy(), plain.adjustment_faults
    codes[nominal] = np.nan_to_num(values[nominal], nan=-1)
    if conditions.covariates is not None:
        values, faults = _residuals(values, plain, nominal, conditions, runner)
        ranked = rank_columns([values], keys, runner, keep_values=keep_values)
    if conditions.strata is not None:
        ranked = _inside(ranked, conditions.strata, runner)
    ranked.tie_shares[nominal & (ranked.tie_shares < 1)] = 0
    return ranked._replace(
        rounding_suspects=plain.rounding_suspects,
        raw_codes=codes,
        distinct_counts=plain.distinct_counts,
        nominal=nominal,
        adjustment_faults=faults,
    )
