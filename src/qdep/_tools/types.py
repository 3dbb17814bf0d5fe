"""Type aliases shared by every layer."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

Fields: TypeAlias = dict[str, NDArray[Any]]
"""The arrays of a result by name, such as "pvalue", each with an entry for every column set."""

TimeOrders: TypeAlias = tuple[Ints, ...]
"""The orders in which neighbouring rows may be alike, each an array of row numbers.

If there is one, it is the rows' order in time. If there are several, they are guesses: the rows
pool series that nothing tells apart, and cannot be moved in time. If there is none, the rows are
not in time.
"""

# What users may pass for each option. `_options/declarations.py` says what the values mean.
Adjust: TypeAlias = Literal["fdr_bh", "fdr_by", "holm", "bonferroni"] | None
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
At: TypeAlias = ArrayLike | Mapping[Any, ArrayLike] | None
Bins: TypeAlias = int | ArrayLike
Closed: TypeAlias = Literal["right", "left"]
Combine: TypeAlias = Literal["max", "sum"]
Condition: TypeAlias = Hashable | Sequence[Hashable] | ArrayLike | None
Dim: TypeAlias = Hashable | Sequence[Hashable] | None
GridLike: TypeAlias = str | ArrayLike
Labels: TypeAlias = Hashable | Sequence[Hashable] | None
Lags: TypeAlias = int | Sequence[int] | ArrayLike
MinPvalue: TypeAlias = float | Literal["auto"] | None
NanPolicy: TypeAlias = Literal["omit", "raise"]
Options: TypeAlias = Mapping[str, Any] | None
Resample: TypeAlias = Literal["permute", "shift", "blocks"]
Rng: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
ShareNulls: TypeAlias = bool | Literal["auto"]
Ties: TypeAlias = Literal["random", "checkerboard"]
