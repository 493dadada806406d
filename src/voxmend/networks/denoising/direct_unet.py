"""A plain U-Net that predicts the clean slice without adding its input to its output."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d, interpolate, max_pool2d, pad

from voxmend.networks.layers import he_initialised, use_channels_last
from voxmend.restorer import Context, Restorer, slicewise


class DirectUNet(Restorer):
    """A 2D U-Net that predicts the clean slice directly, without adding its input to its output.

    Noise2Void, Noise2Noise and Blind2Unblind use it. It upsamples by repeating pixels.

    Args:
        down: For each level on the way down, the number of channels of each of its convolutions.
        bottom: The number of channels of each convolution at the lowest resolution.
        up: For each level on the way up, the number of channels of each of its convolutions. It
            must have as many levels as `down`.
        tail: The number of channels of each 1 x 1 convolution before the output layer.
        early_skips: A skip connection carries the input of its level, as in Blind2Unblind. If
            False, it carries the output.
        batch_norm: Put a batch normalisation before each activation.
        leak: The slope of the leaky ReLU below zero.
        channels: The number of input channels, for a subclass that passes in several slices.
        kernel: The side of the convolutions in `down`, `bottom` and `up`. It must be odd.
        last_kernel: The side of the linear convolution that gives the output. It must be odd.
        blur_pool: Halve the size with max-blur pooling, as N2V2 does, and not with max pooling.
        top_skip: Keep the skip connection at full resolution. N2V2 leaves it out.

    Example:
        >>> import torch
        >>> from voxmend.networks import DirectUNet
        >>> network = DirectUNet(down=[[4, 4], [8]], bottom=[8], up=[[8], [4, 4]])
        >>> network.context.multiple  # Two poolings. `restore` pads other sizes.
        (1, 4, 4)
        >>> network.restore(torch.rand(1, 1, 2, 15, 18)).shape
        torch.Size([1, 1, 2, 15, 18])

    References:
        Krull A, Buchholz T-O, Jug F (2019). Noise2Void: learning denoising from single noisy
        images. CVPR, 2129–2137. doi:10.1109/CVPR.2019.00223

        Höck E, Buchholz T-O, Brachmann A, Jug F, Freytag A (2022). N2V2: fixing Noise2Void
        checkerboard artifacts with modified sampling strategies and a tweaked network architecture.
        ECCV Workshops, 503–518. doi:10.1007/978-3-031-25069-9_33

        Wang Z, Liu J, Li G, Han H (2022). Blind2Unblind: self-supervised image denoising with
        visible blind spots. CVPR, 2027–2036. doi:10.48550/arXiv.2203.06967
    """

    def __init__(
        self,
        down: Sequence[Sequence[int]],
        bottom: Sequence[int],
        up: Sequence[Sequence[int]],
        tail: Sequence[int] = (),
        early_skips: bool = False,
        batch_norm: bool = False,
        leak: float = 0,
        channels: int = 1,
        kernel: int = 3,
        last_kernel: int = 1,
        blur_pool: bool = False,
        top_skip: bool = True,
    ) -> None:
        if len(down) != len(up):
            raise ValueError("down and up must have the same number of levels")
        for name, side in (("kernel", kernel), ("last_kernel", last_kernel)):
            if side < 1 or side % 2 != 1:
                raise ValueError(f"{name} must be a positive odd number, not {side}")
        # How far each level sees, in its own pixels.
        reaches = [
            kernel // 2 * (len(a) + len(b)) + 2 * blur_pool
            for a, b in zip(down, up[::-1], strict=True)
        ] + [kernel // 2 * len(bottom) + 1]
        halo = sum(reach << level for level, reach in enumerate(reaches)) + last_kernel // 2
        multiple = 2 ** len(down)
        super().__init__(Context((0, halo, halo), (1, multiple, multiple)))
        made = [channels, *(widths[-1] for widths in down)]

        def layers(widths: Sequence[int], joined: int = 0, kernel: int = kernel) -> nn.Sequential:
            nonlocal channels
            made, channels = nn.Sequential(), channels + joined
            for width in widths:
                made.append(he_initialised(nn.Conv2d(channels, width, kernel, padding=kernel // 2)))
                made.extend([nn.BatchNorm2d(width)] * batch_norm + [nn.LeakyReLU(leak, True)])
                channels = width
            return made

        skipped = made[:-1] if early_skips else made[1:]
        if not top_skip:
            skipped = [0, *skipped[1:]]
        self.early_skips, self.blur_pool, self.top_skip = early_skips, blur_pool, top_skip
        self.down, self.bottom = nn.ModuleList(map(layers, down)), layers(bottom)
        self.up = nn.ModuleList(map(layers, up, skipped[::-1]))
        self.tail = layers(tail, kernel=1)
        self.tail.append(nn.Conv2d(channels, 1, last_kernel, padding=last_kernel // 2))
        use_channels_last(self)

    def forward(self, damaged: Tensor) -> Tensor:
        return 0.5 + slicewise(self._predict, 4 * (damaged - 0.5)) / 4

    def _predict(self, features: Tensor) -> Tensor:
        skips = []
        for number, level in enumerate(self.down):
            made = level(features)
            if number or self.top_skip:
                skips.append(features if self.early_skips else made)
            features = max_blur_pool(made) if self.blur_pool else max_pool2d(made, 2)
        features = self.bottom(features)
        for level in self.up:
            features = interpolate(features, scale_factor=2)
            features = level(torch.cat([features, skips.pop()], dim=1) if skips else features)
        return self.tail(features)


def max_blur_pool(features: Tensor) -> Tensor:
    """Halve the height and width of (N, C, Y, X) features, with less aliasing than max pooling.

    It takes the maximum of every 2 x 2 window, blurs the result with the filter [1, 2, 1] / 4
    along both axes, and keeps every second pixel. As in the code of N2V2, only the bottom and the
    right edge are padded.
    """
    maxima = max_pool2d(pad(features, (0, 1, 0, 1), value=-torch.inf), 2, stride=1)
    # Two means of two neighbours make the filter [1, 2, 1] / 4.
    return avg_pool2d(avg_pool2d(pad(maxima, (0, 1, 0, 1)), 2, stride=1), 2)
