"""CycleGAN: unpaired image-to-image translation (Zhu et al. 2017)."""

from collections.abc import Callable
from typing import Any

from torch import Tensor, nn
from torch.nn.functional import l1_loss

from voxmend.data.sources import Batch
from voxmend.networks import Translator
from voxmend.training.adversarial import Critic
from voxmend.training.recipe import Recipe, as_images


class CycleGAN(Recipe):
    """Train a denoiser on unpaired images, together with a second network that adds noise.

    Each network must undo the other, and must fool a discriminator. The loss terms are
    `adversarial`, `cycle`, `identity` and `critics`.

    Args:
        restorer: The denoiser to train. The second network gets the same layout.
        discriminator: Function without arguments that makes a new discriminator network.
        history: Number of earlier fakes that each `Critic` stores.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.

    References:
        Zhu et al. 2017.
    """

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
