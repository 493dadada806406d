"""Blind2Unblind: self-supervised denoising with visible blind spots (Wang et al. 2022)."""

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
    """Train a denoiser on noisy images alone, with Blind2Unblind.

    Each pixel is predicted while it is hidden. The loss `blind` compares this prediction with the
    noisy image. The loss `revisible` also uses the network's output for the unmasked image.

    Args:
        restorer: The network to train.
        steps: Number of optimiser steps in the whole training.
        cell: Side of the masking grid, in pixels. Each of `cell**2` passes hides one pixel of every
            cell.
        visibility: First and last weight of the unmasked output, which is λ in the paper.
        rise_from: Fraction of `steps` after which that weight starts to rise linearly.
        **training: Further arguments of `Recipe`, and `allow_correlated`. Unless that is True, the
            training refuses images whose noise is correlated between pixels.

    References:
        Wang et al. 2022.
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
        """Return an image in which each pixel is predicted while that pixel is hidden."""
        y, x = (torch.arange(size, device=noisy.device) % self.cell for size in noisy.shape[-2:])
        turns = torch.arange(self.cell**2, device=noisy.device).view(-1, 1, 1, 1, 1, 1)
        is_hidden = y[:, None] * self.cell + x == turns
        kernel = uploaded(torch.tensor([[[_NEIGHBOURS]]], dtype=noisy.dtype), noisy.device)
        sums, counts = (
            conv3d(each, kernel, padding=(0, 1, 1)) for each in (noisy, torch.ones_like(noisy))
        )
        copies = torch.where(is_hidden, sums / counts, noisy)
        return (self.restorer.restore(copies.flatten(0, 1)).view(copies.shape) * is_hidden).sum(0)
