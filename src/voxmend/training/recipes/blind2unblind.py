"""Blind2Unblind: Wang et al., "Self-supervised image denoising with visible blind spots",
CVPR 2022."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import conv3d

from voxmend.data.sources import Batch
from voxmend.restorer import Restorer
from voxmend.training.recipes.measuring_noise import BlindSpot
from voxmend.uploading import uploaded

_NEIGHBOURS = ((0.5, 1, 0.5), (1, 0, 1), (0.5, 1, 0.5))


class Blind2Unblind(BlindSpot):
    """Blind-spot training whose target is drawn towards what the network makes of all pixels.

    Args:
        cell: Each pass hides one pixel of every square of this side.
        visibility: The paper's λ, at first and at last. It rises from the share `rise_from` of
            the `steps`.
    """

    def __init__(
        self,
        restorer: Restorer,
        steps: int,
        cell: int = 4,
        visibility: tuple[float, float] = (2, 20),
        rise_from: float = 0.4,
        **training: Any,
    ) -> None:
        super().__init__(restorer, **training)
        if cell < 2 or not 0 <= rise_from < 1:
            raise ValueError("cell must be 2 or more, and rise_from from 0 to below 1")
        self.steps, self.cell, self.visibility, self.rise_from = steps, cell, visibility, rise_from

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        noisy, (first, last) = batch["noisy"], self.visibility
        risen = max(0, self.global_step / self.steps - self.rise_from) / (1 - self.rise_from)
        blind_error = self.blind(noisy) - noisy
        with torch.no_grad():
            visible_error = self.restorer.restore(noisy) - noisy
        return {
            "revisible": (blind_error + (first + risen * (last - first)) * visible_error)
            .square()
            .mean(),
            "blind": blind_error.square().mean(),
        }

    def blind(self, noisy: Tensor) -> Tensor:
        """Each pixel as the network predicts it when it is hidden."""
        y, x = (torch.arange(size, device=noisy.device) % self.cell for size in noisy.shape[-2:])
        turns = torch.arange(self.cell**2, device=noisy.device).view(-1, 1, 1, 1, 1, 1)
        is_hidden = y[:, None] * self.cell + x == turns
        kernel = uploaded(torch.tensor([[[_NEIGHBOURS]]], dtype=noisy.dtype), noisy.device)
        sums, counts = (
            conv3d(each, kernel, padding=(0, 1, 1)) for each in (noisy, torch.ones_like(noisy))
        )
        copies = torch.where(is_hidden, sums / counts, noisy)
        return (self.restorer.restore(copies.flatten(0, 1)).view(copies.shape) * is_hidden).sum(0)
