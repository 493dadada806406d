"""Reading small parts of a stack, and of what was removed from it, for the report."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxmend.inference.account import RestoredImage
from voxmend.inference.planning.channels import name_of
from voxmend.intensity.samples import informative_regions
from voxmend.io import Volume
from voxmend.io.arrays import Region, region_at
from voxmend.io.difference import difference

_WINDOW, _MOST_TRIES = 1024, 12
_DEEPEST, _MOST_DECODED_VOXELS = 256, 2**27
"""Limits on a side view's slices and voxels, since a format may have to decode each slice whole."""


class Part(NamedTuple):
    """A 2D part of the input and of what was removed. `removed` is 0 where it is not finite."""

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
        """Return up to `most` pairs: the channels of the first time point, then of the last."""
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
        """Read a region that is one voxel thick along the axis `across`."""
        with np.errstate(invalid="ignore", over="ignore"):
            before, removed = (
                each.stack(**self.position)[region].squeeze(across).astype(float)
                for each in (self.volume, self.removal)
            )
        return Part(before, np.where(np.isfinite(removed), removed, 0))

    def slices(self, count: int, side: int) -> list[Region]:
        """Return the central regions of evenly spaced slices that are not blank."""
        stack = self.volume.stack(**self.position)

        def worth(region: Region) -> float:
            values = stack[region]
            return float(np.mean((values != values[:, :1, :1]) & np.isfinite(values)))

        found = informative_regions(stack.shape, worth, count, side, most_tries=_MOST_TRIES)
        return found or informative_regions(stack.shape, lambda _: 1, 1, side)

    def side_view(self, window: Region, across: int) -> Region | None:
        """Return the XZ (`across` is 1) or YZ (`across` is 2) plane through a window's centre.

        The result is None if the stack has fewer than four slices.
        """
        deep, *sides = self.shape
        if (depth := min(deep, _DEEPEST, max(8, _MOST_DECODED_VOXELS // math.prod(sides)))) < 4:
            return None
        first = min(max(0, window[0].start - depth // 2), deep - depth)
        middle = (window[across].start + window[across].stop) // 2
        region = [slice(first, first + depth), *window[1:]]
        region[across] = slice(middle, middle + 1)
        return tuple(region)

    def windows(self, voxels: int) -> list[Region]:
        """Return windows spread over the whole stack, with up to about `voxels` in total."""
        grid = [self.shape[0], *(math.ceil(size / _WINDOW) for size in self.shape[1:])]
        sides = [1, *(size // count for size, count in zip(self.shape[1:], grid[1:], strict=True))]
        count = min(math.prod(grid), 256, max(1, voxels // math.prod(sides)))
        # Pick one window at random from each equal part, since regular steps could line up with the
        # grid.
        random = np.random.default_rng(0)
        edges = [share * math.prod(grid) // count for share in range(count + 1)]
        places = np.transpose(np.unravel_index(random.integers(edges[:-1], edges[1:]), grid))
        return [region_at((place * sides).tolist(), sides) for place in places]
