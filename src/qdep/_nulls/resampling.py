"""A scheme, with the options that say how far its p-values are taken."""

import dataclasses
from typing import Any, Self

import numpy as np

from qdep._nulls.far import splitting
from qdep._nulls.moving.schemes import Scheme
from qdep._nulls.pvalues import pvalue_from_hits
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._tools.types import Ints, MinPvalue, ShareNulls

_AUTO_FROM_TESTS = 500
"""Up to this many tests, the default draws reach Bonferroni's level: 0.05/500 is their floor."""

_AUTO_ALPHA = 0.01
"""With ``min_pvalue="auto"``, a lone dependent pair can pass Bonferroni's correction at this level.

So it can Holm's, and Benjamini and Hochberg's. Benjamini and Yekutieli's needs a lower floor.
"""


@dataclasses.dataclass(frozen=True, eq=False)
class Resampling:
    """What the user asked of the p-values. `plan_for` turns it into steps.

    `shares_light_ties` is True if the call has `share_nulls` and the user did not turn it off.
    `share_nulls` cannot tell that, since ``"auto"`` may be settled as False too. `series_lengths`
    holds the lengths of the strata, if they are separate series.
    """

    scheme: Scheme
    min_pvalue: MinPvalue
    early_stop: bool
    share_nulls: ShareNulls
    shares_light_ties: bool
    series_lengths: Ints | None = None

    @property
    def draws(self) -> int:
        """The number of plain draws that was asked for."""
        return self.scheme.n_resamples

    @property
    def tail_floor(self) -> float | None:
        """The `min_pvalue` that was asked for, or None if the plain draws already reach it."""
        if not isinstance(self.min_pvalue, float):
            return None
        if self.min_pvalue >= pvalue_from_hits(0, self.draws):
            return None
        return self.min_pvalue

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def without_null(self) -> Self:
        """Ask for statistics alone."""
        return self.replace(scheme=dataclasses.replace(self.scheme, n_resamples=0), min_pvalue=None)

    def floor(self, n: int, m: int = 2, block_size: int = 0) -> float:
        """Return the smallest p-value that these options can give, or NaN if they give none.

        `block_size` is the size that was fitted to the data, where that is known.
        """
        if not self.draws:
            return np.nan
        if self.tail_floor is not None:
            return self.tail_floor
        floor = pvalue_from_hits(0, self.scheme.draw_count(n, m))
        if self.series_lengths is None:
            return floor
        # A few short series can be rearranged in few ways, however many draws are made.
        arrangements = self.scheme.arrangements(self.series_lengths, block_size)
        return max(floor, arrangements ** (1 - m))

    def for_tests(self, count: int, design: Design, method: Method) -> Self:
        """Settle ``min_pvalue="auto"`` for a call that makes `count` tests of this size."""
        most_rows = splitting.most_rows(design.m)
        # Built-in tests of pairs can take their tails from a stand-in with fewer rows. The ties
        # are not known yet: a tied pair that is too long gets no tail estimator in its plan.
        may_have_stand_in = design.is_pair and method.is_builtin
        tail_fits_in_memory = design.n <= most_rows or may_have_stand_in
        if self.tail_floor is not None and not tail_fits_in_memory:
            raise ValueError(
                f"min_pvalue keeps hundreds of permutations in memory, which {design.n:,} rows "
                f"do not allow: the limit is {most_rows:,}. Leave min_pvalue out."
            )
        if self.min_pvalue != "auto":
            return self
        scheme_has_tail = self.draws > 0 and "min_pvalue" not in self.scheme.refusals
        if scheme_has_tail and tail_fits_in_memory and count > _AUTO_FROM_TESTS:
            return self.replace(min_pvalue=_AUTO_ALPHA / count)
        return self.replace(min_pvalue=None)

    def check(self) -> None:
        """Refuse the options that the scheme cannot honour."""
        was_asked_for = {
            "min_pvalue": isinstance(self.min_pvalue, float),
            "block_size": self.scheme.block_size is not None,
            "share_nulls=True": self.share_nulls is True,
        }
        if was_asked_for["min_pvalue"] and not self.draws:
            raise ValueError(
                "min_pvalue needs a null, but n_resamples is 0. Leave one of them out."
            )
        for option, reason in self.scheme.refusals.items():
            if was_asked_for[option]:
                keyword = option.partition("=")[0]
                raise ValueError(
                    f"{option} cannot be honoured with resample={self.scheme.name!r}: {reason}. "
                    f"Leave {keyword} out."
                )
