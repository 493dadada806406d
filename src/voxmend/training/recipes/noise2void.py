"""Noise2Void: Krull, Buchholz and Jug, CVPR 2019."""

from itertools import product
from typing import Any

import torch
from torch import Tensor

from voxmend.data.sources import Batch
from voxmend.restorer import Restorer
from voxmend.training.recipes.measuring_noise import BlindSpot
from voxmend.uploading import uploaded


class Noise2Void(BlindSpot):
    """Train a denoiser on noisy images alone, by predicting hidden pixels from their neighbours.

    This works if the noise is independent between pixels: the neighbours then predict a pixel's
    signal but not its noise. The loss terms are `mse` and `l1`, over the hidden pixels only.

    Args:
        restorer: The network to train.
        hidden: Fraction of pixels that are hidden. Each is replaced by a random pixel nearby.
        radius: Largest distance of that pixel, in rows and in columns.
        **training: Further arguments of `Recipe`, and `allow_correlated`. Unless that is True, the
            training refuses images whose noise is correlated between pixels.

    References:
        Krull et al. 2019.
    """

    def __init__(
        self, restorer: Restorer, hidden: float = 0.015, radius: int = 5, **training: Any
    ) -> None:
        super().__init__(restorer, **training)
        if not 0 < hidden < 1 or radius < 1:
            raise ValueError("hidden must lie between 0 and 1, and radius must be positive")
        self.hidden, self.radius = hidden, radius

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        noisy = batch["noisy"]
        is_hidden = torch.rand_like(noisy) < self.hidden
        error = (self.restorer.restore(self.masked(noisy, is_hidden)) - noisy) * is_hidden
        count = is_hidden.sum().clamp(min=1)
        return {"mse": error.square().sum() / count, "l1": error.abs().sum() / count}

    def reach(self) -> tuple[int, int]:
        """Return how many rows and columns on each side of a pixel share its noise."""
        return 0, 0

    def masked(self, noisy: Tensor, is_hidden: Tensor) -> Tensor:
        """Replace each hidden pixel by a random neighbour. Unlike in the paper, never by itself."""
        (height, width), device = noisy.shape[-2:], noisy.device
        # Even from the edge of a mask, the replacement must not share the noise of the mask's
        # centre.
        tall, wide = (2 * each for each in self.reach())
        radius = max(self.radius, min(tall, wide) + 1)
        near = product(range(-radius, radius + 1), repeat=2)
        steps = torch.tensor([(y, x) for y, x in near if abs(y) > tall or abs(x) > wide])
        picks = torch.randint(len(steps), noisy.shape, device=device)
        down, right = uploaded(steps, device)[picks].unbind(-1)
        rows = _stepped(torch.arange(height, device=device)[:, None], down, height)
        columns = _stepped(torch.arange(width, device=device), right, width)
        others = noisy.flatten(-2).gather(-1, (rows * width + columns).flatten(-2))
        return torch.where(is_hidden, others.view(noisy.shape), noisy)


def _stepped(places: Tensor, steps: Tensor, size: int) -> Tensor:
    """Return `places + steps`, reversing any step that would leave the patch."""
    is_inside = (places + steps >= 0) & (places + steps < size)
    return torch.where(is_inside, places + steps, places - steps).clamp(0, size - 1)
