"""SNRWDNN's training on pairs."""

from torch import Tensor
from torch.nn.functional import mse_loss

from voxmend.data.sources import Batch
from voxmend.networks.haar import haar
from voxmend.training.recipe import Recipe, as_images


class WaveletSupervised(Recipe):
    """Train SNRWDNN on pairs, and penalise corrections that vary along vertical stripes.

    The loss terms are `mse` and `along_stripes`. The second is the squared gradient along Y of what
    the network removes, in the two Haar bands that hold vertical stripes.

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
        Guan et al. 2019.
    """

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        restored = self.restorer.restore(batch["noisy"])
        removed = as_images(batch["noisy"] - restored)
        height, width = (size // 2 * 2 for size in removed.shape[-2:])
        bands = 2 * haar(removed[..., :height, :width])  # Orthonormal, as in the paper.
        return {
            "mse": mse_loss(restored, batch["clean"]),
            "along_stripes": bands[:, :2].diff(dim=-2).square().mean((0, 2, 3)).sum(),
        }
