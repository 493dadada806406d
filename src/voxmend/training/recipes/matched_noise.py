"""Unpaired denoising by measuring the real noise and adding similar noise to clean images."""

from torch import Tensor

from voxmend.data.sources import Batch
from voxmend.errors import VoxmendError
from voxmend.networks.denoising.noise_net import REACH
from voxmend.training.recipe import as_images
from voxmend.training.recipes.measuring_noise import ImitatingNoise
from voxmend.training.recipes.source_domain import saturated
from voxmend.training.recipes.told_noise import ToldNoise

_SLICES = 2 * REACH + 1


class MatchedNoise(ImitatingNoise, ToldNoise):
    """Train a denoiser on clean images with simulated noise that matches your real noise.

    The noise of the noisy training images is measured once, before the first step. The network is
    not trained on those images. Use it with `UnpairedPatches`. The only loss term is `relative`, as
    in `ToldNoise`.

    Args:
        restorer: The network to train.
        doubt: Typical relative error of the noise strength that the network is given.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.
    """

    def on_fit_start(self) -> None:
        super().on_fit_start()
        if not self.noise.sigma:
            raise VoxmendError("No noise was found in the noisy images, so there is none to match.")

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        clean = as_images(batch["clean"])
        made = saturated(self.imitated(self.noise, clean), batch["noisy"])
        pair = {"noisy": made, "clean": clean}
        return super().losses(
            {role: each[:, :, None].expand(-1, -1, _SLICES, -1, -1) for role, each in pair.items()}
        )
