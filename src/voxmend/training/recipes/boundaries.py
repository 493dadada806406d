"""Training a network to find the boundaries between labelled neurons."""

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
    """Train a network to find the boundaries between labelled neurons.

    A boundary is a voxel with the label 0, or with a neighbour that has another label. The only
    loss term is `entropy`, the binary cross-entropy.
    Use `blur` and `vary` if the network will score restored images. A network that has seen only
    one microscope's noise fails on smooth images, and would favour results that keep the noise.

    Args:
        restorer: The network to train.
        weights: Weight of each loss term, by name. A term that is left out is not trained on.
        optimizer: Function that makes an optimiser from parameters, such as
            `partial(torch.optim.Adam, lr=1e-3)`.
        schedule: Function from the step to a factor on the learning rate, such as a `Schedule`.
        rates: Extra factors on the learning rate, by the attribute name of a network in the Recipe.
        average_over: Validate and save an exponential moving average of the weights, with a time
            constant of this many steps. 0 turns it off.
        blur: Largest σ of the random Gaussian blur of each patch, in pixels.
        vary: Applied to each patch before the blur and again after it, to add coarse and fine
            noise.
        emphasis: Weight of a boundary voxel in the loss, relative to other voxels. In a volume, one
            gap in a boundary merges two neurons.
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
        softened = torch.stack(
            list(map(self._randomly_blurred, self.vary(batch["clean"], generator)))
        )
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

    def _randomly_blurred(self, patch: Tensor) -> Tensor:
        """Blur a patch at random. A third stay sharp, and some 3D patches are blurred in Z too."""
        strength, choice = torch.rand(2).tolist()
        sigma = self.blur * max(0, 1.5 * strength - 0.5)
        if self.restorer.network.dimensions == 2 or choice < 0.5:
            return blurred(patch, sigma)
        for _ in range(3):  # Three 2D blurs in rotation blur each axis twice.
            patch = blurred(patch, sigma / math.sqrt(2)).movedim(1, -1)
        return patch

    def _boundaries(self, labels: Tensor) -> Tensor:
        is_boundary = labels == 0
        for axis in range(-self.restorer.network.dimensions, 0):
            differs = labels.diff(dim=axis) != 0
            edge = torch.zeros_like(is_boundary.narrow(axis, 0, 1))
            is_boundary |= torch.cat([differs, edge], axis) | torch.cat([edge, differs], axis)
        return is_boundary
