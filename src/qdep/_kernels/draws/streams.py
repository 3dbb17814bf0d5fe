"""Counter-based random numbers (SplitMix64).

Every draw has a stream of its own, named by a seed and an index, so no split of the work into
batches, threads or processes can change it.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from qdep._kernels.jit import helper

_GAMMA = np.uint64(0x9E3779B97F4A7C15)

SMALL = 2**16
"""Two integers below this leave a bias of under 2^−32 in a word of 64 bits."""


@intrinsic
def _high_product(typing: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(word, wide) for word in args))
        return builder.trunc(builder.lshr(product, wide(64)), args[0].type)

    return types.uint64(types.uint64, types.uint64), emit


@helper
def mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@helper
def stream(seed: int, index: int) -> np.uint64:
    return mix(mix(np.uint64(seed) + _GAMMA) + np.uint64(index) * _GAMMA)


@helper
def below(state: np.uint64, bound: int) -> tuple[np.uint64, np.uint64]:
    """The next state, and an integer in [0, bound)."""
    state += _GAMMA
    return state, _high_product(mix(state), np.uint64(bound))


@helper
def two_below(state: np.uint64, first: int, second: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """The next state, and two independent integers from one word, for bounds up to `SMALL`."""
    state += _GAMMA
    word, span = mix(state), np.uint64(first)
    return state, _high_product(word, span), _high_product(word * span, np.uint64(second))


@helper
def bits(state: np.uint64, count: int) -> tuple[np.uint64, np.int64]:
    """The next state, and an integer of this many bits, which is under 64."""
    state += _GAMMA
    return state, np.int64(mix(state) >> np.uint64(64 - count))


@helper
def uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a float in (0, 1)."""
    state += _GAMMA
    return state, (np.int64(mix(state) >> np.uint64(12)) + 0.5) * 2.0**-52
