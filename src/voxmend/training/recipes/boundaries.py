"""Teaching a network the borders between labelled neurons."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits
from torch.optim import Optimizer

from voxmend.data.sources import Batch
from voxmend.networks import BoundaryNet
from voxmend.resampling import blurred
from voxmend.simulate import Chain, Degradation
from voxmend.training.recipe import Recipe

_UNLABELLED = -1


class Boundaries(Recipe):
    """A boundary is a voxel labelled 0, or one that has a neighbour with another label.

    A network that has met only a microscope's own grain takes a smooth image for a strange one,
    and would score a restoration by the grain that it leaves.

    Args:
        blur: Each patch is blurred by a σ of up to this many pixels.
        vary: Changes each patch before that blur and again after it, as by coarse and fine grain.
        emphasis: The weight of a boundary voxel. In a volume one gap merges two neurons.
    """

    restorer: BoundaryNet

    def __init__(
        self,
        restorer: BoundaryNet,
        weights: Mapping[str, float],
        optimizer: Callable[[Iterable[Any]], Optimizer],
        schedule: Callable[[int], float],
        rates: Mapping[str, float] | None = None,
        average_over: int = 0,
        blur: float = 0,
        vary: Degradation | None = None,
        emphasis: float = 1,
    ) -> None:
        super().__init__(restorer, weights, optimizer, schedule, rates, average_over)
        self.blur, self.vary, self.emphasis = blur, vary or Chain(), emphasis

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        generator = self.generator()
        softened = torch.stack(list(map(self._softened, self.vary(batch["clean"], generator))))
        logits = self.restorer.logits(self.vary(softened, generator))
        is_known = (batch["labels"] != _UNLABELLED).to(logits)
        truth = self._boundaries(batch["labels"]).to(logits)
        weights = is_known * (1 + (self.emphasis - 1) * truth)
        return {"entropy": binary_cross_entropy_with_logits(logits, truth, weights)}

    def score(self, batch: Batch, stage: str) -> dict[str, Tensor]:
        found, truth = self.restorer.restore(batch["clean"]), self._boundaries(batch["labels"])
        accuracy = ((found > 0.5) == truth).float().mean()
        self.log(f"{stage}/accuracy", accuracy, batch_size=len(found), sync_dist=True)
        return {"clean": batch["clean"], "found": found, "true": truth.to(found)}

    def _softened(self, patch: Tensor) -> Tensor:
        """A third stay sharp. Volumes are blurred along Z too at times, as 3D methods do."""
        strength, choice = torch.rand(2).tolist()
        sigma = self.blur * max(0, 1.5 * strength - 0.5)
        if self.restorer.network.dimensions == 2 or choice < 0.5:
            return blurred(patch, sigma)
        for _ in range(3):  # Each axis is among the last two twice.
            patch = blurred(patch, sigma / math.sqrt(2)).movedim(1, -1)
        return patch

    def _boundaries(self, labels: Tensor) -> Tensor:
        is_boundary = labels == 0
        for axis in range(-self.restorer.network.dimensions, 0):
            differs = labels.diff(dim=axis) != 0
            edge = torch.zeros_like(is_boundary.narrow(axis, 0, 1))
            is_boundary |= torch.cat([differs, edge], axis) | torch.cat([edge, differs], axis)
        return is_boundary
