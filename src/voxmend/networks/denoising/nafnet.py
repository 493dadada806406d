"""NAFNet: Chen et al., "Simple baselines for image restoration", ECCV 2022."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from voxmend.checks import require_positive
from voxmend.networks.layers import use_channels_last, zeroed
from voxmend.restorer import Context, Restorer, slicewise


class NAFNet(Restorer):
    """A U-Net that has no activation functions. It multiplies pairs of channels instead.

    It predicts a change, which is added to each slice. Its channel attention uses the mean over the
    whole slice, so slices are never cut into tiles. The defaults are the authors' settings for the
    SIDD dataset at width 32.

    Args:
        width: The number of channels at full resolution. It doubles at each lower level.
        encoder: The number of blocks at each level on the way down, from full resolution.
        middle: The number of blocks at the lowest resolution.
        decoder: The number of blocks at each level on the way up, ending at full resolution.

    Example:
        >>> import torch
        >>> from voxmend.networks import NAFNet
        >>> network = NAFNet(width=4, encoder=[1, 1], middle=1, decoder=[1, 1])
        >>> noisy = torch.rand(1, 1, 2, 20, 20)  # (N, 1, Z, Y, X)
        >>> torch.allclose(network.restore(noisy), noisy, atol=1e-6)  # Untrained, it does nothing.
        True

    References:
        Chen L, Chu X, Zhang X, Sun J (2022). Simple baselines for image restoration. ECCV, 17–33.
        doi:10.1007/978-3-031-20071-7_2
    """

    def __init__(
        self,
        width: int = 32,
        encoder: Sequence[int] = (2, 2, 4, 8),
        middle: int = 12,
        decoder: Sequence[int] = (2, 2, 2, 2),
    ) -> None:
        require_positive(width=width)
        if len(encoder) != len(decoder):
            raise ValueError("encoder and decoder must have the same number of levels")
        if (fewest := min([*encoder, middle, *decoder])) < 0:
            raise ValueError(f"a number of blocks must be 0 or more, not {fewest}")
        multiple = 2 ** len(encoder)
        super().__init__(Context((0, None, None), (1, multiple, multiple)))
        widths = [width << level for level in range(len(encoder))]
        self.first = nn.Conv2d(1, width, 3, padding=1)
        self.encoder = nn.ModuleList(map(_blocks, widths, encoder))
        self.shrink = nn.ModuleList(nn.Conv2d(each, 2 * each, 2, stride=2) for each in widths)
        self.middle = _blocks(width * multiple, middle)
        self.enlarge = nn.ModuleList(
            nn.Sequential(nn.Conv2d(2 * each, 4 * each, 1, bias=False), nn.PixelShuffle(2))
            for each in widths[::-1]
        )
        self.decoder = nn.ModuleList(map(_blocks, widths[::-1], decoder))
        self.last = zeroed(nn.Conv2d(width, 1, 3, padding=1))
        use_channels_last(self)

    def forward(self, damaged: Tensor) -> Tensor:
        return damaged + slicewise(self._change, damaged)

    def _change(self, images: Tensor) -> Tensor:
        features, skips = self.first(images), []
        for blocks, shrink in zip(self.encoder, self.shrink, strict=True):
            skips.append(blocks(features))
            features = shrink(skips[-1])
        features = self.middle(features)
        for enlarge, blocks in zip(self.enlarge, self.decoder, strict=True):
            features = blocks(enlarge(features) + skips.pop())
        return self.last(features)


def _blocks(width: int, count: int) -> nn.Sequential:
    return nn.Sequential(*(_Block(width) for _ in range(count)))


class _Block(nn.Module):
    """Mix neighbouring pixels, and then channels. Both steps are residual and start at zero."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.mix_pixels = nn.Sequential(
            _ChannelNorm(width, eps=1e-6),
            nn.Conv2d(width, 2 * width, 1),
            nn.Conv2d(2 * width, 2 * width, 3, padding=1, groups=2 * width),
            _Gate(),
            _ChannelAttention(width),
            nn.Conv2d(width, width, 1),
        )
        self.mix_channels = nn.Sequential(
            _ChannelNorm(width, eps=1e-6),
            nn.Conv2d(width, 2 * width, 1),
            _Gate(),
            nn.Conv2d(width, width, 1),
        )
        self.pixel_gain = nn.Parameter(torch.zeros(1, width, 1, 1))
        self.channel_gain = nn.Parameter(torch.zeros(1, width, 1, 1))

    def forward(self, features: Tensor) -> Tensor:
        features = features + self.pixel_gain * self.mix_pixels(features)
        return features + self.channel_gain * self.mix_channels(features)


class _ChannelNorm(nn.LayerNorm):
    """Normalise each pixel of (N, C, Y, X) features over its channels."""

    def forward(self, features: Tensor) -> Tensor:
        return super().forward(features.permute(0, 2, 3, 1)).permute(0, 3, 1, 2)


class _Gate(nn.Module):
    """Multiply the first half of the channels by the second: the paper's SimpleGate."""

    def forward(self, features: Tensor) -> Tensor:
        first, second = features.chunk(2, dim=1)
        return first * second


class _ChannelAttention(nn.Module):
    """Scale each channel by a linear function of all the channels' means over the slice."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.scales = nn.Conv2d(width, width, 1)

    def forward(self, features: Tensor) -> Tensor:
        return features * self.scales(features.mean((2, 3), keepdim=True))
