"""The level with checkerboard ties and of the omnibus test, and the findings among many pairs."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks import data
from benchmarks.validity.runs import ALPHA, format_options, level_row, simulate_pvalues

_WIDE_SHAPE = (128, 1000)
_NOISE_TABLES = 200
_PLANTED_TABLES = 5
# A null with its far tail is costly, so this many tables take one `rng`, and share their null.
_TABLES_PER_NULL = 20


def level_with_ties() -> pd.DataFrame:
    """Measure the level of checkerboard ties, with the shortcuts to their p-values switched on.

    At n = 1,000, a tied pair's plan has the bound, early stopping and importance sampling.
    """
    rows = []
    for name, margin in data.TIED_MARGINS.items():
        sampler = partial(data.independent_normals, n=1000, margin=margin)
        pvalues = simulate_pvalues(
            sampler, runs=4000, ties="checkerboard", early_stop=True, min_pvalue=1e-6
        )
        rows.append(level_row(name.capitalize(), pvalues))
    return pd.DataFrame(rows)


def level_of_omnibus() -> pd.DataFrame:
    """Measure the level of the omnibus test, on continuous columns and on ratings."""
    rows = []
    for n in (20, 128, 5000):
        continuous = partial(data.independent_normals, n=n)
        pvalues = simulate_pvalues(continuous, runs=20_000, n_seeds=5, method="omnibus")
        rows.append(level_row(f"n = {n:,}", pvalues))

        ratings = partial(continuous, margin=data.TIED_MARGINS["five levels"])
        pvalues = simulate_pvalues(
            ratings,
            runs=3000,
            method="omnibus",
            ties="checkerboard",
            early_stop=True,
            n_resamples=1999,
        )
        rows.append(level_row(f"n = {n:,}, five levels, checkerboard", pvalues))
    return pd.DataFrame(rows)


def _significant_pairs(frame: pd.DataFrame, **options: object) -> NDArray[np.bool_]:
    """Flag the pairs of a matrix that are significant after the correction."""
    return frame.qdep.matrix(**options).pvalue_adjusted.to_numpy() <= ALPHA


def _count_noise_tables_with_a_finding() -> int:
    count = 0
    for seed in range(_NOISE_TABLES):
        frame = data.noise_table(*_WIDE_SHAPE, seed)
        if _significant_pairs(frame, adjust="holm", rng=seed // _TABLES_PER_NULL).any():
            count += 1
    return count


def _count_planted_pairs_found(**options: object) -> int:
    count = 0
    for seed in range(_PLANTED_TABLES):
        is_significant = _significant_pairs(data.planted_table(*_WIDE_SHAPE, seed), **options)
        count += sum(is_significant[pair] for pair in data.PLANTED_PAIRS)
    return count


def findings_among_many_pairs() -> pd.DataFrame:
    """Count the false and the true findings among the 499,500 pairs of a wide table."""
    label = "Frames of pure noise in which Holm finds any pair"
    rows = [(label, f"{_count_noise_tables_with_a_finding()} of {_NOISE_TABLES}")]

    n_planted = _PLANTED_TABLES * len(data.PLANTED_PAIRS)
    for adjust, min_pvalue in (("holm", "auto"), ("fdr_bh", "auto"), ("fdr_bh", None)):
        options = {"adjust": adjust, "min_pvalue": min_pvalue}
        label = f"Planted pairs found, {format_options(options)}"
        rows.append((label, f"{_count_planted_pairs_found(**options)} of {n_planted}"))
    return pd.DataFrame(rows, columns=["128 rows × 1,000 columns", "Count"])
