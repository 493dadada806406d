"""Recipes that look at the noise of their training images before they begin."""

import logging

from torch import Tensor

from voxmend.data.modules import Patches
from voxmend.diagnosis.noise import Noise, measure_noise
from voxmend.errors import VoxmendError
from voxmend.simulate.measured_noise import MeasuredNoise
from voxmend.training.recipe import Recipe

log = logging.getLogger(__name__)

_MORE_GRAIN = 1.15


class MeasuringNoise(Recipe):
    """The measurement has its own seed, so every process and every resumption finds the same."""

    noise = Noise()
    span = 1.0
    """The grey values to one unit."""

    def on_fit_start(self) -> None:
        noisy, self.span = self.examples_of("noisy")
        self.noise = self.measure(noisy)
        if self.trainer.is_global_zero:
            self.report(self.noise.describe(self.span))

    def examples_of(self, role: str) -> tuple[Tensor, float]:
        if not isinstance(patches := self.trainer.datamodule, Patches):  # type: ignore[attr-defined]
            raise VoxmendError(
                f"{type(self).__name__} measures the noise in its data. Give `fit` a DataModule "
                "from voxmend.data, and not a loader."
            )
        return patches.examples_of(role)

    def measure(self, noisy: Tensor) -> Noise:
        return measure_noise(noisy)

    def report(self, found: str) -> None:
        log.info("The noisy images have %s.", found)


class ImitatingNoise(MeasuringNoise):
    """Has unrelated clean images, which tell fine texture from noise that is blurred both ways."""

    evident = Noise()
    """The noise that the noisy images show by themselves."""

    def measure(self, noisy: Tensor) -> Noise:
        self.evident = super().measure(noisy)
        with_grain = measure_noise(noisy, unrelated=self.examples_of("clean")[0])
        return with_grain if with_grain.sigma > _MORE_GRAIN * self.evident.sigma else self.evident

    def report(self, found: str) -> None:
        if self.noise is self.evident:
            super().report(found)
        else:
            log.warning(
                "The noisy images have %s. Some of that could be fine texture. It is taken for "
                "noise because the clean images lack it, so check that they show a like specimen.",
                found,
            )

    def imitated(self, noise: Noise, images: Tensor) -> Tensor:
        """(N, 1, Y, X) images with such noise added."""
        return MeasuredNoise(noise)(images[:, :, None], self.generator())[:, :, 0]


class BlindSpot(MeasuringNoise):
    """Predicts a pixel from its neighbours, and so keeps whatever noise it shares with them."""

    def report(self, found: str) -> None:
        if self.noise.is_correlated:
            log.warning(
                "The images have %s. This method takes such noise for specimen, and will keep most "
                "of it. Train method=struct_n2v, or restore with --method auto_denoise.",
                found,
            )
