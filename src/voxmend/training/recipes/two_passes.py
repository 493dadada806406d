"""Training USRL with a loss on each of its two passes."""

from torch import Tensor
from torch.nn.functional import l1_loss, mse_loss

from voxmend.data.sources import Batch
from voxmend.networks import USRL
from voxmend.resampling import averaged
from voxmend.training.recipe import Recipe


class TwoPasses(Recipe):
    """Train USRL on pairs, with a loss on its first pass as well as on its result.

    The loss terms `mse` and `l1` are on the result, and `first_pass` is the mean squared error
    after the first pass. Without that term, the first pass leaves some thin stripes to the second.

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
        Li et al. 2024, for the network.
    """

    restorer: USRL

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        usrl = self.restorer
        striped, clean = (
            averaged(usrl.straightened(batch[key]), (usrl.rows, 1)) for key in ("noisy", "clean")
        )
        results = [striped + change for change in usrl.corrections(striped)]
        return {
            "mse": mse_loss(results[-1], clean),
            "l1": l1_loss(results[-1], clean),
            "first_pass": mse_loss(results[0], clean),
        }
