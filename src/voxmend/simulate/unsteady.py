"""Slices that jump sideways, and slices that change in brightness."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import grid_sample

from voxmend.simulate.degradation import GREY_LEVEL, Degradation, Draws, Range


@dataclass(frozen=True)
class Jitter(Degradation):
    """Shift each slice by a random distance. A mirror image of the slice fills the gap.

    Args:
        sigma: Standard deviation of the shifts along Y and along X, in pixels. A fixed value, or a
            pair (low, high) from which a value is drawn for each item of a batch.

    Example:
        >>> import torch
        >>> from voxmend.simulate import Jitter
        >>> ramps = torch.arange(32.0).expand(1, 1, 200, 4, 32)  # Each value is its own X.
        >>> shifted = Jitter(sigma=2)(ramps, torch.Generator().manual_seed(0))
        >>> round(float(shifted[0, 0, :, 0, 16].std()))
        2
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

    Each numeric argument is a fixed value, or a pair (low, high) from which a value is drawn for
    each item of a batch.

    Args:
        gain: Standard deviation of the logarithm of the gains.
        offset: Standard deviation of the offsets, in grey values out of 255.

    Example:
        >>> import torch
        >>> from voxmend.simulate import Flicker
        >>> grey = torch.full((1, 1, 500, 2, 2), 0.5)  # (N, 1, Z, Y, X)
        >>> flickering = Flicker(gain=0, offset=4)(grey, torch.Generator().manual_seed(0))
        >>> round(255 * float(flickering.mean((-2, -1)).std()))
        4
    """

    gain: Range = 0.05
    offset: Range = 4

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        gains, offsets = (
            draw.normal(1, clean.shape[2], 1, 1) * draw.per_item(spread)
            for spread in (self.gain, self.offset)
        )
        return clean * gains.exp() + GREY_LEVEL * offsets
