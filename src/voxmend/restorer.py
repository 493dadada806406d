"""The contract that every restoration method fulfils."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn


@dataclass(frozen=True)
class Context:
    """What a Restorer must see to give the right answer for a voxel, along (Z, Y, X).

    Attributes:
        halo: How far the answer depends on the input, in voxels beyond the voxel's own block
            of size `multiple`. `None` asks for the whole axis, so `(0, None, None)` is a method
            that works on whole slices.
        multiple: Sizes are padded to a multiple of this, and tiles start on its grid.
    """

    halo: tuple[int | None, int | None, int | None] = (0, 0, 0)
    multiple: tuple[int, int, int] = (1, 1, 1)


@dataclass(frozen=True)
class Scaling:
    """Which grey values of a stack a Restorer sees as 0 and 1. Nothing is clipped.

    Attributes:
        percentiles: Taken once over the whole stack.
        nominal_8bit: Scale 8-bit data by its type's range instead. Such data was already
            stretched when it was saved, and papers state noise levels on that scale.
    """

    percentiles: tuple[float, float] = (0.1, 99.9)
    nominal_8bit: bool = True


class Restorer(nn.Module):
    """A module from a float (N, 1, Z, Y, X) tensor to a restored one of the same shape.

    Subclasses implement `forward`, and may assume sizes that fit `context.multiple`.
    """

    def __init__(self, context: Context, scaling: Scaling | None = None) -> None:
        super().__init__()
        self.context = context
        self.scaling = scaling or Scaling()

    def restore(self, damaged: Tensor) -> Tensor:
        """Apply `forward` to a tensor of any size, mirroring its far edges as needed."""
        depth, height, width = damaged.shape[2:]
        for axis, multiple in enumerate(self.context.multiple, start=2):
            damaged = _mirror_to_multiple(damaged, axis, multiple)
        return self(damaged)[..., :depth, :height, :width]


class Identity(Restorer):
    """Changes nothing: the input row of a table, and a converter between file formats."""

    def __init__(self) -> None:
        super().__init__(Context())

    def forward(self, damaged: Tensor) -> Tensor:
        return damaged


def slicewise(function: Callable[[Tensor], Tensor], volumes: Tensor) -> Tensor:
    """Apply a function of (N, C, Y, X) images to each slice of (N, C, Z, Y, X) volumes."""
    batch, _, depth = volumes.shape[:3]
    images = function(volumes.transpose(1, 2).flatten(0, 1))
    return images.unflatten(0, (batch, depth)).transpose(1, 2)


def _mirror_to_multiple(tensor: Tensor, axis: int, multiple: int) -> Tensor:
    size = tensor.shape[axis]
    if size % multiple == 0:
        return tensor
    # Unlike torch, numpy reflects by more than the size, which a single slice needs.
    indices = np.pad(np.arange(size), (0, -size % multiple), mode="reflect")
    return tensor.index_select(axis, torch.as_tensor(indices, device=tensor.device))
