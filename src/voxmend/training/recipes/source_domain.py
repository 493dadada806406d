"""DADn's source domain: clean images with simulated noise."""

import logging

import torch
from torch import Generator, Tensor, nn
from torch.nn.functional import avg_pool2d

from voxmend.diagnosis.noise.level import immerkaer_residual
from voxmend.simulate import Degradation

log = logging.getLogger(__name__)

_WEAKEST_NOISE, _CELL = 4 / 255, 8
_SLIGHT_OFFSET, _SLIGHT_GAIN = 0.01, 0.03


class SourceDomain(nn.Module):
    """Adds the configured noise to clean images without adjusting it, as the paper does."""

    def __init__(self, noise: Degradation) -> None:
        super().__init__()
        self.noise = noise

    def toned(self, clean: Tensor) -> Tensor:
        """Return the clean images with the source's brightness and contrast, before any noise."""
        return clean

    def noise_for(self, toned: Tensor, real: Tensor, generator: Generator) -> Tensor:
        """Return the noise to add to (N, 1, Z, Y, X) patches."""
        return self.noise(toned, generator) - toned

    def follow(self, clean: Tensor, made: Tensor, real: Tensor) -> None:
        """Update the tone by comparing (N, 1, Y, X) images made from `clean` with real ones."""

    def change_of_tone(self) -> tuple[float, float]:
        """Return the offset and the gain that `toned` applies."""
        return 0, 1

    def warn_of_tone(self, span: float) -> None:
        """Warn if the denoiser will change brightness or contrast.

        `span` is the number of grey values per normalised unit.
        """
        offset, gain = self.change_of_tone()
        if abs(offset) > _SLIGHT_OFFSET or abs(gain - 1) > _SLIGHT_GAIN:
            log.warning(
                "This model gives images the clean ones' tone: it adds about %.3g grey values, and "
                "multiplies the contrast by %.2f. If the two sets differ by their specimen or "
                "exposure, and not by the noise, train with method.recipe.keep_tone=true.",
                *(-offset * span, 1 / gain),
            )


class MatchedSourceDomain(SourceDomain):
    """A source domain that adopts the real images' brightness, contrast and noise strength.

    Small splitters then only have to learn the kind of noise, and the denoiser's synthetic and
    pseudo-noisy pairs do not contradict each other.

    Args:
        steady: Give every patch the running mean of the noise strength, not that of one real patch.
        keep_tone: Leave brightness and contrast unchanged.
    """

    tone: Tensor
    variance: Tensor | None

    def __init__(self, noise: Degradation, steady: bool = False, keep_tone: bool = False) -> None:
        super().__init__(noise)
        self.keep_tone = keep_tone
        # `tone` holds the number of updates, the clean images' mean, the offset, and the logarithm
        # of the gain.
        self.register_buffer("tone", torch.tensor([0, 0.5, 0, 0]))
        self.register_buffer("variance", torch.zeros(()) if steady else None)

    def toned(self, clean: Tensor) -> Tensor:
        _, mean, offset, log_gain = self.tone
        return mean + offset + log_gain.exp() * (clean - mean)

    def noise_for(self, toned: Tensor, real: Tensor, generator: Generator) -> Tensor:
        noise, excess = super().noise_for(toned, real, generator), _roughness(real)
        excess = excess - _roughness(toned).mean()
        if self.variance is not None:
            if self.training:
                self.variance += (excess.mean() - self.variance) / (self.tone[0] + 1)
            excess = self.variance
        excess = excess.clamp(min=_WEAKEST_NOISE**2)
        return noise * (excess / _roughness(noise).clamp(min=1e-12)).sqrt()

    def follow(self, clean: Tensor, made: Tensor, real: Tensor) -> None:
        # One batch is a noisy estimate, so the tone moves by a decreasing fraction of each error.
        wanted, reached = _contrast(real), _contrast(made)
        too_flat = (wanted - reached) / (wanted + reached).clamp(min=1e-12)
        errors = torch.stack([clean.mean() - self.tone[1], real.mean() - made.mean(), too_flat])
        if not self.keep_tone:
            self.tone[1:] += 2 / (self.tone[0] + 20) * errors
        self.tone[0] += 1

    def change_of_tone(self) -> tuple[float, float]:
        return float(self.tone[2]), float(self.tone[3].exp())


def saturated(made: Tensor, real: Tensor) -> Tensor:
    """Clip `made` to 0 and 1 as a detector would, or to the real images' range if it is wider."""
    return made.clamp(real.min().clamp(max=0), real.max().clamp(min=1))


def _roughness(patches: Tensor) -> Tensor:
    """Return each patch's noise variance, estimated as if the noise were white.

    Unlike `measure_noise`, it is cheap enough for every batch and stays on the device.
    """
    return immerkaer_residual(patches, lag=2).square().mean((1, 2, 3, 4), keepdim=True)


def _contrast(images: Tensor) -> Tensor:
    """Return the variance of the means of small cells, in which little noise is left."""
    return avg_pool2d(images, _CELL).var(correction=0)
