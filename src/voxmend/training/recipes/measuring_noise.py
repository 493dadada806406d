"""Recipes that measure the noise of their training images before the first step."""

import logging
from typing import Any

from torch import Tensor

from voxmend.data.modules import Patches
from voxmend.diagnosis.noise import Noise, measure_noise
from voxmend.errors import VoxmendError
from voxmend.restorer import Restorer
from voxmend.simulate.measured_noise import MeasuredNoise
from voxmend.training.recipe import Recipe

log = logging.getLogger(__name__)


class MeasuringNoise(Recipe):
    """A Recipe that measures the noise of its training images before the first step.

    The measurement has its own seed, so every process and every resumed run gets the same result.
    """

    noise = Noise()
    span = 1.0
    """The number of grey values per normalised unit."""

    def on_fit_start(self) -> None:
        noisy, self.span = self.examples_of("noisy")
        self.noise = measure_noise(noisy)
        if self.trainer.is_global_zero:
            self.report(self.noise.describe(self.span))

    def examples_of(self, role: str) -> tuple[Tensor, float]:
        if not isinstance(patches := self.trainer.datamodule, Patches):  # type: ignore[attr-defined]
            raise VoxmendError(
                f"{type(self).__name__} measures the noise in its data. Give `fit` a DataModule "
                "from voxmend.data, and not a loader."
            )
        return patches.examples_of(role)

    def report(self, found: str) -> None:
        log.info("The noisy images have %s.", found)


class ImitatingNoise(MeasuringNoise):
    """A Recipe that adds noise like that of its noisy images to unrelated clean images."""

    def imitated(self, noise: Noise, images: Tensor) -> Tensor:
        """Return (N, 1, Y, X) images with simulated noise of this description added."""
        return MeasuredNoise(noise)(images[:, :, None], self.generator())[:, :, 0]


class BlindSpot(MeasuringNoise):
    """Base of Recipes that predict a pixel from its neighbours, and so keep correlated noise.

    Args:
        allow_correlated: Train even if the noise is correlated, for example to compare methods.
    """

    def __init__(self, restorer: Restorer, allow_correlated: bool = False, **training: Any) -> None:
        super().__init__(restorer, **training)
        self.allow_correlated = allow_correlated

    def on_fit_start(self) -> None:
        super().on_fit_start()
        if self.noise.is_correlated and not self.allow_correlated:
            raise VoxmendError(
                f"The images have {self.noise.describe(self.span)}. This method takes such noise "
                "for specimen, and would keep most of it. Train method=struct_n2v, or restore with "
                "--method auto_denoise. To train anyway, give a new run_dir and "
                "+method.recipe.allow_correlated=true"
            )
