"""Noise2Void: Krull, Buchholz and Jug, CVPR 2019."""

from typing import Any

import torch
from torch import Tensor

from voxmend.data.sources import Batch
from voxmend.restorer import Restorer
from voxmend.training.recipe import Recipe


class Noise2Void(Recipe):
    """Predicts hidden pixels from their surroundings, which know their signal but not their noise.

    Args:
        hidden: The share of pixels that are hidden, each behind a copy of another within `radius`.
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

    def masked(self, noisy: Tensor, is_hidden: Tensor) -> Tensor:
        """A pixel never stands in for itself, which the original allows by rare chance."""
        (height, width), side = noisy.shape[-2:], 2 * self.radius + 1
        choice = torch.randint(side**2 - 1, noisy.shape, device=noisy.device)
        choice += choice >= side**2 // 2
        rows = _stepped(
            torch.arange(height, device=noisy.device)[:, None], choice // side - self.radius, height
        )
        columns = _stepped(
            torch.arange(width, device=noisy.device), choice % side - self.radius, width
        )
        others = noisy.flatten(-2).gather(-1, (rows * width + columns).flatten(-2))
        return torch.where(is_hidden, others.view(noisy.shape), noisy)


def _stepped(places: Tensor, steps: Tensor, size: int) -> Tensor:
    """A step that would leave the patch goes the other way."""
    is_inside = (places + steps >= 0) & (places + steps < size)
    return torch.where(is_inside, places + steps, places - steps).clamp(0, size - 1)
