"""The tile sizes and halos that a package declares, chosen to suit both ilastik and deepImageJ.

Each program cuts an image by its own rules, and the user cannot change them:

- ilastik refuses an image below the smallest declared size. It enlarges a 2D tile to 512 pixels,
  and runs a 3D tile at its smallest size.
- deepImageJ runs the whole image and its halo as one tile. It rounds that size down to the
  declared step, and so needs four tiles unless the step is 1. It fails above 50 million voxels,
  unless every size is fixed.
"""

import math
from dataclasses import dataclass

import numpy as np

from voxmend.export.freezing import Frozen

ILASTIK_SIDE = 512
_LARGEST_2D_HALO = 96
"""The core of one of ilastik's tiles is then 320 pixels wide, and at least 39% of its area."""
_SMALLEST_2D_CORE = 64
_3D_AXES = {"z": (16, 4, 1), "y": (32, 8, 128), "x": (32, 8, 128)}
"""For each axis: the largest halo, the tile size in halos, and the smallest tile size.

With the largest halos, 28% of a tile is core.
"""


@dataclass(frozen=True)
class TileAxis:
    """One axis of a package's tiles.

    Attributes:
        size: The smallest size of a tile, with its halo.
        halo: How many voxels a program throws away at each end of a tile.
        is_fixed: A tile has exactly that size. Otherwise it may have any larger one.
    """

    size: int
    halo: int
    is_fixed: bool


@dataclass(frozen=True)
class TileTrial:
    """How one tile differed from voxmend's result. Both figures are RMS, in grey values.

    Attributes:
        difference: The difference between the core of the tile and voxmend's result.
        change: The difference between voxmend's result and the input, in the same place.
        is_simulated: Whether the image was simulated, because the user gave none that ilastik would
            accept.
    """

    difference: float
    change: float
    is_simulated: bool


def tile_axes(frozen: Frozen) -> dict[str, TileAxis]:
    """Return the tiles of a package, for each of its axes in the order z, y, x."""
    if frozen.is_flat and not frozen.slice_size:
        halos = {axis: min(halo, _LARGEST_2D_HALO) for axis, halo in frozen.halo.items()}
        # ilastik adds the same amount to both sides, so they must start equal to reach 512.
        side = 2 * max(halos.values()) + _SMALLEST_2D_CORE
        return {axis: TileAxis(side, halo, is_fixed=False) for axis, halo in halos.items()}
    whole = dict(zip("yx", frozen.slice_size or (), strict=False))
    axes = {}
    for axis in frozen.axes:
        if axis in whole:
            axes[axis] = TileAxis(whole[axis], 0, is_fixed=True)
        else:
            largest, in_halos, smallest = _3D_AXES[axis]
            halo = min(frozen.halo[axis], largest)
            size = max(in_halos * halo, smallest, frozen.step[axis])
            axes[axis] = TileAxis(size, halo, is_fixed=True)
    return axes


def try_a_tile(frozen: Frozen) -> TileTrial | None:
    """Measure the error that the declared halo causes. Return None if the halo is large enough.

    This runs the first tile that ilastik would cut from an image 1.5 times the tile's size. That
    tile is mirrored at the image's borders, and cut off on its other sides.
    """
    axes = tile_axes(frozen)
    if all(each.halo >= frozen.halo[axis] for axis, each in axes.items() if each.halo):
        return None
    tiles = list(({"z": TileAxis(1, 0, is_fixed=True)} | axes).values())
    sizes = [each.size if each.is_fixed else ILASTIK_SIDE for each in tiles]
    depth, height, width = (size * 3 // 2 for size in sizes)
    smallest = np.array([each.size for each in tiles])
    samples = frozen.samples(depth, max(height, width))
    real = [each for each in samples if (each.shape >= smallest).all()]
    stack = real[0] if real else frozen.example((depth, height, width))

    margins, core, in_tile = [], [], []
    for each, size, length in zip(tiles, sizes, stack.shape, strict=True):
        kept = min(size - 2 * each.halo, length)
        before = math.ceil((size - kept) / 2)
        margins.append((before, max(0, size - before - length)))
        core.append(slice(kept))
        in_tile.append(slice(before, before + kept))
    tile = np.pad(stack, margins, "reflect")[*map(slice, sizes)]
    expected = frozen.answer(stack)[*core]
    difference, change = (
        float(np.sqrt(np.square(other - expected).mean()))
        for other in (frozen.answer(tile)[*in_tile], stack[*core])
    )
    return TileTrial(difference, change, is_simulated=not real)
