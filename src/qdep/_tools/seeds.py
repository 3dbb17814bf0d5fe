"""Seeds that are the same in every process."""

import hashlib
import numbers
import re
from collections.abc import Hashable

import numpy as np

from qdep._tools.types import Rng

_MEMORY_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
"""What an object's default repr has that differs between processes."""


def derive(*parts: object) -> int:
    """Hash plain Python values, such as a seed and a name for its purpose, into a new seed.

    It goes by their repr, since ``hash`` differs between processes. The seed has 63 bits, so that
    it fits an int64.
    """
    text = repr(parts).encode(errors="backslashreplace")
    digest = hashlib.blake2b(text, digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def seed_of(rng: Rng) -> int:
    """Reduce the option ``rng=`` to one integer.

    An integer can be sent to other processes, where copies of a Generator would repeat each other.
    One that is drawn here has 63 bits, to fit an int64.
    """
    if rng is None:
        rng = np.random.SeedSequence()
    if isinstance(rng, np.random.SeedSequence):
        (state,) = rng.generate_state(1, np.uint64)
        return int(state) >> 1
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**63))
    if isinstance(rng, bool) or not isinstance(rng, numbers.Integral):
        raise TypeError(f"rng must be an int, a SeedSequence, a Generator or None, not {rng!r}.")
    if rng < 0:
        raise ValueError(f"rng must not be negative, got {rng}.")
    return int(rng)


def _canonical(label: object) -> object:
    """Return a plain value for a label, whose repr does not depend on the library or the process.

    So 1, 1.0 and ``np.int64(1)`` all become 1.
    """
    if isinstance(label, np.number | np.str_ | np.bool_):
        label = label.item()
    if isinstance(label, float) and label.is_integer():
        label = int(label)

    if isinstance(label, str | int):
        return label
    if isinstance(label, tuple):
        return tuple(_canonical(item) for item in label)
    if isinstance(label, frozenset):
        # The order of a set differs between processes.
        return sorted(repr(_canonical(item)) for item in label)
    return ("object", _MEMORY_ADDRESS.sub("", str(label)))


def column_key(seed: int, label: Hashable) -> int:
    """Return the seed with which a column's ties are broken.

    It follows the column's label and not its position, so the column gets the same ranks in a
    single test and in a matrix. Keys also order a test's columns, however the user listed them.
    """
    return derive(seed, "ties", _canonical(label))
