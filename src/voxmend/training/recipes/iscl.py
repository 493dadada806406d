"""ISCL: interdependent self-cooperative learning for unpaired denoising (Lee and Jeong 2021)."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import l1_loss

from voxmend.data.sources import Batch
from voxmend.networks import AssistedTranslator, Translator
from voxmend.training.adversarial import HingeCritic
from voxmend.training.recipe import Recipe, as_images


class ISCL(Recipe):
    """Train a denoiser on unpaired images, with a CycleGAN and a noise extractor.

    The CycleGAN and the extractor provide each other's training targets. The loss terms are
    `adversarial`, `cycle`, `bypass`, `extractor` and `critics`.

    Args:
        restorer: The denoiser together with its noise extractor.
        discriminator: Function without arguments that makes a new discriminator network.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.

    References:
        Lee and Jeong 2021.
    """

    restorer: AssistedTranslator

    def __init__(
        self, restorer: AssistedTranslator, discriminator: Callable[[], nn.Module], **training: Any
    ) -> None:
        super().__init__(restorer, **training)
        self.noise_maker = Translator(**vars(restorer.layout))
        self.clean_critic, self.noisy_critic = (HingeCritic(discriminator()) for _ in range(2))

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        noisy, clean = as_images(batch["noisy"]), as_images(batch["clean"])
        denoise, add_noise = self.restorer.translate, self.noise_maker.translate
        denoised, noised = denoise(noisy), add_noise(clean)
        noise = self.restorer.noise(noisy)
        subtracted, transplanted = noisy - noise.detach(), clean + noise.detach()
        return {
            "adversarial": self.clean_critic.deception(denoised)
            + self.noisy_critic.deception(noised),
            "cycle": l1_loss(add_noise(denoised), noisy) + l1_loss(denoise(noised), clean),
            "bypass": l1_loss(denoised, subtracted) + l1_loss(denoise(transplanted), clean),
            "extractor": l1_loss(noise, noisy - denoised.detach())
            + l1_loss(self.restorer.noise(noised.detach()), noised.detach() - clean),
            "critics": self.clean_critic.detection(clean, torch.cat([denoised, subtracted]))
            + self.noisy_critic.detection(noisy, torch.cat([noised, transplanted])),
        }
