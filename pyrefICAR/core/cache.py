"""Work that depends on the map alone, kept for the next analysis on the same `Graph`."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from hashlib import sha256
from threading import Lock
from typing import Any, TypeVar

import numpy as np

Kept = TypeVar("Kept")

MOST_BYTES = 2**28  # of one cache, which serves a Graph with all its subsets and reorderings


class Cache:
    """Values by key, within `MOST_BYTES`. Those unused for longest are dropped first.

    A key must hold all that its value depends on (see `digest`), so that no result depends on
    what was kept. Threads share the values, so none may be changed. A copy or pickle is empty.

    Results hold this cache too. So large values go in `lasting()`, a second one that lives only as
    long as the user's Graph, and is None if there is no such Graph.
    """

    def __init__(self) -> None:
        self.lasting: Callable[[], Cache | None] = lambda: None
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = Lock()
        self.nbytes = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Cache, ()

    def get(self, key: Hashable, compute: Callable[[], Kept]) -> Kept:
        """The value under this key. If there is none, it is computed and kept."""
        value = self.find(key)
        if value is None:
            self.keep(key, value := compute())
        return value

    def find(self, key: Hashable) -> Any:
        """The value under this key, or None."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def keep(self, key: Hashable, value: object) -> None:
        size = _nbytes(value)
        with self._lock:
            if size <= MOST_BYTES and key not in self._entries:
                self._entries[key] = value, size
                self.nbytes += size
            while self.nbytes > MOST_BYTES:
                self.nbytes -= self._entries.popitem(last=False)[1][1]


def digest(*arrays: np.ndarray) -> bytes:
    """A part of a key that stands for the contents of these arrays."""
    summary = sha256()
    for array in arrays:
        summary.update(f"{array.dtype}{array.shape}".encode())
        summary.update(np.ascontiguousarray(array).data)
    return summary.digest()


def _nbytes(value: object) -> int:
    """Of the arrays that a value holds, in its attributes, lists and tuples."""
    total, seen, waiting = 0, set(), [value]
    for part in waiting:
        while isinstance(part, np.ndarray) and isinstance(part.base, np.ndarray):
            part = part.base
        if id(part) in seen or type(part) in (int, slice, Cache):
            continue
        seen.add(id(part))
        total += 100 + getattr(part, "nbytes", 0)
        if isinstance(part, (list, tuple)):
            waiting += part
        else:
            waiting += getattr(part, "__dict__", {}).values()
    return total
