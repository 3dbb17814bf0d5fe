"""Counter-based random numbers (SplitMix64).

Every draw has a stream of its own, named by a seed and an index, so no split of the work into
batches, threads or processes can change it.
"""

import numpy as np

from qdep._kernels.jit import helper

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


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
    """The next state, and an integer in [0, bound) for a bound under 2^32."""
    state += _GAMMA
    word, span = mix(state), np.uint64(bound)
    carry = ((word & np.uint64(0xFFFFFFFF)) * span) >> _HALF
    return state, ((word >> _HALF) * span + carry) >> _HALF


@helper
def uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a float in (0, 1)."""
    state += _GAMMA
    return state, (np.int64(mix(state) >> np.uint64(12)) + 0.5) * 2.0**-52
