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
    """Base class of networks that split (N, 1, Y, X) images into content and noise.

    The code of an image has 4^levels channels, and its sides are 2^levels times smaller.

    Args:
        levels: How often the size is halved (the paper's n).
        content_channels: How many channels of the code are content (the paper's r). The others are
            noise.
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
        """Return the content and the noise of (N, 1, Y, X) images."""
        return Split(*self.encode(images).tensor_split([self.content_channels], dim=1))

    def merge(self, content: Tensor, noise: Tensor) -> Tensor:
        """Return the (N, 1, Y, X) images that have this content and this noise."""
        return self.decode(torch.cat([content, noise], dim=1))


class InvertibleSplitter(Splitter):
    """DADn's invertible network, which splits an image into content and noise.

    Each level is a Haar transform followed by coupling blocks, so `merge` undoes `split` exactly.
    Merging the content of one image with the noise of another transfers that noise. Images have
    shape (N, 1, Y, X), with sides that are multiples of 2^levels.

    Args:
        levels: How often the size is halved (the paper's n). The code has 4^levels channels.
        content_channels: How many channels of the code are content (the paper's r): 1, 2 or 3. The
            others are noise.
        blocks: The number of coupling blocks at each level.
        width: The number of channels of each hidden layer in a block's dense subnetworks.
        depth: The number of hidden layers in each of these subnetworks.
        affine: Let the blocks scale the noise as well as shift it, as in the authors' code.

    Example:
        >>> import torch
        >>> from voxmend.networks import InvertibleSplitter
        >>> splitter = InvertibleSplitter(levels=2, blocks=1, width=4, depth=1)
        >>> images = torch.rand(1, 1, 16, 16)
        >>> content, noise = splitter.split(images)
        >>> content.shape, noise.shape
        (torch.Size([1, 1, 4, 4]), torch.Size([1, 15, 4, 4]))
        >>> torch.allclose(splitter.merge(content, noise), images, atol=1e-5)
        True

    References:
        Deng S, Chen Y, Huang W, Zhang R, Xiong Z (2024). Unsupervised domain adaptation for EM
        image denoising with invertible networks. IEEE Transactions on Medical Imaging.
        doi:10.1109/TMI.2024.3431192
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
    """An ordinary encoder and decoder that can replace `InvertibleSplitter` in an ablation.

    Nothing in its design makes `merge` undo `split`, so a loss has to enforce that. It has about as
    many parameters as an `InvertibleSplitter` with the same arguments.

    Args:
        levels: How often the size is halved. The code has 4^levels channels.
        content_channels: How many channels of the code are content: 1, 2 or 3.
        blocks: As in `InvertibleSplitter`. Here it only affects the number of layers.
        width: Half the number of channels of each hidden layer.
        depth: As in `InvertibleSplitter`. Here it only affects the number of layers.
        affine: As in `InvertibleSplitter`. Here it only affects the number of layers.

    Example:
        >>> import torch
        >>> from voxmend.networks import ConvolutionalSplitter
        >>> splitter = ConvolutionalSplitter(levels=1, blocks=1, width=4, depth=1)
        >>> content, noise = splitter.split(torch.rand(1, 1, 16, 16))
        >>> content.shape, noise.shape
        (torch.Size([1, 1, 8, 8]), torch.Size([1, 3, 8, 8]))

    References:
        Deng S, Chen Y, Huang W, Zhang R, Xiong Z (2024). Unsupervised domain adaptation for EM
        image denoising with invertible networks. IEEE Transactions on Medical Imaging.
        doi:10.1109/TMI.2024.3431192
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
    """An invertible block that changes the content by a function of the noise, and vice versa."""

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
    """A dense block: each convolution sees all earlier features (Wang et al. 2018, ESRGAN)."""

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
