"""Binary expansion tests. Each statistic is minus the log of a nominal p-value, before its cap."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from qdep_competitors._common import Floats, Ints, checked, kernel

_DEPTH = 4
_MAX_DEPTH = 8


def cells_of(n: int, depth: int) -> Ints:
    """The cell of each 0-based rank: ⌈R·2^depth/n⌉ − 1."""
    return (np.arange(1, n + 1) * 2**depth - 1) // n


@kernel
def symmetry_statistics(perm: Ints, cells: Ints, out: Ints) -> None:
    """``out[a, b]`` becomes S_ab for the bit sets a and b, by a Walsh-Hadamard transform."""
    flat = out.reshape(out.size)
    flat[:] = 0
    for i in range(perm.size):
        out[cells[i], cells[perm[i]]] += 1
    bit = 1
    while bit < flat.size:
        for start in range(0, flat.size, 2 * bit):
            for at in range(start, start + bit):
                zero, one = flat[at], flat[at + bit]
                flat[at], flat[at + bit] = one + zero, one - zero
        bit *= 2


@kernel
def _by_depth(perms: Ints, cells: Ints, depth: int) -> tuple[Floats, Floats]:
    """The largest |S|, and the sum of S², over the interactions up to each depth."""
    largest, squares = np.zeros((len(perms), depth)), np.zeros((len(perms), depth))
    side = 1 << depth
    statistics = np.empty((side, side), np.int64)
    for sample in range(len(perms)):
        symmetry_statistics(perms[sample], cells, statistics)
        for level in range(depth):
            step = side >> (level + 1)
            for a in range(step, side, step):
                for b in range(step, side, step):
                    size = float(abs(statistics[a, b]))
                    largest[sample, level] = max(largest[sample, level], size)
                    squares[sample, level] += size * size
    return largest, squares


def _summaries(perms: ArrayLike, depth: int) -> tuple[Floats, Floats, Ints]:
    """The largest |S|/√n, the sum of S²/n and the number of interactions, up to each depth."""
    if (
        isinstance(depth, bool)
        or not isinstance(depth, numbers.Integral)
        or not 1 <= depth <= _MAX_DEPTH
    ):
        raise ValueError(f"depth must be an integer from 1 to {_MAX_DEPTH}, got {depth!r}.")
    ranks = checked(perms)
    n = ranks.shape[1]
    largest, squares = _by_depth(ranks, cells_of(n, depth), int(depth))
    return largest / np.sqrt(n), squares / n, (2 ** np.arange(1, depth + 1) - 1) ** 2


def _log_chi2_tail(value: Floats, freedom: Ints) -> Floats:
    from scipy.special import gammaincc, gammaln

    a, x = np.broadcast_arrays(freedom / 2, value / 2)
    tail = gammaincc(a, x)
    far = tail < 1e-290
    logs = np.log(np.where(far, 1.0, tail))
    # Where the tail underflows, Legendre's continued fraction converges in a few terms.
    a, x = a[far], x[far]
    fraction = np.zeros_like(x)
    for k in range(40, 0, -1):
        fraction = k * (k - a) / (x + 2 * k + 1 - a - fraction)
    logs[far] = a * np.log(x) - x - gammaln(a) - np.log(x + 1 - a - fraction)
    return logs


def maxbet(perms: ArrayLike, *, depth: int = _DEPTH) -> Floats:
    from scipy.special import log_ndtr

    largest, _, interactions = _summaries(perms, depth)
    added = np.diff(interactions, prepend=0)
    return -np.min(np.log(2 * depth * added) + log_ndtr(-largest), axis=1)


def ensemblebet(perms: ArrayLike, *, depth: int = _DEPTH) -> Floats:
    _, squares, interactions = _summaries(perms, depth)
    return -np.log(depth) - np.min(_log_chi2_tail(squares, interactions), axis=1)
