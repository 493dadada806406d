"""SNRWDNN's training on pairs."""

from torch import Tensor
from torch.nn.functional import mse_loss

from voxmend.data.sources import Batch
from voxmend.networks.haar import haar
from voxmend.training.recipe import Recipe, as_images


class WaveletSupervised(Recipe):
    """Also asks that what is removed be constant along vertical stripes, in their two bands."""

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        restored = self.restorer.restore(batch["noisy"])
        removed = as_images(batch["noisy"] - restored)
        height, width = (size // 2 * 2 for size in removed.shape[-2:])
        bands = 2 * haar(removed[..., :height, :width])  # Orthonormal, as in the paper.
        return {
            "mse": mse_loss(restored, batch["clean"]),
            "along_stripes": bands[:, :2].diff(dim=-2).square().mean((0, 2, 3)).sum(),
        }
