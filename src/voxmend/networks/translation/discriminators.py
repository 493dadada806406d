"""Networks that tell real images from made ones."""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

from voxmend.networks.layers import Residual, use_channels_last


class PixelDiscriminator(nn.Module):
    """One score for each pixel of (N, C, Y, X) images (Jang et al. 2021, C2N)."""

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
        return self.layers(4 * (images - 0.5))  # Near unit variance, from which it learns faster.


class PatchDiscriminator(nn.Module):
    """One score for each of many overlapping patches (Isola et al. 2017, PatchGAN).

    Args:
        widths: Those of its 4 x 4 convolutions, of which the first `halvings` have a stride of 2.
        norm: Instance norm after all but the first.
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
