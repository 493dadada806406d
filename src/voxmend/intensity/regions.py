"""Widening, splitting and intersecting regions of an array."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from voxmend.io.arrays import Region, extent, region_at

_SLAB_VOXELS = 2**25


def slabs(region: Region) -> Iterator[Region]:
    """Split a region along Z into parts that are small enough to be read at once."""
    depth, step = region[0], max(1, _SLAB_VOXELS // math.prod(extent(region[1:])))
    for z in range(depth.start, depth.stop, step):
        yield slice(z, min(z + step, depth.stop)), *region[1:]


def widened(region: Region, margins: Sequence[int], shape: Sequence[int]) -> Region:
    return tuple(
        slice(max(0, part.start - margin), min(size, part.stop + margin))
        for part, margin, size in zip(region, margins, shape, strict=True)
    )


def framed(region: Region, margin: int, shape: Sequence[int]) -> Region:
    """Add a margin in Y and X. At the stack's edge, the region is moved and keeps its size."""
    margins = np.array([0, margin, margin])
    size = np.minimum(extent(region) + 2 * margins, shape)
    origin = np.clip([part.start for part in region] - margins, 0, shape - size)
    return region_at(origin.tolist(), size.tolist())


def within(region: Region, outer: Region) -> Region:
    """Return a region in coordinates that start at the corner of `outer`."""
    return tuple(
        slice(part.start - whole.start, part.stop - whole.start)
        for part, whole in zip(region, outer, strict=True)
    )


def contains(outer: Region, region: Region) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, region, strict=True))


def overlap(one: Region, other: Region) -> Region:
    pairs = zip(one, other, strict=True)
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
