"""The correction for many tests, which says when the floor of the p-values defeats it."""

import dataclasses
import math

import numpy as np

from qdep._input.health.findings import DataChecks
from qdep._nulls.adjust import adjusted
from qdep._nulls.resampling import Resampling
from qdep._options.defaults import ALPHA
from qdep._tools.messages import PValueFloorWarning
from qdep._tools.types import Adjust, Floats


@dataclasses.dataclass(frozen=True)
class Correction:
    """Corrects p-values from n rows of m variables."""

    adjust: Adjust
    resampling: Resampling
    n: int
    m: int
    reporter: DataChecks
    alpha: float = ALPHA

    def __call__(self, pvalues: Floats) -> Floats:
        corrected, count = adjusted(pvalues, self.adjust), int(np.sum(~np.isnan(pvalues)))
        self.check(pvalues, corrected, count)
        return corrected

    def check(self, pvalues: Floats, corrected: Floats, count: int) -> None:
        if count < 2 or not self.adjust or not self.resampling.draws:
            return
        resampling, floor = self.resampling, self.resampling.floor(self.n, self.m)
        shares = {"fdr_bh": 1, "fdr_by": math.log(count) + 0.58}
        needed = math.ceil(floor * count * shares.get(str(self.adjust), 1) / self.alpha - 1e-9)
        by_rows = resampling.scheme.is_exhaustive(self.n, self.m)
        if needed <= 1 or (floor > self.alpha and not by_rows):  # So few draws were asked for.
            return
        if self.adjust not in shares or needed > count:
            outcome = "none can be significant"
        elif by_rows and np.any((pvalues <= floor * (1 + 1e-9)) & (corrected > self.alpha)):
            outcome = f"none can be significant unless {needed:,} are"
        else:
            return
        self.reporter.warn(
            f"No p-value can be below {floor:.3g}, so among {count:,} tests {outcome} at "
            f"{self.alpha} "
            f"under adjust={self.adjust!r}. {resampling.scheme.way_lower(self.alpha / count / 5)}",
            PValueFloorWarning,
        )
