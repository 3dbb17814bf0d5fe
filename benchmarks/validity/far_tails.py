"""Splitting and importance sampling against plain draws, and the second against the first beyond.

The cases are pairs with no ties, strata or categories, so the estimator `Aimed` is not measured.

No public call chooses an estimator, or gives its error at a chosen value of the statistic. So this
module builds the estimators from qdep's private parts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

import qdep
from benchmarks.data import Floats
from qdep._nulls.far.splitting import Splitting
from qdep._nulls.far.tails import Tail
from qdep._nulls.moving.schemes import Permutation
from qdep._nulls.plan import plan_for
from qdep._options.settings import Settings
from qdep._statistics.binding import rank_statistic
from qdep._statistics.design import Design
from qdep._statistics.statistic import Statistic
from qdep._tools.runner import Runner


class _Case(NamedTuple):
    """A test, and the number of plain draws that its estimator is compared with."""

    method: str
    n: int
    plain_draws: int


# qdep chooses splitting for omnibus and for tn under 500 rows, and otherwise importance sampling.
# A draw costs more as n grows, so the larger cases get fewer, and a rougher reference.
_CASES = [
    _Case("tn", n=100, plain_draws=10**7),
    _Case("tn", n=500, plain_draws=4 * 10**6),
    _Case("tn", n=3000, plain_draws=2 * 10**6),
    _Case("tn", n=50_000, plain_draws=10**6),
    _Case("omnibus", n=128, plain_draws=10**7),
    _Case("omnibus", n=1500, plain_draws=10**6),
]

# Below the smallest p-value that is compared, so that no estimate is cut off at the floor. It
# must not be lower: importance sampling stops at 1e-13, and qdep would choose splitting throughout.
_FLOOR = 1e-13

_ESTIMATOR_SEEDS = range(5)
# Not an estimator's seed, so that a reference is independent of the estimates.
_REFERENCE_SEED = 99


class _Reference(NamedTuple):
    """Values of the statistic, with the p-values to compare with and their standard errors."""

    label: str
    statistics: Floats
    pvalues: Floats
    errors: Floats


def _permutation_scheme(seed: int) -> Permutation:
    """Make the scheme that seeds an estimator. The estimators do not use its `n_resamples`."""
    return Permutation(seed, n_resamples=9)


def _reference_from_plain_draws(case: _Case) -> _Reference:
    """Find the critical values at three p-values. With 10⁶ draws, that at 1e-5 rests on 10 hits."""
    # A p-value is (hits + 1)/(n_resamples + 1), so one draw fewer makes the three p-values exact.
    null = qdep.null_distribution(
        case.n, method=case.method, n_resamples=case.plain_draws - 1, rng=_REFERENCE_SEED
    )
    pvalues = np.array([1e-3, 1e-4, 1e-5])
    statistics = np.array([null.critical_value(pvalue) for pvalue in pvalues])
    errors = np.sqrt(pvalues / case.plain_draws)  # Binomial, with 1 − p taken as 1.
    return _Reference("plain draws, to 1e-5", statistics, pvalues, errors)


def _reference_from_splitting(statistic: Statistic, runner: Runner) -> _Reference:
    splitting = Splitting(statistic, _permutation_scheme(_REFERENCE_SEED), _FLOOR)
    # Keep the values of T_n whose p-values are nearest to three targets. That all three lie between
    # 4 and 12 is assumed, and not checked.
    candidates = np.linspace(4, 12, 400)
    split = splitting.pvalues(candidates, _FLOOR, runner)
    pvalues = split.value
    errors = split.error
    nearest = [np.argmin(abs(np.log(pvalues / target))) for target in (1e-7, 1e-9, 1e-12)]
    return _Reference("splitting, to 1e-12", candidates[nearest], pvalues[nearest], errors[nearest])


def _agreement(estimators: list[Tail], reference: _Reference, runner: Runner) -> dict[str, str]:
    """Format how far the estimators' p-values lie from the reference's, under two headings."""
    answers = [tail.pvalues(reference.statistics, _FLOOR, runner) for tail in estimators]
    # Both are shaped (estimators, values of the statistic).
    estimates = np.array([answer.value for answer in answers])
    stated_errors = np.array([answer.error for answer in answers])

    ratios = estimates / reference.pvalues
    # The error of a log ratio is, to first order, that of the two relative errors together.
    joint_errors = np.hypot(stated_errors / estimates, reference.errors / reference.pvalues)
    largest_deviation = np.max(abs(np.log(ratios)) / joint_errors)
    return {
        "Ratio, over five seeds": f"{ratios.min():.2f} to {ratios.max():.2f}",
        "Largest gap, in joint errors": f"{largest_deviation:.1f}",
    }


def _rows_of(case: _Case) -> Iterator[dict[str, str]]:
    """Compare the estimator that qdep chooses for a case with each reference."""
    runner = Runner(workers=None, progress=False)
    settings = Settings.of({"method": case.method, "min_pvalue": _FLOOR})
    design = Design(case.n)
    statistic = rank_statistic(settings.method, design, runner)
    schemes = [_permutation_scheme(seed) for seed in _ESTIMATOR_SEEDS]
    estimator_type = plan_for(design, settings.method, settings.resampling).tail

    references = [_reference_from_plain_draws(case)]
    if estimator_type is not Splitting:
        references.append(_reference_from_splitting(statistic, runner))

    estimators = [estimator_type(statistic, scheme, _FLOOR) for scheme in schemes]
    for reference in references:
        yield {
            "Test": f"`{case.method}`, n = {case.n:,}",
            "Estimate": f"`{estimator_type.__name__.lower()}`",
            "Against": reference.label,
            **_agreement(estimators, reference, runner),
        }


def compare_estimators() -> pd.DataFrame:
    """Measure how well the estimates of small p-values agree with their references."""
    return pd.DataFrame([row for case in _CASES for row in _rows_of(case)])
