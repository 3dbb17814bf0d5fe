"""The level where rows are not exchangeable: in strata or units, with covariates, and in time."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import data
from benchmarks.data import Floats
from benchmarks.validity.runs import (
    Sampler,
    as_dataset,
    level_entries,
    level_row,
    percent_rejected,
    pvalues_of_runs,
    simulate_pvalues,
)

# The runs of one seed share their covariates. Long columns cost more, and so get fewer seeds.
_RUNS_PER_SEED = 100
_SEED_COUNT_BY_N = {400: 40, 4000: 15}

# Units have from 1 to this many rows, evenly on a log scale.
_LARGEST_UNIT = 30
_SEEDS_OF_UNITS = 5
_RUNS_PER_SEED_OF_UNITS = 400

# A binary column is 1 in the quarter of the rows whose normal value exceeds this.
_UPPER_QUARTILE = stats.norm.isf(0.25)


def _level_in_shuffled_strata(stratum_size: int) -> dict[str, str]:
    n = 400
    strata = np.arange(n) // stratum_size
    pvalues = simulate_pvalues(
        partial(data.stratified_normals, strata=strata),
        runs=20_000,
        n_seeds=5,
        coords={"g": strata},
        within="g",
    )
    return level_row(f"Groups of {stratum_size}, n = {n}", pvalues)


def _level_in_seasons() -> dict[str, str]:
    years = 20
    months = pd.date_range("2000", periods=12 * years, freq="MS")
    pvalues = simulate_pvalues(
        partial(data.seasonal_ar1, n=len(months), phi=0.6),
        runs=10_000,
        coords={"time": months},
        within="time.month",
        resample="shift",
        early_stop=True,
    )
    return level_row(f"{years} years of seasonal AR(1), `time.month`, shifts", pvalues)


def _level_in_separate_series(subjects: int, steps: int) -> dict[str, str]:
    pvalues = simulate_pvalues(
        partial(data.panel_ar1, subjects=subjects, steps=steps, phi=0.8),
        runs=4000,
        coords={"g": np.repeat(np.arange(subjects), steps)},
        within="g",
        resample="blocks",
        n_resamples=1999,
    )
    return level_row(f"{subjects} subjects of {steps} AR(1) steps, blocks", pvalues)


def _level_in_unequal_series(subjects: int, shortest: int, longest: int) -> dict[str, str]:
    lengths = np.linspace(shortest, longest, subjects).astype(int)
    pvalues = simulate_pvalues(
        partial(data.unequal_panel_ar1, lengths=lengths, phi=0.8),
        runs=4000,
        coords={"g": np.repeat(np.arange(subjects), lengths)},
        within="g",
        resample="blocks",
        n_resamples=1999,
    )
    return level_row(f"{subjects} subjects of {shortest} to {longest} AR(1) steps, blocks", pvalues)


def level_within_strata() -> pd.DataFrame:
    """Measure the level of ``within=``, on shuffled strata, on seasons and on separate series."""
    rows = [_level_in_shuffled_strata(stratum_size) for stratum_size in (2, 10, 100)]
    rows.append(_level_in_seasons())
    rows.append(_level_in_separate_series(subjects=30, steps=10))
    rows.append(_level_in_separate_series(subjects=4, steps=100))
    rows.append(_level_in_unequal_series(subjects=20, shortest=10, longest=50))
    rows.append(_level_in_unequal_series(subjects=5, shortest=30, longest=300))
    return pd.DataFrame(rows)


def _level_beside_rows(unit_count: int, share: float, method: str, *, binary: bool) -> str:
    """Format the level of ``between=``, with that of a test of the plain rows in brackets."""
    of_units = []
    of_rows = []
    for seed in range(_SEEDS_OF_UNITS):
        rng = np.random.default_rng(seed)
        sizes = ((_LARGEST_UNIT + 1) ** rng.random(unit_count)).astype(int)
        units = np.repeat(np.arange(unit_count), sizes)
        columns = data.unit_normals(_RUNS_PER_SEED_OF_UNITS, units, share, rng)
        if binary:
            columns = columns > _UPPER_QUARTILE
        dataset = as_dataset(columns, {"unit": units})
        of_units.append(pvalues_of_runs(dataset, between="unit", method=method, rng=seed))
        # Plain rows have a costly null, and their level needs few digits.
        of_rows.append(pvalues_of_runs(dataset, method=method, rng=seed, n_resamples=499))
    return f"{percent_rejected(of_units)} ({percent_rejected(of_rows, decimals=0)})"


def level_between_units() -> pd.DataFrame:
    """Measure the level of ``between=``, on units of very unequal sizes."""
    rows = []
    for unit_count in (30, 200, 1000):
        for words, share in (("A half", 0.5), ("A tenth", 0.1)):
            row = {"Units": f"{unit_count:,}", "Variance between them": words}
            for kind in ("continuous", "binary"):
                for method in ("tn", "omnibus"):
                    level = _level_beside_rows(unit_count, share, method, binary=kind == "binary")
                    row[f"`{method}`, {kind}"] = level
            rows.append(row)
    return pd.DataFrame(rows)


def _partial_spearman_pvalues(x: Floats, y: Floats, covariates: Floats) -> Floats:
    """Test each run's partial Spearman correlation, by Student's t.

    `x` and `y` are shaped (runs, n), and `covariates` (n_covariates, n).
    """
    n_covariates, n = covariates.shape
    basis = np.column_stack([np.ones(n), *stats.rankdata(covariates, axis=1)])

    def residuals_of_ranks(values: Floats) -> Floats:
        ranks = stats.rankdata(values, axis=1).T
        coefficients = np.linalg.lstsq(basis, ranks)[0]
        return ranks - basis @ coefficients

    # Both are shaped (n, runs).
    u = residuals_of_ranks(x)
    v = residuals_of_ranks(y)
    correlation = np.sum(u * v, axis=0) / np.sqrt(np.sum(u * u, axis=0) * np.sum(v * v, axis=0))
    freedom = n - n_covariates - 2
    t = abs(correlation) * np.sqrt(freedom / (1 - correlation**2))
    return 2 * stats.t.sf(t, freedom)


def _level_beside_spearman(confounding: data.Confounding, n: int, n_covariates: int) -> str:
    """Format the level of ``given=``, with that of a partial Spearman correlation in brackets."""
    qdep_pvalues = []
    spearman_pvalues = []
    for seed in range(_SEED_COUNT_BY_N[n]):
        rng = np.random.default_rng(seed)
        (x, y), covariates = data.confounded_pairs(
            _RUNS_PER_SEED, n, n_covariates, confounding, rng
        )
        coords = {f"z{k}": covariate for k, covariate in enumerate(covariates)}
        # The seeds take turns at two nulls, which are drawn once and cached.
        pvalues = pvalues_of_runs(as_dataset([x, y], coords), given=list(coords), rng=seed % 2)
        qdep_pvalues.append(pvalues)
        spearman_pvalues.append(_partial_spearman_pvalues(x, y, covariates))
    return f"{percent_rejected(qdep_pvalues)} ({percent_rejected(spearman_pvalues, decimals=0)})"


def level_given_covariates() -> pd.DataFrame:
    """Measure the level of ``given=`` under each kind of confounding."""
    rows = []
    for name, confounding in data.CONFOUNDINGS.items():
        row = {"Confounding": name}
        for n_covariates, noun in ((1, "covariate"), (3, "covariates")):
            for n in _SEED_COUNT_BY_N:
                heading = f"n = {n:,}, {n_covariates} {noun}"
                row[heading] = _level_beside_spearman(confounding, n, n_covariates)
        rows.append(row)
    return pd.DataFrame(rows)


def _level_of_lags(sampler: Sampler) -> str:
    """Format the share of runs in which any lag is significant after the correction."""
    # `simulate_pvalues` takes the seeds from 0 to 9 for the blocks, so 10 gives fresh runs.
    dataset = as_dataset(sampler(runs=400, rng=np.random.default_rng(10)))
    lags = dataset.qdep.lags("v0", "v1", dim="row", n_resamples=99)
    return percent_rejected(lags["pvalue_adjusted"].min("lag"))


def level_on_series() -> pd.DataFrame:
    """Measure the level of blocks, and of `lags`, on pairs of independent series."""
    rows = []
    for n in (300, 2000):
        samplers = {
            "AR(1), φ = 0.5": partial(data.independent_ar1, n=n, phi=0.5),
            "AR(1), φ = 0.8": partial(data.independent_ar1, n=n, phi=0.8),
            "GARCH": partial(data.independent_garch, n=n),
        }
        for name, sampler in samplers.items():
            pvalues = simulate_pvalues(sampler, runs=3000, resample="blocks", n_resamples=999)
            rows.append(
                {
                    "Series": f"{name}, n = {n:,}",
                    **level_entries(pvalues),
                    "Any of 21 lags, at 5%": _level_of_lags(sampler),
                }
            )
    return pd.DataFrame(rows)
