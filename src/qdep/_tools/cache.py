"""A process-wide store for nulls and kernel tables, bounded in bytes."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Value = TypeVar("_Value")

MAX_BYTES = 2**29
_ENTRY_OVERHEAD = 1024


def _bytes_of(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(_bytes_of(part) for part in value)
    return int(getattr(value, "nbytes", 0))


class Cache:
    """Least recently used entries go first. Threads that ask for one key build it once."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()
        self._building: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, build: Callable[[], _Value]) -> _Value:
        """The entry for the key. Nothing is stored if `build` fails or is interrupted."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key][0]
            building = self._building.setdefault(key, threading.Lock())
        with building:
            try:
                if (entry := self._entries.get(key)) is not None:
                    return entry[0]
                value = build()
                self._store(key, value)
                return value
            finally:
                self._building.pop(key, None)

    def _store(self, key: Hashable, value: Any) -> None:
        size = _bytes_of(value) + _ENTRY_OVERHEAD
        if size > self._max_bytes:
            return
        with self._lock:
            self._bytes += size - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = (value, size)
            while self._bytes > self._max_bytes:
                self._bytes -= self._entries.popitem(last=False)[1][1]

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._bytes = 0

    def restart(self) -> None:
        """Start afresh in a forked child, where locks may be held by threads that are gone."""
        self._lock, self._building = threading.Lock(), {}
        self.clear()


CACHE = Cache(MAX_BYTES)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=CACHE.restart)
