"""A U-Net that is conditioned on the noise, and predicts it in the middle slice of a slab."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import (
    avg_pool2d,
    interpolate,
    max_pool2d,
    pixel_shuffle,
    pixel_unshuffle,
    silu,
)

from voxmend.networks.layers import he_initialised, use_channels_last, zeroed

REACH = 2
"""The number of neighbouring slices on each side. A missing one is a copy of the middle slice."""

_CELL, _TRAITS = 8, 4
_TINY = 1e-12
_MOST_CONTRAST_TO_NOISE = 400
"""Above this ratio of contrast to noise, as around a bead, the network would cause ringing."""


class NoiseNet(nn.Module):
    """Predicts noise from ratios of local contrast and noise, so it works on any grey scale.

    Args:
        widths: The channels at a half, a quarter, ... of the resolution.
    """

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        steps = list(pairwise(widths))
        self.head = nn.Conv2d(4 * (2 * REACH + 1) + 4, widths[0], 3, padding=1)
        self.encoders = nn.ModuleList(map(_Block, widths))
        self.down = nn.ModuleList(nn.Conv2d(fine, coarse, 2, 2) for fine, coarse in steps)
        self.up = nn.ModuleList(nn.ConvTranspose2d(coarse, fine, 2, 2) for fine, coarse in steps)
        self.decoders = nn.ModuleList(map(_Block, widths[:-1]))
        self.tail = zeroed(nn.Conv2d(widths[0], 4, 3, padding=1))
        self.traits = nn.Sequential(he_initialised(nn.Linear(_TRAITS, 16)), nn.SiLU())
        self.multiple = max(_CELL, 2 ** len(widths))
        convolutions = 4 + sum(8 << level for level in range(len(steps))) + (4 << len(steps))
        self.halo = convolutions + 2 * _CELL + self.multiple
        use_channels_last(self)

    def forward(
        self, slabs: Tensor, variance_at: Callable[[Tensor], Tensor], correlations: Tensor
    ) -> Tensor:
        """Return the (N, 1, Y, X) noise in the middle slice of (N, 5, Y, X) slabs.

        Args:
            slabs: The slice to restore, between its two neighbours on each side.
            variance_at: Function that maps (N, 1, ...) brightnesses to the noise variance.
            correlations: The noise correlation of pixels one and two apart along X, and then along
                Y, of shape (N, 4). The stronger correlation must be along X.
        """
        shown, unit, clarity = _network_input(slabs, variance_at)
        if not self.training:
            cells = max_pool2d(clarity, _CELL // 2)
            unit = unit * _fading(max_pool2d(cells, 5, 1, 2))
            # Where the output is gone, the input fades too. The coarse levels would carry its large
            # values far away.
            shown = shown * _fading(cells)
        traits = self.traits(2 * correlations)
        features, skips = self.encoders[0](self.head(shown), traits), []
        for down, encoder in zip(self.down, self.encoders[1:], strict=True):
            skips.append(features)
            features = encoder(down(features), traits)
        for up, decoder in zip(self.up[::-1], self.decoders[::-1], strict=True):
            features = decoder(skips.pop() + up(features), traits)
        return pixel_shuffle(self.tail(features) * unit, 2)


class _Block(nn.Module):
    """A residual block whose channel gains depend on the noise correlations."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = he_initialised(nn.Conv2d(width, width, 3, padding=1))
        self.second = nn.Conv2d(width, width, 3, padding=1, bias=False)
        self.gains = zeroed(nn.Linear(16, width))

    def forward(self, features: Tensor, traits: Tensor) -> Tensor:
        gains = 1 + self.gains(traits)[..., None, None]
        return self.second(silu(self.first(features) * gains, inplace=True)).add_(features)


def _network_input(slabs: Tensor, variance_at: Callable[[Tensor], Tensor]) -> tuple[Tensor, ...]:
    """Return the network's input, the local noise level, and the ratio of contrast to noise.

    The input holds each 2 x 2 pixels as four channels.
    """
    own = slabs[:, REACH : REACH + 1]
    others = pixel_unshuffle(torch.cat([slabs[:, :REACH], slabs[:, REACH + 1 :]], 1) - own, 2)
    own = pixel_unshuffle(own, 2)
    halved = own.mean(1, keepdim=True)
    variance = variance_at((halved + 3 * _around(halved)) / 4)
    differs = (others.unflatten(1, (2 * REACH, 4)).abs().sum(2) > 0).to(own.dtype)
    near, far = differs[:, 1:2] + differs[:, 2:3], differs[:, :1] + differs[:, 3:]
    squares = own.square().mean(1, keepdim=True)
    cells = avg_pool2d(torch.cat([halved, squares, variance, near, far], 1), _CELL // 2)
    mean, square, noise, near, far = _around(cells).split(1, dim=1)
    unit = (noise + _TINY).sqrt()
    contrast = ((square - mean.square()).clamp(min=0) + noise + _TINY).sqrt()
    # Scale by the geometric mean of noise and contrast, to keep faint noise and strong edges in
    # range.
    smooth = torch.cat([mean, unit, (unit * contrast).sqrt(), near, far], 1)
    smooth = interpolate(smooth, scale_factor=_CELL // 2, mode="bilinear")
    mean, unit, scale, near, far = smooth.split(1, dim=1)
    images = torch.cat([own - mean, others / 2, 2 * variance.sqrt() - unit, unit], 1) / scale
    shown = torch.cat([images, near / 2, far / 2], 1)
    return shown.contiguous(memory_format=torch.channels_last), unit, (scale / unit).square()


def _fading(clarity: Tensor) -> Tensor:
    """Turn the cells' ratios of contrast to noise into weights that fall to 0 for high ratios."""
    weights = 1 / (1 + (clarity / _MOST_CONTRAST_TO_NOISE).clamp(max=1e3) ** 4)
    return interpolate(weights, scale_factor=_CELL // 2, mode="bilinear")


def _around(images: Tensor) -> Tensor:
    return avg_pool2d(images, 3, 1, 1, count_include_pad=False)
