"""Binary expansion tests (BET), after Zhang. See Appendix A.5 of Ćmiel and Ledwina.

The first `depth` binary digits of rank/n cut each axis into 2^depth bins. A digit counts as
+1 if it is set, and as −1 if not. An *interaction* multiplies some digits of x with some digits of
y, and its *symmetry statistic* S is the sum of that product over the points. Under independence,
S/√n is about standard normal.

Each test's statistic is minus the log of a nominal p-value, before that is capped at 1.
"""

import numbers
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qdep_competitors._arrays import Floats, Ints, checked_perms
from qdep_competitors._compiling import kernel

_DEFAULT_DEPTH = 4
"""The depth of Max BET in Ćmiel and Ledwina's study of power."""

_MAX_DEPTH = 8
"""Each sample fills and transforms a table of 4^depth counts, whatever n is."""

_SMALLEST_DIRECT_TAIL = 1e-290
"""A χ² tail below this is near underflow, so its log comes from a continued fraction."""

_FRACTION_TERMS = 40
"""That far out the fraction converges in a few terms, so these leave a margin."""


def bins_of_ranks(n: int, depth: int) -> Ints:
    """Return the 0-based bin of each rank R from 1 to n, which is ⌈R·2^depth/n⌉ − 1."""
    return (np.arange(1, n + 1) * 2**depth - 1) // n


@kernel
def symmetry_statistics(perm: Ints, bins: Ints, out: Ints) -> None:
    """Fill `out`, shaped (2^depth, 2^depth), with the symmetry statistics of one sample.

    `bins` comes from `bins_of_ranks`. The set bits of the two indices choose the digits of x and of
    y, and the highest bit stands for the first digit. An index of 0 chooses no digit, so the first
    row and column are no interactions.
    """
    flat = out.reshape(out.size)
    flat[:] = 0
    for i in range(perm.size):
        out[bins[i], bins[perm[i]]] += 1

    # A Walsh-Hadamard transform turns the counts into signed sums, one digit at a time.
    bit = 1
    while bit < flat.size:
        for start in range(0, flat.size, 2 * bit):
            for index in range(start, start + bit):
                digit_clear = flat[index]
                digit_set = flat[index + bit]
                flat[index] = digit_set + digit_clear
                flat[index + bit] = digit_set - digit_clear
        bit *= 2


@kernel
def _reduce_by_depth(perms: Ints, bins: Ints, depth: int) -> tuple[Floats, Floats]:
    """Return the largest |S| and the sum of S² up to each depth, both shaped (samples, depth)."""
    largest = np.zeros((len(perms), depth))
    sum_of_squares = np.zeros((len(perms), depth))
    n_bins = 1 << depth
    statistics = np.empty((n_bins, n_bins), np.int64)
    for sample in range(len(perms)):
        symmetry_statistics(perms[sample], bins, statistics)
        for k in range(depth):
            # The multiples of this step choose among the first k + 1 digits only.
            step = n_bins >> (k + 1)
            for x_digits in range(step, n_bins, step):
                for y_digits in range(step, n_bins, step):
                    magnitude = float(abs(statistics[x_digits, y_digits]))
                    largest[sample, k] = max(largest[sample, k], magnitude)
                    sum_of_squares[sample, k] += magnitude * magnitude
    return largest, sum_of_squares


class _Interactions(NamedTuple):
    """Summaries of the interactions up to each depth. The last axis runs over the depths."""

    largest: Floats
    """The largest |S|/√n of each sample."""
    sum_of_squares: Floats
    """The sum of S²/n of each sample."""
    counts: Ints
    """The number of interactions up to the depth k, which is (2^k − 1)² for every sample."""


def _summarise_interactions(perms: ArrayLike, depth: int) -> _Interactions:
    is_integer = isinstance(depth, numbers.Integral) and not isinstance(depth, bool)
    if not is_integer or not 1 <= depth <= _MAX_DEPTH:
        raise ValueError(f"depth must be an integer from 1 to {_MAX_DEPTH}, got {depth!r}.")
    ranks = checked_perms(perms)
    n = ranks.shape[1]
    largest, sum_of_squares = _reduce_by_depth(ranks, bins_of_ranks(n, depth), int(depth))
    digit_sets_per_axis = 2 ** np.arange(1, depth + 1) - 1
    return _Interactions(largest / np.sqrt(n), sum_of_squares / n, digit_sets_per_axis**2)


def _log_far_gamma_tail(shape: Floats, x: Floats) -> Floats:
    """Compute the log of a gamma law's tail far above its mean, by Legendre's fraction."""
    from scipy.special import gammaln

    fraction = np.zeros_like(x)
    for k in range(_FRACTION_TERMS, 0, -1):
        fraction = k * (k - shape) / (x + 2 * k + 1 - shape - fraction)
    return shape * np.log(x) - x - gammaln(shape) - np.log(x + 1 - shape - fraction)


def _log_chi2_tail(value: Floats, freedom: Ints) -> Floats:
    """Compute log P(χ² > value), even where the probability itself would underflow."""
    from scipy.special import gammaincc

    shape, x = np.broadcast_arrays(freedom / 2, value / 2)
    tail = gammaincc(shape, x)
    is_far = tail < _SMALLEST_DIRECT_TAIL
    log_tail = np.log(np.where(is_far, 1.0, tail))
    log_tail[is_far] = _log_far_gamma_tail(shape[is_far], x[is_far])
    return log_tail


def maxbet(perms: ArrayLike, *, depth: int = _DEFAULT_DEPTH) -> Floats:
    """Compute Max BET, which refers the largest |S|/√n to the normal law."""
    from scipy.special import log_ndtr

    interactions = _summarise_interactions(perms, depth)
    # Bonferroni's factor counts both signs, the depths, and the interactions that a depth adds.
    # `largest` covers the shallower ones too, harmlessly: their own depth has a smaller factor.
    n_added = np.diff(interactions.counts, prepend=0)
    log_pvalues = np.log(2 * depth * n_added) + log_ndtr(-interactions.largest)
    return -np.min(log_pvalues, axis=1)


def ensemblebet(perms: ArrayLike, *, depth: int = _DEFAULT_DEPTH) -> Floats:
    """Compute Ensemble BET, which refers the sum of squares up to each depth to χ².

    The smallest of those p-values is multiplied by the number of depths.
    """
    interactions = _summarise_interactions(perms, depth)
    log_pvalues = _log_chi2_tail(interactions.sum_of_squares, interactions.counts)
    return -np.log(depth) - np.min(log_pvalues, axis=1)
