"""The few places from which a large stack is measured."""

import math
from collections.abc import Iterator

import numpy as np

from voxmend.io.arrays import Array, Region, region_at, whole

_SAMPLE_BLOCKS, _BLOCK_SIDE = 64, 256
# Steps of the R2 sequence, which covers a plane evenly without falling into step with a pattern.
_SPREAD = (0.7548776662, 0.5698402910)


def sample_of(stack: Array) -> np.ndarray:
    """All the values of a small stack, or those of blocks spread evenly through a large one."""
    return np.concatenate([stack[region].ravel() for region in _sample_regions(stack.shape)])


def central_slices(
    stack: Array, count: int = 5, side: int = 1024, run: int = 1
) -> Iterator[np.ndarray]:
    """See `Sample`."""
    depth, *sides = stack.shape
    centre = [slice(max(0, size - side) // 2, (size + side) // 2) for size in sides]
    run = min(run, depth)
    for first in np.unique(((np.arange(count) + 0.5) * (depth - run + 1) / count).astype(int)):
        yield from stack[(slice(first, first + run), *centre)]


def _sample_regions(shape: tuple[int, ...]) -> list[Region]:
    if math.prod(shape) <= _SAMPLE_BLOCKS * _BLOCK_SIDE**2:
        return [whole(shape)]
    block = np.minimum(shape, (1, _BLOCK_SIDE, _BLOCK_SIDE))
    counts = np.arange(_SAMPLE_BLOCKS) + 0.5
    fractions = np.outer(counts, (1 / _SAMPLE_BLOCKS, *_SPREAD)) % 1
    origins = (fractions * (np.array(shape) - block + 1)).astype(int)
    return [region_at(origin, block.tolist()) for origin in origins.tolist()]
