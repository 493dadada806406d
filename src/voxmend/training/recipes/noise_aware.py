"""CBDNet's training, which also supervises its estimate of the noise level."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, l1_loss, mse_loss

from voxmend.data.sources import Batch
from voxmend.networks import CBDNet
from voxmend.restorer import slicewise
from voxmend.training.recipe import Recipe

_WINDOW = 7


class NoiseAware(Recipe):
    """Train CBDNet on pairs, and supervise its estimate of the noise level too.

    The true noise level is the RMS difference of the pair in windows of 7 × 7 pixels. The loss
    terms are `mse`, `l1`, `asymmetric` and `level_smoothness`.

    Args:
        restorer: The network to train.
        underestimate: Weight of the error where the estimated level is too low. Where it is too
            high, the weight is 1 minus this.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.

    References:
        Guo et al. 2019.
    """

    restorer: CBDNet

    def __init__(self, restorer: CBDNet, underestimate: float = 0.7, **training: Any) -> None:
        super().__init__(restorer, **training)
        self.underestimate = underestimate

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        noisy, clean = batch["noisy"], batch["clean"]
        restored, level = self.restorer.with_noise_level(noisy)
        excess = level - slicewise(_local_mean, (noisy - clean).square()).sqrt()
        penalty = torch.where(excess < 0, self.underestimate, 1 - self.underestimate)
        return {
            "mse": mse_loss(restored, clean),
            "l1": l1_loss(restored, clean),
            "asymmetric": (penalty * excess.square()).mean(),
            "level_smoothness": level.diff(dim=-1).square().mean()
            + level.diff(dim=-2).square().mean(),
        }


def _local_mean(images: Tensor) -> Tensor:
    return avg_pool2d(images, _WINDOW, 1, _WINDOW // 2, count_include_pad=False)
