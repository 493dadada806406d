"""DIDN: Yu, Park and Jeong, "Deep iterative down-up CNN for image denoising", CVPRW 2019."""

from itertools import accumulate

import torch
from torch import Tensor, nn

from voxmend.networks.layers import Residual, use_channels_last, zeroed
from voxmend.restorer import Context, Restorer, slicewise


class DIDN(Restorer):
    """A 2D denoiser that chains small U-Nets at half resolution, and merges all their outputs.

    It predicts a change, which is added to each slice.

    Args:
        width: The number of channels at half resolution. It must be a multiple of 4.
        blocks: The number of U-Nets in the chain.
        tail: The number of residual blocks, of two convolutions each, that the output of every
            U-Net passes through before the outputs are merged.

    Example:
        >>> import torch
        >>> from voxmend.networks import DIDN
        >>> network = DIDN(width=4, blocks=2, tail=1)
        >>> noisy = torch.rand(1, 1, 2, 20, 20)  # (N, 1, Z, Y, X)
        >>> torch.allclose(network.restore(noisy), noisy, atol=1e-6)  # Untrained, it does nothing.
        True

    References:
        Yu S, Park B, Jeong J (2019). Deep iterative down-up CNN for image denoising. CVPR
        Workshops, 2095–2103. doi:10.1109/CVPRW.2019.00262
    """

    def __init__(self, width: int = 256, blocks: int = 6, tail: int = 4) -> None:
        if width < 4 or width % 4 or blocks < 1:
            raise ValueError(
                f"width must divide by 4 and blocks be positive, not {width}, {blocks}"
            )
        halo = 2 * (20 * blocks + 2 * tail + 2) + 4
        super().__init__(Context(halo=(0, halo, halo), multiple=(1, 8, 8)))
        self.head = nn.Sequential(_activated(1, width), _activated(width, width, stride=2))
        self.blocks = nn.ModuleList(_DownUp(width) for _ in range(blocks))
        self.tail = Residual(
            *(_residual(width, 2) for _ in range(tail)), _convolution(width, width)
        )
        self.merge = nn.Sequential(
            _activated(blocks * width, width, kernel=1),
            _residual(width, 1),
            nn.PixelShuffle(2),
            zeroed(_convolution(width // 4, 1)),
        )
        use_channels_last(self)

    def forward(self, damaged: Tensor) -> Tensor:
        return damaged + slicewise(self._predict, damaged - 0.5)

    def _predict(self, images: Tensor) -> Tensor:
        _, *outputs = accumulate(self.blocks, lambda x, block: block(x), initial=self.head(images))
        return self.merge(torch.cat([self.tail(each) for each in outputs], dim=1))


class _DownUp(nn.Module):
    """One U-Net of the chain, with three levels: the paper's down-up block."""

    def __init__(self, width: int) -> None:
        super().__init__()
        double, fourfold = 2 * width, 4 * width
        self.fine = _residual(width, 2)
        self.middle = nn.Sequential(_activated(width, double, stride=2), _residual(double, 1))
        self.coarse = nn.Sequential(
            _activated(double, fourfold, stride=2), _residual(fourfold, 1), _enlarger(fourfold)
        )
        self.middle_again = nn.Sequential(
            _convolution(fourfold, double, 1), _residual(double, 1), _enlarger(double)
        )
        self.fine_again = nn.Sequential(
            _convolution(double, width, 1), _residual(width, 2), _convolution(width, width)
        )

    def forward(self, features: Tensor) -> Tensor:
        middle = self.middle(fine := self.fine(features))
        middle = self.middle_again(torch.cat([self.coarse(middle), middle], dim=1))
        return features + self.fine_again(torch.cat([middle, fine], dim=1))


def _convolution(before: int, after: int, kernel: int = 3, stride: int = 1) -> nn.Module:
    return nn.Conv2d(before, after, kernel, stride, kernel // 2, bias=False)


def _activated(before: int, after: int, kernel: int = 3, stride: int = 1) -> nn.Module:
    layer = _convolution(before, after, kernel, stride)
    nn.init.kaiming_normal_(layer.get_parameter("weight"), a=1)
    return nn.Sequential(layer, nn.PReLU())


def _residual(width: int, layers: int) -> nn.Module:
    return Residual(*(_activated(width, width) for _ in range(layers)))


def _enlarger(width: int) -> nn.Module:
    return nn.Sequential(_convolution(width, 2 * width, 1), nn.PixelShuffle(2))
