"""Discriminators: networks that tell real images from generated ones."""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

from voxmend.networks.layers import Residual, use_channels_last


class PixelDiscriminator(nn.Module):
    """A discriminator that gives each pixel a score for how real the image looks there.

    It maps (N, channels, Y, X) images to (N, 1, Y, X) scores.

    Args:
        width: The number of channels of the hidden layers.
        blocks: The number of residual blocks, each of two 3 x 3 convolutions.
        channels: The number of channels of the input.

    Example:
        >>> import torch
        >>> from voxmend.networks import PixelDiscriminator
        >>> PixelDiscriminator(width=8, blocks=1)(torch.rand(2, 1, 16, 16)).shape
        torch.Size([2, 1, 16, 16])

    References:
        Jang G, Lee W, Son S, Lee KM (2021). C2N: practical generative noise modeling for real-world
        denoising. ICCV, 2350–2359. doi:10.1109/ICCV48922.2021.00235
    """

    def __init__(self, width: int = 64, blocks: int = 6, channels: int = 1) -> None:
        super().__init__()

        def convolution(before: int = width, after: int = width) -> nn.Module:
            return nn.Conv2d(before, after, 3, padding=1)

        self.layers = nn.Sequential(
            convolution(before=channels),
            nn.PReLU(),
            *(Residual(convolution(), nn.PReLU(), convolution()) for _ in range(blocks)),
            convolution(after=1),
        )
        use_channels_last(self)

    def forward(self, images: Tensor) -> Tensor:
        return self.layers(4 * (images - 0.5))  # Inputs of about unit variance train faster.


class PatchDiscriminator(nn.Module):
    """A discriminator that scores overlapping patches for how real they look (PatchGAN).

    It maps (N, 1, Y, X) images to a smaller map with one score for each patch.

    Args:
        widths: The number of output channels of each 4 x 4 convolution before the last.
        halvings: How many of these convolutions, counted from the first, have a stride of 2.
        norm: Put an instance normalisation after each of them, except the first.

    Example:
        >>> import torch
        >>> from voxmend.networks import PatchDiscriminator
        >>> PatchDiscriminator(widths=[4, 8], halvings=2)(torch.rand(2, 1, 32, 32)).shape
        torch.Size([2, 1, 7, 7])

    References:
        Isola et al. 2017.
    """

    def __init__(
        self, widths: Sequence[int] = (64, 128, 256, 512), halvings: int = 3, norm: bool = True
    ) -> None:
        super().__init__()
        self.layers = nn.Sequential()
        for index, (before, after) in enumerate(pairwise([1, *widths])):
            self.layers.append(nn.Conv2d(before, after, 4, 2 if index < halvings else 1, 1))
            self.layers.extend(
                [nn.InstanceNorm2d(after)] * (norm and index > 0) + [nn.LeakyReLU(0.2)]
            )
        self.layers.append(nn.Conv2d(widths[-1], 1, 4, padding=1))
        use_channels_last(self)

    def forward(self, images: Tensor) -> Tensor:
        return self.layers(4 * (images - 0.5))
