"""Networks that split an image into content and noise, and merge the two again (DADn's G)."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from voxmend.networks.haar import haar, inverse_haar
from voxmend.networks.layers import Residual, rectified, use_channels_last, zeroed


class Split(NamedTuple):
    content: Tensor
    noise: Tensor


class Splitter(nn.Module, ABC):
    """Maps (N, 1, Y, X) images to 4^levels channels that are 2^levels times smaller, and back.

    Args:
        levels: The paper's n.
        content_channels: The paper's r. The other channels are noise.
    """

    def __init__(self, levels: int, content_channels: int) -> None:
        super().__init__()
        if levels < 1 or not 1 <= content_channels <= 3:
            raise ValueError("levels must be 1 or more, and content_channels 1, 2 or 3")
        self.factor, self.content_channels = 2**levels, content_channels

    @abstractmethod
    def encode(self, images: Tensor) -> Tensor: ...

    @abstractmethod
    def decode(self, code: Tensor) -> Tensor: ...

    def split(self, images: Tensor) -> Split:
        return Split(*self.encode(images).tensor_split([self.content_channels], dim=1))

    def merge(self, content: Tensor, noise: Tensor) -> Tensor:
        return self.decode(torch.cat([content, noise], dim=1))


class InvertibleSplitter(Splitter):
    """Haar transforms, each followed by coupling blocks. `merge` undoes `split` exactly.

    Args:
        blocks: Coupling blocks on each level.
        width, depth: The channels and the number of hidden layers of each dense subnet.
        affine: The blocks scale as well as shift, as in the authors' code.
    """

    def __init__(
        self,
        levels: int = 2,
        content_channels: int = 1,
        blocks: int = 8,
        width: int = 32,
        depth: int = 4,
        affine: bool = True,
    ) -> None:
        super().__init__(levels, content_channels)
        self.levels = nn.ModuleList(
            nn.ModuleList(
                _Coupling(content_channels, 4**level - content_channels, width, depth, affine)
                for _ in range(blocks)
            )
            for level in range(1, levels + 1)
        )
        use_channels_last(self)

    def encode(self, images: Tensor) -> Tensor:
        for level in self.levels:
            parts = haar(images).tensor_split([self.content_channels], dim=1)
            for block in level.children():
                parts = block(*parts)
            images = torch.cat(parts, dim=1)
        return images

    def decode(self, code: Tensor) -> Tensor:
        for level in reversed(self.levels):
            parts = code.tensor_split([self.content_channels], dim=1)
            for block in reversed(list(level.children())):
                parts = block(*parts, inverse=True)
            code = inverse_haar(torch.cat(parts, dim=1))
        return code


class ConvolutionalSplitter(Splitter):
    """An ordinary encoder and decoder, which are inverses only as far as a loss makes them so.

    It takes the arguments of `InvertibleSplitter`, and is about as large.
    """

    def __init__(
        self,
        levels: int = 2,
        content_channels: int = 1,
        blocks: int = 8,
        width: int = 32,
        depth: int = 4,
        affine: bool = True,
    ) -> None:
        super().__init__(levels, content_channels)
        twin = InvertibleSplitter(levels, content_channels, blocks, width, depth, affine)
        budget = sum(weight.numel() for weight in twin.parameters()) / 2
        channels, hidden = 4**levels, [2 * width] * (1 + round(budget / (9 * (2 * width) ** 2)))
        self.levels = levels
        self.encoder, self.decoder = (
            Residual(
                rectified(channels, *hidden), zeroed(nn.Conv2d(hidden[0], channels, 3, padding=1))
            )
            for _ in range(2)
        )
        use_channels_last(self)

    def encode(self, images: Tensor) -> Tensor:
        for _ in range(self.levels):
            images = haar(images)
        return self.encoder(images)

    def decode(self, code: Tensor) -> Tensor:
        code = self.decoder(code)
        for _ in range(self.levels):
            code = inverse_haar(code)
        return code


class _Coupling(nn.Module):
    """Each half is changed by a function of the other, which can be computed again to undo it."""

    def __init__(self, content: int, noise: int, width: int, depth: int, affine: bool) -> None:
        super().__init__()
        self.content_shift = _Dense(noise, content, width, depth)
        self.noise_shift = _Dense(content, noise, width, depth)
        self.noise_scale = _Dense(content, noise, width, depth) if affine else None

    def forward(self, content: Tensor, noise: Tensor, inverse: bool = False) -> Split:
        if inverse:
            noise = (noise - self.noise_shift(content)) / self._scale(content)
            return Split(content - self.content_shift(noise), noise)
        content = content + self.content_shift(noise)
        return Split(content, noise * self._scale(content) + self.noise_shift(content))

    def _scale(self, content: Tensor) -> Tensor | float:
        if self.noise_scale is None:
            return 1.0
        return (2 * self.noise_scale(content).sigmoid() - 1).exp()


class _Dense(nn.Module):
    """Convolutions that each see the features of all earlier ones (Wang et al. 2018, ESRGAN)."""

    def __init__(self, before: int, after: int, width: int, depth: int) -> None:
        super().__init__()
        self.hidden = nn.ModuleList(
            nn.Conv2d(before + layer * width, width, 3, padding=1) for layer in range(depth)
        )
        self.last = zeroed(nn.Conv2d(before + depth * width, after, 3, padding=1))

    def forward(self, features: Tensor) -> Tensor:
        for layer in self.hidden:
            features = torch.cat([features, functional.leaky_relu(layer(features), 0.2)], dim=1)
        return self.last(features)
