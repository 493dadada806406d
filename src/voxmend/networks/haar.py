"""One level of the 2D Haar transform."""

import torch
from torch import Tensor
from torch.nn import functional


def haar(images: Tensor) -> Tensor:
    """Return the four Haar bands of (N, C, Y, X) images, with shape (N, 4C, Y/2, X/2).

    The first C channels are the means of 2 x 2 cells. The differences along X, along Y and along
    the diagonal follow, on the same scale as the means.
    """
    cells = functional.pixel_unshuffle(images, 2).unflatten(1, (-1, 4))
    return torch.cat(_butterfly(*cells.unbind(2)), dim=1) / 4


def inverse_haar(bands: Tensor) -> Tensor:
    """Return the (N, C, Y, X) images whose bands `haar` returned."""
    cells = torch.stack(_butterfly(*bands.chunk(4, dim=1)), dim=2)
    return functional.pixel_shuffle(cells.flatten(1, 2), 2)


def _butterfly(a: Tensor, b: Tensor, c: Tensor, d: Tensor) -> tuple[Tensor, ...]:
    """Return the 4-point Haar transform. A convolution would lose precision under autocast."""
    top, top_step, bottom, bottom_step = a + b, a - b, c + d, c - d
    return top + bottom, top_step + bottom_step, top - bottom, top_step - bottom_step
