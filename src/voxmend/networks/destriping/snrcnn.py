"""SNRCNN: Kuang et al., IEEE Photonics Journal 2017."""

from torch import Tensor, nn

from voxmend.diagnosis.stripes.verdict import LEAST_SHARE
from voxmend.networks.destriping.directional import Directional
from voxmend.networks.layers import he_initialised, use_channels_last, zeroed
from voxmend.restorer import Context, slicewise


class SNRCNN(Directional):
    """A destriping network of three convolutions, which processes each slice alone.

    The first convolution is 1 x 9 pixels, and lies across the stripes.

    Args:
        width: The number of channels of the first layer. The second has half as many.
        residual: Predict a change that is added to the slice. The published network predicts the
            image itself.
        angle: Degrees from vertical of the stripes, positive when a stripe's lower end lies to the
            right. 90 is horizontal. Detected if None.
        least_share: The verdict of the judge of stripes rests on this share of the stack. With 0,
            any stack is treated, in its likeliest direction.

    Example:
        >>> import torch
        >>> from voxmend.networks import SNRCNN
        >>> SNRCNN(angle=0).context.halo  # It sees further across the stripes than along them.
        (0, 4, 8)
        >>> striped = torch.rand(1, 1, 1, 16, 16)
        >>> untrained = SNRCNN(width=4, residual=True, angle=0)
        >>> torch.allclose(untrained.restore(striped), striped)
        True

    References:
        Kuang X, Sui X, Chen Q, Gu G (2017). Single infrared image stripe noise removal using deep
        convolutional networks. IEEE Photonics Journal 9(4), 1–13. doi:10.1109/JPHOT.2017.2717948
    """

    def __init__(
        self,
        width: int = 64,
        residual: bool = False,
        angle: float | None = None,
        least_share: float = LEAST_SHARE,
    ) -> None:
        super().__init__(Context(halo=(0, 4, 8)), angle, least_share)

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
