"""Unpaired denoising the simple way: measure the noise, and add its like to clean images."""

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
    """The real noisy images serve only to be measured."""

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
