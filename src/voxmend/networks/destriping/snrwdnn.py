"""SNRWDNN: Guan, Lai and Xiong, IEEE Access 2019."""

from functools import partial

from torch import Tensor, nn

from voxmend.diagnosis.stripes.verdict import LEAST_SHARE
from voxmend.networks.destriping.directional import Directional
from voxmend.networks.haar import haar, inverse_haar
from voxmend.networks.layers import rectified, use_channels_last, zeroed
from voxmend.resampling import in_multiples
from voxmend.restorer import Context, slicewise


class SNRWDNN(Directional):
    """A destriping network that corrects the four Haar wavelet bands of each slice.

    Args:
        depth: The number of 3 x 3 convolutions, at least 2.
        width: The number of channels of the hidden layers.
        angle: Degrees from vertical of the stripes, positive when a stripe's lower end lies to the
            right. 90 is horizontal. Detected if None.
        least_share: The verdict of the judge of stripes rests on this share of the stack. With 0,
            any stack is treated, in its likeliest direction.

    Example:
        >>> import torch
        >>> from voxmend.networks import SNRWDNN
        >>> network = SNRWDNN(depth=3, width=4, angle=0)
        >>> striped = torch.rand(1, 1, 1, 16, 16)
        >>> torch.allclose(network.restore(striped), striped)  # Untrained, it does nothing.
        True

    References:
        Guan J, Lai R, Xiong A (2019). Wavelet deep neural network for stripe noise removal. IEEE
        Access 7, 44544–44554. doi:10.1109/ACCESS.2019.2908720
    """

    def __init__(
        self,
        depth: int = 10,
        width: int = 64,
        angle: float | None = None,
        least_share: float = LEAST_SHARE,
    ) -> None:
        if depth < 2 or width < 1:
            raise ValueError(f"depth must be 2 or more and width 1 or more, not {depth}, {width}")
        super().__init__(
            Context(halo=(0, 2 * depth, 2 * depth), multiple=(1, 2, 2)), angle, least_share
        )
        self.layers = nn.Sequential(
            rectified(4, *[width] * (depth - 1)), zeroed(nn.Conv2d(width, 4, 3, padding=1))
        )
        use_channels_last(self)

    def correction(self, upright: Tensor) -> Tensor:
        return in_multiples(partial(slicewise, self._predict), upright, self.upright.multiple)

    def _predict(self, images: Tensor) -> Tensor:
        return inverse_haar(self.layers(haar(images - 0.5)))
