"""The encoders and decoders from which CycleGAN, ISCL, ADN and DRGAN are put together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import instance_norm

from voxmend.errors import unknown
from voxmend.networks.layers import use_channels_last, zeroed
from voxmend.restorer import Context, Restorer, slicewise


class BatchInstanceNorm(nn.Module):
    """A learned blend of both (Nam and Kim 2018). Outside training a slice is its own batch."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.blend, self.gain, self.offset = (
            nn.Parameter(torch.full((width,), start)) for start in (1.0, 1.0, 0.0)
        )

    def forward(self, features: Tensor) -> Tensor:
        normalised = instance_norm(features)
        if self.training:
            together = nn.functional.batch_norm(features, None, None, training=True)
            normalised = normalised + self.blend.clamp(0, 1)[:, None, None] * (
                together - normalised
            )
        return normalised * self.gain[:, None, None] + self.offset[:, None, None]


_NORMS: dict[Any, Any] = {
    None: nn.Identity,
    "instance": nn.InstanceNorm2d,
    "batch_instance": BatchInstanceNorm,
    "layer": partial(nn.GroupNorm, 1),
}


@dataclass(frozen=True)
class Layout:
    """What the parts of one method share.

    Attributes:
        width: The channels at full size. They double with each of `levels` halvings.
        blocks: The residual blocks of an encoder, and of a decoder.
        kernel, outer_kernel: That of a halving, and of the first and the last convolution.
        norm: "instance", "batch_instance", or null.
        transposed: Enlarge by transposed convolutions, and not by repeating pixels.
        residual: Decode a change to an image, and not an image. It learns much sooner.
    """

    width: int = 64
    levels: int = 2
    blocks: Sequence[int] = (9, 0)
    kernel: int = 3
    outer_kernel: int = 7
    norm: str | None = "instance"
    leak: float = 0
    transposed: bool = True
    residual: bool = False

    def __post_init__(self) -> None:
        if self.norm not in _NORMS:
            raise unknown("norm", str(self.norm), filter(None, _NORMS))

    @property
    def widths(self) -> list[int]:
        return [self.width << level for level in range(self.levels + 1)]

    def convolution(self, before: int, after: int, kernel: int = 3, stride: int = 1) -> nn.Module:
        return nn.Conv2d(before, after, kernel, stride, (kernel - 1) // 2, padding_mode="reflect")

    def activated(self, layer: nn.Module, width: int, norm: str | None = None) -> nn.Module:
        normalise = _NORMS[self.norm and (norm or self.norm)](width)
        return nn.Sequential(layer, normalise, nn.LeakyReLU(self.leak))

    def enlarger(self, before: int, after: int) -> nn.Module:
        if self.transposed:
            layer = nn.ConvTranspose2d(before, after, self.kernel, 2, 1, self.kernel % 2)
            return self.activated(layer, after)
        repeated = nn.Sequential(nn.Upsample(scale_factor=2), self.convolution(before, after, 5))
        return self.activated(repeated, after, "layer")


class _Block(nn.Module):
    def __init__(self, layout: Layout) -> None:
        super().__init__()
        width, self.leak = layout.widths[-1], layout.leak
        self.layers = nn.ModuleList(layout.convolution(width, width) for _ in range(2))
        self.norms = nn.ModuleList(_NORMS[layout.norm](width) for _ in range(2))

    def forward(self, features: Tensor, style: Tensor | None = None) -> Tensor:
        """With a style, of shape (N, 2, 2, C, 1, 1), the norm is AdaIN."""
        change = features
        for index, (layer, norm) in enumerate(zip(self.layers, self.norms, strict=True)):
            change = layer(nn.functional.leaky_relu(change, self.leak) if index else change)
            if style is None:
                change = norm(change)
            else:
                change = instance_norm(change) * (1 + style[:, index, 0]) + style[:, index, 1]
        return features + change


class ImageEncoder(nn.Module):
    """From (N, 1, Y, X) images to the features of each level, and last the code."""

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        first = layout.convolution(1, layout.width, layout.outer_kernel)
        halvings = [layout.convolution(*pair, layout.kernel, 2) for pair in pairwise(layout.widths)]
        self.levels = nn.ModuleList(map(layout.activated, [first, *halvings], layout.widths))
        self.blocks = nn.Sequential(*(_Block(layout) for _ in range(layout.blocks[0])))
        use_channels_last(self)

    def forward(self, images: Tensor) -> list[Tensor]:
        found = [4 * (images - 0.5)]
        for stage in (*self.levels, self.blocks):
            found.append(stage(found[-1]))
        return found[1:]


class ImageDecoder(nn.Module):
    """From a code to images.

    Args:
        merges: Also take in an encoder's features at each level.
    """

    def __init__(self, layout: Layout, merges: bool = False) -> None:
        super().__init__()
        widths, self.residual = layout.widths[::-1], layout.residual
        self.blocks = nn.ModuleList(_Block(layout) for _ in range(layout.blocks[1]))
        self.mergers = nn.ModuleList(nn.Conv2d(2 * width, width, 1) for width in widths if merges)
        last = layout.convolution(layout.width, 1, layout.outer_kernel)
        self.stages = nn.ModuleList(layout.enlarger(*pair) for pair in pairwise(widths))
        self.stages.append(zeroed(last) if self.residual else last)
        use_channels_last(self)

    def forward(
        self, base: Tensor, code: Tensor, merged: Sequence[Tensor] = (), style: Tensor | None = None
    ) -> Tensor:
        """A residual decoder changes the image `base`. `style` sets the blocks' AdaIN."""
        if style is not None:
            style = style.view(len(code), len(self.blocks), 2, 2, -1, 1, 1)
        for index, block in enumerate(self.blocks):
            code = block(code, None if style is None else style[:, index])
        for index, stage in enumerate(self.stages):
            if self.mergers:
                level = merged[len(self.stages) - 1 - index]
                code = self.mergers[index](torch.cat([code, level], dim=1))
            code = stage(code)
        return base + code / 4 if self.residual else (1 + code.tanh()) / 2


class Translator(Restorer):
    """An encoder and a decoder on slices. Other keywords are those of `Layout`.

    Args:
        skips: The decoder merges the encoder's features at each level.
    """

    def __init__(self, skips: bool = False, **layout: Any) -> None:
        shape = Layout(**layout)
        reach = shape.outer_kernel + ((2 * sum(shape.blocks) + 5) << shape.levels)
        halo, multiple = None if shape.norm else reach, max(4, 2 << shape.levels)
        super().__init__(Context((0, halo, halo), (1, multiple, multiple)))
        self.layout = shape
        self.encoder, self.decoder = ImageEncoder(shape), ImageDecoder(shape, skips)

    def forward(self, damaged: Tensor) -> Tensor:
        return slicewise(self.translate, damaged)

    def translate(self, images: Tensor) -> Tensor:
        *levels, code = self.encoder(images)
        return self.decoder(images, code, levels)


class AssistedTranslator(Translator):
    """ISCL's mean of a translation and of the image without its extracted noise.

    Args:
        depth: The convolutions of the noise extractor.
    """

    def __init__(self, depth: int = 20, **layout: Any) -> None:
        super().__init__(**layout)
        shape, (_, halo, _) = self.layout, self.context.halo
        halo = halo and max(halo, depth)
        self.context = Context((0, halo, halo), self.context.multiple)
        pairs = pairwise([1, *[shape.width] * (depth - 1)])
        self.extractor = nn.Sequential(
            *(shape.activated(shape.convolution(*pair), shape.width) for pair in pairs),
            zeroed(shape.convolution(shape.width, 1)),
        )
        use_channels_last(self)

    def forward(self, damaged: Tensor) -> Tensor:
        return (super().forward(damaged) + damaged - slicewise(self.noise, damaged)) / 2

    def noise(self, images: Tensor) -> Tensor:
        return self.extractor(4 * (images - 0.5))
