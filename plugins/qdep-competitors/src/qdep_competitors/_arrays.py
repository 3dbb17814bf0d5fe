"""The arrays that the statistics take.

A sample is a permutation π, called `perm`: the 0-based ranks of y, in the order of x. So its point
i lies at (i, π_i). A batch of samples is `perms`, shaped (samples, n).
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]

_BATCH_AXES = ("samples", "n")

_MIN_N = 4
"""τ* is a mean over the sets of four points. The other statistics share its limit."""


def checked_perms(perms: ArrayLike, max_n: int | None = None) -> Ints:
    """Check a batch of samples, and return it as a writable, contiguous array of int64.

    Kernels use the ranks as indices without checking them, and compile again for each layout.
    Only the ranks' range is checked: the caller must see that each sample is a permutation.
    """
    ranks = np.asarray(perms)
    is_batch_of_integers = ranks.ndim == len(_BATCH_AXES) and ranks.dtype.kind in "iu"
    if not is_batch_of_integers or ranks.shape[1] < _MIN_N:
        raise ValueError(f"perms must be a (B, n) array of integers, with n at least {_MIN_N}.")
    n = ranks.shape[1]
    if max_n is not None and n > max_n:
        raise ValueError(f"This statistic takes at most n = {max_n:,}, but n is {n:,}.")
    if ranks.size > 0 and (ranks.min() < 0 or ranks.max() >= n):
        raise ValueError(f"perms must hold 0-based ranks, from 0 to {n - 1}.")
    return np.require(ranks, np.int64, ["C_CONTIGUOUS", "WRITEABLE"])
