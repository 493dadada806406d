"""The encoder whose features describe the content of an image, and ignore its noise."""

from collections.abc import Sequence

from torch import Tensor, nn
from torch.nn.functional import relu

from voxmend.networks.layers import use_channels_last, zeroed
from voxmend.restorer import Context, Restorer, slicewise

_STRIDE = 8


class Encoder(Restorer):
    """The first two stages of a ResNet, which DADn uses to compare the content of images.

    The main output is that of `features`. When it is used as a `Restorer`, it returns a linear
    reconstruction of the image from these features, which shows what they keep. The defaults are
    those of ResNet-50.

    Args:
        width: The number of channels of the first convolution. The features have 8 times as many.
        blocks: The number of bottleneck blocks in the first stage and in the second.

    Example:
        >>> import torch
        >>> from voxmend.networks import Encoder
        >>> Encoder(width=4, blocks=(1, 1)).features(torch.rand(2, 1, 32, 32)).shape
        torch.Size([2, 32, 4, 4])

    References:
        He et al. 2016, for ResNet.

        Deng S, Chen Y, Huang W, Zhang R, Xiong Z (2024). Unsupervised domain adaptation for EM
        image denoising with invertible networks. IEEE Transactions on Medical Imaging.
        doi:10.1109/TMI.2024.3431192
    """

    def __init__(self, width: int = 64, blocks: Sequence[int] = (3, 4)) -> None:
        first, second = blocks
        halo = 3 + 2 + 4 * first + 4 + 8 * (second - 1)
        super().__init__(Context(halo=(0, halo, halo), multiple=(1, _STRIDE, _STRIDE)))
        self.channels = 8 * width
        self.layers = nn.Sequential(
            _normalised(1, width, 7, stride=2),
            nn.ReLU(inplace=True),
            nn.MaxPool2d(3, stride=2, padding=1),
            _Bottleneck(width, width),
            *(_Bottleneck(4 * width, width) for _ in range(first - 1)),
            _Bottleneck(4 * width, 2 * width, stride=2),
            *(_Bottleneck(8 * width, 2 * width) for _ in range(second - 1)),
        )
        self.probe = zeroed(nn.ConvTranspose2d(self.channels, 1, _STRIDE, _STRIDE))
        use_channels_last(self)

    def features(self, images: Tensor) -> Tensor:
        """Return the (N, channels, Y/8, X/8) features of (N, 1, Y, X) images."""
        return self.layers(images - 0.5)

    def paint(self, features: Tensor) -> Tensor:
        """Return the (N, 1, Y, X) images that one linear layer reconstructs from `features`."""
        return 0.5 + self.probe(features) / self.channels**0.5

    def forward(self, damaged: Tensor) -> Tensor:
        return slicewise(lambda images: self.paint(self.features(images)), damaged)


class _Bottleneck(nn.Module):
    def __init__(self, before: int, width: int, stride: int = 1) -> None:
        super().__init__()
        self.branch = nn.Sequential(
            _normalised(before, width, 1),
            nn.ReLU(inplace=True),
            _normalised(width, width, 3, stride),
            nn.ReLU(inplace=True),
            _normalised(width, 4 * width, 1),
        )
        fits = before == 4 * width and stride == 1
        self.shortcut = nn.Identity() if fits else _normalised(before, 4 * width, 1, stride)

    def forward(self, features: Tensor) -> Tensor:
        return relu(self.branch(features) + self.shortcut(features))


def _normalised(before: int, after: int, size: int, stride: int = 1) -> nn.Module:
    convolution = nn.Conv2d(before, after, size, stride, size // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(after))
