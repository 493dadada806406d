"""Choosing the few places at which a large stack is measured."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from voxmend.io.arrays import Array, Region, region_at, whole
from voxmend.progress import progress_bar

_SAMPLE_BLOCKS, _BLOCK_SIDE = 64, 256
# Steps of the R2 sequence, which covers a plane evenly and does not line up with regular patterns.
_SPREAD = (0.7548776662, 0.5698402910)
_ENOUGH, _PROBES = 0.2, 4


def sample_of(stack: Array) -> np.ndarray:
    """Return all values of a small stack, or those of blocks spread evenly through a large one."""
    return np.concatenate([stack[region].ravel() for region in sample_regions(stack.shape)])


def informative_regions(
    shape: tuple[int, ...],
    worth: Callable[[Region], float],
    count: int,
    side: int,
    run: int = 1,
    most_tries: int | None = None,
) -> list[Region]:
    """Choose evenly spaced regions of a stack that are worth measuring.

    Args:
        shape: The (Z, Y, X) shape of the stack.
        worth: Function that scores a region from 0 (useless) to 1. A region with a low score is
            replaced by a better one nearby.
        count: The largest number of regions.
        side: The largest height and width of a region. It lies at the centre of its slices.
        run: The number of slices in a region.
        most_tries: If all those regions score 0, the whole stack is searched for one that does not.
            This limits the number of places in that search.
    """
    size = np.minimum(shape, (run, side, side))
    last, *centre = (np.array(shape) - size).tolist()
    worths: dict[int, float] = {}

    def at(first: int) -> Region:
        return region_at((first, *(room // 2 for room in centre)), size.tolist())

    def best_near(wanted: int) -> int:
        steps = [0, *(sign * 4**n for n in range(_PROBES) for sign in (1, -1))]
        for first in (near := [min(max(wanted + step, 0), last) for step in steps]):
            if first not in worths:
                worths[first] = worth(at(first))
            if worths[first] >= _ENOUGH:
                return first
        return max(near, key=worths.__getitem__)

    evenly = ((np.arange(count) + 0.5) * (last + 1) / count).astype(int).tolist()
    if found := [at(first) for first in sorted(set(map(best_near, evenly))) if worths[first]]:
        return found
    grid = (shape[0], *(math.ceil(each / side) for each in shape[1:]))
    cells = math.prod(grid)
    # A stride near the golden ratio visits every cell once, and visits distant cells first.
    stride = next(n for n in itertools.count(round(0.618 * cells)) if math.gcd(n, cells) == 1)
    tries = range(min(cells, most_tries or cells))
    for number in progress_bar("Looking for specimen", tries, unit="place", leave=False):
        z, *cell = map(int, np.unravel_index(number * stride % cells, grid))
        origin = np.minimum((z, *(side * each for each in cell)), (last, *centre))
        region = region_at(origin.tolist(), size.tolist())
        if worth((slice(z, z + 1), *region[1:])):
            return [region]
    return []


def sample_regions(shape: tuple[int, ...]) -> list[Region]:
    if math.prod(shape) <= _SAMPLE_BLOCKS * _BLOCK_SIDE**2:
        return [whole(shape)]
    block = np.minimum(shape, (1, _BLOCK_SIDE, _BLOCK_SIDE))
    counts = np.arange(_SAMPLE_BLOCKS) + 0.5
    fractions = np.outer(counts, (1 / _SAMPLE_BLOCKS, *_SPREAD)) % 1
    origins = (fractions * (np.array(shape) - block + 1)).astype(int)
    return [region_at(origin, block.tolist()) for origin in origins.tolist()]
