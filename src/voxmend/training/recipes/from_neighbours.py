"""The training of Noise2Stack."""

import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from voxmend.data.sources import Batch
from voxmend.errors import VoxmendError
from voxmend.networks.denoising.noise2stack import Noise2Stack
from voxmend.training.recipe import Recipe


class FromNeighbours(Recipe):
    """Train Noise2Stack to predict the middle slice of a noisy patch from the other slices.

    No clean images are needed. A patch must have `2 * restorer.reach + 1` slices. The only loss
    term is `mse`.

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
        Papkov et al. 2021.
    """

    restorer: Noise2Stack

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        noisy, reach = batch["noisy"][:, 0], self.restorer.reach
        multiple = self.restorer.context.multiple[1]
        if noisy.shape[1] != 2 * reach + 1 or any(side % multiple for side in noisy.shape[2:]):
            raise VoxmendError(
                f"With a reach of {reach}, method.data.patch must be {2 * reach + 1} slices whose "
                f"sides are multiples of {multiple}."
            )
        before, middle, after = noisy.split([reach, 1, reach], dim=1)
        return {"mse": mse_loss(self.restorer.between(torch.cat([before, after], 1)), middle)}
