"""Training on pairs with the PSNR loss of NAFNet (Chen et al. 2022)."""

from torch import Tensor

from voxmend.data.sources import Batch
from voxmend.training.recipe import Recipe

_SMALLEST_ERROR = 1e-8
"""Added to the mean squared error, so that a perfect patch has a finite loss."""


class PSNRSupervised(Recipe):
    """Maximise the mean PSNR of the restored patches against their truth.

    The only loss is `negative_psnr`, in dB for a data range of 1. It takes the logarithm of each
    patch's own error, so a patch with weak noise counts as much as one with strong noise.

    References:
        Chen et al. 2022.
    """

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        restored = self.restorer.restore(batch["noisy"])
        errors = (restored - batch["clean"]).square().flatten(1).mean(1)
        return {"negative_psnr": 10 * (errors + _SMALLEST_ERROR).log10().mean()}
