"""Type aliases shared by every layer."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Fields: TypeAlias = dict[str, NDArray[Any]]
TimeOrders: TypeAlias = tuple[Ints, ...]
"""Orders of the rows in which neighbours may be alike. One: the rows are a series, in this order
in time. Several: they pool series, and cannot be shifted. None: they are not in time."""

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
