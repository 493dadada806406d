"""Teaching a network the borders between labelled neurons."""

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from voxmend.data.sources import Batch
from voxmend.networks import BoundaryNet
from voxmend.training.recipe import Recipe

_UNLABELLED = -1


class Boundaries(Recipe):
    """A boundary is a voxel labelled 0, or one that has a neighbour with another label."""

    restorer: BoundaryNet

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        logits = self.restorer.logits(batch["clean"])
        is_known = (batch["labels"] != _UNLABELLED).to(logits)
        truth = self._boundaries(batch["labels"]).to(logits)
        return {"entropy": binary_cross_entropy_with_logits(logits, truth, is_known)}

    def validation_step(self, batch: Batch, batch_index: int) -> dict[str, Tensor]:
        found, truth = self.restorer.restore(batch["clean"]), self._boundaries(batch["labels"])
        accuracy = ((found > 0.5) == truth).float().mean()
        self.log("val/accuracy", accuracy, batch_size=len(found), sync_dist=True)
        return {"clean": batch["clean"], "found": found, "true": truth.to(found)}

    def _boundaries(self, labels: Tensor) -> Tensor:
        is_boundary = labels == 0
        for axis in range(-self.restorer.network.dimensions, 0):
            differs = labels.diff(dim=axis) != 0
            edge = torch.zeros_like(is_boundary.narrow(axis, 0, 1))
            is_boundary |= torch.cat([differs, edge], axis) | torch.cat([edge, differs], axis)
        return is_boundary
