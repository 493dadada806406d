"""Grey values together with the `Kind` of each voxel, and a cache for them."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache

from voxmend.io.arrays import Region


class Reading(NamedTuple):
    """The grey values of a region, and the `Kind` of each voxel."""

    values: np.ndarray
    kinds: np.ndarray


class Cached(NamedTuple):
    region: Region
    reading: Reading


def _voxels(cached: Cached) -> int:
    return cached.reading.values.size


class ReadingCache:
    """Holds the latest readings, up to a number of voxels. Threads may share it.

    Its content is dropped when it is pickled.
    """

    def __init__(self, voxels: int) -> None:
        self._cache: LRUCache[Hashable, Cached] = LRUCache(voxels, _voxels)
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._cache.maxsize,)

    def get(self, key: Hashable) -> Cached | None:
        with self._lock:
            return self._cache.get(key)

    def put(self, key: Hashable, cached: Cached) -> None:
        with self._lock:
            if _voxels(cached) <= self._cache.maxsize:
                self._cache[key] = cached

    def get_or_make(self, key: Hashable, make: Callable[[], Cached]) -> Cached:
        """Return the entry. Other threads wait while it is made, so that it is made only once."""
        with self._lock:
            if (cached := self.get(key)) is None:
                self.put(key, cached := make())
            return cached

    def grow_to(self, voxels: int) -> None:
        with self._lock:
            if voxels > self._cache.maxsize:
                smaller, self._cache = self._cache, LRUCache(voxels, _voxels)
                self._cache.update(smaller)
