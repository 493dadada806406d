"""Haze and uneven brightness in fluorescence images."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from voxmend.simulate.degradation import GREY_LEVEL, Degradation, Draws, Range, bounds
from voxmend.simulate.streaks import bell


@dataclass(frozen=True)
class Haze(Degradation):
    """Add scattered light, an uneven background and camera noise to a pure foreground.

    Each numeric argument is a fixed value, or a pair (low, high) from which a value is drawn for
    each item of a batch.

    Args:
        scatter: The total scattered light, as a multiple of the foreground's total.
        width: Standard deviation of the blur that spreads the scattered light, in pixels. Along Z
            it is half as many slices.
        background: The typical level of the autofluorescence, in grey values out of 255.
        unevenness: Standard deviation of the logarithm of the background.
        length: The distance over which the background changes, in pixels.
        mottling: Standard deviation of the logarithm of the background's finer texture, which
            imitates unlabelled tissue.
        grain: The distance over which that texture changes, in pixels.
        sigma: Standard deviation of the noise at the typical background level, in grey values out
            of 255. Half of its variance is shot noise.

    Example:
        >>> import torch
        >>> from voxmend.simulate import Haze
        >>> empty = torch.zeros(1, 1, 2, 32, 32)  # (N, 1, Z, Y, X)
        >>> haze = Haze(background=51, unevenness=0, mottling=0, sigma=5)
        >>> hazy = haze(empty, torch.Generator().manual_seed(0))
        >>> round(255 * float(hazy.mean())), round(255 * float(hazy.std()))
        (51, 5)
    """

    scatter: Range = (0, 2)
    width: Range = (5, 14)
    background: Range = (40, 400)
    unevenness: Range = (0.05, 0.5)
    length: Range = (20, 80)
    mottling: Range = (0, 0.1)
    grain: Range = (4, 16)
    sigma: Range = (5, 90)

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        level = draw.per_item(self.background) * GREY_LEVEL
        broad, fine = (
            draw.per_item(strength) * _smooth_field(clean, length, draw)
            for strength, length in ((self.unevenness, self.length), (self.mottling, self.grain))
        )
        uneven = level * (broad + fine).exp()
        light = clean + draw.per_item(self.scatter) * self._scattered(clean, draw) + uneven
        variance = (1 + light.relu() / level.clamp(min=GREY_LEVEL)) / 2
        noise = draw.per_item(self.sigma) * GREY_LEVEL * variance.sqrt()
        return light + noise * draw.normal(*clean.shape[1:])

    def _scattered(self, clean: Tensor, draw: Draws) -> Tensor:
        width, blurs = draw.uniform(self.width, 1, 1), []
        for size, spread in zip(clean.shape[2:], (width / 2, width, width), strict=True):
            places = torch.arange(size, device=draw.device)
            weights = bell(places[:, None] - places, spread)
            blurs.append(weights / weights.sum(-1, keepdim=True))
        return _along_each_axis(clean, blurs)


@dataclass(frozen=True)
class Shading(Degradation):
    """Let the brightness drift smoothly, as uneven staining or illumination does.

    Each numeric argument is a fixed value, or a pair (low, high) from which a value is drawn for
    each item of a batch.

    Args:
        strength: Standard deviation of the drift, in grey values out of 255. It is multiplied by
            0.75 plus the voxel's value, so bright voxels drift more.
        length: The distance over which the drift changes, in pixels.

    Example:
        >>> import torch
        >>> from voxmend.simulate import Shading
        >>> grey = torch.full((1, 1, 4, 64, 64), 0.5)  # (N, 1, Z, Y, X)
        >>> generator = torch.Generator().manual_seed(0)
        >>> shaded = Shading(strength=10, length=20)(grey, generator)
        >>> bool(0 < shaded.diff().std() < 0.2 * shaded.std())  # Neighbours hardly differ.
        True
    """

    strength: Range = (0, 10)
    length: Range = (40, 200)

    def apply(self, clean: Tensor, draw: Draws) -> Tensor:
        drift = draw.per_item(self.strength) * GREY_LEVEL * _smooth_field(clean, self.length, draw)
        return torch.addcmul(clean, drift, clean + 0.75)


def _smooth_field(like: Tensor, lengths: Range, draw: Draws) -> Tensor:
    """Return smooth noise of unit variance, as a sum of random Gaussian bumps on a grid."""
    length, bumps = draw.uniform(lengths, 1, 1), []
    for size in like.shape[2:]:
        count = math.ceil(size / bounds(lengths)[0]) + 5
        centres = (torch.arange(count, device=draw.device) - 2) * length
        weights = bell(torch.arange(size, device=draw.device)[:, None] - centres, length)
        bumps.append(weights / weights.norm(dim=-1, keepdim=True))
    return _along_each_axis(draw.normal(1, *(each.shape[-1] for each in bumps)), bumps)


def _along_each_axis(volumes: Tensor, matrices: list[Tensor]) -> Tensor:
    """Multiply the Z, Y and X axes of each item by that item's three matrices."""
    for axis, matrix in enumerate(matrices, start=2):
        moved = volumes.movedim(axis, -1)
        volumes = (
            (moved.flatten(1, -2) @ matrix.mT.to(volumes))
            .unflatten(1, moved.shape[1:-1])
            .movedim(-1, axis)
        )
    return volumes
