"""Training on pairs with the PSNR loss of NAFNet (Chen et al. 2022)."""

from torch import Tensor

from voxmend.data.sources import Batch
from voxmend.training.recipe import Recipe

_SMALLEST_ERROR = 1e-8
"""Added to the mean squared error, so that a perfect patch has a finite loss."""


class PSNRSupervised(Recipe):
    """Train on pairs to maximise the mean PSNR of the restored patches.

    The only loss term is `negative_psnr`, in dB for a data range of 1. It takes the logarithm of
    each patch's own error, so a patch with weak noise counts as much as one with strong noise.

    Args:
        restorer: The network to train.
        weights: Weight of each loss term, by name. A term that is left out is not trained on.
        optimizer: Function that makes an optimiser from parameters, such as
            `partial(torch.optim.Adam, lr=1e-3)`.
        schedule: Function from the step to a factor on the learning rate, such as a `Schedule`.
        rates: Extra factors on the learning rate, by the attribute name of a network in the Recipe.
        average_over: Validate and save an exponential moving average of the weights, with a time
            constant of this many steps. 0 turns it off.
        clip: Largest norm of the gradient. The Trainer's `gradient_clip_val` takes precedence.

    References:
        Chen et al. 2022.
    """

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        restored = self.restorer.restore(batch["noisy"])
        errors = (restored - batch["clean"]).square().flatten(1).mean(1)
        return {"negative_psnr": 10 * (errors + _SMALLEST_ERROR).log10().mean()}
