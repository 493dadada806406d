"""Training on pairs."""

from torch import Tensor
from torch.nn.functional import l1_loss, mse_loss

from voxmend.data.sources import Batch
from voxmend.training.recipe import Recipe


class Supervised(Recipe):
    """Train a network on pairs, to bring each restored patch close to its truth.

    The loss terms are `mse`, the mean squared error, and `l1`, the mean absolute error. Use it with
    `PairedPatches`.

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

    Example:
        >>> import torch
        >>> from voxmend.restorer import Identity
        >>> from voxmend.training import Schedule, Supervised
        >>> recipe = Supervised(Identity(), {"mse": 1}, torch.optim.Adam, Schedule(steps=100))
        >>> clean = torch.zeros(1, 1, 1, 8, 8)
        >>> recipe.losses({"noisy": clean + 0.5, "clean": clean})
        {'mse': tensor(0.2500), 'l1': tensor(0.5000)}
    """

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        restored = self.restorer.restore(batch["noisy"])
        return {"mse": mse_loss(restored, batch["clean"]), "l1": l1_loss(restored, batch["clean"])}
