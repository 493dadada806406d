"""DADn: unsupervised domain adaptation for denoising EM images (Deng et al. 2024)."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import l1_loss

from voxmend.data.sources import Batch
from voxmend.errors import VoxmendError
from voxmend.networks import Encoder
from voxmend.networks.translation.splitters import Split, Splitter
from voxmend.resampling import resized
from voxmend.restorer import Restorer
from voxmend.simulate import Degradation
from voxmend.training import made_noise
from voxmend.training.adversarial import Critic
from voxmend.training.recipe import as_images
from voxmend.training.recipes.measuring_noise import ImitatingNoise
from voxmend.training.recipes.source_domain import MatchedSourceDomain, SourceDomain, saturated

log = logging.getLogger(__name__)

_SMALLEST_SIDE = 16
_MADE = "val/made_"


class Domain(NamedTuple):
    """The (N, 1, Y, X) images of one domain.

    Attributes:
        images: Images with this domain's noise.
        split: Their content and noise codes.
        pseudo: The other domain's content combined with this domain's noise.
    """

    images: Tensor
    split: Split
    pseudo: Tensor


class DADn(ImitatingNoise):
    """Train a denoiser on clean images that are given the noise of unrelated real images.

    The source domain is the clean images with simulated noise. The target domain is the real noisy
    images. Two splitters separate each domain into content and noise. Source content is merged with
    target noise into "pseudo-noisy" images, whose truth is known, and the denoiser learns from
    those.
    Train it with `UnpairedPatches`. `configs/method/dadn.yaml` lists the loss terms.

    Args:
        restorer: The denoiser to train.
        encoder: Pretrained feature network for the `semantic` loss, E in the paper. It is frozen.
        splitter: Function without arguments that makes a splitter. It makes the paper's G_s and
            G_t.
        discriminator: Function that makes a discriminator from the keyword `channels`. It makes the
            paper's D_c, D_s and D_t.
        source_noise: The simulated noise of the source domain.
        match_source: Adjust the source's brightness, contrast and noise strength to the real images
            during training. The paper does not do this.
        guidance: Filter that downsamples an image into the target for its content code.
        detach_pseudo: Keep the denoising loss from training the splitters. They could otherwise
            lower it by making the pseudo-noisy images easier than real ones.
        history: Number of earlier fakes that each `Critic` stores.
        centred: Make the transferred noise zero-mean at every pixel, so that the splitters cannot
            shift, blur or sharpen the specimen. Only `match_source` can then change the brightness
            and contrast.
        keep_tone: With `match_source`, leave brightness and contrast unchanged. Needs `centred`.
        **training: Further arguments of `Recipe`, such as `weights`, `optimizer` and `schedule`.

    Example:
        >>> from functools import partial
        >>> import torch
        >>> from voxmend.networks import DnCNN, Encoder, InvertibleSplitter, PixelDiscriminator
        >>> from voxmend.simulate import GaussianNoise
        >>> from voxmend.training import DADn, Schedule
        >>> recipe = DADn(
        ...     DnCNN(depth=2, width=4),
        ...     Encoder(width=2, blocks=(1, 1)),
        ...     splitter=partial(InvertibleSplitter, levels=1, blocks=1, width=4, depth=1),
        ...     discriminator=partial(PixelDiscriminator, width=4, blocks=1),
        ...     source_noise=GaussianNoise(sigma=25),
        ...     weights={"denoise_target": 1, "align_target": 0.2, "critic_target": 1},
        ...     optimizer=torch.optim.Adam,
        ...     schedule=Schedule(steps=100),
        ... )
        >>> clean, noisy = torch.rand(2, 4, 1, 1, 16, 16)
        >>> source, target = recipe.swap_noise(clean, noisy)
        >>> target.pseudo.shape  # The content of `clean` with the noise of `noisy`.
        torch.Size([4, 1, 16, 16])

    References:
        Deng et al. 2024.
    """

    def __init__(
        self,
        restorer: Restorer,
        encoder: Encoder,
        splitter: Callable[[], Splitter],
        discriminator: Callable[..., nn.Module],
        source_noise: Degradation,
        match_source: bool = False,
        guidance: str = "bilinear",
        detach_pseudo: bool = False,
        history: int = 0,
        centred: bool = False,
        keep_tone: bool = False,
        **training: Any,
    ) -> None:
        super().__init__(restorer, **training)
        if not isinstance(encoder, Encoder):
            raise VoxmendError(
                "That model is not an encoder. Train one with method=helpers/encoder."
            )
        if keep_tone and not centred:
            raise VoxmendError("keep_tone needs centred=true, or the splitters change the tone.")
        self.encoder = encoder.requires_grad_(False).eval()
        self.source_splitter, self.target_splitter = splitter(), splitter()
        self.content_critic, self.source_critic, self.target_critic = (
            Critic(discriminator(channels=channels), history)
            for channels in (self.source_splitter.content_channels, 1, 1)
        )
        self.source = (
            MatchedSourceDomain(source_noise, steady=centred, keep_tone=keep_tone)
            if match_source
            else SourceDomain(source_noise)
        )
        self.guidance, self.detach_pseudo, self.centred = guidance, detach_pseudo, centred
        resized(torch.ones(2, 2), 1, 1, guidance)  # Fail early if the filter's name is misspelt.

    def swap_noise(self, clean: Tensor, noisy: Tensor) -> tuple[Domain, Domain]:
        """Split two (N, 1, Z, Y, X) batches, swap their noise, and return (source, target)."""
        if any(side % self.target_splitter.factor for side in clean.shape[-2:]):
            raise VoxmendError(
                f"The sides of method.data.patch must divide by {self.target_splitter.factor}."
            )
        toned = self.source.toned(clean)
        noise = as_images(self.source.noise_for(toned, noisy, self.generator()))
        toned, real = as_images(toned), as_images(noisy)
        synthetic = saturated(toned + noise, real)
        source, target = self.source_splitter.split(synthetic), self.target_splitter.split(real)
        if self.centred:
            pseudo = saturated(toned + self._centred_noise(toned, noise, target.noise), real)
        else:
            pseudo = self.target_splitter.merge(source.content, target.noise)
        return (
            Domain(synthetic, source, self.source_splitter.merge(target.content, source.noise)),
            Domain(real, target, pseudo),
        )

    def _centred_noise(self, toned: Tensor, source_noise: Tensor, code: Tensor) -> Tensor:
        """Return half the difference between a swap and the same swap with both noises negated.

        Any change that the splitters make to the specimen cancels in this difference. A random sign
        makes the mean zero at every pixel, so the denoiser sees no shift, blur or sharpening.
        """
        mirrored = torch.cat([toned + source_noise, toned - source_noise])
        content = self.source_splitter.split(mirrored).content
        swap, negated = self.target_splitter.merge(content, torch.cat([code, -code])).chunk(2)
        halves = torch.randint_like(swap[:, :, :1, :1], 2) - 0.5
        return halves * (swap - negated)

    def losses(self, batch: Batch) -> dict[str, Tensor]:
        """Return the terms of the paper's Eq. 11, and the discriminators' Eqs. 2, 5 and 7."""
        source, target = self.swap_noise(batch["clean"], batch["noisy"])
        clean = as_images(batch["clean"])
        pseudo = target.pseudo.detach() if self.detach_pseudo else target.pseudo
        pseudo = saturated(pseudo, target.images)
        both = torch.cat([pseudo, source.images])
        from_pseudo, from_synthetic = self.restore_images(both).chunk(2)
        losses = {
            "denoise_target": l1_loss(from_pseudo, clean),
            "denoise_source": l1_loss(from_synthetic, clean),
            "semantic": self._semantic(source, target),
            "align_source": self.source_critic.deception(source.pseudo),
            "align_target": self.target_critic.deception(target.pseudo),
            "align_content": self.content_critic.deception(source.split.content),
            "guidance": self._guidance(source) + self._guidance(target),
            "critic_content": self.content_critic.detection(
                target.split.content, source.split.content
            ),
            "critic_target": self.target_critic.detection(target.images, target.pseudo),
            "critic_source": self.source_critic.detection(source.images, source.pseudo),
            **self._further_losses(clean, source, target),
        }
        if self.training:
            made = pseudo.detach() if self.centred else source.images
            self.source.follow(clean, made, target.images)
        return losses

    def _further_losses(self, clean: Tensor, source: Domain, target: Domain) -> dict[str, Tensor]:
        """Return the terms that are not in Eq. 11. Each is computed only if it has a weight."""
        losses = {}
        if "match_noise" in self.weights:
            losses["match_noise"] = made_noise.mismatch(*self._made_and_measured(clean, target))
        if "round_trip" in self.weights:
            losses["round_trip"] = l1_loss(
                self.source_splitter.merge(*source.split), source.images
            ) + l1_loss(self.target_splitter.merge(*target.split), target.images)
        if "translation" in self.weights:
            losses["translation"] = l1_loss(
                self.restore_images(target.images), source.pseudo.detach()
            )
        return losses

    def _made_and_measured(self, clean: Tensor, target: Domain) -> tuple[Tensor, Tensor, Tensor]:
        """Return the pseudo-noisy images' noise, a sample of measured noise, and their signal."""
        toned = saturated(self.source.toned(clean), target.images)
        measured = self.imitated(self.noise, toned) - toned
        return saturated(target.pseudo, target.images) - toned, measured, toned

    def _guidance(self, domain: Domain) -> Tensor:
        """Compute Eq. 3: the first content channel must look like the downsampled image."""
        content = domain.split.content[:, :1]
        guide = resized(domain.images, content.shape[-2], content.shape[-1], self.guidance)
        return (content - guide).abs().mean()

    def _semantic(self, source: Domain, target: Domain) -> Tensor:
        """Compute Eq. 8: a pseudo-noisy image keeps the features of the image that gave content."""
        donors = self.encoder.features(torch.cat([source.images, target.images]))
        swapped = self.encoder.features(torch.cat([target.pseudo, source.pseudo]))
        return 2 * l1_loss(swapped, donors)

    def validation_step(self, batch: Batch, batch_index: int) -> dict[str, Tensor]:
        """Validate as usual, and also on pseudo-noisy images, which needs no real truth."""
        pictures = super().validation_step(batch, batch_index)
        if "unrelated" not in batch or min(batch["noisy"].shape[-2:]) < _SMALLEST_SIDE:
            return pictures
        clean, noisy = _common_part(batch["unrelated"], batch["noisy"], self.target_splitter.factor)
        target, truth = self.swap_noise(clean, noisy)[1], as_images(clean)
        found = made_noise.measures(*self._made_and_measured(truth, target))
        scores = {_MADE + name: value for name, value in found.items()}
        scores["val/denoise_target"] = l1_loss(self.restore_images(target.pseudo), truth)
        self.log_dict(scores, batch_size=len(truth), sync_dist=True)
        return {"unrelated": clean, "pseudo-noisy": target.pseudo[:, :, None], **pictures}

    def on_train_end(self) -> None:
        if not self.trainer.is_global_zero:
            return
        found = {
            name.removeprefix(_MADE): float(value)
            for name, value in self.trainer.callback_metrics.items()
            if name.startswith(_MADE)
        }
        if found:
            log.info("%s", made_noise.in_words(found, self.span))
        self.source.warn_of_tone(self.span)


def _common_part(first: Tensor, second: Tensor, multiple: int) -> tuple[Tensor, Tensor]:
    height, width = (min(first.shape[i], second.shape[i]) // multiple * multiple for i in (-2, -1))
    return first[:, :, :1, :height, :width], second[:, :, :1, :height, :width]
