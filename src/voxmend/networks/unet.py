"""U-Net: Ronneberger et al., MICCAI 2015, with padded convolutions, in 2D or 3D."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from voxmend.restorer import Context, Restorer, slicewise

_LAYERS: dict[int, tuple[Any, ...]] = {
    2: (nn.Conv2d, nn.ConvTranspose2d, nn.BatchNorm2d, nn.MaxPool2d, torch.channels_last),
    3: (nn.Conv3d, nn.ConvTranspose3d, nn.BatchNorm3d, nn.MaxPool3d, torch.channels_last_3d),
}


class UNet(nn.Module):
    """Maps (N, in_channels, Z, Y, X) to (N, out_channels, Z, Y, X); in 2D, slice by slice.

    Args:
        widths: The channels of each level, finest first. Each further level halves the size.
    """

    def __init__(
        self,
        dimensions: int,
        widths: Sequence[int],
        in_channels: int = 1,
        out_channels: int = 1,
        batch_norm: bool = False,
    ) -> None:
        super().__init__()
        if dimensions not in _LAYERS or not widths:
            raise ValueError("dimensions must be 2 or 3, and widths must not be empty")
        Conv, Transposed, Norm, Pool, memory_format = _LAYERS[dimensions]

        def unit(before: int, after: int) -> list[nn.Module]:
            convolution = Conv(before, after, 3, padding=1)
            # torch's default lets the signal fade from layer to layer, which slows learning.
            nn.init.kaiming_normal_(convolution.weight, nonlinearity="relu")
            nn.init.zeros_(convolution.bias)
            return [convolution, *([Norm(after)] if batch_norm else []), nn.ReLU(inplace=True)]

        def block(before: int, after: int) -> nn.Module:
            return nn.Sequential(*unit(before, after), *unit(after, after))

        rising = list(pairwise(widths[::-1]))
        self.dimensions = dimensions
        self.pool = Pool(2)
        self.encoders = nn.ModuleList(block(*pair) for pair in pairwise([in_channels, *widths]))
        self.enlargers = nn.ModuleList(Transposed(wide, slim, 2, stride=2) for wide, slim in rising)
        self.decoders = nn.ModuleList(block(2 * slim, slim) for _, slim in rising)
        self.head = Conv(widths[0], out_channels, 1)
        self.to(memory_format=memory_format)  # type: ignore[call-overload]

    @property
    def context(self) -> Context:
        stride = 2 ** len(self.decoders)
        # Four convolutions on each upper level, two at the bottom, and the pooling itself.
        halo = 4 * (stride - 1) + 2 * stride + (stride - 1)
        if self.dimensions == 2:
            return Context(halo=(0, halo, halo), multiple=(1, stride, stride))
        return Context(halo=(halo, halo, halo), multiple=(stride, stride, stride))

    def forward(self, volumes: Tensor) -> Tensor:
        return slicewise(self._predict, volumes) if self.dimensions == 2 else self._predict(volumes)

    def _predict(self, features: Tensor) -> Tensor:
        skips: list[Tensor] = []
        for encoder in self.encoders:
            skips.append(encoder(self.pool(skips[-1]) if skips else features))
        features = skips.pop()
        for enlarger, decoder in zip(self.enlargers, self.decoders, strict=True):
            features = decoder(torch.cat([enlarger(features), skips.pop()], dim=1))
        return self.head(features)


class ResidualUNet(Restorer):
    """A U-Net that predicts the damage, which is then subtracted."""

    def __init__(self, dimensions: int, widths: Sequence[int], batch_norm: bool = False) -> None:
        damage = UNet(dimensions, widths, batch_norm=batch_norm)
        super().__init__(damage.context)
        for parameter in damage.head.parameters():
            nn.init.zeros_(parameter)
        self.damage = damage

    def forward(self, damaged: Tensor) -> Tensor:
        return damaged - self.damage(damaged - 0.5)
