"""CBDNet: Guo et al., "Toward convolutional blind denoising of real photographs", CVPR 2019."""

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d

from voxmend.networks.layers import rectified, use_channels_last, zeroed
from voxmend.restorer import Context, Restorer, slicewise


class CBDNet(Restorer):
    """A 2D denoising U-Net that is guided by its own estimate of the noise level.

    A small network estimates the noise level at each pixel. The U-Net gets the slice and this
    estimate, and predicts a change that is added to the slice.

    Args:
        width: The number of channels at the U-Net's first level. The estimator has half as many.
        bottom: The number of convolutions at the U-Net's lowest level.

    Example:
        >>> import torch
        >>> from voxmend.networks import CBDNet
        >>> noisy = torch.rand(1, 1, 2, 16, 16)  # (N, 1, Z, Y, X)
        >>> restored, level = CBDNet(width=4, bottom=1).with_noise_level(noisy)
        >>> torch.equal(restored, noisy), level.shape  # Untrained, it does nothing.
        (True, torch.Size([1, 1, 2, 16, 16]))

    References:
        Guo S, Yan Z, Zhang K, Zuo W, Zhang L (2019). Toward convolutional blind denoising of real
        photographs. CVPR, 1712–1722. doi:10.1109/CVPR.2019.00181
    """

    def __init__(self, width: int = 64, bottom: int = 6) -> None:
        if width < 2 or bottom < 1:
            raise ValueError(f"width must be 2 or more and bottom 1 or more, not {width}, {bottom}")
        halo = 5 + 4 + 2 * 6 + 4 * bottom + 3
        super().__init__(Context(halo=(0, halo, halo), multiple=(1, 4, 4)))
        self.estimator = rectified(1, *[width // 2] * 4, 1)
        # The estimator ends in a ReLU on one channel, which gets no gradient if it starts below 0.
        nn.init.constant_(zeroed(self.estimator[-2]).get_parameter("bias"), 0.1)
        self.fine = rectified(2, width, width)
        self.middle = rectified(width, *[2 * width] * 3)
        self.coarse = rectified(2 * width, *[4 * width] * bottom)
        self.to_middle = nn.ConvTranspose2d(4 * width, 2 * width, 2, stride=2)
        self.middle_again = rectified(*[2 * width] * 4)
        self.to_fine = nn.ConvTranspose2d(2 * width, width, 2, stride=2)
        self.fine_again = rectified(*[width] * 3)
        self.head = zeroed(nn.Conv2d(width, 1, 1))
        use_channels_last(self)

    def forward(self, damaged: Tensor) -> Tensor:
        return self.with_noise_level(damaged)[0]

    def with_noise_level(self, damaged: Tensor) -> tuple[Tensor, Tensor]:
        """Return the restored volumes, and the estimated noise level σ at each voxel."""
        change, level = slicewise(self._predict, damaged - 0.5).chunk(2, dim=1)
        return damaged + change, level

    def _predict(self, images: Tensor) -> Tensor:
        level = self.estimator(images)
        fine = self.fine(torch.cat([images, level], dim=1))
        middle = self.middle(avg_pool2d(fine, 2))
        middle = self.middle_again(middle + self.to_middle(self.coarse(avg_pool2d(middle, 2))))
        return torch.cat([self.head(self.fine_again(fine + self.to_fine(middle))), level], dim=1)
