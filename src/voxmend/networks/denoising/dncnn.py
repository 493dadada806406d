"""DnCNN: Zhang et al., "Beyond a Gaussian denoiser", IEEE TIP 2017."""

from torch import Tensor, nn

from voxmend.networks.layers import use_channels_last, zeroed
from voxmend.restorer import Context, Restorer, slicewise


class DnCNN(Restorer):
    """A plain stack of 3 x 3 convolutions that predicts the noise of each slice and subtracts it.

    Args:
        depth: The number of convolutions, at least 2.
        width: The number of channels of the hidden layers.

    Example:
        >>> import torch
        >>> from voxmend.networks import DnCNN
        >>> network = DnCNN(depth=5, width=8)
        >>> network.context.halo  # Each convolution sees one pixel further.
        (0, 5, 5)
        >>> noisy = torch.rand(1, 1, 2, 20, 20)  # (N, 1, Z, Y, X)
        >>> torch.allclose(network.restore(noisy), noisy, atol=1e-6)  # Untrained, it does nothing.
        True

    References:
        Zhang K, Zuo W, Chen Y, Meng D, Zhang L (2017). Beyond a Gaussian denoiser: residual
        learning of deep CNN for image denoising. IEEE Transactions on Image Processing 26,
        3142–3155. doi:10.1109/TIP.2017.2662206
    """

    def __init__(self, depth: int = 17, width: int = 64) -> None:
        if depth < 2 or width < 1:
            raise ValueError(f"depth must be 2 or more and width 1 or more, not {depth}, {width}")
        super().__init__(Context(halo=(0, depth, depth)))
        layers: list[nn.Module] = [nn.Conv2d(1, width, 3, padding=1), nn.ReLU(inplace=True)]
        for _ in range(depth - 2):
            convolution = nn.Conv2d(width, width, 3, padding=1, bias=False)
            layers += [convolution, nn.BatchNorm2d(width), nn.ReLU(inplace=True)]
        for layer in layers:
            if isinstance(layer, nn.Conv2d):
                nn.init.orthogonal_(layer.weight)
        self.noise = nn.Sequential(*layers, zeroed(nn.Conv2d(width, 1, 3, padding=1, bias=False)))
        use_channels_last(self)

    def forward(self, damaged: Tensor) -> Tensor:
        return damaged - slicewise(self.noise, damaged)
