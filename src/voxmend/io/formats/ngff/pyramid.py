"""The coarser levels of an OME-Zarr image. Each chunk is computed from the level before."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import zarr

from voxmend.io.arrays import Region, extent
from voxmend.io.volume import Volume

COARSEST_SIDE = 512
_COARSEST_VOXELS = 2**27
"""The most voxels in one stack of the coarsest level: about what a viewer can show in 3D."""


def shrinkings(volume: Volume) -> list[dict[str, int]]:
    """Return each level's downsampling factors along Z, Y and X, relative to level 0.

    Z is halved only once the pixels have grown as large as its step.
    """
    sizes = {axis: volume.sizes.get(axis, 1) for axis in "ZYX"}
    step, pixel = volume.voxel_size.get("Z", math.inf), volume.voxel_size.get("X", 0)
    levels = [dict.fromkeys("ZYX", 1)]
    while (side := max(sizes["Y"], sizes["X"])) > 1 and (
        side > COARSEST_SIDE or math.prod(sizes.values()) > _COARSEST_VOXELS
    ):
        factors = dict(levels[-1])
        is_thin = step * factors["Z"] < math.sqrt(2) * pixel * factors["X"]
        for axis in "ZYX" if is_thin else "YX":
            if sizes[axis] > 1:
                sizes[axis], factors[axis] = math.ceil(sizes[axis] / 2), 2 * factors[axis]
        levels.append(factors)
    return levels


def regions(array: zarr.Array) -> Iterator[Region]:
    """Return the region of each shard of an array, or of each chunk if it has no shards."""
    sides = zip(array.shape, array.shards or array.chunks, strict=True)
    return itertools.product(
        *([slice(at, min(at + side, size)) for at in range(0, size, side)] for size, side in sides)
    )


def fill(store: Path, level: int, region: Region) -> None:
    """Write the means of the finer level's voxels into one region of a level."""
    finer, coarser = (zarr.open_array(store / str(n), mode="r+") for n in (level - 1, level))
    halved = [axis for axis in range(finer.ndim) if finer.shape[axis] > coarser.shape[axis]]
    wanted = tuple(
        slice(2 * part.start, 2 * part.stop) if axis in halved else part
        for axis, part in enumerate(region)
    )
    values, means = np.asarray(finer[wanted]), np.empty(extent(region), coarser.dtype)
    in_plane = [1 + (finer.ndim + axis in halved) for axis in (-2, -1)]
    for index in np.ndindex(means.shape[:-2]):  # Slice by slice, to save memory.
        under = [slice(2 * n, 2 * n + 2) if axis in halved else n for axis, n in enumerate(index)]
        planes = values[tuple(under)].reshape(-1, *values.shape[-2:])
        # Ignore NaN values, which would otherwise cover more of each coarser level.
        known = np.isfinite(planes)
        sums = _summed(np.where(known, planes, 0), in_plane, float)
        counts = _summed(known, in_plane, np.uint8)
        mean = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
        means[index] = mean if means.dtype.kind == "f" else np.rint(mean)
    coarser[region] = means


def _summed(planes: np.ndarray, steps: list[int], dtype: type) -> np.ndarray:
    """Sum over the planes, and over blocks of `steps` pixels. Edge blocks may be smaller."""
    total: np.ndarray = np.zeros(planes[0, :: steps[0], :: steps[1]].shape, dtype)
    for plane, row, column in np.ndindex(len(planes), *steps):
        part = planes[plane, row :: steps[0], column :: steps[1]]
        total[: part.shape[0], : part.shape[1]] += part
    return total
