"""CycleGAN: Zhu et al., "Unpaired image-to-image translation using cycle-consistent adversarial
networks", ICCV 2017."""

from collections.abc import Callable
from typing import Any

from torch import Tensor, nn
from torch.nn.functional import l1_loss

from voxmend.data.sources import Batch
from voxmend.networks import Translator
from voxmend.training.adversarial import Critic
from voxmend.training.recipe import Recipe, as_images


class CycleGAN(Recipe):
    """A denoiser and a noise maker, each of which must undo the other."""

    restorer: Translator

    def __init__(
        self,
        restorer: Translator,
        discriminator: Callable[[], nn.Module],
        history: int = 50,
        **training: Any,
    ) -> None:
        super().__init__(restorer, **training)
        self.noise_maker = Translator(**vars(restorer.layout))
        self.clean_critic, self.noisy_critic = (Critic(discriminator(), history) for _ in range(2))

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        noisy, clean = as_images(batch["noisy"]), as_images(batch["clean"])
        denoise, add_noise = self.restorer.translate, self.noise_maker.translate
        denoised, noised = denoise(noisy), add_noise(clean)
        return {
            "adversarial": self.clean_critic.deception(denoised)
            + self.noisy_critic.deception(noised),
            "cycle": l1_loss(add_noise(denoised), noisy) + l1_loss(denoise(noised), clean),
            "identity": l1_loss(denoise(clean), clean) + l1_loss(add_noise(noisy), noisy),
            "critics": self.clean_critic.detection(clean, denoised)
            + self.noisy_critic.detection(noisy, noised),
        }
