"""Training on pairs."""

from torch import Tensor
from torch.nn.functional import l1_loss, mse_loss

from voxmend.data.sources import Batch
from voxmend.training.recipe import Recipe


class Supervised(Recipe):
    """Brings the restored patch close to its truth."""

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        restored = self.restorer.restore(batch["noisy"])
        return {"mse": mse_loss(restored, batch["clean"]), "l1": l1_loss(restored, batch["clean"])}
