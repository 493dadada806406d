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
    """A learned blend of batch normalisation and instance normalisation (Nam and Kim 2018).

    Outside training, each slice counts as its own batch, which leaves only instance normalisation.
    """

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
    """The architecture settings that the encoders and decoders of one method share.

    Attributes:
        width: The number of channels at full resolution. It doubles at each lower level.
        levels: How often the size is halved.
        blocks: The number of residual blocks in an encoder, and in a decoder.
        kernel: The side of the convolutions that halve the size, and of the transposed ones.
        outer_kernel: The side of the first and the last convolution.
        norm: "instance", "batch_instance", "layer" or None for no normalisation.
        leak: The slope of the leaky ReLU below zero.
        transposed: Upsample with transposed convolutions. If False, repeat pixels and convolve.
        residual: Decode a change that is added to the image. This learns much faster.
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
        """Apply the block. A `style` of shape (N, 2, 2, C, 1, 1) replaces its norms by AdaIN."""
        change = features
        for index, (layer, norm) in enumerate(zip(self.layers, self.norms, strict=True)):
            change = layer(nn.functional.leaky_relu(change, self.leak) if index else change)
            if style is None:
                change = norm(change)
            else:
                change = instance_norm(change) * (1 + style[:, index, 0]) + style[:, index, 1]
        return features + change


class ImageEncoder(nn.Module):
    """Encode (N, 1, Y, X) images into a list: the features of each level, and then the code."""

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
    """Decode a code into (N, 1, Y, X) images.

    Args:
        layout: The architecture.
        merges: Also take in an encoder's features at each level, as skip connections.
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
        """Return the decoded images.

        Args:
            base: The images to which a residual decoder adds its output.
            code: The last output of an `ImageEncoder`.
            merged: An encoder's features at each level, for a decoder that merges them.
            style: Gains and offsets for adaptive instance normalisation (AdaIN) in the blocks.
        """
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
    """An encoder and a decoder that translate each slice, as in CycleGAN, ADN and DRGAN.

    The defaults give CycleGAN's generator. With a normalisation, the result depends on the whole
    slice, so slices are not cut into tiles.

    Args:
        skips: Give the decoder the encoder's features at each level.
        **layout: The architecture. `width` (64) is the number of channels at full resolution, and
            doubles with each of `levels` (2) halvings. `blocks` (9, 0) counts the residual blocks
            of the encoder and of the decoder. `kernel` (3) is the side of a convolution that halves
            the size, and `outer_kernel` (7) that of the first and the last one. `norm` is
            "instance" (the default), "batch_instance", "layer" or None. `leak` (0) is the slope of
            the activation below zero. `transposed` (True) upsamples with transposed convolutions,
            and not by repeating pixels. `residual` (False) predicts a change that is added to the
            slice.

    Example:
        >>> import torch
        >>> from voxmend.networks import Translator
        >>> network = Translator(width=4, levels=1, blocks=(1, 0), residual=True)
        >>> noisy = torch.rand(1, 1, 2, 20, 20)  # (N, 1, Z, Y, X)
        >>> torch.allclose(network.restore(noisy), noisy, atol=1e-6)  # Untrained, it does nothing.
        True

    References:
        Zhu J-Y, Park T, Isola P, Efros AA (2017). Unpaired image-to-image translation using
        cycle-consistent adversarial networks. ICCV, 2223–2232. doi:10.48550/arXiv.1703.10593

        Liao H, Lin W-A, Zhou SK, Luo J (2019). ADN: artifact disentanglement network for
        unsupervised metal artifact reduction. IEEE Transactions on Medical Imaging 39, 634–643.
        doi:10.1109/TMI.2019.2933425

        Huang Y, et al. (2021). Noise-powered disentangled representation for unsupervised speckle
        reduction of optical coherence tomography images. IEEE Transactions on Medical Imaging 40,
        2600–2614. doi:10.1109/TMI.2020.3045207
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
        """Return the translation of (N, 1, Y, X) images."""
        *levels, code = self.encoder(images)
        return self.decoder(images, code, levels)


class AssistedTranslator(Translator):
    """ISCL's denoiser, which combines a `Translator` with a network that extracts the noise.

    The result is the mean of two estimates: the translated slice, and the slice minus its extracted
    noise.

    Args:
        depth: The number of convolutions in the noise extractor.
        **layout: The arguments of `Translator`. The extractor uses `width`, `norm` and `leak` too.

    Example:
        >>> import torch
        >>> from voxmend.networks import AssistedTranslator
        >>> network = AssistedTranslator(depth=3, width=4, levels=1, blocks=(1, 0), residual=True)
        >>> noisy = torch.rand(1, 1, 2, 20, 20)  # (N, 1, Z, Y, X)
        >>> torch.allclose(network.restore(noisy), noisy, atol=1e-6)  # Untrained, it does nothing.
        True

    References:
        Lee K, Jeong W (2021). ISCL: interdependent self-cooperative learning for unpaired image
        denoising. IEEE Transactions on Medical Imaging 40, 3238–3248. doi:10.1109/TMI.2021.3096142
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
        """Return the noise that the extractor finds in (N, 1, Y, X) images."""
        return self.extractor(4 * (images - 0.5))
