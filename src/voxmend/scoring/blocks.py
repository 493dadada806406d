"""Reading a stack in blocks of bounded size."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from voxmend.errors import VoxmendError
from voxmend.intensity.regions import widened, within
from voxmend.io.arrays import Array, Region, extent
from voxmend.progress import progress_bar

LARGEST_WHOLE_SLICE = 2**23
"""In pixels. A larger slice is read in bands."""

_BAND_PIXELS, _BAND_WIDTH = 2**22, 2**14
# Many slices are read at once, since a file's chunks may be deep. Few are scored at once, since
# that is quicker while they fit in the processor's cache.
_READ_VOXELS, _SCORED_VOXELS = 2**24, 2**18


@dataclass(frozen=True)
class Stack:
    """One channel and time point of an image.

    Attributes:
        array: The values, of shape (Z, Y, X).
        name: The path of the image, and the channel and time point if it has several.
        slice_names: The stems of the files, if the image is a folder of slices.
    """

    array: Array
    name: str
    slice_names: Sequence[str] = ()

    @property
    def has_whole_slices(self) -> bool:
        """Whether `blocks` yields whole slices of this stack, and not bands of them."""
        return math.prod(self.array.shape[1:]) <= LARGEST_WHOLE_SLICE

    def read(self, region: Region) -> np.ndarray:
        """Return the values in a region, which must all be finite."""
        values = self.array[region]
        if values.dtype.kind == "f" and not (is_finite := np.isfinite(values).all((1, 2))).all():
            z = region[0].start + int(is_finite.argmin())
            where = f", in slice {self.slice_names[z] if self.slice_names else z}"
            raise VoxmendError(
                f"{self.name} holds NaN or infinite values{where * (self.array.shape[0] > 1)}. "
                "Every voxel is scored, so replace them with numbers or crop them away."
            )
        return values


def blocks(*stacks: Stack, overlap: int = 0) -> Iterator[tuple[Region, list[np.ndarray]]]:
    """Yield the same (Z, Y, X) block of each stack, until all voxels have been yielded.

    Args:
        stacks: The stacks to read, which must all have the same shape.
        overlap: The rows and columns by which a band reaches into its neighbours.

    Yields:
        The part of the block that belongs to no other block, and the values of each stack.
    """
    shape = stacks[0].array.shape
    total = math.prod(shape)
    with progress_bar("Scoring", total=total, unit="voxel", unit_scale=True, leave=False) as bar:
        for region in _regions(stacks[0]):
            wider = widened(region, (0, overlap, overlap), shape)
            values = [stack.read(wider) for stack in stacks]
            own = (slice(None), *within(region, wider)[1:])
            step = max(1, _SCORED_VOXELS // math.prod(extent(region[1:])))
            for z in range(0, len(values[0]), step):
                batch = [each[z : z + step] for each in values]
                yield own, batch
                bar.update(batch[0][own].size)


def _regions(stack: Stack) -> Iterator[Region]:
    depth, height, width = stack.array.shape
    if stack.has_whole_slices:
        most = max(1, _READ_VOXELS // (height * width)), height, width
    else:
        most = 1, _BAND_PIXELS // min(width, _BAND_WIDTH), _BAND_WIDTH
    yield from itertools.product(*map(_equal_parts, (depth, height, width), most))


def _equal_parts(size: int, most: int) -> list[slice]:
    """Split an axis evenly, so that no part is too thin for a metric's window."""
    count = math.ceil(size / most)
    return [slice(n * size // count, (n + 1) * size // count) for n in range(count)]
