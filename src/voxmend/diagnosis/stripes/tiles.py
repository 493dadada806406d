"""Cutting tiles from all over some slices, sheared so that their stripes are vertical."""

import math

import torch
from torch import Tensor
from torch.nn.functional import grid_sample

from voxmend.diagnosis.stripes.direction import Direction

_GOLDEN, _SILVER = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1
"""Steps of these sizes spread any number of tiles evenly."""


def upright_tiles(slices: Tensor, direction: Direction, size: tuple[int, int], most: int) -> Tensor:
    """Return (N, length, width) tiles of (K, Y, X) slices, in which the stripes are vertical.

    Args:
        slices: The slices to cut from.
        direction: The direction of the supposed stripes.
        size: The length of a tile along the stripes and its width, unless the slices are smaller.
        most: The largest number of tiles. Fewer are returned if they already cover the slices.
    """
    is_level = abs(direction.angle) > 45
    sides = slices.shape[:0:-1] if is_level else slices.shape[1:]
    length, width = map(min, size, sides)
    room = sides[0] - length, sides[1] - width
    grid = [1 + math.ceil(1.5 * free / side - 0.2) for free, side in zip(room, size, strict=True)]
    count, tiles = min(most, len(slices) * math.prod(grid)), []
    for index in range(count):
        # Stripes vary most from side to side, so spread the tiles evenly across them.
        left = round(room[1] * (index / (count - 1) if count > 1 else 0.5))
        top = round(room[0] * ((index * _GOLDEN + 0.5) % 1))
        number = index if count <= 2 * len(slices) else int(index * _SILVER % 1 * len(slices))
        image = slices[number % len(slices)]
        tiles.append(_tile(image.T if is_level else image, (top, left, length, width), direction))
    return torch.stack(tiles)


def _tile(image: Tensor, box: tuple[int, int, int, int], direction: Direction) -> Tensor:
    """Cut a box from an image whose rows cross the stripes, and shear the stripes to vertical."""
    top, left, length, width = box
    if direction.angle % 90 == 0 and not direction.fan:
        return image[top : top + length, left : left + width]
    y, x = (torch.arange(n, device=image.device) - (n - 1) / 2 for n in (length, width))
    along, across = top + (length - len(image)) / 2, left + (width - image.shape[1]) / 2
    is_level, turn = abs(direction.angle) > 45, math.radians(direction.angle)
    row, column = (across, along) if is_level else (along, across)
    lean = turn + math.radians(direction.fan) * (column * math.cos(turn) - row * math.sin(turn))
    slope = math.tan(math.pi / 2 - lean if is_level else lean)
    places = (across + x + slope * y[:, None]) / image.shape[1], (along + y[:, None]) / len(image)
    grid = 2 * torch.stack(torch.broadcast_tensors(*places), dim=-1)[None].to(image.dtype)
    return grid_sample(image[None, None], grid, "bilinear", "reflection", False)[0, 0]
