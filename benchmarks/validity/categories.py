"""The level on nominal columns, and the power against the classical tests for them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import stats

from benchmarks import data
from benchmarks.validity.runs import (
    Sampler,
    as_dataset,
    percent_rejected,
    pvalues_of_runs,
    simulate_pvalues,
)

_ROWS_FOR_POWER = 200


def _level_row(label: str, sampler: Sampler, **options: object) -> dict[str, str]:
    """Measure the level of both methods. The options are those of `simulate_pvalues`."""
    row = {"Nominal column": label}
    for method in ("tn", "omnibus"):
        row[f"`{method}`"] = percent_rejected(simulate_pvalues(sampler, method=method, **options))
    return row


def level_with_categories() -> pd.DataFrame:
    """Measure the level of a nominal column against a normal one, and against another nominal."""
    rows = []
    for n_categories in (2, 20, 200):
        for balance, skewed in (("balanced", False), ("skewed", True)):
            label = f"{n_categories} {balance} categories"
            sampler = partial(
                data.nominal_and_normal, n=2000, n_categories=n_categories, skewed=skewed
            )
            rows.append(_level_row(label, sampler, runs=10_000, n_seeds=4))

    label = "20 skewed against 5 balanced, n = 500"
    sampler = partial(data.skewed_and_balanced, n=500)
    rows.append(_level_row(label, sampler, runs=2000, early_stop=True))
    return pd.DataFrame(rows)


def _power_row(
    label: str, rival: str, rival_pvalues: ArrayLike, omnibus_pvalues: ArrayLike
) -> dict[str, str]:
    return {
        f"Power in %, n = {_ROWS_FOR_POWER}": label,
        "Rival": rival,
        "The rival": percent_rejected(rival_pvalues),
        "`omnibus`": percent_rejected(omnibus_pvalues),
    }


def _against_kruskal_wallis(rng: Generator) -> Iterator[dict[str, str]]:
    """Compare the powers on a nominal column against a numeric one."""
    for n_categories in (2, 5, 20):
        codes = np.arange(_ROWS_FOR_POWER) % n_categories
        differences = data.differences_by_category(runs=3000, codes=codes, rng=rng)
        for difference, y in differences.items():
            dataset = as_dataset([data.category_names(codes), y])
            omnibus_pvalues = pvalues_of_runs(dataset, method="omnibus")

            y_by_category = [y[:, codes == code] for code in range(n_categories)]
            rival_pvalues = stats.kruskal(*y_by_category, axis=1).pvalue

            label = f"{difference}, {n_categories} categories"
            yield _power_row(label, "Kruskal-Wallis", rival_pvalues, omnibus_pvalues)


def _chi_square_pvalue(x: np.ndarray, y: np.ndarray) -> float:
    counts = stats.contingency.crosstab(x, y).count
    return stats.chi2_contingency(counts, correction=False).pvalue


def _against_chi_square(rng: Generator) -> Iterator[dict[str, str]]:
    """Compare the powers on two nominal columns."""
    for n_categories in (2, 4, 6):
        x, y = data.agreeing_codes(runs=1000, n=_ROWS_FOR_POWER, n_categories=n_categories, rng=rng)
        dataset = as_dataset([data.category_names(x), data.category_names(y)])
        omnibus_pvalues = pvalues_of_runs(
            dataset, method="omnibus", n_resamples=999, early_stop=True
        )
        rival_pvalues = [_chi_square_pvalue(x[run], y[run]) for run in range(len(x))]
        label = f"A {n_categories} × {n_categories} table"
        yield _power_row(label, "χ²", rival_pvalues, omnibus_pvalues)


def power_against_classics() -> pd.DataFrame:
    """Measure the power of the omnibus test beside that of Kruskal-Wallis and of χ²."""
    rng = np.random.default_rng(0)
    return pd.DataFrame([*_against_kruskal_wallis(rng), *_against_chi_square(rng)])
