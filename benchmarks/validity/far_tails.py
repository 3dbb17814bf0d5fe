"""The tail estimators against plain draws as far as those go, and against each other beyond.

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


_CASES = [
    _Case("tn", n=100, plain_draws=10**7),
    _Case("tn", n=500, plain_draws=4 * 10**6),
    _Case("tn", n=3000, plain_draws=2 * 10**6),
    _Case("tn", n=50_000, plain_draws=10**6),
    _Case("omnibus", n=128, plain_draws=10**7),
    _Case("omnibus", n=1500, plain_draws=10**6),
]

# Below the smallest p-value that is compared, so that no estimate is cut off at the floor.
_FLOOR = 1e-13

_ESTIMATOR_SEEDS = range(5)
# Not among those, so that a reference is independent of the estimates.
_REFERENCE_SEED = 99


class _Reference(NamedTuple):
    """Values of the statistic, with the p-values that a source gives them and their errors."""

    label: str
    statistics: Floats
    pvalues: Floats
    errors: Floats


def _permutation_scheme(seed: int) -> Permutation:
    """Make the scheme that seeds an estimator. No plain null is drawn, so it asks for few draws."""
    return Permutation(seed, 9)


def _reference_from_plain_draws(case: _Case) -> _Reference:
    null = qdep.null_distribution(
        case.n, method=case.method, n_resamples=case.plain_draws - 1, rng=_REFERENCE_SEED
    )
    pvalues = np.array([1e-3, 1e-4, 1e-5])
    statistics = np.array([null.critical_value(pvalue) for pvalue in pvalues])
    errors = np.sqrt(pvalues / case.plain_draws)
    return _Reference("plain draws, to 1e-5", statistics, pvalues, errors)


def _reference_from_splitting(statistic: Statistic, runner: Runner) -> _Reference:
    splitting = Splitting(statistic, _permutation_scheme(_REFERENCE_SEED), _FLOOR)
    # Scan the range of T_n, and keep the values whose p-values are nearest to three targets.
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
    largest_gap = np.max(abs(np.log(ratios)) / joint_errors)
    return {
        "Ratio, over five seeds": f"{ratios.min():.2f} to {ratios.max():.2f}",
        "Largest gap, in joint errors": f"{largest_gap:.1f}",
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
