"""One stack beside what was removed from it, and the few parts of them that are read."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxmend.inference.account import RestoredImage
from voxmend.inference.planning.channels import name_of
from voxmend.intensity.samples import telling_regions
from voxmend.io import Volume
from voxmend.io.arrays import Region, region_at
from voxmend.io.difference import difference

_WINDOW, _MOST_TRIES = 1024, 12
_DEEPEST, _DECODED = 256, 2**27
"""A side view touches every slice of its depth, and a format may have to decode each whole."""


class Part(NamedTuple):
    """2D float images. `removed` is 0 where the input is not finite."""

    before: np.ndarray
    removed: np.ndarray

    @property
    def after(self) -> np.ndarray:
        return self.before - self.removed


@dataclass(frozen=True)
class StackPair:
    volume: Volume
    removal: Volume
    position: dict[str, int]

    @classmethod
    def all_of(cls, image: RestoredImage, most: int) -> list["StackPair"]:
        """The channels of the first time point, and then those of the last."""
        volume, written = image.open()
        removal, positions = difference(volume, written), volume.positions()

        def rank(position: dict[str, int]) -> list[int]:
            others = (place for axis, place in position.items() if axis not in "CS")
            return [place and -place + len(positions) for place in others]

        return [cls(volume, removal, each) for each in sorted(positions, key=rank)[:most]]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.volume.stack(**self.position).shape

    @property
    def name(self) -> str:
        return name_of(self.volume, self.position)

    def read(self, region: Region, across: int = 0) -> Part:
        """A region that is one voxel thick along the given axis."""
        with np.errstate(invalid="ignore", over="ignore"):
            before, removed = (
                each.stack(**self.position)[region].squeeze(across).astype(float)
                for each in (self.volume, self.removal)
            )
        return Part(before, np.where(np.isfinite(removed), removed, 0))

    def slices(self, count: int, side: int) -> list[Region]:
        """The centres of evenly spaced ones that are not blank."""
        stack = self.volume.stack(**self.position)

        def worth(region: Region) -> float:
            values = stack[region]
            return float(np.mean((values != values[:, :1, :1]) & np.isfinite(values)))

        found = telling_regions(stack.shape, worth, count, side, most_tries=_MOST_TRIES)
        return found or telling_regions(stack.shape, lambda _: 1, 1, side)

    def side_view(self, window: Region, across: int) -> Region | None:
        """The plane through the middle of a slice's window that is normal to Y (1) or X (2)."""
        deep, *sides = self.shape
        if (depth := min(deep, _DEEPEST, max(8, _DECODED // math.prod(sides)))) < 4:
            return None
        first = min(max(0, window[0].start - depth // 2), deep - depth)
        middle = (window[across].start + window[across].stop) // 2
        region = [slice(first, first + depth), *window[1:]]
        region[across] = slice(middle, middle + 1)
        return tuple(region)

    def windows(self, voxels: int) -> list[Region]:
        """All the stack in pieces, or pieces from all over it with about this many voxels."""
        grid = [self.shape[0], *(math.ceil(size / _WINDOW) for size in self.shape[1:])]
        sides = [1, *(size // count for size, count in zip(self.shape[1:], grid[1:], strict=True))]
        count = min(math.prod(grid), 256, max(1, voxels // math.prod(sides)))
        # One from each equal share, at random so as not to fall into step with the grid.
        random = np.random.default_rng(0)
        edges = [share * math.prod(grid) // count for share in range(count + 1)]
        places = np.transpose(np.unravel_index(random.integers(edges[:-1], edges[1:]), grid))
        return [region_at((place * sides).tolist(), sides) for place in places]
