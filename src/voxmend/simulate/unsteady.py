"""Slices that jump sideways, and slices that change in brightness."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import grid_sample

from voxmend.simulate.degradation import GREY_LEVEL, Degradation, Draws, Range


@dataclass(frozen=True)
class Jitter(Degradation):
    """Shift each slice at random. A mirror image of the slice moves in at its edges.

    Args:
        sigma: Standard deviation of the shifts along Y and along X, in pixels.
    """

    sigma: Range = 2

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        *_, depth, height, width = clean.shape
        shifts = (draw.normal(depth, 2) * draw.uniform(self.sigma, 1, 1)).flatten(0, 1)
        y, x = (
            (2 * (torch.arange(size, device=clean.device) - shift[:, None]) + 1) / size - 1
            for size, shift in zip((height, width), shifts.T, strict=True)
        )
        grid = torch.stack(torch.broadcast_tensors(x[:, None], y[:, :, None]), dim=-1)
        slices = clean.reshape(-1, 1, height, width).float()
        moved = grid_sample(slices, grid, "bicubic", "reflection", align_corners=False)
        return moved.view(clean.shape)


@dataclass(frozen=True)
class Flicker(Degradation):
    """Give each slice a random gain and offset.

    Args:
        gain: Standard deviation of the logarithm of the gains.
        offset: Standard deviation of the offsets, in grey values out of 255.
    """

    gain: Range = 0.05
    offset: Range = 4

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        gains, offsets = (
            draw.normal(1, clean.shape[2], 1, 1) * draw.per_item(spread)
            for spread in (self.gain, self.offset)
        )
        return clean * gains.exp() + GREY_LEVEL * offsets
