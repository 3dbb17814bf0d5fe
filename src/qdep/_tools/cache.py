"""A process-wide store, bounded in bytes, mostly for nulls and the arrays prepared for kernels."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

_Value = TypeVar("_Value")

MAX_BYTES = 2**29
"""512 MiB. It trades the memory that each process holds on to against drawing nulls again."""

_ENTRY_OVERHEAD = 1024
"""The bytes charged for an entry besides its arrays, so that small ones cannot pile up for ever."""


class _CacheEntry(NamedTuple):
    value: Any
    charged_bytes: int


def _bytes_of(value: Any) -> int:
    """Add up the `nbytes` of a value, or of a tuple's items. Anything else counts as 0."""
    if isinstance(value, tuple):
        return sum(_bytes_of(item) for item in value)
    return int(getattr(value, "nbytes", 0))


class Cache:
    """A thread-safe cache that drops the least recently used entries when it is full.

    Threads that ask for the same key at once wait for one of them to build it. If that stores
    nothing, as with a value larger than the whole cache, each builds it again. Different keys are
    built side by side.
    """

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._total_bytes = 0
        # The most recently used entry is last.
        self._entries: OrderedDict[Hashable, _CacheEntry] = OrderedDict()
        # This lock guards changes to the entries, and is never held during a build.
        self._lock = threading.Lock()
        # Each key that is being built has a lock of its own.
        self._build_locks: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, build: Callable[[], _Value]) -> _Value:
        """Return the value for a key, which is built and stored if it is not there.

        Nothing is stored if `build` fails or is interrupted. Every caller gets the same object, so
        a change to it reaches them all. Its size is taken once, from its `nbytes` or those of a
        tuple's items: any other value escapes the limit on bytes, but for `_ENTRY_OVERHEAD`.
        """
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key].value
            build_lock = self._build_locks.setdefault(key, threading.Lock())

        with build_lock:
            try:
                # Another thread may have built it while this one waited. A single look-up is
                # atomic, so it needs no `_lock`.
                entry = self._entries.get(key)
                if entry is not None:
                    return entry.value
                value = build()
                self._store(key, value)
                return value
            finally:
                self._build_locks.pop(key, None)

    def _store(self, key: Hashable, value: Any) -> None:
        """Store a value and make room for it, unless it is larger than the whole cache."""
        entry = _CacheEntry(value, _bytes_of(value) + _ENTRY_OVERHEAD)
        if entry.charged_bytes > self._max_bytes:
            return
        with self._lock:
            # After a failed build, a thread that waited on the key's old lock and a newcomer with
            # a new lock may both build it. So the key may be here already.
            replaced = self._entries.pop(key, None)
            if replaced is not None:
                self._total_bytes -= replaced.charged_bytes
            self._entries[key] = entry
            self._total_bytes += entry.charged_bytes
            while self._total_bytes > self._max_bytes:
                _, oldest = self._entries.popitem(last=False)
                self._total_bytes -= oldest.charged_bytes

    def clear(self) -> None:
        """Drop every entry."""
        with self._lock:
            self._entries.clear()
            self._total_bytes = 0

    def restart(self) -> None:
        """Start afresh in a forked child, where locks may be held by threads that are gone."""
        self._lock = threading.Lock()
        self._build_locks = {}
        self.clear()


CACHE = Cache(MAX_BYTES)
if hasattr(os, "register_at_fork"):  # Windows has no fork.
    os.register_at_fork(after_in_child=CACHE.restart)
