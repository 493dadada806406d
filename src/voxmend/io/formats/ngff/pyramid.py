"""The coarser levels of an OME-Zarr image. Each chunk is made from the level before, by itself."""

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
"""Of one stack: about what a viewer can show in 3D."""


def shrinkings(volume: Volume) -> list[dict[str, int]]:
    """For each level, by how much it is coarser than level 0 along Z, Y and X.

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
    """One for each of its files."""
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
    for index in np.ndindex(means.shape[:-2]):  # Slice by slice, to hold few floats.
        under = [slice(2 * n, 2 * n + 2) if axis in halved else n for axis, n in enumerate(index)]
        plane = values[tuple(under)].reshape(-1, *values.shape[-2:]).mean(axis=0, dtype=float)
        for axis in (-2, -1):
            plane = _halved(plane, axis) if finer.ndim + axis in halved else plane
        means[index] = plane if means.dtype.kind == "f" else np.rint(plane)
    coarser[region] = means


def _halved(plane: np.ndarray, axis: int) -> np.ndarray:
    """An odd last row or column stays as it is."""
    firsts = np.arange(0, plane.shape[axis], 2)
    return (plane.take(firsts, axis) + plane.take(firsts + 1, axis, mode="clip")) / 2
