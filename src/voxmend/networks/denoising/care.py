"""CARE: Weigert et al., "Content-aware image restoration", Nature Methods 2018."""

from torch import Tensor

from voxmend.checks import require_positive
from voxmend.networks.denoising.direct_unet import DirectUNet
from voxmend.networks.layers import zeroed


class CARE(DirectUNet):
    """The 2D U-Net of the CSBDeep package. It predicts a change, which is added to each slice.

    Args:
        depth: The number of poolings.
        width: The number of channels at full resolution. It doubles after each pooling.
        kernel: The side of the convolutions, in pixels. It must be odd.

    Example:
        >>> import torch
        >>> from voxmend.networks import CARE
        >>> network = CARE(depth=2, width=4)
        >>> noisy = torch.rand(1, 1, 2, 20, 20)  # (N, 1, Z, Y, X)
        >>> torch.allclose(network.restore(noisy), noisy, atol=1e-6)  # Untrained, it does nothing.
        True

    References:
        Weigert M, et al. (2018). Content-aware image restoration: pushing the limits of
        fluorescence microscopy. Nature Methods 15, 1090–1097. doi:10.1038/s41592-018-0216-7
    """

    def __init__(self, depth: int = 2, width: int = 32, kernel: int = 5) -> None:
        require_positive(depth=depth, width=width)
        widths = [width << level for level in range(depth + 1)]
        # On the way up, each level ends with as many channels as the next skip connection has.
        narrowing = [[widths[level], widths[max(0, level - 1)]] for level in range(depth, -1, -1)]
        down = [[each, each] for each in widths[:-1]]
        super().__init__(down, bottom=narrowing[0], up=narrowing[1:], kernel=kernel)
        zeroed(self.tail[-1])

    def forward(self, damaged: Tensor) -> Tensor:
        # The parent's output is centred on 0.5.
        return damaged + (super().forward(damaged) - 0.5)
