"""The correction for many tests, which says when the floor of the p-values defeats it."""

import dataclasses
import math

import numpy as np

from qdep._input.health.data_checks import DataChecks
from qdep._nulls.adjust import adjusted
from qdep._nulls.moving.in_time import Blocks, Shift
from qdep._nulls.moving.schemes import Scheme
from qdep._nulls.resampling import Resampling
from qdep._options.defaults import ALPHA
from qdep._tools.messages import PValueFloorWarning
from qdep._tools.outcomes import is_at_floor
from qdep._tools.types import Adjust, Floats

# Benjamini and Yekutieli's factor, 1 + 1/2 + ... + 1/count, is about log(count) plus this.
_EULER_CONSTANT = 0.58

# A count that should be a whole number may exceed it by this much rounding error.
_ROUNDING_SLACK = 1e-9

# The advised floor is this many times below Bonferroni's threshold, to leave room under it.
_ADVISED_MARGIN = 5


@dataclasses.dataclass(frozen=True)
class Correction:
    """The correction for many tests, each of which has n rows and m variables."""

    adjust: Adjust
    resampling: Resampling
    n: int
    m: int
    data_checks: DataChecks
    alpha: float = ALPHA

    def __call__(self, pvalues: Floats) -> Floats:
        """Return the corrected p-values, and warn if the floor defeats the correction."""
        corrected = adjusted(pvalues, self.adjust)
        self.check(pvalues, corrected, count=int(np.sum(~np.isnan(pvalues))))
        return corrected

    def check(self, pvalues: Floats, corrected: Floats, count: int) -> None:
        """Warn if the floor is too high for the correction for `count` tests.

        That is so if no p-value could be significant. It is also so if one at the floor was not,
        and more draws would not help, since all the shifts were taken.
        """
        if count <= 1 or not self.adjust or not self.resampling.draws:
            return
        scheme = self.resampling.scheme
        floor = self.resampling.floor(self.n, self.m)
        needed = self._findings_needed(floor, count)
        if needed <= 1:
            return
        rows_set_the_floor = scheme.is_exhaustive(self.n, self.m)
        if floor > self.alpha and not rows_set_the_floor:
            return  # Whoever asks for so few draws expects no significance.

        # A false discovery rate lets findings at the floor through, if there are enough of them.
        controls_false_discoveries = self.adjust in ("fdr_bh", "fdr_by")
        if not controls_false_discoveries or needed > count:
            outcome = "none can be significant"
        elif rows_set_the_floor and self._loses_a_finding(pvalues, corrected, floor):
            outcome = f"none can be significant unless {needed:,} are"
        else:
            return
        remedy = _how_to_lower_the_floor(scheme, self.alpha / count / _ADVISED_MARGIN)
        self.data_checks.warn(
            f"No p-value can be below {floor:.3g}, so among {count:,} tests {outcome} at "
            f"{self.alpha} under adjust={self.adjust!r}. {remedy}",
            PValueFloorWarning,
        )

    def _findings_needed(self, floor: float, count: int) -> int:
        """Return the least k for which floor ≤ k·alpha / (count·penalty).

        A false discovery rate needs k p-values at the floor. Holm and Bonferroni need k to be 1.
        """
        penalty = 1.0
        if self.adjust == "fdr_by":
            penalty = math.log(count) + _EULER_CONSTANT
        return math.ceil(floor * count * penalty / self.alpha - _ROUNDING_SLACK)

    def _loses_a_finding(self, pvalues: Floats, corrected: Floats, floor: float) -> bool:
        """Return whether a p-value at the floor is not significant after the correction."""
        return bool(np.any(is_at_floor(pvalues, floor) & (corrected > self.alpha)))


def _how_to_lower_the_floor(scheme: Scheme, pvalue: float) -> str:
    """Return a sentence on how to get p-values as small as this, or what to do instead."""
    if isinstance(scheme, Shift):
        return "Use resample='blocks', make fewer tests, or use adjust='fdr_bh' for broad effects."
    if isinstance(scheme, Blocks):
        draws = math.ceil(1 / pvalue)
        return f"Pass n_resamples={draws:_}, or use adjust='fdr_bh' for broad effects."
    return f"Pass min_pvalue={pvalue:.0e}."
