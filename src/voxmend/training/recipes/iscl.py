"""ISCL: Lee and Jeong, "Interdependent self-cooperative learning for unpaired image denoising",
IEEE TMI 2021."""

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
    """A CycleGAN and a noise extractor, each of which gives the other its targets."""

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
