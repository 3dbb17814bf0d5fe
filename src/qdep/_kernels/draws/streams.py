"""Counter-based random numbers (SplitMix64).

Every draw has a stream of its own, named by a seed and an index, so no split of the work into
batches, threads or processes can change it.

A stream's `state` is one uint64. Each step adds a constant to it, and scrambles the sum into a
*word* of 64 random bits. The functions here take the state, and return the next state first.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from qdep._kernels.jit import helper

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
"""SplitMix64's step: an odd number near 2^64 over the golden ratio."""

_FRACTION_BITS = 52
"""The bits of a uniform float. With one more, for the half that is added, they fill a float64."""

SMALL_BOUND = 2**16
"""Two integers below this can come from one word, with their chances off by a share of 2^−32."""


@intrinsic
def _scale_word(typing: Any, word: Any, bound: Any) -> Any:
    """Return ⌊word·bound/2^64⌋, an integer below `bound` that takes no division."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        int128 = ir.IntType(128)
        product = builder.mul(builder.zext(left, int128), builder.zext(right, int128))
        return builder.trunc(builder.lshr(product, int128(64)), left.type)

    return types.uint64(types.uint64, types.uint64), generate


@helper
def mix(word: np.uint64) -> np.uint64:
    """Scramble 64 bits, with SplitMix64's own shifts and multipliers."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@helper
def stream(seed: int, index: int) -> np.uint64:
    """Return the first state of the stream that has this seed and this index."""
    return mix(mix(np.uint64(seed) + _GAMMA) + np.uint64(index) * _GAMMA)


@helper
def integer_below(state: np.uint64, bound: int) -> tuple[np.uint64, np.uint64]:
    """Return the next state, and an integer in [0, bound)."""
    state += _GAMMA
    return state, _scale_word(mix(state), np.uint64(bound))


@helper
def two_integers_below(
    state: np.uint64, first_bound: int, second_bound: int
) -> tuple[np.uint64, np.uint64, np.uint64]:
    """Return the next state, and two independent integers, for bounds up to `SMALL_BOUND`."""
    state += _GAMMA
    word = mix(state)
    # The first integer is the high half of this product. Its low half is still random.
    leftover = word * np.uint64(first_bound)
    first = _scale_word(word, np.uint64(first_bound))
    second = _scale_word(leftover, np.uint64(second_bound))
    return state, first, second


@helper
def random_bits(state: np.uint64, count: int) -> tuple[np.uint64, np.int64]:
    """Return the next state, and an integer of `count` bits, for a count from 1 to 63."""
    state += _GAMMA
    return state, np.int64(mix(state) >> np.uint64(64 - count))


@helper
def uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """Return the next state, and a float strictly between 0 and 1."""
    state += _GAMMA
    numerator = np.int64(mix(state) >> np.uint64(64 - _FRACTION_BITS))
    return state, (numerator + 0.5) * 2.0**-_FRACTION_BITS
