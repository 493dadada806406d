"""SNRCNN: Kuang et al., "Single infrared image stripe noise removal using deep convolutional
networks", IEEE Photonics Journal 2017."""

from torch import Tensor, nn

from voxmend.networks.destriping.directional import Directional
from voxmend.networks.layers import he_initialised, use_channels_last, zeroed
from voxmend.restorer import Context, slicewise


class SNRCNN(Directional):
    """Three convolutions on each slice, the first of them across the stripes only.

    Args:
        residual: Predict the change. The published network predicts the image itself.
    """

    def __init__(self, width: int = 64, residual: bool = False, angle: float | None = None) -> None:
        super().__init__(Context(halo=(0, 4, 8)), angle)

        def convolution(before: int, after: int, size: tuple[int, int]) -> nn.Module:
            return nn.Conv2d(before, after, size, padding="same", padding_mode="replicate")

        self.residual = residual
        self.layers = nn.Sequential(
            he_initialised(convolution(1, width, (1, 9))),
            nn.ReLU(inplace=True),
            he_initialised(convolution(width, width // 2, (5, 5))),
            nn.ReLU(inplace=True),
            zeroed(convolution(width // 2, 1, (5, 5))),
        )
        use_channels_last(self)

    def correction(self, upright: Tensor) -> Tensor:
        centred = upright - 0.5
        predicted = slicewise(self.layers, centred)
        return predicted if self.residual else predicted - centred
