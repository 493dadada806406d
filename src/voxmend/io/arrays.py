"""Arrays that read their values only when they are sliced."""

import bisect
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike

from voxmend.io.headers import require_positive

Region = tuple[slice, ...]
"""One slice per axis, each with its start and stop given and in bounds, and no step."""


class Array(Protocol):
    """The interface that NumPy, h5py and Zarr arrays share with the lazy arrays in this module."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype: ...
    def __getitem__(self, key: Any, /) -> Any: ...


def region_at(origin: Sequence[int], shape: Sequence[int]) -> Region:
    return tuple(slice(start, start + size) for start, size in zip(origin, shape, strict=True))


def whole(shape: Sequence[int]) -> Region:
    return tuple(slice(0, size) for size in shape)


def extent(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


class LazyArray(ABC):
    """Base class that adds NumPy's basic indexing to a `read` method, in native byte order."""

    def __init__(self, shape: Sequence[int], dtype: DTypeLike) -> None:
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype).newbyteorder("=")

    @abstractmethod
    def read(self, region: Region) -> np.ndarray: ...

    def __getitem__(self, key: Any) -> np.ndarray:
        keys = key if isinstance(key, tuple) else (key,)
        gap = keys.index(...) if ... in keys else len(keys)
        head, tail = keys[:gap], keys[gap + 1 :]
        keys = head + (slice(None),) * (len(self.shape) - len(head) - len(tail)) + tail
        pairs = [_enclose(each, size) for each, size in zip(keys, self.shape, strict=True)]
        region, within = zip(*pairs, strict=True)
        block = self.read(region) if all(extent(region)) else np.empty(extent(region))
        return np.asarray(block, self.dtype)[within]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


def _enclose(key: int | slice, size: int) -> tuple[slice, int | slice]:
    """Return the slice of step 1 that covers `key`, and the index that picks `key` out of it."""
    picked = range(size)[key]
    if isinstance(picked, int):
        return slice(picked, picked + 1), 0
    if not picked:
        return slice(0, 0), slice(None)
    first, last = sorted((picked[0], picked[-1]))
    return slice(first, last + 1), slice(None, None, picked.step)


class View(LazyArray):
    """A region of another array.

    For each axis of the view, `axes` gives the source's axis, or None for a new axis of size one.
    The source's axes must be in ascending order. Any that are left out must have size one in the
    region.
    """

    def __init__(
        self, source: Array, region: Region, axes: Sequence[int | None] | None = None
    ) -> None:
        self.source, self.region = source, region
        self.axes = tuple(range(len(region)) if axes is None else axes)
        sizes = extent(region)
        super().__init__([1 if axis is None else sizes[axis] for axis in self.axes], source.dtype)

    def read(self, region: Region) -> np.ndarray:
        key = list(self.region)
        for axis, part in zip(self.axes, region, strict=True):
            if axis is not None:
                offset = self.region[axis].start
                key[axis] = slice(offset + part.start, offset + part.stop)
        return np.reshape(self.source[tuple(key)], extent(region))


class Stacked(LazyArray):
    """Arrays of equal shape, stacked along new leading axes. `part(*index)` returns one of them."""

    def __init__(self, grid: Sequence[int], part: Callable[..., Array]) -> None:
        self.grid, self.part = tuple(grid), part
        first = part(*[0] * len(grid))
        super().__init__((*grid, *first.shape), first.dtype)

    def read(self, region: Region) -> np.ndarray:
        outer, inner = region[: len(self.grid)], region[len(self.grid) :]
        places = itertools.product(*(range(part.start, part.stop) for part in outer))
        return np.stack([self.part(*place)[inner] for place in places]).reshape(extent(region))


class Concatenated(LazyArray):
    """Arrays that follow one another along their first axis."""

    def __init__(self, parts: Sequence[Array]) -> None:
        self.parts = parts
        self.starts = [0, *itertools.accumulate(part.shape[0] for part in parts)]
        super().__init__((self.starts[-1], *parts[0].shape[1:]), parts[0].dtype)

    def read(self, region: Region) -> np.ndarray:
        start, stop, blocks = region[0].start, region[0].stop, []
        while start < stop:
            index = bisect.bisect_right(self.starts, start) - 1
            offset, end = self.starts[index], min(stop, self.starts[index + 1])
            blocks.append(self.parts[index][(slice(start - offset, end - offset), *region[1:])])
            start = end
        return np.concatenate(blocks)


class Picked(LazyArray):
    """A selection of indices along each of the first axes of another array."""

    def __init__(self, source: Array, indices: Sequence[Sequence[int]]) -> None:
        super().__init__((*map(len, indices), *source.shape[len(indices) :]), source.dtype)
        self.source, self.indices = source, indices

    def read(self, region: Region) -> np.ndarray:
        outer = (each[part] for each, part in zip(self.indices, region, strict=False))
        inner = region[len(self.indices) :]
        parts = [self.source[(*place, *inner)] for place in itertools.product(*outer)]
        return np.stack(parts).reshape(extent(region))


class Transposed(LazyArray):
    """Another array with its axes in the given order."""

    def __init__(self, source: Array, order: Sequence[int]) -> None:
        super().__init__([source.shape[axis] for axis in order], source.dtype)
        self.source, self.order = source, tuple(order)

    def read(self, region: Region) -> np.ndarray:
        key = tuple(region[index] for index in np.argsort(self.order))
        return self.source[key].transpose(self.order)


def reshaped(source: Array, shape: Sequence[int]) -> View:
    """Return a view of an array with axes of size one added or removed."""
    kept = iter(axis for axis, size in enumerate(source.shape) if size > 1)
    return View(source, whole(source.shape), [next(kept) if size > 1 else None for size in shape])


class Mapped(LazyArray):
    """Another array with a function applied to each of its values."""

    def __init__(
        self, source: Array, function: Callable[[np.ndarray], np.ndarray], dtype: DTypeLike
    ) -> None:
        super().__init__(source.shape, dtype)
        self.source, self.function = source, function

    def read(self, region: Region) -> np.ndarray:
        return self.function(self.source[region])


class Raw(LazyArray):
    """Uncompressed values that lie in C order at an offset in a file."""

    def __init__(self, path: Path, offset: int, shape: Sequence[int], stored: DTypeLike) -> None:
        require_positive(shape)
        super().__init__(shape, stored)
        self.path, self.offset, self.stored = path, offset, np.dtype(stored)
        require_bytes(path, offset + math.prod(self.shape) * self.dtype.itemsize)

    def read(self, region: Region) -> np.ndarray:
        # Map the file again for each read, so that pages that were already read do not stay in
        # memory.
        values = np.memmap(self.path, self.stored, "r", self.offset, self.shape)
        return np.array(values[region], self.dtype)


def require_bytes(path: Path, needed: int) -> None:
    if (found := path.stat().st_size) < needed:
        raise EOFError(f"its header describes {needed:,} bytes, but it has {found:,}")
