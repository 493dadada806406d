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
    """A 2D or 3D U-Net with padded convolutions, as a building block for other networks.

    It maps (N, in_channels, Z, Y, X) tensors to (N, out_channels, Z, Y, X). The sizes must be
    multiples of `context.multiple`. It is not a `Restorer`: to restore images, use `ResidualUNet`.

    Args:
        dimensions: 2 to process each slice alone, or 3 to process volumes.
        widths: The number of channels at each level, from full resolution down.
        in_channels: The number of channels of the input.
        out_channels: The number of channels of the output.
        batch_norm: Put a batch normalisation before each ReLU.
        strides: For each level after the first, the factor (1 or 2) by which it shrinks each axis.
            If None, all factors are 2.
        skips: Connect each level of the encoder to the same level of the decoder.
        overlapping: Upsample with transposed convolutions of size 3 and a ReLU, and end in a
            convolution of size 3, as USRL does.
        flat_from: In 3D, the first level whose convolutions extend only along Z and X. The level at
            full resolution is 0. If None, all convolutions extend along Y too.
        padding: "zeros", or "replicate" to repeat the border voxels. Zeros show the network where a
            patch ends. If it was trained only on small patches, it can then fail in the middle of a
            large stack.

    Example:
        >>> import torch
        >>> from voxmend.networks import UNet
        >>> network = UNet(2, widths=[4, 8, 16], out_channels=3)
        >>> network(torch.rand(1, 1, 2, 16, 16)).shape
        torch.Size([1, 3, 2, 16, 16])
        >>> network.context.multiple  # Two poolings, so Y and X must be multiples of 4.
        (1, 4, 4)

    References:
        Ronneberger O, Fischer P, Brox T (2015). U-Net: convolutional networks for biomedical image
        segmentation. MICCAI, 234–241. doi:10.48550/arXiv.1505.04597

        Çiçek Ö, Abdulkadir A, Lienkamp SS, Brox T, Ronneberger O (2016). 3D U-Net: learning dense
        volumetric segmentation from sparse annotation. arXiv:1606.06650.
        doi:10.48550/arXiv.1606.06650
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
        """The halo that a tile needs, and the multiple that its size must have."""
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
        # In bfloat16, oneDNN computes wrong gradients at a level that is two slices deep.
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
    """A U-Net that predicts the damage in an image, and subtracts it.

    Args:
        dimensions: 2 to process each slice alone, or 3 to process volumes.
        widths: The number of channels at each level, from full resolution down.
        batch_norm: Put a batch normalisation before each ReLU.

    Example:
        >>> import torch
        >>> from voxmend.networks import ResidualUNet
        >>> network = ResidualUNet(3, widths=[4, 8])
        >>> noisy = torch.rand(1, 1, 2, 20, 20)  # (N, 1, Z, Y, X)
        >>> torch.allclose(network.restore(noisy), noisy, atol=1e-6)  # Untrained, it does nothing.
        True

    References:
        Ronneberger O, Fischer P, Brox T (2015). U-Net: convolutional networks for biomedical image
        segmentation. MICCAI, 234–241. doi:10.48550/arXiv.1505.04597

        Çiçek Ö, Abdulkadir A, Lienkamp SS, Brox T, Ronneberger O (2016). 3D U-Net: learning dense
        volumetric segmentation from sparse annotation. arXiv:1606.06650.
        doi:10.48550/arXiv.1606.06650
    """

    def __init__(self, dimensions: int, widths: Sequence[int], batch_norm: bool = False) -> None:
        damage = UNet(dimensions, widths, batch_norm=batch_norm)
        super().__init__(damage.context)
        zeroed(damage.head)
        self.damage = damage

    def forward(self, damaged: Tensor) -> Tensor:
        return damaged - self.damage(damaged - 0.5)
