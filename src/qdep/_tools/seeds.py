"""Seeds that are the same in every process."""

import hashlib
import numbers
import re
from collections.abc import Hashable

import numpy as np

from qdep._tools.types import Rng


def derive(*parts: object) -> int:
    """A 63-bit seed named by plain Python values."""
    digest = hashlib.blake2b(repr(parts).encode(errors="backslashreplace"), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def seed_of(rng: Rng) -> int:
    """One integer, which unlike a Generator can be copied to other processes."""
    if rng is None:
        rng = np.random.SeedSequence()
    if isinstance(rng, np.random.SeedSequence):
        return int(rng.generate_state(1, np.uint64)[0]) >> 1
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**63))
    if isinstance(rng, bool) or not isinstance(rng, numbers.Integral):
        raise TypeError(f"rng must be an int, a SeedSequence, a Generator or None, not {rng!r}.")
    if rng < 0:
        raise ValueError(f"rng must not be negative, got {rng}.")
    return int(rng)


def _spelling(label: object) -> object:
    """The same text for equal labels, whichever library or process holds them."""
    if isinstance(label, np.number | np.str_ | np.bool_):
        label = label.item()
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    if isinstance(label, tuple):
        return tuple(_spelling(part) for part in label)
    if isinstance(label, frozenset):
        return sorted(repr(_spelling(part)) for part in label)
    if isinstance(label, str | int):
        return label
    return ("object", re.sub(r" at 0x[0-9a-fA-F]+", "", str(label)))


def column_key(seed: int, label: Hashable) -> int:
    """The seed with which a column's ties are broken."""
    return derive(seed, "ties", _spelling(label))
