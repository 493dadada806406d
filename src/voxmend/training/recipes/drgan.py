"""DRGAN: unpaired denoising with a disentangled noise representation (Huang et al. 2021)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import l1_loss

from voxmend.data.sources import Batch
from voxmend.networks import Translator
from voxmend.networks.translation.translators import ImageDecoder, ImageEncoder
from voxmend.resampling import blurred
from voxmend.training.adversarial import Critic
from voxmend.training.recipe import Recipe, as_images

_CODE, _TISSUE_BLUR = 8, 1.5


class DRGAN(Recipe):
    """Train a denoiser on unpaired images, by separating content from a short noise code.

    The noise code of one image can be applied as a style when the content of any image is decoded.
    The loss terms are `adversarial`, `noise`, `cycle`, `reconstruction` and `critics`.

    Args:
        restorer: The content encoder, used for noisy and clean images, with the clean decoder.
        discriminator: Function without arguments that makes a new discriminator network.
        history: Number of earlier fakes that each `Critic` stores.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.

    References:
        Huang et al. 2021.
    """

    restorer: Translator

    def __init__(
        self,
        restorer: Translator,
        discriminator: Callable[[], nn.Module],
        history: int = 5,
        **training: Any,
    ) -> None:
        super().__init__(restorer, **training)
        layout, width = restorer.layout, restorer.layout.widths[-1]
        self.noise_encoder = ImageEncoder(replace(layout, blocks=(0, 0), norm=None))
        self.styler = nn.Sequential(
            nn.Linear(width, _CODE),
            nn.Linear(_CODE, width),
            nn.ReLU(),
            nn.Linear(width, width),
            nn.ReLU(),
            nn.Linear(width, 4 * width * layout.blocks[1]),
        )
        self.noisy_decoder = ImageDecoder(layout, merges=True)
        self.clean_critic, self.noisy_critic, self.noise_critic = (
            Critic(discriminator(), history) for _ in range(3)
        )

    def style(self, noisy: Tensor) -> Tensor:
        return self.styler(self.noise_encoder(noisy)[-1].mean((2, 3)))

    def decode(self, images: Tensor, style: Tensor) -> tuple[Tensor, Tensor]:
        """Return the images' content decoded without noise, and with the noise of `style`."""
        *levels, code = self.restorer.encoder(images)
        clean = self.restorer.decoder(images, code, levels)
        return clean, self.noisy_decoder(images, code, levels, style)

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        noisy, clean = as_images(batch["noisy"]), as_images(batch["clean"])
        style = self.style(noisy)
        (denoised, noisy_again), (clean_again, noised) = (
            self.decode(x, style) for x in (noisy, clean)
        )
        *levels, code = self.restorer.encoder(denoised)
        cycled = self.noisy_decoder(denoised, code, levels, self.style(noised))
        noise = 0.5 + torch.cat([noisy - denoised, noised - clean])
        return {
            "adversarial": self.clean_critic.deception(denoised)
            + self.noisy_critic.deception(noised),
            "noise": self.noise_critic.deception(noise),
            "cycle": l1_loss(cycled, noisy) + l1_loss(self.restorer.translate(noised), clean),
            "reconstruction": l1_loss(noisy_again, noisy) + l1_loss(clean_again, clean),
            "critics": self.clean_critic.detection(clean, denoised)
            + self.noisy_critic.detection(noisy, noised)
            + self.noise_critic.detection(0.5 + pure_noise(noisy), noise),
        }


def pure_noise(noisy: Tensor) -> Tensor:
    """Return the fine noise of the flatter half of a batch. The paper uses background patches."""
    smooth = blurred(noisy, _TISSUE_BLUR)
    flattest = smooth.std((1, 2, 3)).argsort()[: (len(noisy) + 1) // 2]
    return (noisy - smooth)[flattest]
