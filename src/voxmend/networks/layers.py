"""Small pieces that several networks are built from."""

from itertools import pairwise
from typing import TypeVar

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

Module = TypeVar("Module", bound=nn.Module)


def rectified(*channels: int) -> nn.Sequential:
    """3 x 3 convolutions from each number of channels to the next, each followed by a ReLU."""
    layers: list[nn.Module] = []
    for before, after in pairwise(channels):
        layers += [he_initialised(nn.Conv2d(before, after, 3, padding=1)), nn.ReLU(inplace=True)]
    return nn.Sequential(*layers)


def he_initialised(layer: Module) -> Module:
    """torch's default lets the signal fade from layer to layer, which slows learning."""
    nn.init.kaiming_normal_(layer.get_parameter("weight"), nonlinearity="relu")
    nn.init.zeros_(layer.get_parameter("bias"))
    return layer


def zeroed(layer: Module) -> Module:
    """For the last layer of a residual branch, which then starts as the identity."""
    for parameter in layer.parameters():
        nn.init.zeros_(parameter)
    return layer


def use_channels_last(network: nn.Module, dimensions: int = 2) -> None:
    """The layout in which convolutions run fastest, on CPUs and on recent GPUs."""
    layout = torch.channels_last if dimensions == 2 else torch.channels_last_3d
    network.to(memory_format=layout)  # type: ignore[call-overload]


class Residual(nn.Sequential):
    """Layers whose output is added to their input."""

    def forward(self, features: Tensor) -> Tensor:
        return features + super().forward(features)


class Conv3d(nn.Conv3d):
    """Several times faster than its parent on one thin volume on a CPU.

    torch judges the size of a volume without its last axis, and then picks a slow kernel.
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
