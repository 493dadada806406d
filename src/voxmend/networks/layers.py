"""Small building blocks that several networks share."""

from itertools import pairwise
from typing import TypeVar

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

Module = TypeVar("Module", bound=nn.Module)


def rectified(*channels: int) -> nn.Sequential:
    """Return 3 x 3 convolutions from each number of channels to the next, each with a ReLU."""
    layers: list[nn.Module] = []
    for before, after in pairwise(channels):
        layers += [he_initialised(nn.Conv2d(before, after, 3, padding=1)), nn.ReLU(inplace=True)]
    return nn.Sequential(*layers)


def he_initialised(layer: Module) -> Module:
    """Give a layer He-initialised weights and a zero bias, and return it.

    With torch's default the signal fades from layer to layer, which slows learning.
    """
    nn.init.kaiming_normal_(layer.get_parameter("weight"), nonlinearity="relu")
    nn.init.zeros_(layer.get_parameter("bias"))
    return layer


def zeroed(layer: Module) -> Module:
    """Set a layer's parameters to zero. A residual block that ends in it starts as the identity."""
    for parameter in layer.parameters():
        nn.init.zeros_(parameter)
    return layer


def use_channels_last(network: nn.Module, dimensions: int = 2) -> None:
    """Store the weights channels-last, the fastest layout on CPUs and on recent GPUs."""
    layout = torch.channels_last if dimensions == 2 else torch.channels_last_3d
    network.to(memory_format=layout)  # type: ignore[call-overload]


class Residual(nn.Sequential):
    """Layers whose output is added to their input."""

    def forward(self, features: Tensor) -> Tensor:
        return features + super().forward(features)


class Conv3d(nn.Conv3d):
    """A 3D convolution that is several times faster than torch's on one thin volume on a CPU.

    torch ignores the last axis when it judges the size of a volume, and then picks a slow kernel.
    This class calls oneDNN directly.
    """

    def forward(self, features: Tensor) -> Tensor:
        is_plain = features.is_cpu and features.dtype == torch.float32
        if torch.jit.is_tracing() or not (is_plain and torch.backends.mkldnn.is_available()):
            return super().forward(features)
        padding = self.padding
        if self.padding_mode != "zeros":
            features = pad(features, self._reversed_padding_repeated_twice, self.padding_mode)
            features, padding = features.contiguous(memory_format=torch.channels_last_3d), (0, 0, 0)
        arguments = (padding, self.stride, self.dilation, self.groups)
        return torch.mkldnn_convolution(features, self.weight, self.bias, *arguments)  # type: ignore[arg-type]
