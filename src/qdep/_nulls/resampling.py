"""A scheme, with the options that say how far its p-values are taken."""

import dataclasses
from typing import Any, Self

import numpy as np

from qdep._nulls.far import splitting
from qdep._nulls.moving.schemes import Scheme
from qdep._statistics.design import Design
from qdep._statistics.method import Method
from qdep._tools.types import Ints, MinPvalue, ShareNulls

_AUTO_FROM_TESTS = 500


@dataclasses.dataclass(frozen=True, eq=False)
class Resampling:
    scheme: Scheme
    min_pvalue: MinPvalue
    early_stop: bool
    share_nulls: ShareNulls
    shares_light_ties: bool
    arrangements: float = np.inf

    @property
    def draws(self) -> int:
        return self.scheme.n_resamples

    @property
    def resolution(self) -> float | None:
        """The p-value down to which a tail goes, or None where plain draws are enough."""
        if isinstance(self.min_pvalue, float) and self.min_pvalue < 1 / (self.draws + 1):
            return self.min_pvalue
        return None

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def on_design(self, design: Design, separate: bool) -> Self:
        return self.replace(scheme=self.scheme.on_design(design, separate))

    def among(self, lengths: Ints | None, block_size: int = 0) -> Self:
        """With the floor that separate series of these lengths have, if there are any."""
        if lengths is None:
            return self
        return self.replace(arrangements=self.scheme.arrangements(lengths, block_size))

    def with_draws(self, count: int) -> Self:
        return self.replace(scheme=dataclasses.replace(self.scheme, n_resamples=count))

    def without_null(self) -> Self:
        return self.with_draws(0).replace(min_pvalue=None)

    def floor(self, n: int, m: int = 2) -> float:
        """The smallest p-value that these options can give."""
        if not self.draws:
            return np.nan
        return self.resolution or max(
            1 / (1 + self.scheme.draw_count(n, m)), self.arrangements ** (1 - m)
        )

    def for_tests(self, count: int, n: int, m: int, method: Method) -> Self:
        """Settle ``min_pvalue="auto"`` for a call that makes this many tests of n rows."""
        fits = n <= splitting.most_rows(m) or (m == 2 and method.is_builtin)
        if self.resolution and not fits:
            raise ValueError(
                f"min_pvalue keeps hundreds of permutations in memory, which {n:,} rows do not "
                f"allow: the limit is {splitting.most_rows(m):,}. Leave min_pvalue out."
            )
        if self.min_pvalue != "auto":
            return self
        possible = fits and self.draws and "min_pvalue" not in self.scheme.refusals
        return self.replace(
            min_pvalue=0.01 / count if possible and count > _AUTO_FROM_TESTS else None
        )

    def check(self) -> None:
        asked = {
            "min_pvalue": isinstance(self.min_pvalue, float),
            "block_size": self.scheme.block_size is not None,
            "share_nulls=True": self.share_nulls is True,
        }
        if asked["min_pvalue"] and not self.draws:
            raise ValueError(
                "min_pvalue needs a null, but n_resamples is 0. Leave one of them out."
            )
        for option, reason in self.scheme.refusals.items():
            if asked[option]:
                raise ValueError(
                    f"{option} cannot be honoured with resample={self.scheme.name!r}: {reason}. "
                    f"Leave {option.partition('=')[0]} out."
                )
