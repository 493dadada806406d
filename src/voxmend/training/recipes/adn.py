"""ADN: Liao et al., "Artifact disentanglement network for unsupervised metal artifact reduction",
IEEE TMI 2019."""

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
    """Encodes a noisy image's content and its artefact apart, and moves the artefact to another.

    The Restorer is the encoder of noisy content and the clean decoder.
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
