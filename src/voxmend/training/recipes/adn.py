"""ADN, the artifact disentanglement network (Liao et al. 2019)."""

from collections.abc import Callable
from typing import Any

from torch import Tensor, nn
from torch.nn.functional import l1_loss

from voxmend.data.sources import Batch
from voxmend.networks import Translator
from voxmend.networks.translation.translators import ImageDecoder, ImageEncoder
from voxmend.training.adversarial import Critic
from voxmend.training.recipe import Recipe, as_images


class ADN(Recipe):
    """Train a denoiser on unpaired images with an artifact disentanglement network (ADN).

    A noisy image is encoded as content and artefact separately, and its artefact is transferred to
    a clean image. The loss terms are `adversarial`, `reconstruction`, `self_reduction`, `artefact`
    and `critics`.

    Args:
        restorer: The content encoder for noisy images, together with the clean decoder.
        discriminator: Function without arguments that makes a new discriminator network.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.

    References:
        Liao et al. 2019.
    """

    restorer: Translator

    def __init__(
        self, restorer: Translator, discriminator: Callable[[], nn.Module], **training: Any
    ) -> None:
        super().__init__(restorer, **training)
        self.clean_encoder, self.artefact_encoder = (
            ImageEncoder(restorer.layout) for _ in range(2)
        )
        self.noisy_decoder = ImageDecoder(restorer.layout, merges=True)
        self.clean_critic, self.noisy_critic = (Critic(discriminator()) for _ in range(2))

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        noisy, clean = as_images(batch["noisy"]), as_images(batch["clean"])
        noisy_code, clean_code = self.restorer.encoder(noisy)[-1], self.clean_encoder(clean)[-1]
        *artefact, artefact_code = self.artefact_encoder(noisy)
        artefact[-1] = artefact_code
        denoised = self.restorer.decoder(noisy, noisy_code)
        noised = self.noisy_decoder(clean, clean_code, artefact)
        return {
            "adversarial": self.clean_critic.deception(denoised)
            + self.noisy_critic.deception(noised),
            "reconstruction": l1_loss(self.noisy_decoder(denoised, noisy_code, artefact), noisy)
            + l1_loss(self.restorer.decoder(clean, clean_code), clean),
            "self_reduction": l1_loss(self.restorer.translate(noised), clean),
            "artefact": l1_loss(noisy - denoised, noised - clean),
            "critics": self.clean_critic.detection(clean, denoised)
            + self.noisy_critic.detection(noisy, noised),
        }
