"""RIDNet: Anwar and Barnes, "Real image denoising with feature attention", ICCV 2019."""

import torch
from torch import Tensor, nn

from voxmend.networks.layers import Residual, rectified, use_channels_last, zeroed
from voxmend.restorer import Context, Restorer, slicewise


class RIDNet(Restorer):
    """A 2D denoiser made of residual modules with channel attention.

    It predicts a change, which is added to each slice. The attention uses the mean of each channel
    over the whole slice, so slices are never cut into tiles.

    Args:
        width: The number of channels of the hidden layers.
        modules: The number of attention modules.

    Example:
        >>> import torch
        >>> from voxmend.networks import RIDNet
        >>> network = RIDNet(width=4, modules=1)
        >>> noisy = torch.rand(1, 1, 2, 20, 20)  # (N, 1, Z, Y, X)
        >>> torch.allclose(network.restore(noisy), noisy, atol=1e-6)  # Untrained, it does nothing.
        True

    References:
        Anwar S, Barnes N (2019). Real image denoising with feature attention. ICCV, 3155–3164.
        doi:10.1109/ICCV.2019.00325
    """

    def __init__(self, width: int = 64, modules: int = 4) -> None:
        if min(width, modules) < 1:
            raise ValueError(f"width and modules must be positive, not {width}, {modules}")
        super().__init__(Context(halo=(0, None, None)))
        self.change = nn.Sequential(
            rectified(1, width),
            *(_AttentionModule(width) for _ in range(modules)),
            zeroed(nn.Conv2d(width, 1, 3, padding=1)),
        )
        use_channels_last(self)

    def forward(self, damaged: Tensor) -> Tensor:
        return damaged + slicewise(self.change, damaged - 0.5)


class _AttentionModule(nn.Module):
    """Two branches of dilated convolutions, two residual blocks, and channel attention."""

    def __init__(self, width: int) -> None:
        super().__init__()

        def dilated(*dilations: int) -> nn.Sequential:
            layers = [nn.Conv2d(width, width, 3, padding=step, dilation=step) for step in dilations]
            return nn.Sequential(*(part for layer in layers for part in (layer, nn.ReLU())))

        self.near, self.far = dilated(1, 2), dilated(3, 4)
        self.merge = rectified(2 * width, width)
        self.refine = nn.Sequential(
            Residual(dilated(1), nn.Conv2d(width, width, 3, padding=1)),
            nn.ReLU(),
            Residual(dilated(1, 1), nn.Conv2d(width, width, 1)),
            nn.ReLU(),
        )
        narrow = max(2, width // 16)
        self.gate = nn.Sequential(
            nn.AdaptiveAvgPool2d(1),
            nn.Conv2d(width, narrow, 1),
            nn.ReLU(),
            nn.Conv2d(narrow, width, 1),
            nn.Sigmoid(),
        )

    def forward(self, features: Tensor) -> Tensor:
        branches = torch.cat([self.near(features), self.far(features)], dim=1)
        features = self.refine(features + self.merge(branches))
        return features * self.gate(features)
