"""U-Net: Ronneberger et al., MICCAI 2015, with padded convolutions, in 2D or 3D."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from voxmend.networks.layers import Conv3d, he_initialised, use_channels_last, zeroed
from voxmend.restorer import Context, Restorer, slicewise

_LAYERS: dict[int, tuple[Any, ...]] = {
    2: (nn.Conv2d, nn.ConvTranspose2d, nn.BatchNorm2d, nn.MaxPool2d),
    3: (Conv3d, nn.ConvTranspose3d, nn.BatchNorm3d, nn.MaxPool3d),
}


class UNet(nn.Module):
    """Maps (N, in_channels, Z, Y, X) to (N, out_channels, Z, Y, X); in 2D, slice by slice.

    Args:
        widths: The channels of each level, finest first.
        strides: How much each further level shrinks each axis, 1 or 2. By default 2.
        skips: Join each level of the encoder to that of the decoder.
        overlapping: Enlarge by 3-wide transposed convolutions with an activation, and end in a
            3-wide convolution, as USRL does.
        flat_from: In 3D, convolutions from this level on look along Z and X alone.
        padding: "zeros", or "replicate" to repeat the borders. Zeros tell a network where a patch
            ends, and one that has met only small patches then fails in the middle of a stack.
    """

    def __init__(
        self,
        dimensions: int,
        widths: Sequence[int],
        in_channels: int = 1,
        out_channels: int = 1,
        batch_norm: bool = False,
        strides: Sequence[Sequence[int]] | None = None,
        skips: bool = True,
        overlapping: bool = False,
        flat_from: int | None = None,
        padding: str = "zeros",
    ) -> None:
        super().__init__()
        if dimensions not in _LAYERS or not widths:
            raise ValueError("dimensions must be 2 or 3, and widths must not be empty")
        if padding not in ("zeros", "replicate"):
            raise ValueError(f"padding must be zeros or replicate, not {padding!r}")
        Conv, Transposed, Norm, Pool = _LAYERS[dimensions]
        self.strides = [tuple(each) for each in strides or [[2] * dimensions] * (len(widths) - 1)]
        if [len(each) for each in self.strides] != [dimensions] * (len(widths) - 1):
            raise ValueError(f"strides must be {len(widths) - 1} lists of {dimensions} numbers")

        def kernel(level: int) -> tuple[int, ...]:
            is_flat = dimensions == 3 and flat_from is not None and level >= flat_from
            return (3, 1, 3) if is_flat else (3,) * dimensions

        def convolution(before: int, after: int, size: Sequence[int]) -> nn.Conv2d | nn.Conv3d:
            return Conv(before, after, size, padding=[n // 2 for n in size], padding_mode=padding)

        def activated(layer: nn.Module, channels: int) -> list[nn.Module]:
            normalisation = [Norm(channels)] if batch_norm else []
            return [he_initialised(layer), *normalisation, nn.ReLU(inplace=True)]

        def block(level: int, before: int) -> nn.Module:
            width, size = widths[level], kernel(level)
            return nn.Sequential(
                *activated(convolution(before, width, size), width),
                *activated(convolution(width, width, size), width),
            )

        def enlarger(level: int) -> nn.Module:
            before, after, stride = widths[level + 1], widths[level], self.strides[level]
            if not overlapping:
                return Transposed(before, after, stride, stride)
            size = [3 if step > 1 else n for n, step in zip(kernel(level), stride, strict=True)]
            margins = [n // 2 for n in size], [step - 1 for step in stride]
            return nn.Sequential(
                *activated(Transposed(before, after, size, stride, *margins), after)
            )

        rising = range(len(widths) - 2, -1, -1)
        self.dimensions, self.skips, self.overlapping = dimensions, skips, overlapping
        self.pools = nn.ModuleList([nn.Identity(), *map(Pool, self.strides)])
        self.encoders = nn.ModuleList(block(*at) for at in enumerate([in_channels, *widths[:-1]]))
        self.enlargers = nn.ModuleList(map(enlarger, rising))
        self.decoders = nn.ModuleList(block(at, (1 + skips) * widths[at]) for at in rising)
        last = kernel(0) if overlapping else (1,) * dimensions
        self.head = convolution(widths[0], out_channels, last)
        use_channels_last(self, dimensions)

    @property
    def context(self) -> Context:
        sizes = np.cumprod([[1] * self.dimensions, *self.strides], axis=0)
        # Four convolutions on each upper level, two at the bottom, and the pooling itself.
        halo = 4 * sizes[:-1].sum(0) + 2 * sizes[-1] + sizes[-1] - 1
        if self.overlapping:
            halo += sizes[:-1].sum(0) + 1
        flat = 3 - self.dimensions
        return Context((0,) * flat + tuple(halo.tolist()), (1,) * flat + tuple(sizes[-1].tolist()))  # type: ignore[arg-type]

    def forward(self, volumes: Tensor) -> Tensor:
        if self.dimensions == 2:
            return slicewise(self._predict, volumes)
        # In bfloat16, oneDNN gets the weights' gradient wrong wherever a level is two slices deep.
        with torch.autocast("cpu", enabled=False):
            return self._predict(volumes.to(self.head.weight.dtype))

    def _predict(self, features: Tensor) -> Tensor:
        levels: list[Tensor] = []
        for pool, encoder in zip(self.pools, self.encoders, strict=True):
            levels.append(features := encoder(pool(features)))
        for enlarger, decoder in zip(self.enlargers, self.decoders, strict=True):
            levels.pop()
            features = enlarger(features)
            features = decoder(torch.cat([features, levels[-1]], 1) if self.skips else features)
        return self.head(features)


class ResidualUNet(Restorer):
    """A U-Net that predicts the damage, which is then subtracted."""

    def __init__(self, dimensions: int, widths: Sequence[int], batch_norm: bool = False) -> None:
        damage = UNet(dimensions, widths, batch_norm=batch_norm)
        super().__init__(damage.context)
        zeroed(damage.head)
        self.damage = damage

    def forward(self, damaged: Tensor) -> Tensor:
        return damaged - self.damage(damaged - 0.5)
